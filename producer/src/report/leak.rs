//! A leak in words, for source and assembly alike: where the secret enters, what carries it, where
//! it arrives, and what to try.

use cranelift_entity::PrimaryMap;
use stanch_certificate::Label;

use crate::ir::diagnostic::{Diagnostic, TimingLeak};
use crate::ir::labels;
use crate::ir::source::Span;
use crate::ir::tree::{Gate, GateId};

/// Steps shown at each end of a long path.
const SHOWN_STEPS: usize = 6;

/// The step at which a branch starts to carry the secret.
pub const GUARD: &str = "this test depends on it, and so does the code that it guards";

/// The same for a `within` block.
pub const BLOCK: &str = "how far this block gets depends on it, and so does all that it writes";

/// A source or a sink, as it is declared.
pub struct End {
    pub name: String,
    pub span: Span,
    pub label: Label,
}

/// How the secret reaches its sink.
#[derive(Clone, Copy, PartialEq)]
pub enum Arrival {
    Variable,
    /// In a port's last value.
    Last,
    /// In one case of a dependent label.
    Case,
    /// In the condition of a dependent label.
    Condition,
    GateFrom,
    GateTo,
    // The rest show in the timing, and all but a float in the ending.
    Test,
    Index,
    Division,
    Float,
    Assertion,
    /// The place or length of a copy or a fill.
    Block,
}

pub struct Report<'r> {
    pub source: End,
    pub sink: End,
    /// What carries the secret, up to the `place` where it arrives.
    pub steps: Vec<(Span, String)>,
    pub place: Span,
    pub arrival: Arrival,
    /// The least labels of the sink that would satisfy every demand on it.
    pub enough: Vec<Label>,
    pub levels: &'r [(String, Label)],
    pub gates: &'r PrimaryMap<GateId, Gate>,
    pub is_assembly: bool,
    /// Whether the sink is `ending`.
    pub is_ending: bool,
}

