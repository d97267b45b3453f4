//! The two sides of a call: a procedure's formals and effects, and their use at a call site.

use cranelift_entity::PrimaryMap;
use stanch_certificate::{Kind, Label};

use super::graph::{
    CallSite, Cause, Demand, Effect, EffectKind, Formal, FormalId, Graph, Node, PortVersions, Sink,
    Slot,
};
use super::masks::Masks;
use super::rules::Rules;
use super::versions::Discipline;
use crate::analysis::env::Env;
use crate::analysis::writes::Writes;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::tree::{self, Expr, ExprKind, ProcId, Shape, Stmt, StmtKind, VarId};

type Graphs = PrimaryMap<ProcId, Graph>;

/// The graph of each procedure.
pub fn graphs(program: &tree::Program, discipline: Discipline) -> Result<Graphs, Diagnostic> {
    build(program, discipline, None)
}

/// The same, with the rules of `masks` for control.
pub fn masked_graphs(
    program: &tree::Program,
    discipline: Discipline,
    writes: &Writes,
) -> Result<Graphs, Diagnostic> {
    build(program, discipline, Some(writes))
}

fn build(
    program: &tree::Program,
    discipline: Discipline,
    writes_under_masks: Option<&Writes>,
) -> Result<Graphs, Diagnostic> {
    let bracketed = program.bracketed();
    let observed = observed(program, discipline, writes_under_masks.is_some());
    let mut graphs = Graphs::new();
    let mut room = limits::EDGES;
    for (id, proc) in &program.procs {
        let mut graph = Graph::default();
        let pc = graph.join([]);
        let result = graph.join([]);
        let rules = Rules {
            program,
            discipline,
            callees: &graphs,
            bracketed: &bracketed,
            is_main: id == program.main(),
            observed: &observed,
            room,
            graph,
            env: Env::new(program.vars.len()),
            entries: Default::default(),
            updated: Default::default(),
            is_reachable: true,
            stmt: None,
            pc,
            result,
            targets: Vec::new(),
            masks: writes_under_masks.map(Masks::new),
        };
        let mut graph = rules.procedure(proc);
        room = room.checked_sub(graph.size()).ok_or_else(|| {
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

/// Which of [`Slot::Timing`] and [`Slot::Ending`] have a use for the flows to them.
fn observed(program: &tree::Program, discipline: Discipline, is_masked: bool) -> Vec<Slot> {
    if is_masked {
        // Under masks nothing secret is timed: that is what they are for. Those for `timing` also
        // leave nothing secret to raise a block's label.
        let has_unmasked_blocks = program.has_within() && program.timing.is_none();
        return if has_unmasked_blocks { vec![Slot::Ending] } else { Vec::new() };
    }
    let is_universal = discipline == Discipline::Universal;
    let mut slots = Vec::new();
    if program.timing.is_some() || is_universal {
        slots.push(Slot::Timing);
    }
    if program.ending.is_some() || program.has_within() || is_universal {
        slots.push(Slot::Ending);
    }
    slots
}

/// What a call passes for one parameter.
struct Argument {
    label: Node,
    /// The caller's version of an array, which the callee may update.
    array: Option<Node>,
    /// The expression of a scalar.
    value: Option<Expr<Node>>,
}

impl Rules<'_> {
    fn procedure(mut self, proc: &tree::Proc) -> Graph {
        self.graph.formals.push((Formal::Context, self.pc));
        for (index, &param) in proc.params.iter().enumerate() {
            let version = self.entry(Slot::Var(param));
            self.graph.params.push(version);
            if !self.graph[version].is_pinned {
                self.graph.formals.push((Formal::Param(index), version));
            }
        }
        self.graph.body = self.procedure_body(&proc.body);
        if self.is_main {
            self.ports();
        } else {
            self.effects(proc);
        }
        self.graph
    }

    fn effects(&mut self, proc: &tree::Proc) {
        if proc.has_result {
            self.add_effect(EffectKind::Result, self.result);
        }
        for (index, &param) in proc.params.iter().enumerate() {
            let version = self.graph.params[index];
            if self.program[param].shape == Shape::Reference && self.updated.contains(&version) {
                self.add_effect(EffectKind::Updates(Formal::Param(index)), version);
            }
        }
        for id in self.graph.formals.keys() {
            let (formal, version) = self.graph.formals[id];
            if matches!(formal, Formal::Global(_)) && self.updated.contains(&version) {
                self.add_effect(EffectKind::Updates(formal), version);
            }
        }
        for (var, _) in self.env.differences(&Env::new(self.program.vars.len())) {
            if self.program[var].is_global() {
                let last = self.read(Slot::Var(var));
                // The caller copies it under this context. Only an assignment that can't be reached
                // leaves it any lower.
                if let Some(context) = self.scalar_context() {
                    self.graph.edges.push((context, last));
                }
                self.add_effect(EffectKind::Replaces(var), last);
            }
        }
    }

    /// Its summary is filled in when the graph is whole.
    fn add_effect(&mut self, kind: EffectKind, node: Node) {
        self.graph.effects.push(Effect { kind, node, base: Label::EMPTY, formals: Vec::new() });
    }

    /// A port's label bounds its last value, which ends in the copy that has that label.
    fn ports(&mut self) {
        let is_universal = self.discipline == Discipline::Universal;
        let is_resident = self.program.is_resident();
        for (var, kind) in self.program.ports() {
            let first = self.entry(Slot::Var(var));
            let mut last = self.current(Slot::Var(var));
            if kind.is_output() && !self.graph[last].is_pinned && !is_universal {
                let value = last;
                let bound = self.program[var].fixed_label().expect("a port has a label");
                self.graph.demands.push(Demand { value, bound, sink: Sink::Last(var) });
                last = self.graph.join([]);
                self.graph.nodes[last].slot = Some(Slot::Var(var));
                self.graph.nodes[last].base = bound;
                self.graph.merges.push((value, last));
            } else if kind == Kind::State && is_universal && is_resident && last != first {
                // The next run starts with this value, in the same register.
                self.merge(last, first);
                last = first;
            }
            self.graph.nodes[last].is_used = true;
            self.graph.ports.push(PortVersions { first, last });
        }
        // The principal typing has a node for each of these, even if no code uses it.
        if is_universal {
            for gate in self.program.gates.keys() {
                self.entry(Slot::GateFrom(gate));
                self.entry(Slot::GateTo(gate));
            }
            self.entry(Slot::Timing);
            self.entry(Slot::Ending);
        }
    }

    pub fn call(
        &mut self,
        stmt: &Stmt,
        target: Option<VarId>,
        callee: ProcId,
        args: &[Expr],
    ) -> StmtKind<Node> {
        let graph = &self.callees[callee];
        let args = self.arguments(callee, args);
        let mut actuals: PrimaryMap<FormalId, Node> = PrimaryMap::new();
        for &(formal, _) in graph.formals.values() {
            actuals.push(match formal {
                Formal::Context => {
                    let context = self.effect_context();
                    self.node(Cause::Call(callee), stmt.span, [context])
                }
                Formal::Param(index) => args[index].label,
                Formal::Global(slot) => self.read(slot),
            });
        }

        let site = self.graph.calls.next_key();
        let mut result = None;
        let mut written = Vec::new();
        // Updates come before replacements, so each finds the version from before the call.
        for (id, effect) in &graph.effects {
            let from = effect.formals.iter().map(|&formal| actuals[formal]);
            let label = self.node(Cause::Effect(site, id), stmt.span, from);
            self.graph.nodes[label].base = effect.base;
            match effect.kind {
                EffectKind::Result => result = target.map(|target| self.start(target, label)),
                EffectKind::Updates(Formal::Global(slot)) => {
                    let version = self.current(slot);
                    self.update(version, label);
                    if self.graph.var(version).is_some_and(|var| !replaces(graph, var)) {
                        written.push(version);
                    }
                }
                EffectKind::Updates(Formal::Param(index)) => {
                    self.update(args[index].array.expect("only arrays are updated"), label);
                }
                EffectKind::Updates(Formal::Context) => unreachable!("nothing writes a context"),
                EffectKind::Replaces(var) => {
                    // Later updates may raise the new version above the copy that the callee wrote.
                    written.push(self.start(var, label));
                    let version = self.merged(var, Cause::Join, label);
                    self.env.set(var, version);
                }
            }
        }
        let arrays = args.iter().filter_map(|arg| arg.array).collect();
        self.graph.calls.push(CallSite { stmt: stmt.id(), callee, actuals, arrays, written });
        let args = args.into_iter().filter_map(|arg| arg.value).collect();
        StmtKind::Call { target: result, callee, args }
    }

    fn arguments(&mut self, callee: ProcId, args: &[Expr]) -> Vec<Argument> {
        let graph = &self.callees[callee];
        let params = &self.program.procs[callee].params;
        let mut arguments = Vec::new();
        for ((&param, arg), &first) in params.iter().zip(args).zip(&graph.params) {
            let cause = Cause::Argument(param);
            let argument = match arg.kind {
                ExprKind::Var(array) if self.program[param].shape == Shape::Reference => {
                    let version = self.entry(Slot::Var(array));
                    let label = self.node(cause, arg.span, [version]);
                    Argument { label, array: Some(version), value: None }
                }
                _ => {
                    let (value, label) = self.value(arg, self.scalar_context(), cause, arg.span);
                    Argument { label, array: None, value: Some(value) }
                }
            };
            if graph[first].is_pinned {
                let sink = Sink::Slot(Slot::Var(param));
                let demand = Demand { value: argument.label, bound: graph[first].base, sink };
                self.graph.demands.push(demand);
            }
            arguments.push(argument);
        }
        arguments
    }
}

/// Whether a procedure leaves a global in a new version.
fn replaces(graph: &Graph, var: VarId) -> bool {
    graph.effects.as_values_slice().binary_search_by_key(&Some(var), Effect::replaced).is_ok()
}
