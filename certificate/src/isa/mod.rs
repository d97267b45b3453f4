//! The instruction set. It grows with the format, so it is no stable interface.

#![allow(missing_docs)]

mod op;
mod steady;
mod word;

pub use op::{Op, Test, UnaryOp};
pub use steady::select;
pub use word::{Field, Word};

/// Hands the table of format 1's instructions to another macro. A row has the opcodes, the operands
/// with their kinds and [`Field`]s, the entries that it pops and pushes, and its spelling. A fused
/// instruction stands for the run of plain ones in its comment, and has their rules in order.
#[doc(hidden)]
#[macro_export]
macro_rules! for_format_1 { ($each:ident $($later:tt)*) => { $each! {
    /// `load left; load right; prim op; store to`
    COMPUTE = 0 | 1..=16 | 73..=255,
        Compute { op: Op @ CODE, to: Store @ A, left: Load @ B, right: Load @ C }, 0 -> 0,
        "compute {to} = {left} {op} {right}";
    /// `load left; load right; prim test; if target`: it jumps when the test fails.
    BRANCH = 17 | 18..=22 | 42..=55,
        Branch { test: Test @ CODE, left: Load @ A, right: Load @ B, target: Target @ T }, 0 -> 0,
        "unless {left} {test} {right} goto {target}";
    /// `load counter; prim 1; prim +; store counter; load counter; load bound; prim >=; if target`
    NEXT = 23, Next { counter: Store @ A, bound: Load @ B, target: Target @ T }, 0 -> 0,
        "next {counter} < {bound} goto {target}";
    /// `load from; store to`
    MOVE = 24, Move { to: Store @ A, from: Load @ B }, 0 -> 0, "move {to} = {from}";
    /// `load condition; load value; load to; prim select; store to`
    CHOOSE = 25, Choose { to: Store @ A, condition: Load @ B, value: Load @ C }, 0 -> 0,
        "choose {to} = {value} if {condition}";
    /// `load index; load array[]; store to`
    GET = 26, Get { to: Store @ A, array: LoadAt @ B, index: Load @ C }, 0 -> 0,
        "get {to} = {array}[{index}]";
    /// `load index; load value; store array[]`
    SET = 27, Set { array: StoreAt @ A, index: Load @ B, value: Load @ C }, 0 -> 0,
        "set {array}[{index}] = {value}";
    /// A wider number is loaded from a read-only register.
    PRIM = 28, Prim(number: Number @ N), 0 -> 1, "prim {number}";
    UNARY = 29, Unary(op: Unary @ A), 1 -> 1, "prim {op}";
    BINARY = 30, Binary(op: Op @ A), 2 -> 1, "prim {op}";
    SELECT = 31, Select, 3 -> 1, "prim select";
    LOAD = 32, Load(x: Load @ A), 0 -> 1, "load {x}";
    STORE = 33, Store(x: Store @ A), 1 -> 0, "store {x}";
    LOAD_AT = 34, LoadAt(x: LoadAt @ A), 1 -> 1, "load {x}[]";
    STORE_AT = 35, StoreAt(x: StoreAt @ A), 2 -> 0, "store {x}[]";
    POP = 36, Pop, 1 -> 0, "pop";
    /// It jumps on zero.
    IF = 37, If(target: Target @ T), 1 -> 0, "if {target}";
    GOTO = 38, Goto(target: Target @ T), 0 -> 0, "goto {target}";
    /// The callee's signature says what it pops and pushes.
    CALL = 39, Call(callee: Callee @ A), 0 -> 0, "call {callee}";
    RETURN = 40, Return, 0 -> 0, "return";
    RELEASE = 41, Release(gate: Gate @ A), 1 -> 1, "release {gate}";
    $($later)*
}}}

