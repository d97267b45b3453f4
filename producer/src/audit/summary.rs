//! The words that the text and the page share. What they give may hold any character, and each
//! format escapes it in its own way.

use stanch_host::text::counted;

use super::Audit;
use super::changes::{Change, Changes, Difference};
use super::code::Verdict;
use super::facts::{Facts, Flow, Gate, Port, Sink};
use super::listing::Listing;
use super::meaning::given;
use super::rebuild::Rebuilt;
use super::words::{Remark, listed};
use crate::front::assembly::quoted;

impl Audit<'_> {
    /// What follows the word `accepted` or `refused`.
    pub(super) fn reason(&self) -> String {
        match (&self.error, self.policy) {
            (Some(refusal), _) => format!("{} [{}]", refusal.headline, refusal.code),
            (None, Some(policy)) => format!("the certificate holds, and {policy} admits it"),
            (None, None) => "the certificate holds; no policy was given to judge its flows".into(),
        }
    }
}

impl Facts {
    pub fn rows(&self) -> Vec<(&'static str, String)> {
        let name = if self.name.is_empty() { "no name".into() } else { quoted(&self.name) };
        let mut rows = vec![
            ("bundle", format!("{name}, release {}", self.release)),
            ("digest", self.digest.clone()),
        ];
        rows.extend(self.signatures.iter().map(|signature| {
            let state = if signature.genuine { "matches" } else { "DOES NOT MATCH" };
            ("signed", format!("by key {}, whose signature {state}", signature.key))
        }));
        if self.signatures.is_empty() {
            rows.push(("signed", "by nobody".into()));
        }
        let (sizes, bytes) = (&self.sizes, |count| counted(count, "byte"));
        let instructions = counted(sizes.instructions.into(), "instruction");
        let procedures = counted(sizes.procedures.into(), "procedure");
        rows.push(("code", format!("{}: {instructions} in {procedures}", bytes(sizes.code))));
        let whole = bytes(sizes.bundle);
        rows.push(("certificate", format!("{}, of {whole} in all", bytes(sizes.certificate))));
        if let Some(memory) = self.memory {
            rows.push(("memory", bytes(memory)));
        }
        rows.push(match self.released_bits {
            0 => ("releases", "nothing".into()),
            bits => ("releases", format!("at most {} in each run", counted(bits, "bit"))),
        });
        if let Some(total) = &self.total {
            rows.push(("total", total.sentence()));
        } else if self.released_bits > 0 {
            rows.push(("total", "runs add up, unless a policy has budgets".into()));
        }
        rows
    }

    /// The kind, name and labels of each port and gate.
    pub fn interface(&self) -> Vec<[String; 3]> {
        let mut ports: Vec<&Port> = self.ports.iter().collect();
        ports.sort_by_key(|port| (port.first.is_none(), port.last.is_some()));
        let gate = |gate: &Gate| {
            let ends = format!("{} -> {}, {}", gate.from, gate.to, gate.allowance());
            ["gate".into(), gate.name.clone(), ends]
        };
        let ports =
            ports.into_iter().map(|port| [port.keyword().into(), port.declared(), port.label()]);
        ports.chain(self.gates.iter().map(gate)).collect()
    }
}

impl Gate {
    pub fn allowance(&self) -> String {
        match (counted(self.bits.into(), "bit"), self.times) {
            (bits, 1) => format!("{bits} a run"),
            (bits, times) => format!("{bits} × {times} = {} bits a run", self.budget()),
        }
    }
}

impl Flow {
    /// That a gate reaches its own ends tells a reader nothing.
    pub fn others(&self) -> Vec<String> {
        let mut others = self.sources.clone();
        if let Sink::GateFrom(gate) | Sink::GateTo(gate) = &self.sink {
            others.retain(|source| source != gate);
        }
        others
    }
}

impl Listing {
    /// Says what is left out, if anything is. `total` counts the bundle's instructions.
    pub fn extent(&self, total: u32) -> Option<String> {
        let last = self.procedures.last().and_then(|procedure| procedure.instructions.last());
        let is_whole = self.start == 0 && (self.end == total || last.is_some_and(|row| row.fails));
        let Listing { start, end, .. } = self;
        if is_whole {
            None
        } else if start == end {
            Some(format!("none of the {total} instructions is listed; `--list` picks some"))
        } else {
            Some(format!(
                "only instructions {start}..{end} of {total} are listed; `--list` picks others"
            ))
        }
    }
}

