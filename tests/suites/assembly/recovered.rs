//! The audit's recovered code, over generated programs: it means what the bundle does, a slice gives
//! what the whole gives, and "the same" is said just when it should be.

use fastrand::Rng;
use stanch::{Bundle, Kind};
use stanch_certificate::isa::{Instr, Op};
use stanch_tests::generator::{self, Mode, value};
use stanch_tests::harness::{Installed, options, source, values};
use stanch_tests::search::seeds;
use stanch_tests::{Values, properties};
use stanchc::Typing;
use stanchc::audit::code::{Code, SinkKind, Verdict};
use stanchc::ir::bytecode::{Module, Operand, Shape, TestFacts, for_each_operand};

use crate::pseudo;
use crate::support::{build, check, short};

const FUEL: u64 = 2_000_000;

pub fn recover(bundle: &[u8]) -> Code {
    Code::new(&Bundle::decode(bundle).unwrap()).unwrap()
}

fn inputs(bundle: &[u8], rng: &mut Rng) -> Values {
    let bundle = Bundle::decode(bundle).unwrap();
    let ports = bundle.ports().filter(|port| port.kind.is_input());
    ports
        .map(|port| {
            (
                port.name.into(),
                (0..port.size.max(1)).map(|_| port.element.wrap(value(rng))).collect(),
            )
        })
        .collect()
}

/// Source of each kind, compiled with and without the optimiser.
fn compiled(seed: u64) -> impl Iterator<Item = (String, Installed)> {
    let typed = |mode| generator::typed_program(mode, seed, 30).text;
    let texts = [
        typed(Mode::Flow),
        typed(Mode::Path),
        generator::sized(&typed(Mode::Fixed), seed),
        generator::words(seed),
        generator::nest(seed),
    ];
    let mut options = options(Typing::Path);
    options.unoptimised = seed % 3 == 1;
    texts
        .into_iter()
        .filter_map(move |text| Installed::new(&source(&text), &options).ok().map(|it| (text, it)))
}

/// Holds the text, each slice and each slice's text against `wanted`. Counts the gates that released.
pub fn agrees(code: &Code, inputs: &Values, wanted: &Values, context: &str) -> usize {
    let (text, mut released) = (code.whole(), 0);
    let whole = pseudo::run(&text, inputs);
    for sink in &code.sinks {
        let (name, own) = (&sink.name, code.explain(sink));
        let wanted = wanted.get(name).unwrap_or(&whole[name]);
        let shown =
            || format!("{name} on {inputs:?}\n{context}\n{}\n{}", text.join("\n"), own.join("\n"));
        assert_eq!(&whole[name], wanted, "the whole: {}", shown());
        assert_eq!(&pseudo::run(&own, inputs)[name], wanted, "the slice's text: {}", shown());
        // An input that is not listed may be anything.
        let mut listed = inputs.clone();
        listed.retain(|name, _| sink.summary.inputs.contains(name));
        assert_eq!(
            &code.run(Some(sink), inputs, FUEL).values[name],
            wanted,
            "the slice: {}",
            shown()
        );
        let fewer = code.run(None, &listed, FUEL / 20);
        assert!(!fewer.has_finished() || &fewer.values[name] == wanted, "the inputs: {}", shown());
        released += usize::from(sink.kind == SinkKind::Gate && !wanted.is_empty());
    }
    released
}

#[test]
fn a_slice_releases_what_the_source_does() {
    let (mut released, mut lines, mut kept) = (0, 0, 0);
    for seed in seeds(12) {
        for (text, installed) in compiled(seed) {
            let (code, interpreter) = (recover(&installed.bundle), properties::interpreter(&text));
            for inputs in
                (0..3).map(|run| inputs(&installed.bundle, &mut Rng::with_seed(3 * seed + run)))
            {
                let run = interpreter.run(&inputs);
                let Ok(mut wanted) = run.outcome else { continue };
                let gates = code.sinks.iter().filter(|sink| sink.kind == SinkKind::Gate);
                wanted.extend(gates.map(|it| {
                    (it.name.clone(), run.released.get(&it.name).cloned().unwrap_or_default())
                }));
                released += agrees(&code, &inputs, &wanted, &text);
            }
            lines += code.sinks.len() * code.whole().len();
            kept += code.sinks.iter().map(|sink| code.explain(sink).len()).sum::<usize>();
        }
    }
    assert!(released > 10 && 2 * kept < lines, "{released} releases, {kept} of {lines} lines");
}

