//! Expressions whose label flows to a bound.

use super::Generator;
use super::labels::Label;
use super::slips::Rule;

pub const COMPARISONS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];
pub const OPERATORS: [&str; 12] = ["+", "+", "+", "-", "-", "*", "^", "&", "|", "<<", ">>", ">>>"];

/// An expression without effects, which stands for as long as the names in it do.
#[derive(Clone)]
pub struct Echo {
    text: String,
    bound: Label,
    pub scope: usize,
}

impl Generator {
    pub(super) fn literal(&mut self) -> String {
        const RARE: [&str; 10] = [
            "true",
            "false",
            "63",
            "64",
            "0b1111_1111",
            "0x7fff_ffff",
            "0x8000_0000",
            "(-2147483649)",
            "0x7fff_ffff_ffff_ffff",
            "0x8000_0000_0000_0000",
        ];
        match self.rng.u8(..10) {
            0 => self.one_of(&RARE).to_owned(),
            1 => format!("(-{})", self.rng.u8(1..4)),
            _ => self.rng.u8(..5).to_string(),
        }
    }

    pub(super) fn expression(&mut self, bound: &Label) -> String {
        let depth = self.one_of(&[0, 0, 1, 1, 1, 2, 3]);
        self.nested(bound, depth)
    }

    pub(super) fn nested(&mut self, bound: &Label, depth: u8) -> String {
        let Some(depth) = depth.checked_sub(1) else { return self.atom(bound) };
        if let Some(echo) = self.rng.choice(&self.echoes).cloned()
            && self.chance(15)
            && self.flows(&echo.bound, bound)
        {
            return echo.text;
        }
        let effects = self.current.effects;
        let text = self.operation(bound, depth);
        if self.current.effects == effects && depth <= 1 {
            self.echoes.drain(..self.echoes.len().saturating_sub(3));
            self.echoes.push(Echo {
                text: text.clone(),
                bound: bound.clone(),
                scope: self.scope.len(),
            });
        }
        text
    }

    fn operation(&mut self, bound: &Label, depth: u8) -> String {
        let kinds = if self.is_fragment() { 10 } else { 22 };
        let kind = match self.slip.filter(|_| self.chance(25)) {
            Some(Rule::TimedDivision) => 10,
            Some(Rule::RightOperand) => 11,
            Some(Rule::Release) => 21,
            _ => self.rng.u8(..kinds),
        };
        let found = match kind {
            0 | 1 => {
                const BITS: [&str; 12] = [
                    "& 0xff",
                    "& 0xffff_ffff",
                    "& 0xff00",
                    "& ~7",
                    "| 0xf0",
                    "^ -1",
                    "<< 8",
                    "<< 32",
                    ">> 8",
                    ">> 63",
                    ">>> 8",
                    ">>> 32",
                ];
                Some(format!("({} {})", self.nested(bound, depth), self.one_of(&BITS)))
            }
            2..7 => Some(self.binary(&OPERATORS, bound, depth)),
            7..9 => Some(self.binary(&COMPARISONS, bound, depth)),
            9 => Some(format!("({}{})", self.one_of(&["-", "!", "~"]), self.nested(bound, depth))),
            10 => {
                let (op, timed) =
                    (self.one_of(&["/", "%"]), self.timed(Rule::TimedDivision, bound));
                Some(format!(
                    "({} {op} {})",
                    self.nested(&timed, depth),
                    self.divisor(&timed, depth)
                ))
            }
            11 | 12 => Some(self.short_circuit(bound, depth)),
            13 => {
                let [c, a, b] = [(); 3].map(|()| self.nested(bound, depth));
                self.note("select");
                Some(format!("select({c}, {a}, {b})"))
            }
            14..17 => self
                .pick_below(bound, |var| var.is_array)
                .map(|array| self.element(&array.name, bound, depth)),
            17..20 => self.call(Some(bound), depth),
            _ => self.release(bound, depth),
        };
        found.unwrap_or_else(|| self.binary(&OPERATORS, bound, depth))
    }

    fn binary(&mut self, operators: &[&str], bound: &Label, depth: u8) -> String {
        let (left, op) = (self.nested(bound, depth), self.one_of(operators));
        format!("({left} {op} {})", self.nested(bound, depth))
    }

    fn atom(&mut self, bound: &Label) -> String {
        let var = match self.rng.u8(..10) {
            0 | 1 => None,
            2 | 3 => return self.source(bound),
            _ => self.pick_below(bound, |var| !var.is_array),
        };
        var.map_or_else(|| self.literal(), |var| var.name)
    }

