//! The fast loop. It runs the frequent instructions, with so few variables that they stay in the
//! processor's registers.
//!
//! It stops before any other instruction, and before one that would trap, and leaves that to the
//! kernel's `step`. So an arm finds a trap before it changes anything, and never names one.
//!
//! It counts no fuel between jumps. Instead it runs only the words that the fuel pays for:
//!
//! ```text
//!          pc                 limit = pc + fuel
//! code: ---|------ words -----|------|    A jump moves both, and the words end with the code at the latest.
//! ```
//!
//! Unlike the kernel, this is tuned against the compiler's output. `tests/bench/device/run` counts what
//! a change costs.

mod dispatch;
mod memory;

use core::hint::black_box;
use core::slice::Iter;

use stanch_certificate::isa::{Op, Test, Word, opcode::*, select};
use stanch_certificate::{Bundle, Element};
use stanch_core::machine::{State, TABLES};

use dispatch::{Byte, any_byte, dispatch, opcode_of, unrolled};
use memory::Memory;
pub use memory::WINDOW;

/// The words that may run before the next jump.
type Words<'r> = Iter<'r, [u8; 8]>;

/// What only some instructions need.
struct Aside<'r> {
    code: &'r [[u8; 8]],
    /// The index of the first word that the fuel would not pay for, if no jump were taken.
    limit: usize,
    bundle: &'r Bundle<'r>,
    /// These are as in [`State`], but `pc` is brought up to date only when the loop stops.
    pc: usize,
    sp: usize,
    rp: usize,
    returns: usize,
}

impl<'r> Aside<'r> {
    /// The index of the next word.
    #[inline(always)]
    fn pc(&self, words: &Words<'r>) -> usize {
        (words.as_slice().as_ptr().addr() - self.code.as_ptr().addr()) / 8
    }

    #[inline(always)]
    fn words_from(&self, pc: usize) -> Option<Words<'r>> {
        // A branch that nearly always goes one way is cheaper than a `min`.
        if self.limit >= self.code.len() {
            return Some(self.code.get(pc..)?.iter());
        }
        Some(self.code.get(pc..self.limit)?.iter())
    }

    /// Takes the fuel that is left for `words` to another place.
    #[inline(always)]
    fn jump(&mut self, words: &mut Words<'r>, target: usize) -> Option<()> {
        self.limit = target + (self.limit - self.pc(words));
        *words = self.words_from(target)?;
        Some(())
    }

    /// Where a call or a return goes, once it has pushed or popped the address. The last return of a
    /// run or a block is the kernel's.
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn link(&mut self, cells: &mut [i64], word: Word<'_>) -> Option<u32> {
        if word.opcode() == CALL {
            let entry = self.bundle.entry(word.a().into())?;
            let next = (word.0.as_ptr().addr() - self.code.as_ptr().addr()) / 8 + 1;
            *cells.get_mut(self.rp)? = next as i64;
            self.rp += 1;
            return Some(entry);
        }
        if self.rp == self.returns {
            return None;
        }
        let address = *cells.get(self.rp - 1)?;
        self.rp -= 1;
        Some(address as u32)
    }
}

/// Does what some steps would, and leaves at least `reserve` of the fuel.
pub fn run_ahead(state: &mut State<'_>, reserve: u64) {
    // The loop finds a table by missing the memory.
    if state.cells.len() > TABLES / 8 {
        return;
    }
    // It counts fuel in a `usize`.
    let given = state.fuel.saturating_sub(reserve).min(1 << 30) as usize;
    let State { bundle, code, sp, rp, returns, .. } = *state;
    let pc = state.pc as usize;
    let mut aside = Aside { code, limit: pc + given, bundle, pc, sp, rp, returns };

    let is_near = state.cells.len() >= WINDOW && bundle.registers.cells() as usize <= WINDOW;
    // A microcontroller has no room for a third copy of the loop.
    let is_plain = !cfg!(target_os = "none") && bundle.registers.words().is_empty();
    match (is_near, is_plain) {
        (true, true) => enter::<true, false>(state.cells, &mut aside),
        (true, false) => enter::<true, true>(state.cells, &mut aside),
        (false, _) => enter::<false, true>(state.cells, &mut aside),
    }
    state.fuel -= (given - (aside.limit - aside.pc)) as u64;
    state.pc = aside.pc as u32;
    state.sp = aside.sp;
    state.rp = aside.rp;
}

/// `NEAR` and `WORDS` are as in [`Memory`].
#[inline(never)]
fn enter<const NEAR: bool, const WORDS: bool>(cells: &mut [i64], aside: &mut Aside<'_>) {
    // Otherwise the compiler would crowd the loop's variables out with these.
    let aside = black_box(aside);
    let Some(mut words) = aside.words_from(aside.pc) else { return };
    run(Memory::<NEAR, WORDS>::new(cells, &aside.bundle.registers), aside, &mut words);
    aside.pc = aside.pc(&words);
}

