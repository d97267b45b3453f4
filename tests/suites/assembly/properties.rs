//! Inference on generated programs. `STANCH_SEEDS` gives other seeds.

use fastrand::Rng;
use stanch_tests::Values;
use stanch_tests::generator::{Mode, inputs};
use stanch_tests::harness::{Installed, execute, options, policy};
use stanch_tests::properties::{certified, interpreter};
use stanch_tests::search::{self, Failure, Outcome, require, seeds};
use stanchc::Options;
use stanchc::front::assembly::Certificate;

use crate::generator;
use crate::support::{asm, disasm, principal, source};

/// What the compiler emits comes back from its text, and is certified again without a certificate.
fn survives_stripping(text: &str, seed: u64, options: &Options) -> Outcome {
    let Some(compiled) = certified(text, options)? else { return Ok(0) };
    let whole = disasm(&compiled.bundle, Certificate::Keep);
    require(asm(&whole) == compiled.bundle, "the round trip differs", || whole.clone())?;

    let stripped = disasm(&compiled.bundle, Certificate::Strip);
    let has_certificate = ["frame [", "region r", ") at "].iter().any(|it| stripped.contains(it));
    require(!has_certificate, "the certificate is still there", || stripped.clone())?;
    let bundle = stanchc::compile(&source(&stripped), &Options::default()).map_err(|errors| {
        Failure { kind: "inference refuses it", detail: format!("{errors}\n{whole}") }
    })?;
    let inferred = Installed { bundle, policy: compiled.policy.clone() };
    let refusal = inferred.verify().err().map(|rejection| rejection.to_string());
    require(refusal.is_none(), "the consumer refuses it", || format!("{refusal:?}\n{whole}"))?;
    let interpreter = interpreter(text);
    let inputs = inputs(&interpreter, &mut Rng::with_seed(seed));
    if interpreter.run(&inputs).outcome != Err(stanch::TrapKind::OutOfFuel) {
        require(inferred.run(&inputs) == compiled.run(&inputs), "it runs otherwise", || whole)?;
    }
    Ok(1)
}

#[test]
fn compiled_code_is_certified_again_without_its_certificate() {
    for mode in Mode::ALL {
        search::check(mode, 30, 20, |text, seed| {
            let mut options = options(mode.typing());
            (options.unoptimised, options.principal) = (seed % 4 == 1, seed % 4 == 2);
            survives_stripping(text, seed, &options)
        });
    }
}

/// Runs that agree on what a level may see must end alike for it. Counts the pairs that finished.
fn shows_no_leak(text: &str, bundle: Vec<u8>, seed: u64) -> usize {
    let declared = stanchc::policy::text(&source(text)).unwrap();
    let installed = Installed { bundle, policy: policy(&format!("fuel = 300\n{declared}")) };
    let (verified, policy) = (installed.verify().unwrap(), installed.policy());
    let ports: Vec<_> = (0..).map_while(|index| policy.interface().port(index)).collect();
    let (mut rng, mut finished) = (Rng::with_seed(seed), 0);
    for (name, level) in policy.interface().levels().flat_map(|level| [level; 4]) {
        let seen = |values: &Values| -> Values {
            let ports = ports.iter().filter(|port| port.source.flows_to(level));
            ports.map(|port| (port.name.into(), values[port.name].clone())).collect()
        };
        let mut draw = || -> Values {
            let mut cells = |len: u32| (0..len.max(1)).map(|_| rng.i64(-1..3)).collect();
            ports.iter().map(|port| (port.name.into(), cells(port.size))).collect()
        };
        let (first, mut second) = (draw(), draw());
        second.extend(seen(&first));
        let [a, b] = [&first, &second].map(|inputs| execute(&verified, inputs));
        let detail = || format!("seed {seed}, seen from {name}\n{first:?}\n{second:?}\n{text}");
        if [policy.timing(), policy.ending()].into_iter().flatten().any(|it| it.flows_to(level)) {
            let [a, b] = [&a, &b].map(|run| (run.fuel, run.outcome.as_ref().err()));
            assert_eq!(a, b, "{}", detail());
        }
        if let (Ok(a), Ok(b)) = (&a.outcome, &b.outcome) {
            assert_eq!(seen(a), seen(b), "{}", detail());
            finished += usize::from(first != second);
        }
    }
    finished
}

#[test]
fn whatever_is_certified_among_random_jumps_shows_no_leak() {
    let (mut pairs, mut with_regions, mut nested) = (0, 0, 0);
    for seed in seeds(200) {
        let (text, installed) = generator::certified(seed);
        let listing = disasm(&installed.bundle, Certificate::Keep);
        with_regions += usize::from(listing.contains("region"));
        nested += usize::from(listing.contains(" in r1;"));
        pairs += shows_no_leak(&text, installed.bundle, seed);
    }
    let tried = seeds(200).count();
    println!("{tried} programs, {with_regions} with regions, {nested} nested, {pairs} pairs");
    assert!(tried < 100 || pairs > 3 * tried && with_regions > tried / 2 && nested > tried / 20);
}

#[test]
fn random_jumps_inside_a_block_always_finish_and_show_no_leak() {
    let mut pairs = 0;
    for seed in seeds(30) {
        let (text, installed) = generator::certified_block(seed);
        assert!(installed.run(&Values::new()).is_ok(), "seed {seed}");
        pairs += shows_no_leak(&text, installed.bundle, seed);
    }
    assert!(pairs >= 4 * seeds(30).count(), "{pairs}");
}

#[test]
fn a_principal_certificate_among_random_jumps_obeys_the_declared_policy() {
    let mut built = 0;
    for seed in seeds(60) {
        let (text, _) = generator::certified(seed);
        match stanchc::compile(&source(&text), &principal()) {
            Ok(bundle) => built += shows_no_leak(&text, bundle, seed).min(1),
            Err(errors) => assert!(errors.to_string().contains("regions are merged"), "{errors}"),
        }
    }
    assert!(built * 3 > seeds(60).count(), "{built}");
}
