//! Loads and stores. A secret index becomes a *scan*, which visits every place that it may name. A
//! masked store writes back what was there. Neither traps: outside its array, a load gives 0 and a
//! store does nothing.
//!
//! ```text
//! a[s & 6] = v;       for i in 0, 2, 4, 6 { a[i] = select((s & 6) == i, v, a[i]); }
//! masked: a[p] = v;   if p >= 0 & p < len(a) { a[p] = select(running, v, a[p]); }
//! ```

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::expressions::binary_range;
use super::facts::{Fact, Sum, Value, range_of};
use super::rewriter::Rewriter;
use crate::analysis::range::Range;
use crate::ir::tree::{Access, Expr, ExprKind, Shape, StmtKind, VarId};

/// The longest table whose values are looked at for the range of a load.
const SURVEYED: usize = 256;

/// The indexes at which an access lies inside its array.
#[derive(Clone, Copy)]
pub struct Positions {
    first: u64,
    pub count: u64,
}

/// The places `base`, `base + stride` and so on, below `base + extent`.
struct Scan {
    base: Expr,
    extent: u64,
    stride: u64,
    /// Whether all of them are known to lie inside the array.
    is_inside: bool,
}

/// A place inside the array, at which new code acts.
struct Visit {
    index: Expr,
    /// In a scan, whether the secret index names this place.
    is_named: Option<Expr>,
}

impl Positions {
    fn end(self) -> u64 {
        self.first + self.count
    }

    fn include(self, index: Range) -> bool {
        self.first <= index.min() && index.max() < self.end()
    }
}

impl Scan {
    fn places(&self) -> u64 {
        self.extent.div_ceil(self.stride)
    }
}

impl Rewriter<'_, '_> {
    pub fn load(&mut self, array: VarId, access: Access, index: &Value) -> Value {
        let is_secret = index.is_secret || self.is_secret(array);
        let fact = Fact::new(self.range_of_load(array, access, index));
        let needs_scan = index.is_secret && self.may_rewrite();
        let needs_guard =
            self.must_not_trap() && !self.positions(array, access).include(index.range());
        if !needs_scan && !needs_guard {
            return Value { expr: self.element(array, access, &index.expr), is_secret, fact };
        }
        let result = self.temporary(self.int(0));
        self.visit(array, access, index, "reads", |this, Visit { index, is_named }| {
            let mut value = this.element(array, access, &index);
            if let Some(is_named) = is_named {
                value = this.select(&is_named, &value, &this.var(result));
            }
            this.set(result, value);
        });
        Value { expr: self.var(result), is_secret, fact }
    }

    /// With a `condition`, which is secret, it stores only where that is 1.
    pub fn store(
        &mut self,
        array: VarId,
        access: Access,
        index: &Value,
        value: &Expr,
        condition: Option<Expr>,
    ) {
        let needs_scan = index.is_secret && self.may_rewrite();
        if !needs_scan && !self.is_masked() && condition.is_none() {
            let (index, value) = (index.expr.clone(), value.clone());
            self.emit(StmtKind::Store { array, access, index, value });
            return;
        }
        let value = self.reusable(value);
        let mask = self.is_masked().then(|| self.mask());
        self.visit(array, access, index, "rewrites", |this, Visit { index, is_named }| {
            let conditions = [mask, condition, is_named].into_iter().flatten();
            let all = conditions.reduce(|a, b| this.op(&a, Op::And, &b));
            let all = all.expect("a store without a condition is left as it is");
            let value = this.select(&all, &value, &this.element(array, access, &index));
            this.emit(StmtKind::Store { array, access, index, value });
        });
    }

    fn range_of_load(&self, array: VarId, access: Access, index: &Value) -> Range {
        if let Access::Bytes(element, _) = access {
            return Range::of(element);
        }
        let declared = self.array(array);
        match (&declared.shape, index.constant()) {
            (Shape::Table(values), Some(at)) => {
                Range::exact(values.get(at as usize).map_or(0, |&value| value as u64))
            }
            (Shape::Table(values), None) if values.len() <= SURVEYED => {
                Range::up_to(values.iter().map(|&value| value as u64).fold(0, u64::max))
            }
            _ => range_of(declared.element),
        }
    }

