//! Running, beside wasmi and Lua. A run zeroes its memory, takes its inputs and gives its outputs.

use anyhow::{Context, Result, ensure};
use stanch::{Machine, Verified};

use crate::measure::{contestant, geometric_mean, race};
use crate::peers::{Lua, Wasmi};
use crate::programs::{self, Program};
use crate::report::{Report, count, time, times};

pub fn beside_wasmi_and_lua() -> Result<Report> {
    let mut report = Report::new(
        "Running, beside wasmi and Lua",
        &["Program", "Fuel", "Stanch", "wasmi", "Lua", "÷ wasmi", "÷ Lua"],
    );
    let (kernels, examples) = (programs::kernels()?, programs::examples()?);
    let groups =
        [("kernels", &kernels[..]), ("generated", programs::large()?), ("examples", &examples)];
    for (group, programs) in groups {
        let (mut to_wasmi, mut to_lua) = (Vec::new(), Vec::new());
        for program in programs {
            let (fuel, seconds) = measure(program).with_context(|| program.name.clone())?;
            let ratios = [seconds[0] / seconds[1], seconds[0] / seconds[2]];
            to_wasmi.push(ratios[0]);
            to_lua.push(ratios[1]);
            let start = [program.name.clone(), count(fuel as usize)];
            report.line(
                start.into_iter().chain(seconds.into_iter().map(time)).chain(ratios.map(times)),
            );
        }
        report.ratio(format!("Running ÷ wasmi, {group}"), geometric_mean(&to_wasmi), 2.0);
        report.ratio(format!("Running ÷ Lua, {group}"), geometric_mean(&to_lua), 1.0);
    }
    Ok(report)
}

/// The fuel that a run takes, and the seconds that it takes each of the three.
fn measure(program: &Program) -> Result<(u64, Vec<f64>)> {
    let verified = program.ours.verify()?;
    let mut ours = Stanch::new(program, &verified);
    let fuel = ours.run()?;
    let inputs: Vec<i64> = ours.inputs.iter().flat_map(|(_, values)| values).copied().collect();
    let mut wasmi = Wasmi::new(&program.core, &inputs)?;
    let mut lua = Lua::new(&program.core, &inputs)?;
    let seconds = race(&mut [
        contestant(|| ours.run().expect("our run ends well")),
        contestant(|| wasmi.run().expect("wasmi's run ends well")),
        contestant(|| lua.run().expect("Lua's run ends well")),
    ]);
    ensure!(wasmi.outputs() == ours.results, "wasmi's outputs differ from ours");
    ensure!(lua.outputs()? == ours.results, "Lua's outputs differ from ours");
    let known = expected(&program.name, &inputs);
    ensure!(known.is_none_or(|known| known == ours.results), "all three are wrong");
    Ok((fuel, seconds))
}

struct Stanch<'p> {
    verified: &'p Verified<'p>,
    memory: Vec<i64>,
    inputs: &'p [(String, Vec<i64>)],
    outputs: Vec<&'p str>,
    /// The values of each output in turn.
    results: Vec<i64>,
}

impl<'p> Stanch<'p> {
    fn new(program: &'p Program, verified: &'p Verified<'p>) -> Stanch<'p> {
        let ports = program.core.ports.iter().filter(|port| port.output.is_some());
        let (inputs, outputs) = (&program.inputs, ports.map(|port| port.name.as_str()).collect());
        let memory = vec![0; verified.report().cells()];
        Stanch { verified, memory, inputs, outputs, results: Vec::new() }
    }

    /// Gives the fuel used.
    fn run(&mut self) -> Result<u64> {
        let mut machine = Machine::new(self.verified, &mut self.memory).context("no memory")?;
        for (name, values) in self.inputs {
            machine.input(name).context("no such input")?.copy_from_slice(values);
        }
        machine.run()?;
        self.results.clear();
        for name in &self.outputs {
            self.results.extend_from_slice(machine.output(name).context("no such output")?);
        }
        Ok(machine.fuel_used())
    }
}

/// What a kernel should give, worked out without any of the three.
fn expected(kernel: &str, inputs: &[i64]) -> Option<Vec<i64>> {
    Some(match kernel {
        "crc32" => {
            let bytes: Vec<u8> = inputs.iter().map(|&value| value as u8).collect();
            vec![crc32fast::hash(&bytes).into()]
        }
        "matrix" => {
            let (a, b) = inputs.split_at(inputs.len() / 2);
            let n = a.len().isqrt();
            let term = |at: usize, k: usize| a[at / n * n + k].wrapping_mul(b[k * n + at % n]);
            (0..n * n).map(|at| (0..n).map(|k| term(at, k)).fold(0, i64::wrapping_add)).collect()
        }
        "sha256" => {
            let primes = [2.0f64, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0];
            let mut state = primes.map(|prime| (prime.sqrt().fract() * 2f64.powi(32)) as u32);
            let bytes: Vec<u8> =
                inputs.iter().flat_map(|&word| (word as u32).to_be_bytes()).collect();
            let blocks: Vec<_> =
                bytes.as_chunks::<64>().0.iter().map(|&block| block.into()).collect();
            sha2::compress256(&mut state, &blocks);
            state.map(i64::from).to_vec()
        }
        "sort" => {
            let mut sorted = inputs.to_vec();
            sorted.sort_unstable();
            sorted
        }
        _ => return None,
    })
}
