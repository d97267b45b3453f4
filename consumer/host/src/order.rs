//! A partial order of named levels, embedded in labels. Source and policies both declare one.

use stanch_certificate::{Label, limits};

/// Each level's label is the set of levels that may not see it, so that `⊑` is `⊆`. A level's bit
/// is its place in order of first mention.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Order {
    levels: Vec<(String, Label)>,
}

/// Why chains are no order. Each names a level by its chain and its place in that chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OrderError {
    /// This level is put above the one before it, which is already at or above it.
    Cycle { chain: usize, place: usize },
    /// This level is the first past [`limits::LEVELS`].
    TooMany { chain: usize, place: usize },
}

impl Default for Order {
    /// `public < secret`.
    fn default() -> Order {
        Order {
            levels: vec![("public".into(), Label::EMPTY), ("secret".into(), Label::from_bits(1))],
        }
    }
}

impl Order {
    /// The least order in which each chain ascends.
    pub fn new(chains: &[Vec<&str>]) -> Result<Order, OrderError> {
        let mut names: Vec<&str> = Vec::new();
        // For each level, those at or above it.
        let mut above: Vec<u64> = Vec::new();
        for (chain, levels) in chains.iter().enumerate() {
            let mut previous = None;
            for (place, name) in levels.iter().enumerate() {
                let level = names.iter().position(|known| known == name).unwrap_or(names.len());
                if level == limits::LEVELS as usize {
                    return Err(OrderError::TooMany { chain, place });
                } else if level == names.len() {
                    names.push(name);
                    above.push(1 << level);
                }
                if let Some(lower) = previous.replace(level) {
                    let gained = above[level];
                    if gained >> lower & 1 == 1 {
                        return Err(OrderError::Cycle { chain, place });
                    }
                    above
                        .iter_mut()
                        .filter(|set| **set >> lower & 1 == 1)
                        .for_each(|set| *set |= gained);
                }
            }
        }
        let all = above.iter().fold(0, |all, set| all | set);
        let level = |(name, set): (&str, u64)| (name.to_owned(), Label::from_bits(all & !set));
        Ok(Order { levels: names.into_iter().zip(above).map(level).collect() })
    }

    /// Every level, in order of first mention.
    pub fn levels(&self) -> &[(String, Label)] {
        &self.levels
    }

    /// The label of a level.
    pub fn label(&self, name: &str) -> Option<Label> {
        self.levels.iter().find(|(known, _)| known == name).map(|&(_, label)| label)
    }

    /// The level with exactly this label.
    pub fn name(&self, label: Label) -> Option<&str> {
        self.levels.iter().find(|(_, known)| *known == label).map(|(name, _)| name.as_str())
    }

    /// The least level above both, if there is one.
    pub fn join(&self, a: Label, b: Label) -> Option<Label> {
        self.name(a | b).map(|_| a | b)
    }

    /// The greatest level below both, if there is one.
    pub fn meet(&self, a: Label, b: Label) -> Option<Label> {
        match self.greatest_below(Label::from_bits(a.bits() & b.bits()))[..] {
            [greatest] => Some(greatest),
            _ => None,
        }
    }

    /// The maximal levels that flow to `label`.
    pub fn greatest_below(&self, label: Label) -> Vec<Label> {
        self.extremes(|level| level.flows_to(label), |a, b| a.flows_to(b))
    }

    /// The minimal levels to which `label` flows.
    pub fn least_above(&self, label: Label) -> Vec<Label> {
        self.extremes(|level| label.flows_to(level), |a, b| b.flows_to(a))
    }

    fn extremes(
        &self,
        among: impl Fn(Label) -> bool,
        yields_to: impl Fn(Label, Label) -> bool,
    ) -> Vec<Label> {
        let levels = || self.levels.iter().map(|&(_, label)| label).filter(|&label| among(label));
        levels().filter(|&a| !levels().any(|b| a != b && yields_to(a, b))).collect()
    }
}
