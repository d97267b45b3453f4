//! Names for the parts of a bundle, which names only its ports, gates and levels.

use std::borrow::Cow;
use std::cell::RefCell;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::{Bundle, Label};

use crate::ir::bytecode::{PortId, ProcedureId, RegisterId};
use crate::ir::labels;

/// Every name is an identifier, a number or `?` and a number, so it is safe to show anywhere.
pub struct Names {
    pub levels: Vec<(String, Label)>,
    registers: PrimaryMap<RegisterId, String>,
    ports: PrimaryMap<PortId, String>,
    procedures: u32,
    /// A listing shows the same few labels over and over.
    shown: RefCell<FxHashMap<Label, String>>,
}

impl Names {
    /// A register takes the name of its input, or else of its first output, and a read-only scalar goes
    /// by its value unless an earlier one does.
    pub fn of(bundle: &Bundle<'_>) -> Names {
        let ports: Vec<String> = bundle.ports().map(|port| port.name.to_owned()).collect();
        let mut owners = FxHashMap::default();
        let mut stems = FxHashMap::default();
        for (index, name) in (0..).zip(&ports) {
            match bundle.port_registers(index) {
                (Some(first), Some(last)) if first != last => {
                    stems.entry(first).or_insert_with(|| format!("{name:.100}_in"));
                    stems.entry(last).or_insert_with(|| format!("{name:.100}_out"));
                }
                (Some(register), _) => _ = owners.insert(register, name),
                (_, Some(register)) => {
                    owners.entry(register).or_insert(name);
                }
                (None, None) => {}
            }
        }

        let registers = &bundle.registers;
        let mut taken: FxHashSet<String> = ports.iter().cloned().collect();
        let name = |register: u32| {
            if let Some(&owner) = owners.get(&register) {
                return owner.clone();
            }
            let letter = match (registers.length(register), registers.is_writable(register)) {
                (None, true) => 'v',
                (None, false) => {
                    let value = registers.contents.get(register - registers.first_constant);
                    let value =
                        (value.expect("decoding finds each constant a value") as i64).to_string();
                    if taken.insert(value.clone()) {
                        return value;
                    }
                    'k'
                }
                (Some(_), true) => 'a',
                (Some(_), false) => 't',
            };
            let stem = stems.remove(&register).unwrap_or_else(|| format!("{letter}{register}"));
            let numbered = (2..).map(|number| format!("{stem}_{number}"));
            let mut names = std::iter::once(stem.clone()).chain(numbered);
            names.find(|name| taken.insert(name.clone())).expect("the numbers never run out")
        };
        let levels = bundle.interface.levels().map(|(name, label)| (name.to_owned(), label));
        Names {
            levels: levels.collect(),
            registers: (0..registers.labels.len()).map(name).collect(),
            procedures: bundle.procedures.len(),
            shown: RefCell::default(),
            ports: ports.into(),
        }
    }

    pub fn register(&self, register: RegisterId) -> Cow<'_, str> {
        or_raw(&self.registers, register)
    }

    pub fn port(&self, port: PortId) -> Cow<'_, str> {
        or_raw(&self.ports, port)
    }

    pub fn procedure(&self, procedure: ProcedureId) -> String {
        let index = procedure.as_u32();
        match self.procedures.checked_sub(index) {
            Some(1) => "main".into(),
            Some(2..) => format!("p{index}"),
            _ => format!("?{index}"),
        }
    }

    pub fn label(&self, label: Label) -> String {
        self.shown
            .borrow_mut()
            .entry(label)
            .or_insert_with(|| labels::show(&self.levels, label))
            .clone()
    }

    /// Labels between commas.
    pub fn labels(&self, labels: &[Label]) -> String {
        labels.iter().map(|&label| self.label(label)).collect::<Vec<_>>().join(", ")
    }
}

/// A false bundle may name what it does not have, which assembly spells as a raw index.
fn or_raw<Id: EntityRef>(names: &PrimaryMap<Id, String>, id: Id) -> Cow<'_, str> {
    match names.get(id) {
        Some(name) => name.into(),
        None => format!("?{}", id.index()).into(),
    }
}

/// A text in quotes, with all but printable ASCII escaped, as assembly reads it.
pub fn quoted(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        ' '..='~' if c != '"' && c != '\\' => c.to_string(),
        _ => c.escape_unicode().to_string(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}
