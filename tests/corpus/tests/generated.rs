//! Modules from wasm-smith.

use std::collections::BTreeMap;

use arbitrary::Unstructured;
use stanch_tests::search::seeds;
use wasm_smith::{Config, InstructionKind::*, InstructionKinds, MemoryOffsetChoices};

use crate::peer::{self, Peer, Stop};

fn module(random: &mut fastrand::Rng) -> Option<Vec<u8>> {
    let config = Config {
        allowed_instructions: InstructionKinds::new(&[
            NumericInt, Parametric, Variable, MemoryInt, Control,
        ]),
        allow_floats: false,
        bulk_memory_enabled: random.bool(),
        multi_value_enabled: random.u8(..4) == 0,
        allow_start_export: random.u8(..8) == 0,
        // Most accesses of a module that may trap do, which tests little.
        disallow_traps: random.bool(),
        export_everything: true,
        generate_custom_sections: false,
        max_imports: 0,
        min_types: 2,
        min_funcs: 2,
        max_funcs: 5,
        min_memories: 1,
        max_memories: 1,
        max_memory32_bytes: 1 << 16,
        max_instructions: 400,
        memory_offset_choices: MemoryOffsetChoices(98, 1, 1),
        compact_imports_enabled: false,
        custom_page_sizes_enabled: false,
        exceptions_enabled: false,
        gc_enabled: false,
        memory64_enabled: false,
        reference_types_enabled: false,
        relaxed_simd_enabled: false,
        saturating_float_to_int_enabled: false,
        simd_enabled: false,
        threads_enabled: false,
        wide_arithmetic_enabled: false,
        ..Config::default()
    };
    let bytes: Vec<u8> =
        (0..8000).map(|_| if random.u8(..4) == 0 { 1 } else { random.u8(..) }).collect();
    Some(wasm_smith::Module::new(config, &mut Unstructured::new(&bytes)).ok()?.to_bytes())
}

/// `STANCH_SEEDS` gives the number of modules.
#[test]
fn generated_modules_compute_what_wasmi_does() {
    let seeds = seeds(1000);
    let mut tally: BTreeMap<String, u32> = BTreeMap::new();
    for seed in seeds.clone() {
        let mut random = fastrand::Rng::with_seed(seed);
        let Some(bytes) = module(&mut random) else { continue };
        let peer = Peer::new(&bytes).unwrap();
        for (name, params, results) in peer.exports() {
            let mut count = |what: &str| *tally.entry(what.into()).or_default() += 1;
            if results.len() > 1 {
                count("exports with several results");
                continue;
            }
            let number = |random: &mut fastrand::Rng| {
                random.i64(..) >> [0, 32, 48, 56, 62][random.usize(..5)]
            };
            let constants: Vec<_> =
                params.iter().map(|_| (random.u8(..3) == 0).then(|| number(&mut random))).collect();
            let installed = match peer::import(
                &peer::exporting(&bytes, &name),
                &constants,
                !results.is_empty(),
            ) {
                Ok(installed) => installed,
                Err(errors) => {
                    count(&format!("exports refused: {}", crate::specification::cause(&errors)));
                    continue;
                }
            };
            for _ in 0..if constants.contains(&None) { 8 } else { 1 } {
                let args: Vec<i64> =
                    constants.iter().map(|it| it.unwrap_or_else(|| number(&mut random))).collect();
                let expected =
                    peer.instance(20_000).and_then(|mut it| peer::call(&mut it, &name, &args));
                count(match expected {
                    Ok(_) => "calls that returned",
                    Err(Stop::Trap) => "calls that trapped",
                    Err(Stop::Exhausted) => "calls that wasmi did not finish",
                });
                if expected != Err(Stop::Exhausted) {
                    let expected = expected.ok().map(Option::unwrap_or_default);
                    assert_eq!(
                        peer::run(&installed, &args),
                        expected,
                        "seed {seed}, {name:?}{args:?}"
                    );
                }
            }
        }
    }
    println!("wasm-smith: {tally:#?}");
    assert!(u64::from(tally["calls that returned"]) > seeds.end - seeds.start);
}
