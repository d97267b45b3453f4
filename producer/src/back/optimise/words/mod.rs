//! Makes a 32-bit word of every value that can be one, for native code.
//!
//! | File | Job |
//! | --- | --- |
//! | `types` | The globals, parameters and results that only ever hold words |
//! | `flow`, `signed` | The range of each operand and result in a routine |
//! | `rewrite` | The 32-bit form of each step |

mod flow;
mod rewrite;
mod signed;
mod types;

use cranelift_entity::{EntityRef, EntitySet, PrimaryMap};
use rustc_hash::FxHashSet;
use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::demand::{LOW, demands};
use super::known::{Known, Results};
use super::ranges;
use super::writes::Writes;
use crate::analysis::range::{Range, Width};
use crate::back::routine::{Operand, Routine, RoutineId, Routines, Step, StepId, Value, vars};
use crate::ir::fixed::{Program, VarId};
use flow::Seen;
use types::Types;

/// What routines share that holds only the low half of a signed number.
#[derive(Default)]
struct Signed {
    globals: EntitySet<VarId>,
    params: FxHashSet<(RoutineId, usize)>,
    results: EntitySet<RoutineId>,
}

/// Whether it fits `i32`, and may be negative.
fn is_signed(range: Range) -> bool {
    range.width() == Width::Bits64 && ranges::fits(range, Element::I32)
}

/// It may narrow the types of the program's variables. Gives the ranges of the routines' results.
pub fn narrow(
    program: &mut Program,
    shared: &EntitySet<VarId>,
    routines: &mut Routines,
) -> Results {
    let types = Types::infer(routines, &Known::native(program, shared, &Results::default()));
    let mut results = types.apply(program, routines);
    for (id, routine) in routines.iter_mut() {
        if routine.result.is_some() && !results.contains_key(&id) {
            let seen = flow::of_steps(routine, &Known::native(program, shared, &results));
            if let Some((at, Step::Return(_))) = routine.steps().next_back() {
                results.insert(id, seen[at].operands[0]);
            }
        }
    }

    let known = Known::native(program, shared, &results);
    let seen = callers_first(routines, &known);
    let signed = Signed::of(program, routines, &results);
    for (id, routine) in routines.iter_mut() {
        rewrite::rewrite(id, routine, &seen[id], &signed, &known);
    }

    for global in signed.globals.iter() {
        program[global].element = Element::U32;
    }
    let ranges =
        routines.values_mut().flat_map(|it| &mut it.param_ranges).chain(results.values_mut());
    for range in ranges.filter(|range| is_signed(**range)) {
        *range = Range::ANY_32;
    }
    results
}

/// Analyses each routine for the arguments that it is given.
fn callers_first(
    routines: &mut Routines,
    known: &Known<'_>,
) -> PrimaryMap<RoutineId, PrimaryMap<StepId, Seen>> {
    let mut given: PrimaryMap<RoutineId, Option<Vec<Range>>> = vec![None; routines.len()].into();
    let mut all_seen = Vec::new();
    for (id, routine) in routines.iter_mut().rev() {
        for (range, given) in routine.param_ranges.iter_mut().zip(given[id].iter().flatten()) {
            *range = range.meet(*given).unwrap_or(*range);
        }
        let seen = flow::of_steps(routine, known);
        for (at, step) in routine.steps() {
            let Step::Call { callee, .. } = *step else { continue };
            let args = &seen[at].operands;
            for (range, arg) in given[callee].get_or_insert(args.to_vec()).iter_mut().zip(args) {
                *range = range.join(*arg);
            }
        }
        all_seen.push(seen);
    }
    all_seen.into_iter().rev().collect()
}

impl Signed {
    fn of(program: &Program, routines: &Routines, results: &Results) -> Signed {
        let mut signed = Signed::default();
        for (index, variable) in program.variables.iter().enumerate() {
            if variable.shape.length().is_none() && is_signed(Range::of(variable.element)) {
                signed.globals.insert(VarId::new(index));
            }
        }
        for port in program.port_variables() {
            signed.globals.remove(port);
        }
        for (id, routine) in routines {
            for (place, &range) in routine.param_ranges.iter().enumerate() {
                if is_signed(range) {
                    signed.params.insert((id, place));
                }
            }
            if results.get(&id).copied().is_some_and(is_signed) {
                signed.results.insert(id);
            }
        }
        signed
    }
}

/// Marks as words the variables whose high halves are zero or do not matter. No later pass may reason about
/// values, since a copy to a word then drops the high half.
pub fn mark(routine: &mut Routine, known: &Known<'_>) {
    let (ranges, demands) = (ranges::of_variables(routine, known), demands(routine, known));
    for (var, scalar) in &mut routine.scalars {
        scalar.is_word = ranges[var].width() == Width::Bits32 || demands[var] & !LOW == 0;
    }
    for at in routine.code.keys() {
        // A port has 64 bits whatever it holds.
        if let Step::Assign(to, Value::Binary(Op::And32, [Operand::Var(from), Operand::Int(LOW)])) =
            routine[at]
            && (routine[from].is_word || routine[to].is_word && routine[to].global.is_none())
        {
            routine[at] = Step::Assign(to, Value::Copy(Operand::Var(from)));
        }
    }
}

/// Has the readers of a copy read its original, if the copy dropped no bits. A copy that has no readers left goes.
pub fn skip_copies(routine: &mut Routine, known: &Known<'_>) {
    let mut writes = Writes::new(routine, known);
    let mut is_read = routine.per_var(false);
    for at in routine.code.keys() {
        let mut step = routine[at].clone();
        step.rename_operands(|var| {
            if let Some(source) = writes.source(var)
                && let Step::Assign(_, Value::Copy(Operand::Var(original))) = routine[source]
                && routine[original].global.is_none()
                && routine[original].is_word == routine[var].is_word
                && writes.keeps(original, source)
            {
                return original;
            }
            var
        });
        for var in vars(step.operands()) {
            is_read[var] = true;
        }
        writes.pass(&step);
        routine[at] = step;
    }
    for at in routine.code.keys() {
        if let Step::Assign(to, Value::Copy(_)) = routine[at]
            && !is_read[to]
            && routine[to].global.is_none()
        {
            routine[at] = Step::Nothing;
        }
    }
}
