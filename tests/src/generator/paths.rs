//! Dependent labels and correlated guards.
//!
//! There is no solver here. The generator follows a sample of *worlds*, each with values for the
//! variables that conditions use, and takes a flow as legal if it is so in each world that reaches it.

use std::rc::Rc;

use super::Generator;
use super::expressions::COMPARISONS;
use super::labels::Label;
use super::scope::Var;
use super::slips::Rule;

/// Two inputs, a global, a local of each procedure, and the counter of a `for`.
const NAMES: [&str; 5] = ["k", "m", "g", "h", "j"];
const GLOBAL: usize = 2;
const LOCAL: usize = 3;
const COUNTER: usize = 4;
const SAMPLES: [i64; 8] = [i64::MIN, -2, -1, 0, 1, 2, 3, i64::MAX];

type Values = [i64; NAMES.len()];
type Test = Rc<dyn Fn(&Values) -> bool>;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct World {
    current: Values,
    /// What labels see, which after a bracketed assignment is the old copy.
    named: Values,
}

#[derive(Clone)]
pub struct Condition {
    pub text: String,
    slots: Vec<usize>,
    test: Test,
}

impl Condition {
    /// As a guard.
    pub fn holds(&self, world: &World) -> bool {
        (self.test)(&world.current)
    }

    /// In a label.
    pub fn names(&self, world: &World) -> bool {
        (self.test)(&world.named)
    }

    fn negated(self) -> Condition {
        let Condition { text, slots, test } = self;
        Condition { text: format!("!({text})"), slots, test: Rc::new(move |values| !test(values)) }
    }

    fn combined(self, other: Condition, is_or: bool) -> Condition {
        let (a, b) = (self.test, other.test);
        Condition {
            text: format!("({}) {} ({})", self.text, if is_or { "||" } else { "&&" }, other.text),
            slots: [self.slots, other.slots].concat(),
            test: Rc::new(move |values| if a(values) == is_or { is_or } else { b(values) }),
        }
    }
}

