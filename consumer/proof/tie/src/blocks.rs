//! How each `within` block of a run ends, in the words that driver.ml prints.

use std::cell::RefCell;

use stanch::{Machine, TrapKind, Verified};
use stanch_certificate::isa::{Instr, Word};
use stanch_core::machine::State;

use crate::case::Inputs;
use crate::tally::Tally;

/// A run just before a step.
struct Moment {
    pc: u32,
    instr: Instr,
    is_inside: bool,
    /// What the running code may still use.
    fuel: u64,
    sp: usize,
    /// The cell under `sp`, which means something only if the stack is not empty.
    top: i64,
}

impl Moment {
    fn of(state: &State<'_>) -> Moment {
        let word = Word(&state.code[state.pc as usize]);
        Moment {
            pc: state.pc,
            instr: word.instruction(state.bundle.format).expect("checked code"),
            is_inside: state.block.is_some(),
            fuel: state.fuel,
            sp: state.sp,
            top: state.cells[state.sp - 1],
        }
    }

    /// Why a block ended here, for the model and for the tally. The kernel tells nobody, so this
    /// goes by the instruction.
    fn cause(&self) -> (&'static str, &'static str) {
        let same = |word| (word, word);
        match self.instr {
            _ if self.fuel == 0 => same("OutOfFuel"),
            Instr::CopyBytes { .. } | Instr::FillBytes(_)
                if u64::from(self.top as u32 / 8) >= self.fuel =>
            {
                ("OutOfFuel", "CopyTooLong")
            }
            Instr::Return => same("Finished"),
            Instr::Assert(_) => same("AssertionFailed"),
            Instr::Binary(_) | Instr::Compute { .. } => same("DivisionByZero"),
            _ => same("IndexOutOfRange"),
        }
    }
}

pub fn answer(verified: &Verified<'_>, inputs: &Inputs, tally: &mut Tally) -> Vec<String> {
    let bundle = verified.bundle();
    if bundle.certificate.inner == 0 {
        return Vec::new();
    }
    let (moments, trap) = watch(verified, inputs);
    let last = moments.last().expect("a first step");
    if let (Instr::Within { .. }, Some(TrapKind::OutOfFuel), 1..) = (last.instr, trap, last.fuel) {
        tally.block("TooDearToEnter");
    }

    let mut parts = Vec::new();
    let mut site = &moments[0];
    for (before, after) in moments.iter().zip(&moments[1..]) {
        if !before.is_inside {
            site = before;
        } else if !after.is_inside {
            let (how, tallied) = before.cause();
            let height = after.sp - moments[0].sp - 1;
            parts.push(format!(
                "block {}: {how} at {} with {}, then {} with {}, flag {} on {height}",
                site.pc, before.pc, before.fuel, after.pc, after.fuel, after.top
            ));
            tally.block(tallied);
            let Instr::Within { callee, .. } = site.instr else { panic!("a block from nowhere") };
            let is_nested =
                !bundle.procedure(callee.into()).expect("a callee").contains(&before.pc);
            if is_nested && height > 0 && before.sp > site.sp {
                tally.block("BothStacksCutBack");
            }
        }
    }
    parts
}

/// Every step of a run, and its trap.
fn watch(verified: &Verified<'_>, inputs: &Inputs) -> (Vec<Moment>, Option<TrapKind>) {
    let mut memory = vec![-7; verified.report().cells()];
    let mut machine = Machine::start(verified, &mut memory).expect("enough memory");
    for (name, values) in inputs {
        // The bundle need not use it.
        _ = machine.set_input(name, values);
    }
    let moments = RefCell::new(Vec::new());
    let ending =
        machine.resume_on(u64::MAX, None, |state, _| moments.borrow_mut().push(Moment::of(state)));
    (moments.into_inner(), ending.err().map(|trap| trap.kind))
}