#[test]
fn code_with_no_structure_keeps_its_meaning() {
    let (mut finished, mut jumps) = (0, 0);
    for seed in seeds(30) {
        let (text, installed) = crate::generator::certified(seed);
        let code = recover(&installed.bundle);
        jumps += usize::from(code.whole().iter().any(|line| line.contains("goto")));
        for inputs in
            (0..4).map(|run| inputs(&installed.bundle, &mut Rng::with_seed(4 * seed + run)))
        {
            if let Some(wanted) = briefly(&installed, &inputs) {
                finished += 1;
                agrees(&code, &inputs, &wanted, &text);
            }
        }
    }
    assert!(finished > 20 && jumps > 3, "{finished} runs, {jumps} programs with a goto");
}

/// The machine's outputs, if it finishes soon.
fn briefly(installed: &Installed, inputs: &Values) -> Option<Values> {
    let verified = installed.verify().unwrap();
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = stanch::Machine::new(&verified, &mut memory).unwrap();
    inputs.iter().for_each(|(name, values)| machine.set_input(name, values).unwrap());
    machine.resume(20_000).ok()?;
    let outputs = verified.bundle().ports().filter(|port| port.kind.is_output());
    outputs.map(|port| Some((port.name.into(), machine.values(port.name)?.collect()))).collect()
}

/// Changes one operation, operand, jump or constant.
pub fn mutate(module: &mut Module, rng: &mut Rng) {
    let (count, procedure) = (module.registers.len() as u16, rng.usize(..module.procedures.len()));
    let code = &mut module.procedures[procedure].code;
    let (at, other) = (rng.usize(..code.len()), rng.usize(..code.len()));
    match (rng.u8(..8), &mut module.registers[rng.usize(..usize::from(count))].shape) {
        (0, Shape::Constant(value)) => *value ^= 1,
        (0 | 1, Shape::Table(values)) => values[0] ^= 1,
        (2, _) => code.swap(at, at.saturating_sub(1)),
        (3, _) => code[at] = code[other],
        _ => for_each_operand(&mut code[at], |_, _, operand| match operand {
            _ if rng.bool() => {}
            Operand::Register(_, it) => *it = (*it + rng.u16(1..3)) % count,
            Operand::Op(op) => *op = rng.choice([Op::Add, Op::Sub, Op::Xor, Op::Lt]).unwrap(),
            Operand::Test(test) => *test = test.negated(),
            Operand::Target(target) => *target = other as u32,
            Operand::Number(number) => *number ^= 1,
            Operand::Allowance(fuel) => *fuel += 1,
            _ => {}
        }),
    }
}

#[test]
fn what_is_called_the_same_gives_the_same() {
    let (mut same, mut changed) = (0, 0);
    for seed in seeds(5) {
        let rng = &mut Rng::with_seed(seed);
        for (text, installed) in
            compiled(seed).chain([2 * seed, 2 * seed + 1].map(crate::generator::certified))
        {
            let (old, module) = (
                recover(&installed.bundle),
                Module::decode(&Bundle::decode(&installed.bundle).unwrap()),
            );
            for _ in 0..12 {
                let mut mutant = module.clone().unwrap();
                mutate(&mut mutant, rng);
                let bundle = mutant.encode();
                if bundle == installed.bundle || check(&bundle).is_err() {
                    continue;
                }
                let (new, inputs) = (recover(&bundle), [(); 4].map(|()| inputs(&bundle, rng)));
                for (before, after) in old.sinks.iter().zip(&new.sinks) {
                    if before.summary.fingerprint != after.summary.fingerprint {
                        changed += 1;
                        continue;
                    }
                    same += 1;
                    for inputs in &inputs {
                        let (a, b) =
                            (old.run(None, inputs, FUEL / 100), new.run(None, inputs, FUEL / 100));
                        let agrees = !a.has_finished()
                            || !b.has_finished()
                            || a.values[&after.name] == b.values[&after.name];
                        assert!(
                            agrees,
                            "{} in seed {seed}\n{text}\n{}",
                            after.name,
                            new.whole().join("\n")
                        );
                    }
                }
            }
        }
    }
    assert!(same > 100 && changed > 50, "{same} and {changed}");
}