/// It only ever stops with `None`, and then `words` starts with the first that is not done.
#[inline(always)]
#[allow(unreachable_patterns)]
fn run<'r, const NEAR: bool, const WORDS: bool>(
    mut memory: Memory<'_, NEAR, WORDS>,
    aside: &mut Aside<'r>,
    words: &mut Words<'r>,
) -> Option<()> {
    // The one bounds check that the registers need.
    if NEAR && memory.cells.len() < WINDOW {
        return None;
    }
    unrolled!({
        // A word is taken only once it is done.
        let mut rest = words.clone();
        let word = Word(rest.next()?);
        let address = |offset: i64| (offset as u32).wrapping_add(word.d().into());
        let mut jumps = false;
        dispatch! { word.opcode(),
            COMPUTE + Op::{
                Add, Sub, Mul, Shl, Ushr, And, Xor, Or, Add32, Sub32, Mul32, Shl32, Shr32, Ushr32,
                And32, Xor32, Or32, Rotl32, Rotr32,
                Lt32, Ge32, LtU32, GeU32, Extend32, MulWide, MulWideU,
                #[cfg(feature = "float")] FAdd, #[cfg(feature = "float")] FSub,
                #[cfg(feature = "float")] FMul, #[cfg(feature = "float")] FDiv,
                #[cfg(feature = "float")] FLt, #[cfg(feature = "float")] FFromI32
            } as op => compute(op, &mut memory, word)?,
            SHIFTED + Op::{Add32, Sub32, And32, Xor32, Or32} as outer => {
                let right = shift(word.d(), memory.load(word.c())?)?;
                memory.store_result(true, word.a(), outer.apply(memory.load(word.b())?, right)?)?;
            },
            MUL_ADD + Op::{Mul32, MulWide, MulWideU} as times => {
                let product = times.apply(memory.load(word.b())?, memory.load(word.c())?)?;
                let sum = times.sum().apply(memory.load(word.a())?, product)?;
                memory.store_result(is_narrow(times), word.a(), sum)?;
            },
            BRANCH + Test::{
                Eq, Ne, Lt, Ge, Gt, Le, LtU, GeU, GtU, LeU, Eq32, Ne32, Lt32, Ge32, Gt32, Le32, LtU32,
                GeU32, GtU32, LeU32
            } as test =>
                jumps = !test.holds(memory.load(word.a())?, memory.load(word.b())?),
            PEEK + Element::{I64, U8, I8, U16, I16, U32, I32} as loaded => {
                let value = memory.peek(loaded, word.b(), address(memory.load(word.c())?))?;
                memory.store_result(!loaded.is_signed(), word.a(), value)?;
            },
            POKE + Element::{I64, U8, I8, U16, I16, U32, I32} as stored =>
                memory.poke(stored, word.a(), address(memory.load(word.b())?), memory.load(word.c())?)?,
            _ => {
                MOVE => memory.store(word.a(), memory.load(word.b())?)?,
                CHOOSE => memory.store(word.a(),
                    select(memory.load(word.b())?, memory.load(word.c())?, memory.load(word.a())?))?,
                GET => memory.get(word.a(), word.b(), memory.load(word.c())?)?,
                SET => memory.set(word.a(), memory.load(word.b())?, memory.load(word.c())?)?,
                NEXT => jumps = memory.increment(word.a())? < memory.load(word.b())?,
                GOTO => jumps = true,
                CALL | RETURN => {
                    let target = aside.link(memory.cells, word)?;
                    *words = rest;
                    aside.jump(words, target as usize)?;
                    continue;
                }
                ASSERT => {
                    if memory.load(word.a())? == 0 {
                        return None;
                    }
                }
                BOUND => {
                    if memory.load(word.c())? as u64 > u64::from(word.number() as u32) {
                        return None;
                    }
                }
                STORE => memory.store(word.a(), memory.pop(&mut aside.sp)?)?,
                LOAD => memory.push(&mut aside.sp, memory.load(word.a())?)?,
                any_byte!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15) => {
                    if (PRIM..=ASSERT).contains(&word.opcode()) {
                        return None;
                    }
                    memory.store(word.a(), apply(word.opcode(), memory.load(word.b())?, memory.load(word.c())?)?)?;
                }
            }
        }
        *words = rest;
        if jumps {
            aside.jump(words, word.target() as usize)?;
            continue;
        }
    })
}

#[inline(always)]
fn compute<const NEAR: bool, const WORDS: bool>(
    op: Op,
    memory: &mut Memory<'_, NEAR, WORDS>,
    word: Word<'_>,
) -> Option<()> {
    let value = op.apply(memory.load(word.b())?, memory.load(word.c())?)?;
    memory.store_result(is_narrow(op), word.a(), value)
}

/// Shifts as the byte `d` of a word says. A count is taken modulo 32, which drops the bits above it.
#[inline(always)]
fn shift(d: u8, value: i64) -> Option<i64> {
    match d {
        96.. => Op::Rotr32.apply(value, d.into()),
        64.. => Op::Shr32.apply(value, d.into()),
        32.. => Op::Ushr32.apply(value, d.into()),
        _ => Op::Shl32.apply(value, d.into()),
    }
}

/// Whether its result has no high half.
#[inline(always)]
fn is_narrow(op: Op) -> bool {
    (Op::Eq32..=Op::Extend16To32).contains(&op) || op.is_float()
}

/// Any operation, by its code. Inside the loop, a microcontroller would lose registers to it.
#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn apply(code: u8, left: i64, right: i64) -> Option<i64> {
    Op::from_code(code)?.apply(left, right)
}
