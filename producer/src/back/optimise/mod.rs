//! The optimiser. Each pass takes time linear in a routine, or stops at a budget that is, and keeps it well typed.
//!
//! None changes a result or which trap ends a run, fuel aside. None adds a branch, an index or a
//! division, or raises the label of one, so `timing` can only shrink. A `bound` tests only what an index
//! already did.

mod algebra;
mod choose;
mod coalesce;
mod demand;
mod detour;
mod expand;
mod facts;
mod fuse;
mod globals;
mod hoist;
mod inline;
mod known;
mod narrow;
mod offsets;
mod overwritten;
mod propagate;
mod prune;
mod ranges;
mod rebase;
mod regions;
mod unroll;
mod windows;
mod words;
mod writes;

use super::dialect::Dialect;
use super::liveness;
use super::reached::reached;
use super::routine::{Routine, Routines, main_of};
use super::tidy::tidy;
use super::verify::{self, Verifier};
use crate::analysis::budget::Budget;
use crate::ir::fixed::{Aim, Program};
use known::{Known, Results};
use rebase::Shifts;

/// The loops that one step may be hoisted out of. Each takes a pass.
const HOISTS: usize = 3;

/// The steps that a program may gain by doubling its loops.
const DOUBLING: u64 = 256;

/// It may move the program's arrays to other addresses, and narrow the types of its variables.
pub fn optimise(program: &mut Program, dialect: Dialect, mut routines: Routines) -> Routines {
    for routine in routines.values_mut() {
        tidy(routine);
    }
    verify::all_after("tidy", program, &routines);
    let mut routines = reached(inline::inline(&routines, program.aim, dialect));
    verify::all_after("inline", program, &routines);
    let shared = &globals::localise(program, &mut routines);
    verify::all_after("localise", program, &routines);

    let main = main_of(&routines);
    let mut results = Results::default();
    let known = Known { program, shared, results: &results, dialect, narrows: false };
    let verifier = &Verifier::new(program, &routines);
    let mut doubling = Budget::new(if program.aim == Aim::Speed { DOUBLING } else { 0 });
    for (id, routine) in &mut routines {
        Passes { routine, known, verifier }.early(id == main, &mut doubling);
    }

    if dialect.is_native() {
        results = words::narrow(program, shared, &mut routines);
        verify::all_after("words", program, &routines);
    }
    if dialect.is_sized() {
        let known = Known { program, shared, results: &results, dialect, narrows: true };
        let verifier = &Verifier::new(program, &routines);
        for routine in routines.values_mut() {
            Passes { routine, known, verifier }.narrow();
        }
    }

    let shifts = match dialect {
        Dialect::Native => rebase::to_zero(program, &routines),
        _ => rebase::vote(&mut routines),
    };
    for (&array, &shift) in &shifts {
        program[array].address = program[array].address.wrapping_sub(shift);
    }
    let known = Known { program, shared, results: &results, dialect, narrows: dialect.is_sized() };
    let verifier = &Verifier::new(program, &routines);
    for routine in routines.values_mut() {
        let mut passes = Passes { routine, known, verifier };
        passes.late(&shifts);
        if dialect.is_native() {
            passes.native();
        }
    }
    routines
}

/// Runs passes on one routine.
struct Passes<'p> {
    routine: &'p mut Routine,
    known: Known<'p>,
    verifier: &'p Verifier<'p>,
}

impl Passes<'_> {
    /// Runs one pass, and verifies what it leaves.
    fn run<T>(&mut self, name: &str, pass: impl FnOnce(&mut Routine, &Known<'_>) -> T) -> T {
        let result = pass(self.routine, &self.known);
        self.verifier.after(name, self.routine);
        result
    }

    /// The passes before arrays get their addresses.
    fn early(&mut self, is_main: bool, doubling: &mut Budget) {
        self.run("detour", |routine, _| detour::detour(routine));
        self.simplify();
        self.run("unroll", |routine, known| {
            unroll::unroll(routine, is_main, known.dialect.is_sized())
        });
        self.simplify();
        if self.known.dialect.is_native() {
            self.run("rotate", |routine, _| unroll::test_last(routine));
            self.run("repeat", |routine, _| unroll::repeat(routine, doubling));
            self.run("expand", expand::expand);
            self.run("webs", |routine, _| liveness::split_webs(routine));
            self.simplify();
        } else if self.known.dialect.is_sized() {
            self.run("double", |routine, _| unroll::double(routine, doubling));
        }
    }

    fn narrow(&mut self) {
        self.run("narrow", narrow::by_demand);
        self.simplify();
        // Simplifying drops extensions that nothing needs, and so lowers the demand on what they read.
        if self.known.dialect.is_native() {
            self.run("narrow", narrow::by_demand);
        }
    }

    fn late(&mut self, shifts: &Shifts) {
        if !shifts.is_empty() {
            self.run("rebase", |routine, _| rebase::apply(routine, shifts));
            self.simplify();
        }
        self.run("coalesce", |routine, _| coalesce::coalesce(routine));
        for _ in 0..HOISTS {
            if !self.run("hoist", hoist::hoist) {
                break;
            }
        }
        if self.run("choose", |routine, _| choose::orient(routine)) {
            self.run("coalesce", |routine, _| coalesce::coalesce(routine));
        }
        self.run("regions", regions::join);
    }

    /// The passes after which no other may reason about values.
    fn native(&mut self) {
        self.run("webs", |routine, _| liveness::split_webs(routine));
        self.run("windows", windows::open);
        self.run("prune", prune::prune);
        self.run("reassociate", offsets::reassociate);
        self.run("bias", offsets::bias);
        self.run("prune", prune::prune);
        self.run("fuse", fuse::fuse);
        self.run("mark words", words::mark);
        self.run("copies", words::skip_copies);
    }

    fn simplify(&mut self) {
        self.run("propagate", propagate::propagate);
        self.run("tidy", |routine, _| tidy(routine));
        self.run("overwritten", overwritten::remove);
        self.run("prune", prune::prune);
        self.run("tidy", |routine, _| tidy(routine));
    }
}
