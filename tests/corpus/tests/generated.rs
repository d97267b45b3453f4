//! Modules from wasm-smith, with floats and recursion.

use std::collections::BTreeMap;

use arbitrary::Unstructured;
use stanch::TrapKind;
use stanch_tests::search::seeds;
use wasm_encoder::{BlockType, Encode, ExportKind, Function, MemArg, RawSection};
use wasm_smith::{Config, InstructionKind::*, InstructionKinds, MemoryOffsetChoices};

use wasmi::ValType;
use wasmparser::Payload;

use crate::peer::{self, Export, Peer, Stop};
use crate::script::{App, Call, Script};

/// For each call in wasmi.
const FUEL: u64 = 20_000;
/// The most bytes to which a memory may grow.
const MEMORY: u64 = 2 << 16;
const CHECKSUM: &str = "the checksum";

fn module(random: &mut fastrand::Rng) -> Option<Vec<u8>> {
    let config = Config {
        allowed_instructions: InstructionKinds::new(&[
            Numeric, Parametric, Variable, Memory, Control,
        ]),
        allow_floats: random.bool(),
        // The bits of any other NaN depend on the processor.
        canonicalize_nans: true,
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
        max_memory32_bytes: MEMORY,
        memory_max_size_required: true,
        max_instructions: 400,
        memory_offset_choices: MemoryOffsetChoices(98, 1, 1),
        compact_imports_enabled: false,
        custom_page_sizes_enabled: false,
        exceptions_enabled: false,
        gc_enabled: false,
        memory64_enabled: false,
        reference_types_enabled: false,
        relaxed_simd_enabled: false,

        simd_enabled: false,
        threads_enabled: false,
        wide_arithmetic_enabled: false,
        ..Config::default()
    };
    let bytes: Vec<u8> =
        (0..8000).map(|_| if random.u8(..4) == 0 { 1 } else { random.u8(..) }).collect();
    Some(wasm_smith::Module::new(config, &mut Unstructured::new(&bytes)).ok()?.to_bytes())
}

/// The module with one more export, which hashes its memory.
fn with_checksum(module: &[u8]) -> Vec<u8> {
    let (mut types, mut functions) = (0, 0);
    let mut encoded = wasm_encoder::Module::new();
    for payload in wasmparser::Parser::new(0).parse_all(module).map(Result::unwrap) {
        let Some((id, range)) = payload.as_section() else { continue };
        let mut reader =
            wasmparser::BinaryReader::new(&module[range.start as usize..range.end as usize], 0);
        let count = reader.read_var_u32().unwrap();
        let mut added = Vec::new();
        match payload {
            Payload::TypeSection(_) => {
                types = count;
                // A function with no parameters and one `i64` as its result.
                added.extend([0x60, 0, 1, 0x7e]);
            }
            Payload::FunctionSection(_) => {
                functions = count;
                types.encode(&mut added);
            }
            Payload::ExportSection(_) => {
                CHECKSUM.encode(&mut added);
                ExportKind::Func.encode(&mut added);
                functions.encode(&mut added);
            }
            Payload::CodeSectionStart { .. } => checksum().encode(&mut added),
            _ => {}
        }
        let mut data = Vec::new();
        (count + u32::from(!added.is_empty())).encode(&mut data);
        data.extend(reader.read_bytes(reader.bytes_remaining()).unwrap());
        data.extend(added);
        encoded.section(&RawSection { id, data: &data });
    }
    encoded.finish()
}

fn checksum() -> Function {
    let mut function =
        Function::new([(1, wasm_encoder::ValType::I32), (1, wasm_encoder::ValType::I64)]);
    let (address, hash) = (0, 1);
    let mut code = function.instructions();
    code.memory_size(0).i32_const(16).i32_shl().local_set(address);
    code.block(BlockType::Empty).loop_(BlockType::Empty);
    code.local_get(address).i32_eqz().br_if(1);
    code.local_get(address).i32_const(8).i32_sub().local_tee(address);
    code.i64_load(MemArg { offset: 0, align: 0, target: Default::default(), ordering: None });
    code.local_get(hash).i64_const(0x100_0000_01b3).i64_mul().i64_add().local_set(hash);
    code.br(0).end().end().local_get(hash).end();
    function
}

