//! The label of each load, from the stores that may reach it. This foresees what flow typing will
//! find in the lifted code, and typing then checks it.

use std::collections::BTreeMap;
use std::mem::replace;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use stanch_certificate::Label;

use crate::front::wasm::code::{AccessId, Expr, ExprKind, GlobalId, Place, Stmt, StmtKind};
use crate::front::wasm::facts::{Instance, Part, Read, Seen, Zone};

/// The labels that some calls give to a library.
#[derive(Clone, Default)]
pub struct Seeds {
    pub calls: Vec<Root>,
    /// By their addresses.
    pub arrays: BTreeMap<u32, Label>,
}

#[derive(Clone)]
pub struct Root {
    pub instance: u32,
    pub context: Label,
    pub args: Vec<Label>,
}

pub struct Labels {
    pub instances: Vec<Typed>,
    pub arrays: BTreeMap<u32, Label>,
    globals: FxHashMap<GlobalId, Label>,
    pub work: u64,
}

pub struct Typed {
    pub context: Label,
    pub params: Vec<Label>,
    pub result: Label,
    /// What each probe's label would be if it were not replaced by a constant.
    pub probes: Vec<Label>,
    /// Whether each probe is a guard, an address, a length or an operand of a division.
    pub is_timed: Vec<bool>,
    /// For each access, what it stores in each piece.
    pub stored: Vec<SmallVec<[Label; 1]>>,
    /// Whether each access is a load whose value is used.
    pub is_loaded: Vec<bool>,
    /// The context of each loop and the locals at its start, by its offset.
    loops: FxHashMap<u32, (Label, Vec<Label>)>,
    /// The last pass that walked it.
    pass: u32,
}

pub fn solve(instances: &[Instance], seeds: &Seeds) -> Labels {
    let typed = |instance: &Instance| Typed {
        context: Label::EMPTY,
        params: vec![Label::EMPTY; instance.function.params.len()],
        result: Label::EMPTY,
        probes: vec![Label::EMPTY; instance.probes.len()],
        is_timed: vec![false; instance.probes.len()],
        stored: instance.accesses.values().map(|it| smallvec![Label::EMPTY; it.pieces()]).collect(),
        is_loaded: vec![false; instance.accesses.len()],
        loops: FxHashMap::default(),
        pass: 0,
    };
    let (arrays, globals) = (seeds.arrays.clone(), FxHashMap::default());
    let labels =
        Labels { instances: instances.iter().map(typed).collect(), arrays, globals, work: 0 };
    let mut solver = Solver { instances, labels, pass: 0, has_changed: true };
    while replace(&mut solver.has_changed, false) {
        solver.pass += 1;
        for root in &seeds.calls {
            solver.call(root.instance as usize, root.context, &root.args);
        }
    }
    solver.labels
}

impl Labels {
    /// For each piece of a part that is read, the label of the memory that it is read from. It has
    /// none if no store reaches it.
    pub fn sources(
        &self,
        instances: &[Instance],
        (instance, site): (usize, usize),
        part: &Part,
    ) -> SmallVec<[Option<Label>; 1]> {
        let access = &instances[instance].accesses[AccessId::new(site)];
        if let Zone::Array(address) = part.zone {
            return smallvec![self.arrays.get(&address).copied(); access.pieces()];
        }
        // The call writes the memory's first contents, under its own context.
        let first =
            if part.initial.is_empty() { Label::EMPTY } else { self.instances[instance].context };
        let mut labels: SmallVec<[_; 1]> = smallvec![None; access.pieces()];
        for &Read { piece, writer } in &part.reads {
            let stored = &self.instances[writer.instance.index()].stored[writer.access.index()];
            *labels[access.piece(piece)].get_or_insert(first) |=
                stored[usize::from(writer.piece).min(stored.len() - 1)];
        }
        labels
    }
}

struct Solver<'s> {
    instances: &'s [Instance],
    labels: Labels,
    pass: u32,
    has_changed: bool,
}

/// One walk through one instance.
struct Walk<'w, 's> {
    solver: &'w mut Solver<'s>,
    index: usize,
    facts: &'s Instance,
    /// For each block and loop around, the locals at the exits to it, and their contexts.
    exits: Vec<Option<Vec<Label>>>,
    skips: Vec<Label>,
}

fn raise(label: &mut Label, by: Label) -> bool {
    replace(label, *label | by) != *label
}

fn raise_all(labels: &mut [Label], by: &[Label]) -> bool {
    labels.iter_mut().zip(by).fold(false, |any, (label, &by)| raise(label, by) | any)
}

