//! Random partial orders, kept apart from the product's own embedding.

use fastrand::Rng;

/// Levels are numbered so that a lower one comes first.
#[derive(Clone, Debug)]
pub struct Order {
    pub names: Vec<String>,
    /// `(lower, upper)`, before the transitive closure.
    edges: Vec<(usize, usize)>,
}

impl Order {
    pub fn random(rng: &mut Rng) -> Order {
        let (count, edges) = match rng.u8(..12) {
            0..3 => {
                return Order {
                    names: vec!["public".into(), "secret".into()],
                    edges: vec![(0, 1)],
                };
            }
            3 => (3, vec![(0, 1), (1, 2)]),
            4..7 => (4, vec![(0, 1), (0, 2), (1, 3), (2, 3)]),
            7 => (3, vec![(0, 1), (0, 2)]),
            8 => (3, vec![(0, 2), (1, 2)]),
            // Two levels with upper bounds and no least one.
            9 => (5, vec![(0, 1), (0, 2), (1, 3), (1, 4), (2, 3), (2, 4)]),
            _ => {
                let count = rng.usize(2..=6);
                let pairs =
                    (0..count).flat_map(|upper| (0..upper).map(move |lower| (lower, upper)));
                (count, pairs.filter(|_| rng.bool()).collect())
            }
        };
        let mut names: Vec<String> = (0..count).map(|level| format!("l{level}")).collect();
        rng.shuffle(&mut names);
        Order { names, edges }
    }

    pub fn levels(&self) -> std::ops::Range<usize> {
        0..self.names.len()
    }

    pub fn is_below(&self, lower: usize, upper: usize) -> bool {
        let through = |&(from, to): &(usize, usize)| from == lower && self.is_below(to, upper);
        lower == upper || self.edges.iter().any(through)
    }

    pub fn join(&self, a: usize, b: usize) -> Option<usize> {
        let bounds = || self.levels().filter(|&c| self.is_below(a, c) && self.is_below(b, c));
        bounds().find(|&least| bounds().all(|other| self.is_below(least, other)))
    }

    pub fn meet(&self, a: usize, b: usize) -> Option<usize> {
        let bounds = || self.levels().filter(|&c| self.is_below(c, a) && self.is_below(c, b));
        bounds().find(|&greatest| bounds().all(|other| self.is_below(other, greatest)))
    }

    /// As `levels` and a policy list them.
    pub fn chains(&self) -> Vec<String> {
        let is_alone = |&level: &usize| self.edges.iter().all(|&(a, b)| a != level && b != level);
        let pairs =
            self.edges.iter().map(|&(a, b)| format!("{} < {}", self.names[a], self.names[b]));
        pairs.chain(self.levels().filter(is_alone).map(|level| self.names[level].clone())).collect()
    }

    /// The levels that may not see this one.
    pub(super) fn bits(&self, level: usize) -> u64 {
        self.levels().filter(|&other| !self.is_below(level, other)).map(|other| 1 << other).sum()
    }
}
