//! Loads and stores. A secret index visits every place that it may name, and a masked store writes
//! back what was there. Neither traps: outside its array, a load gives 0 and a store does nothing.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::code::Rewriter;
use super::facts::{Fact, Range, Sum, Value};
use crate::ir::tree::{Access, Expr, ExprKind, Shape, Stmt, StmtKind, VarId};

/// The places `base`, `base + stride` and so on, below `base + extent`.
struct Scan {
    base: Expr,
    extent: u64,
    stride: u64,
    /// Whether all of them are known to lie inside the array.
    is_inside: bool,
}

impl Rewriter<'_, '_> {
    pub fn load(&mut self, array: VarId, access: Access, index: &Value) -> Value {
        let declared = &self.copies.old[self.array(array).1];
        let range = match (access, &declared.shape, index.fact.range.constant()) {
            (Access::Bytes(element, _), ..) => Range::of(Some(element)),
            (_, Shape::Table(values), Some(at)) => {
                Range::exactly(values.get(at as usize).copied().unwrap_or(0))
            }
            (_, Shape::Table(values), _) if values.len() <= 256 => {
                Range::up_to(values.iter().map(|&it| it as u64).max().unwrap_or(0), 0)
            }
            _ => Range::of(declared.element),
        };
        let fact = Fact::new(index.fact.is_secret || self.holds_secret(array), range);
        let scans = index.fact.is_secret && self.may_rewrite();
        if !scans && (!self.must_not_trap() || self.is_inside(array, access, index.fact.range)) {
            return Value { expr: self.element(array, access, &index.expr), fact };
        }
        let result = self.local(self.int(0));
        self.visit(array, access, index, "reads", |this, at, is_named| {
            let element = this.element(array, access, at);
            this.set(
                result,
                is_named
                    .map_or(element.clone(), |it| this.select(&it, &element, &this.var(result))),
            );
        });
        Value { expr: self.var(result), fact }
    }

    /// With a `condition`, which is secret, it stores only where that is 1.
    pub fn store(
        &mut self,
        array: VarId,
        access: Access,
        index: &Value,
        value: &Value,
        condition: Option<Expr>,
    ) {
        if index.fact.is_secret || value.fact.is_secret || self.is_masked() || condition.is_some() {
            self.copies.make_secret(self.array(array));
        }
        if !self.is_masked() && condition.is_none() && !(index.fact.is_secret && self.may_rewrite())
        {
            return self.emit(StmtKind::Store {
                array,
                access,
                index: index.expr.clone(),
                value: value.expr.clone(),
            });
        }
        let (value, mask) = (self.keep(&value.expr), self.is_masked().then(|| self.mask()));
        self.visit(array, access, index, "rewrites", |this, at, is_named| {
            let all = [mask, condition, is_named]
                .into_iter()
                .flatten()
                .reduce(|a, b| this.op(&a, Op::And, &b));
            let value =
                this.select(&all.unwrap_or(this.int(1)), &value, &this.element(array, access, at));
            this.emit(StmtKind::Store { array, access, index: at.clone(), value });
        });
    }

    /// A copy or a fill that can't stay one goes a byte at a time.
    pub fn bulk(&mut self, stmt: &Stmt) {
        let (array, at, source, operand, length) = match &stmt.kind {
            StmtKind::Copy { array, at, source, from, length } => {
                (*array, at, source.reads().pop(), from, length)
            }
            StmtKind::Fill { array, at, value, length } => (*array, at, None, value, length),
            _ => return,
        };
        let [at, operand, length] = [at, operand, length].map(|it| self.value(it));
        let is_secret_extent = at.fact.is_secret
            || length.fact.is_secret
            || source.is_some() && operand.fact.is_secret;
        if is_secret_extent
            || operand.fact.is_secret
            || source.is_some_and(|it| self.holds_secret(it))
        {
            self.copies.make_secret(self.array(array));
        }
        if !(self.is_masked() || is_secret_extent && self.may_rewrite()) {
            let (at, length) = (at.expr, length.expr);
            return self.emit(match source {
                Some(source) => StmtKind::Copy {
                    array,
                    at,
                    source: self.var(source),
                    from: operand.expr,
                    length,
                },
                None => StmtKind::Fill { array, at, value: operand.expr, length },
            });
        }
        let [at, operand, length] =
            [at, operand, length].map(|it| Value { expr: self.keep(&it.expr), ..it });
        let (byte, is_secret) = (Access::Bytes(Element::U8, 0), length.fact.is_secret);
        let most = length.fact.range.most.min(self.positions(array, byte).1) as i64;
        let length = self.keep(&self.with(&length.expr, Op::And, 0xffff_ffff));
        let end = match is_secret {
            true => self.int(most),
            false => {
                self.keep(&self.select(&self.with(&length, Op::Lt, most), &length, &self.int(most)))
            }
        };
        if is_secret {
            self.found.notes.push((
                self.span,
                format!("a secret length: this visits all {most} bytes that it may"),
            ));
        }
        let outer = std::mem::replace(&mut self.is_speculative, true);
        self.count(&end, 1, |this, mut offset| {
            // Within one array, a copy upwards must start from its end.
            if source.is_some_and(|source| this.array(source) == this.array(array)) {
                let last = this.op(&this.with(&end, Op::Add, -1), Op::Sub, &offset.expr);
                let upwards = this.op(&at.expr, Op::GtU32, &operand.expr);
                offset.expr = this.keep(&this.select(&upwards, &last, &offset.expr));
                offset.fact.is_secret = at.fact.is_secret || operand.fact.is_secret;
            }
            let value = source.map_or(operand.clone(), |source| {
                let from = this.binary(operand.clone(), Op::Add32, offset.clone());
                this.load(source, byte, &from)
            });
            let condition = is_secret.then(|| this.op(&offset.expr, Op::Lt, &length));
            let to = this.binary(at.clone(), Op::Add32, offset);
            this.store(array, byte, &to, &value, condition);
        });
        self.is_speculative = outer;
    }

