//! A slice as pseudo-source: its declarations, and then its procedures.

use std::collections::BTreeSet;

use stanch_certificate::Element;

use super::fingerprint::digest;
use super::graph::{Graph, Kind};
use super::slice::Slice;
use super::statements::Statements;
use super::structure::{self, Line, Part};
use crate::front::assembly::Names;
use crate::ir::bytecode::{Register, Role, Shape};

/// Values shown of all tables together, and on one line.
const VALUES: usize = 1 << 18;
const ROW: usize = 16;

/// `ports` are the outputs and gates that it was made for.
pub fn lines(graph: &Graph, slice: &Slice, names: &Names, ports: &[usize]) -> Vec<Line> {
    let mut lines = declarations(graph, slice, names, ports);
    let mut statements = Statements::new(graph, slice, names);
    for (index, routine) in graph.routines.iter().enumerate() {
        if index == graph.main() || !slice.calls[index].is_empty() {
            let params = routine.entries.iter().take(graph.module.procedures[index].params.len());
            let params = statements.list(params.map(|&it| (it, slice.nodes[it])));
            lines.push(Line::frame(0, ""));
            lines.push(Line::frame(
                0,
                format!("proc {}({params}) {{", names.procedure(index as u32)),
            ));
            lines.extend(structure::body(graph, slice, index, &mut statements));
            lines.push(Line::frame(0, "}"));
        }
    }
    lines
}

fn declarations(graph: &Graph, slice: &Slice, names: &Names, ports: &[usize]) -> Vec<Line> {
    let (module, mut ports) = (&graph.module, BTreeSet::from_iter(ports.iter().copied()));
    let (mut arrays, mut tables, mut read) = (BTreeSet::new(), Vec::new(), BTreeSet::new());
    for value in slice.values() {
        let node = &graph.nodes[value];
        arrays.extend(node.slot.filter(|&slot| graph.is_array(slot)));
        match node.kind {
            Kind::Table(table) => tables.push((table, value)),
            Kind::Release(gate) => drop(ports.insert(gate.into())),
            Kind::Entry(_) if graph.routine_of(value) == graph.main() => read.extend(node.slot),
            _ => {}
        }
    }
    let mut lines = Vec::new();
    for (index, port) in module.ports.iter().enumerate() {
        let (name, register) = (&port.name, port.role.register().unwrap_or(0));
        let (word, is_read) = match port.role {
            Role::Input(_) => ("input", read.contains(&register.into())),
            Role::State { .. } => ("state", read.contains(&register.into())),
            Role::Output(_) => ("output", false),
            Role::Gate { .. } => ("gate", false),
        };
        if !is_read && !ports.contains(&index) {
            continue;
        }
        let mut text = match port.role {
            Role::Gate { bits, times, .. } => format!("gate {name}: bits {bits}, times {times}"),
            _ => format!("{word} {}", declared(name, &module.registers[usize::from(register)])),
        };
        // A port may start or end in a register that goes by another name.
        let first = port.role.register().filter(|_| is_read);
        for (words, register) in [("starts in", first), ("ends in", port.role.output())] {
            arrays.remove(&register.map_or(usize::MAX, usize::from));
            let other = register.map(|it| names.register(it)).filter(|it| it != name);
            text.extend(other.map(|other| format!(", {words} {other}")));
        }
        lines.push(Line::frame(0, text + ";"));
    }
    let array = |slot: usize| declared(&names.register(slot as u16), &module.registers[slot]);
    lines.extend(arrays.into_iter().map(|slot| Line::frame(0, format!("var {};", array(slot)))));

    let mut room = VALUES;
    for (table, value) in tables {
        let Shape::Table(values) = &module.registers[usize::from(table)].shape else { continue };
        let (shown, hidden) = values.split_at(values.len().min(room));
        room -= shown.len();
        let (start, row) = (format!("const {} = [", array(table.into())), |row: &[i64]| {
            format!("{row:?}").replace(['[', ']'], "")
        });
        let mut push = |depth, text| lines.push(Line { depth, text, part: Part::Node(value) });
        if hidden.is_empty() && shown.len() <= ROW {
            push(0, format!("{start}{}];", row(shown)));
            continue;
        }
        push(0, start);
        shown.chunks(ROW).for_each(|it| push(1, row(it) + ","));
        if !hidden.is_empty() {
            push(1, format!("// and {} more, whose SHA-256 is {}", hidden.len(), digest(hidden)));
        }
        push(0, "];".into());
    }
    lines
}

fn declared(name: &str, Register { shape, element, origin, .. }: &Register) -> String {
    let mut text = name.to_owned();
    text.extend(shape.length().map(|len| format!("[{len}]")));
    text.extend((*element != Element::I64).then(|| format!(": {element}")));
    text.extend((*origin != 0).then(|| format!(" at {origin}")));
    text
}
