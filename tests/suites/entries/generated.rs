//! Generated programs in random sequences of calls, against the reference interpreter.

use std::collections::BTreeSet;

use fastrand::Rng;
use stanch::{Kind, Label, TrapKind};
use stanch_tests::Values;
use stanch_tests::generator::{Mode, app, inputs, sized, value, with_blocks};
use stanch_tests::harness::{Call, Installed, compile, execute_calls, options, source};
use stanch_tests::interpreter::{Interpreter, Run};
use stanch_tests::properties::{certified, interpreter};
use stanch_tests::search::{Failure, Outcome, check_each, require};
use stanchc::tools::debugging::{Given, replay_calls};
use stanchc::{Options, Typing, driver};

const MODES: [Mode; 4] = [Mode::Fixed, Mode::Flow, Mode::Path, Mode::Inferred];
const CALLS: usize = 24;
/// A block with less may be cut short on the machine alone.
const AMPLE: &str = "within 30000";

/// Each call leaves some inputs out, and seldom gives a state.
fn calls(program: &Interpreter, installed: &Installed, rng: &mut Rng) -> Vec<Call> {
    let policy = installed.policy();
    let mut call = |_| {
        let mut given = inputs(program, rng);
        given.retain(|name, _| match policy.port(name).unwrap().kind {
            Kind::State => rng.u8(..6) == 0,
            _ => rng.u8(..4) != 0,
        });
        (rng.choice(program.entries()).unwrap().to_owned(), given)
    };
    (0..CALLS).map(&mut call).collect()
}

/// What the calls mean, up to the first that runs too long or has a block cut short.
fn meaning(program: &Interpreter, calls: &[Call]) -> Vec<Run> {
    let mut loaded = program.load();
    let runs = calls.iter().map(|(entry, inputs)| loaded.call(entry, inputs));
    runs.take_while(|run| run.outcome != Err(TrapKind::OutOfFuel) && !run.was_cut_short).collect()
}

/// Counts the runs that finish after another has.
fn keeps_meaning(text: &str, installed: &Installed, seed: u64) -> Outcome {
    if text.matches("within").count() != text.matches(AMPLE).count() {
        return Ok(0);
    }
    let program = interpreter(text);
    let calls = calls(&program, installed, &mut Rng::with_seed(seed));
    let meant = meaning(&program, &calls);
    let found = execute_calls(&installed.verify().unwrap(), &calls[..meant.len()]);
    for (index, (meant, found)) in meant.iter().zip(found).enumerate() {
        let found = found.outcome.map_err(|trap| trap.kind);
        require(found == meant.outcome, "the machine and the interpreter disagree", || {
            format!(
                "{:?}\ninterpreter {:?}\nmachine     {found:?}",
                &calls[..=index],
                meant.outcome
            )
        })?;
    }
    Ok(meant.windows(2).filter(|pair| pair.iter().all(|run| run.outcome.is_ok())).count())
}

