//! The meaning of a source program, by walking its syntax tree. It shares the reading of files with the
//! compiler and nothing else: names, constants and the source's arithmetic are its own. The
//! operations of `std.machine` it takes from the machine.

mod values;
mod walk;

use std::collections::BTreeMap;

use stanch::{Element, Kind, TrapKind};
use stanchc::front::imports::{UnitId, Units, load};
use stanchc::front::syntax::ast::Item;
use stanchc::ir::source::Files;

use walk::{Globals, State};

/// Ports by name. A scalar has one element.
pub type Values = BTreeMap<String, Vec<i64>>;

/// What one run did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    /// Every output and state, or the trap.
    pub outcome: Result<Values, TrapKind>,
    /// What each gate released, in order. An unused gate is left out.
    pub released: Values,
    /// Whether a trap ended a `within` block. What that may write is then unspecified.
    pub was_cut_short: bool,
}

/// A parsed program. Running one that the compiler would call ill-formed may panic.
pub struct Interpreter {
    units: Units,
    /// The blocks that a run may enter before it is out of fuel.
    pub fuel: u64,
}

impl Interpreter {
    pub fn new(text: &str) -> Interpreter {
        Interpreter::of(&crate::harness::source(text))
    }

    pub fn of(source: &stanchc::Source) -> Interpreter {
        let units = load(&mut Files::new(source))
            .whole()
            .unwrap_or_else(|e| panic!("{e:?}\n{}", source.text()));
        Interpreter { units, fuel: 1_000_000 }
    }

    /// The name, length and type of each input and state.
    pub fn inputs(&self) -> Vec<(String, usize, Element)> {
        let mut state = State::new(self);
        let input = |item: &Item| match item {
            Item::Port { kind, name, element, .. } if kind.is_input() => Some((
                name.text.clone(),
                state.global(&name.text).borrow().len(),
                element.unwrap_or_default(),
            )),
            _ => None,
        };
        self.units[UnitId::MAIN].items.iter().filter_map(input).collect()
    }

    /// A state that `inputs` leaves out starts at zero.
    pub fn run(&self, inputs: &Values) -> Run {
        for item in &self.units[UnitId::MAIN].items {
            if let Item::Port { kind: Kind::Input, name, .. } = item {
                assert!(inputs.contains_key(&name.text), "the input `{}` is missing", name.text);
            }
        }
        self.load().call("main", inputs)
    }

    pub fn entries(&self) -> Vec<&str> {
        let entries = self.units[UnitId::MAIN].items.iter().filter_map(|item| match item {
            Item::Entry(entry) => Some(entry.name.text.as_str()),
            _ => None,
        });
        entries.collect()
    }

    /// The program with fresh memory, for a sequence of calls.
    pub fn load(&self) -> Loaded<'_> {
        Loaded { interpreter: self, kept: Globals::new() }
    }
}

pub struct Loaded<'a> {
    interpreter: &'a Interpreter,
    /// The statics and states, as the last call left them.
    kept: Globals<'a>,
}

impl Loaded<'_> {
    /// An input that is left out is zero, and a state keeps its value. A trap wipes the memory.
    pub fn call(&mut self, entry: &str, inputs: &Values) -> Run {
        let units = &self.interpreter.units;
        let mut state = State::new(self.interpreter);
        state.globals = std::mem::take(&mut self.kept);
        let mut outputs = Vec::new();
        for item in &units[UnitId::MAIN].items {
            let Item::Port { kind, name, .. } = item else { continue };
            let cells = state.global(&name.text);
            if let Some(value) = inputs.get(&name.text)
                && kind.is_input()
            {
                cells.borrow_mut().copy_from_slice(value);
            }
            if kind.is_output() {
                outputs.push((name.text.clone(), cells));
            }
        }
        let entry = state.procedure(entry).expect("there is no such entry");
        let outcome = state.call(entry, &[]).map(|_| {
            outputs.into_iter().map(|(name, cells)| (name, cells.borrow().clone())).collect()
        });
        if outcome.is_ok() {
            self.kept = state.globals;
            self.kept.retain(|&(unit, name), _| {
                let lasts = |item: &Item| {
                    matches!(item, Item::Static { .. } | Item::Port { kind: Kind::State, .. })
                };
                units[unit]
                    .items
                    .iter()
                    .any(|it| lasts(it) && it.global_name().unwrap().text == name)
            });
        }
        Run { outcome, released: state.released, was_cut_short: state.was_cut_short }
    }
}
