//! The variables in scope, and choosing among them.

use super::Generator;
use super::labels::Label;
use super::slips::Rule;

#[derive(Clone, Default)]
pub struct Var {
    pub name: String,
    pub label: Label,
    pub is_array: bool,
    pub is_writable: bool,
    pub is_global: bool,
    pub is_input: bool,
    pub is_output: bool,
    /// Its level may change under `flow`.
    pub floats: bool,
    /// Later text relies on its name, so nothing may shadow it.
    pub is_pinned: bool,
    pub is_shadowed: bool,
    /// Its place in a world, if conditions may use it.
    pub slot: Option<usize>,
}

impl Var {
    pub fn new(name: &str, label: Label) -> Var {
        Var { name: name.to_owned(), label, ..Var::default() }
    }

    pub fn is_assignable(&self) -> bool {
        self.is_writable && !self.is_array
    }
}

impl Generator {
    pub(super) fn bind(&mut self, var: Var) {
        if let Some(outer) = self.scope.iter_mut().rfind(|outer| outer.name == var.name) {
            outer.is_shadowed = true;
            self.echoes.clear();
        }
        self.scope.push(var);
    }

    /// Ends the scope of all but the first `count`.
    pub(super) fn unbind(&mut self, count: usize) {
        self.echoes.retain(|echo| echo.scope <= count);
        for var in self.scope.split_off(count) {
            if let Some(outer) = self.scope.iter_mut().rfind(|outer| outer.name == var.name) {
                outer.is_shadowed = false;
            }
        }
    }

    pub(super) fn local_name(&mut self, prefix: &str) -> String {
        let outer = self.scope[self.rng.usize(..self.scope.len())].name.clone();
        if self.chance(8) && !self.scope.iter().any(|var| var.name == outer && var.is_pinned) {
            self.note("shadowing");
            return outer;
        }
        self.fresh(prefix)
    }

    pub(super) fn visible(&self) -> impl Iterator<Item = (usize, &Var)> {
        let is_seen = |var: &Var| !(var.is_shadowed || self.in_generic && var.is_global);
        self.scope.iter().enumerate().filter(move |(_, var)| is_seen(var))
    }

    /// A variable of the right `kind` that `is_typed` here, or on a slip one that is not.
    pub(super) fn pick(
        &mut self,
        kind: impl Fn(&Var) -> bool,
        is_typed: impl Fn(&Generator, &Var) -> bool,
    ) -> Option<usize> {
        let slips = self.slips(Rule::Flow);
        let fits = |(_, var): &(usize, &Var)| kind(var) && is_typed(self, var) != slips;
        let mut found: Vec<usize> = self.visible().filter(fits).map(|(index, _)| index).collect();
        let is_dependent = |var: &Var| var.label.fixed().is_none();
        if found.iter().any(|&index| is_dependent(&self.scope[index])) && self.chance(50) {
            found.retain(|&index| is_dependent(&self.scope[index]));
        }
        let index = self.rng.choice(found)?;
        self.touch(index);
        Some(index)
    }

    pub(super) fn pick_below(&mut self, bound: &Label, kind: impl Fn(&Var) -> bool) -> Option<Var> {
        let index = self.pick(kind, |this, var| this.flows(&var.label, bound))?;
        Some(self.scope[index].clone())
    }

    pub(super) fn pick_above(&mut self, low: &Label, kind: impl Fn(&Var) -> bool) -> Option<Var> {
        let index = self.pick(kind, |this, var| this.flows(low, &var.label))?;
        Some(self.scope[index].clone())
    }

    /// Records a use.
    pub(super) fn touch(&mut self, index: usize) {
        let var = &self.scope[index];
        if var.is_input {
            self.mentioned |= var.label.fixed().unwrap_or(0);
        }
        if var.is_global && var.is_assignable() {
            self.current.globals.entry(index).or_insert(var.label.fixed());
        }
    }
}
