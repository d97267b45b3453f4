//! Operations on `f32`, with the FPU. Entering has set FPSCR so that it gives the machine's results.

use stanch_certificate::isa::Op;
use stanch_core::machine::operation::Cell;

use super::comparisons::{N_BIT, Z_BIT};
use crate::assembler::{Alu, FloatOp, MAX_PAIR_OFFSET, Operand, Shift, Single, Transfer};
use crate::places::{A, MEMORY, Place, low};
use crate::translator::Translator;

/// The FPU's scratch registers.
const S: Single = Single(0);
const T: Single = Single(1);

impl Translator<'_> {
    /// Gives `false`, and writes nothing, for any other operation.
    pub(super) fn compute_float(&mut self, op: Op, to: Cell, left: Cell, right: Cell) -> bool {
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
        let first = self.read_float(left, S);
        let result = match self.place(low(to)) {
            Place::Fpu(single) => single,
            _ => S,
        };
        match float_op {
            FloatOp::Compare => {
                self.compare_floats(op, to, first, right);
                return true;
            }
            FloatOp::Add | FloatOp::Sub | FloatOp::Mul | FloatOp::Div => {
                let second = self.read_float(right, T);
                self.asm.float(float_op, result, first, second);
            }
            _ => self.asm.float_unary(float_op, result, first),
        }
        self.write_float(to, result);
        true
    }

    /// A comparison sets N for less and Z for equal, and neither for a NaN.
    fn compare_floats(&mut self, op: Op, to: Cell, first: Single, right: Cell) {
        let second = self.read_float(right, T);
        self.asm.float_unary(FloatOp::Compare, first, second);
        self.asm.read_fpscr(A);
        if op == Op::FLe {
            self.asm.alu(Alu::Orr, A, A, Operand::Shifted(A, Shift::Lsl, (N_BIT - Z_BIT) as u8));
        }
        self.write_bit(to, if op == Op::FEq { Z_BIT } else { N_BIT });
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
                self.asm.copy_to_fpu(scratch, bits);
            }
        }
        scratch
    }

    pub(super) fn write_float(&mut self, to: Cell, from: Single) {
        self.forget(to);
        let half = low(to);
        match self.place(half) {
            Place::Fpu(single) if single == from => {}
            Place::Fpu(single) => self.asm.float_unary(FloatOp::Copy, single, from),
            Place::Memory if self.is_word(to) && half.0 <= MAX_PAIR_OFFSET => {
                self.asm.transfer_float(Transfer::Str, from, MEMORY, half.0);
            }
            _ => {
                let bits = self.target(half, A);
                self.asm.copy_from_fpu(bits, from);
                self.write_word(to, bits, false);
            }
        }
    }
}