#[test]
fn an_edit_outside_a_slice_leaves_it_the_same() {
    let (mut same, mut all) = (0, 0);
    for seed in seeds(12) {
        for (text, installed) in compiled(seed) {
            // A new output, with its own branch, loop and constants, renumbers every register.
            let edit = "for aa_i in 0..aa_in & 7 { if aa_i > 2 { aa_out += 7919 * aa_in; } }";
            let level = text
                .split_once("levels ")
                .map_or("public", |it| it.1.split([' ', ',', ';']).next().unwrap());
            let edited = match text.trim_end().rsplit_once(
                "
    }",
            ) {
                // At the end of a block it also changes where ways meet.
                Some((before, after)) if seed % 2 == 0 => format!("{before} {edit} }}{after}"),
                _ => text.replacen("proc main() {", &format!("proc main() {{ {edit}"), 1),
            };
            let edited = format!("{edited}\ninput aa_in: {level}; output aa_out: {level};");
            let mut options = options(Typing::Path);
            options.unoptimised = seed % 3 == 1;
            let Ok(bundle) = stanchc::compile(&source(&edited), &options) else { continue };
            let (old, new) = (recover(&installed.bundle), recover(&bundle));
            for sink in &old.sinks {
                let after = new.sink(&sink.name).unwrap();
                all += 1;
                same += usize::from(after.summary.fingerprint == sink.summary.fingerprint);
            }
        }
    }
    // Now and then the edit makes the compiler type or optimise the slice itself in another way.
    assert!(all > 150 && 100 * same >= 97 * all, "{same} of {all}");
}

#[test]
fn renumbering_every_register_changes_nothing() {
    for seed in seeds(4) {
        for (_, installed) in compiled(seed) {
            let mut module = Module::decode(&Bundle::decode(&installed.bundle).unwrap()).unwrap();
            let last = module.registers.len() as u16 - 1;
            module.registers.reverse();
            let code = module.procedures.iter_mut().flat_map(|it| &mut it.code);
            code.for_each(|instr: &mut Instr| {
                stanchc::ir::bytecode::for_each_register(instr, |it| *it = last - *it)
            });
            for port in &mut module.ports {
                use stanchc::ir::bytecode::Role::*;
                port.role = match port.role {
                    Input(it) => Input(last - it),
                    Output(it) => Output(last - it),
                    State { input, output } => State { input: last - input, output: last - output },
                    gate => gate,
                };
            }
            let (bundle, old) = (module.encode(), recover(&installed.bundle));
            let count = Bundle::decode(&bundle)
                .unwrap()
                .ports()
                .filter(|it| it.kind != Kind::Input)
                .count();
            let verdicts =
                Vec::from_iter(recover(&bundle).since(&old).into_iter().map(|it| it.verdict));
            assert_eq!(verdicts, vec![Verdict::Same; count], "seed {seed}");
        }
    }
}

#[test]
fn many_branches_may_end_in_one_place() {
    for count in 1..6 {
        let tests =
            "load x / prim 1 / prim - / store x / load x / if end / move y = x / ".repeat(count);
        let text = short(&format!("proc main() {{ / load y / {tests}end: store y / return }}"));
        let installed = build(&text).unwrap();
        for x in 0..7 {
            let inputs = values(&format!("x={x} y=9"));
            agrees(&recover(&installed.bundle), &inputs, &installed.run(&inputs).unwrap(), &text);
        }
    }
}
