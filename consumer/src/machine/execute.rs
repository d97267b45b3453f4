//! What each instruction does.

use stanch_certificate::{BinaryOp, Bundle, UnaryOp, Word, opcode::*, select};

use super::{Machine, Progress, TrapKind, elements};

type Executed<T = ()> = Result<T, TrapKind>;

/// The machine's state while it runs, apart from [`Machine`] so that it can stay in the processor's
/// registers.
struct Running<'r> {
    bundle: &'r Bundle<'r>,
    cells: &'r mut [i64],
    /// The instruction after the one being executed.
    pc: usize,
    sp: usize,
    /// Only calls need this, so it is left in memory.
    rp: &'r mut usize,
    fuel: u64,
}

impl Machine<'_> {
    /// Executes at most `fuel` instructions. After a trap `pc` is the instruction that trapped.
    #[inline(never)]
    pub(super) fn execute(&mut self, fuel: u64) -> Executed<Progress> {
        let bundle = self.verified.bundle();
        let mut run =
            Running { bundle, cells: self.cells, pc: self.pc, sp: self.sp, rp: &mut self.rp, fuel };
        let returns =
            counters(bundle) + (bundle.interface.count() + self.verified.report().stack) as usize;
        let result = run.instructions(returns);
        self.pc = run.pc.wrapping_sub(result.is_err().into());
        self.sp = run.sp;
        self.fuel -= fuel - run.fuel;
        result
    }
}

/// The cell at which the gates' counters start.
fn counters(bundle: &Bundle<'_>) -> usize {
    (bundle.registers.labels.len() + bundle.registers.array_cells) as usize
}

