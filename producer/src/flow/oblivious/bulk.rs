//! Copies and fills. One that is masked, or whose place or length is secret, goes a byte at a time. A
//! secret length runs to the most that it may be.
//!
//! ```text
//! fill(a, 0, v, s & 7);       for i in 0..7 { a[i] = select(i < (s & 7), v, a[i]); }
//! ```

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::facts::Value;
use super::rewriter::Rewriter;
use crate::ir::tree::{Access, Expr, ExprKind, StmtKind, VarId};

const BYTE: Access = Access::Bytes(Element::U8, 0);

/// How far a loop over bytes goes.
struct Extent {
    /// The public count of its rounds.
    rounds: Expr,
    /// If the length is secret, the rounds from this one on store nothing.
    secret_length: Option<Expr>,
}

impl Rewriter<'_, '_> {
    pub fn fill_bytes(&mut self, array: VarId, at: &Expr, value: &Expr, length: &Expr) {
        let [at, value, length] = [at, value, length].map(|operand| self.value(operand));
        if !self.goes_by_bytes(&[&at, &length]) {
            let (at, value, length) = (at.expr, value.expr, length.expr);
            self.emit(StmtKind::Fill { array, at, value, length });
            return;
        }
        let [at, value] = [at, value].map(|operand| self.evaluated(operand));
        let extent = self.extent(array, &length);
        self.each_byte(&extent, |this, offset| {
            this.store_byte(array, &at, offset, &value.expr, &extent);
        });
    }

    pub fn copy_bytes(
        &mut self,
        array: VarId,
        at: &Expr,
        source: &Expr,
        from: &Expr,
        length: &Expr,
    ) {
        let ExprKind::Var(source) = source.kind else { unreachable!("a copy names its source") };
        let [at, from, length] = [at, from, length].map(|operand| self.value(operand));
        if !self.goes_by_bytes(&[&at, &from, &length]) {
            let (at, from, length) = (at.expr, from.expr, length.expr);
            self.emit(StmtKind::Copy { array, at, source: self.var(source), from, length });
            return;
        }
        let [at, from] = [at, from].map(|operand| self.evaluated(operand));
        let extent = self.extent(array, &length);
        self.each_byte(&extent, |this, mut offset| {
            // Within one array, a copy upwards must start from its end.
            if this.actual_array(source) == this.actual_array(array) {
                let last = this.op_int(&extent.rounds, Op::Add, -1);
                let backwards = this.op(&last, Op::Sub, &offset.expr);
                let is_upwards = this.op(&at.expr, Op::GtU32, &from.expr);
                offset.expr = this.reusable(&this.select(&is_upwards, &backwards, &offset.expr));
                offset.is_secret = at.is_secret || from.is_secret;
            }
            let address = this.binary(from, Op::Add32, offset.clone());
            let byte = this.load(source, BYTE, &address);
            this.store_byte(array, &at, offset, &byte.expr, &extent);
        });
    }

    /// `extent` has the operands that decide which bytes are touched.
    fn goes_by_bytes(&self, extent: &[&Value]) -> bool {
        self.is_masked() || self.may_rewrite() && extent.iter().any(|operand| operand.is_secret)
    }

    /// The same value, evaluated before the loop.
    fn evaluated(&mut self, value: Value) -> Value {
        Value { expr: self.reusable(&value.expr), ..value }
    }

    fn extent(&mut self, array: VarId, length: &Value) -> Extent {
        let most = length.range().max().min(self.positions(array, BYTE).count) as i64;
        let low_half = self.reusable(&self.op_int(&length.expr, Op::And, 0xffff_ffff));
        if length.is_secret {
            self.note_cost(format!("a secret length: this visits all {most} bytes that it may"));
            return Extent { rounds: self.int(most), secret_length: Some(low_half) };
        }
        let least = self.select(&self.op_int(&low_half, Op::Lt, most), &low_half, &self.int(most));
        Extent { rounds: self.reusable(&least), secret_length: None }
    }

    /// The plain program might not touch a round's byte, so no load in it may trap. A store may, if it
    /// is not masked and its place and length are public: that trap tells nothing.
    fn each_byte(&mut self, extent: &Extent, write: impl FnOnce(&mut Self, Value)) {
        let outer = std::mem::replace(&mut self.is_speculative, true);
        self.count(&extent.rounds, 1, write);
        self.is_speculative = outer;
    }

    fn store_byte(
        &mut self,
        array: VarId,
        at: &Value,
        offset: Value,
        byte: &Expr,
        extent: &Extent,
    ) {
        let is_within = extent.secret_length.as_ref().map(|it| self.op(&offset.expr, Op::Lt, it));
        let address = self.binary(at.clone(), Op::Add32, offset);
        self.store(array, BYTE, &address, byte, is_within);
    }
}
