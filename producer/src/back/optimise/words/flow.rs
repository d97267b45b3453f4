//! Sharpens the [ranges](super::super::ranges) of a routine's variables for each step that names them.
//!
//! ```text
//!       i = 0
//! m0:   x = a[i]              i is from 0 to 15, though the variable also holds 16
//!       i = i + 1
//!       if i < 16 goto m0
//! ```
//!
//! It is an abstract interpretation. A branch and a passed index tell about their operands. A loop is run
//! until its head is stable, with widening, and then again to win back what that lost.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use stanch_certificate::Element;

use super::signed;
use crate::analysis::budget::Budget;
use crate::analysis::range::{Range, Width};
use crate::back::cursor::{Loop, LoopEnds, loop_ends};
use crate::back::lifetimes::{self, Lifetimes, reading};
use crate::back::optimise::known::Known;
use crate::back::optimise::ranges;
use crate::back::routine::{Mark, Operand, Routine, Step, StepId, Test, Value, Var};
use crate::ir::bytecode::{OpFacts, TestFacts};
use crate::ir::fixed::Access;

/// The variables of which more is known at one step than their ranges for the whole routine.
const FACTS: usize = 32;
/// How often each step may be visited on average. After that, nothing is known at the head of a loop.
const VISITS: u64 = 8;
/// The visits that any routine may have, since small ones with deep loops need more.
const SPARE_VISITS: u64 = 1 << 13;
/// The rounds of a loop that sharpen its head.
const NARROWINGS: usize = 2;

/// What is known at a step. Of one that no run reaches, that may be anything.
#[derive(Clone, Default)]
pub struct Seen {
    pub operands: SmallVec<[Range; 3]>,
    /// The range of what it writes, unless no run reads that.
    pub result: Option<Range>,
}

/// It first gives each lifetime a variable of its own.
pub fn of_steps(routine: &mut Routine, known: &Known<'_>) -> PrimaryMap<StepId, Seen> {
    let lifetimes = lifetimes::split(routine);
    let always = ranges::of_variables(routine, known);
    let mut walk = Walk {
        routine,
        known,
        loop_ends: loop_ends(routine),
        lifetimes,
        defaults: always.clone(),
        always,
        arrivals: FxHashMap::default(),
        seen: routine.per_step(Seen::default()),
        budget: Budget::new(SPARE_VISITS + VISITS * routine.code.len() as u64),
    };
    walk.run(StepId::FIRST, routine.code.next_key(), Some(Facts::default()));
    walk.seen
}

/// The ranges of some variables, with the oldest first.
#[derive(Clone, Default, PartialEq)]
struct Facts(Vec<Fact>);

#[derive(Clone, Copy, PartialEq)]
struct Fact {
    var: Var,
    range: Range,
}

/// `None` where no run comes.
type State = Option<Facts>;

impl Facts {
    fn get(&self, var: Var) -> Option<Range> {
        self.0.iter().rev().find(|fact| fact.var == var).map(|fact| fact.range)
    }

    fn forget(&mut self, var: Var) {
        self.0.retain(|fact| fact.var != var);
    }

    /// Keeps the variables that both know of, each with the range that `combine` gives it, if any.
    fn merged(&self, other: &Facts, combine: impl Fn(Var, Range, Range) -> Option<Range>) -> Facts {
        let mut merged = Facts::default();
        for &Fact { var, range: own } in &self.0 {
            if let Some(range) = other.get(var).and_then(|others| combine(var, own, others)) {
                merged.0.push(Fact { var, range });
            }
        }
        merged
    }
}

fn join(first: State, second: State) -> State {
    match (first, second) {
        (Some(first), Some(second)) => Some(first.merged(&second, |_, a, b| Some(a.join(b)))),
        (first, second) => first.or(second),
    }
}

/// The first of a few ranges that has both, unless `old` already has. The ladder is short, as each rung
/// costs a round.
fn widen(old: Range, new: Range, always: Range) -> Option<Range> {
    let joined = old.join(new);
    if joined == old {
        return Some(old);
    }
    let ladder = [
        Range::up_to(old.max().min(i32::MAX as u64)),
        Range::up_to(i32::MAX as u64),
        Range::of(Element::I32),
        Range::ANY_32,
    ];
    let rung = ladder.into_iter().find(|&rung| rung.join(joined) == rung)?;
    // What always holds may know of low bits.
    rung.meet(always).filter(|&widened| widened != old)
}

fn of_value(value: &Value, known: &Known<'_>, operand: impl Fn(Operand) -> Range) -> Range {
    let range = ranges::of_value(value, known, &operand);
    if let Value::Binary(op, [left, right]) = *value
        && range.width() == Width::Bits64
        && let Some(signed) = signed::result(op, operand(left), operand(right))
    {
        return signed.meet(range).unwrap_or(signed);
    }
    range
}

struct Walk<'w> {
    routine: &'w Routine,
    known: &'w Known<'w>,
    loop_ends: LoopEnds,
    lifetimes: Lifetimes,
    always: PrimaryMap<Var, Range>,
    /// The range of a variable of which there is no fact. For one with a single write, it is what that gave.
    defaults: PrimaryMap<Var, Range>,
    /// The join of the jumps so far to each mark that is still to come.
    arrivals: FxHashMap<Mark, Facts>,
    seen: PrimaryMap<StepId, Seen>,
    budget: Budget,
}

