//! Splits each local into its independent lifetimes.
//!
//! A read sees the last writes that cover it, or a write between them and it, or one in a loop that
//! began in between. So its value lives within one interval of the code, and overlapping intervals
//! make a lifetime.

use super::covers::Covers;
use super::cursor::Cursor;
use super::routine::{Routine, Var, vars};

/// The time at which the step at a position reads. It writes just after, so a value that it reads
/// last and one that it writes first can share a register.
pub fn reading(at: usize) -> usize {
    2 * at
}

pub fn writing(at: usize) -> usize {
    2 * at + 1
}

/// The first and last times at which a variable may hold a value that matters.
#[derive(Clone, Copy, Debug)]
pub struct Lifetime {
    pub start: usize,
    pub end: usize,
    pub writes: u32,
    pub reads: u32,
    /// Whether writes cover every read.
    pub is_covered: bool,
}

impl Lifetime {
    /// The position of its only write, if every read sees that.
    pub fn definition(&self) -> Option<usize> {
        (self.writes == 1 && self.is_covered).then_some(self.start / 2)
    }

    fn at(time: usize) -> Lifetime {
        Lifetime { start: time, end: time, writes: 0, reads: 0, is_covered: true }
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
pub fn split(routine: &mut Routine) -> Vec<Lifetime> {
    let (mut scalars, mut lifetimes, mut names) = (Vec::new(), Vec::new(), Vec::new());
    for (&scalar, its_own) in routine.scalars.iter().zip(measure(routine)) {
        names.push(scalars.len());
        scalars.extend(its_own.iter().map(|_| scalar));
        lifetimes.extend(its_own);
    }
    let mut name = |var: Var, time: usize| {
        let name = &mut names[var.index()];
        while lifetimes[*name].end < time {
            *name += 1;
        }
        Var(*name as u32)
    };
    for (at, (step, _)) in routine.code.iter_mut().enumerate() {
        step.rename_operands(|var| name(var, reading(at)));
        if let Some(target) = step.target_mut() {
            *target = name(*target, writing(at));
        }
    }
    routine.scalars = scalars;
    lifetimes
}

/// The lifetimes of each variable, in order.
fn measure(routine: &Routine) -> Vec<Vec<Lifetime>> {
    let count = routine.scalars.len();
    let mut lifetimes: Vec<Vec<Lifetime>> = vec![Vec::new(); count];
    let mut add = |var: Var, mut new: Lifetime| {
        if routine[var].global.is_some() {
            new = Lifetime { start: 0, end: usize::MAX, is_covered: false, ..new };
        }
        let its_own = &mut lifetimes[var.index()];
        while let Some(old) = its_own.pop_if(|old| old.end >= new.start) {
            new = new.merge(old);
        }
        its_own.push(new);
    };
    let mut covers = Covers::new(routine);
    // The start of the outermost loop around a variable's first step, or else that step.
    let mut origins = vec![None; count];
    let mut cursor = Cursor::new(routine);
    for (at, step) in routine.steps().enumerate() {
        let outermost = cursor.loops().first();
        let here = outermost.map_or(at, |open| *open.start());
        for var in vars(step.operands()) {
            let origin = *origins[var.index()].get_or_insert(here);
            let write = covers.first_write(var);
            let (start, horizon) = match write {
                Some(write) => (writing(write), cursor.horizon(write)),
                None => (reading(origin), outermost.map(|open| *open.end())),
            };
            let end = horizon.map_or(reading(at), writing);
            add(var, Lifetime { start, end, writes: 0, reads: 1, is_covered: write.is_some() });
        }
        if let Some(var) = step.target() {
            origins[var.index()].get_or_insert(here);
            add(var, Lifetime { writes: 1, ..Lifetime::at(writing(at)) });
        }
        cursor.pass(step);
        covers.pass(at, step);
    }
    lifetimes
}
