//! The demands that fail, each with its path through the source.

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Label;

use super::analysis::{Analysis, Failure};
use super::graph::{Cause, Demand, NodeInfo, Sink, Slot};
use super::trace::Tracer;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{self, Origin, VarId};
use crate::report::leak::{Arrival, BLOCK, End, GUARD, Report};

/// Failures whose paths are looked for. Each search may cross the whole graph.
const TRACED: usize = 2 * limits::ERRORS;
/// Calls within a library that are shown on the way to a leak.
const SHOWN_CALLS: usize = 6;

/// An illegal flow.
pub struct Leak {
    pub diagnostic: Diagnostic,
    /// From the source to the sink.
    pub path: Vec<NodeInfo>,
    /// For a flow to `ending`, the calls that lead from `main` to the end of the path.
    pub calls: Vec<NodeInfo>,
    pub source: String,
    pub sink: String,
    pub target: Sink,
    /// Whether it passes through a static, so that one run need not show it.
    pub spans_runs: bool,
}

/// One for each place where a demand fails, as far as errors are shown.
pub fn leaks(analysis: &Analysis<'_>) -> Vec<Leak> {
    let failures = distinct_failures(analysis);
    let tracer = Tracer::new(analysis);
    let leak = |&failure: &Failure| explain(analysis, &tracer, failure);
    let mut leaks: Vec<Leak> = failures.iter().take(TRACED).map(leak).collect();

    // The guard that causes them all may stand after so many failures that it was not traced.
    let untraced = failures.iter().skip(TRACED).filter(|it| it.demand.sink.is_promise());
    let mut untraced: FxHashMap<Span, _> = untraced.map(|it| (place(analysis, it), it)).collect();
    let guards = leaks.iter().flat_map(|leak| &leak.path).filter(|it| it.cause == Cause::Guard);
    let causes: Vec<_> = guards.filter_map(|guard| untraced.remove(&guard.span)).collect();
    leaks.extend(causes.into_iter().take(TRACED).map(leak));
    merged_by_cause(analysis.program, without_echoes(leaks))
}

/// Where a failure is shown.
pub fn place(analysis: &Analysis<'_>, &Failure { proc, demand }: &Failure) -> Span {
    match demand.sink {
        Sink::Last(var) => analysis.program[var].span,
        _ => analysis.graphs[proc][demand.value].span,
    }
}

/// The failures in the order of their places, with one for each sink at a place.
fn distinct_failures(analysis: &Analysis<'_>) -> Vec<Failure> {
    let program = analysis.program;
    // A condition that is too high also flows into each case that it selects. Say only the first.
    let mut ill_formed = FxHashSet::default();
    for failure in &analysis.failures {
        if let Sink::Condition(var) = failure.demand.sink {
            ill_formed.insert(program.original(var));
        }
    }
    let mut failures = analysis.failures.clone();
    failures.retain(|failure| match failure.demand.sink {
        Sink::Slot(Slot::Var(var)) => !ill_formed.contains(&program.original(var)),
        _ => true,
    });
    // Code that has no place, such as the stack of a recursion, only fails along with some that has.
    let has_place = |failure: &Failure| place(analysis, failure) != Span::default();
    if failures.iter().any(has_place) {
        failures.retain(has_place);
    }
    failures.sort_by_key(|failure| place(analysis, failure));
    failures.dedup_by_key(|failure| {
        let (sink, _) = Words(program).sink(failure.demand.sink);
        (place(analysis, failure), sink)
    });
    failures
}

