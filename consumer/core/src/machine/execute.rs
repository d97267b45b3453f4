//! The run, and the instructions that are too rare for the quick loop.

use stanch_certificate::isa::{Op, UnaryOp, opcode::*};
use stanch_certificate::{Word, select};

use super::TrapKind::{self, *};
use super::memory::{Memory, WINDOW};
use super::quick::apply;
use super::{Executed, Machine, Meter, Progress, counters};

type Payer<'m> = Option<&'m mut dyn Meter>;

impl Machine<'_> {
    /// Runs until `reserve` is left of the fuel. After a trap `pc` is the instruction that trapped.
    pub(super) fn execute(&mut self, reserve: u64, meter: &mut Payer<'_>) -> Executed<Progress> {
        let bundle = self.verified.bundle();
        let is_near = self.cells.len() >= WINDOW && bundle.registers.cells() as usize <= WINDOW;
        while self.fuel > reserve {
            let given = (self.fuel - reserve).min(1 << 30) as usize;
            let mut left = given;
            let ending = match is_near {
                true => self.quickly::<true>(&mut left),
                false => self.quickly::<false>(&mut left),
            };
            self.fuel -= (given - left) as u64;
            if ending.is_none() {
                let at = self.pc.wrapping_sub(1);
                let word = Word(bundle.code.get(at).filter(|_| left < given).ok_or(Fault)?);
                if word.opcode() == RETURN && self.rp == self.returns {
                    return Ok(Progress::Finished);
                }
                // The check has left each of these only one way to fail.
                let mut trap = match word.opcode() {
                    GET | SET | LOAD_AT | STORE_AT | PEEK..COPY => IndexOutOfRange,
                    ASSERT => AssertionFailed,
                    BINARY => DivisionByZero,
                    code if Op::from_code(code.into()).is_some() => DivisionByZero,
                    _ => Fault,
                };
                if self.rare(word, meter, &mut trap).is_none() {
                    self.pc = at;
                    return Err(trap);
                }
            }
        }
        Ok(Progress::Paused)
    }

    fn rare(&mut self, word: Word<'_>, meter: &mut Payer<'_>, trap: &mut TrapKind) -> Option<()> {
        let (bundle, sp, a) = (self.verified.bundle(), &mut self.sp, word.a());
        let mut memory = Memory::<false> { cells: self.cells, registers: &bundle.registers };
        let value = match word.opcode() {
            PRIM => word.number().into(),
            UNARY => UnaryOp::ALL.get(usize::from(a))?.apply(memory.pop(sp)?),
            SELECT => {
                let (otherwise, then) = (memory.pop(sp)?, memory.pop(sp)?);
                select(memory.pop(sp)?, then, otherwise)
            }
            LOAD_AT => memory.get(a, memory.pop(sp)?)?,
            STORE_AT => {
                let (value, index) = (memory.pop(sp)?, memory.pop(sp)?);
                return memory.set(a, index, value);
            }
            POP => return memory.pop(sp).map(drop),
            IF if memory.pop(sp)? != 0 => return Some(()),
            IF => {
                self.pc = word.target() as usize;
                return Some(());
            }
            CALL => {
                memory.push(&mut self.rp, self.pc as i64)?;
                return bundle.procedure(a.into()).map(|code| self.pc = code.start as usize);
            }
            RETURN => return memory.pop(&mut self.rp).map(|to| self.pc = to as usize),
            RELEASE => {
                let (gate, counter) =
                    (bundle.interface.port(a.into())?, counters(bundle) + usize::from(a));
                *trap = GateExhausted;
                let uses = memory.load(counter).filter(|&uses| (uses as u32) < gate.times)?;
                let paid = meter.as_mut().map_or(Ok(uses), |meter| meter.pay(&gate, uses));
                memory.store(counter, paid.map_err(|kind| *trap = kind).ok()? + 1)?;
                memory.pop(sp)? & u64::MAX.wrapping_shr(gate.size.wrapping_neg()) as i64
            }
            COPY | FILL => {
                let (len, source) = (memory.pop(sp)? as u32, memory.pop(sp)? as u32);
                let (address, cost) = (memory.pop(sp)? as u32, u64::from(len / 8));
                *trap = if cost > self.fuel { OutOfFuel } else { IndexOutOfRange };
                self.fuel = self.fuel.saturating_sub(cost);
                return match word.opcode() {
                    _ if *trap == OutOfFuel => None,
                    COPY => memory.copy((a, address), (word.b(), source), len),
                    _ => memory.fill(a, address, source as u8, len),
                };
            }
            BINARY => {
                let (right, left) = (memory.pop(sp)?, memory.pop(sp)?);
                apply(a, left, right)?
            }
            _ => return None,
        };
        memory.push(sp, value)
    }
}
