//! A program with the flows of some instances and nothing else, for typing to give labels to.
//!
//! The lifted code can't be typed first, since its arrays depend on the labels. In the sketch each
//! store has a *cell* of its own, which is an array and so has one label everywhere. A load reads the
//! cells of the stores that may reach it. Locals, branches and exits stay as they are.
//!
//! ```text
//! f(n):                              if f.context {
//!     store [100], n                     n = f.param0;
//!     if load [100] > 3 {                store0[0] = n;
//!         g(n)                           if store0 { g.context[0] = 0; g.param0[0] = n; }
//!     }                              }
//! ```
//!
//! An instance becomes one procedure, which serves all its callers. So a call is no call here: it
//! writes the cells of its callee's context and parameters, and reads that of its result.

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use stanch_certificate::Label;
use stanch_certificate::isa::Op;

use super::control::Scopes;
use crate::front::wasm::code::{self, AccessId, GlobalId, LocalId, Place, ProbeId};
use crate::front::wasm::facts::{Instance, InstanceId, Read, Seen, Zone};
use crate::ir::source::Span;
use crate::ir::tree::{
    self, Access, Annotation, Assignment, Block, Expr, Proc, Program, Shape, Stmt, StmtId,
    StmtKind, Var, VarId,
};

/// A load that reads more cells than this reads their union.
const LONG_LIST: usize = 2;

/// A value, as the locals and cells that it depends on.
type Sources = SmallVec<[VarId; 4]>;

/// What the code does with a probe's value. Of several uses, the last in this list counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Use {
    Data,
    /// It is divided by a constant, which can be rewritten to take constant time, at a cost.
    Dividend,
    /// It is a guard, an address, a length, or an operand of any other division.
    Timed,
}

/// The probes whose labels are wanted. Each costs a statement.
#[derive(Clone, Copy, PartialEq)]
pub enum Watch {
    All,
    /// All but those that are only [`Use::Data`].
    Timed,
}

/// The cells of one instance, and what the walk over its code found.
pub struct Cells {
    pub context: VarId,
    pub params: Vec<VarId>,
    pub result: VarId,
    /// For each piece of each access, a cell if it is a store.
    pub stored: PrimaryMap<AccessId, SmallVec<[Option<VarId>; 1]>>,
    pub uses: PrimaryMap<ProbeId, Use>,
    /// Whether each access is a load whose value is used.
    pub is_loaded: PrimaryMap<AccessId, bool>,
}

pub struct Sketch<'i> {
    instances: &'i PrimaryMap<InstanceId, Instance>,
    program: Program,
    cells: PrimaryMap<InstanceId, Cells>,
    arrays: BTreeMap<u32, VarId>,
    globals: FxHashMap<GlobalId, VarId>,
    /// Many loads read the same long list of cells, so one more cell stands for each such list.
    unions: BTreeMap<Sources, VarId>,
    watch: Watch,
    /// The probe that each `assert` watches, in the order of the code.
    watched: Vec<(InstanceId, ProbeId)>,
    out: Block,
}

pub struct Finished {
    pub program: Program,
    pub cells: PrimaryMap<InstanceId, Cells>,
    /// The cell of each array that is passed, by its address.
    pub arrays: BTreeMap<u32, VarId>,
    /// The probe that each `assert` watches.
    pub probes: SecondaryMap<StmtId, Option<(InstanceId, ProbeId)>>,
}

/// The walk over one instance.
struct Walk<'w, 'i> {
    sketch: &'w mut Sketch<'i>,
    id: InstanceId,
    facts: &'i Instance,
    locals: PrimaryMap<LocalId, VarId>,
    /// The blocks and loops around the statement in hand.
    scopes: Scopes,
}

/// An expression that reads all of these.
pub fn join_of(vars: &[VarId]) -> Expr {
    let span = Span::default();
    match vars {
        [] => Expr::int(0, span),
        [only] => Expr::var(*only, span),
        _ => {
            let (left, right) = vars.split_at(vars.len() / 2);
            Expr::binary(Op::Or, [join_of(left), join_of(right)], span)
        }
    }
}

fn new_cell(program: &mut Program) -> VarId {
    program.add(Var { shape: Shape::Array(1), ..Var::scalar("", Span::default(), true) })
}