/// A module with a checksum, as wasmi has it and as source can import it.
struct Subject {
    bytes: Vec<u8>,
    peer: Peer,
    exports: Vec<Export>,
    /// The place of the checksum among them.
    checksum: usize,
    /// Those that let an instance go as far as wasmi does.
    options: String,
}

impl Subject {
    fn new(random: &mut fastrand::Rng) -> Option<Subject> {
        let bytes = with_checksum(&module(random)?);
        let peer = Peer::new(&bytes).unwrap();
        let mut exports = peer.exports();
        exports.retain(Export::is_declarable);
        let checksum = exports.iter().position(|it| it.name == CHECKSUM).unwrap();
        let options = format!("heap {MEMORY}, depth {}", peer::DEPTH + 1);
        Some(Subject { bytes, peer, exports, checksum, options })
    }

    /// Random calls, and then one of the checksum.
    fn calls(&self, count: usize, random: &mut fastrand::Rng) -> Vec<Call> {
        let mut calls = Vec::new();
        for _ in 0..count {
            let export = random.usize(..self.exports.len());
            let args = self.exports[export].params.iter().map(|&ty| number(random, ty)).collect();
            calls.push(Call { export, args });
        }
        calls.push(Call { export: self.checksum, args: Vec::new() });
        calls
    }

    /// The outcome of the last call, after the others have run in the same instance.
    fn in_wasmi(&self, calls: &[Call]) -> Result<Option<i64>, Stop> {
        let mut instance = self.peer.instance(FUEL)?;
        let mut last = None;
        for Call { export, args } in calls {
            instance.0.set_fuel(if *export == self.checksum { u64::MAX } else { FUEL }).unwrap();
            last = peer::call(&mut instance, &self.exports[*export].name, args)?;
        }
        Ok(last)
    }
}

fn number(random: &mut fastrand::Rng, ty: ValType) -> i64 {
    let integer = random.i64(..) >> [0, 32, 48, 56, 62][random.usize(..5)];
    match ty {
        ValType::F32 if random.bool() => (integer as f32 / 8.0).to_bits().into(),
        ValType::F64 if random.bool() => (integer as f64 / 8.0).to_bits() as i64,
        _ => integer,
    }
}

/// `STANCH_SEEDS` gives the number of modules.
#[test]
fn generated_modules_compute_what_wasmi_does() {
    let seeds = seeds(1000);
    let mut tally: BTreeMap<&str, u64> = BTreeMap::new();
    let mut count = |what| *tally.entry(what).or_default() += 1;
    for seed in seeds.clone() {
        let mut random = fastrand::Rng::with_seed(seed);
        let Some(bytes) = module(&mut random) else { continue };
        let peer = Peer::new(&bytes).unwrap();
        for export in peer.exports().into_iter().filter(Export::is_declarable) {
            let constant = |&ty| (random.u8(..3) == 0).then(|| number(&mut random, ty));
            let constants: Vec<Option<i64>> = export.params.iter().map(constant).collect();
            let Some(installed) = peer::import(&bytes, &export, &constants).unwrap() else {
                count("exports left to an instance");
                continue;
            };
            for _ in 0..if constants.contains(&None) { 8 } else { 1 } {
                let arg = |(constant, &ty): (&Option<i64>, _)| {
                    constant.unwrap_or_else(|| number(&mut random, ty))
                };
                let args: Vec<i64> = constants.iter().zip(&export.params).map(arg).collect();
                let expected =
                    peer.instance(FUEL).and_then(|mut it| peer::call(&mut it, &export.name, &args));
                count(kind(&expected));
                if expected != Err(Stop::Exhausted) {
                    let expected = expected.ok().map(Option::unwrap_or_default);
                    assert_eq!(
                        peer::run(&installed, &args),
                        expected,
                        "seed {seed}, {:?}{args:?}",
                        export.name
                    );
                }
            }
        }
    }
    println!("wasm-smith, analysed: {tally:#?}");
    assert!(tally["calls that returned"] > seeds.end - seeds.start);
}

