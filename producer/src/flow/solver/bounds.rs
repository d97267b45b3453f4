//! What comparisons with constants say, in one pass from the roots down.

use cranelift_entity::PrimaryMap;

use super::obligation::{NodeId, Obligation};
use super::term::Binary::{And, Eq, Lt, Or, Xor};
use super::term::{Node, Unary, UnknownId};

pub(super) type UnknownBounds = PrimaryMap<UnknownId, Bounds>;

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
    pub fn of_unknowns(obligation: &Obligation) -> Option<UnknownBounds> {
        let mut all = PrimaryMap::with_capacity(obligation.nodes.len());
        for &node in obligation.nodes.values() {
            all.push(Bounds::of_operation(node, &all));
        }
        for &root in &obligation.roots {
            all[root].holes.push(0);
        }
        let mut unknowns = Vec::new();
        for (id, &node) in obligation.nodes.iter().rev() {
            // Every user of this node came earlier in this loop.
            let bounds = std::mem::replace(&mut all[id], Bounds::ANY).settled()?;
            match node {
                Node::Unknown(_) => unknowns.push(bounds),
                Node::Binary(op, a, b) => match (op, bounds.only(), obligation.constant(b)) {
                    (Eq, Some(0), Some(c)) => all[a].holes.push(c),
                    (Eq, Some(_), Some(c)) => all[a].narrow(c, c),
                    (Lt, Some(0), Some(c)) => all[a].narrow(c, i64::MAX),
                    (Lt, Some(_), Some(c)) => all[a].narrow(i64::MIN, c.checked_sub(1)?),
                    (Xor, Some(value), Some(c)) => all[a].narrow(value ^ c, value ^ c),
                    (Or, Some(0), _) => {
                        all[a].narrow(0, 0);
                        all[b].narrow(0, 0);
                    }
                    (And, ..) if !bounds.allow(0) => {
                        all[a].holes.push(0);
                        all[b].holes.push(0);
                    }
                    _ => {}
                },
                Node::Constant(_) | Node::Unary(..) | Node::Select(..) => {}
            }
        }
        Some(unknowns.into_iter().rev().collect())
    }

    /// What a node can give at all, whatever is demanded of it.
    fn of_operation(node: Node<NodeId>, operands: &PrimaryMap<NodeId, Bounds>) -> Bounds {
        match node {
            Node::Constant(value) => Bounds::new(value, value),
            _ if node.is_boolean(|id| operands[id].least >= 0 && operands[id].most <= 1) => {
                Bounds::new(0, 1)
            }
            Node::Unary(Unary::SignExtend(bits), _) => {
                Bounds::new(-1 << (bits - 1), !(-1 << (bits - 1)))
            }
            Node::Unary(Unary::LeadingZeros | Unary::TrailingZeros | Unary::Ones, _) => {
                Bounds::new(0, 64)
            }
            Node::Binary(And, _, mask) if operands[mask].least >= 0 => {
                Bounds::new(0, operands[mask].most)
            }
            Node::Unknown(_) | Node::Binary(..) | Node::Select(..) => Bounds::ANY,
        }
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
        let nearest = above.into_iter().chain(below).min_by_key(|value| value.unsigned_abs());
        nearest.expect("settled bounds allow a value")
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
