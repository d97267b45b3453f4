//! Statements and expressions. One tree serves from the front ends to lowering, and only `V`, the way
//! in which it names a variable, changes: as declared, then by version, then by fixed-level copy.
//!
//! Calls and releases are statements, so an expression has no effect, though it may trap.

use cranelift_entity::EntityRef;
use cranelift_entity::packed_option::PackedOption;
use stanch_certificate::isa::Op;
use stanch_certificate::{Element, Label, UnaryOp};

use super::ids::{GateId, Original, ProcId, StmtId, VarId};
use crate::ir::source::Span;

pub type Block<V = VarId> = Vec<Stmt<V>>;

#[derive(Clone, Debug)]
pub struct Stmt<V = VarId> {
    /// None until the program is numbered.
    id: PackedOption<StmtId>,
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
    /// Moves bytes as `memmove` does. `source` is an array's [`ExprKind::Var`], and the others count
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
    /// Starts `target`. An array argument is an [`ExprKind::Var`], until typing gives each copy of a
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
    /// Shows `value` to the author, after the `calls` that were hoisted out of it. An array is an
    /// [`ExprKind::Var`]. Only a program that is resolved for the interpreter has this.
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

/// What an index counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    /// Elements of the array's own type.
    Element,
    /// A value of this type, at the address that is the index plus a displacement, modulo 2^32.
    Bytes(Element, u32),
}