fn join(labels: impl IntoIterator<Item = Label>) -> Label {
    labels.into_iter().fold(Label::EMPTY, |all, label| all | label)
}

/// Joins the locals of another path to those of one that may have ended.
fn rejoin(locals: &mut Vec<Label>, is_live: bool, other: Option<Vec<Label>>) -> bool {
    match other {
        Some(other) if is_live => _ = raise_all(locals, &other),
        Some(other) => *locals = other,
        None => return is_live,
    }
    true
}

impl Solver<'_> {
    fn call(&mut self, index: usize, context: Label, args: &[Label]) -> Label {
        let (typed, facts) = (&mut self.labels.instances[index], &self.instances[index]);
        let is_raised = raise(&mut typed.context, context) | raise_all(&mut typed.params, args);
        if replace(&mut typed.pass, self.pass) != self.pass || is_raised {
            let (context, mut locals) = (typed.context, typed.params.clone());
            locals.resize(facts.function.locals.count(), Label::EMPTY);
            let mut walk =
                Walk { solver: self, index, facts, exits: Vec::new(), skips: Vec::new() };
            let returns = walk.block(&facts.function.body, context, &mut locals);
            if let Some(result) = facts.function.result.filter(|_| returns) {
                let label = locals[result.index()] | context;
                self.has_changed |= raise(&mut self.labels.instances[index].result, label);
            }
        }
        self.labels.instances[index].result
    }
}

impl Walk<'_, '_> {
    fn typed(&mut self) -> &mut Typed {
        &mut self.solver.labels.instances[self.index]
    }

    /// Says whether the end is reached. As in typing, a trap is no exit.
    fn block(&mut self, body: &[Stmt], outer: Label, locals: &mut Vec<Label>) -> bool {
        let mut context = outer | join(self.skips.iter().copied());
        for stmt in body {
            self.solver.labels.work += 1;
            let falls = match &stmt.kind {
                StmtKind::Block(body) => {
                    let (falls, exit) = self.within(body, context, locals);
                    self.skips.pop();
                    rejoin(locals, falls, exit)
                }
                StmtKind::Loop(_, body) => self.repeat(body, stmt.at, context, locals),
                StmtKind::If(guard, then, otherwise) => {
                    self.branch(guard, [then, otherwise], context, locals)
                }
                StmtKind::Exit(depth) => {
                    let target = self.exits.len() - 1 - *depth as usize;
                    self.skips[target] |= context;
                    rejoin(locals, true, self.exits[target].take());
                    self.exits[target] = Some(locals.clone());
                    false
                }
                _ if self.facts.stops_at(stmt) => return true,
                simple => {
                    self.effect(simple, context, locals);
                    continue;
                }
            };
            if !falls {
                return false;
            }
            context |= join(self.skips.iter().copied());
        }
        true
    }

    /// Leaves the context of the exits to it on `skips`.
    fn within(
        &mut self,
        body: &[Stmt],
        context: Label,
        locals: &mut Vec<Label>,
    ) -> (bool, Option<Vec<Label>>) {
        self.exits.push(None);
        self.skips.push(Label::EMPTY);
        (self.block(body, context, locals), self.exits.pop().flatten())
    }

    fn repeat(&mut self, body: &[Stmt], at: u32, context: Label, locals: &mut Vec<Label>) -> bool {
        let known = self.typed().loops.remove(&at);
        let (mut whole, mut head) = known.unwrap_or_else(|| (context, locals.clone()));
        raise_all(&mut head, locals);
        loop {
            locals.clone_from(&head);
            let (falls, again) = self.within(body, whole | context, locals);
            // The end of the body is an exit from the loop, under whatever may skip it.
            let own = self.skips.pop().filter(|_| falls).unwrap_or_default();
            let is_raised = raise(&mut whole, own | join(self.skips.iter().copied()));
            if !(again.is_some_and(|again| raise_all(&mut head, &again)) | is_raised) {
                self.typed().loops.insert(at, (whole, head));
                return falls;
            }
        }
    }

    fn branch(
        &mut self,
        guard: &Expr,
        arms: [&[Stmt]; 2],
        context: Label,
        locals: &mut Vec<Label>,
    ) -> bool {
        let context = context | self.timed(guard, locals);
        match self.facts.seen(guard) {
            Seen::Never => return true,
            Seen::Always(value) => {
                return self.block(arms[usize::from(value == 0)], context, locals);
            }
            Seen::Varies => {}
        }
        let (mut other, skips) = (locals.clone(), self.skips.clone());
        self.solver.labels.work += other.len() as u64 / 16;
        let first = self.block(arms[0], context, locals);
        let skips = replace(&mut self.skips, skips);
        let second = self.block(arms[1], context, &mut other);
        raise_all(&mut self.skips, &skips);
        rejoin(locals, first, second.then_some(other))
    }

