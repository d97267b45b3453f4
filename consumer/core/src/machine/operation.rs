//! The operand stack lies in the same memory as the registers. So `prim +` and `compute a = b + c` are
//! one [`Operation`], and differ only in their cells.

#![allow(missing_docs)]

use stanch_certificate::Element;
use stanch_certificate::isa::{Instr, Op, Shift, Test, UnaryOp, Word};

use Operation::*;
use Reach::{Address, Index};

/// The index of a cell: a register, or an entry of a stack.
pub type Cell = usize;

/// How an instruction reaches into an array.
#[derive(Clone, Copy)]
pub enum Reach {
    /// By the index of one of its elements.
    Index,
    /// By the address of a byte, which starts a value of any type.
    Address { element: Element, displacement: u8 },
}

/// An instruction, once the cells of its operands are known.
#[rustfmt::skip]
pub enum Operation {
    Constant { to: Cell, value: i64 },
    Move { to: Cell, from: Cell },
    Unary { op: UnaryOp, to: Cell, from: Cell },
    Compute { op: Op, to: Cell, left: Cell, right: Cell },
    Shifted { op: Op, to: Cell, left: Cell, right: Cell, shift: Shift },
    MulAdd { op: Op, to: Cell, left: Cell, right: Cell },
    Select { to: Cell, condition: Cell, then: Cell, otherwise: Cell },
    Get { how: Reach, to: Cell, array: Cell, at: Cell },
    Put { how: Reach, array: Cell, at: Cell, value: Cell },
    Fill { array: Cell, at: Cell, byte: Cell, len: Cell },
    Copy { to: Cell, to_at: Cell, from: Cell, from_at: Cell, len: Cell },
    Discard,
    Assert { condition: Cell },
    Bound { value: Cell, limit: u32 },
    Release { gate: u32, to: Cell, from: Cell },
    Goto { target: u32 },
    If { condition: Cell, target: u32 },
    Branch { test: Test, left: Cell, right: Cell, target: u32 },
    Next { counter: Cell, bound: Cell, target: u32 },
    Call { callee: u32 },
    Within { callee: u32, allowance: u32 },
    Return,
}

impl Operation {
    /// Finds an instruction's cells. It pops and pushes in the order in which the fields are written.
    #[rustfmt::skip]
    pub fn of(word: Word<'_>, sp: &mut Cell) -> Option<Operation> {
        let reg = Cell::from;
        Some(match word.checked_instruction()? {
            Instr::Prim(number) => Constant { value: number.into(), to: push(sp) },
            Instr::Unary(op) => Unary { op, from: pop(sp), to: push(sp) },
            Instr::Binary(op) => Compute { op, right: pop(sp), left: pop(sp), to: push(sp) },
            Instr::Select =>
                Select { otherwise: pop(sp), then: pop(sp), condition: pop(sp), to: push(sp) },
            Instr::Load(x) => Move { from: reg(x), to: push(sp) },
            Instr::Store(x) => Move { from: pop(sp), to: reg(x) },
            Instr::LoadAt(x) => Get { how: Index, array: reg(x), at: pop(sp), to: push(sp) },
            Instr::StoreAt(x) => Put { how: Index, array: reg(x), value: pop(sp), at: pop(sp) },
            Instr::Pop => { pop(sp); Discard }
            Instr::If(target) => If { condition: pop(sp), target },
            Instr::Goto(target) => Goto { target },
            Instr::Call(callee) => Call { callee: callee.into() },
            Instr::Within { callee, allowance } => Within { callee: callee.into(), allowance },
            Instr::Return => Return,
            Instr::Release(gate) => Release { gate: gate.into(), from: pop(sp), to: push(sp) },
            Instr::Assert(x) => Assert { condition: reg(x) },
            Instr::Bound { value, limit } => Bound { value: reg(value), limit },
            Instr::FillBytes(x) =>
                Fill { array: reg(x), len: pop(sp), byte: pop(sp), at: pop(sp) },
            Instr::CopyBytes { to, from } =>
                Copy { to: reg(to), from: reg(from), len: pop(sp), from_at: pop(sp), to_at: pop(sp) },

            Instr::Move { to, from } => Move { to: reg(to), from: reg(from) },
            Instr::Compute { op, to, left, right } =>
                Compute { op, to: reg(to), left: reg(left), right: reg(right) },
            Instr::Shifted { op, to, left, right, shift } =>
                Shifted { op, to: reg(to), left: reg(left), right: reg(right), shift },
            Instr::MulAdd { op, to, left, right } =>
                MulAdd { op, to: reg(to), left: reg(left), right: reg(right) },
            Instr::Choose { to, condition, value } =>
                Select { to: reg(to), condition: reg(condition), then: reg(value), otherwise: reg(to) },
            Instr::Get { to, array, index } =>
                Get { how: Index, to: reg(to), array: reg(array), at: reg(index) },
            Instr::Set { array, index, value } =>
                Put { how: Index, array: reg(array), at: reg(index), value: reg(value) },
            Instr::Peek { element, to, array, offset, displacement } =>
                Get { how: Address { element, displacement }, to: reg(to), array: reg(array), at: reg(offset) },
            Instr::Poke { element, array, offset, value, displacement } =>
                Put { how: Address { element, displacement }, array: reg(array), at: reg(offset), value: reg(value) },
            Instr::Branch { test, left, right, target } =>
                Branch { test, left: reg(left), right: reg(right), target },
            Instr::Next { counter, bound, target } =>
                Next { counter: reg(counter), bound: reg(bound), target },
        })
    }
}

/// The cell of a new entry on the operand stack. Like any other, it is bounded when it is used.
fn push(sp: &mut Cell) -> Cell {
    core::mem::replace(sp, sp.wrapping_add(1))
}

fn pop(sp: &mut Cell) -> Cell {
    *sp = sp.wrapping_sub(1);
    *sp
}
