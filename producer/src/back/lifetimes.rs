//! Splits each local into its independent lifetimes.
//!
//! ```text
//! x = a + 1            x1 = a + 1
//! y = x * x            y = x1 * x1
//! x = b                x2 = b              nothing from here on reads the first value
//! z = x + y            z = x2 + y
//! ```
//!
//! A read sees the last writes that cover it, or a write between them and it, or one in a loop that
//! began in between. So its value lives within one interval of the code, and overlapping intervals
//! make a lifetime.

use cranelift_entity::{EntityRef, PrimaryMap};

use super::covers::Covers;
use super::cursor::Cursor;
use super::routine::{Routine, StepId, Var, vars};

/// A step reads, and then writes. So a value that it reads last and one that it writes first can share
/// a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time {
    pub step: StepId,
    is_writing: bool,
}

impl Time {
    pub const FIRST: Time = reading(StepId::FIRST);
    /// Later than any step.
    pub const NEVER: Time = writing(StepId::NEVER);
}

pub const fn reading(step: StepId) -> Time {
    Time { step, is_writing: false }
}

pub const fn writing(step: StepId) -> Time {
    Time { step, is_writing: true }
}

/// The first and last times at which a variable may hold a value that matters.
#[derive(Clone, Copy, Debug)]
pub struct Lifetime {
    pub start: Time,
    pub end: Time,
    pub writes: u32,
    pub reads: u32,
    /// Whether writes cover every read.
    pub is_covered: bool,
}

pub type Lifetimes = PrimaryMap<Var, Lifetime>;

impl Lifetime {
    /// Its only write, if every read sees that.
    pub fn definition(&self) -> Option<StepId> {
        (self.writes == 1 && self.is_covered).then_some(self.start.step)
    }

    fn merge(self, other: Lifetime) -> Lifetime {
        Lifetime {
            start: self.start.min(other.start),
            end: self.end.max(other.end),
            writes: self.writes + other.writes,
            reads: self.reads + other.reads,
            is_covered: self.is_covered && other.is_covered,
        }
    }
}

/// Gives each lifetime a variable of its own, and drops the variables that no step names. A global
/// has one lifetime, which is the whole routine.
pub fn split(routine: &mut Routine) -> Lifetimes {
    let mut scalars = PrimaryMap::new();
    let mut lifetimes = Lifetimes::new();
    // For each old variable, the new one that it has come to. Those of one are numbered in a row.
    let mut names: PrimaryMap<Var, Var> = PrimaryMap::with_capacity(routine.scalars.len());
    for (var, its_own) in measure(routine) {
        names.push(lifetimes.next_key());
        for lifetime in its_own {
            scalars.push(routine[var]);
            lifetimes.push(lifetime);
        }
    }
    let mut name = |var: Var, time: Time| {
        while lifetimes[names[var]].end < time {
            names[var] = Var::new(names[var].index() + 1);
        }
        names[var]
    };
    for (at, step) in routine.steps_mut() {
        step.rename_operands(|var| name(var, reading(at)));
        if let Some(target) = step.target_mut() {
            *target = name(*target, writing(at));
        }
    }
    routine.scalars = scalars;
    lifetimes
}

/// The lifetimes of each variable, in order.
fn measure(routine: &Routine) -> PrimaryMap<Var, Vec<Lifetime>> {
    let mut lifetimes: PrimaryMap<Var, Vec<Lifetime>> = routine.per_var(Vec::new());
    let mut add = |var: Var, mut new: Lifetime| {
        if routine[var].global.is_some() {
            new = Lifetime { start: Time::FIRST, end: Time::NEVER, is_covered: false, ..new };
        }
        while let Some(old) = lifetimes[var].pop_if(|old| old.end >= new.start) {
            new = new.merge(old);
        }
        lifetimes[var].push(new);
    };
    let mut covers = Covers::new(routine);
    // The head of the outermost loop around a variable's first step, or else that step.
    let mut origins = routine.per_var(None);
    let mut cursor = Cursor::new(routine);
    for (at, step) in routine.steps() {
        let outermost = cursor.loops().first();
        let here = outermost.map_or(at, |open| open.head);
        for var in vars(step.operands()) {
            let origin = *origins[var].get_or_insert(here);
            let write = covers.first_write(var);
            let (start, horizon) = match write {
                Some(write) => (writing(write), cursor.horizon(write)),
                None => (reading(origin), outermost.map(|open| open.end)),
            };
            let end = horizon.map_or(reading(at), writing);
            add(var, Lifetime { start, end, writes: 0, reads: 1, is_covered: write.is_some() });
        }
        if let Some(var) = step.target() {
            origins[var].get_or_insert(here);
            let now = writing(at);
            add(var, Lifetime { start: now, end: now, writes: 1, reads: 0, is_covered: true });
        }
        cursor.pass(step);
        covers.pass(at, step);
    }
    lifetimes
}
