//! Format 1's instructions, as the public interface shows them. These types can't gain variants, so
//! Stanch itself works on [`isa`].

use crate::isa::{self, Instr::*, Op, Test};
use crate::{Word, for_format_1};

/// The first byte of a word.
pub mod opcode {
    pub use crate::isa::opcode::{
        BINARY, BRANCH, CALL, CHOOSE, COMPUTE, GET, GOTO, IF, LOAD, LOAD_AT, MOVE, NEXT, POP, PRIM,
        RELEASE, RETURN, SELECT, SET, STORE, STORE_AT, UNARY,
    };
}

mod operand {
    pub use super::{BinaryOp as Op, Comparison as Test};
    pub use crate::isa::operand::*;
}

/// The same operand in format 1, or one that has the same rule.
#[rustfmt::skip]
macro_rules! nearest {
    (Op $op:ident) => { *BinaryOp::ALL.get($op as usize)
        .unwrap_or(if $op.divides() { &BinaryOp::Div } else { &BinaryOp::Add }) };
    (Test $test:ident) => { *Comparison::ALL.get($test as usize).unwrap_or(&Comparison::Lt) };
    ($kind:ident $same:ident) => { $same };
}

macro_rules! define {
    ($($(#[$doc:meta])* $opcode:ident = $first:literal $(| $more:pat_param)*, $name:ident
        $(($only:ident: $only_kind:ident @ $only_field:ident))?
        $({ $($operand:ident: $kind:ident @ $field:ident),* })?,
        $pops:literal -> $pushes:literal, $spelling:literal;)*) => {
        /// An instruction of format 1. A fused one stands for the run of plain ones in its comment.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[allow(missing_docs)]
        pub enum Instr {
            $($(#[$doc])* $name $((operand::$only_kind))? $({ $($operand: operand::$kind),* })?,)*
        }

        impl isa::Instr {
            /// The same instruction in format 1, or the nearest to it.
            #[inline]
            pub fn shape(self) -> Instr {
                match self {
                    $($name $(($only))? $({ $($operand),* })? => Instr::$name
                        $((nearest!($only_kind $only)))? $({ $($operand: nearest!($kind $operand)),* })?,)*
                    Peek { to, array, offset: index, .. } => Instr::Get { to, array, index },
                    Poke { array, offset: index, value, .. } => Instr::Set { array, index, value },
                    FillBytes(x) | CopyBytes { to: x, .. } => Instr::StoreAt(x),
                    Assert(x) => Instr::Move { to: x, from: x },
                }
            }
        }
    };
}
for_format_1!(define);

impl Word<'_> {
    /// The instruction, unless format 1 has no such opcode or a byte that it does not use is set.
    pub fn decode(self) -> Option<Instr> {
        self.instruction(1).map(isa::Instr::shape)
    }
}

/// Declares some of the variants of one of `isa`'s types, with the same codes.
macro_rules! subset {
    ($(#[$doc:meta])* $name:ident of $whole:ident: [$($variant:ident),*; $count:literal]) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[allow(missing_docs)]
        pub enum $name { $($variant),* }

        impl $name {
            /// Every one, in the order of its code.
            pub const ALL: [$name; $count] = [$($name::$variant),*];
        }

        impl From<$name> for $whole {
            fn from(old: $name) -> $whole {
                match old { $($name::$variant => $whole::$variant),* }
            }
        }
    };
}

subset! {
    /// An operation on two values. `Shr` keeps the sign and `Ushr` does not.
    BinaryOp of Op: [Eq, Ne, Lt, Ge, Gt, Le, Add, Sub, Mul, Div, Rem, Shl, Shr, Ushr, And, Xor, Or; 17]
}

subset! {
    /// The operations that a fused branch can test. Each has the code of its [`BinaryOp`].
    Comparison of Test: [Eq, Ne, Lt, Ge, Gt, Le; 6]
}

impl BinaryOp {
    /// The result, wrapping, or `None` for a division by zero.
    pub fn apply(self, left: i64, right: i64) -> Option<i64> {
        Op::from(self).apply(left, right)
    }

    /// Whether it can trap, and take a time that depends on its operands.
    pub fn divides(self) -> bool {
        Op::from(self).divides()
    }

    /// Its spelling in source and in assembly.
    pub fn symbol(self) -> &'static str {
        Op::from(self).symbol()
    }
}

impl Comparison {
    /// The same test as an operation that gives 0 or 1.
    pub fn op(self) -> BinaryOp {
        *BinaryOp::ALL.get(self as usize).unwrap_or(&BinaryOp::Eq)
    }
}
