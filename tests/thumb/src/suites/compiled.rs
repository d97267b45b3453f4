//! Generated source, built with and without `--native`.

use fastrand::Rng;
use stanch::host::{PolicyFile, Trust};
use stanch::{Bundle, Element, Kind};
use stanch_tests::Values;
use stanch_tests::generator::{self, Mode};
use stanch_tests::harness::source;
use stanchc::{Options, Source};

use crate::case::{Call, Case, Limits, Trial};
use crate::values::{float, pick};

pub fn cases(seed: u64) -> Vec<Case> {
    let program = || generator::typed_program(Mode::Flow, seed, 30).text;
    let text = match seed % 9 {
        0 => program(),
        1 => generator::sized(&program(), seed),
        2 => generator::with_blocks(&program(), seed),
        3 => generator::through_floats(&program(), seed),
        4 => generator::app(Mode::Flow, seed),
        5 => generator::floats(seed),
        6 => generator::nest(seed),
        7 => generator::tangle(seed, false),
        _ => generator::words(seed),
    };
    let mut rng = Rng::with_seed(seed);
    let mut cases = builds(&format!("compiled/{seed}"), &source(&text), 20_000);
    for case in &mut cases {
        add_random_trials(case, &mut rng);
    }
    cases
}

/// A case without trials for each build, unless the program is refused. Each gate has a small budget.
pub fn builds(name: &str, source: &Source, fuel: u64) -> Vec<Case> {
    let Ok(declared) = stanchc::policy::text(source) else { return Vec::new() };
    let line = |line: &str| match line.contains("bits = ") && !line.contains("budget") {
        true => line.replace(" }", ", budget = 3 }") + "\n",
        false => format!("{line}\n"),
    };
    let mut file = PolicyFile::parse(&declared.lines().map(line).collect::<String>()).unwrap();
    file.fuel = fuel;
    let policy = file.compile(Trust::Anyone);

    let mut cases: Vec<Case> = Vec::new();
    for (suffix, is_native) in [("", false), ("/native", true)] {
        let mut options = Options::default();
        options.native = is_native;
        options.principal = source.text().contains("--principal");
        let Ok(bundle) = stanchc::compile(source, &options) else { continue };
        if cases.iter().all(|case| case.bundle != bundle) {
            cases.push(Case {
                name: format!("{name}{suffix}"),
                policy: policy.clone(),
                bundle,
                trials: Vec::new(),
            });
        }
    }
    cases
}

pub fn add_random_trials(case: &mut Case, rng: &mut Rng) {
    let (slice, fuel) = (rng.u64(1..200), rng.u64(100..600));
    for limits in [Limits::slice(slice), Limits::NONE, Limits::fuel(fuel)] {
        let calls = random_calls(&Bundle::decode(&case.bundle).unwrap(), rng);
        case.trials.push(Trial { calls, limits: vec![limits] });
    }
}

fn random_calls(bundle: &Bundle<'_>, rng: &mut Rng) -> Vec<Call> {
    let entries = Vec::from_iter(bundle.ports().filter(|port| port.is_entry).map(|port| port.name));
    let mut calls = Vec::new();
    for number in 0..if entries.is_empty() { 1 } else { 8 } {
        let mut inputs = Values::new();
        for port in bundle.ports() {
            // A state keeps its value from call to call.
            if port.kind == Kind::Input && !port.is_entry || port.kind == Kind::State && number == 0
            {
                let draw = if port.element == Element::F32 { float } else { generator::value };
                inputs.insert(
                    port.name.into(),
                    (0..port.size.max(1)).map(|_| port.element.wrap(draw(rng))).collect(),
                );
            }
        }
        calls.push(Call {
            entry: (!entries.is_empty()).then(|| pick(rng, &entries).into()),
            inputs,
        });
    }
    calls
}
