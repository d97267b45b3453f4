//! Running imported libraries, beside wasmi on the very same module. `tests/corpus/build` must have
//! made them.

use anyhow::{Context, Result, ensure};
use stanch::Machine;
use stanch_corpus::{CASES, Case, Param, Timing};
use wasmi::Val;

use crate::measure::{contestant, race};
use crate::programs::Admissible;
use crate::report::{Report, count, geometric_mean, time, times};

pub fn beside_wasmi() -> Result<Report> {
    let header = &["Call", "Fuel", "Registers", "Stanch", "wasmi", "÷ wasmi", "`--native` ÷ wasmi"];
    let mut report = Report::new("Running imported libraries, beside wasmi", header);
    let mut ratios = Vec::new();
    let mut native_ratios = Vec::new();
    for case in CASES {
        // The build that is optimised for speed.
        let [(_, module), _] = case.modules();
        let source = case.source(&module, false, Timing::Free);
        let usual = measure(case, &module, &Admissible::built(&source)?).context(case.export)?;
        let native = measure(case, &module, &Admissible::native(&source)?).context(case.export)?;
        ratios.push(usual.ratio());
        native_ratios.push(native.ratio());
        report.line([
            format!("`{}`", case.export),
            count(usual.fuel),
            count(usual.registers),
            time(usual.our_seconds),
            time(usual.peer_seconds),
            times(usual.ratio()),
            times(native.ratio()),
        ]);
    }
    let mean = geometric_mean(ratios.into_iter());
    report.contest("Running imported libraries", &[("wasmi", mean)]);
    report.ratio("Running ÷ wasmi, imported libraries", mean, 1.0);
    let native_mean = geometric_mean(native_ratios.into_iter());
    report.ratio("Running ÷ wasmi, imported libraries, `--native`", native_mean, 1.0);
    Ok(report)
}

struct Measured {
    fuel: usize,
    registers: usize,
    our_seconds: f64,
    peer_seconds: f64,
}

impl Measured {
    fn ratio(&self) -> f64 {
        self.our_seconds / self.peer_seconds
    }
}

/// We start afresh, and wasmi keeps its instance.
fn measure(case: &Case, module: &[u8], ours: &Admissible) -> Result<Measured> {
    let verified = ours.verify()?;
    let inputs = case.inputs(false, &mut fastrand::Rng::with_seed(1));
    let bytes =
        |name: &str| Some(inputs.get(name)?.iter().map(|&it| it as u8).collect::<Vec<u8>>());

    let mut config = wasmi::Config::default();
    config.consume_fuel(true).compilation_mode(wasmi::CompilationMode::Eager);
    let engine = wasmi::Engine::new(&config);
    let mut store = wasmi::Store::new(&engine, ());
    store.set_fuel(u64::MAX)?;
    let instance = wasmi::Instance::new(&mut store, &wasmi::Module::new(&engine, module)?, &[])?;
    let memory = instance.get_memory(&store, "memory").context("no memory is exported")?;
    let function = instance.get_func(&store, case.export).context("no such export")?;
    let mut results = vec![Val::I32(0); function.ty(&store).results().len()];
    // Each array has its name, its place in a new page, and its bytes if it is an input.
    let (mut next, mut arrays) = (memory.grow(&mut store, 1)? as usize * 65536, Vec::new());
    let argument = |&(name, param): &(&'static str, Param)| match param {
        Param::Length(array) => Val::I32(case.size(array) as i32),
        Param::Constant(value) => Val::I32(value as i32),
        _ => {
            let start = next;
            next += case.size(name).next_multiple_of(16);
            arrays.push((name, start..start + case.size(name), bytes(name)));
            Val::I32(start as i32)
        }
    };
    let arguments: Vec<Val> = case.params.iter().map(argument).collect();
    let given = || arrays.iter().filter_map(|(name, at, bytes)| Some((name, at, bytes.as_ref()?)));

    let mut cells = vec![0; verified.report().cells()];
    let (mut fuel, mut outputs) = (0, vec![Vec::new(); arrays.len()]);
    let run_ours = || {
        let mut machine = Machine::new(&verified, &mut cells).expect("the memory is enough");
        for (name, _, bytes) in given() {
            machine.input_bytes(name).expect("an input").copy_from_slice(bytes);
        }
        machine.run().expect("our run ends well");
        fuel = machine.fuel_used() as usize;
        for ((name, ..), output) in arrays.iter().zip(&mut outputs) {
            machine.output_bytes(name).unwrap_or_default().clone_into(output);
        }
    };
    let run_peer = || {
        for (_, at, bytes) in given() {
            memory.data_mut(&mut store)[at.clone()].copy_from_slice(bytes);
        }
        function.call(&mut store, &arguments, &mut results).expect("wasmi's run ends well");
    };
    let seconds = race(&mut [contestant(run_ours), contestant(run_peer)]);
    for ((name, at, _), ours) in arrays.iter().zip(&outputs) {
        ensure!(ours.is_empty() || *ours == memory.data(&store)[at.clone()], "`{name}` differs");
    }
    let registers = verified.bundle().registers.labels.len() as usize;
    Ok(Measured { fuel, registers, our_seconds: seconds[0], peer_seconds: seconds[1] })
}