fn kind(outcome: &Result<Option<i64>, Stop>) -> &'static str {
    match outcome {
        Ok(_) => "calls that returned",
        Err(Stop::Trap) => "calls that trapped",
        Err(Stop::Exhausted) => "calls that wasmi did not finish",
    }
}

#[test]
fn generated_instances_compute_what_wasmi_does_over_several_calls() {
    const CALLS: usize = 8;
    let seeds = seeds(1000);
    let mut tally: BTreeMap<&str, u64> = BTreeMap::new();
    for seed in seeds.clone() {
        let mut random = fastrand::Rng::with_seed(seed);
        let Some(subject) = Subject::new(&mut random) else { continue };
        let script =
            Script::new(&subject.bytes, &subject.exports, &subject.options, CALLS + 1).unwrap();

        // A call that does not return is checked, and then left out of the series.
        let mut calls = Vec::new();
        let mut expected = Vec::new();
        for call in subject.calls(CALLS, &mut random) {
            let is_checksum = call.export == subject.checksum;
            calls.push(call);
            let outcome = subject.in_wasmi(&calls);
            *tally.entry(kind(&outcome)).or_default() += u64::from(!is_checksum);
            if outcome == Err(Stop::Trap) {
                let trap = script.run(&calls).err();
                assert!(trap.is_some_and(|it| it != TrapKind::OutOfFuel), "seed {seed}, {calls:?}");
            }
            match outcome {
                Ok(result) => expected.push(result.unwrap_or(0)),
                Err(_) => _ = calls.pop(),
            }
        }
        assert_eq!(script.run(&calls), Ok(expected), "seed {seed}, {calls:?}");
    }
    println!("wasm-smith, as instances: {tally:#?}");
    assert!(tally["calls that returned"] > 2 * (seeds.end - seeds.start));
}

/// A trap wipes an app's memory, so wasmi then goes on with a new instance.
#[test]
fn generated_instances_compute_what_wasmi_does_over_calls_of_entries() {
    let seeds = seeds(500);
    let mut later_calls = 0;
    for seed in seeds.clone() {
        let mut random = fastrand::Rng::with_seed(seed);
        let Some(subject) = Subject::new(&mut random) else { continue };
        let app = App::new(&subject.bytes, &subject.exports, &subject.options).unwrap();

        let mut calls = Vec::new();
        // It has `None` for a trap.
        let mut expected = Vec::new();
        let mut first_since_wipe = 0;
        for call in subject.calls(12, &mut random) {
            calls.push(call);
            match subject.in_wasmi(&calls[first_since_wipe..]) {
                Ok(result) => {
                    expected.push(Some(result.unwrap_or(0)));
                    later_calls += u64::from(calls.len() > first_since_wipe + 1);
                }
                Err(Stop::Trap) => {
                    expected.push(None);
                    first_since_wipe = calls.len();
                }
                Err(Stop::Exhausted) => _ = calls.pop(),
            }
        }
        let found = app.run(&calls);
        assert!(!found.contains(&Err(TrapKind::OutOfFuel)), "seed {seed}, {calls:?}");
        let found: Vec<Option<i64>> = found.into_iter().map(Result::ok).collect();
        assert_eq!(found, expected, "seed {seed}, {calls:?}");
    }
    println!("wasm-smith, in apps: {later_calls} calls returned after another had");
    assert!(later_calls > 2 * (seeds.end - seeds.start));
}