impl<'i> Sketch<'i> {
    pub fn new(instances: &'i PrimaryMap<InstanceId, Instance>, watch: Watch) -> Sketch<'i> {
        let mut program = Program::default();
        let mut cells = PrimaryMap::new();
        for instance in instances.values() {
            let function = &instance.function;
            cells.push(Cells {
                context: new_cell(&mut program),
                params: function.params.iter().map(|_| new_cell(&mut program)).collect(),
                result: new_cell(&mut program),
                stored: instance.accesses.values().map(|it| smallvec![None; it.pieces()]).collect(),
                uses: function.probes.map_to(Use::Data),
                is_loaded: function.accesses.map_to(false),
            });
        }
        Sketch {
            instances,
            program,
            cells,
            arrays: BTreeMap::new(),
            globals: FxHashMap::default(),
            unions: BTreeMap::new(),
            watch,
            watched: Vec::new(),
            out: Vec::new(),
        }
    }

    pub fn seed_call(&mut self, root: InstanceId, context: Label, args: &[Label]) {
        self.seed(self.cells[root].context, context);
        for (param, &label) in self.cells[root].params.clone().into_iter().zip(args) {
            self.seed(param, label);
        }
    }

    pub fn seed_array(&mut self, address: u32, label: Label) {
        let cell = self.array(address);
        self.seed(cell, label);
    }

    /// `span` is the place to blame for a limit.
    pub fn finish(mut self, span: Span) -> Finished {
        for (id, facts) in self.instances {
            self.instance(id, facts);
        }
        // These stand outside every instance, so they take on no context.
        for (cells, union) in std::mem::take(&mut self.unions) {
            self.write(union, &cells);
        }
        let Sketch { mut program, cells, arrays, watched, out: body, .. } = self;
        let main = Proc {
            name: String::new(),
            span,
            params: Vec::new(),
            has_result: false,
            depth: None,
            is_run: false,
            body,
        };
        let main = program.procs.push(main);
        program.number_statements();

        let mut probes = SecondaryMap::new();
        let mut watched = watched.into_iter();
        tree::walk(&program.procs[main].body, &mut |stmt| {
            if matches!(stmt.kind, StmtKind::Assert(_)) {
                probes[stmt.id()] = watched.next();
            }
        });
        Finished { program, cells, arrays, probes }
    }

    fn instance(&mut self, id: InstanceId, facts: &'i Instance) {
        let function = &*facts.function;
        let outer = std::mem::take(&mut self.out);
        let mut locals = PrimaryMap::new();
        for index in 0..function.locals.count() {
            let target = self.program.add(Var::scalar("", Span::default(), false));
            let value = join_of(self.cells[id].params.get(index).copied().as_slice());
            self.emit(StmtKind::Assign { target, value, how: Assignment::Declaration });
            locals.push(target);
        }
        let result = function.result.map(|local| locals[local]);
        let mut walk = Walk { sketch: self, id, facts, locals, scopes: Scopes::default() };
        if walk.statements(&function.body)
            && let Some(result) = result
        {
            self.write(self.cells[id].result, &[result]);
        }
        let then = std::mem::replace(&mut self.out, outer);
        let guard = join_of(&[self.cells[id].context]);
        self.emit(StmtKind::If { guard, then, otherwise: Vec::new() });
    }

    fn seed(&mut self, cell: VarId, label: Label) {
        let label = Some(Annotation::Fixed(label));
        let source = self.program.add(Var { label, ..Var::scalar("", Span::default(), true) });
        self.write(cell, &[source]);
    }

    fn emit(&mut self, kind: StmtKind) {
        self.out.push(Stmt::new(kind, Span::default()));
    }

    fn write(&mut self, cell: VarId, sources: &[VarId]) {
        let (index, value) = (join_of(&[]), join_of(sources));
        self.emit(StmtKind::Store { array: cell, access: Access::Element, index, value });
    }

    fn array(&mut self, address: u32) -> VarId {
        *self.arrays.entry(address).or_insert_with(|| new_cell(&mut self.program))
    }

    fn global(&mut self, global: GlobalId) -> VarId {
        *self.globals.entry(global).or_insert_with(|| new_cell(&mut self.program))
    }

    fn union(&mut self, cells: Sources) -> VarId {
        *self.unions.entry(cells).or_insert_with(|| new_cell(&mut self.program))
    }

    fn stored(&mut self, instance: InstanceId, access: AccessId, piece: usize) -> VarId {
        *self.cells[instance].stored[access][piece]
            .get_or_insert_with(|| new_cell(&mut self.program))
    }
}

impl Walk<'_, '_> {
    /// Says whether their end is reached. This walk keeps to the code that `emit` writes. That leaves
    /// out what follows a trap, but typing takes the trap for an `assert` and goes on after the block.
    fn statements(&mut self, body: &[code::Stmt]) -> bool {
        for stmt in body {
            if self.facts.stops_at(stmt) {
                return true;
            }
            let reaches_end = match &stmt.kind {
                code::StmtKind::Block(body) => self.scope(body, false),
                code::StmtKind::Loop(_, body) => self.scope(body, true),
                code::StmtKind::If(guard, then, otherwise) => self.branch(guard, then, otherwise),
                code::StmtKind::Exit(depth) => {
                    self.sketch.emit(self.scopes.exit(*depth));
                    false
                }
                simple => {
                    self.simple_statement(simple);
                    true
                }
            };
            if !reaches_end {
                return false;
            }
        }
        true
    }

