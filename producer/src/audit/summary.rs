//! The words that the text and the page share. What they give may hold any character, and each
//! format escapes it in its own way.

use stanch_host::text::counted;

use super::Audit;
use super::changes::{Change, Changes, Difference};
use super::code::Verdict;
use super::facts::{Facts, Flow, Gate, Port, Sink};
use super::listing::Listing;
use super::rebuild::Rebuilt;
use crate::front::assembly::quoted;

/// Names between commas, as far as anyone would read them.
pub fn listed(names: &[String]) -> String {
    const SHOWN: usize = 24;
    match names.len().saturating_sub(SHOWN) {
        _ if names.is_empty() => "nothing".into(),
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..SHOWN].join(", ")),
    }
}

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
        rows.extend(self.memory.map(|memory| ("memory", bytes(memory))));
        rows.push(match self.released_bits {
            0 => ("releases", "nothing".into()),
            bits => ("releases", format!("at most {} in each run", counted(bits, "bit"))),
        });
        let unknown =
            (self.released_bits > 0).then(|| "runs add up, unless a policy has budgets".into());
        let total = self.total.as_ref().map(|total| total.sentence());
        rows.extend(total.or(unknown).map(|total| ("total", total)));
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
        let ports = ports.into_iter().map(|port| [port.kind.into(), port.declared(), port.label()]);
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
        let is_own = |source: &String| matches!(&self.sink, Sink::GateFrom(gate) | Sink::GateTo(gate) if gate == source);
        self.sources.iter().filter(|source| !is_own(source)).cloned().collect()
    }
}

impl Listing {
    /// Says what is left out, if anything is. `total` counts the bundle's instructions.
    pub fn extent(&self, total: u32) -> Option<String> {
        let last = self.procedures.last().and_then(|procedure| procedure.instructions.last());
        let is_whole = self.start == 0 && (self.end == total || last.is_some_and(|row| row.fails));
        let (start, end) = (self.start, self.end);
        (!is_whole).then(|| match start == end {
            true => format!("none of the {total} instructions is listed; `--list` picks some"),
            false => format!(
                "only instructions {start}..{end} of {total} are listed; `--list` picks others"
            ),
        })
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
        let place = self.first_difference.map(|at| format!(", first at instruction {at}"));
        let (parts, place) = (differs.join(", "), place.unwrap_or_default());
        format!("{file} does not give this bundle; after `{command}` these differ: {parts}{place}")
    }
}

impl Changes {
    /// Each starts with `+`, `-` or `~`, and is marked if the update can do more than before.
    pub fn lines(&self) -> Vec<(bool, String)> {
        let mut lines = Vec::new();
        if let Some(flows) = &self.flows {
            lines.extend(signed(flows, |flow| {
                let sources = flow.others();
                (!sources.is_empty()).then(|| format!("flow {} -> {}", listed(&sources), flow.sink))
            }));
        }
        lines.extend(signed(&self.gates, |it| {
            Some(format!("gate {}: {}", it.name, it.allowance()))
        }));
        lines.extend(signed(&self.ports, |it| Some(format!("{} {}", it.kind, it.declared()))));
        let limits =
            [("bits released in a run", &self.released_bits), ("bytes of memory", &self.memory)];
        for (what, change) in limits {
            let line = |Change { old, new }: &Change<u64>| {
                (new > old, format!("~ {what}: {old} -> {new}"))
            };
            lines.extend(change.as_ref().map(line));
        }
        if lines.is_empty() && self.flows.is_some() && self.differs.is_empty() {
            lines.push((false, "no flow, gate, port or limit changes".into()));
        } else if self.flows.is_none() {
            lines.push((true, "flows can't be compared, since the certificate fails".into()));
        }
        let computations = self.computations.as_deref().unwrap_or_default();
        if self.differs.is_empty() {
            lines.push((false, "the code and the tables are identical".into()));
        } else if self.computations.is_none() {
            lines.push((
                true,
                "~ the code or its tables have changed, and can't be compared".into(),
            ));
        } else if computations.iter().all(|it| it.verdict == Verdict::Same) {
            let rest = "but in no gate's or output's computation; time and traps may differ";
            lines.push((true, format!("~ the code or its tables have changed, {rest}")));
        }
        if let Some(given) = self.new_trap.as_ref().map(super::meaning::given) {
            lines.push((true, format!("+ a trap: with {given}, the run ended well and now traps")));
        }
        for (at, computation) in computations.iter().enumerate() {
            lines.extend(computation.lines(&computations[..at]));
        }
        lines.extend(signed(&self.signers, |key| Some(format!("signed by key {key}"))));
        if let Some(Change { old, new }) = &self.name {
            lines.push((true, format!("~ name: {} -> {}", quoted(old), quoted(new))));
        }
        if let Some(Change { old, new }) = self.release {
            let remark = if new < old { ", a rollback" } else { "" };
            lines.push((new < old, format!("~ release: {old} -> {new}{remark}")));
        }
        lines
    }
}

fn signed<T>(
    difference: &Difference<T>,
    say: impl Fn(&T) -> Option<String>,
) -> Vec<(bool, String)> {
    let removed = difference.removed.iter().filter_map(&say).map(|it| (false, format!("- {it}")));
    removed
        .chain(difference.added.iter().filter_map(&say).map(|it| (true, format!("+ {it}"))))
        .collect()
}
