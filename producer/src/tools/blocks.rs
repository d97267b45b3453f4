//! What each `within` block of a run used, and where it was cut short. The consumer's interface tells
//! neither, since both are secrets, so this repeats the run on its kernel.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use stanch::{Machine, Port, TrapKind, Verified};
use stanch_certificate::isa::{Instr, Word};
use stanch_core::machine::{Counter, Executed, Meter, State};

use crate::analysis::interpreter::BYTES_PER_STEP;

/// The most entries of [`Blocks::ran_out`].
const REMEMBERED: usize = 1 << 16;

#[derive(Default)]
pub struct Blocks {
    /// By the index of each `within` that ran.
    pub uses: BTreeMap<u32, Use>,
    /// Each time that a block has started is numbered. These are the first whose allowance ran out.
    pub ran_out: BTreeSet<u64>,
    started: u64,
}

impl Blocks {
    /// Whether any block was ever cut short.
    pub fn has_cut(&self) -> bool {
        self.uses.values().any(|used| used.first_cut.is_some())
    }
}

/// One block, over all the times that it ran.
#[derive(Default)]
pub struct Use {
    pub allowance: u32,
    pub times: u64,
    pub most_fuel: u64,
    pub times_cut_short: u64,
    pub first_cut: Option<Cut>,
}

#[derive(Clone, Copy)]
pub struct Cut {
    /// The instruction that trapped, or for which no fuel was left.
    pub at: u32,
    pub kind: TrapKind,
}

/// `fuel` is what the run used, so that this one stops no later.
pub fn watch(verified: &Verified<'_>, inputs: &BTreeMap<String, Vec<i64>>, fuel: u64) -> Blocks {
    if verified.bundle().certificate.inner == 0 {
        return Blocks::default();
    }
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = Machine::start(verified, &mut memory).expect("the report gives the memory");
    for (name, values) in inputs {
        // The bundle need not use it.
        _ = machine.set_input(name, values);
    }
    let watcher = RefCell::new(Watcher::default());
    // How the run ends is already known.
    _ = machine.resume_on(fuel, Some(&mut Unlimited), |state, reserve| {
        let mut watcher = watcher.borrow_mut();
        watcher.note_step(state);
        stanch::run_ahead(state, reserve);
        watcher.last = Moment::of(state);
    });
    watcher.into_inner().blocks
}

/// The run itself has paid for its gates.
struct Unlimited;

impl Meter for Unlimited {
    fn pay(&mut self, gate: &Port<'_>, _: Counter) -> Executed<u32> {
        Ok(gate.times)
    }

    fn settle(&mut self, _: &[i64], _: bool) -> Executed {
        Ok(())
    }
}

/// The machine just before one of the kernel's steps. Only those start or end a block.
#[derive(Clone, Copy, Default)]
struct Moment {
    pc: u32,
    /// Inside a block, what is left of its allowance.
    left: Option<u64>,
    /// The top of the stack, which is the length of a copy or a fill.
    top: i64,
}

impl Moment {
    fn of(state: &State<'_>) -> Moment {
        let left = state.block.map(|_| state.fuel);
        Moment { pc: state.pc, left, top: state.cells[state.sp - 1] }
    }
}

#[derive(Default)]
struct Watcher {
    blocks: Blocks,
    last: Moment,
    /// The `within` of the latest block.
    site: u32,
}

impl Watcher {
    /// The kernel has just taken the step at `last`.
    fn note_step(&mut self, state: &State<'_>) {
        if self.last.left.is_some() == state.block.is_some() {
            return;
        }
        let word = Word(&state.code[self.last.pc as usize]);
        let instr = word.checked_instruction().expect("the bundle is verified");
        match (self.last.left, instr) {
            (Some(left), _) => self.end(instr, left),
            (None, Instr::Within { allowance, .. }) => {
                self.site = self.last.pc;
                self.blocks.uses.entry(self.site).or_default().allowance = allowance;
            }
            (None, _) => unreachable!("only `within` starts a block"),
        }
    }

    /// The block has ended at an instruction, before which it had `left` of its allowance.
    fn end(&mut self, instr: Instr, left: u64) {
        let moves_bytes = matches!(instr, Instr::CopyBytes { .. } | Instr::FillBytes(_));
        let cost =
            1 + if moves_bytes { u64::from(self.last.top as u32) / BYTES_PER_STEP } else { 0 };
        let trap = match instr {
            _ if cost > left => Some(TrapKind::OutOfFuel),
            Instr::Return => None,
            Instr::Assert(_) => Some(TrapKind::AssertionFailed),
            Instr::Binary(_) | Instr::Compute { .. } => Some(TrapKind::DivisionByZero),
            _ => Some(TrapKind::IndexOutOfRange),
        };
        let Blocks { uses, ran_out, started } = &mut self.blocks;
        let used = uses.get_mut(&self.site).expect("the block has started");
        used.times += 1;
        used.most_fuel = used.most_fuel.max(u64::from(used.allowance) - left.saturating_sub(cost));
        if let Some(kind) = trap {
            used.times_cut_short += 1;
            used.first_cut.get_or_insert(Cut { at: self.last.pc, kind });
        }
        if cost > left && ran_out.len() < REMEMBERED {
            ran_out.insert(*started);
        }
        *started += 1;
    }
}