    /// The same, with the statements of the sketch.
    fn block(&mut self, body: &[code::Stmt]) -> (Block, bool) {
        let outer = std::mem::take(&mut self.sketch.out);
        let reaches_end = self.statements(body);
        (std::mem::replace(&mut self.sketch.out, outer), reaches_end)
    }

    fn scope(&mut self, body: &[code::Stmt], is_loop: bool) -> bool {
        self.scopes.open(is_loop);
        let (mut body, reaches_end) = self.block(body);
        let has_exit = self.scopes.close();
        if is_loop {
            body.push(Stmt::new(StmtKind::Break(0), Span::default()));
            self.sketch.emit(StmtKind::Loop { body, step: Vec::new(), rounds: None });
            reaches_end
        } else {
            self.sketch.emit(StmtKind::Block(body));
            reaches_end || has_exit
        }
    }

    fn branch(
        &mut self,
        guard: &code::Expr,
        then: &[code::Stmt],
        otherwise: &[code::Stmt],
    ) -> bool {
        let sources = self.timed(guard);
        match self.facts.seen(guard) {
            Seen::Never => true,
            Seen::Always(0) => self.statements(otherwise),
            Seen::Always(_) => self.statements(then),
            Seen::Varies => {
                let (then, first_reaches_end) = self.block(then);
                let (otherwise, second_reaches_end) = self.block(otherwise);
                self.sketch.emit(StmtKind::If { guard: join_of(&sources), then, otherwise });
                first_reaches_end || second_reaches_end
            }
        }
    }

    fn simple_statement(&mut self, stmt: &code::StmtKind) {
        match stmt {
            code::StmtKind::Set(local, value) => {
                let sources = self.value(value, true);
                self.assign(*local, &sources);
            }
            code::StmtKind::SetGlobal(global, value) => {
                let sources = self.value(value, true);
                let cell = self.sketch.global(*global);
                self.sketch.write(cell, &sources);
            }
            code::StmtKind::Store(to, _, value) => {
                let mut sources = self.value(value, true);
                sources.extend(self.timed(&to.address));
                self.store(to, 0, &sources);
            }
            code::StmtKind::Fill { to, value, length } => {
                let mut sources = self.value(value, true);
                sources.extend(self.timed(&to.address));
                sources.extend(self.timed(length));
                self.store(to, 0, &sources);
            }
            code::StmtKind::Copy { to, from, length } => {
                let mut extent = self.timed(&to.address);
                extent.extend(self.timed(&from.address));
                extent.extend(self.timed(length));
                for (piece, mut sources) in self.load(from).into_iter().enumerate() {
                    sources.extend_from_slice(&extent);
                    self.store(to, piece, &sources);
                }
            }
            code::StmtKind::Call { id, args, result, .. } => {
                let callee = self.facts.callees[*id].expect("the call is reached");
                self.sketch.write(self.sketch.cells[callee].context, &[]);
                for (index, arg) in args.iter().enumerate() {
                    let sources = self.value(arg, true);
                    self.sketch.write(self.sketch.cells[callee].params[index], &sources);
                }
                if let Some(local) = result {
                    self.assign(*local, &[self.sketch.cells[callee].result]);
                }
            }
            _ => unreachable!("`statements` deals with control"),
        }
    }

