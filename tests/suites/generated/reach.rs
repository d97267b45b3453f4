//! The generator reaches what the other tests rely on, in programs that are accepted.

use std::collections::BTreeSet;

use fastrand::Rng;
use stanch::{Bundle, TrapKind};
use stanch_tests::generator::{Mode, Program, inputs, program};
use stanch_tests::harness::{compile, options, source};
use stanch_tests::properties::interpreter;
use stanch_tests::search::seeds;
use stanchc::Typing;
use stanchc::ir::bytecode::Module;

const WHOLE_LANGUAGE: [&str; 30] = [
    "order without a bottom",
    "order without a join",
    "labelled global",
    "labelled local",
    "labelled parameter",
    "constant table",
    "timing",
    "shadowing",
    "select",
    "division",
    "store",
    "bracket",
    "release",
    "while",
    "for",
    "local array in a loop",
    "secret branch",
    "secret break",
    "secret continue",
    "secret return",
    "secret return from a loop",
    "exits under incomparable labels",
    "statement after an exit",
    "effect in a guard",
    "effect in a right operand",
    "calls in several contexts",
    "array argument",
    "aliased arguments",
    "variable reused at another level",
    "call during a loan",
];

fn is_typed(program: &Program, typing: Typing) -> bool {
    stanchc::driver::translate(&source(&program.text), &options(typing)).is_ok()
}

fn assert_reaches(mode: Mode, features: &[&str]) {
    let mut missing: BTreeSet<&str> = features.iter().copied().collect();
    for program in (0..600).map(|seed| program(mode, seed)) {
        let is_new = missing.iter().any(|feature| program.features.contains(feature));
        if is_new && is_typed(&program, mode.typing()) {
            missing.retain(|feature| !program.features.contains(feature));
        }
        if missing.is_empty() {
            return;
        }
    }
    panic!("no accepted {mode:?} program has {missing:?}");
}

#[test]
fn accepted_programs_use_the_whole_language() {
    assert_reaches(Mode::Fixed, &WHOLE_LANGUAGE);
    assert_reaches(Mode::Flow, &WHOLE_LANGUAGE);
}

#[test]
fn accepted_programs_use_conditions_in_every_way() {
    let guards = [
        "correlated guard",
        "guard with a dependent label",
        "assigned guard variable",
        "bracketed guard variable",
        "guard variable assigned in a loop",
        "array argument",
        "secret break",
        "release",
        "timing",
    ];
    let labels = [
        "dependent label",
        "nested dependent label",
        "join or meet of dependent labels",
        "dependent array",
        "dependent global",
    ];
    assert_reaches(Mode::Path, &[&guards[..], &labels].concat());
    assert_reaches(Mode::Inferred, &guards);
}

#[test]
fn each_typing_accepts_refuses_and_is_needed() {
    for (mode, weaker, least_needed) in [
        (Mode::Fixed, None, 50),
        (Mode::Flow, Some(Typing::Fixed), 10),
        (Mode::Path, Some(Typing::Flow), 10),
        (Mode::Inferred, Some(Typing::Flow), 3),
    ] {
        let all = seeds(60).count();
        let programs = seeds(60).map(|seed| program(mode, seed));
        let accepted: Vec<_> =
            programs.filter(|program| is_typed(program, mode.typing())).collect();
        let is_needed = |program: &&Program| weaker.is_none_or(|weaker| !is_typed(program, weaker));
        let (accepted, needed) = (accepted.len(), accepted.iter().filter(is_needed).count());
        println!("{mode:?}: of {all}, {accepted} are accepted, and {needed} by no weaker typing");
        assert!((50..=95).contains(&(accepted * 100 / all)) && needed * 100 >= all * least_needed);
    }
}

#[test]
fn certificates_have_nested_regions_and_secret_contexts() {
    let bundles =
        (0..200).filter_map(|seed| compile(&program(Mode::Fixed, seed).text, Typing::Fixed).ok());
    let (mut has_nested_region, mut has_secret_context) = (false, false);
    for bundle in bundles {
        for procedure in Module::decode(&Bundle::decode(&bundle).unwrap()).unwrap().procedures {
            has_nested_region |= procedure.regions.iter().any(|region| region.parent != 0);
            has_secret_context |= procedure.context.bits() != 0;
        }
        if has_nested_region && has_secret_context {
            return;
        }
    }
    panic!("nested region: {has_nested_region}, secret context: {has_secret_context}");
}

#[test]
fn most_runs_finish_and_each_trap_occurs() {
    let run = |seed| {
        let program = interpreter(&program(Mode::Flow, seed).text);
        program.run(&inputs(&program, &mut Rng::with_seed(seed))).outcome.err()
    };
    let traps: Vec<TrapKind> = (0..200).filter_map(run).collect();
    assert!(traps.len() < 60, "{} of 200 runs trap", traps.len());
    for kind in [TrapKind::DivisionByZero, TrapKind::IndexOutOfRange, TrapKind::GateExhausted] {
        assert!(traps.contains(&kind), "{kind:?}");
    }
}
