//! Published libraries, unchanged.

use stanch_corpus::{CASES, Case, Figures, Param, Timing};
use stanch_tests::Values;
use stanch_tests::harness::{Twins, hex};
use stanchc::Options;

use crate::peer::{self, Peer};

/// What wasmi makes of the inputs, with each array in a page of its own.
pub fn expected(case: &Case, peer: &Peer, inputs: &Values) -> Values {
    let mut instance = peer.instance(u64::MAX).unwrap();
    let memory = instance.1.get_memory(&instance.0, "memory").unwrap();
    let page = memory.grow(&mut instance.0, case.params.len() as u64).unwrap() as usize;
    let address = |index: usize| (page + index) << 16;
    let mut args = Vec::new();
    for (index, &(name, param)) in case.params.iter().enumerate() {
        let given = inputs.get(name);
        args.push(match param {
            Param::Length(array) => given.map_or(case.size(array) as i64, |it| it[0]),
            Param::Constant(value) => value.into(),
            _ => {
                let bytes: Vec<u8> = given.into_iter().flatten().map(|&byte| byte as u8).collect();
                memory.write(&mut instance.0, address(index), &bytes).unwrap();
                address(index) as i64
            }
        });
    }
    let result = peer::call(&mut instance, case.export, &args).unwrap();
    let mut outputs = Values::from_iter(result.map(|result| ("result".to_owned(), vec![result])));
    for (index, &(name, param)) in case.params.iter().enumerate() {
        if let Param::State(n) | Param::Output(n) | Param::PublicOutput(n) = param {
            let bytes = &memory.data(&instance.0)[address(index)..][..n];
            outputs.insert(name.to_owned(), bytes.iter().map(|&byte| byte.into()).collect());
        }
    }
    outputs
}

fn check_vector(case: &Case, installed: &Twins, is_variable: bool) {
    let (mut inputs, mut wanted) = (Values::new(), Vec::new());
    for &(name, digits) in case.vector {
        match case.params.iter().find(|it| it.0 == name) {
            Some((_, Param::Public(n) | Param::Secret(n) | Param::State(n))) => {
                let padded = hex(digits).into_iter().chain(std::iter::repeat(0));
                inputs.insert(name.into(), padded.take(*n).collect());
                let length =
                    case.params.iter().find(|it| matches!(it.1, Param::Length(of) if of == name));
                let length = length.filter(|_| is_variable);
                inputs.extend(length.map(|it| (it.0.into(), vec![digits.len() as i64 / 2])));
            }
            _ => wanted.push((name.trim_end_matches('\''), hex(digits))),
        }
    }
    let outputs = installed.run(&inputs).unwrap();
    for (name, bytes) in wanted {
        assert_eq!(outputs[name][..bytes.len()], bytes, "{} {name}", case.export);
    }
}

fn check(
    case: &Case,
    (name, module): &(String, Vec<u8>),
    is_variable: bool,
) -> Result<Figures, String> {
    let build = |timing| Twins::new(&case.source(module, is_variable, timing), &Options::default());
    let builds = match (build(Timing::Public), case.leak) {
        (Ok(installed), None) => vec![Ok(installed)],
        (Ok(_), Some(_)) => return Err("its leak passes `timing`".into()),
        (Err(errors), Some(line)) if errors.is_refusal() && errors.to_string().contains(line) => {
            // All that a block writes has one label.
            let is_mixed = case.params.iter().any(|it| matches!(it.1, Param::PublicOutput(_)));
            let in_block = (!is_mixed).then_some(Timing::Within);
            [Timing::Free, Timing::Oblivious].into_iter().chain(in_block).map(build).collect()
        }
        (Err(errors), _) => vec![Err(errors)],
    };
    let (peer, mut random) = (Peer::new(module).unwrap(), fastrand::Rng::with_seed(1));
    for installed in builds {
        let installed = installed.map_err(|errors| errors.to_string())?;
        if is_variable || !case.has_length() {
            check_vector(case, &installed, is_variable);
        }
        for _ in 0..if case.export.contains("25519") { 2 } else { 40 } {
            let inputs = case.inputs(is_variable, &mut random);
            let expected = expected(case, &peer, &inputs);
            assert_eq!(installed.run(&inputs), Ok(expected), "{name} {}", case.export);
        }
    }
    Ok(Figures::measure(case, module, is_variable))
}

/// `STANCH_CASE` picks cases by a part of their names.
#[test]
fn libraries_get_their_verdicts_and_compute_what_wasmi_does() {
    let (only, mut failures) = (std::env::var("STANCH_CASE").unwrap_or_default(), Vec::new());
    for case in CASES {
        for module in case.modules() {
            for is_variable in [false, true].into_iter().take(1 + usize::from(case.has_length())) {
                let name = format!(
                    "{} {}{}",
                    module.0,
                    case.export,
                    if is_variable { ", any length" } else { "" }
                );
                if name.contains(&only) {
                    let outcome = check(case, &module, is_variable);
                    println!(
                        "{name}: {}",
                        outcome.as_ref().map_or_else(String::clone, Figures::to_string)
                    );
                    failures.extend(outcome.is_err().then_some(name));
                }
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

/// There are too many lengths to run each, and the search for their bound must not spend the budget.
#[test]
fn a_long_message_of_any_length_passes_timing() {
    const PARAMS: &[(&str, Param)] = &[
        ("digest", Param::Output(64)),
        ("size", Param::Constant(64)),
        ("message", Param::Secret(32_768)),
        ("length", Param::Length("message")),
    ];
    let short = CASES.iter().find(|it| it.export == "crypto_blake2b").unwrap();
    let module = short.modules().into_iter().find(|it| it.0 == "c-2").unwrap();
    check(&Case { params: PARAMS, ..*short }, &module, true).unwrap();
}
