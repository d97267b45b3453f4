//! The audit for a terminal.

use stanch_host::report::{BAD, GOOD, WARNING};
use stanch_host::text::printable;

use super::Audit;
use super::listing::{Procedure, Row};
use super::meaning::{Explained, too_large};
use super::words::{Remark, listed};

/// A cell wider than this pushes the rest of its own row along, and no other row.
const COLUMN: usize = 48;

impl Audit<'_> {
    /// With `colour`, it has a terminal's styles.
    pub fn to_text(&self, colour: bool) -> String {
        let [good, warning, bad] =
            [GOOD, WARNING, BAD].map(|it| if colour { it } else { Default::default() });
        let style = if self.error.is_none() { good } else { bad };
        let (file, reason) = (printable(self.file), printable(&self.reason()));
        let verdict = format!("{file}: {style}{}{style:#}: {reason}\n", self.verdict());
        let details = self.error.iter().flat_map(|refusal| refusal.details.clone());
        let verdict = verdict + &table(details.map(|(title, text)| [title.into(), text]));
        let (Some(facts), Some(listing)) = (&self.facts, &self.listing) else { return verdict };

        let rows = table(facts.rows().into_iter().map(|(title, text)| [title.into(), text]));
        let mut sections = vec![verdict.clone(), rows];
        if let Some(source) = &self.source {
            let style = if source.identical { good } else { bad };
            sections.push(format!("Source\n  {style}{}{style:#}\n", printable(&source.sentence())));
        }
        if let Some(changes) = &self.since {
            let mut lines = String::new();
            for Remark { text, is_warning } in changes.remarks() {
                if is_warning {
                    lines += &format!("  {warning}{text}{warning:#}\n");
                } else {
                    lines += &format!("  {text}\n");
                }
            }
            sections.push(format!("Since {}\n{lines}", printable(&changes.file)));
        }
        if let Some(Explained { sink, code }) = &self.explained {
            let constants = Vec::from_iter(sink.summary.constants.iter().map(i64::to_string));
            let rows =
                [["inputs".into(), sink.sources()], ["constants".into(), listed(&constants)]];
            sections.push(format!(
                "What decides {}\n{}\n{}",
                sink.title(),
                table(rows),
                indented(code)
            ));
            return sections.join("\n");
        }
        sections.push(format!("Interface\n{}", table(facts.interface())));
        if let Some(flows) = &facts.flows {
            let rows = flows
                .iter()
                .map(|it| [it.sink.to_string(), format!("<- {}", listed(&it.others()))]);
            sections.push(format!("Flows that the certificate allows\n{}", table(rows)));
        }
        if let (Some(sinks), Some(code)) = (&self.sinks, &self.code) {
            let rows = sinks.iter().map(|it| [it.title(), format!("<- {}", it.sources())]);
            sections.push(format!("Inputs that the code reads for each\n{}", table(rows)));
            if listing.start < listing.end {
                sections.push(format!("Code, recovered from the bundle\n{}", indented(code)));
            }
        } else if facts.flows.is_some() {
            sections.push(too_large() + "\n");
        }
        sections.extend(listing.procedures.iter().map(procedure));
        if let Some(extent) = listing.extent(facts.sizes.instructions) {
            sections.push(extent + "\n");
        }
        // After a long listing, the verdict has scrolled away.
        if self.error.is_some() {
            sections.push(verdict);
        }
        sections.join("\n")
    }
}

fn indented(code: &[String]) -> String {
    code.iter().map(|line| format!("  {line}").trim_end().to_owned() + "\n").collect()
}

fn procedure(procedure: &Procedure) -> String {
    let mut text = procedure.signature() + "\n";
    text.extend(procedure.regions.values().map(|region| format!("  {}\n", region.declaration())));
    let has_source = procedure.instructions.iter().any(|row| row.source.is_some());
    let source = if has_source { "source" } else { "" };
    let headings =
        ["at", "instruction", "stack before", "region", "rule", source].map(String::from);
    let rows = procedure.rows().into_iter().map(|(row, line)| {
        let [at, instruction, stack, region, rule] = cells(row);
        let line = line.map_or(String::new(), |line| format!("{}: {}", line.line, line.text));
        [at, instruction, stack, region, rule, line]
    });
    text + &table(std::iter::once(headings).chain(rows))
}

fn cells(row: &Row) -> [String; 5] {
    let Some(state) = &row.state else {
        let rule = "<- FAILS on the way in".into();
        return [row.at.to_string(), row.text.clone(), String::new(), String::new(), rule];
    };
    let region = match state.region {
        0 => state.environment.clone(),
        number => format!("r{number} {}", state.environment),
    };
    let mut rule = state.rule.name().to_owned();
    if let Some(premises) = &state.premises {
        rule += &format!(": {premises}");
    }
    if row.fails {
        rule += "  <- FAILS";
    }
    [row.at.to_string(), row.text.clone(), state.short_stack(), region, rule]
}

/// Indented rows with their cells lined up, and made safe for a terminal.
fn table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<[String; N]> = rows.into_iter().collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        let widths = rows.iter().map(|row| row[column].chars().count());
        widths.filter(|&width| width <= COLUMN).fold(0, usize::max)
    });
    let line = |row: &[String; N]| {
        let cells =
            row.iter().zip(widths).map(|(cell, width)| format!("  {:width$}", printable(cell)));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
