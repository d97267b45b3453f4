//! Names each piece by its slot, and adds the moves between pieces and around calls. A variable that stays is
//! its own home.
//!
//! ```text
//!                                   r1 = x                  into the loop's slot
//! m0:   x = f(x)              m0:   n = r0                  `f` overwrites r0
//!       if x == 0 goto m1           r0 = r1                 its parameter
//!       if x < n goto m0            call f
//!                                   r1 = r0                 its result
//!                                   r0 = n
//!                                   if r1 == 0 goto m2
//!                                   if r1 < r0 goto m0
//!                             m2:   x = r1                  every way out of the loop comes here first
//! m1:   y = x                 m1:   y = x
//! ```

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::isa::Op;
use stanch_certificate::isa::Test as Comparison;

use super::colour::Colouring;
use super::conventions::{Conventions, Place};
use super::moves::{self, Move};
use super::pieces::Pieces;
use super::slots::SlotId;
use super::trim::trim;
use super::zones::ZoneId;
use crate::back::cursor::places;
use crate::back::routine::{
    Mark, Operand, Routine, RoutineId, Scalar, Step, StepId, Test, Value, Var,
};
use crate::ir::fixed::VarId;
use crate::ir::source::Span;

pub struct Plan<'p> {
    pub pieces: &'p Pieces,
    pub colouring: &'p Colouring,
    pub conventions: &'p Conventions,
}

/// Moves that stand just before a mark, for jumps that leave a loop.
#[derive(Clone)]
struct Landing {
    mark: Mark,
    moves: Vec<Move>,
}

struct Writer<'w> {
    plan: &'w Plan<'w>,
    routine: &'w mut Routine,
    slots: PrimaryMap<SlotId, Var>,
    /// The variable of each global in memory that passes a callee's argument, or a result.
    passing: FxHashMap<Option<VarId>, Var>,
    result: Option<Place>,
    places: PrimaryMap<Mark, StepId>,
    landings: PrimaryMap<Mark, Vec<Landing>>,
    span: Span,
}

pub fn rewrite(
    id: RoutineId,
    routine: &mut Routine,
    slots: &PrimaryMap<SlotId, Scalar>,
    plan: &Plan<'_>,
) {
    let convention = &plan.conventions.all[id];
    // The last parameter is taken first.
    for (at, &place) in routine.code.keys().zip(convention.params.iter().rev()) {
        if let (Step::Param(param), Place::Memory(global)) = (&routine[at], place) {
            let param = *param;
            assert!(routine[param].global.is_none(), "`prepare` has made each parameter a local");
            routine.scalars[param] = global;
        }
    }
    routine.params.clear();
    routine.param_ranges.clear();
    routine.result = None;

    let mut writer = Writer {
        plan,
        slots: slots.values().map(|&slot| routine.add(slot)).collect(),
        passing: FxHashMap::default(),
        result: convention.result,
        places: places(routine),
        landings: routine.per_mark(Vec::new()),
        span: Span::default(),
        routine,
    };
    let code = std::mem::take(&mut writer.routine.code);
    for (at, (step, span)) in &code {
        writer.span = *span;
        writer.step(at, step.clone(), code.get(at.next()).map(|it| &it.0));
    }
    let slots = writer.slots;
    trim(routine, &slots, plan.conventions);
    restore_counters(routine, slots.values().as_slice());
}

