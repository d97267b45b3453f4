//! Published libraries as instances, beside native builds of the same wrappers.

mod sizes;

use std::fs;
use std::time::Instant;

use sizes::{Figures, ModuleSizes};
use stanch_corpus::instances::{Calls, LIBRARIES};
use stanch_tests::Values;
use stanch_tests::harness::{Installed, Twins, compile, execute, policy, with_library};
use stanchc::{Options, Source, Typing, tools};

/// The most that a bundle may take for each byte of its module's code.
const GROWTH: f64 = 3.3;
/// The memory that registers and the stacks of recursion may add to what a library needs.
const SLACK: usize = 8 << 10;
/// The most instructions that it may run inside `within` for each outside.
const IN_BLOCK: f64 = 1.02;

fn measure(calls: &Calls) -> Result<Figures, String> {
    let native = calls.native();
    // With these, `stanchc run` repeats a failure.
    fs::write(calls.file("stn"), calls.program()).unwrap();
    fs::write(calls.file("inputs.json"), calls.json(&calls.inputs())).unwrap();
    fs::write(calls.file("native.json"), calls.json(&native)).unwrap();

    let module = fs::read(calls.file("wasm")).unwrap();
    let source = with_library(&calls.program(), module.clone());
    let start = Instant::now();
    let bundle = stanchc::compile(&source, &Options::default()).map_err(|it| it.to_string())?;
    let time = start.elapsed();

    let installed = Installed { bundle, policy: generous_policy(&source) };
    let verified = installed.verify().map_err(|rejection| rejection.to_string())?;
    let memory = 8 * verified.report().cells();
    let run = execute(&verified, &calls.inputs());
    let outputs = run.outcome.map_err(|trap| trap.to_string())?;
    for port in ["results", "outputs"] {
        let mut pairs = outputs[port].iter().zip(&native[port]).enumerate();
        if let Some((at, (found, wanted))) = pairs.find(|(_, (found, wanted))| found != wanted) {
            return Err(format!("{port}[{at}] is {found}, and natively {wanted}"));
        }
    }
    let twins =
        Twins::beside(installed, &source, &Options::default()).map_err(|it| it.to_string())?;
    let native_run = execute(&twins.native.verify().unwrap(), &calls.inputs());
    if native_run.outcome.as_ref() != Ok(&outputs) {
        return Err("it gives other outputs with `--native`".into());
    }
    let own = compile(&calls.program_without_library(), Typing::Flow).unwrap();
    Ok(Figures {
        module: ModuleSizes::of(&module),
        time,
        bundle: twins.bundle.len() - own.len(),
        memory,
        heap: calls.library.heap.unwrap_or(0) as usize,
        arrays: calls.array_bytes(),
        // A program with a block is always built natively.
        fuel: native_run.fuel,
        fuel_in_block: fuel_in_block(calls, module, &outputs)?,
    })
}

fn generous_policy(source: &Source) -> Vec<u8> {
    policy(&format!("fuel = 4000000000\n{}", stanchc::policy::text(source).unwrap()))
}

/// What the same calls use of a block's allowance. They must give the same outputs there.
fn fuel_in_block(calls: &Calls, module: Vec<u8>, outputs: &Values) -> Result<u64, String> {
    let source = with_library(&calls.program_in_block(), module);
    let bundle = stanchc::compile(&source, &Options::default()).map_err(|it| it.to_string())?;
    let installed = Installed { bundle, policy: generous_policy(&source) };
    let verified = installed.verify().map_err(|rejection| rejection.to_string())?;
    if execute(&verified, &calls.inputs()).outcome.as_ref() != Ok(outputs) {
        return Err("it gives other outputs in a block".into());
    }
    let blocks = tools::blocks::watch(&verified, &calls.inputs(), u64::MAX);
    Ok(blocks.uses.values().map(|used| used.most_fuel).sum())
}

/// `STANCH_CASE` picks libraries by a part of their names.
#[test]
fn instances_compute_what_native_builds_do_within_their_budgets() {
    let only = std::env::var("STANCH_CASE").unwrap_or_default();
    let mut failures = Vec::new();
    for library in LIBRARIES.iter().filter(|library| library.name.contains(&only)) {
        let name = library.name;
        match measure(&Calls::new(library)) {
            Ok(figures) => {
                println!("{name}: {figures}");
                if figures.growth() > GROWTH {
                    failures.push(format!("{name}: its code is too large"));
                }
                if figures.cost_of_block() > IN_BLOCK {
                    failures.push(format!("{name}: it is too slow in a block"));
                }
                if figures.memory > figures.needed_memory() + SLACK {
                    failures.push(format!("{name}: its memory is too large"));
                }
            }
            Err(cause) => failures.push(format!("{name}: {cause}")),
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
