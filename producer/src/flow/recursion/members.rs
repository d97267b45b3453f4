//! The copies of a cycle's procedures that go into one merged procedure.
//!
//! No variable can hold an array, so a procedure gets a copy for each set of arrays that it is passed.
//! If `sort(a, b)` calls `sort(b, a)`, there are two. Each copy has locals of its own.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cycle::Cycle;
use super::write::Writer;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::{
    self, Annotation, Block, Expr, ExprKind, Proc, ProcId, Program, Shape, Stmt, StmtKind, Var,
    VarId,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct MemberId(u32);
entity_impl!(MemberId);

pub struct Member {
    pub proc: ProcId,
    /// The scalar ones. Its recursive calls pass only scalars too.
    pub params: Vec<VarId>,
    /// Its statements are numbered.
    pub body: Block,
    /// The callee of each recursive call, in the order of the code.
    pub callees: Vec<MemberId>,
}

pub struct Members {
    /// The entries come first.
    pub list: PrimaryMap<MemberId, Member>,
    pub entries: Vec<MemberId>,
}

/// All that a copy depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Wanted {
    proc: ProcId,
    arrays: Vec<VarId>,
}

/// How many copies of its procedures a cycle may have, for all its entries together.
pub fn room(cycle: &Cycle) -> usize {
    1024 + 16 * cycle.procs.len()
}

pub fn takes_arrays(program: &Program, proc: ProcId) -> bool {
    !array_params(program, proc).is_empty()
}

fn array_params(program: &Program, proc: ProcId) -> Vec<VarId> {
    let params = program.procs[proc].params.iter().copied();
    params.filter(|&param| program[param].shape == Shape::Reference).collect()
}

impl Members {
    /// Copies all that the entries reach, and counts the copies off `room`. An entry's array parameters
    /// stand for themselves.
    pub fn reached(
        program: &mut Program,
        cycle: &Cycle,
        entries: &[ProcId],
        room: &mut usize,
    ) -> Result<Members, Diagnostic> {
        let mut copier =
            Copier { program, cycle, wanted: PrimaryMap::new(), ids: FxHashMap::default() };
        let entries = (entries.iter())
            .map(|&proc| copier.want(Wanted { proc, arrays: array_params(copier.program, proc) }))
            .collect();
        let mut list = PrimaryMap::new();
        while let Some(wanted) = copier.wanted.get(list.next_key()).cloned() {
            *room = room.checked_sub(1).ok_or_else(|| too_many(copier.program, cycle))?;
            list.push(copier.copy(wanted)?);
        }
        Ok(Members { list, entries })
    }
}

fn too_many(program: &Program, cycle: &Cycle) -> Diagnostic {
    let Proc { name, span, .. } = &program.procs[cycle.deepest];
    let most = room(cycle);
    let message = format!("the recursion of `{name}` needs more than {most} copies of procedures");
    Diagnostic::mistake("limit", *span, message)
        .note("a procedure is copied for each set of arrays that it is passed")
        .help("pass one array, and an offset into it")
}

struct Copier<'c> {
    program: &'c mut Program,
    cycle: &'c Cycle,
    wanted: PrimaryMap<MemberId, Wanted>,
    ids: FxHashMap<Wanted, MemberId>,
}

/// One copy, being made.
struct Draft {
    /// What each variable of the procedure is called in the copy. A global has no entry.
    names: FxHashMap<VarId, VarId>,
    /// The copy's own arrays.
    local_arrays: FxHashSet<VarId>,
    callees: Vec<MemberId>,
}

