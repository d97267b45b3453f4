//! A case against each weight in consumer/layers/src/deadline.rs. Each ends in a trap, which wipes the
//! memory once more.

use stanch::Element;
use stanch_certificate::isa::Instr::{self, *};
use stanch_tests::handmade::{PUBLIC, gate, module, port, public, scalar};
use stanchc::ir::bytecode::{Module, Port, Register, Role, Shape};

use crate::Cases;

/// Register 0 comes before `registers`, and stays zero.
fn trapping(registers: Vec<Register>, ports: Vec<Port>, code: &[Instr]) -> Module {
    module([vec![scalar(PUBLIC)], registers].concat(), ports, &[code, &[Assert(0)]].concat())
}

/// The shortest names, which give a policy the most rows for its bytes.
fn short_names(count: usize) -> Vec<String> {
    let letters = || ('A'..='Z').chain('a'..='y');
    letters().flat_map(|a| letters().map(move |b| format!("{a}{b}"))).take(count).collect()
}

fn section(name: &str, entries: &[String], value: &str) -> String {
    entries.iter().map(|entry| format!("{name}.{entry} = {value}\n")).collect()
}

fn budgeted(gates: &[String]) -> String {
    section("gate", gates, "{ from = 'secret', to = 'public', bits = 1, times = 3, budget = 9 }")
}

/// It uses each gate once of three times, so the end of the run changes every row of the ledger.
fn releasing(gates: &[String], mut ports: Vec<Port>) -> Module {
    let first = ports.len() as u16;
    ports.extend(gates.iter().map(|name| gate(name, 1, 3)));
    let uses = (first..ports.len() as u16).map(Release);
    trapping(vec![], ports, &Vec::from_iter([Load(0)].into_iter().chain(uses).chain([Pop])))
}

pub fn add(cases: &mut Cases) {
    let typed = |element, shape| Register { element, ..public(shape) };
    for (name, registers) in [
        ("nothing", vec![]),
        ("memory", vec![public(Shape::Array(8000))]),
        ("constants", (0..4000).map(|it| public(Shape::Constant(!it))).collect()),
        ("arrays", vec![typed(Element::U8, Shape::Array(1)); 2000]),
        ("tables", vec![typed(Element::U8, Shape::Table(vec![1])); 2000]),
    ] {
        cases.add(name, "", &trapping(registers, vec![], &[]));
    }

    let names = short_names(1000);
    let inputs = (1..).zip(&names).map(|(x, name)| port(name, Role::Input(x))).collect();
    let module = trapping(vec![typed(Element::I8, Shape::Scalar); names.len()], inputs, &[]);
    cases.add("inputs", &section("input", &names, "{ level = 'public', type = 'i8' }"), &module);

    // Outputs may share a register, so they cost no register's allowance.
    let outputs = Vec::from_iter(names.iter().map(|name| port(name, Role::Output(0))));
    let listed = section("output", &names, "'public'");
    let module = Module { least_format: 2, ..trapping(vec![], outputs.clone(), &[]) };
    cases.add("outputs", &listed, &module);

    // A run from zero hashes each port's name.
    let longest = Vec::from_iter(names[..200].iter().map(|name| format!("{name:z>128}")));
    let ports = Vec::from_iter(longest.iter().map(|name| port(name, Role::Output(0))));
    let long_listed = section("output", &longest, "'public'");
    cases.add("long-names", &long_listed, &trapping(vec![], ports, &[]));

    // With `ending`, a trap gives back the uses that were not made.
    let policy =
        |rest: &str, gates: &[String]| format!("ending = 'public'\n{rest}\n{}", budgeted(gates));
    let last = ["z".to_owned()];
    let module = Module { least_format: 2, ..releasing(&last, outputs) };
    cases.add("ledger-outputs", &policy(&listed, &last), &module);

    let levels = format!("levels = ['public < secret < {}']", names[..62].join(" < "));
    let long_names = Vec::from_iter(names[..24].iter().map(|name| format!("{name:z>128}")));
    let few = ["z1", "z2", "z3", "z4"].map(str::to_owned);
    for (name, rest, gates) in [
        ("ledger-gate", "", &last[..]),
        ("ledger-gates", "", &names[..100]),
        ("ledger-long-names", "", &long_names),
        ("ledger-levels", &levels, &few),
        ("ledger-unused-inputs", &section("input", &names, "'public'"), &few),
    ] {
        cases.add(name, &policy(rest, gates), &releasing(gates, vec![]));
    }

    // A ledger keeps the rows of gates that the policy no longer has.
    let earlier = budgeted(&[&names[..300], &few].concat());
    cases.add_with_ledger("ledger-old-rows", &policy("", &few), &releasing(&few, vec![]), &earlier);
}
