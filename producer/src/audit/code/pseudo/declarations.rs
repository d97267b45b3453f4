//! The ports, arrays and tables that a slice uses.

use std::collections::{BTreeMap, BTreeSet};

use stanch_certificate::Element;
use stanch_host::number;

use super::line::{Line, Subject};
use crate::audit::code::digest::digest;
use crate::audit::code::slice::Slice;
use crate::audit::code::ssa::{Graph, Operation, Slot, Value};
use crate::front::assembly::Names;
use crate::ir::bytecode::{Module, Port, PortId, Register, RegisterId, Role, Shape};

/// Values shown of all tables together, and on one line.
const VALUES: usize = 1 << 18;
const ROW: usize = 16;

#[derive(Default)]
struct Used {
    /// Those that the slice was made for, and the gates that it releases through.
    ports: BTreeSet<PortId>,
    /// The registers whose first value it reads.
    read: BTreeSet<RegisterId>,
    /// Those of them that an earlier run may have written.
    statics: BTreeSet<RegisterId>,
    arrays: BTreeSet<RegisterId>,
    tables: BTreeMap<RegisterId, Value>,
}

impl Used {
    fn by(graph: &Graph, slice: &Slice, ports: &[PortId]) -> Used {
        let mut used = Used { ports: ports.iter().copied().collect(), ..Used::default() };
        for value in slice.values() {
            if let Some(Slot::Register(register)) = graph[value].slot
                && graph.is_array(register)
            {
                used.arrays.insert(register);
            }
            used.read.extend(graph.initial_register(value));
            if graph.carried(value).is_some() {
                used.statics.extend(graph.initial_register(value));
            }
            match graph[value].operation {
                Operation::Table(table) => _ = used.tables.insert(table, value),
                Operation::Release(gate) => _ = used.ports.insert(gate),
                _ => {}
            }
        }
        used
    }
}

pub fn lines(graph: &Graph, slice: &Slice, names: &Names, ports: &[PortId]) -> Vec<Line> {
    let module = &graph.module;
    let mut used = Used::by(graph, slice, ports);
    let mut lines = Vec::new();
    for id in module.port_ids() {
        let port = &module[id];
        let first = port.role.input().map(RegisterId::from).filter(|it| used.read.contains(it));
        if first.is_none() && !used.ports.contains(&id) {
            continue;
        }
        let mut text = port_declaration(module, port);
        let last = port.role.output().map(RegisterId::from);
        for (words, register) in [("starts in", first), ("ends in", last)] {
            let Some(register) = register else { continue };
            // The port declares its register, even if that goes by another name.
            used.arrays.remove(&register);
            used.statics.remove(&register);
            let name = names.register(register);
            if name != port.name {
                text += &format!(", {words} {name}");
            }
        }
        lines.push(Line::frame(0, text + ";"));
    }

    let declaration = |register| with_type(&names.register(register), &module[register]);
    for &register in &used.statics {
        lines.push(Line::frame(0, format!("static {};", declaration(register))));
    }
    for &array in used.arrays.difference(&used.statics) {
        lines.push(Line::frame(0, format!("var {};", declaration(array))));
    }
    let mut room = VALUES;
    for (table, value) in used.tables {
        let Shape::Table(values) = &module[table].shape else {
            unreachable!("only a table has such a node")
        };
        let (shown, hidden) = values.split_at(values.len().min(room));
        room -= shown.len();
        let element = module[table].element;
        lines.extend(table_lines(
            &declaration(table),
            element,
            shown,
            hidden,
            Subject::Value(value),
        ));
    }
    lines
}

fn port_declaration(module: &Module, Port { name, role }: &Port) -> String {
    let (keyword, register) = match *role {
        Role::Gate { bits, times, .. } => {
            return format!("gate {name}: bits {bits}, times {times}");
        }
        Role::Input(register) if module.entries.contains(name) => ("entry", register),
        Role::Input(register) => ("input", register),
        Role::Output(register) => ("output", register),
        Role::State { input, .. } => ("state", input),
    };
    format!("{keyword} {}", with_type(name, &module[RegisterId::from(register)]))
}

/// For example `a7[64]: u8 at 1024`.
fn with_type(name: &str, register: &Register) -> String {
    let mut text = name.to_owned();
    if let Some(len) = register.shape.length() {
        text += &format!("[{len}]");
    }
    if register.element != Element::I64 {
        text += &format!(": {}", register.element);
    }
    if register.origin != 0 {
        text += &format!(" at {}", register.origin);
    }
    text
}

fn table_lines(
    declaration: &str,
    element: Element,
    shown: &[i64],
    hidden: &[i64],
    subject: Subject,
) -> Vec<Line> {
    let line = |depth, text| Line { depth, text, subject };
    let row = |values: &[i64]| {
        Vec::from_iter(values.iter().map(|&it| number::to_text(element, it))).join(", ")
    };
    if hidden.is_empty() && shown.len() <= ROW {
        return vec![line(0, format!("const {declaration} = [{}];", row(shown)))];
    }
    let mut lines = vec![line(0, format!("const {declaration} = ["))];
    for values in shown.chunks(ROW) {
        lines.push(line(1, row(values) + ","));
    }
    if !hidden.is_empty() {
        let rest = format!("// and {} more, whose SHA-256 is {}", hidden.len(), digest(hidden));
        lines.push(line(1, rest));
    }
    lines.push(line(0, "];".into()));
    lines
}