impl Copier<'_> {
    fn want(&mut self, wanted: Wanted) -> MemberId {
        *self.ids.entry(wanted.clone()).or_insert_with(|| self.wanted.push(wanted))
    }

    fn copy(&mut self, Wanted { proc, arrays }: Wanted) -> Result<Member, Diagnostic> {
        let Proc { params, body, .. } = self.program.procs[proc].clone();
        let mut draft = Draft {
            names: array_params(self.program, proc).into_iter().zip(arrays).collect(),
            local_arrays: FxHashSet::default(),
            callees: Vec::new(),
        };
        let scalars: Vec<VarId> =
            params.into_iter().filter(|param| !draft.names.contains_key(param)).collect();
        let params = scalars.into_iter().map(|param| self.rename(param, &mut draft)).collect();
        let mut body = self.block(&body, &mut draft)?;
        tree::number([&mut body]);
        Ok(Member { proc, params, body, callees: draft.callees })
    }

    fn rename(&mut self, var: VarId, draft: &mut Draft) -> VarId {
        if let Some(&renamed) = draft.names.get(&var) {
            return renamed;
        }
        if self.program[var].is_global() {
            return var;
        }
        let mut copy = self.program[var].clone();
        copy.label = copy.label.map(|label| self.annotation(&label, draft));
        let is_array = copy.shape != Shape::Scalar;
        let renamed = self.program.add(copy);
        draft.names.insert(var, renamed);
        if is_array {
            draft.local_arrays.insert(renamed);
        }
        renamed
    }

    fn annotation(&mut self, label: &Annotation, draft: &mut Draft) -> Annotation {
        match label {
            Annotation::Fixed(_) => label.clone(),
            Annotation::Case(condition, arms) => Annotation::Case(
                condition.map(&mut |var| self.rename(var, draft)),
                Box::new(arms.each_ref().map(|arm| self.annotation(arm, draft))),
            ),
        }
    }

    fn block(&mut self, block: &[Stmt], draft: &mut Draft) -> Result<Block, Diagnostic> {
        let mut out = Vec::with_capacity(block.len());
        for stmt in block {
            let mut copy = stmt.head(&mut |var| self.rename(var, draft));
            if self.cycle.is_call(stmt) {
                self.bind_arrays(&mut copy, draft, &mut out)?;
            }
            for (inner, written) in copy.blocks_mut().into_iter().zip(stmt.blocks()) {
                *inner = self.block(written, draft)?;
            }
            out.push(copy);
        }
        Ok(out)
    }

    /// Takes the arrays out of a recursive call, and notes the copy that has them.
    fn bind_arrays(
        &mut self,
        call: &mut Stmt,
        draft: &mut Draft,
        out: &mut Block,
    ) -> Result<(), Diagnostic> {
        let StmtKind::Call { callee, args, .. } = &mut call.kind else {
            unreachable!("only a call has arguments")
        };
        let mut arrays = Vec::new();
        let params = self.program.procs[*callee].params.clone();
        for (param, arg) in params.into_iter().zip(std::mem::take(args)) {
            let (Shape::Reference, &ExprKind::Var(array)) = (&self.program[param].shape, &arg.kind)
            else {
                args.push(arg);
                continue;
            };
            if draft.local_arrays.contains(&array) {
                return Err(passes_local_array(&self.program[array], &arg));
            }
            if array != param && self.program[param].label.is_some() {
                out.push(self.check_label(*callee, param, arg));
            }
            arrays.push(array);
        }
        draft.callees.push(self.want(Wanted { proc: *callee, arrays }));
        Ok(())
    }

    /// A call of an empty procedure, by which typing holds an array to the label of its parameter.
    fn check_label(&mut self, callee: ProcId, param: VarId, array: Expr) -> Stmt {
        let params = vec![self.program.add(self.program[param].clone())];
        let callee = super::write::like(&self.program.procs[callee], params, false, Vec::new());
        let callee = self.program.procs.push(callee);
        Writer::at(array.span).stmt(StmtKind::Call { target: None, callee, args: vec![array] })
    }
}

fn passes_local_array(array: &Var, arg: &Expr) -> Diagnostic {
    let message = format!("a recursive call can't be passed the local array `{}`", array.name);
    Diagnostic::mistake("recursion", arg.span, message)
        .also(array.span, "each call has one of its own")
        .help("declare one array outside the recursion, and pass an offset into it")
}