impl Rebuilt {
    pub fn sentence(&self) -> String {
        let Rebuilt { file, command, differs, .. } = self;
        if self.identical {
            return format!(
                "code and certificate are identical to what `{command}` makes of {file}"
            );
        }
        let parts = differs.join(", ");
        let mut text =
            format!("{file} does not give this bundle; after `{command}` these differ: {parts}");
        if let Some(at) = self.first_difference {
            text += &format!(", first at instruction {at}");
        }
        text
    }
}

impl Changes {
    pub fn remarks(&self) -> Vec<Remark> {
        let mut remarks = self.on_interface();
        if self.flows.is_none() {
            remarks.push(Remark::warning("flows can't be compared, since the certificate fails"));
        } else if remarks.is_empty() && self.differs.is_empty() {
            remarks.push(Remark::plain("no flow, gate, port or limit changes"));
        }
        remarks.extend(self.on_code());
        remarks.extend(self.on_identity());
        remarks
    }

    /// Flows, gates, ports and limits.
    fn on_interface(&self) -> Vec<Remark> {
        let mut remarks = Vec::new();
        if let Some(flows) = &self.flows {
            remarks.extend(signed(flows, |flow| {
                let sources = flow.others();
                (!sources.is_empty()).then(|| format!("flow {} -> {}", listed(&sources), flow.sink))
            }));
        }
        let gate = |gate: &Gate| Some(format!("gate {}: {}", gate.name, gate.allowance()));
        remarks.extend(signed(&self.gates, gate));
        let port = |port: &Port| Some(format!("{} {}", port.keyword(), port.declared()));
        remarks.extend(signed(&self.ports, port));
        for (what, change) in
            [("bits released in a run", &self.released_bits), ("bytes of memory", &self.memory)]
        {
            if let Some(Change { old, new }) = change {
                let text = format!("~ {what}: {old} -> {new}");
                remarks.push(Remark { text, is_warning: new > old });
            }
        }
        remarks
    }

    fn on_code(&self) -> Vec<Remark> {
        const CHANGED: &str = "~ the code or its tables have changed";
        let mut remarks = Vec::new();
        match &self.computations {
            _ if self.differs.is_empty() => {
                remarks.push(Remark::plain("the code and the tables are identical"));
            }
            None => remarks.push(Remark::warning(format!("{CHANGED}, and can't be compared"))),
            Some(computations) if computations.iter().all(|it| it.verdict == Verdict::Same) => {
                let rest = "but in no gate's or output's computation; time and traps may differ";
                remarks.push(Remark::warning(format!("{CHANGED}, {rest}")));
            }
            Some(_) => {}
        }
        if let Some(inputs) = &self.new_trap {
            let text =
                format!("+ a trap: with {}, the run ended well and now traps", given(inputs));
            remarks.push(Remark::warning(text));
        }
        if let Some(computations) = &self.computations {
            for (index, computation) in computations.iter().enumerate() {
                remarks.extend(computation.remarks(&computations[..index]));
            }
        }
        remarks
    }

    /// Signers, name and release.
    fn on_identity(&self) -> Vec<Remark> {
        let mut remarks = signed(&self.signers, |key| Some(format!("signed by key {key}")));
        if let Some(Change { old, new }) = &self.name {
            remarks.push(Remark::warning(format!("~ name: {} -> {}", quoted(old), quoted(new))));
        }
        if let Some(Change { old, new }) = self.release {
            let text = format!("~ release: {old} -> {new}");
            remarks.push(if new < old {
                Remark::warning(text + ", a rollback")
            } else {
                Remark::plain(text)
            });
        }
        remarks
    }
}

/// A line with `-` for each thing that is removed, and one with `+` for each that is added.
fn signed<T>(difference: &Difference<T>, say: impl Fn(&T) -> Option<String>) -> Vec<Remark> {
    let mut remarks = Vec::new();
    for text in difference.removed.iter().filter_map(&say) {
        remarks.push(Remark::plain(format!("- {text}")));
    }
    for text in difference.added.iter().filter_map(&say) {
        remarks.push(Remark::warning(format!("+ {text}")));
    }
    remarks
}
