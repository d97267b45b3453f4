//! Blocks, assignments and branches.

use std::mem::{replace, take};

use super::declarations::DEPTH;
use super::expressions::OPERATORS;
use super::labels::Label;
use super::scope::Var;
use super::slips::Rule;
use super::{Generator, Mode};

/// The first of the numbers that choose a `while`.
pub const WHILE: u8 = 66;

/// What decides whether a point is reached.
#[derive(Clone, Default)]
pub struct Context {
    /// The procedure's context, and the enclosing branches and loops.
    pub guards: Label,
    /// The label of each `continue` so far in this round, and of each `return` so far.
    pub continued: Label,
    pub returned: Label,
    /// The label of each enclosing loop, chosen beforehand to cover its exits.
    pub loops: Vec<Label>,
    /// While a variable is lent to another level, the loops that enclose the loan.
    pub loan: Option<usize>,
    /// The inputs that the innermost branch's guard names: a label that it surely has.
    pub known: u64,
    /// The innermost loop's counter.
    pub counter: Option<String>,
}

/// Writes the statements of an arm.
type Arm = fn(&mut Generator);

impl Generator {
    pub(super) fn pc(&self) -> Label {
        self.context.guards.join(&self.context.continued).join(&self.context.returned)
    }

    pub(super) fn statements(&mut self, most: usize) {
        for _ in 0..most {
            if self.budget == 0 {
                break;
            }
            self.budget -= 1;
            // Some kinds of statement have no well-typed instance here.
            (0..4).find_map(|_| self.statement());
        }
    }

    pub(super) fn indented(&mut self, body: impl FnOnce(&mut Generator)) {
        let outer = self.scope.len();
        self.indent += 1;
        body(self);
        self.indent -= 1;
        self.unbind(outer);
    }

    fn statement(&mut self) -> Option<()> {
        let (may_nest, is_whole) = (self.indent < DEPTH, !self.is_fragment());
        if self.has_paths() && self.chance(40) {
            return self.path_statement(may_nest);
        }
        match if self.chance(20) { self.favourite } else { self.rng.u8(..100) } {
            0..10 if is_whole && self.scope.len() < 48 => self.local(),
            10..28 => self.assign()?,
            28..38 => self.observe()?,
            38..46 if is_whole => self.store()?,
            46..66 if self.indent == 2 && is_whole && self.chance(25) => self.fan()?,
            46..66 if may_nest => self.branch(Generator::arm),
            WHILE..72 if may_nest => self.while_loop(),
            72..78 if may_nest && is_whole => self.for_loop(),
            78..88 => self.call_statement()?,
            88..99 if !self.in_generic => self.loan()?,
            99 if self.indent > 1 => {
                self.exit()?;
                self.note("statement after an exit");
            }
            _ => return None,
        }
        Some(())
    }

    pub(super) fn local(&mut self) {
        let (name, is_array) = (self.local_name("v"), self.chance(22));
        let label = self.variable_label(is_array);
        let (len, written) = (self.length(is_array), self.annotation(&label, "labelled local"));
        let has_value = !is_array && self.chance(85);
        let value =
            if has_value { format!(" = {}", self.expression(&label)) } else { String::new() };
        self.line(format!("var {name}{len}{written}{value};"));
        if is_array && !self.context.loops.is_empty() {
            self.note("local array in a loop");
        }
        if is_array && written.contains('?') {
            self.note("dependent array");
        }
        let floats = written.is_empty() && !is_array && label.fixed().is_some();
        self.bind(Var { is_array, floats, is_writable: true, ..Var::new(&name, label) });
    }

    pub(super) fn assign(&mut self) -> Option<()> {
        let var = self.pick_above(&self.pc(), Var::is_assignable)?;
        let often = if var.label.fixed().is_some() { self.bracket_percent } else { 3 };
        if !self.is_fragment() && self.chance(often) {
            let value = self.expression(&var.label);
            self.set(&var.name, &value, true);
        } else {
            self.update(&var.name, &var.label);
        }
        Some(())
    }

    pub(super) fn set(&mut self, name: &str, value: &str, is_bracketed: bool) {
        if is_bracketed {
            self.note("bracket");
            self.line(format!("[[{name} = {value}]];"));
        } else {
            self.line(format!("{name} = {value};"));
        }
    }

    fn update(&mut self, place: &str, label: &Label) {
        let (op, value) = match self.rng.u8(..16) {
            0..3 => ("", self.source(label)),
            3..7 if !self.is_fragment() => (self.one_of(&OPERATORS), self.expression(label)),
            7 if !self.is_fragment() && self.flows(label, &self.timing) => {
                (self.one_of(&["/", "%"]), self.divisor(label, 1))
            }
            8 if !self.is_fragment() => {
                let mut arms = [self.expression(label), place.to_owned()];
                self.rng.shuffle(&mut arms);
                ("", format!("select({}, {})", self.expression(label), arms.join(", ")))
            }
            _ => ("", self.expression(label)),
        };
        self.line(format!("{place} {op}= {value};"));
    }

    pub(super) fn store(&mut self) -> Option<()> {
        let array = self.pick_above(&self.pc(), |var| var.is_array && var.is_writable)?;
        let place = self.element(&array.name, &array.label, 1);
        self.update(&place, &array.label);
        self.note("store");
        Some(())
    }