    fn effect(&mut self, stmt: &StmtKind, context: Label, locals: &mut [Label]) {
        match stmt {
            StmtKind::Set(local, value) => {
                locals[local.index()] = self.label(value, true, locals) | context;
            }
            StmtKind::SetGlobal(global, value) => {
                let label = self.label(value, true, locals) | context;
                let own = self.solver.labels.globals.entry(*global).or_default();
                self.solver.has_changed |= raise(own, label);
            }
            StmtKind::Store(to, _, value) => {
                let label = self.label(value, true, locals) | self.timed(&to.address, locals);
                self.store(to, &[label | context]);
            }
            StmtKind::Fill { to, value, length } => {
                let label = self.label(value, true, locals) | self.timed(&to.address, locals);
                let label = label | self.timed(length, locals);
                self.store(to, &[label | context]);
            }
            StmtKind::Copy { to, from, length } => {
                let operands = [&*to.address, &from.address, length];
                let label = join(operands.map(|operand| self.timed(operand, locals))) | context;
                let mut pieces = self.load(from);
                pieces.iter_mut().for_each(|piece| *piece |= label);
                self.store(to, &pieces);
            }
            StmtKind::Call { id, args, result, .. } => {
                let args: Vec<Label> =
                    args.iter().map(|arg| self.label(arg, true, locals)).collect();
                let callee = self.facts.callees[*id].expect("the call is reached");
                let label = self.solver.call(callee.index(), context, &args);
                result.iter().for_each(|&result| locals[result.index()] = label | context);
            }
            _ => {}
        }
    }

    fn load(&mut self, place: &Place) -> SmallVec<[Label; 1]> {
        let (site, Solver { instances, labels, .. }) = (place.access.index(), &mut *self.solver);
        let access = &self.facts.accesses[AccessId::new(site)];
        let mut pieces: SmallVec<[Label; 1]> = smallvec![Label::EMPTY; access.pieces()];
        for part in &access.parts {
            labels.work += part.reads.len() as u64 / 4;
            let sources = labels.sources(instances, (self.index, site), part);
            pieces.iter_mut().zip(sources).for_each(|(own, it)| *own |= it.unwrap_or_default());
        }
        pieces
    }

    fn store(&mut self, place: &Place, pieces: &[Label]) {
        let mut is_raised = raise_all(&mut self.typed().stored[place.access.index()], pieces);
        for part in &self.facts.accesses[place.access].parts {
            if let Zone::Array(address) = part.zone {
                let array = self.solver.labels.arrays.entry(address).or_default();
                is_raised |= raise(array, join(pieces.iter().copied()));
            }
        }
        self.solver.has_changed |= is_raised;
    }

    fn timed(&mut self, expr: &Expr, locals: &[Label]) -> Label {
        if let ExprKind::Probe(probe, _) = expr.kind {
            self.typed().is_timed[probe.index()] = true;
        }
        self.label(expr, true, locals)
    }

    /// A part that a constant replaces is not `is_used`.
    fn label(&mut self, expr: &Expr, is_used: bool, locals: &[Label]) -> Label {
        self.solver.labels.work += 1;
        match &expr.kind {
            ExprKind::Local(local) => locals[local.index()],
            ExprKind::Global(global) => {
                self.solver.labels.globals.get(global).copied().unwrap_or_default()
            }
            ExprKind::Probe(probe, watched) => {
                let varies = self.facts.probes[*probe] == Seen::Varies;
                let label = self.label(watched, is_used && varies, locals);
                self.typed().probes[probe.index()] |= label;
                if varies { label } else { Label::EMPTY }
            }
            ExprKind::Load(place, _) => {
                self.typed().is_loaded[place.access.index()] |= is_used;
                let address = match is_used || self.facts.accesses[place.access].needs_check {
                    true => self.timed(&place.address, locals),
                    false => self.label(&place.address, false, locals),
                };
                address | self.load(place)[0]
            }
            ExprKind::Binary(op, pair) if op.divides() => {
                join(pair.each_ref().map(|operand| self.timed(operand, locals)))
            }
            ExprKind::Select(operands) if self.facts.seen(&operands[0]) != Seen::Varies => {
                let is_zero = self.facts.seen(&operands[0]) == Seen::Always(0);
                self.label(&operands[0], is_used, locals);
                self.label(&operands[1 + usize::from(is_zero)], is_used, locals)
            }
            _ => join(expr.operands().iter().map(|operand| self.label(operand, is_used, locals))),
        }
    }
}
