//! Works back from what an expression must be to the locals and the bytes that it reads.
//!
//! ```text
//! n is any 32 bits, in the first arm of `if (n add32 -1) ltu32 16`:
//!
//! (n add32 -1) ltu32 16    is 1
//!  n add32 -1              is 0..=15
//!  n                       is 1..=16
//! ```
//!
//! It is always sound to learn nothing, so only the shapes that compilers give to guards have a rule.

use stanch_certificate::isa::{Op, Test};

use super::context::Run;
use super::state::State;
use crate::analysis::range::{KnownBits, Range, Width};
use crate::front::wasm::code::{Expr, ExprKind, Place};
use crate::front::wasm::facts::ARRAYS;
use crate::front::wasm::run::memory::{Cell, Writers, read_number, write_number};
use crate::ir::bytecode::{OpFacts, TestFacts};

impl Run<'_> {
    /// Narrows the state to the executions in which a guard holds, or does not.
    pub(super) fn assume(&mut self, guard: &Expr, holds: bool, state: &mut State) -> Option<()> {
        self.refine(guard, Range::exact(holds.into()), state)
    }

    /// Narrows the state to the executions in which `expr` is one of `wanted`.
    pub(super) fn refine(&mut self, expr: &Expr, wanted: Range, state: &mut State) -> Option<()> {
        match &expr.kind {
            ExprKind::Local(local) => {
                state.locals[*local] = state.locals[*local].within(wanted)?;
                Some(())
            }
            ExprKind::Probe(_, watched) => self.refine(watched, wanted, state),
            ExprKind::Load(place, element) if !element.is_signed() => {
                self.refine_load(place, element.size() as usize, wanted, state)
            }
            ExprKind::Binary(op, operands) => self.refine_binary(*op, operands, wanted, state),
            _ => Some(()),
        }
    }

    fn refine_binary(
        &mut self,
        op: Op,
        operands @ [left, right]: &[Expr; 2],
        wanted: Range,
        state: &mut State,
    ) -> Option<()> {
        let is_zero = wanted.constant() == Some(0);
        let is_nonzero = wanted.min() > 0;
        let undo = |inverse, constant| Range::binary(inverse, wanted, Range::exact(constant));
        match (op, op.test(), &right.kind) {
            (_, Some(test), _) if is_nonzero => self.refine_test(test, operands, state),
            (_, Some(test), _) if is_zero => self.refine_test(test.negated(), operands, state),
            (Op::Add, _, &ExprKind::Const(it)) => self.refine(left, undo(Op::Sub, it)?, state),
            (Op::Add32, _, &ExprKind::Const(it)) => self.refine(left, undo(Op::Sub32, it)?, state),
            (Op::Sub32, _, &ExprKind::Const(it)) => self.refine(left, undo(Op::Add32, it)?, state),
            (Op::And32, _, &ExprKind::Const(mask)) => self.refine_masked(left, mask, wanted, state),
            (Op::And32, ..) if is_nonzero => {
                self.refine_both(operands, [Range::between(1, Width::Bits32.mask()); 2], state)
            }
            (Op::Or32, ..) if is_zero => self.refine_both(operands, [wanted; 2], state),
            _ => Some(()),
        }
    }

    /// For a test that holds.
    fn refine_test(&mut self, test: Test, operands: &[Expr; 2], state: &mut State) -> Option<()> {
        let left = self.evaluate(&operands[0], state)?;
        let right = self.evaluate(&operands[1], state)?;
        self.refine_both(operands, Range::assume(test, left.range, right.range)?, state)
    }

    fn refine_both(
        &mut self,
        operands: &[Expr; 2],
        wanted: [Range; 2],
        state: &mut State,
    ) -> Option<()> {
        self.refine(&operands[0], wanted[0], state)?;
        self.refine(&operands[1], wanted[1], state)
    }

    /// For `expr and32 mask`.
    fn refine_masked(
        &mut self,
        expr: &Expr,
        mask: u64,
        wanted: Range,
        state: &mut State,
    ) -> Option<()> {
        let clears_nothing = self.evaluate(expr, state)?.range.bits().possible() & !mask == 0;
        if clears_nothing {
            return self.refine(expr, wanted, state);
        }
        let under_mask = KnownBits::new(wanted.bits().known() & mask, wanted.bits().ones());
        self.refine(expr, Range::with_bits(under_mask.masked(Width::Bits32.mask())), state)
    }

    /// Only a load with one address tells anything of the bytes there.
    fn refine_load(
        &mut self,
        place: &Place,
        size: usize,
        wanted: Range,
        state: &mut State,
    ) -> Option<()> {
        let Some(base) = self.evaluate(&place.address, state)?.constant() else { return Some(()) };
        let address = base + u64::from(place.offset);
        let old = &mut [Cell::UNKNOWN; 8][..size];
        state.memory.read(address, old, &self.shared);

        let new = &mut [Cell::UNKNOWN; 8][..size];
        write_number(read_number(old).within(wanted)?, Writers::NONE, new);
        for (new, old) in new.iter_mut().zip(old.iter()) {
            new.writers = old.writers;
        }
        // An array is left unwritten, which keeps the loads from it on their fast path.
        if address < ARRAYS && new != old {
            state.memory.write(address, new, &mut self.shared);
        }
        Some(())
    }
}
