//! Gives registers to variables and constants.
//!
//! A register has one label, so only locals of the same label can share one. Those that live through
//! no call share across all procedures. The others share across procedures of the same height in the
//! call graph, which are never active together.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use stanch_certificate::{Label, limits};

use super::cursor::Cursor;
use super::lifetimes::{self, Lifetime, reading, writing};
use super::routine::{Operand, Routine, Step, Value, counted, vars};
use crate::ir::bytecode::{Register, Shape};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::fixed::{self, Access, Program, VarId};
use crate::ir::source::Span;

/// A label, and the height of the procedure for a local that lives through a call.
type Pool = (Label, Option<u32>);

#[derive(Default)]
pub struct Registers {
    pub list: Vec<Register>,
    globals: FxHashMap<VarId, u16>,
    constants: FxHashMap<i64, u16>,
    free: FxHashMap<Pool, Vec<u16>>,
    array_cells: u64,
    /// For each routine so far, the longest chain of calls that it makes.
    heights: Vec<u32>,
}

impl Registers {
    /// The register of a global scalar or an array, made on first use.
    pub fn declare(&mut self, program: &Program, id: VarId, span: Span) -> Result<u16, Diagnostic> {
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
        let declared = &mut self.list[usize::from(register)];
        (declared.element, declared.origin) = (variable.element, variable.address);
        self.globals.insert(id, register);
        Ok(register)
    }

    /// The register of an array that [`Registers::allocate`] has seen.
    pub fn array(&self, id: VarId) -> u16 {
        self.globals[&id]
    }

    pub fn constant(&self, value: i64) -> Option<u16> {
        self.constants.get(&value).copied()
    }

    /// The register of each scalar of a routine. Its callees must have been allocated.
    pub fn allocate(
        &mut self,
        program: &Program,
        routine: &mut Routine,
    ) -> Result<Vec<u16>, Diagnostic> {
        let height = routine.callees().map(|callee| self.heights[callee] + 1).max().unwrap_or(0);
        self.heights.push(height);
        let mut lifetimes = lifetimes::split(routine);
        let mut calls = Vec::new();
        for (at, (step, span)) in routine.code.iter().enumerate() {
            for array in step.arrays() {
                self.declare(program, array, *span)?;
            }
            match step {
                Step::Call { .. } => calls.push(reading(at)),
                // `Choose` overwrites its last operand, so the result may share only with that.
                Step::Assign(_, Value::Select(operands)) => {
                    for var in vars(&operands[..2]) {
                        let end = &mut lifetimes[var.index()].end;
                        *end = writing(at).max(*end);
                    }
                }
                _ => {}
            }
        }

        let mut order: Vec<usize> = (0..lifetimes.len()).collect();
        order.sort_by_key(|&var| lifetimes[var].start);
        let mut registers = vec![0; lifetimes.len()];
        let mut live = BinaryHeap::<Reverse<(usize, u16, Pool)>>::new();
        for var in order {
            let (scalar, Lifetime { start, end, .. }) = (routine.scalars[var], lifetimes[var]);
            if let Some(id) = scalar.global {
                registers[var] = self.declare(program, id, Span::default())?;
                continue;
            }
            // The last register freed is the first reused, so a move from a dying value vanishes.
            while let Some(&Reverse((_, register, pool))) =
                live.peek().filter(|Reverse((end, ..))| *end < start)
            {
                self.free.entry(pool).or_default().push(register);
                live.pop();
            }
            let next_call = calls.get(calls.partition_point(|&call| call < start));
            let pool = (scalar.label, next_call.is_some_and(|&call| call < end).then_some(height));
            registers[var] = match self.free.get_mut(&pool).and_then(Vec::pop) {
                Some(register) => register,
                None => self.add(scalar.label, Shape::Scalar, routine.code[start / 2].1)?,
            };
            live.push(Reverse((end, registers[var], pool)));
        }
        for Reverse((_, register, pool)) in live.into_sorted_vec() {
            self.free.entry(pool).or_default().push(register);
        }
        Ok(registers)
    }

    /// Gives the registers that are left to the constants: first those of instructions that can't take
    /// them from the stack, and then those in the deepest loops.
    pub fn pool_constants(&mut self, routines: &[Routine]) -> Result<(), Diagnostic> {
        const NEEDED: usize = usize::MAX;
        let mut depths = FxHashMap::<i64, usize>::default();
        for routine in routines {
            let mut cursor = Cursor::new(routine);
            for (at, step) in routine.steps().enumerate() {
                let is_on_stack = matches!(
                    step,
                    Step::Call { .. } | Step::Release { .. } | Step::Return(_) | Step::Bulk { .. }
                );
                let needs_register = matches!(
                    step,
                    Step::Assert(_)
                        | Step::Set(_, Access::Bytes(..), _)
                        | Step::Assign(_, Value::Get(_, Access::Bytes(..), _))
                );
                let is_implied = counted(&routine.code[at..]).is_some();
                for operand in step.operands() {
                    if let Operand::Int(value) = *operand
                        && !(is_implied || is_on_stack && i32::try_from(value).is_ok())
                    {
                        let depth = depths.entry(value).or_default();
                        *depth =
                            if needs_register { NEEDED } else { cursor.loops().len().max(*depth) };
                    }
                }
                cursor.pass(step);
            }
        }
        let mut values: Vec<_> = depths.into_iter().collect();
        values.sort_by_key(|&(value, depth)| (Reverse(depth), value));
        for (value, depth) in values {
            match self.add(Label::EMPTY, Shape::Constant(value), Span::default()) {
                Ok(register) => _ = self.constants.insert(value, register),
                Err(error) if depth == NEEDED => return Err(error),
                Err(_) => break,
            }
        }
        Ok(())
    }

    fn add(&mut self, label: Label, shape: Shape, span: Span) -> Result<u16, Diagnostic> {
        if self.list.len() >= limits::REGISTERS as usize {
            let message = format!("the program needs more than {} registers", limits::REGISTERS);
            return Err(Diagnostic::mistake("limit", span, message)
                .note(
                    "each global and each array takes one, and so does each local while it is live",
                )
                .help("keep related values in an array"));
        }
        self.list.push(Register::new(label, shape));
        Ok((self.list.len() - 1) as u16)
    }
}
