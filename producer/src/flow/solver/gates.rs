//! Logic gates as clauses for batsat, folded where an input is constant and shared where they repeat.

use batsat::{Callbacks, ClauseKind, Lit, SolverInterface, SolverOpts, lbool};
use rustc_hash::FxHashMap;

/// What each step costs, in propagations that take about as long.
const GATE_WORK: u64 = 8;
const CLAUSES_WORK: u64 = 64;
const DECISION_WORK: u64 = 16;
const CONFLICT_WORK: u64 = 200;

/// Stops batsat after a few conflicts. It has no budget that can be set from outside, so the work
/// is read between such rounds. What it has learnt carries over.
#[derive(Default)]
struct Round {
    conflicts: u32,
}

impl Callbacks for Round {
    fn on_start(&mut self) {
        self.conflicts = 0;
    }

    fn on_new_clause(&mut self, _: &[Lit], _: ClauseKind) {
        self.conflicts += 1;
    }

    fn stop(&self) -> bool {
        self.conflicts >= 50
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Gate {
    And(Lit, Lit),
    Xor(Lit, Lit),
    Choose(Lit, Lit, Lit),
    Majority(Lit, Lit, Lit),
}

pub(super) struct Gates {
    sat: batsat::Solver<Round>,
    outputs: FxHashMap<Gate, Lit>,
    clause: Vec<Lit>,
    /// Gates asked for, whether or not they had to be made.
    requests: u64,
    pub one: Lit,
    pub zero: Lit,
}

impl Gates {
    pub fn new() -> Gates {
        // Each round resets the limit on learnt clauses, which would else stay too low.
        let options = SolverOpts { min_learnts_lim: 4_000, ..SolverOpts::default() };
        let mut sat = batsat::Solver::new(options, Round::default());
        let one = Lit::new(sat.new_var_default(), true);
        let mut clause = vec![one];
        sat.add_clause_reuse(&mut clause);
        Gates { sat, outputs: FxHashMap::default(), clause, requests: 0, one, zero: !one }
    }

    pub fn input(&mut self) -> Lit {
        Lit::new(self.sat.new_var_default(), true)
    }

    /// Demands that at least one of `literals` holds.
    pub fn require(&mut self, literals: &[Lit]) {
        self.clause.clear();
        self.clause.extend_from_slice(literals);
        self.sat.add_clause_reuse(&mut self.clause);
    }

    pub fn work(&self) -> u64 {
        self.requests / 4
            + u64::from(self.sat.num_vars()) * GATE_WORK
            + self.sat.num_propagations()
            + self.sat.num_conflicts() * CONFLICT_WORK
    }

    /// What [`Gates::work`] leaves out: making and freeing clauses, and choosing variables. One search
    /// is not cut short for it, but thousands of small ones spend most of their time there.
    pub fn overhead(&self) -> u64 {
        u64::from(self.sat.num_vars()) * CLAUSES_WORK + self.sat.num_decisions() * DECISION_WORK
    }

    /// Whether all demands can be met, or `None` if the work passes `allowance` first.
    pub fn satisfiable(&mut self, allowance: u64) -> Option<bool> {
        while self.work() <= allowance {
            let result = self.sat.solve_limited(&[]);
            if result != lbool::UNDEF {
                return Some(result == lbool::TRUE);
            }
        }
        None
    }

    #[cfg(test)]
    pub fn satisfiable_with(&mut self, assumed: &[Lit]) -> bool {
        self.sat.solve_limited(assumed) == lbool::TRUE
    }

    /// A literal's value in the assignment that was last found.
    pub fn holds(&self, literal: Lit) -> bool {
        self.sat.value_lit(literal) == lbool::TRUE
    }

    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        self.requests += 1;
        // The constants belong to the first variable, so they sort first.
        let (a, b) = (a.min(b), a.max(b));
        if a == self.zero || a == !b {
            self.zero
        } else if a == self.one || a == b {
            b
        } else {
            self.output(Gate::And(a, b))
        }
    }

    pub fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    pub fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        self.requests += 1;
        let inverted = a.sign() != b.sign();
        let (a, b) = (Lit::new(a.var().min(b.var()), true), Lit::new(a.var().max(b.var()), true));
        let output = if a == b {
            self.zero
        } else if a == self.one {
            !b
        } else {
            self.output(Gate::Xor(a, b))
        };
        if inverted { !output } else { output }
    }

    /// `then` if `condition` holds, and else `otherwise`.
    pub fn choose(&mut self, condition: Lit, then: Lit, otherwise: Lit) -> Lit {
        self.requests += 1;
        if condition == self.one || then == otherwise {
            then
        } else if condition == self.zero {
            otherwise
        } else if [then, otherwise].iter().any(|arm| arm.var() == self.one.var()) {
            let (first, second) = (self.and(condition, then), self.and(!condition, otherwise));
            self.or(first, second)
        } else {
            self.output(Gate::Choose(condition, then, otherwise))
        }
    }

    /// Whether at least two hold: an adder's carry.
    pub fn majority(&mut self, a: Lit, b: Lit, c: Lit) -> Lit {
        self.requests += 1;
        let mut inputs = [a, b, c];
        inputs.sort_unstable();
        match inputs {
            [a, b, c] if a == self.zero => self.and(b, c),
            [a, b, c] if a == self.one => self.or(b, c),
            [a, b, c] if a == b || b == c => b,
            [a, b, c] if a == !b => c,
            [a, b, c] if b == !c => a,
            // Inverting every input inverts the output, so one gate serves both.
            [a, b, c] if !a.sign() => !self.output(Gate::Majority(!a, !b, !c)),
            [a, b, c] => self.output(Gate::Majority(a, b, c)),
        }
    }

    fn output(&mut self, gate: Gate) -> Lit {
        if let Some(&output) = self.outputs.get(&gate) {
            return output;
        }
        let out = self.input();
        self.outputs.insert(gate, out);
        let clauses: &[&[Lit]] = match gate {
            Gate::And(a, b) => &[&[a, !out], &[b, !out], &[!a, !b, out]],
            Gate::Xor(a, b) => &[&[a, b, !out], &[!a, !b, !out], &[a, !b, out], &[!a, b, out]],
            Gate::Choose(c, a, b) => {
                &[&[!c, !a, out], &[!c, a, !out], &[c, !b, out], &[c, b, !out]]
            }
            Gate::Majority(a, b, c) => &[
                &[!a, !b, out],
                &[!a, !c, out],
                &[!b, !c, out],
                &[a, b, !out],
                &[a, c, !out],
                &[b, c, !out],
            ],
        };
        for clause in clauses {
            self.require(clause);
        }
        out
    }
}
