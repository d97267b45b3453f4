//! A name of its own for each copy of a variable or a procedure.

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::limits::NAME;
use stanch_certificate::{Element, Label};

use super::levels::Levels;
use crate::ir::fixed::{Program, VarId};

#[derive(Default)]
pub struct Namespace {
    taken: FxHashSet<String>,
    /// The last number tried after each stem.
    numbers: FxHashMap<String, u32>,
}

impl Namespace {
    pub fn reserve(&mut self, name: &str) {
        self.taken.insert(name.to_owned());
    }

    /// `stem`, or else `stem_2`, `stem_3` and so on.
    pub fn fresh(&mut self, stem: &str) -> String {
        self.fresh_beside(stem, &Namespace::default())
    }

    fn fresh_beside(&mut self, stem: &str, outer: &Namespace) -> String {
        let room = NAME as usize - "_4294967295".len();
        let legal = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
        let stem: String = stem.chars().take(room).map(legal).collect();
        let number = self.numbers.entry(stem.clone()).or_default();
        loop {
            *number += 1;
            let name = if *number == 1 { stem.clone() } else { format!("{stem}_{number}") };
            if !outer.taken.contains(&name) && self.taken.insert(name.clone()) {
                return name;
            }
        }
    }
}

pub struct Names {
    vars: Vec<String>,
    procedures: Vec<String>,
    /// The globals that no port declares.
    globals: Vec<VarId>,
    global: Namespace,
    local: Namespace,
}

impl Names {
    pub fn of(program: &Program, levels: &Levels) -> Names {
        let (mut vars, mut global) =
            (vec![String::new(); program.variables.len()], Namespace::default());
        program.gates.values().for_each(|gate| global.reserve(&gate.name));
        for port in &program.ports {
            global.reserve(&port.name);
            if let Some(id) = port.input.or(port.output) {
                vars[id.0 as usize] = port.name.clone();
            }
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

        let mut callable = Namespace::default();
        ["main", "len", "select", "release", "assert"]
            .into_iter()
            .chain(Element::ALL.map(Element::name))
            .for_each(|name| callable.reserve(name));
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

    pub fn procedure(&self, index: usize) -> &str {
        &self.procedures[index]
    }

    pub fn globals(&self) -> &[VarId] {
        &self.globals
    }
}

/// Each variable's name, with its level if that name occurs at several.
fn stems(program: &Program, levels: &Levels, vars: &[VarId]) -> Vec<String> {
    let mut only_labels = FxHashMap::<&str, Option<Label>>::default();
    for variable in vars.iter().map(|&id| &program[id]) {
        let only = only_labels.entry(&variable.name).or_insert(Some(variable.label));
        *only = only.filter(|&label| label == variable.label);
    }
    let stem = |&id: &VarId| {
        let name = &program[id].name;
        match levels.name(program[id].label).filter(|_| only_labels[name.as_str()].is_none()) {
            Some(level) => format!("{name}_{level}"),
            None => name.clone(),
        }
    };
    vars.iter().map(stem).collect()
}