fn explain(analysis: &Analysis<'_>, tracer: &Tracer<'_>, failure: Failure) -> Leak {
    let program = analysis.program;
    // The label that would satisfy every demand on this sink.
    let mut needed = failure.demand.bound;
    for other in analysis.failures.iter().filter(|it| it.demand.sink == failure.demand.sink) {
        needed |= analysis.label(other.proc, other.demand.value);
    }
    let mut path = tracer.trace(failure);
    // Only `main` demands `ending`, but the flow arrives in the callee that decides.
    let mut leading = Vec::new();
    while failure.demand.sink == Sink::Slot(Slot::Ending)
        && let Some(node) =
            path.pop_if(|node| matches!(node.cause, Cause::Effect(..) | Cause::Entry))
    {
        if matches!(node.cause, Cause::Effect(..)) && !Words(program).is_call_of_entry(&node) {
            leading.push(node);
        }
    }
    let mut leak = Words(program).leak(path, &failure.demand, needed);
    if let Some(call) = leading.iter().rfind(|call| call.span.is_text()) {
        leak.diagnostic = leak.diagnostic.also(call.span, "this call leads there");
    }
    leak.calls = leading;

    let calls = tracer.library_calls(failure.proc, &leak.path);
    // The outermost is the source's own call, and the one before it only enters the export.
    let [within_library @ .., _of_export, from_source] = &calls[..] else { return leak };
    leak.diagnostic = leak.diagnostic.also(from_source.span, "this call leads there");
    for call in within_library.iter().take(SHOWN_CALLS).rev() {
        if leak.path.iter().all(|node| node.span != call.span) {
            let words = format!("it calls `{}`", program.procs[call.callee].name);
            leak.diagnostic = leak.diagnostic.also(call.span, words);
        }
    }
    leak
}

/// A secret guard in a loop makes every test and index of that loop secret too. Say it once.
fn without_echoes(mut leaks: Vec<Leak>) -> Vec<Leak> {
    let ends: Vec<_> =
        leaks.iter().map(|leak| (leak.target, leak.path[leak.path.len() - 1])).collect();
    let is_echo = |leak: &Leak| {
        let is_reported = |node: &NodeInfo| {
            ends.iter().any(|(sink, end)| {
                (*sink, end.span, end.cause) == (leak.target, node.span, node.cause)
            })
        };
        leak.target.is_promise() && leak.path[..leak.path.len() - 1].iter().any(is_reported)
    };
    if !leaks.iter().all(is_echo) {
        leaks.retain(|leak| !is_echo(leak));
    }
    leaks
}

/// Flows that part only at their last step, after a variable that holds the secret, have one cause.
fn merged_by_cause(program: &tree::Program, leaks: Vec<Leak>) -> Vec<Leak> {
    let is_named = |node: &&NodeInfo| match node.cause {
        Cause::Assignment(var) => !program[var].name.is_empty(),
        _ => false,
    };
    let cause = |leak: &Leak| {
        let (_, before) = leak.path.split_last()?;
        Some((leak.target, before.iter().rfind(is_named)?.span))
    };
    let mut merged: Vec<(_, Leak)> = Vec::new();
    for leak in leaks {
        let cause = cause(&leak);
        match merged.iter_mut().find(|(known, _)| cause.is_some() && *known == cause) {
            Some((_, first)) => {
                first.diagnostic = first.diagnostic.clone().also(leak.diagnostic.span(), "and here")
            }
            None => merged.push((cause, leak)),
        }
    }
    merged.into_iter().map(|(_, leak)| leak).collect()
}

struct Words<'p>(&'p tree::Program);

