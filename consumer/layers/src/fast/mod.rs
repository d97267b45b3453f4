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

use stanch_certificate::Element;
use stanch_certificate::isa::{Op, Shift, Test, Word, opcode::*, select};
use stanch_core::machine::{State, TABLES};

use dispatch::{Byte, any_byte, dispatch, unrolled};
use memory::Memory;
pub use memory::WINDOW;

/// The words that may run before the next jump.
type Words<'r> = Iter<'r, [u8; 8]>;

/// What only some instructions need.
struct Aside<'r> {
    code: &'r [[u8; 8]],
    /// The index of the first word that the fuel would not pay for, if no jump were taken.
    limit: usize,
    sp: usize,
}

impl<'r> Aside<'r> {
    /// The index of the next word.
    #[inline(always)]
    fn pc(&self, words: &Words<'r>) -> usize {
        (words.as_slice().as_ptr().addr() - self.code.as_ptr().addr()) / 8
    }

    #[inline(always)]
    fn words_from(&self, pc: usize) -> Option<Words<'r>> {
        Some(self.code.get(pc..self.limit.min(self.code.len()))?.iter())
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
    let is_near = state.cells.len() >= WINDOW && state.bundle.registers.cells() as usize <= WINDOW;
    let left = if is_near { enter::<true>(state, given) } else { enter::<false>(state, given) };
    state.fuel -= (given - left) as u64;
}

/// Runs the loop for at most `fuel`, and gives what is left of it. `NEAR` is as in [`Memory`].
#[inline(never)]
fn enter<const NEAR: bool>(state: &mut State<'_>, fuel: usize) -> usize {
    let pc = state.pc as usize;
    let mut aside = Aside { code: state.code, limit: pc + fuel, sp: state.sp };
    // Otherwise the compiler would crowd the loop's variables out with these.
    let aside = black_box(&mut aside);
    let Some(mut words) = aside.words_from(pc) else { return fuel };
    let memory = Memory { cells: state.cells, registers: &state.bundle.registers };
    run::<NEAR>(memory, aside, &mut words);
    let pc = aside.pc(&words);
    state.pc = pc as u32;
    state.sp = aside.sp;
    aside.limit - pc
}

/// It only ever stops with `None`, and then `words` starts with the first that is not done.
#[inline(always)]
#[allow(unreachable_patterns)]
fn run<'r, const NEAR: bool>(
    mut memory: Memory<'_, NEAR>,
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
                And32, Xor32, Or32, Rotl32, Rotr32, Lt32, Ge32, LtU32, GeU32,
                #[cfg(feature = "float")] FAdd, #[cfg(feature = "float")] FSub,
                #[cfg(feature = "float")] FMul, #[cfg(feature = "float")] FDiv,
                #[cfg(feature = "float")] FLt, #[cfg(feature = "float")] FFromI32
            } as op => {
                let value = op.apply(memory.load(word.b())?, memory.load(word.c())?)?;
                memory.store_result(is_narrow(op), word.a(), value)?;
            },
            BRANCH + Test::{
                Eq, Ne, Lt, Ge, Gt, Le, LtU, GeU, GtU, LeU, Eq32, Ne32, Lt32, Ge32, Gt32, Le32, LtU32,
                GeU32, GtU32, LeU32
            } as test => jumps = !test.holds(memory.load(word.a())?, memory.load(word.b())?),
            PEEK + Element::{I64, U8, I8, U16, I16, U32, I32} as loaded =>
                memory.store(word.a(), memory.peek(loaded, word.b(), address(memory.load(word.c())?))?)?,
            POKE + Element::{I64, U8, I8, U16, I16, U32, I32} as stored =>
                memory.poke(stored, word.a(), address(memory.load(word.b())?), memory.load(word.c())?)?,
            _ => {
                SHIFTED..MUL_ADD => {
                    let Shift { op, count } = word.shift()?;
                    let right = apply(op as u8, memory.load(word.c())?, count.into())?;
                    let op = *Op::SHIFTED.get(usize::from(word.opcode() - SHIFTED))?;
                    memory.store(word.a(), apply(op as u8, memory.load(word.b())?, right)?)?;
                }
                MUL_ADD..BOUND => {
                    let op = *Op::PRODUCTS.get(usize::from(word.opcode() - MUL_ADD))?;
                    let product = apply(op as u8, memory.load(word.b())?, memory.load(word.c())?)?;
                    memory.store(word.a(), apply(op.sum() as u8, memory.load(word.a())?, product)?)?;
                }
                BOUND => {
                    if memory.load(word.c())? as u64 > u64::from(word.number() as u32) {
                        return None;
                    }
                }
                MOVE => memory.store(word.a(), memory.load(word.b())?)?,
                CHOOSE => memory.store(word.a(),
                    select(memory.load(word.b())?, memory.load(word.c())?, memory.load(word.a())?))?,
                GET => memory.store(word.a(), memory.get(word.b(), memory.load(word.c())?)?)?,
                SET => memory.set(word.a(), memory.load(word.b())?, memory.load(word.c())?)?,
                NEXT => {
                    memory.store(word.a(), memory.load(word.a())?.wrapping_add(1))?;
                    jumps = memory.load(word.a())? < memory.load(word.b())?;
                }
                GOTO => jumps = true,
                ASSERT => {
                    if memory.load(word.a())? == 0 {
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
            let (fuel, target) = (aside.limit - aside.pc(words), word.target() as usize);
            aside.limit = target + fuel;
            *words = aside.words_from(target)?;
            continue;
        }
    })
}

/// Whether its result has no high half.
#[inline(always)]
fn is_narrow(op: Op) -> bool {
    (Op::Eq32..=Op::FToU32).contains(&op)
}

/// Any operation, by its code. Inside the loop, a microcontroller would lose registers to it.
#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn apply(code: u8, left: i64, right: i64) -> Option<i64> {
    Op::from_code(code)?.apply(left, right)
}