/// Functions of one variable, written `_`.
type Term = (&'static str, fn(i64) -> i64);
const TERMS: [Term; 8] = [
    ("_", |x| x),
    ("_ + 1", |x| x.wrapping_add(1)),
    ("_ - 1", |x| x.wrapping_sub(1)),
    ("-_", i64::wrapping_neg),
    ("_ % 2", |x| x % 2),
    ("_ & 1", |x| x & 1),
    ("_ * 2", |x| x.wrapping_mul(2)),
    ("!_", |x| (x == 0).into()),
];

fn compare(op: &str, a: i64, b: i64) -> bool {
    match op {
        "==" => a == b,
        "!=" => a != b,
        "<" => a < b,
        "<=" => a <= b,
        ">" => a > b,
        _ => a >= b,
    }
}

impl Generator {
    pub(super) fn guard_globals(&mut self) {
        self.floor =
            Label::Fixed(self.levels[usize::from(self.levels.len() > 2 && self.rng.u8(..6) == 0)]);
        let floor = self.spell(&self.floor.clone()).unwrap();
        for (slot, name) in NAMES[..GLOBAL].iter().enumerate() {
            self.line(format!("input {name}: {floor};"));
            self.bind_guard(slot);
        }
        let world = |k, m| World { current: [k, m, k, m, 0], named: [k, m, k, m, 0] };
        self.worlds = SAMPLES.iter().flat_map(|&k| SAMPLES.map(|m| world(k, m))).collect();
        if self.chance(40) {
            let keyword = self.one_of(&["state", "state", "var"]);
            self.line(format!("{keyword} {}: {floor};", NAMES[GLOBAL]));
            self.bind_guard(GLOBAL);
            self.forget(GLOBAL, &SAMPLES);
        }
    }

    pub(super) fn guard_locals(&mut self) {
        if !self.has_paths() {
            return;
        }
        if self.flows(&self.pc(), &self.floor) && self.chance(60) {
            let written = self.annotation(&self.floor.clone(), "labelled local");
            let value = self.new_value(LOCAL, false);
            self.line(format!("var {}{written} = {value};", NAMES[LOCAL]));
            self.bind_guard(LOCAL);
        }
        (0..self.rng.u8(..3)).for_each(|_| self.local());
    }

    fn bind_guard(&mut self, slot: usize) {
        let var = Var::new(NAMES[slot], self.floor.clone());
        self.bind(Var { slot: Some(slot), is_pinned: true, is_global: slot <= GLOBAL, ..var });
    }

    fn forget(&mut self, slot: usize, samples: &[i64]) {
        for world in &mut self.worlds {
            world.current[slot] = samples[self.rng.usize(..samples.len())];
            world.named[slot] = world.current[slot];
        }
    }

    pub(super) fn merge(&mut self, mut worlds: Vec<World>) {
        worlds.sort();
        worlds.dedup();
        self.rng.shuffle(&mut worlds);
        worlds.truncate(96);
        self.worlds = worlds;
    }

    fn slots(&self) -> Vec<usize> {
        self.visible().filter_map(|(_, var)| var.slot).collect()
    }

    fn test_of(&mut self, slot: usize) -> Condition {
        let (term, apply) = if self.chance(65) { TERMS[0] } else { self.one_of(&TERMS) };
        let (term, op) = (term.replace('_', NAMES[slot]), self.one_of(&COMPARISONS));
        let (other, constant) = (self.one_of(&self.slots()), self.rng.i64(-1..=2));
        let (text, test): (_, Test) = match self.rng.u8(..8) {
            0 => (term, Rc::new(move |values| apply(values[slot]) != 0)),
            1 if other != slot => {
                let text = format!("{term} {op} {}", NAMES[other]);
                let test =
                    Rc::new(move |values: &Values| compare(op, apply(values[slot]), values[other]));
                return Condition { text, slots: vec![slot, other], test };
            }
            _ => (
                format!("{term} {op} {constant}"),
                Rc::new(move |values| compare(op, apply(values[slot]), constant)),
            ),
        };
        Condition { text, slots: vec![slot], test }
    }

    /// Mostly one that a label in scope has, or another on the same variable.
    fn condition(&mut self, reuse: u8) -> Condition {
        let used = self.visible().flat_map(|(_, var)| var.label.conditions());
        let used: Vec<Condition> = used.cloned().collect();
        let used = self.rng.choice(used);
        let fresh = self.one_of(&self.slots());
        let condition = match used {
            Some(used) if self.chance(reuse) => match self.rng.u8(..10) {
                0..4 => used,
                4..7 => used.negated(),
                _ => self.test_of(used.slots[0]),
            },
            _ => self.test_of(fresh),
        };
        match self.chance(12) {
            true => condition.combined(self.test_of(fresh), self.rng.bool()),
            false => condition,
        }
    }

    /// The label of a new `var`.
    pub(super) fn variable_label(&mut self, is_array: bool) -> Label {
        let pc = self.pc();
        if !self.has_paths() || self.chance(if is_array { 45 } else { 30 }) {
            return self.level_above(&pc);
        }
        let floor = self.floor.clone();
        let low = if self.slips(Rule::Condition) {
            Label::BOTTOM
        } else {
            self.level_above(&pc.join(&floor))
        };
        let low = if self.flows(&pc, &floor) && self.chance(80) { floor } else { low };
        match self.rng.u8(..8) {
            0 => self.case(&low, 0).join(&self.case(&low, 0)),
            1 => self.case(&low, 0).meet(&self.case(&low, 0)),
            2 => self.case(&low, 1),
            _ => self.case(&low, 0),
        }
    }

    fn case(&mut self, low: &Label, depth: u8) -> Label {
        let mut high = self.level_above(low);
        if high.fixed() == low.fixed() {
            high = self.level_above(low);
        }
        let other = match depth {
            0 if self.chance(15) => self.level_above(low),
            0 => low.clone(),
            _ => self.case(low, depth - 1),
        };
        let arms = if self.rng.bool() { [high, other] } else { [other, high] };
        Label::Case(self.condition(50), Box::new(arms))
    }

    pub(super) fn path_statement(&mut self, may_nest: bool) -> Option<()> {
        match self.rng.u8(..20) {
            0..11 if may_nest => {
                let condition = self.condition(90);
                self.mentioned = 0;
                self.arms(&condition.text, &self.floor.clone(), Some(&condition), |this| {
                    this.use_dependent();
                    this.arm();
                });
                self.note("correlated guard");
            }
            11..13 if may_nest => self.dependent_guard()?,
            13 if may_nest && !self.slots().contains(&COUNTER) => self.counted_cases()?,
            14..18 => self.assign_guard()?,
            _ => self.use_dependent()?,
        }
        Some(())
    }

    fn dependent(&mut self) -> Option<Var> {
        self.pick_below(&Label::TOP, |var| var.label.fixed().is_none() && var.is_writable)
    }

    /// Fills a dependent variable with the most that it may hold here, or shows it to the least.
    pub(super) fn use_dependent(&mut self) -> Option<()> {
        let var = self.dependent()?;
        if self.rng.bool() || !self.flows(&self.pc(), &var.label) {
            return self.reveal(&var);
        }
        let place =
            if var.is_array { format!("{}[{}]", var.name, self.rng.u8(..2)) } else { var.name };
        let value = format!("{} + {}", self.source(&var.label), self.rng.u8(1..100));
        self.set(&place, &value, false);
        Some(())
    }

    fn dependent_guard(&mut self) -> Option<()> {
        let var = self.dependent()?;
        if var.is_array || !self.flows(&var.label, &self.timing) && !self.slips(Rule::TimedGuard) {
            return None;
        }
        self.note("guard with a dependent label");
        self.mentioned = 0;
        if self.chance(70) {
            let guard = format!("{} {} 1", var.name, self.one_of(&COMPARISONS));
            self.arms(&guard, &var.label, None, Generator::arm);
        } else {
            let (label, name) = (var.label.join(&self.pc()), self.fresh("n"));
            let head = format!("for {name} in 0..({} & 3) {{", var.name);
            self.in_loop(&label, |this| this.line(head), |_| {});
        }
        Some(())
    }

    /// A loop whose locals' labels may depend on its counter.
    fn counted_cases(&mut self) -> Option<()> {
        let floor = self.floor.clone();
        self.flows(&self.pc(), &floor).then_some(())?;
        let head = |this: &mut Generator| {
            this.line(format!("for {} in -1..3 {{", NAMES[COUNTER]));
            this.bind_guard(COUNTER);
            this.forget(COUNTER, &[-1, 0, 1, 2]);
            this.indent += 1;
            this.local();
            this.indent -= 1;
        };
        self.in_loop(&floor, head, |_| {});
        Some(())
    }

    fn new_value(&mut self, slot: usize, is_bracketed: bool) -> String {
        let slots = self.slots();
        let from =
            if slots.contains(&slot) && self.chance(70) { slot } else { self.one_of(&slots) };
        let (term, apply) = self.one_of(&TERMS[..4]);
        for world in &mut self.worlds {
            world.current[slot] = apply(world.current[from]);
            if !is_bracketed {
                world.named[slot] = world.current[slot];
            }
        }
        term.replace('_', NAMES[from])
    }

    /// After a plain assignment, what depends on the variable is mostly overwritten, and so was dead.
    fn assign_guard(&mut self) -> Option<()> {
        let slot = self.one_of(&[GLOBAL, LOCAL, LOCAL]);
        if !self.slots().contains(&slot)
            || !self.flows(&self.pc(), &self.floor) && !self.slips(Rule::Condition)
        {
            return None;
        }
        let is_bracketed = self.chance(40);
        let value = self.new_value(slot, is_bracketed);
        self.set(NAMES[slot], &value, is_bracketed);
        self.note(if is_bracketed {
            "bracketed guard variable"
        } else {
            "assigned guard variable"
        });
        if !self.context.loops.is_empty() {
            self.note("guard variable assigned in a loop");
        }
        let depends = |var: &Var| {
            var.is_assignable()
                && var.label.conditions().iter().any(|test| test.slots.contains(&slot))
        };
        let stale = self.visible().filter(|(_, var)| depends(var) && !is_bracketed);
        for name in stale.map(|(_, var)| var.name.clone()).collect::<Vec<_>>() {
            if !self.slips(Rule::LiveLabel) {
                let value = self.literal();
                self.set(&name, &value, false);
            }
        }
        Some(())
    }
}