impl Words<'_> {
    fn leak(&self, path: Vec<NodeInfo>, demand: &Demand, needed: Label) -> Leak {
        let program = self.0;
        let (source, declared) = path[0].slot.map_or_else(Default::default, |slot| self.slot(slot));
        let (sink, sink_declared) = self.sink(demand.sink);

        let mut steps: Vec<(Span, String)> = Vec::new();
        let worded: Vec<_> =
            path[1..].iter().filter_map(|node| Some((node, self.step(node)?))).collect();
        for (index, (node, text)) in worded.iter().enumerate() {
            // A call needs no step of its own if the steps around it say how the flow leaves it.
            let is_plain = matches!(node.cause, Cause::Effect(..))
                && worded.get(index + 1).is_some()
                && index.checked_sub(1).is_some_and(|last| {
                    matches!(worded[last].0.cause, Cause::Assignment(_) | Cause::Returned)
                });
            if !is_plain && steps.last().map_or(declared, |(last, _)| *last) != node.span {
                steps.push((node.span, text.clone()));
            }
        }
        let report = Report {
            source: End { name: source.clone(), span: declared, label: path[0].base },
            sink: End { name: sink.clone(), span: sink_declared, label: demand.bound },
            place: steps.pop().map_or(sink_declared, |(span, _)| span),
            steps,
            arrival: self.arrival(demand.sink, path[path.len() - 1].cause),
            enough: program.order.least_above(needed),
            levels: program.order.levels(),
            gates: &program.gates,
            is_assembly: false,
            is_ending: demand.sink == Sink::Slot(Slot::Ending),
        };
        let kept = self.keeper(&path);
        let diagnostic = report.diagnostic(|error| match kept {
            Some(var) => error.note(format!(
                "{} lasts from run to run, so any entry may read what another has left in it",
                self.var(var)
            )),
            None => error,
        });
        let spans_runs = kept.is_some();
        Leak { diagnostic, path, calls: Vec::new(), source, sink, target: demand.sink, spans_runs }
    }

    /// The first static that carries a flow in a program with entries.
    fn keeper(&self, path: &[NodeInfo]) -> Option<VarId> {
        if !self.0.is_resident() {
            return None;
        }
        path[1..].iter().find_map(|node| match node.slot {
            Some(Slot::Var(var)) if self.0[var].origin == Origin::Static => Some(var),
            _ => None,
        })
    }

    /// The source has no such call, which stands at the entry's name.
    fn is_call_of_entry(&self, node: &NodeInfo) -> bool {
        self.0.entries().any(|entry| self.0[entry].span == node.span)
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
            Slot::Timing => (
                "`timing`".to_owned(),
                self.0.timing.expect("only a declared `timing` has demands").1,
            ),
            Slot::Ending => (
                "`ending`".to_owned(),
                self.0.ending.expect("only a declared `ending` has demands").1,
            ),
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
            Cause::Guard | Cause::Index if node.span == Span::default() => return None,
            Cause::Guard => GUARD.to_owned(),
            Cause::Index => "this index depends on it".to_owned(),
            Cause::Division => "this division depends on it".to_owned(),
            Cause::Float => "this float operation depends on it".to_owned(),
            Cause::Assertion => "this assertion depends on it".to_owned(),
            Cause::Extent => "which bytes this touches depends on it".to_owned(),
            Cause::Within => BLOCK.to_owned(),
            Cause::Exit(exit) => {
                format!("whether this `{}` skips code depends on it", exit.keyword())
            }
            Cause::Returned => "the result depends on it".to_owned(),
            Cause::Argument(param) if self.0[param].name.is_empty() => {
                "it is passed as an argument".to_owned()
            }
            Cause::Argument(param) => format!("it is passed as {}", self.var(param)),
            Cause::Call(callee) => {
                format!("whether `{}` runs depends on it", self.0.procs[callee].name)
            }
            Cause::Release => "this release depends on it".to_owned(),
            Cause::Effect(..) if self.is_call_of_entry(node) => return None,
            Cause::Effect(..) => "it comes out of this call".to_owned(),
            Cause::Assignment(_) | Cause::Join | Cause::Entry | Cause::Merge(_) => return None,
        })
    }

    fn arrival(&self, sink: Sink, cause: Cause) -> Arrival {
        match (sink, cause) {
            (Sink::Slot(Slot::Timing | Slot::Ending), Cause::Index) => Arrival::Index,
            (Sink::Slot(Slot::Timing | Slot::Ending), Cause::Division) => Arrival::Division,
            (Sink::Slot(Slot::Timing | Slot::Ending), Cause::Float) => Arrival::Float,
            (Sink::Slot(Slot::Timing | Slot::Ending), Cause::Assertion) => Arrival::Assertion,
            (Sink::Slot(Slot::Timing | Slot::Ending), Cause::Extent) => Arrival::Block,
            (Sink::Slot(Slot::Timing | Slot::Ending), _) => Arrival::Test,
            (Sink::Slot(Slot::GateFrom(_)), _) => Arrival::GateFrom,
            (Sink::Slot(Slot::GateTo(_)), _) => Arrival::GateTo,
            (Sink::Slot(Slot::Var(var)), _) if self.0[var].is_case() => Arrival::Case,
            (Sink::Slot(Slot::Var(_)), _) => Arrival::Variable,
            (Sink::Condition(_), _) => Arrival::Condition,
            (Sink::Last(_), _) => Arrival::Last,
        }
    }
}