/// Two sequences that a level can't tell apart by their entries, inputs and releases, it can't tell apart
/// until one traps. With `timing` or `ending` it can't at all. Counts the later runs compared.
fn keeps_secrets(text: &str, installed: &Installed, seed: u64) -> Outcome {
    let (program, policy, verified) =
        (interpreter(text), installed.policy(), installed.verify().unwrap());
    let mut rng = Rng::with_seed(seed);
    let mut compared = 0;
    // The interpreter does not know what the machine releases after a block that only the machine cuts.
    if text.contains("release(") && text.contains("within") {
        return Ok(0);
    }
    for (level_name, level) in policy.interface().levels() {
        let seen = |values: &Values, label: fn(stanch::Port<'_>) -> Label| {
            let mut seen = values.clone();
            seen.retain(|name, _| label(policy.port(name).unwrap()).flows_to(level));
            seen
        };
        let first = calls(&program, installed, &mut rng);
        let mut second = first.clone();
        for (name, values) in second.iter_mut().flat_map(|(_, inputs)| inputs) {
            let port = policy.port(name).unwrap();
            if !port.source.flows_to(level) && rng.bool() {
                values.fill_with(|| port.element.wrap(value(&mut rng)));
            }
        }
        let [a, b] = [&first, &second].map(|calls| meaning(&program, calls));
        let releases = |run: &Run| seen(&run.released, |port| port.source);
        let alike = a.iter().zip(&b).take_while(|(a, b)| releases(a) == releases(b)).count();
        let [a, b] = [&first, &second].map(|calls| execute_calls(&verified, &calls[..alike]));
        let sees_ending =
            policy.timing().into_iter().chain(policy.ending()).any(|it| it.flows_to(level));
        for (index, (a, b)) in a.iter().zip(&b).enumerate() {
            let detail = || {
                format!(
                    "seen from `{level_name}` at call {index}\n{first:?}\n{a:?}\n{second:?}\n{b:?}"
                )
            };
            let ends_alike =
                a.fuel == b.fuel && a.outcome.as_ref().err() == b.outcome.as_ref().err();
            require(ends_alike || !sees_ending, "a secret shows in how a run ends", detail)?;
            match (&a.outcome, &b.outcome) {
                (Ok(a), Ok(b)) => {
                    let is_alike = seen(a, |port| port.sink) == seen(b, |port| port.sink);
                    require(is_alike, "a secret shows in an output", detail)?;
                    compared += usize::from(index > 0 && first[..index] != second[..index]);
                }
                (Err(_), Err(_)) => {}
                _ => break,
            }
        }
    }
    Ok(compared)
}

fn is_sound(text: &str, seed: u64, options: &Options) -> Outcome {
    let Some(installed) = certified(text, options)? else { return Ok(0) };
    Ok(keeps_meaning(text, &installed, seed)?.min(keeps_secrets(text, &installed, seed)?))
}

fn varied(mode: Mode, seed: u64) -> Options {
    let mut options = options(mode.typing());
    options.always_float = seed % 2 == 1;
    options.principal = seed % 3 == 2;
    options.unoptimised = seed % 5 == 4;
    options
}

#[test]
fn each_typing_keeps_the_meaning_and_the_secrets_of_a_sequence() {
    for mode in MODES {
        check_each(
            |seed| app(mode, seed),
            45,
            20,
            |text, seed| is_sound(text, seed, &varied(mode, seed)),
        );
    }
}

#[test]
fn so_it_does_with_blocks_and_sized_types() {
    for mode in MODES {
        let generate = |seed| with_blocks(&sized(&app(mode, seed), seed), seed);
        check_each(generate, 20, 5, |text, seed| is_sound(text, seed, &varied(mode, seed)));
    }
}

#[test]
fn printed_core_means_the_same_under_the_same_policy() {
    for mode in MODES {
        check_each(
            |seed| app(mode, seed),
            15,
            20,
            |text, seed| {
                let options = varied(mode, seed);
                let Some(original) = certified(text, &options)? else { return Ok(0) };
                let core = driver::core(&source(text), &options).unwrap();
                let bundle = compile(&core, Typing::Fixed).map_err(|errors| Failure {
                    kind: "the core is refused",
                    detail: format!("{errors}\n{core}"),
                })?;
                keeps_meaning(text, &Installed { bundle, ..original }, seed)
            },
        );
    }
}

/// A replay gives no outputs.
#[test]
fn a_replay_traps_where_the_reference_does() {
    check_each(
        |seed| app(Mode::Fixed, seed),
        40,
        10,
        |text, seed| {
            let Some(installed) = certified(text, &Options::default())? else { return Ok(0) };
            let program = interpreter(text);
            let calls = calls(&program, &installed, &mut Rng::with_seed(seed));
            let meant: Vec<bool> =
                meaning(&program, &calls).iter().map(|run| run.outcome.is_err()).collect();
            let found: Vec<bool> = replay_calls(&source(text), |replay| {
                let traps = |(entry, inputs): &Call| {
                    let given = Given { inputs, fuel: 1 << 24, ran_out: &BTreeSet::new() };
                    replay.call(Some(entry), &given, &mut |_| {}).is_some()
                };
                calls[..meant.len()].iter().map(traps).collect()
            })
            .unwrap();
            require(found == meant, "they disagree", || {
                format!("{calls:?}\n{meant:?}\n{found:?}")
            })?;
            Ok(usize::from(meant.contains(&true) && meant.contains(&false)))
        },
    );
}