impl Running<'_> {
    #[inline]
    fn instructions(&mut self, returns: usize) -> Executed<Progress> {
        let code = self.bundle.code;
        while let Some(fuel) = self.fuel.checked_sub(1) {
            self.fuel = fuel;
            let word = Word(code.get(self.pc).ok_or(TrapKind::Fault)?);
            self.pc += 1;
            // An arm for each operation, so that an instruction is dispatched only once.
            match word.opcode() {
                0 => self.compute(word, BinaryOp::Eq)?,
                1 => self.compute(word, BinaryOp::Ne)?,
                2 => self.compute(word, BinaryOp::Lt)?,
                3 => self.compute(word, BinaryOp::Ge)?,
                4 => self.compute(word, BinaryOp::Gt)?,
                5 => self.compute(word, BinaryOp::Le)?,
                6 => self.compute(word, BinaryOp::Add)?,
                7 => self.compute(word, BinaryOp::Sub)?,
                8 => self.compute(word, BinaryOp::Mul)?,
                9 => self.compute(word, BinaryOp::Div)?,
                10 => self.compute(word, BinaryOp::Rem)?,
                11 => self.compute(word, BinaryOp::Shl)?,
                12 => self.compute(word, BinaryOp::Shr)?,
                13 => self.compute(word, BinaryOp::Ushr)?,
                14 => self.compute(word, BinaryOp::And)?,
                15 => self.compute(word, BinaryOp::Xor)?,
                16 => self.compute(word, BinaryOp::Or)?,
                17 => self.branch(word, BinaryOp::Eq)?,
                18 => self.branch(word, BinaryOp::Ne)?,
                19 => self.branch(word, BinaryOp::Lt)?,
                20 => self.branch(word, BinaryOp::Ge)?,
                21 => self.branch(word, BinaryOp::Gt)?,
                22 => self.branch(word, BinaryOp::Le)?,
                NEXT => {
                    let next = self.load(word.a())?.wrapping_add(1);
                    self.store(word.a(), next)?;
                    self.jump_on_zero((next >= self.load(word.b())?).into(), word);
                }
                MOVE => self.store(word.a(), self.load(word.b())?)?,
                CHOOSE => {
                    let value =
                        select(self.load(word.b())?, self.load(word.c())?, self.load(word.a())?);
                    self.store(word.a(), value)?;
                }
                GET => self.store(word.a(), self.load_at(word.b(), self.load(word.c())?)?)?,
                SET => self.store_at(word.a(), self.load(word.b())?, self.load(word.c())?)?,

                PRIM => self.push(word.number().into())?,
                UNARY => {
                    let op = UnaryOp::ALL.get(usize::from(word.a())).ok_or(TrapKind::Fault)?;
                    let value = self.pop()?;
                    self.push(op.apply(value))?;
                }
                BINARY => {
                    let op = BinaryOp::ALL.get(usize::from(word.a())).ok_or(TrapKind::Fault)?;
                    let (right, left) = (self.pop()?, self.pop()?);
                    self.push(op.apply(left, right).ok_or(TrapKind::DivisionByZero)?)?;
                }
                SELECT => {
                    let (otherwise, then, condition) = (self.pop()?, self.pop()?, self.pop()?);
                    self.push(select(condition, then, otherwise))?;
                }
                LOAD => self.push(self.load(word.a())?)?,
                STORE => {
                    let value = self.pop()?;
                    self.store(word.a(), value)?;
                }
                LOAD_AT => {
                    let index = self.pop()?;
                    self.push(self.load_at(word.a(), index)?)?;
                }
                STORE_AT => {
                    let (value, index) = (self.pop()?, self.pop()?);
                    self.store_at(word.a(), index, value)?;
                }
                POP => drop(self.pop()?),
                IF => {
                    let guard = self.pop()?;
                    self.jump_on_zero(guard, word);
                }
                GOTO => self.pc = word.target() as usize,
                CALL => {
                    *self.cell(*self.rp)? = self.pc as i64;
                    *self.rp += 1;
                    self.pc = self.bundle.procedure(word.a().into()).ok_or(TrapKind::Fault)?.start
                        as usize;
                }
                RETURN if *self.rp == returns => return Ok(Progress::Finished),
                RETURN => {
                    *self.rp -= 1;
                    self.pc = *self.cell(*self.rp)? as usize;
                }
                RELEASE => {
                    let value = self.pop()?;
                    let mask = open_gate(self.bundle, self.cells, word.a())?;
                    self.push(value & mask)?;
                }
                _ => return Err(TrapKind::Fault),
            }
        }
        Ok(Progress::Paused)
    }

    #[inline]
    fn compute(&mut self, word: Word<'_>, op: BinaryOp) -> Executed {
        let value = op.apply(self.load(word.b())?, self.load(word.c())?);
        self.store(word.a(), value.ok_or(TrapKind::DivisionByZero)?)
    }

    #[inline]
    fn branch(&mut self, word: Word<'_>, test: BinaryOp) -> Executed {
        let guard = test.apply(self.load(word.a())?, self.load(word.b())?);
        self.jump_on_zero(guard.ok_or(TrapKind::Fault)?, word);
        Ok(())
    }

    #[inline]
    fn jump_on_zero(&mut self, guard: i64, word: Word<'_>) {
        if guard == 0 {
            self.pc = word.target() as usize;
        }
    }

    #[inline]
    fn cell(&mut self, index: usize) -> Executed<&mut i64> {
        self.cells.get_mut(index).ok_or(TrapKind::Fault)
    }

    #[inline]
    fn load(&self, register: u16) -> Executed<i64> {
        self.cells.get(usize::from(register)).copied().ok_or(TrapKind::Fault)
    }

    #[inline]
    fn store(&mut self, register: u16, value: i64) -> Executed {
        *self.cell(register.into())? = value;
        Ok(())
    }

    #[inline]
    fn address(&self, array: u16, index: i64) -> Executed<usize> {
        let elements = elements(self.load(array)?);
        if index as u64 >= elements.end.wrapping_sub(elements.start) as u64 {
            return Err(TrapKind::IndexOutOfRange);
        }
        Ok(elements.start + index as usize)
    }

    #[inline]
    fn load_at(&self, array: u16, index: i64) -> Executed<i64> {
        let address = self.address(array, index)?;
        let constant = || {
            Some(self.bundle.registers.contents.get((address - self.cells.len()) as u32)? as i64)
        };
        self.cells.get(address).copied().or_else(constant).ok_or(TrapKind::Fault)
    }

    #[inline]
    fn store_at(&mut self, array: u16, index: i64, value: i64) -> Executed {
        *self.cell(self.address(array, index)?)? = value;
        Ok(())
    }

    #[inline]
    fn push(&mut self, value: i64) -> Executed {
        *self.cell(self.sp)? = value;
        self.sp += 1;
        Ok(())
    }

    #[inline]
    fn pop(&mut self) -> Executed<i64> {
        self.sp = self.sp.wrapping_sub(1);
        self.cell(self.sp).copied()
    }
}

/// Counts a use of a gate, and gives the mask of the bits that it lets through.
#[cold]
fn open_gate(bundle: &Bundle<'_>, cells: &mut [i64], index: u16) -> Executed<i64> {
    let gate = bundle.interface.port(index.into()).ok_or(TrapKind::Fault)?;
    let uses = cells.get_mut(counters(bundle) + usize::from(index)).ok_or(TrapKind::Fault)?;
    if *uses >= gate.times.into() {
        return Err(TrapKind::GateExhausted);
    }
    *uses += 1;
    Ok(u64::MAX.wrapping_shr(gate.size.wrapping_neg()) as i64)
}
