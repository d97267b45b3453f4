//! The words for what gates and outputs compute, which the text and the page share.

use serde::Serialize;
use stanch_host::text::counted;

use super::code::{Computation, INSTRUCTIONS, Inputs, Sink, SinkKind, Verdict, Witness};
use super::words::{Remark, listed};

/// Lines shown of one difference. JSON has them all.
const LINES: usize = 200;

#[derive(Serialize)]
pub struct Explained {
    #[serde(flatten)]
    pub sink: Sink,
    pub code: Vec<String>,
}

/// Why a bundle that passes the check has no readable code.
pub fn too_large() -> String {
    format!("the code is not recovered: it has over {INSTRUCTIONS} instructions, or is too tangled")
}

impl Sink {
    pub fn title(&self) -> String {
        format!("{} {}", self.kind, self.name)
    }

    pub fn sources(&self) -> String {
        let inputs = listed(&Vec::from_iter(self.summary.inputs.iter().cloned()));
        match Vec::from_iter(self.summary.gates.iter().cloned()) {
            gates if gates.is_empty() => inputs,
            gates => format!("{inputs}, by way of {}", listed(&gates)),
        }
    }
}

impl Computation {
    /// `earlier` are the sinks that were shown before.
    pub fn remarks(&self, earlier: &[Computation]) -> Vec<Remark> {
        let Computation { name, kind, .. } = self;
        let headline = match self.verdict {
            Verdict::Same => {
                return vec![Remark::plain(format!("= {kind} {name}: the same computation"))];
            }
            Verdict::New => format!("+ {kind} {name}: a new computation"),
            Verdict::Changed => format!("~ {kind} {name}: the computation has changed"),
        };
        let mut remarks = vec![Remark::warning(headline)];
        for Remark { text, is_warning } in self.findings().into_iter().chain(self.code(earlier)) {
            remarks.push(Remark { text: format!("    {text}").trim_end().into(), is_warning });
        }
        remarks
    }

    /// What it newly uses, and what the search for a witness found.
    fn findings(&self) -> Vec<Remark> {
        let mut remarks = Vec::new();
        let constants = Vec::from_iter(self.new_constants.iter().map(i64::to_string));
        for (title, new) in [("inputs", &self.new_inputs), ("constants", &constants)] {
            if !new.is_empty() {
                remarks.push(Remark::warning(format!("new {title}: {}", listed(new))));
            }
        }
        if let Some(witness) = &self.witness {
            remarks.push(Remark::warning(self.sentence(witness)));
        } else if self.verdict == Verdict::Changed {
            let tried = counted(self.tried.into(), "input");
            remarks.push(Remark::warning(format!(
                "no difference was found on {tried}, which does not show that there is none"
            )));
        }
        remarks
    }

    /// The lines in which its code differs.
    fn code(&self, earlier: &[Computation]) -> Vec<Remark> {
        let Some(difference) = &self.difference else {
            return vec![Remark::plain("`--explain` on each bundle shows its code")];
        };
        // An output that only hands on a gate's value would repeat that gate's difference.
        let own = self.changed_lines();
        if own.is_empty() {
            return vec![Remark::plain(
                "its instructions differ, though its recovered code does not",
            )];
        }
        if let Some(first) = earlier.iter().find(|it| it.changed_lines() == own) {
            let text = format!("the difference is that of {} {}", first.kind, first.name);
            return vec![Remark::plain(text)];
        }
        let mut remarks = Vec::new();
        for line in difference.iter().take(LINES) {
            remarks.push(Remark { text: line.clone(), is_warning: is_change(line) });
        }
        if difference.len() > LINES {
            let more = difference.len() - LINES;
            remarks.push(Remark::warning(format!("and {more} more lines, which JSON has")));
        }
        remarks
    }

    /// The lines that are removed or added, without their spaces.
    fn changed_lines(&self) -> Vec<String> {
        let lines = self.difference.iter().flatten().filter(|line| is_change(line));
        lines.map(|line| line.replace(char::is_whitespace, "")).collect()
    }

    fn sentence(&self, Witness { inputs, old, new }: &Witness) -> String {
        let given = given(inputs);
        let [was, is] = if self.kind == SinkKind::Gate {
            ["released", "now releases"]
        } else {
            ["was", "is now"]
        };
        format!("with {given}, `{}` {was} {old} and {is} {new}", self.name)
    }
}

fn is_change(line: &str) -> bool {
    line.starts_with(['-', '+'])
}

/// The inputs of a witness.
pub fn given(inputs: &Inputs) -> String {
    if inputs.is_empty() {
        return "every input 0".into();
    }
    let given = Vec::from_iter(inputs.iter().map(|(name, it)| format!("{name} = {it}")));
    format!("{} and any other input 0", given.join(", "))
}
