//! The two sides of a call: a procedure's formals and effects, and their use at a call site.

use cranelift_entity::PrimaryMap;
use stanch_certificate::Label;

use super::env::Env;
use super::graph::{CallSite, Cause, Demand, Effect, EffectKind, Formal, Graph, Node, Sink, Slot};
use super::rules::Rules;

use super::Discipline;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{self, Expr, ExprKind, ProcId, Shape, StmtKind, VarId};

/// The graph of each procedure.
pub fn graphs(
    program: &tree::Program,
    discipline: Discipline,
) -> Result<PrimaryMap<ProcId, Graph>, Diagnostic> {
    let bracketed = program.bracketed();
    let (mut graphs, mut room) = (PrimaryMap::new(), limits::EDGES);
    for (id, proc) in &program.procs {
        let rules = Rules {
            program,
            discipline,
            callees: &graphs,
            bracketed: &bracketed,
            is_main: id == program.main(),
            room,
            graph: Graph::default(),
            env: Env::new(program.vars.len()),
            entries: Default::default(),
            updated: Default::default(),
            is_reachable: true,
            pc: 0,
            result: 0,
            scopes: Vec::new(),
        };
        let mut graph = rules.procedure(proc);
        room = room.checked_sub(graph.edges.len()).ok_or_else(|| {
            let message = format!("typing needs more than {} constraints", limits::EDGES);
            Diagnostic::mistake("limit", proc.span, message)
                .label("reached here")
                .help("give the globals labels, or use fewer")
        })?;
        graph.summarise();
        graphs.push(graph);
    }
    Ok(graphs)
}

impl Rules<'_> {
    fn procedure(mut self, proc: &tree::Proc) -> Graph {
        self.pc = self.node(Cause::Join, Span::default(), []);
        self.result = self.node(Cause::Join, Span::default(), []);
        self.graph.formals.push((Formal::Context, self.pc));
        for (index, &param) in proc.params.iter().enumerate() {
            let version = self.entry(Slot::Var(param));
            self.graph.params.push(version);
            if !self.graph[version].is_pinned {
                self.graph.formals.push((Formal::Param(index), version));
            }
        }
        self.graph.body = self.scope(&proc.body, None).0;
        if self.is_main {
            self.ports();
        } else {
            self.effects(proc);
        }
        self.graph
    }

    fn effects(&mut self, proc: &tree::Proc) {
        let mut effects =
            Vec::from_iter(proc.has_result.then_some((EffectKind::Result, self.result)));
        let arrays = (0..proc.params.len())
            .filter(|&index| self.program[proc.params[index]].shape == Shape::Reference);
        let arrays = arrays.map(|index| (Formal::Param(index), self.graph.params[index]));
        let globals = self
            .graph
            .formals
            .iter()
            .copied()
            .filter(|(formal, _)| matches!(formal, Formal::Global(_)));
        let updated = arrays.chain(globals).filter(|(_, version)| self.updated.contains(version));
        effects.extend(updated.map(|(formal, version)| (EffectKind::Updates(formal), version)));

        for (var, _) in self.env.differences(&Env::new(self.program.vars.len())) {
            if self.program[var].is_global() {
                // The caller copies it under this context. Only an assignment that can't be reached
                // leaves it any lower.
                let last = self.read(Slot::Var(var));
                self.graph.edges.push((self.pc, last));
                effects.push((EffectKind::Replaces(var), last));
            }
        }
        let effect = |(kind, node)| Effect { kind, node, base: Label::EMPTY, formals: Vec::new() };
        self.graph.effects = effects.into_iter().map(effect).collect();
    }

    /// A port's label bounds its last value, which ends in the copy that has that label.
    fn ports(&mut self) {
        for (var, kind) in self.program.ports() {
            let (first, mut last) = (self.entry(Slot::Var(var)), self.current(Slot::Var(var)));
            if kind.is_output()
                && !self.graph[last].is_pinned
                && self.discipline != Discipline::Universal
            {
                let (value, bound) = (last, self.program[var].fixed_label().unwrap_or_default());
                self.graph.demands.push(Demand { value, bound, sink: Sink::Last(var) });
                last = self.node(Cause::Join, Span::default(), []);
                (self.info(last).slot, self.info(last).base) = (Some(Slot::Var(var)), bound);
                self.graph.merges.push((value, last));
            }
            self.info(last).is_used = true;
            self.graph.ports.push((first, last));
        }
        let gates =
            self.program.gates.keys().flat_map(|gate| [Slot::GateFrom(gate), Slot::GateTo(gate)]);
        if self.discipline == Discipline::Universal {
            gates.chain([Slot::Timing]).for_each(|slot| _ = self.entry(slot));
        }
    }

    pub fn call(
        &mut self,
        target: Option<VarId>,
        callee: ProcId,
        args: &[Expr],
        span: Span,
    ) -> StmtKind<Node> {
        let (graph, params) = (&self.callees[callee], &self.program.procs[callee].params);
        let (mut scalars, mut arrays, mut passed, mut versions) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for ((&param, arg), &first) in params.iter().zip(args).zip(&graph.params) {
            let (label, version) = match arg.kind {
                ExprKind::Var(array) if self.program[param].shape == Shape::Reference => {
                    let version = self.entry(Slot::Var(array));
                    arrays.push(version);
                    (self.node(Cause::Argument(param), arg.span, [version]), Some(version))
                }
                _ => {
                    let (value, label) = self.value(arg, Cause::Argument(param), arg.span);
                    scalars.push(value);
                    (label, None)
                }
            };
            if graph[first].is_pinned {
                self.graph.demands.push(Demand {
                    value: label,
                    bound: graph[first].base,
                    sink: Sink::Slot(Slot::Var(param)),
                });
            }
            passed.push(label);
            versions.push(version);
        }
        let actual = |&(formal, _): &(Formal, Node)| match formal {
            Formal::Context => self.node(Cause::Call(callee), span, [self.pc]),
            Formal::Param(index) => passed[index],
            Formal::Global(slot) => self.read(slot),
        };
        let actuals: Vec<Node> = graph.formals.iter().map(actual).collect();

        let site = self.graph.calls.len();
        let (mut result, mut written) = (None, Vec::new());
        // Updates come before replacements, so each finds the version from before the call.
        for (index, effect) in (0..).zip(&graph.effects) {
            let from = effect.formals.iter().map(|&formal| actuals[formal as usize]);
            let label = self.node(Cause::Effect(site as u32, index), span, from);
            self.info(label).base = effect.base;
            match effect.kind {
                EffectKind::Result => result = target.map(|target| self.start(target, label)),
                EffectKind::Updates(Formal::Global(slot)) => {
                    let version = self.current(slot);
                    self.update(version, label);
                    let is_replaced = |var| {
                        graph.effects.binary_search_by_key(&Some(var), Effect::replaced).is_ok()
                    };
                    written.extend(
                        self.graph.var(version).filter(|&var| !is_replaced(var)).map(|_| version),
                    );
                }
                EffectKind::Updates(Formal::Param(index)) => {
                    versions[index].into_iter().for_each(|array| self.update(array, label))
                }
                EffectKind::Updates(Formal::Context) => {}
                EffectKind::Replaces(var) => {
                    // Later updates may raise the new version above the copy that the callee wrote.
                    written.push(self.start(var, label));
                    let version = self.merged(var, Cause::Join, label);
                    self.env.set(var, version);
                }
            }
        }
        self.graph.calls.push(CallSite { callee, actuals, arrays, written });
        StmtKind::Call { target: result, callee, args: scalars }
    }
}
