//! The instruction set. It grows with the format, so it is no stable interface.

#![allow(missing_docs)]

mod branchless;
mod float;
mod op;
mod word;

pub use branchless::select;
pub use float::HAS_FLOATS;
pub use op::{Op, Test};
pub use word::{Word, field, opcode};

use crate::Element;
pub use crate::UnaryOp;

/// One of [`Op::SHIFTS`], by a count from 1 to 31.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shift {
    pub op: Op,
    pub count: u8,
}

/// A `u16` is a register unless a comment says otherwise, and a `target` is an instruction's index.
///
/// A fused instruction stands for the run of plain ones in its comment, and has their rules in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
// With the fields in this order, decoding and matching compile to one jump.
#[repr(u8)]
#[rustfmt::skip]
pub enum Instr {
    /// A wider number is loaded from a read-only register.
    Prim(i32),
    Unary(UnaryOp),
    Binary(Op),
    Select,
    Load(u16),
    Store(u16),
    LoadAt(u16),
    StoreAt(u16),
    Pop,
    /// It jumps on zero.
    If(u32),
    Goto(u32),
    /// It names a procedure, whose signature says what it pops and pushes.
    Call(u16),
    Return,
    /// It names a gate, by its index in the interface.
    Release(u16),
    /// It traps on zero.
    Assert(u16),
    /// It traps if the value, read as unsigned, is past the limit.
    Bound { value: u16, limit: u32 },
    /// It pops a length, a byte and an address.
    FillBytes(u16),
    /// It pops a length, an address in `from` and one in `to`.
    CopyBytes { to: u16, from: u16 },
    /// It calls an inner procedure, costs exactly its allowance, and pushes whether that returned.
    Within { callee: u16, allowance: u32 },

    /// `load from; store to`
    Move { to: u16, from: u16 },
    /// `load left; load right; prim op; store to`
    Compute { op: Op, to: u16, left: u16, right: u16 },
    /// `load left; load right; prim shift.count; prim shift.op; prim op; store to`
    Shifted { op: Op, to: u16, left: u16, right: u16, shift: Shift },
    /// `load left; load right; prim op; load to; prim op.sum(); store to`
    MulAdd { op: Op, to: u16, left: u16, right: u16 },
    /// `load condition; load value; load to; prim select; store to`
    Choose { to: u16, condition: u16, value: u16 },
    /// `load index; load array[]; store to`
    Get { to: u16, array: u16, index: u16 },
    /// `load index; load value; store array[]`
    Set { array: u16, index: u16, value: u16 },
    /// `Get`, of any type at a byte's address.
    Peek { element: Element, to: u16, array: u16, offset: u16, displacement: u8 },
    /// `Set`, of any type at a byte's address.
    Poke { element: Element, array: u16, offset: u16, value: u16, displacement: u8 },
    /// `load left; load right; prim test; if target`: it jumps when the test fails.
    Branch { test: Test, left: u16, right: u16, target: u32 },
    /// `load counter; prim 1; prim +; store counter; load counter; load bound; prim >=; if target`
    Next { counter: u16, bound: u16, target: u32 },
}
