//! Paired runs of assembly that tries to leak through the way that a run or a block ends.
//! `STANCH_SEEDS` gives other seeds.

use std::collections::BTreeMap;

use fastrand::Rng;
use stanch::{Label, Policy, Rejection, TrapKind, Verified};
use stanch_certificate::isa::Instr;
use stanch_tests::engines::blocks;
use stanch_tests::harness::execute;
use stanch_tests::search::seeds;
use stanchc::Options;
use stanchc::front::assembly::Certificate;

use crate::support::{asm, check, disasm, module, own_rules, principal, source};
use crate::thieves::{Cheat, Level, Thief};

const PAIRS: usize = 4;

/// What the pairs have reached. Each has two runs that agree on what one observer sees.
#[derive(Debug, Default)]
struct Reached {
    bundles: usize,
    /// Pairs whose observer sees the ending.
    sees_ending: usize,
    /// Of those, the pairs in which a block reached its end in one run and not in the other.
    one_trapped: usize,
    one_ran_out: usize,
    /// Of those again, the pairs in which the run itself trapped.
    trapped_later: usize,
    /// Pairs whose observer does not see the ending, by whether the runs ended alike.
    ended_alike: usize,
    ended_apart: usize,
}

impl Reached {
    /// Holds a bundle to the guarantee for each level, under a policy whose `ending` is that level if
    /// that admits it, and else under one without. The `written` bundle has the declared labels.
    fn judge(&mut self, thief: &Thief, written: &[u8], bundle: &[u8], seed: u64) {
        let mut rng = Rng::with_seed(seed);
        let mut rules = own_rules(written, rng.u64(40..400));
        let without = rules.encode();
        self.bundles += 1;
        for observer in &thief.levels {
            rules.ending = vec![observer.label.bits()];
            let with = rules.encode();
            let verify = |policy| stanch::verify(bundle, &Policy::decode(policy).unwrap());
            let (verified, sees_ending) = match verify(&with) {
                Ok(verified) => (verified, true),
                Err(Rejection::Ending { .. }) => (verify(&without).unwrap(), false),
                Err(other) => panic!("seed {seed}: {other}\n{}", thief.text),
            };
            for _ in 0..PAIRS {
                self.pair(thief, &verified, observer, sees_ending, &mut rng);
            }
        }
    }

    fn pair(
        &mut self,
        thief: &Thief,
        verified: &Verified<'_>,
        observer: &Level,
        sees_ending: bool,
        rng: &mut Rng,
    ) {
        let first = thief.inputs(rng);
        let mut second = thief.inputs(rng);
        second.extend(thief.seen(&first, observer.label));
        if first == second {
            return;
        }
        let detail = || format!("to {}\n{first:?}\n{second:?}\n{}", observer.name, thief.text);
        let [a, b] = [&first, &second].map(|inputs| execute(verified, inputs));
        if let (Ok(a), Ok(b)) = (&a.outcome, &b.outcome) {
            let [a, b] = [a, b].map(|outputs| thief.seen(outputs, observer.label));
            assert_eq!(a, b, "an output leaks {}", detail());
        }
        let endings = [&a, &b].map(|run| (run.fuel, run.outcome.as_ref().err()));
        for (_, trap) in endings {
            assert!(trap.is_none_or(|trap| trap.kind != TrapKind::Fault), "a fault {}", detail());
        }
        if !sees_ending {
            self.ended_alike += usize::from(endings[0] == endings[1]);
            self.ended_apart += usize::from(endings[0] != endings[1]);
            return;
        }
        assert_eq!(endings[0], endings[1], "the ending leaks {}", detail());

        self.sees_ending += 1;
        let mut both = blocks(verified, &first).into_iter().zip(blocks(verified, &second));
        if let Some((x, y)) = both.find(|(x, y)| x.has_returned != y.has_returned) {
            let cut = if x.has_returned { y } else { x };
            self.one_trapped += usize::from(cut.fuel_left > 0);
            self.one_ran_out += usize::from(cut.fuel_left == 0);
            self.trapped_later += usize::from(a.outcome.is_err());
        }
    }
}

fn cause(cheat: Cheat) -> &'static str {
    match cheat {
        Cheat::HighDecider => "inner-flow",
        Cheat::HighCallee => "inner-callee",
        Cheat::ReleaseInside | Cheat::WithinInside => "inside-block",
        Cheat::NoWithin | Cheat::WithinOnOuter => "wrong-call",
        Cheat::Argument => "within-signature",
        Cheat::InnerMain => "inner-main",
        Cheat::LowFlag => "store-flow",
        Cheat::LowBlock => "call-context",
    }
}

