//! The audit as one page. It has no script and loads nothing, and its own policy forbids both, in
//! case a stranger's text should ever slip past [`escape`].

use super::escape::escape;
use super::facts::Facts;
use super::listing::{Line, Listing, Procedure, Row};
use super::picture::{Palette, Picture};
use super::rules::Rule;
use super::words::{Remark, listed};
use super::{Audit, svg};

/// Nodes in a column of the picture before those that are alike become one.
const ROOM: usize = 14;
/// A longer table of instructions starts closed, since a browser takes seconds to lay it out.
const OPEN: usize = 2_000;
/// Regions around an instruction that get a bar in its margin.
const BARS: usize = 6;

impl Audit<'_> {
    pub fn to_html(&self) -> String {
        let (file, verdict) = (escape(self.file), self.verdict());
        let colours = Palette::COLOURS.iter().enumerate();
        let colours: String =
            colours.map(|(at, it)| format!(".c{at} {{ --hue: {it}; }}\n")).collect();
        let mut page = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{file}: {verdict}</title>\n<style>\n{}{colours}</style>\n</head>\n<body>\n\
             <h1><small>Stanch audit</small> {file}</h1>\n{}",
            include_str!("page.css"),
            self.verdicts(),
        );
        if let (Some(facts), Some(listing)) = (&self.facts, &self.listing) {
            let mut palette = Palette::new(facts);
            page += &self.changes();
            if let (Some(recovered), Some(lines)) = (&self.recovered, &self.code) {
                page += &(self.leaving(facts, recovered) + &self.readable(recovered, lines));
            } else if facts.flows.is_some() {
                page += &format!("<p class=\"widens\">{}</p>\n", super::meaning::too_large());
            }
            page += &self.overview(facts);
            page += &self.flows(facts, &mut palette);
            page += &code(facts, listing, &mut palette);
        }
        page + "</body>\n</html>\n"
    }

    fn verdicts(&self) -> String {
        let banner = |is_good: bool, word: &str, text: &str, rest: &str| {
            let class = if is_good { "good" } else { "bad" };
            format!("<div class=\"verdict {class}\"><b>{word}</b> {}{rest}</div>\n", escape(text))
        };
        let mut details = self.error.as_ref().map_or(String::new(), |it| titled(&it.details));
        let rows =
            self.listing.iter().flat_map(|it| &it.procedures).flat_map(|it| &it.instructions);
        if let Some(row) = rows.last().filter(|row| row.fails) {
            details += &format!("<a href=\"#L{}\">Go to the instruction</a>", row.at);
        }
        let mut html = banner(self.error.is_none(), self.verdict(), &self.reason(), &details);
        if let Some(source) = &self.source {
            html += &banner(source.identical, "source", &source.sentence(), "");
        }
        html
    }

    fn overview(&self, facts: &Facts) -> String {
        format!(
            "<div class=\"pair\"><section><h2>Bundle</h2>{}</section>\n\
             <section><h2>Interface</h2><div class=\"long\">{}</div></section></div>\n",
            titled(&facts.rows()),
            table(facts.interface()),
        )
    }

    fn changes(&self) -> String {
        let Some(changes) = &self.since else { return String::new() };
        let mut items = String::new();
        for Remark { text, is_warning } in changes.remarks() {
            let class = if is_warning { " class=\"widens\"" } else { "" };
            items += &format!("<li{class}>{}</li>\n", escape(&text));
        }
        format!("<h2>Since {}</h2>\n<ul class=\"changes\">{items}</ul>\n", escape(&changes.file))
    }

    fn flows(&self, facts: &Facts, palette: &mut Palette) -> String {
        let Some(flows) = &facts.flows else { return String::new() };
        let picture =
            Picture::new(facts, self.error.as_ref().and_then(|it| it.flow.as_ref()), ROOM);
        let remark = picture.remark().map_or(String::new(), |it| format!(" {it}."));
        let rows = flows.iter().map(|flow| [flow.sink.to_string(), listed(&flow.others())]);
        format!(
            "<h2>Flows that the certificate allows</h2>\n{}\n<p class=\"note\">Point at a source to \
             see its flows alone. A dashed line bears only on whether a gate is used. The names of \
             labels are the bundle's own.{remark}</p>\n<details{}><summary>What each sink may \
             depend on</summary>{}</details>\n",
            svg::draw(&picture, palette),
            if remark.is_empty() { "" } else { " open" },
            table(rows),
        )
    }
}

