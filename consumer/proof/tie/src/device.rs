//! A firmware that serves a case's history through the library, and tells what it sees in the words
//! that driver.ml prints.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use stanch::{Kind, Label, Ledger, Metered, Policy, PortError, Progress, Trap, TrapKind};
use stanch::{Verified, verify};

use crate::answer::spaced;
use crate::case::{Case, Inputs, number};
use crate::history::{Change, Order, Request};
use crate::policy::Variant;
use crate::ports;
use crate::tally::Tally;

/// All that outlasts a machine.
struct Device<'c> {
    case: &'c Case,
    tally: &'c mut Tally,
    /// For the choices that must change nothing: how a port is given, and how a run is sliced.
    rng: Rng,
    states: BTreeMap<String, Vec<i64>>,
    ledger: Vec<u8>,
    /// The tally's word for what the last run left in the memory.
    left: Option<&'static str>,
    /// The ports that were given for that run.
    last_given: BTreeSet<String>,
    parts: Vec<String>,
}

struct Row {
    used: u64,
    opened: u64,
}

fn rows(ledger: &[u8]) -> impl Iterator<Item = Row> {
    ledger[16..].as_chunks().0.as_chunks().0.iter().map(|[_, used, opened]| Row {
        used: u64::from_le_bytes(*used),
        opened: u64::from_le_bytes(*opened),
    })
}

/// How each run starts and ends, its outputs, and then the ledger as it is stored.
pub fn answer(case: &Case, tally: &mut Tally) -> Vec<String> {
    let history = &case.history;
    let policy = case.policy.encode(&history.budgets);
    let policy = Policy::decode(&policy).expect("a well-formed policy");
    let accept = |bytes| verify(bytes, &policy).expect("budgets change no verdict");
    let first = accept(&case.bytes);
    let update = history.update.as_ref().map(|update| accept(&update.bytes));

    let mut device = Device {
        case,
        tally,
        rng: Rng::with_seed(case.seed),
        states: BTreeMap::new(),
        ledger: vec![0; Ledger::size(&policy)],
        left: None,
        last_given: BTreeSet::new(),
        parts: update.iter().map(|_| "update accepted".to_owned()).collect(),
    };
    Ledger::create(&policy, &mut device.ledger).expect("enough room");
    // Each machine finds here what the one before it left.
    let cells = |verified: &Verified<'_>| verified.report().cells();
    let room = cells(&first).max(update.as_ref().map_or(0, cells));
    let mut memory = vec![-7; room + device.rng.usize(..2) * 256];
    let mut verified = &first;
    for requests in history.requests.chunk_by(|_, next| next.change == Change::Keep) {
        let mut reason = "AfterRestart";
        if let Change::Install { is_update } = requests[0].change {
            verified = if is_update { update.as_ref().expect("an update") } else { &first };
            reason = "AfterUpdate";
        }
        // Only a wipe that has something to lose counts.
        device.left = (device.left == Some("Resident")).then_some(reason);
        let mut ledger = device.ledger.clone();
        let ledger = Ledger::open(&mut ledger).expect("a sound ledger");
        let mut machine =
            Metered::new(verified, &mut memory, ledger, requests[0].now).expect("enough memory");
        for request in requests {
            device.begin(&mut machine, request);
            let ending = device.run(&mut machine, request);
            device.end(&mut machine, request, ending);
        }
    }
    device.parts
}

