//! The code that can run, with one stack height at each instruction. No label plays a part yet.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashSet;
use stanch_certificate::isa::Instr;
use stanch_certificate::limits;

use crate::ir::bytecode::{Assembled, falls, stack_effect, target, target_mut};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use stanch_host::text::counted;

/// A procedure without its dead code. Every `return` leads to one exit, whose index is the length
/// of the code.
#[derive(Clone, Default)]
pub struct Body {
    pub code: Vec<Instr>,
    pub spans: Vec<Span>,
    /// Before each instruction, and at the exit.
    pub heights: Vec<u32>,
    /// How far it reaches into its caller's stack.
    pub params: u32,
    /// `None` if it never returns.
    pub results: Option<u32>,
}

impl Body {
    pub fn exit(&self) -> u32 {
        self.code.len() as u32
    }

    pub fn successors(&self, at: u32) -> impl Iterator<Item = u32> + use<> {
        let (fall, jump) = match self.code.get(at as usize) {
            None => (None, None),
            Some(Instr::Return) => (None, Some(self.exit())),
            Some(&instr) => (falls(instr).then_some(at + 1), target(instr)),
        };
        fall.into_iter().chain(jump)
    }
}

pub fn is_branch(instr: Instr) -> bool {
    falls(instr) && target(instr).is_some()
}

/// The procedures' indexes, with callees first.
pub fn call_order(assembled: &Assembled) -> Result<Vec<usize>, Vec<Diagnostic>> {
    let mut graph = DiGraph::<(), Span>::new();
    let nodes: Vec<NodeIndex> = assembled.spans.iter().map(|_| graph.add_node(())).collect();
    for (caller, procedure) in assembled.module.procedures.iter().enumerate() {
        for (&instr, &span) in procedure.code.iter().zip(&assembled.spans[caller]) {
            if let Instr::Call(callee) = instr {
                graph.add_edge(nodes[caller], nodes[usize::from(callee)], span);
            }
        }
    }
    let components = kosaraju_scc(&graph);
    let recursion = |component: &Vec<NodeIndex>| {
        let members: FxHashSet<_> = component.iter().collect();
        let calls = component.iter().flat_map(|&caller| graph.edges(caller));
        let call =
            calls.filter(|call| members.contains(&call.target())).min_by_key(|it| it.weight())?;
        let message =
            format!("`{}` can call itself", assembled.procedures[call.source().index()].name);
        let error = Diagnostic::mistake("recursion", *call.weight(), message);
        Some(error.note("a run's memory must be known before it starts").help("use a loop"))
    };
    let errors: Vec<_> = components.iter().filter_map(recursion).collect();
    let order = components.iter().flatten().map(|node| node.index()).collect();
    if errors.is_empty() { Ok(order) } else { Err(errors) }
}

/// The first way by which an instruction was reached.
#[derive(Clone, Copy)]
struct Arrival {
    /// Counted from the height at entry, so it is negative among the parameters.
    height: i64,
    from: Option<usize>,
}

struct Walk<'w> {
    code: &'w [Instr],
    spans: &'w [Span],
    name: Span,
    is_main: bool,
    bodies: &'w [Body],
    /// For each instruction, and then the exit.
    arrivals: Vec<Option<Arrival>>,
    lowest: i64,
    highest: i64,
}

/// `bodies` has those of the callees.
pub fn prepare(assembled: &Assembled, index: usize, bodies: &[Body]) -> Result<Body, Diagnostic> {
    let code = &assembled.module.procedures[index].code;
    let mut walk = Walk {
        code,
        spans: &assembled.spans[index],
        name: assembled.procedures[index].span,
        is_main: index == assembled.main,
        bodies,
        arrivals: vec![None; code.len() + 1],
        lowest: 0,
        highest: 0,
    };
    walk.measure()?;
    Ok(walk.prune())
}

