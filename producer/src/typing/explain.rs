//! A failed demand in words: where the secret enters, what carries it, where it arrives, and what
//! to try.

use rustc_hash::FxHashSet;
use stanch_certificate::Label;

use super::analysis::Analysis;
use super::graph::{Cause, Demand, NodeInfo, Sink, Slot};
use super::trace::Tracer;
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::resolve::hir::{self, VarId};
use crate::source::Span;

/// Steps shown at each end of a long path.
const SHOWN_STEPS: usize = 6;
/// Failures whose paths are looked for. Each search may cross the whole graph.
const TRACED: usize = 2 * limits::ERRORS;

/// An illegal flow.
pub struct Leak {
    pub diagnostic: Diagnostic,
    /// From the source to the sink.
    pub path: Vec<NodeInfo>,
    pub source: String,
    pub sink: String,
    pub target: Sink,
}

/// One for each place where a demand fails, as far as errors are shown.
pub fn leaks(analysis: &Analysis<'_>) -> Vec<Leak> {
    let place = |&(proc, demand): &(usize, Demand)| match demand.sink {
        Sink::Last(var) => analysis.program[var].span,
        _ => analysis.graphs[proc][demand.value].span,
    };
    let mut failures = analysis.failures.clone();
    // A condition that is too high also flows into each case that it selects. Say only the first.
    let program = analysis.program;
    let condition = |(_, demand): &(usize, Demand)| {
        if let Sink::Condition(var) = demand.sink { Some(program[var].span) } else { None }
    };
    let ill_formed: FxHashSet<Span> = failures.iter().filter_map(condition).collect();
    failures.retain(|(_, demand)| !matches!(demand.sink, Sink::Slot(Slot::Var(var)) if ill_formed.contains(&program[var].span)));
    failures.sort_by_key(place);
    failures
        .dedup_by_key(|failure| (place(failure), Words(analysis.program).sink(failure.1.sink).0));
    let tracer = Tracer::new(analysis);
    let leak = |(proc, demand): &(usize, Demand)| {
        // The label that would satisfy every demand on this sink.
        let alike = analysis.failures.iter().filter(|(_, other)| other.sink == demand.sink);
        let needed =
            alike.fold(demand.bound, |all, (proc, other)| all | analysis.label(*proc, other.value));
        Words(analysis.program).leak(tracer.trace(*proc, demand), demand, needed)
    };
    let mut leaks: Vec<Leak> = failures.iter().take(TRACED).map(leak).collect();

    // A secret guard in a loop makes every test and index of that loop secret too. Say it once.
    let ends: Vec<_> =
        leaks.iter().map(|leak| (leak.target, leak.path[leak.path.len() - 1])).collect();
    let is_echo = |leak: &Leak| {
        let is_reported = |node: &NodeInfo| {
            ends.iter().any(|(sink, end)| {
                (*sink, end.span, end.cause) == (leak.target, node.span, node.cause)
            })
        };
        leak.target == Sink::Slot(Slot::Timing)
            && leak.path[..leak.path.len() - 1].iter().any(is_reported)
    };
    if !leaks.iter().all(is_echo) {
        leaks.retain(|leak| !is_echo(leak));
    }
    leaks
}

struct Words<'p>(&'p hir::Program);

