//! Gives registers to variables and constants.
//!
//! A register has one label, so only locals of the same label can share one. Those that live through
//! no call share across all procedures. The others share across procedures of the same height in the
//! call graph, which are never active together.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::{Label, limits};

use super::cursor::Cursor;
use super::lifetimes::{self, Lifetime, Lifetimes, Time, reading, writing};
use super::routine::{Operand, Routine, RoutineId, Routines, Step, Value, Var, counted, vars};
use crate::ir::bytecode::{Bank, Register, RegisterId, Shape};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::fixed::{self, Access, Program, VarId};
use crate::ir::source::Span;

/// The register of each scalar of a routine.
pub type Allocation = PrimaryMap<Var, RegisterId>;

/// The locals that may share a register, when their lifetimes allow.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Pool {
    label: Label,
    bank: Bank,
    /// For those that live through a call, the height of their routine.
    height: Option<u32>,
}

/// A register that a local holds.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Held {
    until: Time,
    register: RegisterId,
    pool: Pool,
}

/// How much a constant wants a register.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Priority {
    /// It is used inside this many loops.
    Depth(usize),
    /// Its instruction can't take it from the stack.
    Needed,
}

#[derive(Default)]
pub struct Registers {
    pub list: PrimaryMap<RegisterId, Register>,
    globals: FxHashMap<VarId, RegisterId>,
    constants: FxHashMap<i64, RegisterId>,
    free: FxHashMap<Pool, Vec<RegisterId>>,
    array_cells: u64,
    /// For each routine so far, the longest chain of calls that it makes.
    heights: PrimaryMap<RoutineId, u32>,
}

impl Registers {
    /// The register of a global scalar or an array, made on first use.
    pub fn declare(
        &mut self,
        program: &Program,
        id: VarId,
        span: Span,
    ) -> Result<RegisterId, Diagnostic> {
        if let Some(&register) = self.globals.get(&id) {
            return Ok(register);
        }
        let variable = &program[id];
        let shape = match &variable.shape {
            fixed::Shape::Scalar | fixed::Shape::Reference => Shape::Scalar,
            fixed::Shape::Table(values) => Shape::Table(values.clone()),
            fixed::Shape::Array(len) => {
                self.array_cells +=
                    (u64::from(*len) * u64::from(variable.element.size())).div_ceil(8);
                Shape::Array(*len)
            }
        };
        if self.array_cells > limits::ARRAY_CELLS.into() {
            let message = format!(
                "with `{}`, the arrays hold more than {} values of 64 bits together",
                variable.name,
                limits::ARRAY_CELLS
            );
            return Err(Diagnostic::mistake("limit", span, message)
                .note("each copy of a procedure has its own local arrays"));
        }
        let register = self.add(variable.label, shape, span)?;
        self.list[register].element = variable.element;
        self.list[register].origin = variable.address;
        self.globals.insert(id, register);
        Ok(register)
    }

    /// The register of an array that [`Registers::allocate`] has seen.
    pub fn array(&self, id: VarId) -> RegisterId {
        self.globals[&id]
    }

    pub fn constant(&self, value: i64) -> Option<RegisterId> {
        self.constants.get(&value).copied()
    }

    /// The registers whose bounds a translator follows: the words among the first that the bundle numbers.
    pub fn bounded(&self) -> Vec<RegisterId> {
        const FOLLOWED: usize = 32;
        let in_bank = |bank| self.list.keys().filter(move |&id| self.list[id].bank == bank);
        in_bank(Bank::Word).take(FOLLOWED - in_bank(Bank::Pair).count()).collect()
    }