#[test]
fn no_written_certificate_lets_a_thief_learn_from_how_a_run_ends() {
    let mut reached = Reached::default();
    let mut refusals: BTreeMap<String, usize> = BTreeMap::new();
    let mut let_through = Vec::new();
    for seed in seeds(900) {
        let thief = Thief::new(seed);
        let bundle = asm(&thief.text);
        match check(&bundle) {
            // A cheat that the check lets through is run first, so that a failure shows its leak.
            Ok(()) => {
                reached.judge(&thief, &bundle, &bundle, seed);
                let_through.extend(thief.cheat);
            }
            Err(rejection) => {
                let wanted = thief.cheat.map(cause);
                assert_eq!(Some(rejection.code()), wanted, "seed {seed}\n{}", thief.text);
                *refusals.entry(format!("{:?}", thief.cheat.unwrap())).or_default() += 1;
            }
        }
    }
    println!("{reached:?}\n{refusals:?}");
    assert_eq!(let_through, []);
    if seeds(900).count() >= 900 {
        assert!(refusals.len() == 10 && refusals.values().all(|&count| count >= 10));
        assert!(reached.bundles > 300 && reached.sees_ending > 3000);
        assert!(
            reached.one_trapped > 200 && reached.one_ran_out > 25 && reached.trapped_later > 50
        );
        assert!(reached.ended_alike > 100 && reached.ended_apart > 100);
    }
}

#[test]
fn inference_certifies_every_honest_thief_and_whatever_it_certifies_is_safe() {
    let mut reached = Reached::default();
    let (mut mended, mut refused) = (0, 0);
    for seed in seeds(150) {
        let thief = Thief::new(seed);
        let written = asm(&thief.text);
        assert_eq!(asm(&disasm(&written, Certificate::Keep)), written, "seed {seed}");
        let options = if seed % 3 == 0 { principal() } else { Options::default() };
        match stanchc::compile(&source(&thief.text), &options) {
            Ok(bundle) => {
                reached.judge(&thief, &written, &bundle, seed);
                mended += usize::from(thief.cheat.is_some());
            }
            Err(errors) => {
                let is_known =
                    |code| ["illegal-flow", "inside-within", "stack-height"].contains(&code);
                let is_fair = thief.cheat.is_some() && errors.codes().all(is_known);
                assert!(is_fair, "seed {seed}\n{errors}\n{}", thief.text);
                refused += 1;
            }
        }
    }
    println!("{reached:?}, {mended} false certificates mended, {refused} refused");
    assert!(seeds(150).count() < 150 || reached.one_trapped > 30 && mended > 10 && refused > 10);
}

#[test]
fn inference_gives_a_block_and_the_ending_no_higher_label_than_a_true_certificate_does() {
    let mut lower = 0;
    for seed in seeds(80) {
        let thief = Thief::honest(seed);
        let written = asm(&thief.text);
        let ending = |bundle: &[u8]| {
            stanch::check(&stanch::Bundle::decode(bundle).unwrap(), |_| {}).unwrap().ending()
        };
        let text = format!("{}\nending: {};", thief.text, ending(&written));
        let inferred = stanchc::compile(&source(&text), &Options::default()).unwrap();
        assert!(ending(&inferred).flows_to(ending(&written)), "seed {seed}");

        let [written, inferred] = [written, inferred].map(|bundle| labels_of_blocks(&bundle));
        assert_eq!(written.len(), inferred.len(), "seed {seed}");
        for (written, inferred) in written.into_iter().zip(inferred) {
            assert!(inferred.flows_to(written), "seed {seed}\n{text}");
            lower += usize::from(inferred != written);
        }
    }
    assert!(seeds(80).count() < 80 || lower > 10, "{lower}");
}

/// Those that `main` starts, in order.
fn labels_of_blocks(bundle: &[u8]) -> Vec<Label> {
    let procedures = module(bundle).procedures;
    let label = |instr: &Instr| match *instr {
        Instr::Within { callee, .. } => Some(procedures[usize::from(callee)].context),
        _ => None,
    };
    procedures.last().unwrap().code.iter().filter_map(label).collect()
}
