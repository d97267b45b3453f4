//! What each `within` block of a run used, and where it was cut short. The consumer's interface tells
//! neither, since both are secrets, so this repeats the run on its kernel.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use stanch::{Handle, Machine, Port, TrapKind, Verified};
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
#[derive(Clone, Copy, Default)]
pub struct Use {
    pub allowance: u32,
    pub times: u64,
    pub most_fuel: u64,
    pub times_cut_short: u64,
    pub first_cut: Option<Cut>,
}

impl Use {
    /// Takes in later uses of the same block, or those of another copy of it.
    pub fn add(&mut self, other: &Use) {
        self.allowance = other.allowance;
        self.times += other.times;
        self.most_fuel = self.most_fuel.max(other.most_fuel);
        self.times_cut_short += other.times_cut_short;
        self.first_cut = self.first_cut.or(other.first_cut);
    }
}

#[derive(Clone, Copy)]
pub struct Cut {
    /// The instruction that trapped, or for which no fuel was left.
    pub at: u32,
    pub kind: TrapKind,
}

/// One run from zero. `fuel` is as for [`Twin::repeat`].
pub fn watch(verified: &Verified<'_>, inputs: &BTreeMap<String, Vec<i64>>, fuel: u64) -> Blocks {
    match Twin::new(verified, &mut Vec::new()) {
        Some(mut twin) => twin.repeat(None, inputs, fuel),
        None => Blocks::default(),
    }
}

/// A second machine, which repeats each call of the first and so holds the same memory.
pub struct Twin<'m> {
    machine: Machine<'m>,
    /// Those that have been called, since finding one is slow.
    entries: BTreeMap<String, Handle>,
}

impl<'m> Twin<'m> {
    /// Gives `None` for a bundle without blocks, which needs no watching.
    pub fn new(verified: &'m Verified<'m>, memory: &'m mut Vec<i64>) -> Option<Twin<'m>> {
        if verified.bundle().certificate.inner == 0 {
            return None;
        }
        memory.resize(verified.report().cells(), 0);
        let machine = Machine::start(verified, memory).expect("the report gives the memory");
        Some(Twin { machine, entries: BTreeMap::new() })
    }

    /// Repeats a call of one of the policy's entries, or the one run of a policy with none.
    ///
    /// `fuel` is what the run used, so that this one stops no later. After a trap that only the first
    /// machine has, such as a spent budget, this one is left paused, and so both start afresh.
    pub fn repeat(
        &mut self,
        entry: Option<&str>,
        inputs: &BTreeMap<String, Vec<i64>>,
        fuel: u64,
    ) -> Blocks {
        if let Some(entry) = entry {
            let handle = self.handle(entry);
            self.machine.call(handle).expect("it is an entry");
        }
        for (name, values) in inputs {
            // The bundle need not use it.
            _ = self.machine.set_input(name, values);
        }
        let watcher = RefCell::new(Watcher::default());
        // How the run ends is already known.
        _ = self.machine.resume_on(fuel, Some(&mut Unlimited), |state, reserve| {
            let mut watcher = watcher.borrow_mut();
            watcher.note_step(state);
            stanch::run_ahead(state, reserve);
            watcher.last = Moment::of(state);
        });
        watcher.into_inner().blocks
    }

    fn handle(&mut self, entry: &str) -> Handle {
        if !self.entries.contains_key(entry) {
            let handle = self.machine.port(entry).expect("the policy has the entry");
            self.entries.insert(entry.to_owned(), handle);
        }
        self.entries[entry]
    }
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