impl Writer<'_> {
    fn step(&mut self, at: StepId, mut step: Step, next: Option<&Step>) {
        let zones = &self.plan.pieces.zones;
        match step {
            Step::Param(_) => {}
            Step::Return(Some(value)) => {
                let to = self.passed_in(self.result.expect("it has a result"));
                self.push_moves(vec![Move { to, from: self.operand(value, at) }]);
                self.push(Step::Return(None));
            }
            Step::Assign(var, _) if matches!(self.place(var, at), Operand::Int(_)) => {}
            Step::Assign(var, Value::Unset) if self.slot(var, at).is_some() => {}
            Step::Call { .. } => self.call(at, step),
            Step::Mark(mark) => self.mark(at, mark),
            Step::Jump(test, mark) if self.places[mark] > zones.all[zones.innermost(at)].end => {
                step = Step::Jump(test, self.landing(at, mark));
                self.push_renamed(at, step);
            }
            // The step before the head of a loop.
            Step::Nothing => {
                if let Some(&Step::Mark(head)) = next
                    && zones.innermost(at) != zones.innermost(at.next())
                {
                    self.push_moves(self.moves(at, head));
                }
            }
            _ => self.push_renamed(at, step),
        }
    }

    /// Where a jump out of a loop is to go.
    fn landing(&mut self, at: StepId, mark: Mark) -> Mark {
        let moves = self.moves(at, mark);
        if moves.is_empty() {
            return mark;
        }
        if let Some(same) = self.landings[mark].last().filter(|it| it.moves == moves) {
            return same.mark;
        }
        let landing = self.routine.mark();
        self.landings[mark].push(Landing { mark: landing, moves });
        landing
    }

    fn mark(&mut self, at: StepId, mark: Mark) {
        let zones = &self.plan.pieces.zones;
        if let Some(before) = at.previous()
            && zones.all[zones.innermost(before)].end == before
            && !matches!(self.routine.code.last(), Some((_, (Step::Jump(None, _), _))))
        {
            let landing = self.landing(before, mark);
            self.push(Step::Jump(None, landing));
        }
        for landing in std::mem::take(&mut self.landings[mark]) {
            self.push(Step::Jump(None, mark));
            self.push(Step::Mark(landing.mark));
            self.push_moves(landing.moves);
        }
        self.push(Step::Mark(mark));
    }

    /// What takes the variables that are live at a mark from where they are at a step in another zone.
    fn moves(&self, at: StepId, mark: Mark) -> Vec<Move> {
        let pieces = self.plan.pieces;
        let mut moves = Vec::new();
        for &var in &pieces.at_marks[mark] {
            let (from, to) = (self.place(var, at), self.place(var, self.places[mark]));
            let Operand::Var(to) = to else { continue };
            let (here, there) = (self.zone(var, at), self.zone(var, self.places[mark]));
            if from != Operand::Var(to) && !(to == var && self.is_unchanged(var, here, there)) {
                moves.push(Move { to, from });
            }
        }
        moves
    }

    /// Whether `inner` lies in `outer`, and the loops from there down to it leave a variable as it came.
    fn is_unchanged(&self, var: Var, mut inner: ZoneId, outer: ZoneId) -> bool {
        let pieces = self.plan.pieces;
        while let Some(parent) = pieces.zones.all[inner].parent {
            if parent == outer {
                return pieces.find(var, inner).is_some_and(|id| !pieces.all[id].is_written);
            }
            inner = parent;
        }
        false
    }

    fn call(&mut self, at: StepId, step: Step) {
        let Step::Call { target, callee, args, allowance } = step else {
            unreachable!("it is a call")
        };
        let convention = &self.plan.conventions.all[callee];
        let mut before = Vec::new();
        let mut after = Vec::new();
        for (slot, occupancy) in &self.plan.colouring.occupancies {
            if let Some(var) = occupancy.across(at).filter(|_| convention.overwrites[slot]) {
                let (slot, home) = (self.slots[slot], self.home(var));
                if home == Operand::Var(var) && !self.is_at_home_too(var, at) {
                    before.push(Move { to: var, from: Operand::Var(slot) });
                }
                after.push(Move { to: slot, from: home });
            }
        }

        for (&arg, &param) in args.iter().zip(&convention.params) {
            before.push(Move { to: self.passed_in(param), from: self.operand(arg, at) });
        }
        let target = target.map(|var| self.target(var, at));
        if let (Some(to), Some(result)) = (target, convention.result) {
            after.push(Move { to, from: Operand::Var(self.passed_in(result)) });
        }
        // Only the flag of a block still comes on the stack.
        let flag = allowance.and(target);
        self.push_moves(before);
        self.push(Step::Call { target: flag, callee, args: Vec::new(), allowance });
        self.push_moves(after);
    }

    fn passed_in(&mut self, place: Place) -> Var {
        match place {
            Place::Slot(slot) => self.slots[slot],
            Place::Memory(scalar) => {
                *self.passing.entry(scalar.global).or_insert_with(|| self.routine.add(scalar))
            }
        }
    }

    /// Whether a variable came into this loop from its home, which is still up to date.
    fn is_at_home_too(&self, var: Var, at: StepId) -> bool {
        let zone = self.zone(var, at);
        self.plan.pieces.zones.all[zone].parent.is_some_and(|outer| {
            self.plan.colouring.slot(var, outer).is_none() && self.is_unchanged(var, zone, outer)
        })
    }

    fn zone(&self, var: Var, at: StepId) -> ZoneId {
        self.plan.pieces.zones.at(at, self.routine[var].label)
    }

    fn slot(&self, var: Var, at: StepId) -> Option<SlotId> {
        self.plan.colouring.slot(var, self.zone(var, at))
    }

    fn home(&self, var: Var) -> Operand {
        self.plan.pieces.constants[var].map_or(Operand::Var(var), Operand::Int)
    }

    fn place(&self, var: Var, at: StepId) -> Operand {
        self.slot(var, at).map_or(self.home(var), |slot| Operand::Var(self.slots[slot]))
    }

    fn operand(&self, operand: Operand, at: StepId) -> Operand {
        if let Operand::Var(var) = operand { self.place(var, at) } else { operand }
    }

    fn target(&self, var: Var, at: StepId) -> Var {
        self.slot(var, at).map_or(var, |slot| self.slots[slot])
    }

    fn push_renamed(&mut self, at: StepId, mut step: Step) {
        for operand in step.operands_mut() {
            *operand = self.operand(*operand, at);
        }
        if let Some(target) = step.target_mut() {
            *target = self.target(*target, at);
        }
        if !matches!(step, Step::Assign(to, Value::Copy(from)) if from == Operand::Var(to)) {
            self.push(step);
        }
    }

    fn push_moves(&mut self, moves: Vec<Move>) {
        for step in moves::in_order(moves, self.routine) {
            self.push(step);
        }
    }

    fn push(&mut self, step: Step) {
        self.routine.push(step, self.span);
    }
}

/// A register of 32 bits does the wrapping by itself, so a counter in one can have the form that `next` takes.
fn restore_counters(routine: &mut Routine, slots: &[Var]) {
    for at in routine.code.keys() {
        if let [
            (Step::Assign(counter, Value::Binary(Op::Add32, operands @ [old, Operand::Int(1)])), _),
            (Step::Jump(Some(Test(Comparison::LtU32, tested @ [new, bound])), to), _),
            ..,
        ] = *routine.code_from(at)
            && [old, new] == [Operand::Var(counter); 2]
            && [new, bound].into_iter().all(|it| routine.is_word(it))
            // A port has 64 bits, even if it holds a word.
            && (routine[counter].global.is_none() || slots.contains(&counter))
        {
            routine[at] = Step::Assign(counter, Value::Binary(Op::Add, operands));
            routine[at.next()] = Step::Jump(Some(Test(Comparison::Lt, tested)), to);
        }
    }
}
