//! An instance as a procedure. What the run found to be constant is a constant, and what it never
//! reached is left out. A branch to a trap becomes an `assert`, so that it raises no context.
//!
//! ```text
//! f(p, i), where p is always 1024        proc f(i) {
//!     if i >= 4 { unreachable }              assert(i ltu32 4);
//!     if p == 0 { return 0 }                 return data[1024 add32 i];
//!     return load8 [p + i]               }
//! ```

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::control::{self, Scopes};
use super::homes::Homes;
use super::share::Forest;
use super::values::Values;
use crate::front::wasm::Imported;
use crate::front::wasm::code::{self, GlobalId, LocalId, LoopId};
use crate::front::wasm::facts::{Instance, InstanceId, Rounds, Seen};

use crate::ir::source::Span;
use crate::ir::tree::{
    Annotation, Assignment, Block, Expr, Origin, Proc, ProcId, Program, Stmt, StmtKind, Var, VarId,
};

/// An instance that has become a procedure.
#[derive(Clone)]
pub struct Lifted {
    pub proc: ProcId,
    /// The places, among the function's parameters, of those that it still needs.
    pub params: Vec<usize>,
}

/// The making of the procedures of one forest.
pub struct Procedures<'l> {
    pub library: &'l Imported<'l>,
    pub forest: &'l Forest,
    pub homes: &'l Homes,
    pub routines: &'l BTreeMap<&'static str, ProcId>,
    labels_params: bool,
    program: &'l mut Program,
    globals: FxHashMap<GlobalId, VarId>,
    lifted: SecondaryMap<InstanceId, Option<Lifted>>,
}

/// The making of one of them.
pub struct Emitter<'e, 'l> {
    pub all: &'e mut Procedures<'l>,
    pub id: InstanceId,
    pub facts: &'l Instance,
    /// The locals that the new code names.
    locals: SecondaryMap<LocalId, Option<Local>>,
    /// The blocks and loops around the statement in hand.
    scopes: Scopes,
    pub out: Block,
    pub span: Span,
}

#[derive(Clone, Copy)]
struct Local {
    var: VarId,
    is_read: bool,
}

impl<'l> Procedures<'l> {
    pub fn new(
        library: &'l Imported<'l>,
        forest: &'l Forest,
        homes: &'l Homes,
        routines: &'l BTreeMap<&'static str, ProcId>,
        labels_params: bool,
        program: &'l mut Program,
    ) -> Procedures<'l> {
        let (globals, lifted) = (FxHashMap::default(), SecondaryMap::new());
        Procedures { library, forest, homes, routines, labels_params, program, globals, lifted }
    }

    pub fn emit_all(mut self) -> SecondaryMap<InstanceId, Option<Lifted>> {
        // Callees come first in this order, so a call knows which parameters are left.
        for id in self.forest.instances.keys().rev() {
            self.lifted[id] = Some(self.procedure(id));
        }
        self.lifted
    }

    fn procedure(&mut self, id: InstanceId) -> Lifted {
        let facts = &self.forest.instances[id];
        let function = &*facts.function;
        let span = self.span(function.body.first().map_or(0, |stmt| stmt.at));
        let mut emitter = Emitter {
            all: self,
            id,
            facts,
            locals: SecondaryMap::new(),
            scopes: Scopes::default(),
            out: Vec::new(),
            span,
        };
        let (mut code, _) = emitter.block(&function.body);
        if let Some(result) = function.result {
            let result = Expr::var(emitter.read(result), span);
            code.push(Stmt::new(StmtKind::Return(Some(result)), span));
        }
        let locals = emitter.locals;

        // A parameter stays one if it is read and varies. Every other local starts as zero.
        let mut params = Vec::new();
        let mut kept = Vec::new();
        let mut body = Vec::new();
        for (index, &local) in locals.values().enumerate() {
            let Some(Local { var, is_read }) = local else { continue };
            let param = function.params.get(index);
            if is_read && param.is_some_and(|param| facts.probes[param.probe] == Seen::Varies) {
                self.program[var].origin = Origin::Param;
                if self.labels_params {
                    let label = self.forest.flows.instances[id].params[index];
                    self.program[var].label = Some(Annotation::Fixed(label));
                }
                params.push(var);
                kept.push(index);
            } else {
                body.push(Stmt::assign(var, Expr::int(0, span), Assignment::Declaration, span));
            }
        }
        body.append(&mut code);
        let name = self.library.names.identifier(function.index);
        let has_result = function.result.is_some();
        let proc = self.program.procs.push(Proc::new(name, span, params, has_result, body));
        Lifted { proc, params: kept }
    }

    pub fn span(&self, at: u32) -> Span {
        Span::offset(self.library.file, at)
    }

    pub fn global(&mut self, global: GlobalId, span: Span) -> VarId {
        let add = || self.program.add(Var::scalar("global", span, true));
        *self.globals.entry(global).or_insert_with(add)
    }
}

impl Emitter<'_, '_> {
    pub fn temporary(&mut self) -> VarId {
        self.all.program.add(Var::scalar("", self.span, false))
    }

    /// The variable of a local.
    fn local(&mut self, local: LocalId) -> VarId {
        if let Some(Local { var, .. }) = self.locals[local] {
            return var;
        }
        let var = self.temporary();
        self.locals[local] = Some(Local { var, is_read: false });
        var
    }