/// The whole table: format 1, and what format 2 added.
#[doc(hidden)]
#[macro_export]
macro_rules! for_each_instruction { ($each:ident) => { $crate::for_format_1! { $each
    /// `Get`, of any type at a byte's address.
    PEEK = 56 | 57..=62,
        Peek { element: Element @ CODE, to: Store @ A, array: LoadAt @ B, offset: Load @ C,
            displacement: Displacement @ D }, 0 -> 0,
        "peek {to} = {element} {array}[{offset} + {displacement}]";
    /// `Set`, of any type at a byte's address.
    POKE = 63 | 64..=69,
        Poke { element: Element @ CODE, array: StoreAt @ A, offset: Load @ B, value: Load @ C,
            displacement: Displacement @ D }, 0 -> 0,
        "poke {element} {array}[{offset} + {displacement}] = {value}";
    /// It pops a length, an address in `from` and one in `to`.
    COPY = 70, CopyBytes { to: StoreAt @ A, from: LoadAt @ B }, 3 -> 0, "copy {to}[] = {from}[]";
    /// It pops a length, a byte and an address.
    FILL = 71, FillBytes(array: StoreAt @ A), 3 -> 0, "fill {array}[]";
    /// It traps on zero.
    ASSERT = 72, Assert(x: Load @ A), 0 -> 0, "assert {x}";
}}}

/// The kinds of operand.
pub mod operand {
    pub use super::{Op, Test, UnaryOp as Unary};
    pub use crate::Element;

    // A scalar that is read or written, and then an array.
    pub type Load = u16;
    pub type Store = u16;
    pub type LoadAt = u16;
    pub type StoreAt = u16;
    // The index of an instruction, of a procedure, and in the interface.
    pub type Target = u32;
    pub type Callee = u16;
    pub type Gate = u16;
    pub type Number = i32;
    pub type Displacement = u8;
}

/// An operand from its field, in an instruction whose least opcode is `$first`.
#[rustfmt::skip]
macro_rules! operand {
    ($word:ident, $first:literal, $kind:ident @ CODE) =>
        { operand::$kind::from_code($word.field(Field::CODE).wrapping_sub($first))? };
    ($word:ident, $first:literal, Op @ $field:ident) => { Op::from_code($word.field(Field::$field))? };
    ($word:ident, $first:literal, Unary @ $field:ident) =>
        { *UnaryOp::ALL.get($word.field(Field::$field) as usize)? };
    ($word:ident, $first:literal, $kind:ident @ $field:ident) => { $word.field(Field::$field) as _ };
}

macro_rules! define {
    ($($(#[$doc:meta])* $opcode:ident = $first:literal $(| $more:pat_param)*, $name:ident
        $(($only:ident: $only_kind:ident @ $only_field:ident))?
        $({ $($operand:ident: $kind:ident @ $field:ident),* })?,
        $pops:literal -> $pushes:literal, $spelling:literal;)*) => {
        /// The first byte of a word. Where an operand is added to it, this is the least.
        pub mod opcode {
            $(#[doc = $spelling] pub const $opcode: u8 = $first;)*
        }

        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Instr {
            $($(#[$doc])* $name $((operand::$only_kind))? $({ $($operand: operand::$kind),* })?,)*
        }

        impl Word<'_> {
            /// The instruction, unless the format has none such, or an unused byte is set.
            #[doc(hidden)]
            #[inline(always)]
            #[allow(clippy::manual_range_patterns)]
            pub fn instruction(self, format: u8) -> Option<Instr> {
                // Looking the row up first leaves one jump, where ranges would be tested in turn.
                const ROWS: [u8; 256] = {
                    let (mut rows, mut opcode) = ([0; 256], 0);
                    #[allow(clippy::indexing_slicing)]
                    while opcode < rows.len() {
                        rows[opcode] = match opcode as u8 { $($first $(| $more)* => $first),* };
                        opcode += 1;
                    }
                    rows
                };
                let bits = u64::from_le_bytes(*self.0);
                let is_clean = |used: u64| bits & !used == 0;
                match *ROWS.get(usize::from(bits as u8))? {
                    _ if bits as u8 > opcode::RELEASE && format == 1 => None,
                    opcode::BINARY if self.a() > Op::Or as u16 && format == 1 => None,
                    $($first if is_clean(0xff $(| Field::$only_field.mask())? $($(| Field::$field.mask())*)?) =>
                        Some(Instr::$name $((operand!(self, $first, $only_kind @ $only_field)))?
                            $({ $($operand: operand!(self, $first, $kind @ $field)),* })?),)*
                    _ => None,
                }
            }
        }
    };
}
for_each_instruction!(define);
