//! Writes out the steps that a translator leaves to the interpreter, where a few others do the same.
//!
//! ```text
//! copy a from b(p, q, 6)          t = b.u32[q]
//!                                 u = b.u16[q + 4]
//!                                 a.u32[p] = t
//!                                 a.u16[p + 4] = u
//! ```

use stanch_certificate::isa::Op::{self, *};
use stanch_certificate::{Element, Label};

use super::known::Known;
use crate::back::cursor::Context;
use crate::back::routine::Operand::{self, Int};
use crate::back::routine::{Routine, Step, Value};
use crate::ir::fixed::{Access, Program, VarId};
use crate::ir::source::Span;

/// The longest copy or fill that is written out.
const BYTES: i64 = 64;

pub fn expand(routine: &mut Routine, known: &Known<'_>) {
    let mut context = Context::new(routine.context);
    for (step, span) in routine.take_code() {
        context.pass(&step);
        let mut writer = Writer { routine, program: known.program, pc: context.pc, span };
        match step {
            Step::Bulk { array, source, operands: [to, from, Int(len @ 1..=BYTES)] } => {
                match source {
                    Some(source) => writer.copy(array, to, source, from, len as u32),
                    None => writer.fill(array, to, from, len as u32),
                }
            }
            Step::Assign(target, Value::Binary(op @ (Clz | Ctz | Popcnt | Popcnt32), [x, _])) => {
                let count = writer.count(op, x);
                writer.push(Step::Assign(target, Value::Copy(count)));
            }
            _ => writer.push(step),
        }
    }
}

/// The widest accesses that cover some bytes.
fn parts(len: u32) -> Vec<Access> {
    let mut parts = Vec::new();
    let mut done = 0;
    for element in [Element::U32, Element::U16, Element::U8] {
        while len - done >= element.size() {
            parts.push(Access::Bytes(element, done));
            done += element.size();
        }
    }
    parts
}

struct Writer<'w> {
    routine: &'w mut Routine,
    program: &'w Program,
    pc: Label,
    span: Span,
}

impl Writer<'_> {
    fn copy(&mut self, array: VarId, to: Operand, source: VarId, from: Operand, len: u32) {
        let parts = parts(len);
        // Within one array the two may overlap, so all is read before any is written.
        for chunk in parts.chunks(if array == source { parts.len() } else { 4 }) {
            let values: Vec<Operand> =
                chunk.iter().map(|&part| self.held(Value::Get(source, part, from))).collect();
            for (&part, value) in chunk.iter().zip(values) {
                self.push(Step::Set(array, part, [to, value]));
            }
        }
    }

    fn fill(&mut self, array: VarId, to: Operand, value: Operand, len: u32) {
        let byte = self.apply(And32, value, Int(0xff));
        let word = self.apply(Mul32, byte, Int(0x0101_0101));
        for part in parts(len) {
            self.push(Step::Set(array, part, [to, word]));
        }
    }

    /// A count of bits, from those of the two halves. It has no branch.
    fn count(&mut self, op: Op, low: Operand) -> Operand {
        if op == Popcnt32 {
            return self.ones(low);
        }
        let high = self.apply(Ushr, low, Int(32));
        let (op, first, second) = match op {
            Clz => (Clz32, high, low),
            Ctz => (Ctz32, low, high),
            _ => {
                let (low, high) = (self.ones(low), self.ones(high));
                return self.apply(Add32, low, high);
            }
        };
        // The second half counts only if the first has 32 zeros.
        let (first, second) = (self.apply(op, first, Int(0)), self.apply(op, second, Int(0)));
        let is_empty = self.apply(Ushr32, first, Int(5));
        let more = self.apply(Mul32, is_empty, second);
        self.apply(Add32, first, more)
    }

    /// Adds neighbouring bits, then pairs and nibbles, and at last the four bytes.
    fn ones(&mut self, mut sums: Operand) -> Operand {
        for (width, mask) in [(1, 0x5555_5555), (2, 0x3333_3333), (4, 0x0f0f_0f0f)] {
            let shifted = self.apply(Ushr32, sums, Int(width));
            let (odd, even) =
                (self.apply(And32, shifted, Int(mask)), self.apply(And32, sums, Int(mask)));
            sums = self.apply(Add32, odd, even);
        }
        let total = self.apply(Mul32, sums, Int(0x0101_0101));
        self.apply(Ushr32, total, Int(24))
    }

    fn apply(&mut self, op: Op, left: Operand, right: Operand) -> Operand {
        self.held(Value::Binary(op, [left, right]))
    }

    fn held(&mut self, value: Value) -> Operand {
        self.routine.hold(self.program, self.pc, value, self.span)
    }

    fn push(&mut self, step: Step) {
        self.routine.push(step, self.span);
    }
}
