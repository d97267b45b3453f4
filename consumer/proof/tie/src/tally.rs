//! What the cases reached. Agreement means little unless they reach everything.

use std::collections::BTreeMap;
use std::fmt;

use stanch::{Element, Rejection, Verified};
use stanch_certificate::isa::Instr;
use stanchc::ir::bytecode::{Bank, Module, OpFacts, Role, written};

use crate::case::Case;
use crate::policy::Variant;
use crate::question::spell;

const VERDICTS: &str = "accepted malformed store-flow guard-flow call-context argument-flow \
    result-flow release-flow release-context frame-flow frame-height leaves-region \
    return-in-region result-count region-label bad-region no-frame stray-frame falls-off-end \
    stack-underflow stack-overflow wrong-depth main-signature bad-instruction bad-register \
    not-scalar not-array read-only bad-callee bad-gate too-much-work wrong-name rollback \
    too-much-memory unknown-port missing-output wrong-kind wrong-length wrong-type too-many-bits \
    too-many-times policy-flow/output policy-flow/from policy-flow/to policy-flow/timing \
    policy-flow/ending inner-main inner-flow inside-block wrong-call inner-callee within-signature \
    not-an-entry";
const INSTRUCTIONS: &str = "Prim Unary Binary Select Load Store LoadAt StoreAt Pop If Goto Call \
    Return Release Move Compute Choose Get Set Branch Next Peek Poke CopyBytes FillBytes Assert \
    Within FAdd FSub FMul FDiv FSqrt FEq FLt FLe FFromI32 FFromU32 FToI32 FToU32 \
    Shifted MulAdd Bound MulWide MulWideU WriteToPair WriteToWord";
const ENDINGS: &str =
    "Finished DivisionByZero IndexOutOfRange GateExhausted AssertionFailed OutOfFuel";
const BLOCKS: &str = "Finished DivisionByZero IndexOutOfRange AssertionFailed OutOfFuel \
    CopyTooLong TooDearToEnter BothStacksCutBack";
/// The premises of blocks that several instructions have, with each of those.
const PREMISES: &str = "inner-flow/If inner-flow/Branch inner-flow/Next inner-flow/Assert \
    inner-flow/Binary inner-flow/Compute inner-flow/LoadAt inner-flow/StoreAt inner-flow/Get \
    inner-flow/Set inner-flow/Peek inner-flow/Poke inner-flow/CopyBytes inner-flow/FillBytes \
    inside-block/Release inside-block/Within wrong-call/Call wrong-call/Within bad-callee/Within \
    call-context/Within inner-flow/Bound";
const INTERFACES: &str = "ArrayEntryInBundle NarrowEntryInBundle ArrayEntryInPolicy \
    NarrowEntryInPolicy PastMaxLen AtMaxLen UnderMaxLen PortOnPair PortOnWord";
/// What a call finds in the memory, and why.
const MEMORIES: &str = "Resident NoEntryInBundle AfterTrap AfterBudgetSpent AfterCut \
    AfterRestart AfterUpdate";
const CALLS: &str = "Format1 Format2 Format3 OwnEntry InputAsEntry UnusedEntry NoEntryCalled \
    GivenBeforeTheCall CalledTwice Refilled InputZeroed InputNeverGiven StateKept \
    TwoRegistersKept StateGivenAgain StateRestored StateNotSaved StatePadded StateCut \
    AlignedStillOpen AlignedRenewed AlignedRenewedEarly AlignedClockWentBack";

#[derive(Default)]
struct Counts(BTreeMap<String, usize>);

#[derive(Default)]
pub struct Tally {
    verdicts: Counts,
    instructions: Counts,
    premises: Counts,
    endings: Counts,
    blocks: Counts,
    metered: Counts,
    interfaces: Counts,
    memories: Counts,
    calls: Counts,
}

impl Counts {
    fn add(&mut self, key: &str) {
        *self.0.entry(key.to_owned()).or_default() += 1;
    }

    fn total(&self) -> usize {
        self.0.values().sum()
    }

    /// Every key must occur, and the first in at least a quarter of all if it `leads`.
    fn require(&self, keys: &str, leads: bool) -> Result<(), String> {
        let missing: Vec<_> = keys.split(' ').filter(|&key| !self.0.contains_key(key)).collect();
        if !missing.is_empty() {
            return Err(format!("no case reached {}; try more cases", missing.join(", ")));
        }
        match keys.split(' ').next() {
            Some(first) if leads && self.0[first] * 4 < self.total() => {
                Err(format!("under a quarter of all are `{first}`"))
            }
            _ => Ok(()),
        }
    }
}

impl Tally {
    pub fn verdict(&mut self, word: &str) {
        self.verdicts.add(word);
    }

