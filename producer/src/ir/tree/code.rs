//! Statements. One tree serves from the front ends to lowering, and only `V`, the way
//! in which it names a variable, changes: as declared, then by version, then by fixed-level copy.

use cranelift_entity::packed_option::PackedOption;
use stanch_certificate::Label;
use stanch_certificate::isa::Op;

use super::expr::{Access, Expr, ExprKind};
use super::ids::{GateId, Original, ProcId, StmtId, VarId};
use crate::ir::source::Span;

pub type Block<V = VarId> = Vec<Stmt<V>>;

#[derive(Clone, Debug)]
pub struct Stmt<V = VarId> {
    /// None until the program is numbered.
    pub(super) id: PackedOption<StmtId>,
    /// None unless path typing made it.
    original: Option<Original>,
    pub kind: StmtKind<V>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StmtKind<V = VarId> {
    Assign {
        target: V,
        value: Expr<V>,
        how: Assignment,
    },
    Store {
        array: V,
        access: Access,
        index: Expr<V>,
        value: Expr<V>,
    },
    /// Moves bytes as `memmove` does. `source` is an array's [`Var`](ExprKind::Var), and the others count
    /// as the index of an [`Access::Bytes`] does.
    Copy {
        array: V,
        at: Expr<V>,
        source: Expr<V>,
        from: Expr<V>,
        length: Expr<V>,
    },
    /// Sets bytes to the low byte of `value`.
    Fill {
        array: V,
        at: Expr<V>,
        value: Expr<V>,
        length: Expr<V>,
    },
    /// Traps on zero.
    Assert(Expr<V>),
    /// Sets every element to zero, which starts a local array.
    Clear(V),
    /// Starts `target`. An array argument is an [`Var`](ExprKind::Var), until typing gives each copy of a
    /// procedure its arrays.
    Call {
        target: Option<V>,
        callee: ProcId,
        args: Vec<Expr<V>>,
    },
    /// Starts `target`.
    Release {
        target: V,
        gate: GateId,
        value: Expr<V>,
    },
    If {
        guard: Expr<V>,
        then: Block<V>,
        otherwise: Block<V>,
    },
    /// Runs `body` and then `step` until an exit. `step` holds no exit, block or loop.
    /// `while g { b }` has the body `if g {} else { break; } b`.
    Loop {
        body: Block<V>,
        step: Block<V>,
        /// The most rounds that it can take, where the analysis of a library has found that.
        rounds: Option<u64>,
    },
    /// Runs once, and a `Break` can leave it.
    Block(Block<V>),
    /// Code that may be rewritten for `timing`. It opens no scope, so exits do not count it, and it
    /// means what its statements do. Core has none.
    Oblivious(Block<V>),
    /// Costs exactly `allowance` fuel, and starts `flag` with whether `body` reached its end. A trap, or
    /// the end of that fuel, ends only the body. No exit leaves it, and it opens no scope.
    Within {
        flag: V,
        allowance: u32,
        body: Block<V>,
    },
    /// Shows `value` to the author, after the `calls` that were hoisted out of it. An array is an
    /// [`Var`](ExprKind::Var), and a float is wrapped as an `f32`. Only a program that is resolved for the interpreter has this.
    Debug {
        calls: Block<V>,
        value: Expr<V>,
    },
    /// Goes past the end of an enclosing `Block` or `Loop`. The innermost is 0.
    Break(usize),
    /// Goes to the `step` of an enclosing `Loop`, which is counted as for `Break`.
    Continue(usize),
    Return(Option<Expr<V>>),
    /// Runs nothing, and demands that a condition in the label of `var` is at or below `bound`.
    Require {
        condition: Expr<V>,
        bound: Label,
        var: VarId,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assignment {
    /// Starts a local.
    Declaration,
    Plain,
    /// Starts a new copy of the variable.
    Bracketed,
}

/// The parts of a statement, from a shared or a unique reference alike.
macro_rules! parts {
    (exprs $kind:expr) => {
        match $kind {
            StmtKind::Assign { value, .. } | StmtKind::Release { value, .. } => vec![value],
            StmtKind::Store { index, value, .. } => vec![index, value],
            StmtKind::Copy { at, source, from, length, .. } => vec![at, source, from, length],
            StmtKind::Fill { at, value, length, .. } => vec![at, value, length],
            StmtKind::Assert(value) | StmtKind::Debug { value, .. } => vec![value],
            StmtKind::Call { args, .. } => Vec::from_iter(args),
            StmtKind::If { guard, .. } | StmtKind::Require { condition: guard, .. } => vec![guard],
            StmtKind::Return(value) => Vec::from_iter(value),
            StmtKind::Loop { .. } | StmtKind::Block(_) | StmtKind::Clear(_) => Vec::new(),
            StmtKind::Break(_) | StmtKind::Continue(_) | StmtKind::Oblivious(_) => Vec::new(),
            StmtKind::Within { .. } => Vec::new(),
        }
    };
    (blocks $kind:expr) => {
        match $kind {
            StmtKind::If { then, otherwise, .. } => vec![then, otherwise],
            StmtKind::Loop { body, step, .. } => vec![body, step],
            StmtKind::Block(body) | StmtKind::Oblivious(body) => vec![body],
            StmtKind::Within { body, .. } => vec![body],
            StmtKind::Debug { calls, .. } => vec![calls],
            _ => Vec::new(),
        }
    };
}

impl<V: Copy> Stmt<V> {
    /// A statement that has no id until its program is numbered.
    pub fn new(kind: StmtKind<V>, span: Span) -> Stmt<V> {
        Stmt { id: None.into(), original: None, kind, span }
    }

    /// What a pass has made of this statement. It keeps the id, the original and the span.
    pub fn with_kind<W>(&self, kind: StmtKind<W>) -> Stmt<W> {
        Stmt { id: self.id, original: self.original, kind, span: self.span }
    }

    pub fn assign(target: V, value: Expr<V>, how: Assignment, span: Span) -> Stmt<V> {
        Stmt::new(StmtKind::Assign { target, value, how }, span)
    }

    /// Tells it from every other statement of its program. A clone has the same id until
    /// [`Program::number_statements`](super::Program::number_statements) is called again.
    pub fn id(&self) -> StmtId {
        self.id.expect("a pass numbers the statements of the tree that it hands on")
    }

    /// A statement of a program that has not been split is its own original.
    pub fn original(&self) -> Original {
        self.original.unwrap_or_else(|| Original::Stmt(self.id()))
    }

    /// Gives a new statement its original, and likewise those inside it. One that has been given an
    /// original keeps it.
    pub fn stand_for(&mut self, original: Original) {
        if self.original.is_none() {
            self.original = Some(original);
            for inner in self.blocks_mut().into_iter().flatten() {
                inner.stand_for(original);
            }
        }
    }

    /// The expressions that it evaluates itself, in order.
    pub fn exprs(&self) -> Vec<&Expr<V>> {
        parts!(exprs & self.kind)
    }

    pub fn exprs_mut(&mut self) -> Vec<&mut Expr<V>> {
        parts!(exprs &mut self.kind)
    }

    pub fn blocks(&self) -> Vec<&Block<V>> {
        parts!(blocks & self.kind)
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Block<V>> {
        parts!(blocks &mut self.kind)
    }

    /// The scalar or array that it writes itself.
    pub fn target(&self) -> Option<V> {
        match self.kind {
            StmtKind::Assign { target, .. } | StmtKind::Release { target, .. } => Some(target),
            StmtKind::Store { array, .. } | StmtKind::Clear(array) => Some(array),
            StmtKind::Copy { array, .. } | StmtKind::Fill { array, .. } => Some(array),
            StmtKind::Within { flag, .. } => Some(flag),
            StmtKind::Call { target, .. } => target,
            _ => None,
        }
    }

    /// Adds its array's address to each place that the statement itself gives in bytes.
    pub fn add_addresses(&mut self, address_of: &impl Fn(V) -> u32) {
        let displace = |array: V, access: &mut Access| {
            if let Access::Bytes(_, displacement) = access {
                *displacement = displacement.wrapping_add(address_of(array));
            }
        };
        let add = |array: V, place: &mut Expr<V>| {
            if address_of(array) != 0 {
                let address = Expr::int(address_of(array).into(), place.span);
                *place = Expr::binary(Op::Add32, [place.clone(), address], place.span);
            }
        };
        for expr in self.exprs_mut() {
            expr.walk_mut(&mut |part| {
                if let ExprKind::Index(array, access, _) = &mut part.kind {
                    displace(*array, access);
                }
            });
        }
        match &mut self.kind {
            StmtKind::Store { array, access, .. } => displace(*array, access),
            StmtKind::Fill { array, at, .. } => add(*array, at),
            StmtKind::Copy { array, at, source, from, .. } => {
                add(*array, at);
                add(source.reads()[0], from);
            }
            _ => {}
        }
    }

    /// The statement with other names for its variables, and with its blocks left empty.
    pub fn head<W>(&self, name: &mut impl FnMut(V) -> W) -> Stmt<W> {
        use StmtKind::*;
        let kind = match self.kind {
            Assign { target, ref value, how } => {
                Assign { target: name(target), value: value.map(name), how }
            }
            Store { array, access, ref index, ref value } => {
                Store { array: name(array), access, index: index.map(name), value: value.map(name) }
            }
            Copy { array, ref at, ref source, ref from, ref length } => {
                let [at, source, from, length] = [at, source, from, length].map(|it| it.map(name));
                Copy { array: name(array), at, source, from, length }
            }
            Fill { array, ref at, ref value, ref length } => {
                let [at, value, length] = [at, value, length].map(|it| it.map(name));
                Fill { array: name(array), at, value, length }
            }
            Assert(ref condition) => Assert(condition.map(name)),
            Clear(array) => Clear(name(array)),
            Call { target, callee, ref args } => {
                let args = args.iter().map(|arg| arg.map(name)).collect();
                Call { target: target.map(name), callee, args }
            }
            Release { target, gate, ref value } => {
                Release { target: name(target), gate, value: value.map(name) }
            }
            If { ref guard, .. } => If { guard: guard.map(name), then: vec![], otherwise: vec![] },
            Loop { rounds, .. } => Loop { body: vec![], step: vec![], rounds },
            Block(_) => Block(vec![]),
            Oblivious(_) => Oblivious(vec![]),
            Within { flag, allowance, .. } => Within { flag: name(flag), allowance, body: vec![] },
            Debug { ref value, .. } => Debug { calls: vec![], value: value.map(name) },
            Break(outer) => Break(outer),
            Continue(outer) => Continue(outer),
            Return(ref value) => Return(value.as_ref().map(|value| value.map(name))),
            Require { ref condition, bound, var } => {
                Require { condition: condition.map(name), bound, var }
            }
        };
        self.with_kind(kind)
    }
}
