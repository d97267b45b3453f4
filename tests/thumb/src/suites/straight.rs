//! Long code with no loop. Only the payments at a call, a return and the start of a stretch can stop it
//! where its fuel ends, and a counter shows how far it has got.

use fastrand::Rng;
use stanch_certificate::isa::{Instr::*, Op, Test};
use stanch_tests::Values;
use stanchc::ir::bytecode::Bank;

use super::Effort;
use crate::case::{Case, Limits, Trial};
use crate::sketch::{Code, Sketch};

/// More than two stretches.
const LENGTH: u32 = 300;

#[derive(Clone, Copy, Debug)]
enum Interruption {
    None,
    Calls,
    Jumps,
    /// Each arm pushes a value, so the stack's height at a label is not that of the instruction before it.
    Choices,
}

pub fn cases(effort: Effort) -> impl Iterator<Item = Case> {
    let kinds =
        [Interruption::None, Interruption::Calls, Interruption::Jumps, Interruption::Choices];
    (0..effort.of(1, 1, 16)).flat_map(move |seed| kinds.map(|kind| case(kind, seed)))
}

fn case(interruption: Interruption, seed: u64) -> Case {
    let (mut rng, mut sketch) = (Rng::with_seed(seed), Sketch::default());
    let (counter, one) = (sketch.scalar(Bank::Word), sketch.constant(1));
    let count = Compute { op: Op::Add32, to: counter, left: counter, right: one };
    let callee = sketch.procedure(Code::of(vec![count; rng.usize(1..40)]), 0, 0);
    let mut main = Code::default();
    for _ in 0..LENGTH / 20 {
        main.extend(vec![count; 20]);
        match interruption {
            Interruption::None => {}
            Interruption::Calls => main.push(Call(callee)),
            Interruption::Jumps => {
                let (test, target) = (if rng.bool() { Test::Eq } else { Test::Ne }, main.label());
                main.push(Branch { test, left: counter, right: counter, target });
                main.extend(vec![count; rng.usize(..140)]);
                main.place(target);
            }
            Interruption::Choices => {
                let test = if rng.bool() { Test::Eq } else { Test::Ne };
                let (other, end) = (main.label(), main.label());
                main.extend([
                    Branch { test, left: counter, right: counter, target: other },
                    Load(counter),
                    Goto(end),
                ]);
                main.place(other);
                main.push(Prim(rng.i32(..)));
                main.height = 1;
                main.place(end);
                main.height = 0;
                main.push(Store(counter));
            }
        }
    }
    sketch.procedure(main, 0, 0);

    let mut case =
        Case::of(format!("fuel/straight/{interruption:?}/{seed}"), &sketch.module, 10_000);
    let mut limits = Vec::from_iter((1..=LENGTH.into()).map(Limits::fuel));
    limits.extend([1, 127, 128, 129].map(Limits::slice));
    // A slice may overshoot, but not into fuel that the run lacks.
    limits.extend((1..=LENGTH.into()).step_by(7).map(|fuel| Limits { fuel, slice: 5 }));
    case.trials.push(Trial { limits, ..Trial::once(Values::new()) });
    case
}
