//! Finds the globals, arrays, parameters and results that have no type, and only ever hold 32 bits. Those
//! of imported code are such, as is the stack of a recursion.
//!
//! Each starts as a word. An operation that may set a higher bit makes its target wide, and so all that
//! the target is copied to, across the whole program.

use cranelift_entity::{EntityRef, EntitySet};
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Element;

use crate::analysis::range::{Range, Width};
use crate::back::optimise::known::{Known, Results};
use crate::back::optimise::ranges;
use crate::back::routine::{Operand, Routine, RoutineId, Routines, Step, Value, Var};
use crate::ir::bytecode::least_element;
use crate::ir::fixed::{Access, Program, Shape, VarId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Local(RoutineId, Var),
    /// A scalar, or all the elements of an array.
    Global(VarId),
    Param(RoutineId, usize),
    Result(RoutineId),
    /// It stands for every value of more than 32 bits.
    Wide,
}

pub struct Types {
    wide: FxHashSet<Holder>,
}

impl Types {
    pub fn infer(routines: &Routines, known: &Known<'_>) -> Types {
        let mut graph = Graph { known, copies: FxHashMap::default() };
        for id in known.program.port_variables() {
            graph.copy(Holder::Wide, Holder::Global(id));
        }
        for (id, routine) in routines {
            graph.routine(id, routine, routines);
        }
        let mut wide = FxHashSet::default();
        let mut pending = vec![Holder::Wide];
        while let Some(holder) = pending.pop() {
            if wide.insert(holder) {
                pending.extend(graph.copies.remove(&holder).unwrap_or_default());
            }
        }
        Types { wide }
    }

    /// Gives the words their types, and the tables the least that hold them.
    pub fn apply(&self, program: &mut Program, routines: &mut Routines) -> Results {
        let is_word = |holder| !self.wide.contains(&holder);
        let mut has_bytes = EntitySet::new();
        let mut results = Results::default();
        for (id, routine) in routines {
            for (place, range) in routine.param_ranges.iter_mut().enumerate() {
                if is_word(Holder::Param(id, place)) && range.width() == Width::Bits64 {
                    *range = range.meet(Range::ANY_32).unwrap_or(Range::ANY_32);
                }
            }
            if is_word(Holder::Result(id)) {
                results.insert(id, Range::ANY_32);
            }
            for (_, step) in routine.steps() {
                if let Step::Bulk { .. }
                | Step::Set(_, Access::Bytes(..), _)
                | Step::Assign(_, Value::Get(_, Access::Bytes(..), _)) = step
                {
                    has_bytes.extend(step.arrays());
                }
            }
        }
        for (index, variable) in program.variables.iter_mut().enumerate() {
            let id = VarId::new(index);
            if variable.element != Element::I64 || has_bytes.contains(id) {
                continue;
            }
            if let Shape::Table(values) = &variable.shape {
                variable.element = least_element(values);
            } else if is_word(Holder::Global(id)) {
                variable.element = Element::U32;
            }
        }
        results
    }
}

struct Graph<'g> {
    known: &'g Known<'g>,
    /// Where the values of each holder go.
    copies: FxHashMap<Holder, Vec<Holder>>,
}

impl Graph<'_> {
    fn copy(&mut self, from: Holder, to: Holder) {
        if let Holder::Global(id) = to
            && Range::of(self.known.program[id].element).width() == Width::Bits32
        {
            return;
        }
        self.copies.entry(from).or_default().push(to);
    }

    fn routine(&mut self, id: RoutineId, routine: &Routine, routines: &Routines) {
        let scalar = |var: Var| routine[var].global.map_or(Holder::Local(id, var), Holder::Global);
        let copy = |graph: &mut Self, from: Operand, to: Holder| match from {
            Operand::Var(var) => graph.copy(scalar(var), to),
            Operand::Int(value) if u32::try_from(value).is_err() => graph.copy(Holder::Wide, to),
            Operand::Int(_) => {}
        };
        for (at, step) in routine.steps() {
            match *step {
                Step::Assign(target, Value::Copy(from)) => copy(self, from, scalar(target)),
                Step::Assign(target, Value::Select([_, then, otherwise])) => {
                    copy(self, then, scalar(target));
                    copy(self, otherwise, scalar(target));
                }
                Step::Assign(target, value) => {
                    if let Some(source) = self.source(&value) {
                        self.copy(source, scalar(target));
                    }
                }
                Step::Set(array, Access::Element, [_, value]) => {
                    copy(self, value, Holder::Global(array));
                }
                Step::Set(array, ..) | Step::Bulk { array, .. } => {
                    self.copy(Holder::Wide, Holder::Global(array));
                }
                Step::Param(target) => {
                    let place = routine.params.len() - 1 - at.index();
                    self.copy(Holder::Param(id, place), scalar(target));
                }
                Step::Call { target, callee, ref args, .. } => {
                    for (place, &arg) in args.iter().enumerate() {
                        if routines[callee].param_ranges[place].width() == Width::Bits64 {
                            copy(self, arg, Holder::Param(callee, place));
                        }
                    }
                    if let Some(target) = target {
                        self.copy(Holder::Result(callee), scalar(target));
                    }
                }
                Step::Release { target, .. } => self.copy(Holder::Wide, scalar(target)),
                Step::Return(Some(value)) => copy(self, value, Holder::Result(id)),
                _ => {}
            }
        }
    }

    /// What must be a word for a value to be one, if anything.
    fn source(&self, value: &Value) -> Option<Holder> {
        let range = ranges::of_value(value, self.known, |operand| match operand {
            Operand::Var(_) => Range::ANY,
            Operand::Int(value) => Range::exact(value as u64),
        });
        match *value {
            Value::Unset => None,
            _ if range.width() == Width::Bits32 => None,
            Value::Get(array, Access::Element, _) => {
                let array_of = &self.known.program[array];
                let is_stored =
                    array_of.element == Element::I64 && matches!(array_of.shape, Shape::Array(_));
                Some(if is_stored { Holder::Global(array) } else { Holder::Wide })
            }
            _ => Some(Holder::Wide),
        }
    }
}
