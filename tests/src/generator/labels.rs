//! The labels that the generator intends, which bound those that typing will find.

use super::Generator;
use super::paths::{Condition, World};

#[derive(Clone)]
pub enum Label {
    /// The levels that may not see it.
    Fixed(u64),
    Case(Condition, Box<[Label; 2]>),
    Join(Box<[Label; 2]>),
    Meet(Box<[Label; 2]>),
}

impl Default for Label {
    fn default() -> Label {
        Label::BOTTOM
    }
}

impl Label {
    pub const BOTTOM: Label = Label::Fixed(0);
    pub const TOP: Label = Label::Fixed(u64::MAX);

    pub fn join(&self, other: &Label) -> Label {
        match (self, other) {
            (Label::Fixed(a), Label::Fixed(b)) => Label::Fixed(a | b),
            (Label::Fixed(0), label) | (label, Label::Fixed(0)) => label.clone(),
            _ => Label::Join(Box::new([self.clone(), other.clone()])),
        }
    }

    pub fn meet(&self, other: &Label) -> Label {
        match (self, other) {
            (Label::Fixed(a), Label::Fixed(b)) => Label::Fixed(a & b),
            (Label::Fixed(u64::MAX), label) | (label, Label::Fixed(u64::MAX)) => label.clone(),
            _ => Label::Meet(Box::new([self.clone(), other.clone()])),
        }
    }

    pub fn at(&self, world: &World) -> u64 {
        match self {
            Label::Fixed(bits) => *bits,
            Label::Case(condition, arms) => arms[usize::from(!condition.names(world))].at(world),
            Label::Join(pair) => pair[0].at(world) | pair[1].at(world),
            Label::Meet(pair) => pair[0].at(world) & pair[1].at(world),
        }
    }

    pub fn fixed(&self) -> Option<u64> {
        if let Label::Fixed(bits) = self { Some(*bits) } else { None }
    }

    pub fn conditions(&self) -> Vec<&Condition> {
        let (own, parts) = match self {
            Label::Fixed(_) => return Vec::new(),
            Label::Case(condition, arms) => (Some(condition), arms),
            Label::Join(pair) | Label::Meet(pair) => (None, pair),
        };
        own.into_iter().chain(parts.iter().flat_map(Label::conditions)).collect()
    }
}

impl Generator {
    /// Whether `a` flows to `b` in every world that reaches this point.
    pub(super) fn flows(&self, a: &Label, b: &Label) -> bool {
        match (a, b) {
            (Label::Fixed(a), Label::Fixed(b)) => a & !b == 0,
            _ => self.worlds.iter().all(|world| a.at(world) & !b.at(world) == 0),
        }
    }

    /// A declared level between the two, or `low` if there is none.
    pub(super) fn level_between(&mut self, low: &Label, high: &Label) -> Label {
        let levels = self.levels.iter().map(|&bits| Label::Fixed(bits));
        let fit: Vec<Label> =
            levels.filter(|level| self.flows(low, level) && self.flows(level, high)).collect();
        match self.rng.choice(fit) {
            Some(level) if !self.in_generic => level,
            _ => low.clone(),
        }
    }

    pub(super) fn level_above(&mut self, low: &Label) -> Label {
        self.level_between(low, &Label::TOP)
    }

    /// The label as source writes it, if it can.
    pub(super) fn spell(&mut self, label: &Label) -> Option<String> {
        Some(match label {
            Label::Fixed(bits) => {
                let level = self.levels.iter().position(|level| level == bits)?;
                let [a, b] = [(); 2].map(|()| self.rng.usize(self.order.levels()));
                let names = &self.order.names;
                match self.rng.u8(..6) {
                    0 if self.order.join(a, b) == Some(level) => {
                        format!("({} | {})", names[a], names[b])
                    }
                    1 if self.order.meet(a, b) == Some(level) => {
                        format!("({} & {})", names[a], names[b])
                    }
                    _ => names[level].clone(),
                }
            }
            Label::Case(condition, arms) => {
                format!(
                    "({} ? {} : {})",
                    condition.text,
                    self.spell(&arms[0])?,
                    self.spell(&arms[1])?
                )
            }
            Label::Join(pair) | Label::Meet(pair) if self.is_lattice => {
                let symbol = if matches!(label, Label::Join(_)) { '|' } else { '&' };
                format!("({} {symbol} {})", self.spell(&pair[0])?, self.spell(&pair[1])?)
            }
            _ => return None,
        })
    }

    /// `: label` for some declarations, and nothing for the others.
    pub(super) fn annotation(&mut self, label: &Label, feature: &'static str) -> String {
        let is_written = match label {
            Label::Fixed(_) => !self.in_generic && !self.is_fragment() && self.chance(30),
            _ => self.mode == super::Mode::Path && self.chance(90),
        };
        let Some(text) = self.spell(label).filter(|_| is_written) else { return String::new() };
        self.note(feature);
        match label {
            Label::Fixed(_) => {}
            Label::Case(..) if label.conditions().len() == 1 => self.note("dependent label"),
            Label::Case(..) => self.note("nested dependent label"),
            _ => self.note("join or meet of dependent labels"),
        }
        format!(": {text}")
    }
}
