//! What a competent compiler knows about core: where variables are used, which loops count, and
//! which indexes are surely in range. Both peers are given the benefit.

use std::collections::{BTreeMap, BTreeSet};

use stanch_certificate::isa::Op;
use stanchc::ir::fixed::{Expr, ExprKind, Program, Shape, Stmt, StmtKind, VarId};

pub fn length(program: &Program, array: VarId) -> Option<u32> {
    match &program[array].shape {
        Shape::Scalar | Shape::Reference => None,
        Shape::Array(len) => Some(*len),
        Shape::Table(contents) => Some(contents.len() as u32),
    }
}

/// What some statements do.
#[derive(Default)]
pub struct Uses {
    /// How often each variable is read.
    pub reads: BTreeMap<VarId, usize>,
    pub writes: BTreeSet<VarId>,
    pub loops: bool,
}

impl Uses {
    pub fn of(block: &[Stmt]) -> Uses {
        let mut uses = Uses::default();
        uses.block(block);
        uses
    }

    pub fn variables(&self) -> BTreeSet<VarId> {
        self.reads.keys().chain(&self.writes).copied().collect()
    }

    fn block(&mut self, block: &[Stmt]) {
        for statement in block {
            match &statement.kind {
                StmtKind::Assign { target, value, .. }
                | StmtKind::Release { target, value, .. } => {
                    self.writes.insert(*target);
                    self.expression(value);
                }
                StmtKind::Store { array, index, value, .. } => {
                    self.writes.insert(*array);
                    self.expression(index);
                    self.expression(value);
                }
                StmtKind::Clear(array) => self.writes.extend([array]),
                StmtKind::Call { target, args, .. } => {
                    self.writes.extend(target);
                    args.iter().for_each(|arg| self.expression(arg));
                }
                StmtKind::If { guard, then, otherwise } => {
                    self.expression(guard);
                    self.block(then);
                    self.block(otherwise);
                }
                StmtKind::Loop { body, step, .. } => {
                    self.loops = true;
                    self.block(body);
                    self.block(step);
                }
                StmtKind::Return(Some(value)) => self.expression(value),
                _ => {}
            }
        }
    }

    fn expression(&mut self, expr: &Expr) {
        if let ExprKind::Var(variable) | ExprKind::Index(variable, ..) = &expr.kind {
            *self.reads.entry(*variable).or_default() += 1;
        }
        expr.operands().iter().for_each(|operand| self.expression(operand));
    }
}

/// The scalars that each procedure can keep to itself: its locals, and for `main`, which runs once,
/// those that no other procedure uses.
pub fn own_scalars(program: &Program) -> Vec<BTreeSet<VarId>> {
    let mut own: Vec<BTreeSet<VarId>> = Vec::new();
    let mut others = BTreeSet::<VarId>::new();
    for (index, procedure) in program.procedures.iter().enumerate() {
        let mut used = Uses::of(&procedure.body).variables();
        used.extend(&procedure.params);
        if index + 1 < program.procedures.len() {
            others.extend(&used);
            used.retain(|&variable| program[variable].is_local);
        } else {
            used.extend(program.ports.iter().flat_map(|port| [port.input, port.output]).flatten());
            used.retain(|id| program[*id].shape == Shape::Scalar && !others.contains(id));
        }
        own.push(used);
    }
    own
}

/// The guard of a loop that starts as a `while` does, and the rest of its body.
pub fn guarded(body: &[Stmt]) -> Option<(&Expr, &[Stmt])> {
    let (first, rest) = body.split_first()?;
    let StmtKind::If { guard, then, otherwise } = &first.kind else { return None };
    let breaks = matches!(otherwise[..], [Stmt { kind: StmtKind::Break(0), .. }]);
    (then.is_empty() && breaks).then_some((guard, rest))
}

/// A loop whose counter goes up by one to a fixed bound.
pub struct Counted<'p> {
    pub counter: VarId,
    pub bound: &'p Expr,
    pub body: &'p [Stmt],
    /// How often the whole loop reads its counter.
    pub reads: usize,
}

/// The least and greatest values of an expression.
pub type Range = (i64, i64);

const ANY: Range = (i64::MIN, i64::MAX);

/// The ranges of a procedure's locals, at the statement that a lowering has reached.
pub struct Ranges<'p> {
    program: &'p Program,
    known: BTreeMap<VarId, Range>,
}

