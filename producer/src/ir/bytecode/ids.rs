//! A type for each kind of index into a module. An instruction holds its operands as plain numbers,
//! because its type belongs to the consumer.

use cranelift_entity::entity_impl;

/// An instruction, counted from the start of its procedure.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position(u32);
entity_impl!(Position, "L");

impl Position {
    /// The first instruction.
    pub const START: Position = Position(0);

    pub fn next(self) -> Position {
        Position(self.0 + 1)
    }

    pub fn previous(self) -> Option<Position> {
        self.0.checked_sub(1).map(Position)
    }
}

macro_rules! operand_id {
    ($(#[$doc:meta])* $name:ident, $prefix:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);
        entity_impl!($name, $prefix);

        impl From<u16> for $name {
            fn from(operand: u16) -> $name {
                $name(operand.into())
            }
        }

        impl $name {
            /// The number by which an instruction names it.
            pub fn operand(self) -> u16 {
                self.0.try_into().expect("the limits of a bundle keep an operand within 16 bits")
            }
        }
    };
}

operand_id! {
    /// An index into [`Module::registers`](super::Module::registers).
    RegisterId, "register"
}
operand_id! {
    /// An index into [`Module::ports`](super::Module::ports), which has the gates too.
    PortId, "port"
}
operand_id! {
    /// An index into [`Module::procedures`](super::Module::procedures).
    ProcedureId, "procedure"
}
