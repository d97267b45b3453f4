//! The frequent instructions, in a loop with so few variables that they stay in the processor's
//! registers. It stops at a trap, and at any instruction that it leaves to `rare`.

use core::hint::black_box;
use core::slice::Iter;

use stanch_certificate::isa::{Op, Test, opcode::*};
use stanch_certificate::{Bundle, Element, Word, select};

use super::Machine;
use super::memory::Memory;

/// What only some instructions need.
struct Aside<'r> {
    code: &'r [[u8; 8]],
    /// The fuel that is left after the words that are being run. So only a jump has to count it.
    spare: usize,
    sp: usize,
}

impl<'r> Aside<'r> {
    #[inline(always)]
    fn jump(&mut self, words: &mut Iter<'r, [u8; 8]>, target: usize) -> Option<()> {
        let (fuel, ahead) = (self.spare + words.len(), self.code.get(target..)?);
        let ahead = ahead.get(..fuel).unwrap_or(ahead);
        (*words, self.spare) = (ahead.iter(), fuel - ahead.len());
        Some(())
    }
}

impl Machine<'_> {
    /// Uses up `fuel`, or gives `None` just past an instruction that is paid for and not done.
    #[inline(never)]
    pub(super) fn quickly<const NEAR: bool>(&mut self, fuel: &mut usize) -> Option<()> {
        let Bundle { code, registers, .. } = self.verified.bundle();
        let (mut words, mut aside) = ([].iter(), Aside { code, spare: *fuel, sp: self.sp });
        // Otherwise the compiler would crowd the loop's variables out with these.
        let (aside, registers) = black_box((&mut aside, registers));
        aside.jump(&mut words, self.pc)?;
        let ending = run::<NEAR>(Memory { cells: self.cells, registers }, aside, &mut words);
        self.pc = (words.as_slice().as_ptr().addr() - code.as_ptr().addr()) / 8;
        (self.sp, *fuel) = (aside.sp, aside.spare + words.len());
        ending.filter(|()| *fuel == 0)
    }
}

/// A `match` on an opcode, in which each listed member of a family has an arm of its own. So such
/// an instruction is dispatched only once.
macro_rules! dispatch {
    ($opcode:expr, $($family:ident + $type:ident::{$($member:ident),*} as $it:ident => $arm:expr,)*
        _ => { $($rest:tt)* }) => {{
        $(#[allow(non_snake_case, non_upper_case_globals)]
        mod $it {
            $(pub const $member: u8 = super::$family + super::$type::$member as u8;)*
        })*
        match $opcode {
            $($($it::$member => {
                let $it = $type::$member;
                $arm
            })*)*
            $($rest)*
        }
    }};
}

struct Byte<const HIGH: u8, const LOW: u8>;

impl<const HIGH: u8, const LOW: u8> Byte<HIGH, LOW> {
    const VALUE: u8 = 16 * HIGH + LOW;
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

#[inline(always)]
#[allow(unreachable_patterns)]
fn run<'r, const NEAR: bool>(
    mut memory: Memory<'_, NEAR>,
    aside: &mut Aside<'r>,
    words: &mut Iter<'r, [u8; 8]>,
) -> Option<()> {
    // The one bounds check that the registers need.
    if NEAR {
        memory.load(0u16)?;
    }
    unrolled!({
        let Some(word) = words.next().map(Word) else { return Some(()) };
        let address = |offset: i64| (offset as u32).wrapping_add(word.0[1].into());
        let mut jumps = false;
        dispatch! { word.opcode(),
            COMPUTE + Op::{
                Add, Sub, Mul, Shl, Ushr, And, Xor, Or, Add32, Sub32, Mul32, Shl32, Shr32, Ushr32,
                And32, Xor32, Or32, Rotl32, Rotr32, Lt32, Ge32, LtU32, GeU32
            } as op => memory.store(word.a(), op.apply(memory.load(word.b())?, memory.load(word.c())?)?)?,
            BRANCH + Test::{
                Eq, Ne, Lt, Ge, Gt, Le, LtU, GeU, GtU, LeU, Eq32, Ne32, Lt32, Ge32, Gt32, Le32, LtU32,
                GeU32, GtU32, LeU32
            } as test => jumps = test.op().apply(memory.load(word.a())?, memory.load(word.b())?)? == 0,
            PEEK + Element::{I64, U8, I8, U16, I16, U32, I32} as loaded =>
                memory.store(word.a(), memory.peek(loaded, word.b(), address(memory.load(word.c())?))?)?,
            POKE + Element::{I64, U8, I8, U16, I16, U32, I32} as stored =>
                memory.poke(stored, word.a(), address(memory.load(word.b())?), memory.load(word.c())?)?,
            _ => {
                MOVE => memory.store(word.a(), memory.load(word.b())?)?,
                CHOOSE => memory.store(word.a(),
                    select(memory.load(word.b())?, memory.load(word.c())?, memory.load(word.a())?))?,
                GET => memory.store(word.a(), memory.get(word.b(), memory.load(word.c())?)?)?,
                SET => memory.set(word.a(), memory.load(word.b())?, memory.load(word.c())?)?,
                NEXT => {
                    let next = memory.load(word.a())?.wrapping_add(1);
                    memory.store(word.a(), next)?;
                    jumps = next < memory.load(word.b())?;
                }
                GOTO => jumps = true,
                ASSERT => _ = memory.load(word.a()).filter(|&value| value != 0)?,
                STORE => memory.store(word.a(), memory.pop(&mut aside.sp)?)?,
                LOAD => memory.push(&mut aside.sp, memory.load(word.a())?)?,
                any_byte!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15) => {
                    let code = Some(word.opcode()).filter(|code| !(PRIM..=ASSERT).contains(code))?;
                    memory.store(word.a(), apply(code.into(), memory.load(word.b())?, memory.load(word.c())?)?)?;
                }
            }
        }
        if jumps {
            aside.jump(words, word.target() as usize)?;
            continue;
        }
    })
}

/// Any operation, by its code.
#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
pub(super) fn apply(code: u16, left: i64, right: i64) -> Option<i64> {
    Op::from_code(code.into())?.apply(left, right)
}