impl<'p> Ranges<'p> {
    pub fn new(program: &'p Program) -> Ranges<'p> {
        Ranges { program, known: BTreeMap::new() }
    }

    /// Follows a statement that has been lowered.
    pub fn after(&mut self, statement: &Stmt) {
        match &statement.kind {
            StmtKind::Assign { target, value, .. } if self.program[*target].is_local => {
                self.known.insert(*target, self.of(value));
            }
            _ => self.forget(std::slice::from_ref(statement)),
        }
    }

    /// Drops what is known of everything that a block writes.
    pub fn forget(&mut self, block: &[Stmt]) {
        for variable in Uses::of(block).writes {
            self.known.remove(&variable);
        }
    }

    /// Enters a loop's body. The loop's first test must already be lowered, or use no range.
    pub fn enter<'s>(&mut self, body: &'s [Stmt], step: &[Stmt]) -> Option<Counted<'s>> {
        let counted = self.counted(body, step);
        let range = counted.as_ref().map(|counted| {
            let (start, end) =
                (self.of(&Expr::var(counted.counter, counted.bound.span)), self.of(counted.bound));
            (counted.counter, (start.0, end.1.saturating_sub(1)))
        });
        self.forget(body);
        self.forget(step);
        self.known.extend(range);
        counted
    }

    fn counted<'s>(&self, body: &'s [Stmt], step: &[Stmt]) -> Option<Counted<'s>> {
        let (Expr { kind: ExprKind::Binary(Op::Lt, test), .. }, rest) = guarded(body)? else {
            return None;
        };
        let [Expr { kind: ExprKind::Var(counter), .. }, bound] = &**test else { return None };
        let [Stmt { kind: StmtKind::Assign { target, value: next, .. }, .. }] = step else {
            return None;
        };
        let uses = Uses::of(body);
        let is_fixed = |id: &VarId| self.program[*id].is_local && !uses.writes.contains(id);
        let counts = matches!(&next.kind, ExprKind::Binary(Op::Add, sum)
            if matches!((&sum[0].kind, &sum[1].kind), (ExprKind::Var(old), ExprKind::Int(1)) if old == counter));
        let has_fixed_bound = matches!(&bound.kind, ExprKind::Int(_))
            || matches!(&bound.kind, ExprKind::Var(end) if is_fixed(end));
        (target == counter && counts && is_fixed(counter) && has_fixed_bound).then(|| Counted {
            counter: *counter,
            bound,
            body: rest,
            reads: uses.reads[counter] + 1,
        })
    }

    pub fn is_in_range(&self, array: VarId, index: &Expr) -> bool {
        let (least, greatest) = self.of(index);
        least >= 0 && length(self.program, array).is_some_and(|len| greatest < len.into())
    }

    pub fn of(&self, expr: &Expr) -> Range {
        match &expr.kind {
            ExprKind::Int(value) => (*value, *value),
            ExprKind::Var(variable) => self.known.get(variable).copied().unwrap_or(ANY),
            ExprKind::Binary(op, pair) => {
                binary(*op, self.of(&pair[0]), self.of(&pair[1])).unwrap_or(ANY)
            }
            _ => ANY,
        }
    }
}

fn binary(op: Op, (a, b): Range, (c, d): Range) -> Option<Range> {
    match op {
        Op::Add => Some((a.checked_add(c)?, b.checked_add(d)?)),
        Op::Sub => Some((a.checked_sub(d)?, b.checked_sub(c)?)),
        Op::Mul if a >= 0 && c >= 0 => Some((a.checked_mul(c)?, b.checked_mul(d)?)),
        Op::Div if a >= 0 && c > 0 => Some((a / d, b / c)),
        Op::Rem if a >= 0 && c > 0 => Some((0, d - 1)),
        Op::And if c >= 0 => Some((0, d)),
        Op::And if a >= 0 => Some((0, b)),
        Op::Ushr if c == d && (1..64).contains(&c) => Some((0, (u64::MAX >> c) as i64)),
        _ => None,
    }
}

/// Whether a loop's body has a `Continue` of its own.
pub fn continues(body: &[Stmt]) -> bool {
    body.iter().any(|statement| match &statement.kind {
        StmtKind::If { then, otherwise, .. } => continues(then) || continues(otherwise),
        kind => matches!(kind, StmtKind::Continue(0)),
    })
}
