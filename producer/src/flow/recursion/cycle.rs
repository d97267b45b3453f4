//! The cycles of the call graph.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;

use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{self, ProcId, Program, Stmt, StmtKind};

/// Procedures that can each call all the others, and themselves.
pub struct Cycle {
    pub procs: BTreeSet<ProcId>,
    /// Those that a procedure outside the cycle calls. If there are none, all count.
    pub entries: Vec<ProcId>,
    /// The calls that stay inside it.
    pub calls: Vec<Span>,
    /// How many calls of its procedures may be under way at once. It is at least 1.
    pub depth: u32,
    /// The procedure that gives that depth.
    pub deepest: ProcId,
    /// Whether all its values have one label, as in an instance of a library. Then nothing is gained by
    /// keeping them apart.
    pub has_one_label: bool,
}

impl Cycle {
    /// Whether the statement is itself a call that stays inside the cycle.
    pub fn is_call(&self, stmt: &Stmt) -> bool {
        matches!(stmt.kind, StmtKind::Call { callee, .. } if self.procs.contains(&callee))
    }
}

pub fn find(program: &Program) -> Result<Vec<Cycle>, Vec<Diagnostic>> {
    let graph = program.call_graph();
    let components = graph.components();
    let mut component_of: SecondaryMap<ProcId, usize> = SecondaryMap::new();
    for (index, component) in components.iter().enumerate() {
        for &proc in component {
            component_of[proc] = index;
        }
    }
    let mut inner_calls = vec![Vec::new(); components.len()];
    let mut is_entry: SecondaryMap<ProcId, bool> = SecondaryMap::new();
    for call in program.procs.keys().flat_map(|proc| graph.calls_by(proc)) {
        if component_of[call.caller] == component_of[call.callee] {
            inner_calls[component_of[call.caller]].push(call.span);
        } else {
            is_entry[call.callee] = true;
        }
    }

    let mut cycles = Vec::new();
    let mut errors = Vec::new();
    for (component, calls) in components.into_iter().zip(inner_calls) {
        if calls.is_empty() {
            continue;
        }
        let procs = BTreeSet::from_iter(component);
        let mut entries: Vec<ProcId> = procs.iter().copied().filter(|&it| is_entry[it]).collect();
        if entries.is_empty() {
            entries.extend(&procs);
        }
        let bounds = procs.iter().filter_map(|&proc| Some((program.procs[proc].depth?, proc)));
        let (depth, deepest) = bounds.max().expect("a front end gives each cycle a depth");
        // Only an instance's procedures have places in a library and a depth.
        let has_one_label = program.procs[deepest].span.is_offset();
        let cycle = Cycle { procs, entries, calls, depth: depth.max(1), deepest, has_one_label };
        refuse_calls_in_debug(program, &cycle, &mut errors);
        cycles.push(cycle);
    }
    if errors.is_empty() { Ok(cycles) } else { Err(errors) }
}

/// The calls in a `debug` leave no mark, so they can't use the stack of the code around them.
fn refuse_calls_in_debug(program: &Program, cycle: &Cycle, errors: &mut Vec<Diagnostic>) {
    for &proc in &cycle.procs {
        tree::walk(&program.procs[proc].body, &mut |stmt| {
            let StmtKind::Debug { calls, .. } = &stmt.kind else { return };
            tree::walk(calls, &mut |inner| {
                if cycle.is_call(inner) {
                    let name = &program.procs[proc].name;
                    let message = format!("this call in a `debug` leads back to `{name}`");
                    let error = Diagnostic::mistake("recursion", inner.span, message);
                    errors.push(error.help("keep the result in a `var`, and show that"));
                }
            });
        });
    }
}
