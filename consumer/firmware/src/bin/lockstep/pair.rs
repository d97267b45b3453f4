//! Runs a trial on two machines. One runs translated code in the sandbox. Wherever that leaves, the other
//! catches up on `step` alone, and then both must have the same state.

use core::cell::{Cell, RefCell};

use stanch::{Machine, Port, Progress, Translation, Trap, Verified};
use stanch_core::machine::{Counter, Executed, Meter, State, counters};

use crate::case::{Limits, Trial};
use crate::sandbox::Sandbox;

/// The fuel that a slice may take beyond its own.
const OVERSHOOT: u64 = 128;
/// No template comes near this many instructions. The code is stopped after them.
const INSTRUCTIONS_PER_FUEL: u64 = 100;
/// Most templates take far fewer, so the limit for this much fuel serves every case.
const LONGEST_STRETCH: u64 = 1_000_000;
/// A large memory is compared after this much fuel for each of its cells, and not at every exit.
const CELLS_PER_FUEL: u64 = 64;
const SMALL_MEMORY: usize = 2048;

/// What the trials have reached, so that the host can tell that they were not empty.
#[derive(Default)]
pub struct Reached {
    pub runs: u64,
    pub exits: u64,
    pub translated_fuel: u64,
    /// A bit for each opcode that translated code has run, outside a block and inside.
    pub opcodes: [[u32; 8]; 2],
}

/// Fuel only falls, so it tells where in the run a state belongs. A block that has used all of its
/// allowance ends without using more.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Moment {
    fuel: u64,
    is_in_block: bool,
}

impl Moment {
    fn of(state: &State<'_>) -> Moment {
        Moment { fuel: state.fuel + state.set_aside(), is_in_block: state.block.is_some() }
    }
}

/// Gates are paid for as in a run with a ledger, which never runs short.
struct Generous;

impl Meter for Generous {
    fn pay(&mut self, gate: &Port<'_>, _: Counter) -> Executed<u32> {
        Ok(gate.times)
    }

    fn settle(&mut self, _: &[i64], _: bool) -> Executed {
        Ok(())
    }
}

/// Pauses a run at its start, with less fuel than its policy gives. It costs no second check.
fn limit_fuel(machine: &mut Machine<'_>, fuel: u64) {
    if fuel < machine.verified().fuel() {
        let progress = machine.resume_on(0, Some(&mut Generous), |state, _| state.fuel = fuel);
        assert_eq!(progress, Ok(Progress::Paused));
    }
}