impl Walk<'_> {
    fn measure(&mut self) -> Result<(), Diagnostic> {
        let mut pending = vec![(0, Arrival { height: 0, from: None })];
        while let Some((at, arrival)) = pending.pop() {
            let Some(&instr) = self.code.get(at) else {
                let message = "control runs off the end of the procedure";
                let error = Diagnostic::refusal("falls-off-end", self.place(arrival), message);
                return Err(error.help("end it with `return`"));
            };
            if !self.arrive(at, arrival)? {
                continue;
            }
            let onward = Arrival { height: self.after(at, arrival.height)?, from: Some(at) };
            if instr == Instr::Return {
                self.arrive(self.code.len(), onward)?;
            }
            pending.extend(target(instr).map(|target| (target as usize, onward)));
            if falls(instr) && !self.never_returns(instr) {
                pending.push((at + 1, onward));
            }
        }
        Ok(())
    }

    fn never_returns(&self, instr: Instr) -> bool {
        matches!(instr, Instr::Call(callee) if self.bodies[usize::from(callee)].results.is_none())
    }

    fn place(&self, arrival: Arrival) -> Span {
        arrival.from.map_or(self.name, |from| self.spans[from])
    }

    /// Whether this is the first arrival.
    fn arrive(&mut self, at: usize, arrival: Arrival) -> Result<bool, Diagnostic> {
        let Some(first) = self.arrivals[at] else {
            self.arrivals[at] = Some(arrival);
            return Ok(true);
        };
        if first.height == arrival.height {
            return Ok(false);
        }
        let values = |arrival: Arrival| counted((arrival.height - self.lowest) as u64, "value");
        let error = match self.spans.get(at) {
            Some(&join) => {
                Diagnostic::refusal("stack-height", join, "the stack's heights differ at a join")
                    .label("two paths meet here")
            }
            None => {
                let message = "the stack's heights differ from one `return` to another";
                Diagnostic::refusal("stack-height", self.place(arrival), message)
            }
        };
        Err(error
            .also(self.place(first), format!("a path comes from here with {}", values(first)))
            .also(self.place(arrival), format!("a path comes from here with {}", values(arrival)))
            .note("a certificate gives each instruction one stack type, and so one height")
            .help("`pop` what one path leaves over, or push as many values on each"))
    }

    fn after(&mut self, at: usize, height: i64) -> Result<i64, Diagnostic> {
        let (instr, span) = (self.code[at], self.spans[at]);
        let (pops, pushes) = match instr {
            Instr::Call(callee) => {
                let callee = &self.bodies[usize::from(callee)];
                (callee.params as usize, callee.results.unwrap_or(0) as usize)
            }
            _ => stack_effect(instr, &[]).unwrap_or_default(),
        };
        let (base, values) = (height - pops as i64, |count| counted(count, "value"));
        if self.is_main && base < 0 {
            let (takes, has) = (values(pops as u64), values(height as u64));
            let message = format!("this takes {takes} from a stack that holds {has}");
            return Err(Diagnostic::refusal("stack-underflow", span, message));
        } else if self.is_main && instr == Instr::Return && height > 0 {
            let message = format!("`main` returns with {} on the stack", values(height as u64));
            return Err(Diagnostic::refusal("stack-height", span, message).help("`pop` the rest"));
        }
        self.lowest = self.lowest.min(base);
        self.highest = self.highest.max(base + pushes as i64);
        if self.highest - self.lowest > limits::STACK.into() {
            let message = format!("a procedure's stack holds at most {} values", limits::STACK);
            return Err(Diagnostic::mistake("limit", span, message).help("store some in registers"));
        }
        Ok(base + pushes as i64)
    }

    fn prune(&self) -> Body {
        let height = |arrival: Arrival| (arrival.height - self.lowest) as u32;
        let results = self.arrivals[self.code.len()].map(height);
        let mut body = Body { params: -self.lowest as u32, results, ..Body::default() };
        let mut places = vec![0; self.code.len()];
        for (at, (&instr, &span)) in self.code.iter().zip(self.spans).enumerate() {
            let Some(arrival) = self.arrivals[at] else { continue };
            places[at] = body.exit();
            body.code.push(instr);
            body.spans.push(span);
            body.heights.push(height(arrival));
            if let Instr::Call(callee) = instr
                && self.never_returns(instr)
            {
                // The check takes every call to fall through, so this one falls into a dead end.
                body.code.push(Instr::Goto(u32::MAX));
                body.spans.push(span);
                body.heights.push(height(arrival) - self.bodies[usize::from(callee)].params);
            }
        }
        body.heights.push(results.unwrap_or(0));
        for (at, instr) in (0..).zip(&mut body.code) {
            if let Some(target) = target_mut(instr) {
                *target = places.get(*target as usize).copied().unwrap_or(at);
            }
        }
        body
    }
}
