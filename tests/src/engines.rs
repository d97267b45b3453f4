//! Holds the fast loop to the kernel's `step`, which defines each instruction.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use stanch::{Machine, Progress, Trap, TrapKind, Verified};
use stanch_core::machine::State;

use crate::Values;

/// What a comparison has reached, so that a test can show that it is not empty.
#[derive(Default)]
pub struct Reached {
    /// The opcodes that the fast loop has run.
    pub opcodes: BTreeSet<u8>,
    /// Those that it has run inside a `within` block.
    pub in_blocks: BTreeSet<u8>,
    /// Each way that a run has ended.
    pub endings: BTreeSet<String>,
}

/// A run between two instructions.
#[derive(Debug, PartialEq)]
struct Snapshot {
    fuel: u64,
    pc: u32,
    sp: usize,
    rp: usize,
    /// The fuel that will be left once the `within` block that is running has ended.
    floor: Option<u64>,
    cells: Vec<i64>,
}

impl Snapshot {
    fn of(state: &State<'_>) -> Snapshot {
        let floor = floor(state);
        Snapshot {
            fuel: fuel_left(state),
            pc: state.pc,
            sp: state.sp,
            rp: state.rp,
            floor,
            cells: state.cells.to_vec(),
        }
    }

    /// Fuel only falls, so it tells where in the run a state belongs. A block that has used all of its
    /// allowance ends without using more.
    fn is_reached_by(&self, state: &State<'_>) -> bool {
        (self.fuel, self.floor.is_some()) >= (fuel_left(state), state.block.is_some())
    }
}

fn floor(state: &State<'_>) -> Option<u64> {
    state.block.map(|block| block.fuel)
}

/// What is left of the policy's fuel, inside a block as well.
fn fuel_left(state: &State<'_>) -> u64 {
    state.fuel + state.set_aside()
}

/// Some instructions that the fast loop ran in one go.
struct Stretch {
    fuel_before: u64,
    after: Snapshot,
}

#[derive(Debug, PartialEq)]
struct Ending {
    outcome: Result<(), Trap>,
    fuel_used: u64,
    memory: Vec<i64>,
}

/// Runs a bundle on `step` alone, and with the fast loop in slices. Panics unless the two have the same
/// state wherever the fast loop stops, and end alike.
pub fn agree(verified: &Verified<'_>, inputs: &Values, slice: u64, reached: &mut Reached) {
    // With room to spare, a small program takes the loop that has fewer bounds checks.
    for spare in [0, 256] {
        let cells = verified.report().cells() + spare;
        let stretches = RefCell::new(Vec::new());
        let fast = run(verified, inputs, cells, slice, |state, reserve| {
            let (fuel_before, own_fuel) = (fuel_left(state), state.fuel);
            stanch::run_ahead(state, reserve);
            assert!(state.fuel >= reserve.min(own_fuel), "the fast loop overran its slice");
            stretches.borrow_mut().push(Stretch { fuel_before, after: Snapshot::of(state) });
        });

        stretches.borrow_mut().reverse();
        let opcodes = RefCell::new((&mut reached.opcodes, &mut reached.in_blocks));
        let plain = run(verified, inputs, cells, u64::MAX, |state, _| {
            let mut stretches = stretches.borrow_mut();
            while let Some(stretch) = stretches.pop_if(|it| it.after.is_reached_by(state)) {
                assert_eq!(stretch.after, Snapshot::of(state), "the fast loop, and then `step`");
            }
            let is_fast =
                |it: &Stretch| it.fuel_before >= fuel_left(state) && it.after.floor == floor(state);
            if stretches.last().is_some_and(is_fast) {
                let (anywhere, in_blocks) = &mut *opcodes.borrow_mut();
                let opcode = state.code[state.pc as usize][0];
                anywhere.insert(opcode);
                if state.block.is_some() {
                    in_blocks.insert(opcode);
                }
            }
        });
        assert!(stretches.borrow().is_empty(), "the fast loop went on after `step` had ended");
        assert_eq!(fast, plain, "the fast loop, and then `step`");
        assert_ne!(plain.outcome.map_err(|trap| trap.kind), Err(TrapKind::Fault));
        let ending =
            plain.outcome.map_or_else(|trap| format!("{:?}", trap.kind), |()| "Finished".into());
        reached.endings.insert(ending);
    }
}

/// One time that a `within` block ran.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BlockRun {
    pub has_returned: bool,
    /// What was left of its allowance before its last step. With 0, it ran out.
    pub fuel_left: u64,
}

/// Each `within` block of a run, in order.
pub fn blocks(verified: &Verified<'_>, inputs: &Values) -> Vec<BlockRun> {
    let blocks = RefCell::new(Vec::new());
    let left = Cell::new(None);
    run(verified, inputs, verified.report().cells(), u64::MAX, |state, _| {
        let now = state.block.map(|_| state.fuel);
        if let (Some(fuel_left), None) = (left.replace(now), now) {
            let has_returned = state.cells[state.sp - 1] == 1;
            blocks.borrow_mut().push(BlockRun { has_returned, fuel_left });
        }
    });
    blocks.into_inner()
}

fn run(
    verified: &Verified<'_>,
    inputs: &Values,
    cells: usize,
    slice: u64,
    run_ahead: impl Fn(&mut State<'_>, u64),
) -> Ending {
    let mut memory = vec![-1; cells];
    let mut machine = Machine::start(verified, &mut memory).unwrap();
    for (name, values) in inputs {
        // The bundle need not use it.
        _ = machine.set_input(name, values);
    }
    let outcome = loop {
        match machine.resume_on(slice, None, &run_ahead) {
            Ok(Progress::Paused) => {}
            ending => break ending.map(drop),
        }
    };
    let fuel_used = machine.fuel_used();
    Ending { outcome, fuel_used, memory }
}