    /// One of the highest inputs that flow to `bound`, so that intended labels are often real.
    pub(super) fn source(&mut self, bound: &Label) -> String {
        let fits = |this: &Generator, var: &super::scope::Var| {
            var.is_input && !var.is_array && this.flows(&var.label, bound)
        };
        let is_highest = |this: &Generator, var: &super::scope::Var| {
            let mut others = this.visible().filter(|(_, other)| fits(this, other));
            fits(this, var)
                && others.all(|(_, other)| {
                    !this.flows(&var.label, &other.label) || this.flows(&other.label, &var.label)
                })
        };
        let found = self.pick(|var| var.is_input && !var.is_array, is_highest);
        let found = found.map(|index| self.scope[index].clone());
        let found = found.or_else(|| self.pick_below(bound, |var| !var.is_array));
        found.map_or_else(|| self.literal(), |var| var.name)
    }

    /// The bound on what a branch, an index or a division may use.
    pub(super) fn timed(&mut self, rule: Rule, bound: &Label) -> Label {
        if self.slips(rule) { bound.clone() } else { bound.meet(&self.timing) }
    }

    /// Seldom zero, so that most runs finish.
    pub(super) fn divisor(&mut self, bound: &Label, depth: u8) -> String {
        self.note("division");
        match self.rng.u8(..8) {
            _ if self.slip == Some(Rule::TimedDivision) => self.source(bound),
            0 => self.nested(bound, depth),
            1..4 => self.one_of(&["1", "2", "3", "8", "(-1)"]).to_owned(),
            _ => format!("({} | 1)", self.nested(bound, depth)),
        }
    }

    /// Seldom out of range.
    pub(super) fn element(&mut self, array: &str, bound: &Label, depth: u8) -> String {
        let bound = self.timed(Rule::TimedIndex, bound);
        let index = match self.rng.u8(..24) {
            0 => self.nested(&bound, depth),
            1..6 => self.rng.u8(..2).to_string(),
            6..8 => format!("len({array}) - 1"),
            8..16 => format!("{} & 1", self.nested(&bound, depth)),
            _ => format!("({} & 7) % len({array})", self.nested(&bound, depth)),
        };
        format!("{array}[{index}]")
    }

    fn short_circuit(&mut self, bound: &Label, depth: u8) -> String {
        let (pc, timed) = (self.pc(), self.timed(Rule::TimedGuard, bound));
        let label = self.level_between(&pc, &timed);
        let left = self.nested(&label, depth);
        let outer = self.context.guards.clone();
        if !self.slips(Rule::RightOperand) {
            self.context.guards = outer.join(&label);
        }
        let effects = self.current.effects;
        let right = self.nested(bound, depth.max(1));
        if self.current.effects > effects {
            self.note("effect in a right operand");
        }
        self.context.guards = outer;
        format!("({left} {} {right})", self.one_of(&["&&", "||"]))
    }

    fn release(&mut self, bound: &Label, depth: u8) -> Option<String> {
        let gate = self.rng.choice(&self.gates).filter(|_| !self.in_generic)?.clone();
        let is_typed =
            self.flows(&self.pc(), &gate.from.meet(&gate.to)) && self.flows(&gate.to, bound);
        if !is_typed && !self.slips(Rule::Release) {
            return None;
        }
        let mentioned = self.mentioned;
        let value =
            if self.chance(50) { self.source(&gate.from) } else { self.nested(&gate.from, depth) };
        self.mentioned = mentioned;
        self.current.effects += 1;
        self.note("release");
        Some(format!("release({}, {value})", gate.name))
    }

    /// A test that goes both ways on small values, and often really has the label `level`.
    pub(super) fn guard(&mut self, level: &Label) -> String {
        let (bound, effects) = (level.join(&self.pc()), self.current.effects);
        let (source, op) = (self.source(level), self.one_of(&COMPARISONS));
        // Most guards would go the same way in every round of a loop.
        if let Some(counter) = self.context.counter.clone().filter(|_| self.chance(40)) {
            return format!("(({source} + {counter}) & 1)");
        }
        let guard = match self.rng.u8(..10) {
            0 => source,
            1 => format!("({source} & 1)"),
            2..4 => format!("({source} {op} {})", self.rng.i8(0..3)),
            4..6 => format!("({source} {op} {})", self.nested(&bound, 1)),
            6 if !self.is_fragment() => self.short_circuit(&bound, 1),
            7 => self.expression(&bound),
            _ => self.binary(&COMPARISONS, &bound, 1),
        };
        if self.current.effects > effects {
            self.note("effect in a guard");
        }
        guard
    }
}
