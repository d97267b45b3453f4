//! A level for each label that the program uses, ordered as the labels are.

use std::collections::BTreeMap;

use stanch_certificate::Label;
use stanch_certificate::limits::LEVELS;

use super::namespace::Namespace;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::fixed::Program;
use crate::ir::labels;
use crate::ir::source::Span;

pub struct Levels {
    names: BTreeMap<Label, String>,
    /// The first and last labels of each state whose last is not at or below its first.
    states: Vec<(Label, Label)>,
}

impl Levels {
    pub fn of(program: &Program) -> Result<Levels, Diagnostic> {
        let label = |id| program[id].label;
        let states = program.ports.iter().filter_map(|port| port.input.zip(port.output));
        let states = states.map(|(first, last)| (label(first), label(last)));
        let mut levels = Levels {
            names: BTreeMap::new(),
            states: states.filter(|&(first, last)| !last.flows_to(first)).collect(),
        };

        let ports = program.ports.iter().filter_map(|port| port.input.or(port.output)).map(label);
        let gates = program.gates.values().flat_map(|gate| [gate.from, gate.to]);
        for needed in ports.chain(gates).chain(program.timing).chain(program.ending) {
            levels.names.insert(levels.settle(needed), String::new());
        }
        if levels.names.len() > LEVELS as usize {
            let message = format!(
                "the ports and gates have {} different labels, and source may declare {LEVELS} levels",
                levels.names.len()
            );
            return Err(Diagnostic::mistake("limit", Span::default(), message)
                .note("the program can be built, but not printed"));
        }
        // A variable whose label finds no room is printed without one, and inference finds it again.
        let declared = program.levels.iter().map(|&(_, label)| label);
        let used = program.variables.iter().map(|variable| variable.label);
        for label in declared.chain(used) {
            if levels.names.len() < LEVELS as usize {
                levels.names.insert(levels.settle(label), String::new());
            }
        }
        if levels.names.is_empty() {
            levels.names.insert(Label::EMPTY, String::new());
        }
        levels.choose_names(&program.levels);
        Ok(levels)
    }

    /// Source gives a state one level for its first and last values, as a policy does. So whatever may
    /// depend on the first is put above what the last depends on. Only principal labels change.
    fn settle(&self, mut label: Label) -> Label {
        let is_missing = |label: Label, (first, last): (Label, Label)| {
            first.flows_to(label) && !last.flows_to(label)
        };
        while let Some((_, last)) = self.states.iter().find(|&&state| is_missing(label, state)) {
            label |= *last;
        }
        label
    }

    /// A union is named after the greatest levels in it.
    fn choose_names(&mut self, declared: &[(String, Label)]) {
        let declared: Vec<_> =
            declared.iter().map(|(name, label)| (name.clone(), self.settle(*label))).collect();
        let mut taken = Namespace::default();
        for (name, _) in &declared {
            taken.reserve(name);
        }
        for (&label, name) in &mut self.names {
            let (parts, _) = labels::parts(&declared, label);
            *name = match declared.iter().find(|(_, level)| *level == label) {
                Some((name, _)) => name.to_string(),
                None if parts.is_empty() => taken.fresh("bottom"),
                None => taken.fresh(&parts.join("_")),
            };
        }
    }

    pub fn name(&self, label: Label) -> Option<&str> {
        self.names.get(&self.settle(label)).map(String::as_str)
    }

    pub fn chains(&self) -> Vec<String> {
        labels::chains(&self.names)
    }
}