fn titled(rows: &[(&str, String)]) -> String {
    table(rows.iter().map(|(title, text)| [(*title).to_owned(), text.clone()]))
}

fn table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let row = |cells: [String; N]| {
        let rest: String =
            cells[1..].iter().map(|cell| format!("<td>{}</td>", escape(cell))).collect();
        format!("<tr><th>{}</th>{rest}</tr>\n", escape(&cells[0]))
    };
    format!("<table class=\"facts\">{}</table>", rows.into_iter().map(row).collect::<String>())
}

fn code(facts: &Facts, listing: &Listing, palette: &mut Palette) -> String {
    let rows = || listing.procedures.iter().flat_map(|procedure| &procedure.instructions);
    let mut html = "<h2>Code, as the consumer checked it</h2>\n".to_owned();
    if let Some(extent) = listing.extent(facts.sizes.instructions) {
        html += &format!("<p class=\"widens\">{}</p>\n", escape(&extent));
    }
    let link = |row: &Row| format!(" <a href=\"#L{0}\">{0}</a>", row.at);
    let releases: String = rows().filter(|row| is_release(row)).map(link).collect();
    if !releases.is_empty() {
        html += &format!("<p class=\"note\">Instructions that release:{releases}</p>\n");
    }
    let open = if rows().count() <= OPEN || rows().any(|row| row.fails) { " open" } else { "" };
    let source = if rows().any(|row| row.source.is_some()) { "Source" } else { "" };
    html += &format!(
        "<details{open}><summary>Each instruction, with its certificate</summary>\
         <div class=\"wide\"><table class=\"code\"><thead><tr><th>At</th><th></th><th>Instruction</th>\
         <th>Stack before</th><th>Region</th><th>Rule</th><th>{source}</th></tr></thead>\n"
    );
    for procedure in &listing.procedures {
        let signature = escape(&procedure.signature());
        html += &format!("<tbody><tr class=\"proc\"><th colspan=\"7\">{signature}</th></tr>\n");
        let mut before = None;
        for (row, line) in procedure.rows() {
            let region = row.state.as_ref().map(|state| state.region);
            let enters = region != before;
            before = region;
            html += &instruction(procedure, row, line, enters, palette);
        }
        html += "</tbody>\n";
    }
    html + "</table></div></details>\n"
}

fn is_release(row: &Row) -> bool {
    row.state.as_ref().is_some_and(|state| state.rule == Rule::Release)
}

/// `enters` says that the row above stands in another region.
fn instruction(
    procedure: &Procedure,
    row: &Row,
    line: Option<&Line>,
    enters: bool,
    palette: &mut Palette,
) -> String {
    let mut classes = Vec::new();
    let mut text = escape(&row.text);
    if let Some(target) = row.target {
        let (start, _) = text.rsplit_once(' ').expect("a jump is spelt with its target last");
        text = format!("{start} <a href=\"#L{target}\">L{target}</a>");
    }
    for (holds, mark) in [(is_release(row), "release"), (row.fails, "fails")] {
        if holds {
            classes.push(mark.to_owned());
            text += &format!(" <mark>{mark}</mark>");
        }
    }
    let mut bars = String::new();
    let mut rest = "<td colspan=\"3\">on the way in</td>".to_owned();
    if let Some(state) = &row.state {
        let colour = palette.colour(&state.environment);
        if colour != Palette::PLAIN {
            classes.push(format!("shaded c{colour}"));
        }
        let around: Vec<_> = procedure.around(state.region).take(BARS).collect();
        let bar = |label: &str| format!("<i class=\"c{}\"></i>", palette.colour(label));
        bars = around.iter().rev().map(|region| &*region.label).map(bar).collect();
        let region = match around.first() {
            Some(it) if enters => format!("r{} {} until L{}", it.number, it.label, it.junction),
            Some(it) => format!("r{} {}", it.number, it.label),
            None => state.environment.clone(),
        };
        rest = format!(
            "<td>{}</td><td class=\"region\">{}</td><td><em>{}</em> {}</td>",
            escape(&state.short_stack()),
            escape(&region),
            state.rule.name(),
            state.premises.as_deref().map_or(String::new(), escape),
        );
    }
    let line =
        line.map_or(String::new(), |line| format!("<em>{}</em> {}", line.line, escape(&line.text)));
    format!(
        "<tr id=\"L{0}\" class=\"{1}\"><th>{0}</th><td class=\"bars\">{bars}</td><td>{text}</td>{rest}\
         <td class=\"source\">{2}</td></tr>\n",
        row.at,
        classes.join(" "),
        line,
    )
}
