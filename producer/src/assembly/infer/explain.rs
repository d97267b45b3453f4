//! A failed demand in words: where the secret enters, what carries it, where it arrives, and what
//! to try.

use std::collections::BTreeMap;

use stanch_certificate::{Instr, Label};

use super::body::is_branch;
use super::cells::{Cell, Cells};
use super::solve::Solver;
use super::trace::{Step, trace};
use crate::assembly::Levels;
use crate::assembly::assemble::Assembled;
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::source::Span;

/// Steps shown at each end of a long path.
const SHOWN_STEPS: usize = 6;

/// One error for each instruction and cell whose demand fails, as far as errors are shown.
pub fn leaks(assembled: &Assembled, solver: &Solver<'_>) -> Vec<Diagnostic> {
    let (callers, mut failures) = (solver.callers(), BTreeMap::new());
    let mut needed = solver.cells.clone();
    for (index, instance) in solver.instances.iter().enumerate() {
        let body = &solver.procedures.bodies[instance.procedure];
        let demands = &solver.procedures.graphs[instance.procedure].demands;
        for &demand in demands.iter().filter(|_| callers[index].is_some()) {
            let label = instance.labels[demand.node as usize];
            let excess = label.bits() & !solver.cells[demand.cell].bits();
            if excess != 0 {
                needed[demand.cell] |= label;
                let (at, bit) =
                    (demand.at as usize, Label::from_bits(1 << excess.trailing_zeros()));
                let failure = ((index, demand.node), bit, body.code[at]);
                failures.entry((body.spans[at], demand.cell)).or_insert(failure);
            }
        }
    }
    let levels = Levels(assembled.module.levels.clone());
    let words = Words { assembled, levels, cells: &solver.cells, needed };
    let leak = |((place, sink), (node, bit, instr))| {
        let (source, path) = trace(solver, &callers, node, bit);
        words.leak(source, &path, place, instr, sink)
    };
    failures.into_iter().take(limits::ERRORS + 1).map(leak).collect()
}

/// A cell's name, and where it is declared.
pub fn describe(assembled: &Assembled, cell: Cell) -> (String, Span) {
    match cell {
        Cell::Register(register) => {
            let declared = &assembled.registers[usize::from(register)];
            (format!("`{}`", declared.name), declared.span)
        }
        Cell::From(gate) | Cell::To(gate) => {
            let gate = usize::from(gate);
            (format!("gate `{}`", assembled.module.ports[gate].name), assembled.ports[gate])
        }
        Cell::Timing => ("`timing`".to_owned(), assembled.program.timing.unwrap_or_default().1),
    }
}

struct Words<'w> {
    assembled: &'w Assembled,
    levels: Levels,
    cells: &'w Cells,
    /// The labels that would satisfy every demand.
    needed: Cells,
}

impl Words<'_> {
    fn leak(
        &self,
        source: Cell,
        path: &[(Span, Step)],
        place: Span,
        instr: Instr,
        sink: Cell,
    ) -> Diagnostic {
        let [(from, entry), (to, declared)] = [source, sink].map(|it| describe(self.assembled, it));
        let [found, bound] = [source, sink].map(|cell| self.levels.show(self.cells[cell]));
        let mut steps = vec![(entry, format!("{from} is {found}"))];
        for &(span, step) in path.iter().filter(|&&(span, _)| span != place) {
            // Of a fused instruction's steps, the last says most.
            steps.pop_if(|(last, _)| *last == span);
            steps.push((span, self.step(step)));
        }

        let message = format!("illegal flow from {from} ({found}) to {to} ({bound})");
        let mut error = Diagnostic::refusal("illegal-flow", place, message)
            .label(format!("{}. {}", steps.len() + 1, arrival(sink, instr, &to, &bound)))
            .also(declared, format!("{bound} is required here"));
        let hidden = SHOWN_STEPS..steps.len().saturating_sub(SHOWN_STEPS);
        for (index, (span, text)) in steps.into_iter().enumerate() {
            if !hidden.contains(&index) {
                error = error.also(span, format!("{}. {text}", index + 1));
            } else if index == hidden.start {
                error = error.note(format!("steps {} to {} are not shown", index + 1, hidden.end));
            }
        }
        if path.iter().any(|&(_, step)| step == Step::Merged) {
            error = error
                .note("regions that overlap are merged, because a certificate needs a tree of them")
                .help("give each branch its own copy of the code that their arms share");
        }
        self.advice(source, instr, sink, &to).into_iter().fold(error, Diagnostic::help)
    }

    fn step(&self, step: Step) -> String {
        let name = |procedure: usize| &self.assembled.procedures[procedure].name;
        match step {
            Step::Read(Cell::To(_)) => "it comes out of the gate here".into(),
            Step::Read(_) => "it is loaded here".into(),
            Step::Guard => "this test depends on it, and so does the code that it guards".into(),
            Step::Pushed => "so this value depends on it".into(),
            Step::Merged => "the region around this is merged with that test's".into(),
            Step::Argument(callee) => format!("it is passed to `{}`", name(callee)),
            Step::Called(callee) => format!("whether `{}` runs depends on it", name(callee)),
            Step::Result(callee) => format!("it comes out of `{}`", name(callee)),
        }
    }

    fn advice(&self, source: Cell, instr: Instr, sink: Cell, name: &str) -> Vec<String> {
        let raise =
            |what: &str| format!("{what} would work as `{}`", self.levels.show(self.needed[sink]));
        let (from, to) = (self.cells[source], self.cells[sink]);
        match sink {
            Cell::Timing if is_branch(instr) => {
                vec!["compute both ways and pick one with `prim select`".into(), raise(name)]
            }
            Cell::Timing => vec![raise(name)],
            Cell::From(_) => vec![raise("the gate's `from`")],
            Cell::To(_) => vec!["compute the value under the branch, and release it after".into()],
            Cell::Register(_) => {
                let mut gates = self.assembled.program.gates.iter();
                let release = match gates.find(|it| from.flows_to(it.from) && it.to.flows_to(to)) {
                    Some(gate) => format!("to reveal it on purpose, use `release {}`", gate.name),
                    None => format!(
                        "to reveal a part on purpose, declare `gate g: {} -> {}, bits 1;` and use `release g`",
                        self.levels.show(from),
                        self.levels.show(to)
                    ),
                };
                vec![raise(name), release]
            }
        }
    }
}

fn arrival(sink: Cell, instr: Instr, name: &str, bound: &str) -> String {
    match (sink, instr) {
        (Cell::Register(_), _) => format!("it arrives in {name}, which is {bound}"),
        (Cell::From(_), _) => format!("it reaches a gate that takes at most {bound}"),
        (Cell::To(_), _) => {
            format!("whether the gate is used depends on it, and {bound} sees that")
        }
        (_, Instr::Binary(_) | Instr::Compute { .. }) => {
            "a division's time, and its trap, show in the timing".into()
        }
        _ if is_branch(instr) => "which way this test goes shows in the timing".into(),
        _ => "which element is touched shows in the timing".into(),
    }
}
