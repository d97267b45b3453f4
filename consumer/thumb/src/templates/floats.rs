//! Operations on `f32`, with the FPU. Entering has set FPSCR so that it gives the machine's results.

use stanch_certificate::isa::Op;
use stanch_core::machine::operation::Cell;

use super::Cells;
use super::comparisons::{N_BIT, Z_BIT};
use crate::assembler::{FloatOp, MAX_PAIR_OFFSET, Single, Transfer};
use crate::places::{A, MEMORY, Place, low};
use crate::translator::Translator;

/// The FPU's scratch registers.
const S: Single = Single(0);
const T: Single = Single(1);

/// A comparison sets N for less and Z for equal, and neither for a NaN.
const READ_FLAGS: &[u16] = &[
    0xeef1, 0x0a10, // vmrs A, fpscr
];
const JOIN_N_AND_Z: &[u16] = &[
    0xea40, 0x0040, // orr A, A, A, lsl #1
];

impl Translator<'_> {
    /// Gives `false`, and writes nothing, for any other operation.
    pub(super) fn compute_float(&mut self, op: Op, cells: &Cells) -> bool {
        let float_op = match op {
            Op::FAdd => FloatOp::Add,
            Op::FSub => FloatOp::Sub,
            Op::FMul => FloatOp::Mul,
            Op::FDiv => FloatOp::Div,
            Op::FSqrt => FloatOp::Sqrt,
            Op::FEq | Op::FLt | Op::FLe => FloatOp::Compare,
            Op::FFromI32 => FloatOp::FromI32,
            Op::FFromU32 => FloatOp::FromU32,
            Op::FToI32 => FloatOp::ToI32,
            Op::FToU32 => FloatOp::ToU32,
            _ => return false,
        };
        let first = self.read_float(cells.left, S);
        if float_op == FloatOp::Compare {
            let second = self.read_float(cells.right, T);
            self.asm.float(float_op, first, S, second);
            self.asm.verbatim(READ_FLAGS);
            if op == Op::FLe {
                self.asm.verbatim(JOIN_N_AND_Z);
            }
            self.write_bit(cells.to, if op == Op::FEq { Z_BIT } else { N_BIT });
            return true;
        }
        let (mut left, mut right) = (S, first);
        if matches!(op, Op::FAdd | Op::FSub | Op::FMul | Op::FDiv) {
            (left, right) = (first, self.read_float(cells.right, T));
        }
        let result = match self.place(low(cells.to)) {
            Place::Fpu(single) => single,
            _ => S,
        };
        self.asm.float(float_op, result, left, right);
        self.write_float(cells.to, result);
        true
    }

    pub(super) fn read_float(&mut self, cell: Cell, scratch: Single) -> Single {
        let half = low(cell);
        match self.place(half) {
            Place::Fpu(single) => return single,
            Place::Memory | Place::Constant(_) if half.0 <= MAX_PAIR_OFFSET => {
                self.asm.transfer_float(Transfer::Ldr, scratch, MEMORY, half.0);
            }
            _ => {
                let bits = self.read(half, A);
                self.asm.transfer_fpu(Transfer::Str, bits, scratch);
            }
        }
        scratch
    }

    pub(super) fn write_float(&mut self, to: Cell, from: Single) {
        if let Place::Fpu(single) = self.place(low(to)) {
            self.forget(to);
            if single != from {
                self.asm.float(FloatOp::Copy, single, S, from);
            }
            return;
        }
        let bits = self.target(low(to), A);
        self.asm.transfer_fpu(Transfer::Ldr, bits, from);
        self.write_word(to, bits);
    }
}
