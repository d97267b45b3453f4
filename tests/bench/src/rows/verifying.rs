//! What it costs to decode, check and admit a bundle, in time, memory and bytes.

use anyhow::{Context, Result, ensure};
use ed25519_dalek::{Signer, SigningKey};
use wasmparser::{Parser, Payload, Validator};

use crate::measure::{contestant, peak_heap, peak_stack, race};
use crate::peers::to_wasm;
use crate::programs::{self, Admissible, crafted};
use crate::report::{Figure, Report, count, geometric_mean, greatest, short, size, time, times};

pub fn beside_wasmparser() -> Result<Report> {
    let mut report = Report::new(
        "Verifying, beside wasmparser",
        &["Program", "Instructions", "In Wasm", "Bundle", "Wasm", "Stanch", "wasmparser", "Faster"],
    );
    let small: Vec<_> = programs::kernels()?;
    let mut ratios = Vec::new();
    let branchy = programs::branchy()?;
    for program in small.iter().chain(programs::large()?).chain(&branchy) {
        let wasm = to_wasm(&program.core);
        let validate = || Validator::new().validate_all(&wasm);
        validate()?;
        let seconds = race(&mut [contestant(program.ours.verifier()), contestant(validate)]);
        ratios.push(seconds[0] / seconds[1]);
        report.line([
            program.name.clone(),
            count(program.ours.decoded().code.len()),
            count(operators(&wasm)?),
            size(program.ours.bundle.len()),
            size(wasm.len()),
            time(seconds[0]),
            time(seconds[1]),
            times(seconds[1] / seconds[0]),
        ]);
    }
    report.contest("Verifying", &[("wasmparser", geometric_mean(ratios.iter().copied()))]);
    report.ratio("Verifying ÷ wasmparser, at the worst", greatest(ratios), 0.25);
    Ok(report)
}

fn operators(wasm: &[u8]) -> Result<usize> {
    let mut operators = 0;
    for payload in Parser::new(0).parse_all(wasm) {
        if let Payload::CodeSectionEntry(body) = payload? {
            operators += body.get_operators_reader()?.into_iter().count();
        }
    }
    Ok(operators)
}

pub fn beside_ed25519() -> Result<Report> {
    let mut report = Report::new(
        "Verifying the examples, beside one signature",
        &["Example", "Bundle", "Stanch", "`verify_strict`", "Ratio"],
    );
    let signer = SigningKey::from_bytes(&[7; 32]);
    let mut ratios = Vec::new();
    for (name, example) in programs::examples()? {
        let digest = example.decoded().digest();
        let (key, signature) = (signer.verifying_key(), signer.sign(&digest));
        let peer = || assert!(key.verify_strict(&digest, &signature).is_ok());
        let seconds = race(&mut [contestant(example.verifier()), contestant(peer)]);
        ratios.push(seconds[0] / seconds[1]);
        let (bundle, ratio) = (size(example.bundle.len()), times(seconds[0] / seconds[1]));
        report.line([name, bundle, time(seconds[0]), time(seconds[1]), ratio]);
    }
    report.ratio("Verifying ÷ one Ed25519 check, slowest example", greatest(ratios), 1.0);
    Ok(report)
}

const SIZES: [usize; 4] = [10 << 10, 100 << 10, 1 << 20, 10 << 20];

fn craft(family: &crafted::Family, bytes: usize) -> Result<Option<Admissible>> {
    let admissible = |module| {
        Admissible::new(stanchc::ir::bytecode::Module::encode(&module), &crafted::policy(&module))
    };
    family.of_size(bytes).map(admissible).transpose().context(family.name)
}

