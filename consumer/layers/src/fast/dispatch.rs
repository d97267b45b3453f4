//! Macros that shape the loop's one `match`, so that an instruction costs one indirect jump.

use stanch_certificate::isa::{Op, opcode};

/// The opcode of the member of a family that has this code.
#[allow(clippy::indexing_slicing, reason = "only the compiler runs it")]
pub(super) const fn opcode_of(family: u8, code: u8) -> u8 {
    let members: &[Op] = match family {
        opcode::SHIFTED => &Op::SHIFTED,
        opcode::MUL_ADD => &Op::PRODUCTS,
        _ => return family + code,
    };
    let mut place = 0;
    while members[place] as u8 != code {
        place += 1;
    }
    family + place as u8
}

/// A `match` on an opcode, in which each listed member of a family has an arm of its own. So such
/// an instruction is dispatched only once.
macro_rules! dispatch {
    ($opcode:expr, $($family:ident + $type:ident::{$($(#[$only:meta])? $member:ident),*} as $it:ident => $arm:expr,)*
        _ => { $($rest:tt)* }) => {{
        $(#[allow(non_snake_case, non_upper_case_globals)]
        mod $it {
            $($(#[$only])? pub const $member: u8 = super::opcode_of(super::$family, super::$type::$member as u8);)*
        })*
        match $opcode {
            $($($(#[$only])? $it::$member => {
                let $it = $type::$member;
                $arm
            })*)*
            $($rest)*
        }
    }};
}

pub(super) struct Byte<const HIGH: u8, const LOW: u8>;

impl<const HIGH: u8, const LOW: u8> Byte<HIGH, LOW> {
    pub const VALUE: u8 = 16 * HIGH + LOW;
}

/// `_`, spelt out as 256 cases from the 16 digits. A jump table then needs no test of its range.
macro_rules! any_byte {
    (@ $high:literal [$($low:literal)*]) => { $(Byte::<$high, $low>::VALUE)|* };
    (@ $($high:literal)* ; $lows:tt) => { $(any_byte!(@ $high $lows))|* };
    ($($digit:literal)*) => { any_byte!(@ $($digit)* ; [$($digit)*]) };
}

/// A loop. A large processor predicts four copies of a dispatch far better than one.
macro_rules! unrolled {
    ($step:block) => { loop {
        $step
        #[cfg(not(any(target_os = "none", debug_assertions)))]
        { $step $step $step }
    }};
}

pub(super) use {any_byte, dispatch, unrolled};
