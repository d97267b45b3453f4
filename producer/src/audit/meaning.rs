//! The words for what gates and outputs compute, which the text and the page share.

use serde::Serialize;
use stanch_host::text::counted;

use super::code::{Computation, INSTRUCTIONS, Sink, SinkKind, Values, Verdict, Witness};
use super::summary::listed;

/// Lines shown of one difference, and values of one array. JSON has them all.
const LINES: usize = 200;
const VALUES: usize = 32;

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
    /// Each line is marked if it needs the auditor's eye. `earlier` are the sinks that were shown before.
    pub fn lines(&self, earlier: &[Computation]) -> Vec<(bool, String)> {
        let Computation { name, kind, .. } = self;
        let mut lines = vec![match self.verdict {
            Verdict::Same => {
                return vec![(false, format!("= {kind} {name}: the same computation"))];
            }
            Verdict::New => (true, format!("+ {kind} {name}: a new computation")),
            Verdict::Changed => (true, format!("~ {kind} {name}: the computation has changed")),
        }];
        let constants = Vec::from_iter(self.new_constants.iter().map(i64::to_string));
        for (title, new) in [("inputs", &self.new_inputs), ("constants", &constants)] {
            lines.extend(
                (!new.is_empty()).then(|| (true, format!("    new {title}: {}", listed(new)))),
            );
        }
        if let Some(witness) = &self.witness {
            lines.push((true, format!("    {}", self.sentence(witness))));
        } else if self.verdict == Verdict::Changed {
            let tried = counted(self.tried.into(), "input");
            lines.push((
                true,
                format!(
                    "    no difference was found on {tried}, which does not show that there is none"
                ),
            ));
        }
        // An output that only hands on a gate's value would repeat that gate's difference.
        let changes = |it: &Computation| {
            let lines = it.difference.iter().flatten().filter(|line| line.starts_with(['-', '+']));
            Vec::from_iter(lines.map(|line| line.replace(char::is_whitespace, "")))
        };
        let own = changes(self);
        match (&self.difference, earlier.iter().find(|it| !own.is_empty() && changes(it) == own)) {
            (None, _) => {
                lines.push((false, "    `--explain` on each bundle shows its code".into()))
            }
            (_, Some(first)) => lines.push((
                false,
                format!("    the difference is that of {} {}", first.kind, first.name),
            )),
            (Some(difference), None) => {
                let shown = difference.iter().take(LINES);
                lines.extend(shown.map(|line| {
                    (line.starts_with(['-', '+']), format!("    {line}").trim_end().into())
                }));
                let more = difference.len().saturating_sub(LINES);
                lines.extend(
                    (more > 0)
                        .then(|| (true, format!("    and {more} more lines, which JSON has"))),
                );
            }
        }
        lines
    }

    fn sentence(&self, Witness { inputs, old, new }: &Witness) -> String {
        let given = given(inputs);
        let [was, is] = if self.kind == SinkKind::Gate {
            ["released", "now releases"]
        } else {
            ["was", "is now"]
        };
        format!("with {given}, `{}` {was} {} and {is} {}", self.name, values(old), values(new))
    }
}

/// The inputs of a witness.
pub fn given(inputs: &Values) -> String {
    let given = Vec::from_iter(inputs.iter().map(|(name, it)| format!("{name} = {}", values(it))));
    match given.is_empty() {
        true => "every input 0".into(),
        false => format!("{} and any other input 0", given.join(", ")),
    }
}

fn values(values: &[i64]) -> String {
    match values {
        [] => "nothing".into(),
        [only] => only.to_string(),
        _ if values.len() <= VALUES => format!("{values:?}"),
        _ => format!("{:?}", &values[..VALUES]).replace(']', ", ...]"),
    }
}
