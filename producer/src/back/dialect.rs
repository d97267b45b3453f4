//! Which instructions the back end may choose from.

use crate::ir::fixed::Program;
use crate::ir::options::Options;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// Format 1, in which every value has 64 bits.
    Plain,
    /// Format 2, with operations on 32 bits and on bytes.
    Sized,
    /// Format 3, with registers of 32 bits and fused instructions, tuned for a translator.
    Native,
}

impl Dialect {
    /// The oldest that the program and the options allow.
    pub fn of(program: &Program, options: &Options) -> Dialect {
        if options.native || program.needs_format_3() {
            Dialect::Native
        } else if program.is_sized() {
            Dialect::Sized
        } else {
            Dialect::Plain
        }
    }

    pub fn is_sized(self) -> bool {
        self != Dialect::Plain
    }

    pub fn is_native(self) -> bool {
        self == Dialect::Native
    }

    pub fn least_format(self) -> u8 {
        match self {
            Dialect::Plain => 0,
            Dialect::Sized => 2,
            Dialect::Native => 3,
        }
    }
}
