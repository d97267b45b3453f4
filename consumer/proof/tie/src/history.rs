//! A case's bundle run several times under budgets, with its states and its ledger carried along.

use std::collections::BTreeMap;
use std::fmt::Write;

use fastrand::Rng;
use stanch::{Kind, Label, Ledger, Metered, Policy, Progress, TrapKind};

use crate::case::{Case, number};
use crate::tally::Tally;

pub struct History<'c> {
    case: &'c Case,
    /// For each entry of the policy, its uses and their period, or zeroes.
    budgets: Vec<[u32; 2]>,
    requests: Vec<Request>,
}

struct Request {
    /// An entry whose row is refilled first.
    refilled: Option<usize>,
    now: u64,
    /// The instructions after which the run is dropped.
    power: u32,
    /// Which of the case's inputs it is given.
    inputs: usize,
}

impl<'c> History<'c> {
    pub fn new(case: &'c Case) -> History<'c> {
        let rng = &mut Rng::with_seed(!case.seed);
        let budget = |entry: &crate::policy::Entry| match entry.kind == Kind::Gate
            && rng.u8(..5) > 0
        {
            true => {
                [rng.choice([1, 1, 2, 3, 7, u32::MAX]).unwrap(), rng.choice([0, 1, 3, 3]).unwrap()]
            }
            false => [0; 2],
        };
        let budgets: Vec<_> = case.policy.entries.iter().map(budget).collect();
        let budgeted: Vec<usize> = (0..budgets.len()).filter(|&at| budgets[at][0] > 0).collect();
        let epoch = rng.choice([0, 1 << 32, u64::MAX - 8]).unwrap();
        let request = |round| Request {
            refilled: rng.choice(&budgeted).copied().filter(|_| rng.u8(..6) == 0),
            now: epoch + round + rng.u64(..4),
            power: if rng.u8(..4) == 0 { rng.u32(..40) } else { 1000 },
            inputs: rng.usize(..case.runs.len()),
        };
        let requests = (0..if budgeted.is_empty() { 0 } else { 5 }).map(request).collect();
        History { case, budgets, requests }
    }

    fn name(&self, entry: usize) -> &'c str {
        &self.case.policy.entries[entry].name
    }

    /// In the words that driver.ml reads.
    pub fn question(&self) -> String {
        let mut text = format!(" {}", self.budgets.iter().filter(|[uses, _]| *uses > 0).count());
        for (entry, [uses, period]) in self.budgets.iter().enumerate().filter(|it| it.1[0] > 0) {
            write!(text, " {} {uses} {period}", number(self.name(entry))).unwrap();
        }
        write!(text, " {}", self.requests.len()).unwrap();
        for Request { refilled, now, power, inputs } in &self.requests {
            let refilled = refilled.map_or("0".into(), |it| format!("1 {}", number(self.name(it))));
            write!(text, " {refilled} {now} {power} {inputs}").unwrap();
        }
        text
    }

    /// How each run ends, and then the states and the ledger as they are stored.
    pub fn answer(&self, tally: &mut Tally) -> Vec<String> {
        let Case { bytes, policy: written, runs, .. } = self.case;
        let policy = written.encode(&self.budgets);
        let policy = Policy::decode(&policy).expect("a well-formed policy");
        let verified = stanch::verify(bytes, &policy).expect("budgets change no verdict");
        let mut stored = vec![0; Ledger::size(&policy)];
        Ledger::create(&policy, &mut stored).expect("enough room");
        let mut states: BTreeMap<&str, Vec<i64>> = BTreeMap::new();
        // Whether `ending` alone makes a trap cost some gate no more than its uses.
        let is_under_ending = written.entries.iter().zip(&self.budgets).any(|(gate, [uses, _])| {
            let sees = |level: Option<Label>| level.is_some_and(|it| it.flows_to(gate.source));
            *uses > 0 && sees(written.ending) && !sees(written.timing)
        });
        let mut parts = Vec::new();
        for request in &self.requests {
            if let Some(entry) = request.refilled {
                assert!(
                    Ledger::open(&mut stored).expect("a sound ledger").refill(self.name(entry))
                );
            }
            let (mut memory, mut copy) = (vec![-7; verified.report().cells()], stored.clone());
            let ledger = Ledger::open(&mut copy).expect("a sound ledger");
            let mut machine =
                Metered::new(&verified, &mut memory, ledger, request.now).expect("enough memory");
            for port in verified.bundle().ports().filter(|port| port.kind.is_input()) {
                let given =
                    runs[request.inputs].iter().find(|it| it.0 == port.name).map(|it| &it.1);
                let values = if port.kind == Kind::State { states.get(port.name) } else { given };
                values
                    .into_iter()
                    .for_each(|it| machine.set_input(port.name, it).expect("values that fit"));
            }
            let mut resume = |slice| {
                machine.resume(slice, |bytes| {
                    stored = bytes.to_vec();
                    true
                })
            };
            // One unit of fuel starts exactly one instruction.
            let ending = (0..request.power).fold(resume(0), |_, _| resume(1));
            let word = match ending {
                Ok(Progress::Finished) => "Finished".into(),
                Ok(Progress::Paused) => "Cut".into(),
                Err(trap) => format!("{:?} at {}", trap.kind, trap.at),
            };
            tally.metered(match ending {
                Err(trap) if trap.kind == TrapKind::BudgetSpent => "BudgetSpent",
                Err(_) if is_under_ending => "TrappedUnderEnding",
                Err(_) => "Trapped",
                Ok(_) => &word,
            });
            parts.push(word);
            for entry in written.entries.iter().filter(|entry| entry.kind.is_output()) {
                let Some(values) = machine.values(&entry.name) else { continue };
                let values: Vec<i64> = values.collect();
                parts.push(format!(
                    "output {}:{}",
                    number(&entry.name),
                    crate::answer::spaced(&values)
                ));
                states.insert(&entry.name, values);
            }
            for [_, used, opened] in stored[16..].as_chunks().0.as_chunks().0 {
                parts.push(format!(
                    "row {} {}",
                    u64::from_le_bytes(*used),
                    u64::from_le_bytes(*opened)
                ));
            }
        }
        parts
    }
}
