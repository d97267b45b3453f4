//! Everything before the procedures.

use super::Generator;
use super::labels::Label;
use super::scope::Var;
use super::slips::Rule;

#[derive(Clone)]
pub struct Gate {
    pub name: String,
    pub from: Label,
    pub to: Label,
}

/// Blocks inside one another.
pub const DEPTH: usize = 4;

impl Generator {
    pub(super) fn declarations(&mut self) {
        if self.order.names[0] != "public" {
            self.line(format!("levels {};", self.order.chains().join(", ")));
        }
        if !self.levels.contains(&0) {
            self.note("order without a bottom");
        }
        let order = &self.order;
        if order.levels().any(|a| order.levels().any(|b| order.join(a, b).is_none())) {
            self.note("order without a join");
        }
        for level in self.levels.clone() {
            let output = if self.chance(30) { "state" } else { "output" };
            self.port("input", Label::Fixed(level), false);
            self.port(output, Label::Fixed(level), false);
        }
        if self.has_paths() {
            self.guard_globals();
        }
        for _ in 0..self.rng.u8(1..=4) {
            self.global();
        }
        if self.is_fragment() {
            (1..=DEPTH).for_each(|depth| self.line(format!("var c{depth};")));
            return;
        }
        for _ in 0..self.rng.u8(..3) {
            let (keyword, label) =
                (self.one_of(&["input", "output", "state"]), self.level_above(&Label::BOTTOM));
            self.port(keyword, label, true);
        }
        self.constants();
        let least = u8::from(self.slip == Some(Rule::Release));
        (0..self.one_of(&[least, least, 1, 1, 2])).for_each(|_| self.gate());
        if self.slips_on_timing() || self.chance(20) {
            self.timing = self.level_above(&self.floor.clone());
            if self.slips_on_timing() && !self.has_paths() {
                self.timing = Label::Fixed(self.levels[0]);
            }
            let label = self.spell(&self.timing.clone()).unwrap();
            self.line(format!("timing: {label};"));
            self.note("timing");
        }
    }

    fn port(&mut self, keyword: &str, label: Label, is_array: bool) {
        let name = self.fresh(&keyword[..1]);
        let (len, written) = (self.length(is_array), self.spell(&label).unwrap());
        self.line(format!("{keyword} {name}{len}: {written};"));
        let is_input = keyword == "input";
        self.bind(Var {
            is_array,
            is_input,
            is_writable: !is_input,
            is_output: !is_input,
            floats: !is_input && !is_array,
            is_global: true,
            ..Var::new(&name, label)
        });
    }

    /// Every array has at least two elements.
    pub(super) fn length(&mut self, is_array: bool) -> String {
        if is_array { format!("[{}]", self.rng.u8(2..=5)) } else { String::new() }
    }

    fn global(&mut self) {
        let (name, is_array) = (self.fresh("w"), !self.is_fragment() && self.chance(30));
        let label = self.variable_label(is_array);
        let (len, written) = (self.length(is_array), self.annotation(&label, "labelled global"));
        if written.contains('?') {
            self.note("dependent global");
        }
        let has_value = !is_array && self.chance(40);
        let value = if has_value { format!(" = {}", self.literal()) } else { String::new() };
        self.line(format!("var {name}{len}{written}{value};"));
        let floats = written.is_empty() && !is_array && label.fixed().is_some();
        self.bind(Var {
            is_array,
            floats,
            is_writable: true,
            is_global: true,
            ..Var::new(&name, label)
        });
    }

    /// The table comes first and uses the constant, since items may come in any order.
    fn constants(&mut self) {
        if self.chance(40) {
            let [a, b, c] = [(); 3].map(|()| self.literal());
            self.line(format!("const TABLE[3] = [{a}, N + 1, {b}];"));
            self.line(format!("const N = {c} * 2;"));
            self.bind(Var { is_array: true, ..Var::new("TABLE", Label::BOTTOM) });
            self.bind(Var::new("N", Label::BOTTOM));
            self.note("constant table");
        }
    }

    fn gate(&mut self) {
        let name = self.fresh("gate");
        let [mut from, mut to] = [(); 2].map(|()| self.level_above(&Label::BOTTOM));
        if self.flows(&from, &to) && self.chance(85) {
            (from, to) = (to, from);
        }
        let [a, b] = [&from, &to].map(|label| self.spell(label).unwrap());
        let bits = self.one_of(&[1, 1, 2, 8, 63, 64]);
        let times = self.one_of(&["", ", times 3", ", times 1000", ", times 1000", ", times 1000"]);
        self.line(format!("gate {name}: {a} -> {b}, bits {bits}{times};"));
        self.gates.push(Gate { name, from, to });
    }
}