    pub(super) fn observe(&mut self) -> Option<()> {
        let var = self.pick_below(&Label::TOP, |var| !var.is_input && !var.is_output)?;
        self.reveal(&var)
    }

    /// Mixes a variable into the lowest output that may hold it, so that a wrong value shows.
    pub(super) fn reveal(&mut self, var: &Var) -> Option<()> {
        let label = if self.slips(Rule::Flow) { self.pc() } else { var.label.join(&self.pc()) };
        let sinks = self.visible().filter(|(_, sink)| {
            sink.is_output && !sink.is_array && self.flows(&label, &sink.label)
        });
        let (sink, _) = sinks.min_by_key(|(_, sink)| sink.label.fixed().map(u64::count_ones))?;
        self.touch(sink);
        if let Some(index) = self.scope.iter().rposition(|other| other.name == var.name) {
            self.touch(index);
        }
        let (sink, name) = (self.scope[sink].name.clone(), &var.name);
        let value = if var.is_array { format!("{name}[0] - 3 * {name}[1]") } else { name.clone() };
        self.line(format!("{sink} = {sink} * 31 + {value};"));
        Some(())
    }

    fn branch(&mut self, arm: Arm) {
        // A guard that the loop covers lets its arms break.
        let covered = self.context.loops.last().cloned().filter(|_| self.chance(65));
        let most = self.timed(Rule::TimedGuard, &covered.unwrap_or(Label::TOP));
        let level = self.level_between(&Label::BOTTOM, &most);
        self.mentioned = 0;
        let guard = self.guard(&level);
        if self.mentioned != 0 {
            self.note("secret branch");
        }
        self.arms(&guard, &level, None, arm);
    }

    /// A whole `if`. A `condition` is the guard's meaning, which tells the worlds of each arm.
    pub(super) fn arms(
        &mut self,
        guard: &str,
        level: &Label,
        condition: Option<&super::paths::Condition>,
        arm: Arm,
    ) {
        let mut inside = self.context.clone();
        inside.known = self.mentioned;
        if !self.slips(Rule::Branch) {
            inside.guards = inside.guards.join(level);
        }
        let mut after = self.context.clone();
        let (before, mut reached) = (take(&mut self.worlds), Vec::new());
        self.line(format!("if {guard} {{"));
        for is_then in [true, false] {
            let enters = |world: &_| condition.is_none_or(|test| test.holds(world) == is_then);
            self.worlds = before.iter().copied().filter(enters).collect();
            if is_then || self.chance(45) {
                if !is_then {
                    self.line("} else {");
                }
                self.context = inside.clone();
                self.indented(arm);
                after.continued = after.continued.join(&self.context.continued);
                after.returned = after.returned.join(&self.context.returned);
            }
            reached.append(&mut self.worlds);
        }
        self.line("}");
        self.context = after;
        self.merge(reached);
    }

    /// Exits under different labels in one statement, which as jumps would have no tree of regions.
    fn fan(&mut self) -> Option<()> {
        let pc = self.pc();
        let guard = self.guard(&Label::BOTTOM);
        self.arms(&guard, &pc, None, |this| {
            for _ in 0..2 {
                this.branch(|this| {
                    this.observe();
                    this.exit();
                });
            }
        });
        self.observe()
    }

    pub(super) fn arm(&mut self) {
        let count = self.one_of(&[0, 1, 1, 1, 2, 2, 3]);
        self.statements(count);
        let often = if self.context.loops.is_empty() { 25 } else { 55 };
        if self.chance(often) {
            self.exit();
        }
    }

    /// Lends a scalar to another level for a few statements. Under `fixed` that takes brackets.
    fn loan(&mut self) -> Option<()> {
        let (pc, needs_brackets) = (self.pc(), self.mode == Mode::Fixed);
        let wanted = self.wanted_loan().filter(|_| self.chance(70));
        let may_lend = |var: &Var| var.is_assignable() && (var.floats || needs_brackets);
        let index = self.pick(
            |var| may_lend(var) && var.label.fixed().is_some(),
            |this, var| {
                this.flows(&pc, &var.label)
                    && wanted.as_ref().is_none_or(|(name, _)| *name == var.name)
            },
        )?;
        let label = wanted.map_or_else(|| self.level_above(&pc), |(_, label)| label);
        let var = self.scope[index].clone();
        let is_bracketed = needs_brackets || !self.is_fragment() && self.chance(10);
        let value = if self.chance(60) { self.source(&label) } else { self.expression(&label) };
        self.set(&var.name, &value, is_bracketed);
        self.scope[index] = Var { label, is_pinned: true, ..var.clone() };
        self.echoes.clear();
        let outer = self.context.loan.replace(self.context.loops.len());

        if var.is_global && self.chance(60) {
            self.call_statement();
        }
        let count = self.rng.usize(..3);
        self.statements(count);
        self.reveal(&self.scope[index].clone());

        let value = self.expression(&var.label);
        if !self.slips(Rule::Restore) {
            self.set(&var.name, &value, is_bracketed);
        }
        let lent = replace(&mut self.scope[index], var);
        if lent.label.fixed() != self.scope[index].label.fixed() {
            self.note("variable reused at another level");
        }
        self.context.loan = outer;
        self.echoes.clear();
        Some(())
    }
}
