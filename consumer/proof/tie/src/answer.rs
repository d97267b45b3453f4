//! What the Rust consumer makes of a case, in the words that driver.ml prints.

use std::fmt::Display;

use stanch::{Bundle, Machine, Policy, PortError, Rejection, Sink, Verified, check, verify};
use stanch_tests::engines::{self, Reached};

use crate::case::{Case, Inputs, number};
use crate::tally::Tally;
use crate::{blocks, device};

pub fn is_refused(case: &Case) -> bool {
    !Bundle::decode(&case.bytes).is_ok_and(|bundle| check(&bundle, |_| {}).is_ok())
}

/// Admission takes 16 sources at a time, so with more it may name another of several faults.
pub fn agree(case: &Case, rust: &str, coq: &str) -> bool {
    // What the check reported, if it passed and admission did not.
    let unadmitted = |answer: &str| {
        let (verdict, report) = answer.split_once("; ")?;
        (verdict != "accepted").then(|| report.to_owned())
    };
    let is_batched = case.module.ports.len() >= 16;
    rust == coq
        || is_batched && unadmitted(rust).is_some_and(|report| Some(report) == unadmitted(coq))
}

pub fn answer(case: &Case, tally: &mut Tally) -> String {
    let policy = case.policy.encode(&[]);
    let policy = Policy::decode(&policy).map_err(Rejection::from);
    let verdict = policy.and_then(|policy| verify(&case.bytes, &policy));
    let word = verdict.as_ref().map_or_else(cause, |_| "accepted");
    tally.verdict(word);
    tally.interface(case, &verdict);
    let mut parts = vec![match verdict {
        Err(Rejection::Certificate { at, .. }) => format!("{word} at {at}"),
        _ => word.to_owned(),
    }];

    let (mut steps, mut instrs) = (Vec::new(), Vec::new());
    let report = Bundle::decode(&case.bytes).map_err(Rejection::from).and_then(|bundle| {
        check(&bundle, |step| {
            let stack = spaced(step.stack.iter().map(|label| label.bits()));
            steps.push(format!("in {}:{stack}", step.region));
            instrs.push(step.exact);
        })
    });
    if let Ok(report) = report {
        let (timing, ending) = (report.timing().bits(), report.ending().bits());
        parts.push(format!("timing {timing}; ending {ending}; cells {}", report.cells()));
        parts.extend(steps);
    }
    if let (Err(Rejection::Certificate { .. }), Some(&instr)) = (&verdict, instrs.last()) {
        tally.refused(word, instr);
    }
    if let Ok(verified) = &verdict {
        tally.accepted(&case.module, &instrs);
        parts.extend(case.runs.iter().map(|inputs| run(case, verified, inputs, tally)));
        parts.extend(device::answer(case, tally));
    }
    parts.join("; ")
}

fn cause(rejection: &Rejection<'_>) -> &'static str {
    match rejection {
        Rejection::Flow { sink: Sink::Output(_), .. } => "policy-flow/output",
        Rejection::Flow { sink: Sink::GateFrom(_), .. } => "policy-flow/from",
        Rejection::Flow { sink: Sink::GateTo(_), .. } => "policy-flow/to",
        Rejection::Flow { sink: Sink::Timing, .. } => "policy-flow/timing",
        Rejection::Ending { .. } => "policy-flow/ending",
        _ => rejection.code(),
    }
}

fn run(case: &Case, verified: &Verified<'_>, inputs: &Inputs, tally: &mut Tally) -> String {
    // So the model is held against `step` alone too.
    engines::agree(verified, &inputs.iter().cloned().collect(), u64::MAX, &mut Reached::default());
    // It is not zero. With exactly what the check reported, the machine mostly runs its other loop.
    let mut memory = vec![-7; verified.report().cells() + case.seed as usize / 32 % 2 * 256];
    let mut machine = Machine::new(verified, &mut memory).expect("enough memory");
    for (name, values) in inputs {
        let set = machine.set_input(name, values);
        assert!(matches!(set, Ok(()) | Err(PortError::Unavailable)), "{set:?}");
    }
    // The model knows nothing of slices, so a pause must change nothing.
    let ending = machine.resume(case.seed % 32).and_then(|_| machine.run());
    let mut parts = blocks::answer(verified, inputs, tally);
    parts.push(format!("fuel {}", machine.fuel_used()));
    match ending {
        Err(trap) => {
            tally.ending(format!("{:?}", trap.kind));
            parts.push(format!("{:?} at {}", trap.kind, trap.at));
        }
        Ok(()) => {
            tally.ending("Finished".to_owned());
            for port in case.policy.ports.iter().filter(|port| port.kind.is_output()) {
                let cells = machine.values(&port.name).expect("an output of the policy");
                parts.push(format!("output {}:{}", number(&port.name), spaced(cells)));
            }
        }
    }
    parts.join("; ")
}

pub fn spaced(items: impl IntoIterator<Item: Display>) -> String {
    items.into_iter().map(|item| format!(" {item}")).collect()
}
