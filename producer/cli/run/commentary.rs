//! What an author is told of runs, and a consumer is not: `debug`, what blocks used, and the place and
//! the cause of a trap.

use std::collections::{BTreeMap, BTreeSet};

use stanch::{Kind, Trap, TrapKind, Verified};
use stanch_host::{Batch, Failure, Observer, Ran, terminal};
use stanchc::Source;
use stanchc::driver::Built;
use stanchc::tools::blocks::{Blocks, Twin};
use stanchc::tools::debugging::{self, Remark, STEPS_PER_FUEL, Stop};

use super::follower::{Follower, Reached};
use crate::blocks::Tally;
use crate::program;

/// The traps that the interpreter explains. Later ones have only their place and their kind.
const EXPLAINED_TRAPS: u64 = 20;
/// The interpreter checks that releases fit their gates until the calls have used this much fuel.
const CHECKED_FUEL: u64 = 1 << 22;
/// What a call counts for among that, beside its own fuel.
const FUEL_PER_CALL: u64 = 256;

pub struct Commentary<'c> {
    built: &'c Built,
    wants_stats: bool,
    /// The policy's, for each run.
    fuel: u64,
    twin: Option<Twin<'c>>,
    tally: Tally<'c>,
    /// Assembly has none.
    follower: Option<Follower>,
    has_debug: bool,
    /// What is left of [`CHECKED_FUEL`] and of [`EXPLAINED_TRAPS`].
    fuel_to_check: u64,
    traps_to_explain: u64,
    /// Whether a block has been cut short since the last fresh start. The machine and the interpreter
    /// may then hold different values.
    has_cut: bool,
    /// The places at which the interpreter alone has been said to stop.
    stops_told: BTreeSet<String>,
}

impl<'c> Commentary<'c> {
    pub fn new(
        source: &Source,
        built: &'c Built,
        verified: &'c Verified<'c>,
        twin_memory: &'c mut Vec<i64>,
        wants_stats: bool,
    ) -> Commentary<'c> {
        let is_source = !source.is_assembly();
        let has_gates = verified.bundle().ports().any(|port| port.kind == Kind::Gate);
        Commentary {
            built,
            wants_stats,
            fuel: verified.fuel(),
            twin: Twin::new(verified, twin_memory),
            tally: Tally::new(built),
            follower: is_source.then(|| Follower::new(source)),
            has_debug: is_source && debugging::has_debug(source).unwrap_or(false),
            fuel_to_check: if has_gates { CHECKED_FUEL } else { 0 },
            traps_to_explain: EXPLAINED_TRAPS,
            has_cut: false,
            stops_told: BTreeSet::new(),
        }
    }

    /// Runs the source again in the interpreter, if there is anything to learn. Gives what lies behind
    /// the run's trap.
    fn interpret(&mut self, ran: Ran<'_>, blocks: Blocks, batch: &mut Batch<'_>) -> Option<Stop> {
        let steps = self.steps(ran);
        let follower = self.follower.as_mut()?;
        follower.add(ran, steps, blocks.ran_out);

        let checks_releases = self.fuel_to_check > 0;
        self.fuel_to_check =
            self.fuel_to_check.saturating_sub(ran.fuel.saturating_add(FUEL_PER_CALL));
        let explains_trap = ran.trap.is_some_and(has_cause_in_source) && self.traps_to_explain > 0;
        self.traps_to_explain -= u64::from(explains_trap);
        if !(self.has_debug || checks_releases || explains_trap || self.tally.lacks_details()) {
            return None;
        }

        let mut cuts = BTreeMap::new();
        let reached = follower.catch_up(|remark| match remark {
            Remark::CutShort { block, stop } => _ = cuts.insert(block, stop),
            _ => batch.tell(program::words(remark)),
        });
        self.tally.add_details(cuts);
        let (stop, trap) = match reached {
            Reached::End | Reached::Nowhere => return None,
            Reached::Trap(stop) => (stop, ran.trap),
            Reached::EarlierTrap(stop) => (stop, None),
        };
        let is_sure = !self.has_cut && !stop.is_out_of_fuel;
        match trap {
            Some(trap) => return (is_sure && has_cause_in_source(trap)).then_some(stop),
            // Only the rewritten code can go on where the plain program traps.
            None if is_sure => self.warn_of_stop(stop, "`oblivious` hides this trap", batch),
            None if self.has_debug => {
                self.warn_of_stop(stop, "only the interpreter stops here", batch)
            }
            None => {}
        }
        None
    }

    /// The optimiser may have saved most of the statements, so a run that ended gets more than its fuel.
    fn steps(&self, ran: Ran<'_>) -> u64 {
        match ran.trap {
            Some(Trap { kind: TrapKind::OutOfFuel, .. }) => self.fuel,
            _ => self.fuel.saturating_mul(STEPS_PER_FUEL).saturating_add(1 << 20),
        }
    }

    /// The interpreter has stopped where the machine went on.
    fn warn_of_stop(&mut self, Stop { place, cause, .. }: Stop, why: &str, batch: &mut Batch<'_>) {
        if self.stops_told.insert(place.clone()) {
            batch.tell(terminal::warning(format_args!(
                "{place}: {cause}; {why}, and `debug` prints nothing after it"
            )));
        }
    }

    fn failure(&self, trap: Trap, stop: Option<Stop>) -> Failure {
        let span = self.built.spans[trap.at as usize];
        let file = &self.built.files[span.file];
        let mut failure = Failure::from(trap).in_file(file.name());
        if span.end > 0 && !file.text().is_empty() {
            failure = failure.at(file.text(), span.start as usize);
        }
        if let Some(Stop { cause, calls, advice, .. }) = stop {
            return [cause].into_iter().chain(calls).chain(advice).fold(failure, Failure::note);
        }
        if has_cause_in_source(trap) && self.follower.as_ref().is_some_and(Follower::has_overflowed)
        {
            return failure.help(
                "too many calls came before this one to keep; with a `debug` in the program, each is followed and the values are shown",
            );
        }
        failure
    }
}

impl Observer for Commentary<'_> {
    fn ended(&mut self, ran: Ran<'_>, batch: &mut Batch<'_>) -> Result<(), Failure> {
        let blocks = match &mut self.twin {
            Some(twin) => twin.repeat(ran.call.map(|call| call.entry), ran.inputs, ran.fuel),
            None => Blocks::default(),
        };
        self.tally.add(&blocks);
        self.has_cut = blocks.has_cut() || self.has_cut && !ran.is_fresh;
        let stop = self.interpret(ran, blocks, batch);
        // More calls may be long in coming.
        if ran.call.is_some() {
            self.tally.warn_of_first_cuts(ran.call, batch);
        }
        ran.trap.map_or(Ok(()), |trap| Err(self.failure(trap, stop)))
    }

    fn finish(&mut self, batch: &mut Batch<'_>) {
        if self.wants_stats {
            self.tally.tell_fuel(batch);
        }
        self.tally.warn_of_first_cuts(None, batch);
        self.tally.warn_of_later_cuts(batch);
    }
}

/// A stop that the policy made has none.
fn has_cause_in_source(trap: Trap) -> bool {
    !matches!(trap.kind, TrapKind::OutOfFuel | TrapKind::BudgetSpent | TrapKind::LedgerNotStored)
}