impl Words<'_> {
    fn leak(&self, path: Vec<NodeInfo>, demand: &Demand, needed: Label) -> Leak {
        let program = self.0;
        let (source, declared) = path[0].slot.map_or_else(Default::default, |slot| self.slot(slot));
        let (sink, sink_declared) = self.sink(demand.sink);
        let (found, bound) = (program.show(path[0].base), program.show(demand.bound));

        let mut steps: Vec<(Span, String)> = vec![(declared, format!("{source} is {found}"))];
        let worded: Vec<_> =
            path[1..].iter().filter_map(|node| Some((node, self.step(node)?))).collect();
        for (index, (node, text)) in worded.iter().enumerate() {
            // A call needs no step of its own if the steps around it say how the flow leaves it.
            let is_plain = matches!(node.cause, Cause::Effect(..))
                && worded.get(index + 1).is_some()
                && index.checked_sub(1).is_some_and(|last| {
                    matches!(worded[last].0.cause, Cause::Assignment(_) | Cause::Returned)
                });
            if !is_plain && steps.last().is_none_or(|(last, _)| *last != node.span) {
                steps.push((node.span, text.clone()));
            }
        }
        let arrival = self.arrival(demand.sink, path[path.len() - 1].cause, &bound);
        let place = if steps.len() > 1 { steps.pop().map(|(span, _)| span) } else { None }
            .unwrap_or(sink_declared);

        let mut error = Diagnostic::refusal(
            "illegal-flow",
            place,
            format!("illegal flow from {source} ({found}) to {sink} ({bound})"),
        );
        error = error.label(format!("{}. {arrival}", steps.len() + 1));
        let hidden = SHOWN_STEPS..steps.len().saturating_sub(SHOWN_STEPS);
        if !hidden.is_empty() {
            error =
                error.note(format!("steps {} to {} are not shown", hidden.start + 1, hidden.end));
        }
        for (index, (span, text)) in
            steps.into_iter().enumerate().filter(|(index, _)| !hidden.contains(index))
        {
            error = error.also(span, format!("{}. {text}", index + 1));
        }
        if sink_declared != place {
            error = error.also(sink_declared, format!("{bound} is required here"));
        }
        let diagnostic =
            self.advice(demand, &path, needed).into_iter().fold(error, Diagnostic::help);
        Leak { diagnostic, path, source, sink, target: demand.sink }
    }

    fn var(&self, var: VarId) -> String {
        format!("`{}`", self.0[var].name)
    }

    /// A slot's name, and where it is declared.
    fn slot(&self, slot: Slot) -> (String, Span) {
        match slot {
            Slot::Var(var) => (self.var(var), self.0[var].span),
            Slot::GateFrom(gate) | Slot::GateTo(gate) => {
                (format!("gate `{}`", self.0.gates[gate].name), self.0.gates[gate].span)
            }
            Slot::Timing => ("`timing`".to_owned(), self.0.timing.unwrap_or_default().1),
        }
    }

    fn sink(&self, sink: Sink) -> (String, Span) {
        match sink {
            Sink::Slot(slot) => self.slot(slot),
            Sink::Last(var) => self.slot(Slot::Var(var)),
            Sink::Condition(var) => (format!("the label of {}", self.var(var)), self.0[var].span),
        }
    }

    fn step(&self, node: &NodeInfo) -> Option<String> {
        Some(match node.cause {
            Cause::Assignment(var) if !self.0[var].name.is_empty() => {
                format!("it flows into {}", self.var(var))
            }
            Cause::Guard => {
                "this test depends on it, and so does the code that it guards".to_owned()
            }
            Cause::Index => "this index depends on it".to_owned(),
            Cause::Division => "this division depends on it".to_owned(),
            Cause::Exit(keyword) => format!("whether this `{keyword}` skips code depends on it"),
            Cause::Returned => "the result depends on it".to_owned(),
            Cause::Argument(param) => format!("it is passed as {}", self.var(param)),
            Cause::Call(callee) => {
                format!("whether `{}` runs depends on it", self.0.procs[callee].name)
            }
            Cause::Release => "this release depends on it".to_owned(),
            Cause::Effect(..) => "it comes out of this call".to_owned(),
            Cause::Assignment(_) | Cause::Join | Cause::Entry | Cause::Merge(_) => return None,
        })
    }

    fn arrival(&self, sink: Sink, cause: Cause, bound: &str) -> String {
        match (sink, cause) {
            (Sink::Slot(Slot::Timing), Cause::Index) => {
                "which element is touched shows in the timing".to_owned()
            }
            (Sink::Slot(Slot::Timing), Cause::Division) => {
                "a division's time, and its trap, show in the timing".to_owned()
            }
            (Sink::Slot(Slot::Timing), _) => {
                "which way this test goes shows in the timing".to_owned()
            }
            (Sink::Slot(Slot::GateFrom(_)), _) => {
                format!("it reaches a gate that takes at most {bound}")
            }
            (Sink::Slot(Slot::GateTo(_)), _) => {
                format!("whether the gate is used depends on it, and {bound} sees that")
            }
            (Sink::Condition(_), _) => "which case applies would reveal it".to_owned(),
            (Sink::Last(var), _) => {
                format!("it arrives in {}, which must end as {bound}", self.var(var))
            }
            (Sink::Slot(Slot::Var(var)), _) => {
                format!("it arrives in {}, which is {bound}", self.var(var))
            }
        }
    }

    fn advice(&self, demand: &Demand, path: &[NodeInfo], needed: Label) -> Vec<String> {
        let program = self.0;
        let levels: Vec<String> = program
            .order
            .least_above(needed)
            .into_iter()
            .map(|level| format!("`{}`", program.show(level)))
            .collect();
        let raise = |what: String| match levels.is_empty() {
            true => format!(
                "no level is high enough for {what}: add one above all its sources to `levels`"
            ),
            false => format!("{what} would work as {}", levels.join(" or ")),
        };
        let (from, to) = (program.show(path[0].base), program.show(demand.bound));
        let gate = program
            .gates
            .iter()
            .find(|gate| path[0].base.flows_to(gate.from) && gate.to.flows_to(demand.bound));
        let release = match gate {
            Some(gate) => {
                format!("to reveal it on purpose, pass it through `release({}, ..)`", gate.name)
            }
            None => format!(
                "to reveal a part on purpose, declare `gate g: {from} -> {to}, bits 1;` and use `release(g, ..)`"
            ),
        };
        match demand.sink {
            Sink::Slot(Slot::Timing) => {
                let rewrite = match path[path.len() - 1].cause {
                    Cause::Index => {
                        "visit every element, and pick one with `select(i == index, a[i], ..)`"
                    }
                    Cause::Division => {
                        "use shifts, masks or multiplication, or divide after a release"
                    }
                    _ => {
                        "compute both ways and pick one with `select`; `&` and `|` don't branch, as `&&` and `||` do"
                    }
                };
                vec![rewrite.to_owned(), raise("`timing`".to_owned())]
            }
            Sink::Slot(Slot::GateFrom(_)) => vec![raise("the gate's `from`".to_owned())],
            Sink::Slot(Slot::GateTo(_)) => {
                vec!["compute the value under the branch, and release it after".to_owned()]
            }
            Sink::Condition(_) => vec![
                "a condition must be at or below every case of its label, and `timing`".to_owned(),
            ],
            Sink::Slot(Slot::Var(var)) if program[var].is_case() => {
                vec![
                    raise(format!("this case of {}", self.var(var))),
                    "or guard the assignment with the label's condition".to_owned(),
                ]
            }
            Sink::Slot(Slot::Var(var)) | Sink::Last(var) => vec![raise(self.var(var)), release],
        }
    }
}