    /// A linear scan over the lifetimes. Routines must come in their order, so callees first.
    pub fn allocate(
        &mut self,
        program: &Program,
        routine: &mut Routine,
    ) -> Result<Allocation, Diagnostic> {
        let height = routine.callees().map(|callee| self.heights[callee] + 1).fold(0, u32::max);
        self.heights.push(height);
        let lifetimes = lifetimes_for_registers(routine);
        let mut calls = Vec::new();
        for (at, step) in routine.steps() {
            for array in step.arrays() {
                self.declare(program, array, routine.span(at))?;
            }
            if let Step::Call { .. } = step {
                calls.push(reading(at));
            }
        }

        let mut order: Vec<Var> = lifetimes.keys().collect();
        order.sort_by_key(|&var| lifetimes[var].start);
        let mut registers = routine.per_var(None);
        let mut live: BinaryHeap<Reverse<Held>> = BinaryHeap::new();
        for var in order {
            if let Some(id) = routine[var].global {
                registers[var] = Some(self.declare(program, id, Span::default())?);
                continue;
            }
            let Lifetime { start, end, .. } = lifetimes[var];
            // The last register freed is the first reused, so a move from a dying value vanishes.
            while let Some(Reverse(held)) = live.peek()
                && held.until < start
            {
                self.release(held);
                live.pop();
            }
            let next_call = calls.get(calls.partition_point(|&call| call < start));
            let spans_call = next_call.is_some_and(|&call| call < end);
            let bank = if routine[var].is_word { Bank::Word } else { Bank::Cell };
            let pool =
                Pool { label: routine[var].label, bank, height: spans_call.then_some(height) };
            let register = match self.free.get_mut(&pool).and_then(Vec::pop) {
                Some(register) => register,
                None => self.add(pool.label, Shape::Scalar, routine.span(start.step))?,
            };
            self.list[register].bank = bank;
            registers[var] = Some(register);
            live.push(Reverse(Held { until: end, register, pool }));
        }
        for Reverse(held) in live.into_sorted_vec() {
            self.release(&held);
        }
        Ok(registers.values().map(|it| it.expect("each scalar has a lifetime")).collect())
    }

    fn release(&mut self, held: &Held) {
        self.free.entry(held.pool).or_default().push(held.register);
    }

    /// Gives the registers that are left to the constants, in the order of their priorities.
    pub fn pool_constants(&mut self, routines: &Routines) -> Result<(), Diagnostic> {
        let mut constants: Vec<(i64, Priority)> = priorities(routines).into_iter().collect();
        constants.sort_by_key(|&(value, priority)| (Reverse(priority), value));
        for (value, priority) in constants {
            match self.add(Label::EMPTY, Shape::Constant(value), Span::default()) {
                Ok(register) => _ = self.constants.insert(value, register),
                Err(error) if priority == Priority::Needed => return Err(error),
                Err(_) => break,
            }
        }
        Ok(())
    }

    fn add(&mut self, label: Label, shape: Shape, span: Span) -> Result<RegisterId, Diagnostic> {
        if self.list.len() >= limits::REGISTERS as usize {
            let message = format!("the program needs more than {} registers", limits::REGISTERS);
            return Err(Diagnostic::mistake("limit", span, message)
                .note(
                    "each global and each array takes one, and so does each local while it is live",
                )
                .help("keep related values in an array"));
        }
        Ok(self.list.push(Register::new(label, shape)))
    }
}

/// `Choose` and `MulAdd` overwrite their last operand, so the result may share a register only with that.
/// The other two live on until it has been written.
fn lifetimes_for_registers(routine: &mut Routine) -> Lifetimes {
    let mut lifetimes = lifetimes::split(routine);
    for (at, step) in routine.steps() {
        if let Step::Assign(_, Value::Select(operands) | Value::MulAdd(_, operands)) = step {
            for var in vars(&operands[..2]) {
                lifetimes[var].end = lifetimes[var].end.max(writing(at));
            }
        }
    }
    lifetimes
}

/// The constants that a register would save an instruction for.
fn priorities(routines: &Routines) -> FxHashMap<i64, Priority> {
    let mut priorities = FxHashMap::default();
    for routine in routines.values() {
        let mut cursor = Cursor::new(routine);
        for (at, step) in routine.steps() {
            let priority = match step {
                Step::Assert(_)
                | Step::Assign(_, Value::Shifted(..) | Value::MulAdd(..))
                | Step::Set(_, Access::Bytes(..), _)
                | Step::Assign(_, Value::Get(_, Access::Bytes(..), _)) => Priority::Needed,
                _ => Priority::Depth(cursor.loops().len()),
            };
            let is_on_stack = matches!(
                step,
                Step::Call { .. } | Step::Release { .. } | Step::Return(_) | Step::Bulk { .. }
            );
            // `next` adds its 1 by itself.
            let is_implied = counted(routine.code_from(at)).is_some();
            for &operand in step.operands() {
                let Operand::Int(value) = operand else { continue };
                let is_prim = is_on_stack && i32::try_from(value).is_ok();
                if !is_prim && !is_implied {
                    let highest = priorities.entry(value).or_insert(priority);
                    *highest = priority.max(*highest);
                }
            }
            cursor.pass(step);
        }
    }
    priorities
}
