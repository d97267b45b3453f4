//! How the three typings stand to one another, and to the translation into fixed labels.

use fastrand::Rng;
use stanch::TrapKind;
use stanch_tests::generator::{self, Mode, inputs};
use stanch_tests::harness::{compile, options, source};
use stanch_tests::properties::{certified, interpreter};
use stanch_tests::search::{Outcome, check, require, seeds};
use stanchc::{Typing, driver};

/// The generator's own reading of the rules, which catches a typing that refuses too much.
#[test]
fn programs_written_by_the_rules_are_accepted() {
    for mode in [Mode::Fixed, Mode::Flow, Mode::Fragment] {
        for seed in seeds(40) {
            let program = generator::typed_program(mode, seed, 4 + seed as usize % 60);
            assert!(program.is_typed);
            if let Err(errors) = compile(&program.text, mode.typing()) {
                panic!("{mode:?}, seed {seed}\n{}\n{errors}", program.text);
            }
        }
    }
}

/// Written conditions aside.
pub fn stronger_gives_the_same_code(text: &str, _seed: u64) -> Outcome {
    let [fixed, flow, path] = stanch_tests::harness::TYPINGS.map(|typing| compile(text, typing));
    let mut accepted = 0;
    for (weaker, stronger) in [(&fixed, &flow), (&flow, &path)] {
        let Ok(weaker) = weaker else { continue };
        require(stronger.is_ok(), "a stronger typing refuses it", || format!("{stronger:?}"))?;
        require(stronger.as_ref().ok() == Some(weaker), "its code differs", String::new)?;
        accepted += 1;
    }
    Ok(accepted)
}

#[test]
fn each_typing_accepts_what_the_weaker_does_with_the_same_code() {
    for mode in [Mode::Fixed, Mode::Flow, Mode::Inferred] {
        check(mode, 24, 20, stronger_gives_the_same_code);
    }
}

/// `compile` tries fixed typing first, which would hide a flow typing that is the weaker.
#[test]
fn floating_labels_alone_accept_what_fixed_ones_do() {
    let mut floating = options(Typing::Flow);
    floating.always_float = true;
    check(Mode::Fixed, 60, 45, |text, _| {
        if driver::translate(&source(text), &options(Typing::Fixed)).is_err() {
            return Ok(0);
        }
        let errors = driver::translate(&source(text), &floating).err();
        require(errors.is_none(), "flow typing refuses it", || format!("{errors:?}")).map(|()| 1)
    });
}

/// Hunt and Sands' Theorems 7.7 and 7.9, on the text that `--emit core` prints.
pub fn translation_is_faithful(text: &str, seed: u64, typing: Typing) -> Outcome {
    let Ok(core) = driver::translate(&source(text), &options(typing)) else { return Ok(0) };
    let printed = stanchc::report::print::print(&core).unwrap();
    let is_typed = certified(&printed, &options(Typing::Fixed))?.is_some();
    require(is_typed, "fixed typing refuses the translation", || {
        format!("{printed}\n{:?}", compile(&printed, Typing::Fixed).err())
    })?;

    let (before, mut after) = (interpreter(text), interpreter(&printed));
    after.fuel *= 100;
    let (mut rng, mut finished) = (Rng::with_seed(seed), 0);
    for _ in 0..6 {
        let inputs = inputs(&before, &mut rng);
        let meant = before.run(&inputs);
        if meant.outcome != Err(TrapKind::OutOfFuel) {
            let found = after.run(&inputs);
            require(found == meant, "the translation means something else", || {
                format!("{printed}\n{inputs:?}\n{meant:?}\n{found:?}")
            })?;
            finished += usize::from(meant.outcome.is_ok());
        }
    }
    Ok(finished)
}

#[test]
fn the_translation_keeps_the_meaning_and_has_fixed_types() {
    for mode in [Mode::Fragment, Mode::Flow, Mode::Path] {
        check(mode, 30, 25, |text, seed| translation_is_faithful(text, seed, mode.typing()));
    }
}

/// On the whole language, and on refused programs too.
#[test]
fn an_output_depends_on_no_more_than_deps_lists() {
    check(Mode::Flow, 60, 60, |text, seed| {
        let (deps, program) = (driver::dependencies(&source(text)).unwrap(), interpreter(text));
        let (mut rng, mut compared) = (Rng::with_seed(seed), 0);
        for output in &deps.outputs {
            let listed = || output.sources.iter().map(|&source| &deps.sources[source].name);
            let (first, mut second) = (inputs(&program, &mut rng), inputs(&program, &mut rng));
            second
                .extend(listed().filter_map(|name| Some((name.clone(), first.get(name)?.clone()))));
            let [a, b] = [&first, &second].map(|inputs| program.run(inputs));
            if let (Ok(x), Ok(y)) = (&a.outcome, &b.outcome)
                && listed().all(|gate| a.released.get(gate) == b.released.get(gate))
            {
                require(x[&output.name] == y[&output.name], "a dependency is missing", || {
                    format!("of `{}`\n{first:?}\n{second:?}", output.name)
                })?;
                compared += 1;
            }
        }
        Ok(compared)
    });
}