    /// The same, for a use that reads it.
    pub fn read(&mut self, local: LocalId) -> VarId {
        let var = self.local(local);
        self.locals[local] = Some(Local { var, is_read: true });
        var
    }

    pub fn emit(&mut self, kind: StmtKind) {
        self.out.push(Stmt::new(kind, self.span));
    }

    /// A local holds one thing after another, so each assignment starts a copy of it.
    pub fn assign(&mut self, target: VarId, value: Expr) {
        self.emit(StmtKind::Assign { target, value, how: Assignment::Bracketed });
    }

    pub fn declare(&mut self, value: Expr) -> VarId {
        let target = self.temporary();
        self.emit(StmtKind::Assign { target, value, how: Assignment::Declaration });
        target
    }

    pub fn int(&self, value: u64) -> Expr {
        Expr::int(value as i64, self.span)
    }

    fn trap(&mut self) {
        self.emit(StmtKind::Assert(self.int(0)));
    }

    /// The statements that `write` emits, and what it gives.
    pub fn collect<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> (Block, T) {
        let outer = std::mem::take(&mut self.out);
        let span = self.span;
        let result = write(self);
        self.span = span;
        (std::mem::replace(&mut self.out, outer), result)
    }

    /// The new statements, and whether their end is reached.
    fn block(&mut self, body: &[code::Stmt]) -> (Block, bool) {
        self.collect(|emitter| emitter.statements(body))
    }

    /// Says whether their end is reached, as do the functions for each kind of control below. `sketch`
    /// must leave out the same code as this walk does.
    fn statements(&mut self, body: &[code::Stmt]) -> bool {
        for stmt in body {
            if !self.statement(stmt) {
                return false;
            }
        }
        true
    }

    fn statement(&mut self, stmt: &code::Stmt) -> bool {
        use code::StmtKind::*;
        self.span = self.all.span(stmt.at);
        if self.facts.stops_at(stmt) {
            self.trap();
            return false;
        }
        match &stmt.kind {
            Set(local, value) => {
                if !self.changes_nothing(*local, value) {
                    let value = self.value(value);
                    let target = self.local(*local);
                    self.assign(target, value);
                }
            }
            SetGlobal(global, value) => {
                let value = self.value(value);
                let target = self.all.global(*global, self.span);
                self.assign(target, value);
            }
            Store(to, element, value) => self.store(to, *element, value),
            Fill { to, value, length } => self.fill(to, value, length),
            Copy { to, from, length } => self.copy(to, from, length),
            Call { id, args, result, .. } => {
                self.call(self.facts.callees[*id].expect("the call is reached"), args, *result);
            }
            Block(body) => return self.scope(body, None),
            Loop(id, body) => return self.scope(body, Some(*id)),
            If(guard, then, otherwise) => return self.branch(guard, then, otherwise),
            Exit(depth) => {
                let exit = self.scopes.exit(*depth);
                self.emit(exit);
                return false;
            }
            Trap | Unsupported(_) => unreachable!("control stops at these"),
            Helper { .. } => unreachable!("only the plain lifting has helpers"),
        }
        true
    }

    /// Whether an assignment only lets the run watch a local, which turned out to vary.
    fn changes_nothing(&self, local: LocalId, value: &code::Expr) -> bool {
        let code::ExprKind::Probe(probe, watched) = &value.kind else { return false };
        matches!(watched.kind, code::ExprKind::Local(read) if read == local)
            && self.facts.probes[*probe] == Seen::Varies
    }

    /// A block, or the loop with this id.
    fn scope(&mut self, body: &[code::Stmt], repeats: Option<LoopId>) -> bool {
        self.scopes.open(repeats.is_some());
        let (body, reaches_end) = self.block(body);
        let rounds = match repeats.map(|id| self.facts.loops[id]) {
            Some(Rounds::AtMost(most)) => Some(most),
            _ => None,
        };
        let is_left = self.scopes.close_around(body, rounds, self.span, &mut self.out);
        reaches_end || is_left
    }

    fn branch(
        &mut self,
        guard: &code::Expr,
        then: &[code::Stmt],
        otherwise: &[code::Stmt],
    ) -> bool {
        let seen = self.facts.seen(guard);
        let guard = self.value(guard);
        match seen {
            Seen::Always(0) => return self.statements(otherwise),
            Seen::Always(_) => return self.statements(then),
            Seen::Never => {
                self.trap();
                return false;
            }
            Seen::Varies => {}
        }
        let (then, first_reaches_end) = self.block(then);
        let (otherwise, second_reaches_end) = self.block(otherwise);
        self.out.extend(control::branch(guard, then, otherwise, self.span));
        first_reaches_end || second_reaches_end
    }

    fn call(&mut self, callee: InstanceId, args: &[code::Expr], result: Option<LocalId>) {
        let Lifted { proc, params } = self.all.lifted[callee].clone().expect("callees come first");
        let mut given = Vec::new();
        for (index, arg) in args.iter().enumerate() {
            if params.contains(&index) {
                given.push(self.value(arg));
            } else {
                self.keep_traps(arg);
            }
        }
        let Some(local) = result else {
            self.emit(StmtKind::Call { target: None, callee: proc, args: given });
            return;
        };
        let returned = self.temporary();
        self.emit(StmtKind::Call { target: Some(returned), callee: proc, args: given });
        let local = self.local(local);
        self.assign(local, Expr::var(returned, self.span));
    }
}