    /// The premises of entries, of banks and of `max_len`, whose refusals share their words with others.
    pub fn interface(&mut self, case: &Case, verdict: &Result<Verified<'_>, Rejection<'_>>) {
        let Case { module, policy, .. } = case;
        let bounds = policy.ports.iter().filter(|it| it.variant == Variant::MaxLen);
        match verdict {
            Ok(verified) => {
                for bound in bounds {
                    let state = verified.bundle().ports().find(|it| it.name == bound.name);
                    let is_full = state.is_some_and(|it| it.size.max(1) == bound.size.max(1));
                    self.interfaces.add(if is_full { "AtMaxLen" } else { "UnderMaxLen" });
                }
            }
            Err(Rejection::WrongLength { name, .. }) => {
                bounds
                    .filter(|it| it.name == *name)
                    .for_each(|_| self.interfaces.add("PastMaxLen"));
            }
            Err(Rejection::Malformed(_)) => {
                let registers = module.ports.iter().filter_map(|port| port.role.register());
                for on in registers.filter_map(|x| module.registers.get(usize::from(x))) {
                    if on.bank != Bank::Cell {
                        self.interfaces.add(&format!("PortOn{:?}", on.bank));
                    }
                }
                for entry in policy.ports.iter().filter(|it| it.is_entry()) {
                    self.bad_entry(entry.size > 0, entry.element, "Policy");
                }
                for entry in module.ports.iter().filter(|it| module.entries.contains(&it.name)) {
                    if let Role::Input(x) = entry.role
                        && let Some(on) = module.registers.get(usize::from(x))
                    {
                        self.bad_entry(on.shape.length().is_some(), on.element, "Bundle");
                    }
                }
            }
            Err(_) => {}
        }
    }

    /// An entry counts only if it breaks just one of its two premises.
    fn bad_entry(&mut self, is_array: bool, element: Element, owner: &str) {
        match (is_array, element == Element::I64) {
            (true, true) => self.interfaces.add(&format!("ArrayEntryIn{owner}")),
            (false, false) => self.interfaces.add(&format!("NarrowEntryIn{owner}")),
            _ => {}
        }
    }

    pub fn refused(&mut self, word: &str, instr: Instr) {
        let premise = format!("{word}/{}", spell(instr).split(' ').next().unwrap_or_default());
        if PREMISES.split(' ').any(|known| known == premise) {
            self.premises.add(&premise);
        }
    }

    pub fn accepted(&mut self, module: &Module, code: &[Instr]) {
        for &instr in code {
            let bank = written(instr).map(|x| module.registers[usize::from(x)].bank);
            if let Some(bank @ (Bank::Pair | Bank::Word)) = bank {
                self.instructions.add(&format!("WriteTo{bank:?}"));
            }
            self.instructions.add(spell(instr).split(' ').next().unwrap_or_default());
            if let Instr::Binary(op) | Instr::Compute { op, .. } = instr
                && op.format() == 3
            {
                self.instructions.add(&format!("{op:?}"));
            }
        }
    }

    pub fn ending(&mut self, word: String) {
        self.endings.add(&word);
    }

    pub fn block(&mut self, word: &str) {
        self.blocks.add(word);
    }

    pub fn metered(&mut self, word: &str) {
        self.metered.add(word);
    }

    pub fn memory(&mut self, word: &str) {
        self.memories.add(word);
    }

    pub fn call(&mut self, word: &str) {
        self.calls.add(word);
    }

    pub fn require_coverage(&self) -> Result<(), String> {
        self.verdicts.require(VERDICTS, true)?;
        self.instructions.require(INSTRUCTIONS, false)?;
        self.premises.require(PREMISES, false)?;
        self.blocks.require(BLOCKS, false)?;
        self.metered.require("Finished Trapped TrappedUnderEnding BudgetSpent Cut", false)?;
        self.interfaces.require(INTERFACES, false)?;
        self.memories.require(MEMORIES, false)?;
        self.calls.require(CALLS, false)?;
        self.endings.require(ENDINGS, true)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (counts, title) in [
            (&self.verdicts, "verdicts agree"),
            (&self.premises, "of those refuse an instruction for a rule of blocks"),
            (&self.interfaces, "entries and bounds are refused or admitted alike"),
            (&self.instructions, "instructions are in the accepted modules"),
            (&self.endings, "runs agree"),
            (&self.blocks, "events of blocks agree"),
            (&self.metered, "runs on a device agree"),
            (&self.memories, "of those follow another, and find the same memory"),
            (&self.calls, "events of calls agree"),
        ] {
            writeln!(f, "{} {title}", counts.total())?;
            for row in Vec::from_iter(&counts.0).chunks(3) {
                let cells = row.iter().map(|(key, count)| format!("{count:>9} {key:<21}"));
                writeln!(f, "{}", cells.collect::<String>().trim_end())?;
            }
        }
        Ok(())
    }
}
