//! The work that a solver may do. A unit is about one propagation in batsat.

use crate::analysis::budget::Budget;

/// The work that any program gets, and the most that circuits may take together.
const BASE: u64 = 96_000_000;

/// What each statement of the program adds, so that a long one is not refused for its length.
const PER_STATEMENT: u64 = 40_000;

/// What witnesses may spend beyond that, so that a refusal can still be explained.
const RESERVE: u64 = 8_000_000;

/// One circuit may use the work that is left, divided by this.
const SHARES: u64 = 24;

/// What each query that went unanswered adds to that divisor. Hard queries then waste less and
/// less, which leaves work for the easy ones after them.
const SHARES_PER_FAILURE: u64 = 12;

/// Finding a node of an obligation among the facts, numbering it, hashing it and bounding it.
const READING: u64 = 12;

pub(super) struct Work {
    all: Budget,
    on_circuits: Budget,
    /// The searches that ended without an answer.
    failures: u64,
}

impl Default for Work {
    fn default() -> Work {
        Work { all: Budget::new(BASE + RESERVE), on_circuits: Budget::new(BASE), failures: 0 }
    }
}

impl Work {
    pub fn grant(&mut self, statements: u64) {
        self.all.grant(statements * PER_STATEMENT);
    }

    pub fn spent(&self) -> u64 {
        self.all.spent()
    }

    pub fn allows_query(&self) -> bool {
        self.all.left() > RESERVE
    }

    pub fn allows_witness(&self) -> bool {
        self.all.left() > 0
    }

    /// What the next circuit may spend.
    pub fn share(&self) -> u64 {
        let shares = SHARES + self.failures * SHARES_PER_FAILURE;
        self.all.left().min(self.on_circuits.left() / shares)
    }

    pub fn note_failure(&mut self) {
        self.failures += 1;
    }

    pub fn pay_for_circuit(&mut self, work: u64, overhead: u64) {
        self.on_circuits.spend(work);
        self.all.spend(work + overhead);
    }

    pub fn pay_for_reading(&mut self, nodes: usize) {
        self.all.spend(nodes as u64 * READING);
    }

    pub fn pay_for_evaluating(&mut self, nodes: usize) {
        self.all.spend(nodes as u64);
    }
}
