//! A name of its own for each copy of a variable or a procedure.

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use stanch_certificate::{Element, Label};

use super::levels::Levels;
use super::namespace::Namespace;
use crate::ir::fixed::{ProcId, Program, VarId, Variable};

pub struct Names {
    vars: Vec<String>,
    procedures: PrimaryMap<ProcId, String>,
    /// The globals that no port declares.
    globals: Vec<VarId>,
    global: Namespace,
    local: Namespace,
}

impl Names {
    pub fn of(program: &Program, levels: &Levels) -> Names {
        let mut vars = vec![String::new(); program.variables.len()];
        let mut global = Namespace::default();
        for gate in program.gates.values() {
            global.reserve(&gate.name);
        }
        for port in &program.ports {
            global.reserve(&port.name);
            if let Some(id) = port.input.or(port.output) {
                vars[id.0 as usize] = port.name.clone();
            }
        }
        let mut callable = Namespace::default();
        for &entry in &program.entries {
            let name = &program[entry].name;
            global.reserve(name);
            callable.reserve(name);
            vars[entry.0 as usize] = name.clone();
        }
        let all: Vec<VarId> =
            (0..vars.len() as u32).map(VarId).filter(|&id| !program[id].is_local).collect();
        let mut globals = Vec::new();
        for (&id, stem) in all.iter().zip(stems(program, levels, &all)) {
            if vars[id.0 as usize].is_empty() {
                vars[id.0 as usize] = global.fresh(&stem);
                globals.push(id);
            }
        }

        let built_in = ["main", "len", "select", "release", "assert"];
        for name in built_in.into_iter().chain(Element::ALL.map(Element::name)) {
            callable.reserve(name);
        }
        let procedures = program.procedures.iter().map(|it| callable.fresh(&it.name)).collect();
        Names { vars, procedures, globals, global, local: Namespace::default() }
    }

    /// Starts a procedure with these locals.
    pub fn name_locals(&mut self, program: &Program, levels: &Levels, locals: &[VarId]) {
        self.local = Namespace::default();
        for (id, stem) in locals.iter().zip(stems(program, levels, locals)) {
            self.vars[id.0 as usize] = self.fresh(&stem);
        }
    }

    /// A name for a local of the current procedure.
    pub fn fresh(&mut self, stem: &str) -> String {
        self.local.fresh_beside(stem, &self.global)
    }

    pub fn var(&self, id: VarId) -> &str {
        &self.vars[id.0 as usize]
    }

    pub fn procedure(&self, id: ProcId) -> &str {
        &self.procedures[id]
    }

    pub fn globals(&self) -> &[VarId] {
        &self.globals
    }
}

/// Each variable's name, with its level if that name occurs at several.
fn stems(program: &Program, levels: &Levels, vars: &[VarId]) -> Vec<String> {
    let mut first_labels = FxHashMap::<&str, Label>::default();
    let mut at_several = FxHashSet::default();
    for &id in vars {
        let Variable { name, label, .. } = &program[id];
        if first_labels.entry(name).or_insert(*label) != label {
            at_several.insert(name);
        }
    }
    let stem = |&id: &VarId| {
        let Variable { name, label, .. } = &program[id];
        match levels.name(*label) {
            Some(level) if at_several.contains(name) => format!("{name}_{level}"),
            _ => name.clone(),
        }
    };
    vars.iter().map(stem).collect()
}
