//! Running, beside wasmi and Lua. A run zeroes its memory, takes its inputs and gives its outputs.

use anyhow::{Context, Result, ensure};
use stanch::{Machine, Verified};

use crate::measure::{contestant, race};
use crate::peers::{Lua, Wasmi};
use crate::programs::{self, Program};
use crate::report::{Report, count, geometric_mean, time, times};

pub fn beside_wasmi_and_lua() -> Result<Report> {
    let mut report = Report::new(
        "Running, beside wasmi and Lua",
        &[
            "Program",
            "Fuel",
            "Stanch",
            "`--native`",
            "Unoptimised",
            "wasmi",
            "Lua",
            "÷ wasmi",
            "÷ Lua",
        ],
    );
    let kernels = programs::kernels()?;
    let groups = [("kernels", &kernels[..]), ("generated programs", programs::large()?)];
    let mut all = Vec::new();
    for (group, programs) in groups {
        let start = all.len();
        for program in programs {
            let (fuel, seconds) = measure(program).with_context(|| program.name.clone())?;
            let ratios = [WASMI, LUA].map(|peer| times(seconds[OURS] / seconds[peer]));
            let cells = [program.name.clone(), count(fuel as usize)].into_iter();
            report.line(cells.chain(seconds.iter().copied().map(time)).chain(ratios));
            all.push(seconds);
        }
        let means = [("wasmi", WASMI), ("Lua", LUA)]
            .map(|(name, peer)| (name, mean(&all[start..], OURS, peer)));
        for (peer, mean) in means {
            report.ratio(format!("Running ÷ {peer}, {group}"), mean, 1.0);
        }
        let native = mean(&all[start..], NATIVE, WASMI);
        report.ratio(format!("Running ÷ wasmi, {group}, `--native`"), native, 1.0);
        report.contest(format!("Running {group}"), &means);
    }
    report.ratio("Running ÷ wasmi, all, optimiser off", mean(&all, UNOPTIMISED, WASMI), 2.0);
    report.ratio("Running ÷ Lua, all, optimiser off", mean(&all, UNOPTIMISED, LUA), 1.0);
    Ok(report)
}

const OURS: usize = 0;
const NATIVE: usize = 1;
const UNOPTIMISED: usize = 2;
const WASMI: usize = 3;
const LUA: usize = 4;

/// The geometric mean of one contestant's time over another's.
fn mean(races: &[Vec<f64>], ours: usize, peer: usize) -> f64 {
    geometric_mean(races.iter().map(|seconds| seconds[ours] / seconds[peer]))
}

/// The fuel that a run takes, and the seconds that it takes each contestant.
fn measure(program: &Program) -> Result<(u64, Vec<f64>)> {
    let (native, plain) = (program.native()?, program.unoptimised()?);
    let verified = [program.ours.verify()?, native.verify()?, plain.verify()?];
    let [mut ours, mut native, mut plain] =
        verified.each_ref().map(|verified| Stanch::new(program, verified));
    let fuel = ours.run()?;
    let inputs: Vec<i64> = ours.inputs.iter().flat_map(|(_, values)| values).copied().collect();
    let mut wasmi = Wasmi::new(&program.core, &inputs)?;
    let mut lua = Lua::new(&program.core, &inputs)?;
    let seconds = race(&mut [
        contestant(|| ours.run().expect("our run ends well")),
        contestant(|| native.run().expect("our run with `--native` ends well")),
        contestant(|| plain.run().expect("our unoptimised run ends well")),
        contestant(|| wasmi.run().expect("wasmi's run ends well")),
        contestant(|| lua.run().expect("Lua's run ends well")),
    ]);
    ensure!(native.results == ours.results, "`--native` changes the outputs");
    ensure!(plain.results == ours.results, "the optimiser changes the outputs");
    ensure!(wasmi.outputs() == ours.results, "wasmi's outputs differ from ours");
    ensure!(lua.outputs()? == ours.results, "Lua's outputs differ from ours");
    let known = expected(&program.name, &inputs);
    ensure!(known.is_none_or(|known| known == ours.results), "all agree, and are wrong");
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

/// What a kernel should give, worked out without any contestant.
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
        "xorshift" => {
            let step = |x: u64, _| {
                [13, -7, 17]
                    .iter()
                    .fold(x, |x, &by: &i32| x ^ if by > 0 { x << by } else { x >> -by })
            };
            vec![(0..20_000).fold(inputs[0] as u64, step) as i64]
        }
        "sort" => {
            let mut sorted = inputs.to_vec();
            sorted.sort_unstable();
            sorted
        }
        _ => return None,
    })
}
