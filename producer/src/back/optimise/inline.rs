//! Replaces calls with their callees' steps.
//!
//! The choice is made from sizes alone, callees first. Bodies are then copied from the callers down,
//! so a long chain of calls is copied once and not once for each link.

use cranelift_entity::{EntitySet, PrimaryMap};
use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use crate::analysis::budget::Budget;
use crate::back::cursor::{Context, Cursor};
use crate::back::dialect::Dialect;
use crate::back::routine::{Mark, Operand, Routine, RoutineId, Routines, Step, Value, Var};
use crate::ir::fixed::{Aim, VarId};
use crate::ir::source::Span;

/// The most steps in a procedure that is copied to several calls.
const SIZE: u64 = 128;
/// The most steps that the copies of one procedure may add.
const GROWTH: u64 = 2048;
/// The same two for native code that aims at size, where a call costs as much as twenty steps.
const LEAF: u64 = 32;
const LEAF_GROWTH: u64 = 128;

/// A routine that has been copied to all its calls is left empty.
pub fn inline(routines: &Routines, aim: Aim, dialect: Dialect) -> Routines {
    let inlined = choose(routines, aim, dialect);
    let mut expanded = Routines::new();
    for (id, routine) in routines {
        if inlined.contains(id) {
            expanded.push(Routine::default());
            continue;
        }
        let out = Routine {
            context: routine.context,
            is_inner: routine.is_inner,
            result: routine.result,
            params: routine.params.clone(),
            param_ranges: routine.param_ranges.clone(),
            ..Routine::default()
        };
        let globals = FxHashMap::default();
        let mut expansion = Expansion { routines, inlined: &inlined, out, globals };
        expansion.copy(routine, routine.context, None);
        expanded.push(expansion.out);
    }
    expanded
}

/// How a routine is called.
#[derive(Clone, Copy, Default)]
struct Calls {
    count: u64,
    /// Whether any call stands in a loop, or in a routine that is called from one.
    is_in_loop: bool,
    /// Whether it is the body of a `within` block, which must stay a call.
    is_block: bool,
}

fn calls(routines: &Routines) -> PrimaryMap<RoutineId, Calls> {
    let mut calls: PrimaryMap<RoutineId, Calls> = vec![Calls::default(); routines.len()].into();
    for (caller, routine) in routines.iter().rev() {
        let mut cursor = Cursor::new(routine);
        for (_, step) in routine.steps() {
            if let Step::Call { callee, allowance, .. } = *step {
                calls[callee].is_block = allowance.is_some();
                calls[callee].count += 1;
                calls[callee].is_in_loop |= calls[caller].is_in_loop || !cursor.loops().is_empty();
            }
            cursor.pass(step);
        }
    }
    calls
}

fn choose(routines: &Routines, aim: Aim, dialect: Dialect) -> EntitySet<RoutineId> {
    let calls = calls(routines);
    // The program may double.
    let steps: usize = routines.values().map(|routine| routine.code.len()).sum();
    let mut budget = Budget::new(GROWTH + steps as u64);
    let mut sizes: PrimaryMap<RoutineId, u64> = PrimaryMap::new();
    let mut inlined = EntitySet::new();
    for (id, routine) in routines {
        let cost = |step: &Step| match *step {
            Step::Call { callee, .. } if inlined.contains(callee) => sizes[callee],
            Step::Call { ref args, .. } => args.len() as u64 + 2,
            Step::Param(_) | Step::Return(_) | Step::Mark(_) | Step::Enter(_) | Step::Leave => 0,
            Step::Assign(_, Value::Unset) => 0,
            _ => 1,
        };
        let instructions: u64 = routine.steps().map(|(_, step)| cost(step)).sum();
        // Names cost no instruction but take time to copy, and so does an empty body.
        let names = (routine.scalars.len() + routine.marks.len()) as u64 / 16;
        let size = (instructions + names).max(1);
        sizes.push(size);

        let Calls { count, is_in_loop, is_block } = calls[id];
        if count == 0 || is_block {
            continue;
        }
        let growth = size.saturating_mul(count - 1);
        let is_as_small_as_a_call = size <= routine.params.len() as u64 + 4;
        let pays = match aim {
            Aim::Speed => is_as_small_as_a_call || is_in_loop && size <= SIZE,
            // Each copy of one that hands its arguments on would pass them all, and more.
            Aim::Size if routine.callees().any(|it| !inlined.contains(it)) => false,
            Aim::Size => {
                let is_hot = dialect == Dialect::Native && is_in_loop;
                is_as_small_as_a_call || is_hot && size <= LEAF && growth <= LEAF_GROWTH
            }
        };
        if count == 1 || pays && growth <= budget.left().min(GROWTH) {
            budget.spend(growth);
            inlined.insert(id);
        }
    }
    inlined
}

struct Expansion<'e> {
    routines: &'e Routines,
    inlined: &'e EntitySet<RoutineId>,
    out: Routine,
    globals: FxHashMap<VarId, Var>,
}

impl Expansion<'_> {
    /// Copies a routine under `pc`, with new locals and marks. Given `args`, it takes them for its
    /// parameters and gives back its result.
    fn copy(&mut self, routine: &Routine, pc: Label, args: Option<&[Operand]>) -> Option<Operand> {
        let mut names: PrimaryMap<Var, Var> = PrimaryMap::with_capacity(routine.scalars.len());
        for &scalar in routine.scalars.values() {
            names.push(match scalar.global {
                Some(id) => *self.globals.entry(id).or_insert_with(|| self.out.add(scalar)),
                None => self.out.add(scalar),
            });
        }
        let marks: PrimaryMap<Mark, Mark> = routine.marks.keys().map(|_| self.out.mark()).collect();

        // The last parameter is taken first.
        let mut args = args.map(|args| args.iter().rev());
        let mut context = Context::new(pc);
        for (mut step, span) in routine.code.values().cloned() {
            step.rename(|var| names[var]);
            context.pass(&step);
            match step {
                Step::Jump(_, ref mut mark) | Step::Mark(ref mut mark) => *mark = marks[*mark],
                Step::Param(param) => {
                    if let Some(args) = &mut args {
                        let arg = args.next().expect("a call has an argument for each parameter");
                        step = Step::Assign(param, Value::Copy(*arg));
                    }
                }
                Step::Return(result) if args.is_some() => return result,
                Step::Call { target, callee, ref args, .. } if self.inlined.contains(callee) => {
                    self.call(target, &self.routines[callee], args, context.pc, span);
                    continue;
                }
                _ => {}
            }
            self.out.push(step, span);
        }
        None
    }

    /// The callee's branches rely on its context, so where that is above `pc` it becomes a region.
    fn call(
        &mut self,
        target: Option<Var>,
        callee: &Routine,
        args: &[Operand],
        pc: Label,
        span: Span,
    ) {
        let raises = !callee.context.flows_to(pc);
        if raises {
            self.out.push(Step::Enter(callee.context), span);
        }
        let result = self.copy(callee, pc | callee.context, Some(args));
        if raises {
            self.out.push(Step::Leave, span);
        }
        // A callee that never returns gives no result.
        if let (Some(target), Some(result)) = (target, result) {
            self.out.push(Step::Assign(target, Value::Copy(result)), span);
        }
    }
}
