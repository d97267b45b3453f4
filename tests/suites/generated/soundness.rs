//! Whatever is accepted is certified, keeps its meaning and keeps its secrets: Theorems 16 and 12
//! and Proposition 19 of Barthe, Rezk and Basu, for each typing and each way to compile.

use stanch_tests::generator::{Mode, tangle};
use stanch_tests::harness::options;
use stanch_tests::properties::{certified, gates_compose, is_sound};
use stanch_tests::search::{check, check_each};
use stanchc::{Options, Typing};

fn sound(mode: Mode, seeds: u64, percent: usize, adjust: fn(&mut Options)) {
    let mut options = options(mode.typing());
    adjust(&mut options);
    check(mode, seeds, percent, |text, seed| is_sound(text, seed, &options));
}

#[test]
fn fixed_typing() {
    sound(Mode::Fixed, 80, 45, |_| {});
}

#[test]
fn flow_typing() {
    sound(Mode::Flow, 80, 45, |_| {});
}

#[test]
fn flow_typing_without_the_optimiser() {
    sound(Mode::Flow, 40, 40, |options| options.unoptimised = true);
}

#[test]
fn flow_typing_of_what_needs_none() {
    sound(Mode::Fixed, 40, 40, |options| {
        (options.typing, options.always_float) = (Typing::Flow, true);
    });
}

#[test]
fn principal_bundles() {
    sound(Mode::Flow, 40, 40, |options| options.principal = true);
}

#[test]
fn path_typing_of_written_conditions() {
    sound(Mode::Path, 60, 30, |_| {});
}

#[test]
fn path_typing_of_inferred_conditions() {
    sound(Mode::Inferred, 60, 30, |_| {});
}

#[test]
fn path_typing_drops_only_what_cannot_run() {
    for is_written in [true, false] {
        let property = |text: &str, seed| is_sound(text, seed, &options(Typing::Path));
        check_each(|seed| tangle(seed, is_written), 50, 30, property);
    }
}

#[test]
fn principal_bundles_of_written_conditions() {
    sound(Mode::Path, 24, 20, |options| options.principal = true);
}

#[test]
fn a_gate_releases_only_what_its_ends_may_see() {
    check(Mode::Flow, 120, 2, |text, seed| match text.contains("release(") {
        true => certified(text, &options(Typing::Flow))?
            .map_or(Ok(0), |installed| gates_compose(text, &installed, seed, 8)),
        false => Ok(0),
    });
}
