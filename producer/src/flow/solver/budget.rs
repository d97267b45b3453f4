//! The work that a solver may do. A unit is about one propagation in batsat.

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

#[derive(Default)]
pub(super) struct Budget {
    granted: u64,
    /// On everything.
    pub spent: u64,
    on_circuits: u64,
    pub failures: u64,
}

impl Budget {
    pub fn grant(&mut self, statements: u64) {
        self.granted += statements * PER_STATEMENT;
    }

    fn left(&self) -> u64 {
        (BASE + self.granted + RESERVE).saturating_sub(self.spent)
    }

    pub fn allows_query(&self) -> bool {
        self.left() > RESERVE
    }

    pub fn allows_witness(&self) -> bool {
        self.left() > 0
    }

    /// What the next circuit may spend.
    pub fn share(&self) -> u64 {
        let left = BASE.saturating_sub(self.on_circuits);
        self.left().min(left / (SHARES + self.failures * SHARES_PER_FAILURE))
    }

    pub fn pay_for_circuit(&mut self, work: u64, overhead: u64) {
        self.on_circuits += work;
        self.spent += work + overhead;
    }

    pub fn pay_for_reading(&mut self, nodes: usize) {
        self.spent += nodes as u64 * READING;
    }

    pub fn pay_for_evaluating(&mut self, nodes: usize) {
        self.spent += nodes as u64;
    }
}
