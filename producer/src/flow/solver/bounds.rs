//! What comparisons with constants say, in one pass from the roots down.

use stanch_certificate::BinaryOp::{And, Eq, Lt, Or, Xor};

use super::obligation::Obligation;
use super::term::Node;

/// The values that a node may have in a model: a range with holes.
#[derive(Clone, Debug)]
pub(super) struct Bounds {
    pub least: i64,
    pub most: i64,
    /// Sorted once the bounds are settled.
    holes: Vec<i64>,
}

impl Bounds {
    pub const ANY: Bounds = Bounds::new(i64::MIN, i64::MAX);

    const fn new(least: i64, most: i64) -> Bounds {
        Bounds { least, most, holes: Vec::new() }
    }

    /// Bounds for each unknown, or `None` if some node can have no value at all.
    pub fn of_unknowns(obligation: &Obligation) -> Option<Vec<Bounds>> {
        let mut all: Vec<Bounds> = Vec::with_capacity(obligation.nodes.len());
        for &node in &obligation.nodes {
            all.push(match node {
                Node::Constant(value) => Bounds::new(value, value),
                _ if node.is_boolean(|at| all[at].least >= 0 && all[at].most <= 1) => {
                    Bounds::new(0, 1)
                }
                _ => Bounds::ANY,
            });
        }
        for &root in &obligation.roots {
            all[root].holes.push(0);
        }
        let mut unknowns = Vec::new();
        for &node in obligation.nodes.iter().rev() {
            // Every user of this node came earlier in this loop.
            let bounds = all.pop()?.settled()?;
            match node {
                Node::Unknown(_) => unknowns.push(bounds),
                Node::Binary(op, a, b) => match (op, bounds.only(), obligation.constant(b)) {
                    (Eq, Some(0), Some(c)) => all[a].holes.push(c),
                    (Eq, Some(_), Some(c)) => all[a].narrow(c, c),
                    (Lt, Some(0), Some(c)) => all[a].narrow(c, i64::MAX),
                    (Lt, Some(_), Some(c)) => all[a].narrow(i64::MIN, c.checked_sub(1)?),
                    (Xor, Some(value), Some(c)) => all[a].narrow(value ^ c, value ^ c),
                    (Or, Some(0), _) => [a, b].into_iter().for_each(|at| all[at].narrow(0, 0)),
                    (And, ..) if !bounds.allow(0) => {
                        [a, b].into_iter().for_each(|at| all[at].holes.push(0));
                    }
                    _ => {}
                },
                Node::Constant(_) | Node::Select(..) => {}
            }
        }
        unknowns.reverse();
        Some(unknowns)
    }

    pub fn allow(&self, value: i64) -> bool {
        (self.least..=self.most).contains(&value) && self.holes.binary_search(&value).is_err()
    }

    /// The value, if there is just one.
    pub fn only(&self) -> Option<i64> {
        (self.least == self.most).then_some(self.least)
    }

    /// An allowed value that is as near to zero as any.
    pub fn smallest(&self) -> i64 {
        let start = 0.clamp(self.least, self.most);
        let above = (start..=self.most).find(|&value| self.allow(value));
        let below = (self.least..=start).rev().find(|&value| self.allow(value));
        above.into_iter().chain(below).min_by_key(|value| value.unsigned_abs()).unwrap_or(start)
    }

    fn narrow(&mut self, least: i64, most: i64) {
        self.least = self.least.max(least);
        self.most = self.most.min(most);
    }

    /// Moves both ends off the holes, or gives `None` if no value is left.
    fn settled(mut self) -> Option<Bounds> {
        self.holes.sort_unstable();
        self.least = (self.least..=self.most).find(|&value| self.allow(value))?;
        self.most = (self.least..=self.most).rev().find(|&value| self.allow(value))?;
        Some(self)
    }
}