/// Where one round of a loop leads.
struct Round {
    back: State,
    onward: State,
    exits: FxHashMap<Mark, Facts>,
}

impl Walk<'_> {
    fn run(&mut self, from: StepId, until: StepId, mut state: State) -> State {
        let mut at = from;
        while at < until {
            if let Step::Mark(mark) = self.routine[at]
                && let Some(end) = self.loop_ends[mark]
            {
                state = self.repeat(Loop { head: at, end }, mark, state);
                at = end;
            } else {
                state = self.step(at, state);
            }
            at = at.next();
        }
        state
    }

    fn repeat(&mut self, found: Loop, mark: Mark, entry: State) -> State {
        let earlier = std::mem::take(&mut self.arrivals);
        let mut head = entry.clone();
        let mut round = loop {
            if self.budget.is_exceeded() {
                head = head.and(Some(Facts::default()));
            }
            let round = self.round(found, mark, head.clone());
            let (Some(old), Some(new)) = (&head, &round.back) else { break round };
            let widened = Some(old.merged(new, |var, old, new| widen(old, new, self.always[var])));
            if widened == head {
                break round;
            }
            head = widened;
        };
        for _ in 0..NARROWINGS {
            let narrowed = join(entry.clone(), round.back.clone());
            if narrowed == head || self.budget.is_exceeded() {
                break;
            }
            head = narrowed;
            round = self.round(found, mark, head.clone());
        }
        self.arrivals = earlier;
        for (mark, facts) in round.exits {
            self.arrive(mark, Some(facts));
        }
        round.onward
    }

    fn round(&mut self, found: Loop, mark: Mark, head: State) -> Round {
        let onward = self.run(found.head.next(), found.end.next(), head);
        let mut exits = std::mem::take(&mut self.arrivals);
        Round { back: exits.remove(&mark), onward, exits }
    }

    fn arrive(&mut self, mark: Mark, state: State) {
        if let Some(facts) = join(self.arrivals.remove(&mark), state) {
            self.arrivals.insert(mark, facts);
        }
    }

    fn step(&mut self, at: StepId, state: State) -> State {
        self.budget.spend(1);
        let step = &self.routine[at];
        if let Step::Mark(mark) = *step {
            return join(state, self.arrivals.remove(&mark));
        }
        let Some(mut facts) = state else {
            let operands = step.operands().iter().map(|_| Range::exact(0)).collect();
            self.seen[at] = Seen { operands, result: None };
            return None;
        };
        let range = |operand| self.range(&facts, operand);
        let result = match step {
            Step::Assign(_, Value::Unset) => None,
            Step::Assign(_, value) => Some(of_value(value, self.known, range)),
            _ => Some(ranges::of_received(self.routine, at, self.known)),
        };
        let operands = step.operands().iter().copied().map(range).collect();
        self.seen[at] = Seen { operands, result: None };

        match *step {
            Step::Jump(None, mark) => {
                self.arrive(mark, Some(facts));
                return None;
            }
            Step::Jump(Some(test), mark) => {
                self.arrive(mark, self.assume(at, test, facts.clone()));
                return self.assume(at, test.negated(), facts);
            }
            Step::Assign(_, Value::Get(array, Access::Element, Operand::Var(index)))
            | Step::Set(array, Access::Element, [Operand::Var(index), _]) => {
                let len = self.known.program[array].shape.length().expect("it is an array");
                let last = u64::from(len).checked_sub(1)?;
                let inside = self.seen[at].operands[0].meet(Range::up_to(last))?;
                self.learn(at, &mut facts, index, inside);
            }
            Step::Call { .. } => facts.0.retain(|fact| self.routine[fact.var].global.is_none()),
            _ => {}
        }
        if let Some(target) = step.target() {
            self.write(at, &mut facts, target, result);
        }
        Some(facts)
    }

    fn write(&mut self, at: StepId, facts: &mut Facts, target: Var, result: Option<Range>) {
        facts.forget(target);
        let Some(result) = result else { return };
        // The two disagree only where the code can't run.
        let result = result.meet(self.always[target]).unwrap_or(result);
        self.seen[at].result = Some(result);
        if self.lifetimes[target].definition().is_some() {
            self.defaults[target] = result;
        } else {
            self.learn(at, facts, target, result);
        }
    }

    /// The state where a test holds.
    fn assume(&self, at: StepId, Test(comparison, operands): Test, mut facts: Facts) -> State {
        let before = operands.map(|operand| self.range(&facts, operand));
        let after = Range::assume(comparison, before[0], before[1])?;
        for place in 0..2 {
            // A test of 32 bits tells only about low halves.
            let is_whole = comparison.op().width() == 64 || before[place].width() == Width::Bits32;
            if let Operand::Var(var) = operands[place]
                && is_whole
            {
                self.learn(at, &mut facts, var, after[place]);
            }
        }
        Some(facts)
    }

    fn learn(&self, at: StepId, facts: &mut Facts, var: Var, range: Range) {
        facts.0.retain(|fact| fact.var != var && self.lifetimes[fact.var].end > reading(at));
        if facts.0.len() == FACTS {
            facts.0.remove(0);
        }
        facts.0.push(Fact { var, range });
    }

    fn range(&self, facts: &Facts, operand: Operand) -> Range {
        match operand {
            Operand::Var(var) => facts.get(var).unwrap_or(self.defaults[var]),
            Operand::Int(value) => Range::exact(value as u64),
        }
    }
}