#[derive(Clone, Debug)]
pub struct Expr<V = VarId> {
    pub kind: ExprKind<V>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind<V = VarId> {
    Int(i64),
    Var(V),
    Index(V, Access, Box<Expr<V>>),
    /// The length of an array parameter, which typing turns into an `Int`.
    Len(V),
    Unary(UnaryOp, Box<Expr<V>>),
    /// What storing the operand as this type and loading it gives.
    Wrap(Element, Box<Expr<V>>),
    Binary(Op, Box<[Expr<V>; 2]>),
    And(Box<[Expr<V>; 2]>),
    Or(Box<[Expr<V>; 2]>),
    Select(Box<[Expr<V>; 3]>),
}

/// The parts of a statement or an expression, from a shared or a unique reference alike.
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
        }
    };
    (blocks $kind:expr) => {
        match $kind {
            StmtKind::If { then, otherwise, .. } => vec![then, otherwise],
            StmtKind::Loop { body, step, .. } => vec![body, step],
            StmtKind::Block(body) | StmtKind::Oblivious(body) => vec![body],
            StmtKind::Debug { calls, .. } => vec![calls],
            _ => Vec::new(),
        }
    };
    (operands $kind:expr, $one:ident, $many:ident) => {
        match $kind {
            ExprKind::Int(_) | ExprKind::Var(_) | ExprKind::Len(_) => Default::default(),
            ExprKind::Index(.., one) | ExprKind::Unary(_, one) | ExprKind::Wrap(_, one) => {
                std::slice::$one(one)
            }
            ExprKind::Binary(_, pair) | ExprKind::And(pair) | ExprKind::Or(pair) => pair.$many(),
            ExprKind::Select(triple) => triple.$many(),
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
            StmtKind::Call { target, .. } => target,
            _ => None,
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

/// Gives each statement of these procedures an id of its own, from zero.
pub fn number<'b, V: Copy + 'b>(bodies: impl IntoIterator<Item = &'b mut Block<V>>) {
    let mut count = 0;
    for body in bodies {
        walk_mut(body, &mut |stmt| {
            stmt.id = StmtId::new(count).into();
            count += 1;
        });
    }
}

/// The statements of a block, with those of each `oblivious` block in place of it.
pub fn flattened<V>(block: &[Stmt<V>]) -> impl Iterator<Item = &Stmt<V>> {
    let mut current = block.iter();
    let mut outer = Vec::new();
    std::iter::from_fn(move || {
        loop {
            match current.next() {
                Some(Stmt { kind: StmtKind::Oblivious(body), .. }) => {
                    outer.push(std::mem::replace(&mut current, body.iter()));
                }
                Some(stmt) => return Some(stmt),
                None => current = outer.pop()?,
            }
        }
    })
}

/// Replaces each `oblivious` block, at any depth, with its statements.
pub(super) fn remove_oblivious(block: &mut Block) {
    for mut stmt in std::mem::take(block) {
        for inner in stmt.blocks_mut() {
            remove_oblivious(inner);
        }
        match stmt.kind {
            StmtKind::Oblivious(body) => block.extend(body),
            _ => block.push(stmt),
        }
    }
}

/// Visits every statement, outer before inner.
pub fn walk<'b, V: Copy>(block: &'b [Stmt<V>], visit: &mut impl FnMut(&'b Stmt<V>)) {
    for stmt in block {
        visit(stmt);
        for inner in stmt.blocks() {
            walk(inner, visit);
        }
    }
}

pub fn walk_mut<V: Copy>(block: &mut [Stmt<V>], visit: &mut impl FnMut(&mut Stmt<V>)) {
    for stmt in block {
        visit(stmt);
        for inner in stmt.blocks_mut() {
            walk_mut(inner, visit);
        }
    }
}

/// [`walk`] without what stands after an exit, and tells whether the block's end is reached. `left`
/// holds, for each block and loop that the walk is in, whether a `Break` has gone past its end.
pub fn walk_reached(block: &[Stmt], left: &mut Vec<bool>, visit: &mut impl FnMut(&Stmt)) -> bool {
    for stmt in block {
        visit(stmt);
        let is_passed = match &stmt.kind {
            StmtKind::If { then, otherwise, .. } => {
                let then_ends = walk_reached(then, left, visit);
                let otherwise_ends = walk_reached(otherwise, left, visit);
                then_ends || otherwise_ends
            }
            StmtKind::Block(body) => {
                left.push(false);
                let ends = walk_reached(body, left, visit);
                let is_left = left.pop().expect("it was pushed above");
                ends || is_left
            }
            StmtKind::Oblivious(body) => walk_reached(body, left, visit),
            StmtKind::Loop { body, step, .. } => {
                left.push(false);
                walk_reached(body, left, visit);
                walk_reached(step, left, visit);
                left.pop().expect("it was pushed above")
            }
            StmtKind::Break(outer) => {
                // It may go past the end of a block that stands around the whole walk.
                if let Some(is_left) = left.iter_mut().nth_back(*outer) {
                    *is_left = true;
                }
                false
            }
            StmtKind::Continue(_) | StmtKind::Return(_) => false,
            _ => true,
        };
        if !is_passed {
            return false;
        }
    }
    true
}

/// Whether an exit in the block may leave more than this many blocks and loops around it.
pub fn may_skip(block: &[Stmt], scopes: usize) -> bool {
    block.iter().any(|stmt| match &stmt.kind {
        StmtKind::Return(_) => true,
        StmtKind::Break(outer) | StmtKind::Continue(outer) => *outer >= scopes,
        StmtKind::Loop { body, .. } | StmtKind::Block(body) => may_skip(body, scopes + 1),
        _ => stmt.blocks().into_iter().any(|arm| may_skip(arm, scopes)),
    })
}

impl<V: Copy> Expr<V> {
    pub fn int(value: i64, span: Span) -> Expr<V> {
        Expr { kind: ExprKind::Int(value), span }
    }

    pub fn var(var: V, span: Span) -> Expr<V> {
        Expr { kind: ExprKind::Var(var), span }
    }

    pub fn binary(op: Op, operands: [Expr<V>; 2], span: Span) -> Expr<V> {
        Expr { kind: ExprKind::Binary(op, Box::new(operands)), span }
    }

    pub fn element(array: V, index: Expr<V>, span: Span) -> Expr<V> {
        Expr { kind: ExprKind::Index(array, Access::Element, Box::new(index)), span }
    }

    /// Its direct parts, in the order of evaluation.
    pub fn operands(&self) -> &[Expr<V>] {
        parts!(operands & self.kind, from_ref, as_slice)
    }

    pub fn operands_mut(&mut self) -> &mut [Expr<V>] {
        parts!(operands &mut self.kind, from_mut, as_mut_slice)
    }

    /// Visits every part, outer before inner.
    pub fn walk<'e>(&'e self, visit: &mut impl FnMut(&'e Expr<V>)) {
        visit(self);
        for operand in self.operands() {
            operand.walk(visit);
        }
    }

    /// Visits every part, inner before outer.
    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Expr<V>)) {
        for operand in self.operands_mut() {
            operand.walk_mut(visit);
        }
        visit(self);
    }

    /// The variables whose contents it reads, with repeats.
    pub fn reads(&self) -> Vec<V> {
        let mut vars = Vec::new();
        self.walk(&mut |part| {
            if let ExprKind::Var(var) | ExprKind::Index(var, ..) = part.kind {
                vars.push(var);
            }
        });
        vars
    }

    /// Whether it indexes, or divides by anything but a constant other than zero.
    pub fn may_trap(&self) -> bool {
        let is_safe_divisor =
            |divisor: &Expr<V>| matches!(divisor.kind, ExprKind::Int(value) if value != 0);
        match &self.kind {
            ExprKind::Index(..) => true,
            ExprKind::Binary(op, pair) if op.divides() && !is_safe_divisor(&pair[1]) => true,
            _ => self.operands().iter().any(Expr::may_trap),
        }
    }

    /// The expression with other names for its variables.
    pub fn map<W>(&self, name: &mut impl FnMut(V) -> W) -> Expr<W> {
        use ExprKind::*;
        let kind = match self.kind {
            Int(value) => Int(value),
            Var(var) => Var(name(var)),
            Index(array, access, ref index) => {
                Index(name(array), access, Box::new(index.map(name)))
            }
            Len(array) => Len(name(array)),
            Unary(op, ref operand) => Unary(op, Box::new(operand.map(name))),
            Wrap(element, ref operand) => Wrap(element, Box::new(operand.map(name))),
            Binary(op, ref pair) => Binary(op, Box::new(pair.each_ref().map(|it| it.map(name)))),
            And(ref pair) => And(Box::new(pair.each_ref().map(|it| it.map(name)))),
            Or(ref pair) => Or(Box::new(pair.each_ref().map(|it| it.map(name)))),
            Select(ref triple) => Select(Box::new(triple.each_ref().map(|it| it.map(name)))),
        };
        Expr { kind, span: self.span }
    }
}

/// How tightly a binary operator binds, from 1 for `||`.
pub fn precedence(symbol: &str) -> Option<u8> {
    Some(match symbol {
        "||" => 1,
        "&&" => 2,
        "==" | "!=" | "<" | "<=" | ">" | ">=" => 3,
        "|" => 4,
        "^" => 5,
        "&" => 6,
        "<<" | ">>" | ">>>" => 7,
        "+" | "-" => 8,
        "*" | "/" | "%" => 9,
        _ => return None,
    })
}