fn finish(
    machine: &mut Machine<'_>,
    slice: u64,
    engine: impl Fn(&mut State<'_>, u64),
) -> Result<Progress, Trap> {
    loop {
        match machine.resume_on(slice, Some(&mut Generous), &engine) {
            Ok(Progress::Paused) => {}
            ending => return ending,
        }
    }
}

/// The machine that runs `step` alone, and what the other's engine needs.
struct Follower<'f, 'm> {
    reference: Machine<'m>,
    translation: &'f Translation<'f>,
    sandbox: &'f mut Sandbox,
    reached: &'f mut Reached,
    /// The fuel that translated code has taken since the memories were last compared.
    unchecked: u64,
    /// The first cell for a return address, once the run has begun.
    returns: Option<usize>,
}

/// Panics at the first difference.
pub fn agree(
    verified: &Verified<'_>,
    translation: &Translation<'_>,
    trial: Trial,
    limits: Limits,
    [memory, reference_memory]: [&mut [i64]; 2],
    sandbox: &mut Sandbox,
    reached: &mut Reached,
) {
    let mut machine = Machine::start(verified, memory).unwrap();
    let reference = Machine::start(verified, reference_memory).unwrap();
    let follower = RefCell::new(Follower {
        reference,
        translation,
        sandbox,
        reached,
        unchecked: 0,
        returns: None,
    });
    for call in trial.calls() {
        for machine in [&mut machine, &mut follower.borrow_mut().reference] {
            call.begin(machine);
            limit_fuel(machine, limits.fuel);
        }
        let ending = finish(&mut machine, limits.slice, |state, reserve| {
            follower.borrow_mut().run_ahead(state, reserve);
        });
        let Follower { reference, reached, .. } = &mut *follower.borrow_mut();
        assert_eq!(ending, finish(reference, u64::MAX, |_, _| {}), "the ending, and then `step`'s");
        assert_eq!(machine.fuel_used(), reference.fuel_used(), "the fuel, and then `step`'s");
        reached.runs += 1;
    }
    let bottom = counters(verified.bundle()) + verified.bundle().interface.count() as usize;
    compare_cells(&memory[..bottom], &reference_memory[..bottom], format_args!("at the end"));
}

fn compare_cells(found: &[i64], wanted: &[i64], when: core::fmt::Arguments<'_>) {
    for (cell, (found, wanted)) in found.iter().zip(wanted).enumerate() {
        assert!(found == wanted, "{when}, cell {cell} is {found:#x}, and `step` has {wanted:#x}");
    }
}

impl Follower<'_, '_> {
    fn run_ahead(&mut self, state: &mut State<'_>, reserve: u64) {
        let (entry, start, own_fuel) = (state.pc, Moment::of(state), state.fuel);
        let returns = *self.returns.get_or_insert(state.rp);
        let mut has_run = false;
        self.translation.run_ahead(state, reserve, |function, context| {
            has_run = true;
            let words = size_of_val(context) / 4;
            // SAFETY: on this processor a context is made of words, each of which may have any value.
            let context =
                unsafe { core::slice::from_raw_parts_mut((&raw mut *context).cast(), words) };
            let most =
                (own_fuel - reserve + OVERSHOOT).min(LONGEST_STRETCH) * INSTRUCTIONS_PER_FUEL;
            if let Err(breach) = self.sandbox.call(function.addr() as u32, context, most) {
                panic!("from instruction {entry}: {breach:#x?}");
            }
        });
        if has_run {
            assert!(state.fuel <= own_fuel, "from instruction {entry}, the fuel grew");
            assert!(
                state.fuel + OVERSHOOT >= reserve,
                "from instruction {entry}, it overran its slice"
            );
            self.reached.exits += 1;
            self.reached.translated_fuel += own_fuel - state.fuel;
            self.unchecked += own_fuel - state.fuel;
            self.catch_up(state, entry, start, returns);
        }
    }

    /// Runs the reference as far as the code has come, which was entered at `start`.
    fn catch_up(&mut self, ahead: &State<'_>, entry: u32, start: Moment, returns: usize) {
        let verified = self.reference.verified();
        let is_due = ahead.cells.len() <= SMALL_MEMORY
            || self.unchecked * CELLS_PER_FUEL >= ahead.cells.len() as u64;
        if is_due {
            self.unchecked = 0;
        }
        let goal = Moment::of(ahead);
        let slice = (verified.fuel() - self.reference.fuel_used()).saturating_sub(goal.fuel);
        let opcodes = Cell::from_mut(&mut self.reached.opcodes[usize::from(goal.is_in_block)][..])
            .as_slice_of_cells();
        let has_met = Cell::new(false);
        let progress = self.reference.resume_on(slice, Some(&mut Generous), |state, _| {
            let now = Moment::of(state);
            if now == goal {
                compare(ahead, state, entry, returns, is_due);
                has_met.set(true);
            } else if now.fuel <= start.fuel && now.is_in_block == goal.is_in_block {
                let opcode = usize::from(state.code[state.pc as usize][0]);
                opcodes[opcode / 32].update(|bits| bits | 1 << (opcode % 32));
            }
        });
        assert!(
            has_met.get(),
            "from instruction {entry} it came to {} with {goal:?}, and `step` did not: {progress:?}",
            ahead.pc
        );
    }
}

fn compare(
    found: &State<'_>,
    wanted: &State<'_>,
    entry: u32,
    returns: usize,
    compares_arrays: bool,
) {
    let place = |state: &State<'_>| [state.pc as usize, state.sp, state.rp];
    assert_eq!(
        place(found),
        place(wanted),
        "from instruction {entry}: pc, sp and rp, and then `step`'s"
    );
    let when = format_args!("from instruction {entry} to {}", wanted.pc);
    let end = if compares_arrays { wanted.sp } else { SMALL_MEMORY.min(wanted.sp) };
    compare_cells(&found.cells[..end], &wanted.cells[..end], when);
    // The code may keep what it likes in the high half of a return address.
    for cell in returns..wanted.rp {
        assert_eq!(found.cells[cell] as u32, wanted.cells[cell] as u32, "{when}, a return address");
    }
}
