//! A policy from the declarations of a program, for its owner to edit.

use std::collections::BTreeMap;

use stanch_certificate::{Element, Kind, Label};
use stanch_host::{NO_ENDING, PolicyFile};

use crate::driver;
use crate::ir::source::Source;
use crate::ir::tree::{Annotation, Gate, Origin, Program, Shape, Var};
use crate::report::Errors;

/// The TOML policy that allows just what source or assembly declares.
pub fn text(source: &Source) -> Result<String, Errors> {
    let program = driver::declarations(source)?;
    let levels = Levels::of(&program);
    let level = |label| format!("\"{}\"", levels.names[&label]);
    let chains: Vec<String> = levels.chains.iter().map(|chain| format!("\"{chain}\"")).collect();

    let mut lines = vec![format!("levels = [{}]", chains.join(", "))];
    for (setting, promise) in [("timing", program.timing), ("ending", program.ending)] {
        lines.extend(promise.map(|(label, _)| format!("{setting} = {}", level(label))));
    }
    if program.timing.is_none() && program.ending.is_none() {
        lines.push(format!("# Warning: {NO_ENDING}."));
    }
    let entries: Vec<String> =
        program.entries().map(|it| format!("\"{}\"", program[it].name)).collect();
    if !entries.is_empty() {
        lines.push(format!("entries = [{}]", entries.join(", ")));
    }
    lines.push(format!("# fuel = {}", PolicyFile::DEFAULT_FUEL));

    let mut section = |kind: Kind, rows: Vec<String>| {
        if !rows.is_empty() {
            lines.push(format!("\n[{}]\n{}", kind.name(), rows.join("\n")));
        }
    };
    for kind in [Kind::Input, Kind::Output, Kind::State] {
        let row = |(var, label)| port_row(var, &level(label));
        let ports = ports(&program).filter(|(var, _)| var.origin == Origin::Port(kind));
        section(kind, ports.map(row).collect());
    }
    let gates = program.gates.values().map(|gate| {
        let Gate { name, bits, times, .. } = gate;
        let [from, to] = [gate.from, gate.to].map(level);
        format!("{name} = {{ from = {from}, to = {to}, bits = {bits}, times = {times} }}")
    });
    section(Kind::Gate, gates.collect());
    Ok(lines.join("\n") + "\n")
}

/// A port's line. `level` is in quotes.
fn port_row(port: &Var, level: &str) -> String {
    let mut more = String::new();
    if let Shape::Array(len) = port.shape {
        more += &format!(", len = {len}");
    }
    if port.element_type() != Element::I64 {
        more += &format!(", type = \"{}\"", port.element_type());
    }
    // In the short form, a port of that name would be taken for the setting, misplaced.
    let is_setting = ["timing", "ending"].iter().any(|it| port.name.eq_ignore_ascii_case(it));
    if more.is_empty() && !is_setting {
        format!("{} = {level}", port.name)
    } else {
        format!("{} = {{ level = {level}{more} }}", port.name)
    }
}

fn ports(program: &Program) -> impl Iterator<Item = (&Var, Label)> {
    program.vars.values().filter_map(|var| match (var.origin, &var.label) {
        (Origin::Port(_), Some(Annotation::Fixed(label))) => Some((var, *label)),
        _ => None,
    })
}

/// A name for each label that the policy mentions, and their order.
struct Levels {
    names: BTreeMap<Label, String>,
    chains: Vec<String>,
}

impl Levels {
    fn of(program: &Program) -> Levels {
        let declared = program.order.levels();
        let mut names: BTreeMap<Label, String> =
            declared.iter().map(|(name, label)| (*label, name.clone())).collect();
        let gates = program.gates.values().flat_map(|gate| [gate.from, gate.to]);
        let promised = program.timing.into_iter().chain(program.ending).map(|(label, _)| label);
        // Assembly may write a label as its bits, which need be no declared level.
        for label in ports(program).map(|(_, label)| label).chain(gates).chain(promised) {
            names.entry(label).or_insert_with(|| {
                let mut name = format!("bits_{:x}", label.bits());
                while program.order.label(&name).is_some() {
                    name.push('_');
                }
                name
            });
        }
        let chains = if names.len() == declared.len() && !program.chains.is_empty() {
            program.chains.iter().map(|chain| chain.join(" < ")).collect()
        } else {
            crate::ir::labels::chains(&names)
        };
        Levels { names, chains }
    }
}