impl Report<'_> {
    /// The error, with a note and a help of the caller's own if it has `more` to say.
    pub fn diagnostic(&self, more: impl FnOnce(Diagnostic) -> Diagnostic) -> Diagnostic {
        let Report { source, sink, place, .. } = self;
        let found = self.show(source.label);
        let bound = self.show(sink.label);
        let entry = (source.span, format!("{} is {found}", source.name));
        let count = self.steps.len() + 1;

        let message =
            format!("illegal flow from {} ({found}) to {} ({bound})", source.name, sink.name);
        let mut error = Diagnostic::refusal("illegal-flow", *place, message).label(format!(
            "{}. {}",
            count + 1,
            self.arrival(&bound)
        ));
        let hidden = SHOWN_STEPS..count.saturating_sub(SHOWN_STEPS);
        for (index, (span, text)) in [&entry].into_iter().chain(&self.steps).enumerate() {
            if !hidden.contains(&index) {
                error = error.also(*span, format!("{}. {text}", index + 1));
            } else if index == hidden.start {
                error = error.note(format!("steps {} to {} are not shown", index + 1, hidden.end));
            }
        }
        if sink.span != *place {
            error = error.also(sink.span, format!("{bound} is required here"));
        }
        error = error.with_timing_leak(match self.arrival {
            Arrival::Assertion => Some(TimingLeak::Assertion),
            Arrival::Test
            | Arrival::Index
            | Arrival::Division
            | Arrival::Float
            | Arrival::Block => Some(TimingLeak::Other),
            _ => None,
        });
        self.advice().into_iter().fold(more(error), Diagnostic::help)
    }

    fn show(&self, label: Label) -> String {
        labels::show(self.levels, label)
    }

    fn arrival(&self, bound: &str) -> String {
        let name = &self.sink.name;
        match self.arrival {
            Arrival::Variable | Arrival::Case => format!("it arrives in {name}, which is {bound}"),
            Arrival::Last => format!("it arrives in {name}, which must end as {bound}"),
            Arrival::Condition => "which case applies would reveal it".into(),
            Arrival::GateFrom => format!("it reaches a gate that takes at most {bound}"),
            Arrival::GateTo => {
                format!("whether the gate is used depends on it, and {bound} sees that")
            }
            Arrival::Test if self.is_ending => "which way this test goes shows in the fuel".into(),
            Arrival::Block if self.is_ending => {
                "whether this traps, and the fuel that it takes, show in how a run ends".into()
            }
            _ if self.is_ending => "whether this traps shows in how a run ends".into(),
            Arrival::Test => "which way this test goes shows in the timing".into(),
            Arrival::Index => "which element is touched shows in the timing".into(),
            Arrival::Division => "a division's time, and its trap, show in the timing".into(),
            Arrival::Float => "a float operation's time shows in the timing".into(),
            Arrival::Assertion => "whether an assertion traps shows in the timing".into(),
            Arrival::Block => "which bytes are touched, and how many, shows in the timing".into(),
        }
    }

    fn advice(&self) -> Vec<String> {
        let name = &self.sink.name;
        let rewrite = match (self.arrival, self.is_assembly) {
            (Arrival::Variable | Arrival::Last, _) => {
                return vec![self.raise(name), self.release()];
            }
            (Arrival::Case, _) => {
                let guard = "or guard the assignment with the label's condition";
                return vec![self.raise(&format!("this case of {name}")), guard.into()];
            }
            (Arrival::Condition, _) => {
                let rule = "a condition must be at or below every case of its label, `timing` and `ending`";
                return vec![rule.into()];
            }
            (Arrival::GateFrom, _) => return vec![self.raise("the gate's `from`")],
            (Arrival::GateTo, _) => {
                return vec!["compute the value under the branch, and release it after".into()];
            }
            _ if self.place.is_offset() && self.is_ending => return vec![self.raise(name)],
            _ if self.place.is_offset() => {
                "use a library that is written for constant time, and check that its optimiser keeps that"
            }
            (Arrival::Test, true) => "compute both ways and pick one with `prim select`",
            (_, true) => return vec![self.raise(name)],
            (Arrival::Test, _) => {
                return vec![
                    "compute both ways and pick one with `select`, and count a loop to a public bound".into(),
                    "`&&` and `||` branch, so join tests as `(a < b) & (c != 0)`, with the parentheses".into(),
                    self.raise(name),
                ];
            }
            (Arrival::Index, _) => {
                "visit every element, and pick one with `select(i == index, a[i], ..)`"
            }
            (Arrival::Assertion, _) => "assert only what is public, or assert after a release",
            (Arrival::Block, _) => "use a public place and length, and mask the bytes",
            (Arrival::Float, _) => "call its twin in `std.float`, such as `soft_fadd`",
            (Arrival::Division, _) => {
                "use shifts, masks or multiplication, or divide after a release"
            }
        };
        vec![rewrite.into(), self.raise(name)]
    }

    fn raise(&self, what: &str) -> String {
        let levels: Vec<_> = self.enough.iter().map(|&it| format!("`{}`", self.show(it))).collect();
        if levels.is_empty() {
            format!("no level is high enough for {what}: add one above all its sources to `levels`")
        } else {
            format!("{what} would work as {}", levels.join(" or "))
        }
    }

    fn release(&self) -> String {
        let (from, to) = (self.source.label, self.sink.label);
        let spell = |gate: &str| {
            if self.is_assembly {
                format!("`release {gate}`")
            } else {
                format!("`release({gate}, ..)`")
            }
        };
        let mut fresh = "g".to_owned();
        while self.gates.values().any(|gate| gate.name == fresh)
            || [&self.source, &self.sink].iter().any(|end| end.name == format!("`{fresh}`"))
        {
            fresh.push('g');
        }
        let verb = if self.is_assembly { "use" } else { "pass it through" };
        match self.gates.values().find(|gate| from.flows_to(gate.from) && gate.to.flows_to(to)) {
            Some(gate) => format!("to reveal it on purpose, {verb} {}", spell(&gate.name)),
            None => format!(
                "to reveal a part on purpose, declare `gate {fresh}: {} -> {}, bits 1;` and use {}",
                self.show(from),
                self.show(to),
                spell(&fresh)
            ),
        }
    }
}