pub fn worst_cases() -> Result<Report> {
    let mut report = Report::new(
        "Verifying crafted bundles: nanoseconds a byte, and times the usual",
        &["Bundle", "10 KiB", "100 KiB", "1 MiB", "10 MiB"],
    );
    let mut lines = vec![vec!["Usual (generated)".to_owned()]];
    lines.extend(crafted::FAMILIES.iter().map(|family| vec![family.name.to_owned()]));
    // For each crafted bundle: whether the policy must list many ports, and its two figures.
    let mut found: Vec<Vec<(bool, f64, f64)>> = vec![Vec::new(); crafted::FAMILIES.len()];
    for (bytes, usual) in SIZES.into_iter().zip(programs::large()?) {
        let mut bundles = Vec::new();
        for (index, family) in crafted::FAMILIES.iter().enumerate() {
            match craft(family, bytes)? {
                Some(bundle) => bundles.push((index, bundle)),
                None => lines[index + 1].push("past a limit".into()),
            }
        }
        let all = || [&usual.ours].into_iter().chain(bundles.iter().map(|(_, bundle)| bundle));
        let seconds = race(&mut all().map(|it| contestant(it.verifier())).collect::<Vec<_>>());
        let pace: Vec<f64> =
            all().zip(seconds).map(|(it, time)| time * 1e9 / it.bundle.len() as f64).collect();
        lines[0].push(short(pace[0]));
        for ((index, bundle), own) in bundles.iter().zip(&pace[1..]) {
            lines[index + 1].push(format!("{} ({})", short(*own), times(own / pace[0])));
            found[*index].push((bundle.decoded().interface.count() > 1, *own, own / pace[0]));
        }
    }
    lines.into_iter().for_each(|line| report.line(line));
    let worst = |wide| greatest(found.iter().flatten().filter(|it| it.0 == wide).map(|it| it.2));
    report.ratio("Worst bundle ÷ a usual one", worst(false), 10.0);
    report.ratio("The same, if the policy lists up to 1,024 ports", worst(true), 10.0);
    let growth = found.iter().map(|sizes| greatest(sizes.iter().map(|it| it.1)) / sizes[0].1);
    report.ratio("Growth of a crafted bundle's time for each byte", greatest(growth), 2.0);
    Ok(report)
}

pub fn memory() -> Result<Report> {
    let mut report = Report::new("The verifier's memory", &["Bundle", "Size", "Heap", "Stack"]);
    let mut stacks = Vec::new();
    let mut line = |name: &str, bundles: &[&Admissible]| {
        let heap = bundles.iter().map(|it| peak_heap(it.verifier())).max().unwrap_or(0);
        let stack = bundles.iter().map(|it| peak_stack(it.verifier())).max().unwrap_or(0);
        let bytes = bundles.iter().map(|it| it.bundle.len()).max().unwrap_or(0);
        stacks.push(stack as f64);
        report.line([name.to_owned(), size(bytes), size(heap), format!("{} B", count(stack))]);
        ensure!(heap == 0, "verifying {name} used the heap");
        Ok(())
    };
    for program in programs::large()? {
        line(&program.name, &[&program.ours])?;
    }
    for bytes in [SIZES[0], SIZES[2]] {
        let bundles = crafted::FAMILIES.iter().filter_map(|it| craft(it, bytes).transpose());
        let bundles = bundles.collect::<Result<Vec<_>>>()?;
        line("the worst of the crafted", &bundles.iter().collect::<Vec<_>>())?;
    }
    report.ratio("Verifier's stack, largest bundle ÷ smallest", stacks[3] / stacks[0], 1.0);
    Ok(report)
}

pub fn certificate_size() -> Result<Report> {
    let mut report =
        Report::new("Certificate bytes", &["Program", "Code", "Certificate", "Share of code"]);
    let mut line = |name: &str, bundles: &[&Admissible]| {
        let code: usize = bundles.iter().map(|it| size_of_val(it.decoded().code)).sum();
        let proof: usize = bundles.iter().map(|it| it.decoded().certificate_size as usize).sum();
        let share = 100.0 * proof as f64 / code as f64;
        report.line([name.to_owned(), count(code), count(proof), short(share) + "%"]);
        share
    };
    let mut programs = programs::examples()?;
    programs.extend(programs::kernels()?.into_iter().map(|it| (it.name, it.ours)));
    for (name, program) in &programs {
        line(name, &[program]);
    }
    let value = line("**All of these**", &programs.iter().map(|it| &it.1).collect::<Vec<_>>());
    for program in programs::large()? {
        line(&program.name, &[&program.ours]);
    }
    let name = "Certificate ÷ code, examples and kernels".into();
    report.figures.push(Figure { name, value, target: 12.0, unit: "%" });
    Ok(report)
}