    /// Emits `act` for each place inside the array that the index may name. `verb` is for the note.
    fn visit(
        &mut self,
        array: VarId,
        access: Access,
        index: &Value,
        verb: &str,
        act: impl FnOnce(&mut Self, Visit),
    ) {
        self.is_changed = true;
        let wanted = self.reusable(&index.expr);
        if !index.is_secret {
            let is_inside = self.positions(array, access).include(index.range());
            self.act_inside(array, access, is_inside, Visit { index: wanted, is_named: None }, act);
            return;
        }
        let scan = self.scan(array, access, &index.fact);
        let (unit, equal) = match access {
            Access::Element => ("elements", Op::Eq),
            Access::Bytes(..) => ("places", Op::Eq32),
        };
        let (places, name) = (scan.places(), &self.array(array).name);
        self.note_cost(format!("a secret index: this {verb} {places} {unit} of `{name}`"));
        self.count(&self.int(scan.extent as i64), scan.stride as i64, |this, offset| {
            let index = match scan.base.kind {
                ExprKind::Int(0) => offset.expr,
                _ => this.reusable(&this.op(&scan.base, Op::Add, &offset.expr)),
            };
            let is_named = Some(this.op(&wanted, equal, &index));
            this.act_inside(array, access, scan.is_inside, Visit { index, is_named }, act);
        });
    }

    /// Emits `act` for a public place, under a test of its bounds unless it `is_inside`.
    fn act_inside(
        &mut self,
        array: VarId,
        access: Access,
        is_inside: bool,
        visit: Visit,
        act: impl FnOnce(&mut Self, Visit),
    ) {
        if is_inside {
            act(self, visit);
            return;
        }
        let Positions { first, count } = self.positions(array, access);
        let guard = match access {
            Access::Element => {
                let is_below_end = self.op_int(&visit.index, Op::Lt, count as i64);
                self.op(&self.op_int(&visit.index, Op::Ge, 0), Op::And, &is_below_end)
            }
            Access::Bytes(..) => {
                let past_first = self.op_int(&visit.index, Op::Sub32, first as i64);
                self.op_int(&past_first, Op::LtU32, count as i64)
            }
        };
        self.when(guard, |this| act(this, visit));
    }

    /// The fewest places that cover a secret index: those of the array that its range allows, or
    /// else those near the public part of a sum.
    fn scan(&mut self, array: VarId, access: Access, index: &Fact) -> Scan {
        let positions = self.positions(array, access);
        let is_address = access != Access::Element;
        let range = if is_address { index.range.wrapped(Element::U32) } else { index.range };
        let by_range = self.scan_of_range(positions, range);
        // Only an address is itself taken modulo 2^32.
        let is_usable = |sum: &&Sum| (is_address || !sum.wraps) && sum.offset.max() < 1 << 31;
        let Some(sum) = index.sum.as_deref().filter(is_usable) else { return by_range };

        let extent = sum.offset.max() + 1;
        let stride = stride_of(sum.offset);
        if extent.div_ceil(stride) >= by_range.places() {
            return by_range;
        }
        let visited = binary_range(Op::Add, sum.base.range(), Range::up_to(sum.offset.max()));
        let is_inside = positions.include(visited);
        Scan { base: self.reusable(&sum.base.expr), extent, stride, is_inside }
    }

    fn scan_of_range(&self, positions: Positions, range: Range) -> Scan {
        if positions.end() > 1 << 32 {
            // The addresses wrap round, so the range says nothing of them.
            let base = self.int(positions.first as i64);
            return Scan { base, extent: positions.count, stride: 1, is_inside: true };
        }
        let stride = stride_of(range);
        let lowest = range.min().clamp(positions.first, positions.end());
        let start = lowest.next_multiple_of(stride);
        let end = positions.end().min(range.max().saturating_add(1));
        let extent = end.saturating_sub(start);
        Scan { base: self.int(start as i64), extent, stride, is_inside: true }
    }

    fn element(&self, array: VarId, access: Access, index: &Expr) -> Expr {
        Expr { kind: ExprKind::Index(array, access, Box::new(index.clone())), span: self.span }
    }

    /// In elements.
    pub fn length(&self, array: VarId) -> u64 {
        self.array(array).shape.length().expect("each copy knows its arrays").into()
    }

    pub fn positions(&self, array: VarId, access: Access) -> Positions {
        let length = self.length(array);
        let Access::Bytes(element, displacement) = access else {
            return Positions { first: 0, count: length };
        };
        let declared = self.array(array);
        let bytes = length * u64::from(declared.element_type().size());
        Positions {
            first: self.copies.old[array].address.wrapping_sub(displacement).into(),
            count: (bytes + 1).saturating_sub(element.size().into()),
        }
    }
}

/// The greatest power of two that divides every value, within reason. One value needs none.
fn stride_of(range: Range) -> u64 {
    if range.constant().is_some() { 1 } else { 1 << range.bits().trailing_zeros().min(31) }
}
