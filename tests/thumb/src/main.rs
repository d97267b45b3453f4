//! The part of tests/thumb/run that needs Rust.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::{Parser, ValueEnum};
use stanch_certificate::isa::{Instr, Op, Word};
use stanch_certificate::wire::VERSION;
use stanch_thumb_tests::case::files;
use stanch_thumb_tests::device::{Batch, Device, Reached, batches};
use stanch_thumb_tests::encodings::{Census, check_encoders};
use stanch_thumb_tests::suites::{Effort, Suite};
use stanch_thumb_tests::{linear, translated};

/// Holds translated code to the kernel's `step`, under QEMU.
#[derive(Parser)]
struct Arguments {
    /// The folder for its files
    #[arg(long)]
    work: PathBuf,
    /// The firmware `lockstep`, for a processor with an FPU
    #[arg(long, required_unless_present = "pool")]
    with_fpu: Option<PathBuf>,
    /// The same for one without
    #[arg(long, required_unless_present = "pool")]
    without_fpu: Option<PathBuf>,
    /// Runs nothing, and writes the cases for the mutants to the file `pool`
    #[arg(long)]
    pool: bool,
    /// Runs only the cases with this in their names
    #[arg(long, default_value = "")]
    only: String,
    #[arg(default_value = "quick")]
    effort: Effort,
    /// By default it runs all of them, and checks the encoders and the time that translating takes
    suites: Vec<Suite>,
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: Arguments) -> Result<(), String> {
    let Arguments { work, with_fpu, without_fpu, pool, only, effort, suites } = arguments;
    let (false, Some(with_fpu), Some(without_fpu)) = (pool, with_fpu, without_fpu) else {
        return std::fs::write(work.join("pool"), pool_of_cases())
            .map_err(|error| error.to_string());
    };
    let mut devices = [(with_fpu, true), (without_fpu, false)].map(|(firmware, has_fpu)| Device {
        firmware,
        has_fpu,
        reached: Reached::default(),
    });
    let mut census = Census::default();
    for suite in if suites.is_empty() { Suite::value_variants() } else { &suites } {
        let (started, mut bundles) = (Instant::now(), 0);
        for batch in batches(suite.cases(effort).filter(|case| case.name.contains(&only))) {
            bundles += batch.cases.len();
            for device in &mut devices {
                // Without floats, both chips get the same code.
                let batch = if device.has_fpu { &batch.with_floats() } else { &batch };
                let on_device = device.run(batch, &work)?.hash;
                if translate_on_host(batch, device.has_fpu, &mut census)? != on_device {
                    return Err(format!(
                        "from {} on, the device made other code than the host",
                        batch.cases[0].name
                    ));
                }
            }
        }
        if bundles == 0 {
            continue;
        }
        println!(
            "{suite:?}: {bundles} bundles agree with `step` ({} s)",
            started.elapsed().as_secs()
        );
    }
    for Device { has_fpu, reached: Reached { runs, exits, translated_fuel, .. }, .. } in &devices {
        let chip = if *has_fpu { "With" } else { "Without" };
        println!(
            "{chip} the FPU: in {runs} runs, translated code took {translated_fuel} fuel and left {exits} times"
        );
    }
    println!("Its {} different instructions are all defined", census.check(&work)?);
    if !suites.is_empty() || !only.is_empty() {
        return Ok(());
    }

    devices.iter().try_for_each(|device| check_reach(device, effort))?;
    Census::check_planted(&work)?;
    println!("{} calls of encoders read back as they were meant", check_encoders(&work)?);
    let most = linear::check(&mut devices[0], &work)?;
    println!(
        "Translating takes linear time, and at most {most:.0} instructions for each of a crafted bundle's"
    );
    Ok(())
}

/// The suites are shuffled together, so that a mutant soon meets each. The largest bundles come last.
fn pool_of_cases() -> Vec<u8> {
    let cases = Suite::value_variants().iter().flat_map(|suite| suite.cases(Effort::Medium));
    let mut encoded = Vec::from_iter(cases.map(|case| case.encode()));
    fastrand::Rng::with_seed(1).shuffle(&mut encoded);
    encoded.sort_by_key(|bytes| bytes.len() > 30_000);
    files(encoded)
}

/// Gives the hash of the code, as the firmware computes it.
fn translate_on_host(batch: &Batch, has_fpu: bool, census: &mut Census) -> Result<u32, String> {
    let mut hash = 0u32;
    for case in &batch.cases {
        let code = translated::code(&case.verify(), has_fpu).ok_or("a case is too large")?;
        census.add(&code).map_err(|error| format!("{}: {error}", case.name))?;
        for byte in code.into_iter().flat_map(u16::to_le_bytes) {
            hash = (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        }
    }
    Ok(hash)
}

/// Code that left everything to `step` would agree with it too. So translated code must have run each
/// instruction that is not rare, outside a block and inside one. Only random cases have blocks, and a
/// quick round has too few of those to reach each.
fn check_reach(device: &Device, effort: Effort) -> Result<(), String> {
    use Op::*;
    let is_exempt = |instr| match instr {
        Instr::Compute { op, .. } if op.is_float() => !device.has_fpu,
        // The chip with the FPU runs only the cases that have floats.
        _ if device.has_fpu => true,
        Instr::CopyBytes { .. }
        | Instr::FillBytes(_)
        | Instr::Release(_)
        | Instr::Within { .. } => true,
        Instr::Compute { op, .. } => {
            matches!(op, Div | Rem | DivU | RemU | Clz | Ctz | Popcnt | Popcnt32 | Rotl | Rotr)
        }
        _ => false,
    };
    // The least count of a shifted operand is 1.
    let decode = |opcode, d| Word(&[opcode, d, 0, 0, 0, 0, 0, 0]).instruction(VERSION);
    let opcodes = (0..=u8::MAX)
        .filter(|&opcode| decode(opcode, 0).or(decode(opcode, 1)).is_some_and(|it| !is_exempt(it)));
    let [outside, inside] = &device.reached.opcodes;
    let is_reached = |opcode: &u8| {
        outside.contains(opcode) && (effort == Effort::Quick || inside.contains(opcode))
    };
    let missing = Vec::from_iter(opcodes.filter(|opcode| !is_reached(opcode)));
    if missing.is_empty() {
        Ok(())
    } else {
        Err(format!("translated code did not run the opcodes {missing:?}"))
    }
}