    /// Runs `act` at each place inside the array that the index may name. It is also given whether the
    /// index does name it, if that is a secret.
    fn visit(
        &mut self,
        array: VarId,
        access: Access,
        index: &Value,
        verb: &str,
        act: impl FnOnce(&mut Self, &Expr, Option<Expr>),
    ) {
        self.found.is_changed = true;
        let (Fact { is_secret, range, .. }, wanted) = (&index.fact, self.keep(&index.expr));
        if !is_secret {
            let guard = (!self.is_inside(array, access, *range))
                .then(|| self.lies_inside(array, access, &wanted));
            return self.when(guard, |this| act(this, &wanted, None));
        }
        let is_bytes = access != Access::Element;
        let Scan { base, extent, stride, is_inside } = self.scan(array, access, &index.fact);
        let (places, name) = (extent.div_ceil(stride), &self.copies.old[self.array(array).1].name);
        let unit = if is_bytes { "places" } else { "elements" };
        self.found
            .notes
            .push((self.span, format!("a secret index: this {verb} {places} {unit} of `{name}`")));
        self.count(&self.int(extent as i64), stride as i64, |this, offset| {
            let at = if matches!(base.kind, ExprKind::Int(0)) {
                offset.expr
            } else {
                this.keep(&this.op(&base, Op::Add, &offset.expr))
            };
            let is_named = this.op(&wanted, if is_bytes { Op::Eq32 } else { Op::Eq }, &at);
            let guard = (!is_inside).then(|| this.lies_inside(array, access, &at));
            this.when(guard, |this| act(this, &at, Some(is_named)));
        });
    }

    /// The fewest places that cover a secret index: those of the array that its range allows, or
    /// else those near the public part of a sum.
    fn scan(&mut self, array: VarId, access: Access, index: &Fact) -> Scan {
        let (is_bytes, (first, count)) = (access != Access::Element, self.positions(array, access));
        let range = if is_bytes { index.range.wrapped(Element::U32) } else { index.range };
        let stride_of = |range: Range| 1_u64 << range.zeros.min(31);
        let whole = if first + count <= 1 << 32 {
            let stride = stride_of(range);
            let start = first.next_multiple_of(stride);
            let extent = (first + count).min(range.most.saturating_add(1)).saturating_sub(start);
            Scan { base: self.int(start as i64), extent, stride, is_inside: true }
        } else {
            // The addresses wrap round, so the range says nothing of them.
            Scan { base: self.int(first as i64), extent: count, stride: 1, is_inside: true }
        };
        let is_usable = |sum: &&Sum| (is_bytes || !sum.wraps) && sum.offset.most < 1 << 31;
        let Some(sum) = index.sum.as_deref().filter(is_usable) else { return whole };
        let (extent, stride) = (sum.offset.most + 1, stride_of(sum.offset));
        if extent.div_ceil(stride) >= whole.extent.div_ceil(whole.stride) {
            return whole;
        }
        let base = sum.base.fact.range;
        let last = Range { is_exact: base.is_exact, ..Range::binary(Op::Add, base, sum.offset) };
        let is_inside = [base, last].iter().all(|&end| self.is_inside(array, access, end));
        Scan { base: self.keep(&sum.base.expr), extent, stride, is_inside }
    }

    fn holds_secret(&self, array: VarId) -> bool {
        self.is_labelled_secret(array) || self.copies.is_always_secret(self.array(array))
    }

    /// A parameter's label holds for the array also in the procedures that it is passed on to.
    pub fn is_labelled_secret(&self, array: VarId) -> bool {
        self.copies.is_secret(self.copies.old[array].fixed_label())
            || self.given_secrets.contains(&array)
    }

    fn element(&self, array: VarId, access: Access, index: &Expr) -> Expr {
        Expr { kind: ExprKind::Index(array, access, Box::new(index.clone())), span: self.span }
    }

    /// The first index that lies inside an array, and how many do.
    fn positions(&self, array: VarId, access: Access) -> (u64, u64) {
        let array = &self.copies.old[self.array(array).1];
        let len = u64::from(array.shape.length().unwrap_or(0));
        let Access::Bytes(element, displacement) = access else { return (0, len) };
        let bytes = len * u64::from(array.element.unwrap_or_default().size());
        (
            array.address.wrapping_sub(displacement).into(),
            (bytes + 1).saturating_sub(element.size().into()),
        )
    }

    fn is_inside(&self, array: VarId, access: Access, index: Range) -> bool {
        let (first, count) = self.positions(array, access);
        (first == 0 || index.is_exact) && (first..first + count).contains(&index.most)
    }

    fn lies_inside(&self, array: VarId, access: Access, index: &Expr) -> Expr {
        let (first, count) = self.positions(array, access);
        match access {
            Access::Element => self.op(
                &self.with(index, Op::Ge, 0),
                Op::And,
                &self.with(index, Op::Lt, count as i64),
            ),
            Access::Bytes(..) => {
                self.with(&self.with(index, Op::Sub32, first as i64), Op::LtU32, count as i64)
            }
        }
    }
}
