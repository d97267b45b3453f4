//! Replaces calls with their callees' steps.
//!
//! The choice is made from sizes alone, callees first. Bodies are then copied from the callers down,
//! so a long chain of calls is copied once and not once for each link.

use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use crate::back::cursor::Cursor;
use crate::back::routine::{Operand, Routine, Step, Value, Var};
use crate::ir::fixed::VarId;
use crate::ir::source::Span;

/// The most steps in a procedure that is copied to several calls.
const SIZE: usize = 128;
/// The most steps that the copies of one procedure may add.
const GROWTH: usize = 2048;

/// A routine that has been copied to all its calls is left empty.
pub fn inline(routines: Vec<Routine>) -> Vec<Routine> {
    let is_inlined = choose(&routines);
    let expand = |(index, routine): (usize, &Routine)| {
        if is_inlined[index] {
            return Routine::default();
        }
        let Routine { context, result, .. } = *routine;
        let mut expansion = Expansion {
            routines: &routines,
            is_inlined: &is_inlined,
            out: Routine {
                context,
                result,
                params: routine.params.clone(),
                param_types: routine.param_types.clone(),
                ..Routine::default()
            },
            globals: FxHashMap::default(),
        };
        expansion.copy(routine, context, None);
        expansion.out
    };
    routines.iter().enumerate().map(expand).collect()
}

fn choose(routines: &[Routine]) -> Vec<bool> {
    let (mut calls, mut is_in_loop) = (vec![0usize; routines.len()], vec![false; routines.len()]);
    for (index, routine) in routines.iter().enumerate().rev() {
        let mut cursor = Cursor::new(routine);
        for step in routine.steps() {
            if let Step::Call { callee, .. } = *step {
                calls[callee as usize] += 1;
                is_in_loop[callee as usize] |= is_in_loop[index] || !cursor.loops().is_empty();
            }
            cursor.pass(step);
        }
    }

    // The program may double.
    let mut budget = GROWTH + routines.iter().map(|routine| routine.code.len()).sum::<usize>();
    let (mut sizes, mut is_inlined) = (Vec::<usize>::new(), Vec::<bool>::new());
    for (index, routine) in routines.iter().enumerate() {
        let cost = |step: &Step| match *step {
            Step::Call { callee, .. } if is_inlined[callee as usize] => sizes[callee as usize],
            Step::Call { ref args, .. } => args.len() + 2,
            Step::Param(_) | Step::Return(_) | Step::Mark(_) | Step::Enter(_) | Step::Leave => 0,
            Step::Assign(_, Value::Unset) => 0,
            _ => 1,
        };
        // Names cost no instruction but take time to copy, and so does an empty body.
        let names = (routine.scalars.len() + routine.marks as usize) / 16;
        let size = (routine.steps().map(cost).sum::<usize>() + names).max(1);
        let growth = size.saturating_mul(calls[index].saturating_sub(1));
        let pays = size <= routine.params.len() + 4 || is_in_loop[index] && size <= SIZE;
        let inlines = calls[index] == 1 || calls[index] > 1 && pays && growth <= budget.min(GROWTH);
        budget -= if inlines { growth } else { 0 };
        sizes.push(size);
        is_inlined.push(inlines);
    }
    is_inlined
}

struct Expansion<'e> {
    routines: &'e [Routine],
    is_inlined: &'e [bool],
    out: Routine,
    globals: FxHashMap<VarId, Var>,
}

impl Expansion<'_> {
    /// Copies a routine under `pc`, with new locals and marks. Given `args`, it takes them for its
    /// parameters and gives back its result.
    fn copy(
        &mut self,
        routine: &Routine,
        mut pc: Label,
        args: Option<&[Operand]>,
    ) -> Option<Operand> {
        let mut names = Vec::with_capacity(routine.scalars.len());
        for &scalar in &routine.scalars {
            names.push(match scalar.global {
                Some(id) => *self.globals.entry(id).or_insert_with(|| self.out.add(scalar)),
                None => self.out.add(scalar),
            });
        }
        let first_mark = self.out.marks;
        self.out.marks += routine.marks;

        let (mut args, mut outer) = (args.map(|args| args.iter().rev()), Vec::new());
        for (mut step, span) in routine.code.iter().cloned() {
            step.rename(|var| names[var.index()]);
            match step {
                Step::Jump(_, ref mut mark) | Step::Mark(ref mut mark) => mark.0 += first_mark,
                Step::Enter(label) => {
                    outer.push(pc);
                    pc |= label;
                }
                Step::Leave => pc = outer.pop().unwrap_or(pc),
                Step::Param(param) => {
                    if let Some(&arg) = args.as_mut().and_then(Iterator::next) {
                        step = Step::Assign(param, Value::Copy(arg));
                    }
                }
                Step::Return(result) if args.is_some() => return result,
                Step::Call { target, callee, ref args } if self.is_inlined[callee as usize] => {
                    self.call(target, &self.routines[callee as usize], args, pc, span);
                    continue;
                }
                _ => {}
            }
            self.out.code.push((step, span));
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
        self.out.code.extend(raises.then_some((Step::Enter(callee.context), span)));
        let result = self.copy(callee, pc | callee.context, Some(args));
        self.out.code.extend(raises.then_some((Step::Leave, span)));
        if let Some((target, result)) = target.zip(result) {
            self.out.code.push((Step::Assign(target, Value::Copy(result)), span));
        }
    }
}
