//! Operations on `f32`, with the FPU. Entering has set FPSCR so that it gives the machine's results.

use stanch_certificate::isa::Op;

use super::comparisons::{N_BIT, Z_BIT};
use crate::assembler::{FloatOp, Reg};
use crate::bounds::ANY;
use crate::slots::{LEFT, RIGHT, TO};
use crate::translator::Translator;

/// The FPU's scratch registers.
const S: Reg = Reg::single(0);
const T: Reg = Reg::single(1);

/// The FPU's operation for each from [`Op::FAdd`] on.
#[rustfmt::skip]
const OPERATIONS: [FloatOp; 12] = [
    FloatOp::Add, FloatOp::Sub, FloatOp::Mul, FloatOp::Div, FloatOp::Sqrt,
    FloatOp::Compare, FloatOp::Compare, FloatOp::Compare,
    FloatOp::FromI32, FloatOp::FromU32, FloatOp::ToI32, FloatOp::ToU32,
];

/// A comparison sets N for less and Z for equal, and neither for a NaN.
const READ_FLAGS: &[u16] = &[
    0xeef1, 0x0a10, // vmrs A, fpscr
];
const JOIN_N_AND_Z: &[u16] = &[
    0xea40, 0x0040, // orr A, A, A, lsl #1
];

impl Translator<'_> {
    /// Gives `false`, and writes nothing, for any other operation.
    pub(super) fn compute_float(&mut self, op: Op) -> bool {
        let Some(&float_op) = OPERATIONS.get((op as usize).wrapping_sub(Op::FAdd as usize)) else {
            return false;
        };
        let first = self.read(LEFT, S);
        if matches!(op, Op::FEq | Op::FLt | Op::FLe) {
            let second = self.read(RIGHT, T);
            self.asm.float(float_op, first, S, second);
            self.asm.verbatim(READ_FLAGS);
            if op == Op::FLe {
                self.asm.verbatim(JOIN_N_AND_Z);
            }
            self.write_bit(if op == Op::FEq { Z_BIT } else { N_BIT });
            return true;
        }
        let (left, right) = if op <= Op::FDiv { (first, self.read(RIGHT, T)) } else { (S, first) };
        let result = self.target(TO, S);
        self.asm.float(float_op, result, left, right);
        self.write(TO, result);
        self.extend_zeros(ANY);
        true
    }
}