    fn assign(&mut self, local: LocalId, sources: &[VarId]) {
        let (target, value) = (self.locals[local], join_of(sources));
        self.sketch.emit(StmtKind::Assign { target, value, how: Assignment::Plain });
    }

    fn store(&mut self, to: &Place, piece: usize, sources: &[VarId]) {
        let cell = self.sketch.stored(self.id, to.access, piece);
        self.sketch.write(cell, sources);
        for part in &self.facts.accesses[to.access].parts {
            if let Zone::Array(address) = part.zone {
                let array = self.sketch.array(address);
                self.sketch.write(array, &[cell]);
            }
        }
    }

    /// The cells that each piece reads.
    fn load(&mut self, from: &Place) -> SmallVec<[Sources; 1]> {
        let access = &self.facts.accesses[from.access];
        let mut pieces: SmallVec<[Sources; 1]> = smallvec![Sources::new(); access.pieces()];
        for part in &access.parts {
            if let Zone::Array(address) = part.zone {
                let array = self.sketch.array(address);
                for sources in &mut pieces {
                    sources.push(array);
                }
            }
            for &Read { piece, writer } in &part.reads {
                let store = &self.sketch.instances[writer.instance].accesses[writer.access];
                let sources = &mut pieces[access.piece(piece)];
                // See `Flows::read_by`.
                if sources.is_empty() && !part.initial.is_empty() {
                    sources.push(self.sketch.cells[self.id].context);
                }
                let piece = store.piece(writer.piece);
                sources.push(self.sketch.stored(writer.instance, writer.access, piece));
            }
        }
        for sources in &mut pieces {
            if sources.len() > LONG_LIST {
                *sources = smallvec![self.sketch.union(std::mem::take(sources))];
            }
        }
        pieces
    }

    fn timed(&mut self, expr: &code::Expr) -> Sources {
        self.used_as(Use::Timed, expr)
    }

    fn used_as(&mut self, how: Use, expr: &code::Expr) -> Sources {
        if let code::ExprKind::Probe(probe, _) = expr.kind {
            let known = &mut self.sketch.cells[self.id].uses[probe];
            *known = how.max(*known);
        }
        self.value(expr, true)
    }

    /// A part that a constant replaces is not `is_used`.
    fn value(&mut self, expr: &code::Expr, is_used: bool) -> Sources {
        match &expr.kind {
            code::ExprKind::Local(local) => smallvec![self.locals[*local]],
            code::ExprKind::Global(global) => smallvec![self.sketch.global(*global)],
            code::ExprKind::Probe(probe, watched) => {
                let varies = self.facts.probes[*probe] == Seen::Varies;
                let sources = self.value(watched, is_used && varies);
                let is_wanted = self.sketch.watch == Watch::All
                    || self.sketch.cells[self.id].uses[*probe] != Use::Data;
                if is_wanted && !sources.is_empty() {
                    self.sketch.emit(StmtKind::Assert(join_of(&sources)));
                    self.sketch.watched.push((self.id, *probe));
                }
                if varies { sources } else { Sources::new() }
            }
            code::ExprKind::Load(place, _) => {
                self.sketch.cells[self.id].is_loaded[place.access] |= is_used;
                let mut sources = if is_used || self.facts.accesses[place.access].needs_check {
                    self.timed(&place.address)
                } else {
                    self.value(&place.address, false)
                };
                sources.extend(self.load(place).into_iter().flatten());
                sources
            }
            code::ExprKind::Binary(op, pair) if op.divides() => {
                let [dividend, divisor] = &**pair;
                let is_by_constant = matches!(self.facts.seen(divisor), Seen::Always(1..));
                let how = if is_by_constant { Use::Dividend } else { Use::Timed };
                let mut sources = self.used_as(how, dividend);
                sources.extend(self.timed(divisor));
                sources
            }
            code::ExprKind::Select(operands) if self.facts.seen(&operands[0]) != Seen::Varies => {
                let [condition, then, otherwise] = &**operands;
                self.value(condition, is_used);
                let is_zero = self.facts.seen(condition) == Seen::Always(0);
                self.value(if is_zero { otherwise } else { then }, is_used)
            }
            _ => {
                let mut sources = Sources::new();
                for operand in expr.operands() {
                    sources.extend(self.value(operand, is_used));
                }
                sources.sort_unstable();
                sources.dedup();
                sources
            }
        }
    }
}
