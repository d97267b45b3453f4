//! The optimiser and the printer, against the reference interpreter on generated programs.

use stanch::Bundle;
use stanch_tests::generator::{Mode, floats, nest, program, sized, through_floats, words};
use stanch_tests::harness::{Installed, compile, native, options, source};
use stanch_tests::properties::{certified, keeps_meaning};
use stanch_tests::search::{self, Failure, Outcome, require};
use stanchc::{Options, Typing, driver};

use crate::dense;
use crate::support::{ending, printed, timing, unoptimised};

/// Every way of building means the same and has the same ports, and optimising adds nothing to `timing` or
/// to `ending`.
pub fn optimises(text: &str, options: &Options, seed: u64) -> Outcome {
    let plain = certified(text, &unoptimised(options.clone()))?;
    let mut finished = 0;
    for options in [options.clone(), native(options.clone())] {
        let optimised = certified(text, &options)?;
        require(plain.is_some() == optimised.is_some(), "the verdict changed", String::new)?;
        let Some((plain, optimised)) = plain.as_ref().zip(optimised.as_ref()) else { return Ok(0) };

        let [before, after] = [plain, optimised].map(|it| Bundle::decode(&it.bundle).unwrap());
        require(before.ports().eq(after.ports()), "a port changed", String::new)?;
        for label_of in [timing, ending] {
            let [before, after] = [plain, optimised].map(|it| label_of(&it.bundle));
            require(after.flows_to(before), "a label grew", || {
                format!("from {before} to {after}")
            })?;
        }
        finished = keeps_meaning(text, optimised, seed, 6)?;
    }
    let plain = plain.expect("both have the same verdict");
    let before = timing(&plain.bundle);
    let promised = driver::translate(&source(text), options).unwrap().timing.unwrap_or(before);
    require(before.flows_to(promised), "timing is above the typing's", || before.to_string())?;
    keeps_meaning(text, &plain, seed, 3)?;
    Ok(finished)
}

/// Fixed typing accepts the printed core, which means the same and satisfies the original's policy.
pub fn prints(text: &str, options: &Options, seed: u64) -> Outcome {
    let Some(original) = certified(text, options)? else { return Ok(0) };
    let failure = |kind, detail: String| Failure { kind, detail };
    let core = printed(text, options).map_err(|errors| failure("no core", errors.to_string()))?;
    let bundle = compile(&core, Typing::Fixed)
        .map_err(|errors| failure("the core is refused", format!("{errors}\n{core}")))?;
    let installed = Installed { bundle, ..original };
    installed
        .verify()
        .map_err(|why| failure("the core is not admitted", format!("{why}\n{core}")))?;
    keeps_meaning(text, &installed, seed, 4)
}

/// Options that vary with the seed, so that copies and principal labels occur too.
fn varied(mode: Mode, seed: u64) -> Options {
    let mut options = options(mode.typing());
    options.always_float = seed % 2 == 1;
    options.principal = seed % 3 == 2;
    options
}

#[test]
fn optimising_changes_nothing_that_can_be_seen() {
    for mode in Mode::ALL {
        search::check(mode, 8, 10, |text, seed| optimises(text, &varied(mode, seed), seed));
    }
}

#[test]
fn printed_core_means_the_same_under_the_same_policy() {
    for mode in Mode::ALL {
        search::check(mode, 8, 10, |text, seed| prints(text, &varied(mode, seed), seed));
    }
}

#[test]
fn dense_programs_are_optimised_and_printed_faithfully() {
    let (mut finished, mut programs) = (0, 0);
    for seed in search::seeds(24) {
        let (text, options) = (dense::program(seed), varied(Mode::Flow, seed));
        finished += search::check_one(&text, seed, |text, seed| {
            prints(text, &options, seed)?;
            optimises(text, &options, seed)
        });
        programs += 1;
    }
    assert!(programs < 20 || finished >= 2 * programs, "only {finished} runs finished");
}

#[test]
fn exits_from_any_depth_are_typed_lowered_and_printed_faithfully() {
    search::check_each(nest, 40, 40, |text, seed| {
        let options = varied(Mode::Flow, seed);
        prints(text, &options, seed)?;
        optimises(text, &options, seed)?;
        stanch_tests::properties::is_sound(text, seed, &options)
    });
}

#[test]
fn every_typing_takes_sized_types() {
    for mode in [Mode::Fixed, Mode::Flow, Mode::Path, Mode::Inferred] {
        search::check_each(
            |seed| sized(&program(mode, seed).text, seed),
            8,
            10,
            |text, seed| {
                let options = varied(mode, seed);
                prints(text, &options, seed)?;
                optimises(text, &options, seed)?;
                stanch_tests::properties::is_sound(text, seed, &options)
            },
        );
    }
}

#[test]
fn words_and_bytes_are_narrowed_and_printed_faithfully() {
    search::check_each(words, 60, 80, |text, seed| {
        prints(text, &Options::default(), seed)?;
        optimises(text, &Options::default(), seed)
    });
}

#[test]
fn every_typing_takes_floats() {
    for mode in [Mode::Fixed, Mode::Flow, Mode::Path, Mode::Inferred] {
        let generate = |seed| through_floats(&program(mode, seed).text, seed);
        search::check_each(generate, 4, 10, |text, seed| {
            let options = varied(mode, seed);
            prints(text, &options, seed)?;
            optimises(text, &options, seed)?;
            stanch_tests::properties::is_sound(text, seed, &options)
        });
    }
}

#[test]
fn floats_mean_the_same_with_twins_and_when_printed() {
    search::check_each(floats, 9, 90, |text, seed| {
        let options = varied(Mode::Flow, seed / 3);
        prints(text, &options, seed)?;
        optimises(text, &options, seed)
    });
}
