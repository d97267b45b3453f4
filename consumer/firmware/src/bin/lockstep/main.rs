//! Holds translated code to the kernel's `step`, on the cases that tests/thumb writes to the inbox.
//!
//! It stops at the first difference, and prints that after the case's name. Otherwise it prints a line of
//! numbers: a hash of all the code, the instructions that translating took, and what [`Reached`] counts.

#![no_std]
#![no_main]

mod case;
mod interface;
mod pair;
mod planted;
mod sandbox;
mod space;

use core::cell::Cell;
use core::fmt::Write;

use cortex_m::interrupt::{self, Mutex};
use cortex_m_semihosting::{hio, hprintln};
use stanch::{Policy, Verified};
use stanch_firmware::board::{self, Files};

use case::{Case, Limits};
use pair::Reached;
use sandbox::{Region, Sandbox};
use space::{Side, Space};

/// What is being tried, for the panic's handler.
#[derive(Clone, Copy)]
struct Attempt {
    case: &'static str,
    trial: usize,
    limits: Option<Limits>,
}

static ATTEMPT: Mutex<Cell<Attempt>> =
    Mutex::new(Cell::new(Attempt { case: "", trial: 0, limits: None }));

fn note(attempt: Attempt) {
    interrupt::free(|section| ATTEMPT.borrow(section).set(attempt));
}

struct Judge {
    sandbox: &'static mut Sandbox,
    space: Space,
    reached: Reached,
    code_hash: u32,
    to_translate: u64,
    /// The case before, whose bundle must not get this one's code.
    stranger: Option<Verified<'static>>,
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut SANDBOX: Sandbox = Sandbox::new();
    SANDBOX.start();
    // SAFETY: this is the only call.
    let mut space = Space::new(unsafe { board::spare_memory() });
    planted::check(SANDBOX, &mut space);

    let mut judge = Judge {
        sandbox: SANDBOX,
        space,
        reached: Reached::default(),
        code_hash: 0,
        to_translate: 0,
        stranger: None,
    };
    for (number, case) in Files(board::files().next().unwrap()).map(Case::decode).enumerate() {
        judge.try_case(&case, Side::in_turn(number));
    }

    let Reached { runs, exits, translated_fuel, opcodes } = judge.reached;
    let mut console = hio::hstdout().unwrap();
    write!(console, "{} {} {runs} {exits} {translated_fuel}", judge.code_hash, judge.to_translate)
        .unwrap();
    for bits in opcodes.as_flattened() {
        write!(console, " {bits}").unwrap();
    }
    writeln!(console).unwrap();
    board::exit(true)
}

impl Judge {
    fn try_case(&mut self, case: &Case, side: Side) {
        note(Attempt { case: case.name, trial: 0, limits: None });
        let Space { code, memory, reference, bundle } = &mut self.space;
        let policy = Policy::decode(case.policy).unwrap();
        let verified =
            stanch::verify_unsigned(space::place_bundle(bundle, case.bundle, side), &policy)
                .unwrap();
        let cells = verified.report().cells();
        let code_start = code.as_ptr().addr();
        let (translation, instructions) =
            board::counted(|| stanch::translate(&verified, code).unwrap());
        self.to_translate += instructions;
        self.code_hash =
            interface::hash(self.code_hash, bytemuck::must_cast_slice(translation.code()));
        sandbox::lend(Region::Code, code_start, translation.size());
        sandbox::lend(Region::Memory, memory.as_ptr().addr(), 8 * cells);

        for (number, trial) in case.trials().enumerate() {
            for (turn, limits) in trial.limits().enumerate() {
                note(Attempt { case: case.name, trial: number, limits: Some(limits) });
                let memory = space::place_memory(memory, cells, Side::in_turn(number + turn));
                let memories = [memory, &mut reference[..cells]];
                pair::agree(
                    &verified,
                    &translation,
                    trial,
                    limits,
                    memories,
                    self.sandbox,
                    &mut self.reached,
                );
            }
        }

        note(Attempt { case: case.name, trial: 0, limits: None });
        let trial = case.trials().next().unwrap();
        let slice = trial.limits().last().unwrap().slice;
        let found = interface::observe(&verified, Some(&translation), trial, slice, memory);
        let wanted = interface::observe(&verified, None, trial, u64::MAX, memory);
        assert_eq!(found, wanted, "what a firmware sees, and then the same without translating");
        if let Some(stranger) = &self.stranger {
            interface::check_refusal(stranger, &translation, memory);
        }
        self.stranger = Some(stanch::verify_unsigned(case.bundle, &policy).unwrap());
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    let Attempt { case, trial, limits } = interrupt::free(|section| ATTEMPT.borrow(section).get());
    hprintln!("{}\ntrial {}, {:?}: {}", case, trial, limits, info);
    board::exit(false)
}