impl Device<'_> {
    fn begin(&mut self, machine: &mut Metered<'_>, request: &Request) {
        match &request.order {
            Order::CallFirst => {
                self.call(machine, request.called.as_deref(), request.now);
                self.give_states(machine, request);
                self.give(machine, &request.given, Kind::Input);
            }
            Order::GiveFirst => {
                self.tally.call("GivenBeforeTheCall");
                self.give_states(machine, request);
                self.give(machine, &request.given, Kind::Input);
                self.call(machine, request.called.as_deref(), request.now);
            }
            Order::CallTwice { entry, inputs } => {
                self.tally.call("CalledTwice");
                self.call(machine, Some(entry), 0);
                self.give_states(machine, request);
                self.give(machine, inputs, Kind::Input);
                self.call(machine, request.called.as_deref(), request.now);
                self.give(machine, &request.given, Kind::Input);
            }
        }
        let any = self.rng.choice(&self.case.policy.ports);
        if let Some(port) = any.filter(|it| it.variant != Variant::MaxLen) {
            ports::give_wrongly(machine, &port.name);
        }
        if let Some(gate) = &request.refilled {
            self.tally.call("Refilled");
            assert!(machine.refill(gate));
            self.ledger = machine.ledger().bytes().to_vec();
        }
        self.parts.push(if machine.is_fresh() { "fresh" } else { "resident" }.to_owned());
        assert_eq!(machine.machine().lacks_input(), self.lacks_input(machine, request));
        self.count_start(machine, request);
        self.count_aligned_rows(request.now);
    }

    /// Whether the C library would refuse to start this run.
    fn lacks_input(&self, machine: &Metered<'_>, request: &Request) -> bool {
        let is_given = |name: &str| request.given.iter().any(|(given, _)| given == name);
        let mut left_out = machine.verified().bundle().ports().filter(|port| !is_given(port.name));
        left_out.any(|port| match port.kind {
            Kind::State => machine.is_fresh() && !self.states.contains_key(port.name),
            Kind::Input => request.called.is_none() && !port.is_entry,
            _ => false,
        })
    }

    fn call(&mut self, machine: &mut Metered<'_>, entry: Option<&str>, now: u64) {
        let Some(entry) = entry else { return self.tally.call("NoEntryCalled") };
        // A call of anything else is refused, and changes nothing.
        let other = self.rng.choice(&self.case.policy.ports).filter(|port| !port.is_entry());
        if let Some(port) = other.and_then(|port| machine.port(&port.name)) {
            assert_eq!(machine.call(port, 0), Err(PortError::NotAnEntry));
        }
        let handle = machine.port(entry).expect("an entry of the policy");
        if handle.is_used() {
            assert_eq!(machine.call(ports::stale(handle), 0), Err(PortError::NotAnEntry));
        }
        machine.call(handle, now).expect("an entry");
        self.tally.call(match ports::find(machine, entry) {
            Some(port) if port.is_entry => "OwnEntry",
            Some(_) => "InputAsEntry",
            None => "UnusedEntry",
        });
    }

    fn give_states(&mut self, machine: &mut Metered<'_>, request: &Request) {
        if machine.is_fresh() {
            for (name, values) in &self.states {
                let len = ports::find(machine, name).expect("a state").size.max(1) as usize;
                self.tally.call(match values.len().cmp(&len) {
                    Ordering::Less => "StatePadded",
                    Ordering::Equal => "StateRestored",
                    Ordering::Greater => "StateCut",
                });
                ports::give(machine, name, values, &mut self.rng);
            }
        }
        self.give(machine, &request.given, Kind::State);
    }

    fn give(&mut self, machine: &mut Metered<'_>, inputs: &Inputs, kind: Kind) {
        for (name, values) in inputs {
            if self.case.policy.ports.iter().any(|port| port.name == *name && port.kind == kind) {
                ports::give(machine, name, values, &mut self.rng);
            }
        }
    }

    fn count_start(&mut self, machine: &Metered<'_>, request: &Request) {
        let bundle = machine.verified().bundle();
        self.tally.call(&format!("Format{}", bundle.format));
        if let Some(word) = self.left {
            self.tally.memory(word);
        }
        let names = request.offered().into_iter().map(|(name, _)| name);
        let given: BTreeSet<String> = names.chain(request.called.clone()).collect();
        if !machine.is_fresh() {
            for port in (0..).map_while(|index| bundle.interface.port(index)) {
                self.tally.call(match (port.kind, given.contains(port.name)) {
                    (Kind::Input, false) if self.last_given.contains(port.name) => "InputZeroed",
                    (Kind::Input, false) => "InputNeverGiven",
                    (Kind::State, true) => "StateGivenAgain",
                    (Kind::State, false) if port.input_register() != port.output_register() => {
                        "TwoRegistersKept"
                    }
                    (Kind::State, false) => "StateKept",
                    _ => continue,
                });
            }
        }
        self.last_given = given;
    }

    /// Counts where the clock stands for each aligned budget that has been drawn on.
    fn count_aligned_rows(&mut self, now: u64) {
        let budgets = self.case.history.budgets.iter().flatten();
        for (budget, Row { used, opened }) in budgets.zip(rows(&self.ledger)) {
            let Some(period) = budget.period.map(u64::from) else { continue };
            if !budget.is_aligned || used == 0 {
                continue;
            }
            self.tally.call(match (now / period).cmp(&(opened / period)) {
                Ordering::Less => "AlignedClockWentBack",
                Ordering::Equal => "AlignedStillOpen",
                Ordering::Greater if now - opened < period => "AlignedRenewedEarly",
                Ordering::Greater => "AlignedRenewed",
            });
        }
    }

    fn run(&mut self, machine: &mut Metered<'_>, request: &Request) -> Result<Progress, Trap> {
        let mut resume = |slice| {
            machine.resume(slice, |bytes| {
                self.ledger = bytes.to_vec();
                true
            })
        };
        match request.power {
            // One unit of fuel starts exactly one instruction.
            Some(power) => (0..power).fold(resume(0), |_, _| resume(1)),
            None => resume(self.rng.u64(..40)).and_then(|_| resume(u64::MAX)),
        }
    }

    fn end(
        &mut self,
        machine: &mut Metered<'_>,
        request: &Request,
        ending: Result<Progress, Trap>,
    ) {
        self.count_ending(machine, ending);
        self.parts.push(match ending {
            Ok(Progress::Finished) => "Finished".into(),
            Ok(Progress::Paused) => "Cut".into(),
            Err(trap) => format!("{:?} at {}", trap.kind, trap.at),
        });
        for port in &self.case.policy.ports {
            if ending == Ok(Progress::Paused) {
                assert!(!machine.refill(&port.name), "a refill in the middle of a run");
            }
            let Some(values) = ports::take(machine, &port.name) else { continue };
            self.parts.push(format!("output {}:{}", number(&port.name), spaced(&values)));
            if request.saved.contains(&port.name) {
                self.states.insert(port.name.clone(), values);
            } else if port.kind == Kind::State {
                self.tally.call("StateNotSaved");
            }
        }
        if ending != Ok(Progress::Paused) {
            self.parts.push(format!("fuel {}", machine.fuel_used()));
        }
        for Row { used, opened } in rows(&self.ledger) {
            self.parts.push(format!("row {used} {opened}"));
        }
    }

    fn count_ending(&mut self, machine: &Metered<'_>, ending: Result<Progress, Trap>) {
        let (word, left) = match ending {
            Ok(Progress::Finished) => ("Finished", "Resident"),
            Ok(Progress::Paused) => ("Cut", "AfterCut"),
            Err(trap) if trap.kind == TrapKind::BudgetSpent => ("BudgetSpent", "AfterBudgetSpent"),
            Err(_) if self.is_under_ending() => ("TrappedUnderEnding", "AfterTrap"),
            Err(_) => ("Trapped", "AfterTrap"),
        };
        self.tally.metered(word);
        let has_entry = machine.verified().bundle().ports().any(|port| port.is_entry);
        self.left = Some(if has_entry { left } else { "NoEntryInBundle" });
    }

    /// Whether `ending` alone makes a trap cost some gate no more than its uses.
    fn is_under_ending(&self) -> bool {
        let Case { policy, history, .. } = self.case;
        policy.ports.iter().zip(&history.budgets).any(|(gate, budget)| {
            let sees = |level: Option<Label>| level.is_some_and(|it| it.flows_to(gate.source));
            budget.is_some() && sees(policy.ending) && !sees(policy.timing)
        })
    }
}
