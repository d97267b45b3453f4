//! Decides facts about 64-bit values, with the machine's arithmetic.
//!
//! Every operation of the machine is first written in a few primitives (`operations`), and kept in a
//! normal form. A query is cut down to the facts that bear on its goal. Bounds then refute most impossible
//! queries and a few guesses satisfy most possible ones. The rest become circuits for batsat.
//! The result of a float operation is an unknown of its own, so a model may give it a value that the machine
//! would not. `Impossible` is still always right.
//! Effort is counted in work and never in time, so the same calls always get the same answers.

mod bounds;
mod budget;
mod circuit;
mod facts;
mod gates;
mod guess;
mod normal;
mod obligation;
mod operations;
mod smt2;
mod term;

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Element;
use stanch_certificate::isa::{Op, UnaryOp};

use bounds::{Bounds, UnknownBounds};
use budget::Work;
use facts::Facts;
use obligation::{Obligation, Values, Verdict};
pub use term::Term;
use term::Terms;

/// Whether some terms can all be non-zero at once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Impossible,
    Possible(Model),
    /// The budget ran out.
    Unknown,
}

impl Answer {
    pub fn model(self) -> Option<Model> {
        match self {
            Answer::Possible(model) => Some(model),
            Answer::Impossible | Answer::Unknown => None,
        }
    }
}

/// Values for unknowns. Those that it lacks are zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Model(FxHashMap<Term, i64>);

impl Model {
    fn value(&self, unknown: Term) -> i64 {
        self.0.get(&unknown).copied().unwrap_or(0)
    }
}

/// Makes terms, and answers questions about them.
#[derive(Default)]
pub struct Solver {
    terms: Terms,
    facts: Facts,
    /// The obligations that needed a circuit.
    cache: FxHashMap<Obligation, Verdict>,
    work: Work,
    queries: usize,
    has_given_up: bool,
    log: Option<smt2::Log>,
}

impl Solver {
    /// Adds to the budget for a program of this many statements.
    pub fn grant(&mut self, statements: u64) {
        self.work.grant(statements);
    }

    pub fn constant(&mut self, value: i64) -> Term {
        self.terms.constant(value)
    }

    /// A value about which nothing is known, unrelated to any other.
    pub fn unknown(&mut self) -> Term {
        self.terms.unknown()
    }

    pub fn unary(&mut self, op: UnaryOp, operand: Term) -> Term {
        self.terms.unary_operation(op, operand)
    }

    /// A division by zero gives 0. That run traps, so any value would do.
    pub fn binary(&mut self, op: Op, left: Term, right: Term) -> Term {
        self.terms.operation(op, left, right)
    }

    /// What storing the operand as this type and loading it gives.
    pub fn wrap(&mut self, element: Element, operand: Term) -> Term {
        self.terms.wrap(element, operand)
    }

    /// `then` if `condition` is not zero, and else `otherwise`.
    pub fn select(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        self.terms.select(condition, then, otherwise)
    }

    pub fn as_constant(&self, term: Term) -> Option<i64> {
        self.terms.as_constant(term)
    }

    /// The term's size as a tree, saturating.
    pub fn size(&self, term: Term) -> u32 {
        self.terms.size(term)
    }

    /// Whether `goal` and all `facts` can be non-zero together.
    ///
    /// Only facts linked to the goal through shared unknowns count, and any that is the constant 0.
    /// So `Possible` assumes that the others can hold, and its model says nothing of them.
    /// It is quickest when `facts` starts as it did in the call before.
    pub fn solve(&mut self, facts: &[Term], goal: Term) -> Answer {
        self.queries += 1;
        if !self.work.allows_query() {
            self.has_given_up = true;
            return Answer::Unknown;
        }
        self.facts.set(&self.terms, facts);
        let mut roots = self.facts.linked_to(&self.terms, goal);
        roots.push(goal);
        let (obligation, unknowns) = Obligation::new(&self.terms, &roots);
        match self.decide(&obligation) {
            Verdict::Impossible => Answer::Impossible,
            Verdict::Possible(values) => Answer::Possible(Model(
                unknowns.iter().map(|(id, &term)| (term, values[id])).collect(),
            )),
            Verdict::Unknown => {
                self.has_given_up = true;
                Answer::Unknown
            }
        }
    }

    /// Whether all the facts can hold. A model covers them all, with small values where it can.
    pub fn witness(&mut self, facts: &[Term]) -> Answer {
        self.facts.set(&self.terms, facts);
        let mut model = Model::default();
        let mut done = FxHashSet::default();
        for &fact in facts {
            if !done.insert(fact) {
                continue;
            }
            if !self.work.allows_witness() {
                return Answer::Unknown;
            }
            let group = self.facts.linked_to(&self.terms, fact);
            done.extend(group.iter().copied());
            let (obligation, unknowns) = Obligation::new(&self.terms, &group);
            let values = match self.decide(&obligation) {
                Verdict::Possible(values) => values,
                Verdict::Impossible => return Answer::Impossible,
                Verdict::Unknown => return Answer::Unknown,
            };
            let values = self.readable(&obligation, values);
            model.0.extend(unknowns.iter().map(|(id, &term)| (term, values[id])));
        }
        Answer::Possible(model)
    }

    pub fn value(&self, model: &Model, term: Term) -> i64 {
        let (obligation, unknowns) = Obligation::new(&self.terms, &[term]);
        let values: Values = unknowns.values().map(|&unknown| model.value(unknown)).collect();
        obligation.evaluate(&values)[obligation.roots[0]]
    }

    /// Starts to keep obligations for [`Solver::smt2`].
    pub fn record(&mut self) {
        self.log.get_or_insert_default();
    }

    /// Each distinct obligation since [`Solver::record`], as an SMT-LIB script. Before each
    /// `check-sat` it echoes our answer: `stanchc: sat`, `stanchc: unsat` or `stanchc: unknown`.
    pub fn smt2(&self) -> String {
        self.log.as_ref().unwrap_or(&smt2::Log::default()).to_string()
    }

    /// Whether [`Solver::solve`] has ever answered [`Answer::Unknown`].
    pub fn has_given_up(&self) -> bool {
        self.has_given_up
    }

    /// How often [`Solver::solve`] was called.
    pub fn queries(&self) -> usize {
        self.queries
    }

    fn decide(&mut self, obligation: &Obligation) -> Verdict {
        self.work.pay_for_reading(obligation.nodes.len() + obligation.roots.len());
        let verdict = self.cheapest_verdict(obligation);
        if let Some(log) = &mut self.log {
            log.add(obligation, &verdict);
        }
        verdict
    }

    fn cheapest_verdict(&mut self, obligation: &Obligation) -> Verdict {
        if let Some(verdict) = self.cache.get(obligation) {
            return verdict.clone();
        }
        let Some(bounds) = Bounds::of_unknowns(obligation) else { return Verdict::Impossible };
        if let Some(values) = guess::model(obligation, &bounds, &mut self.work) {
            return Verdict::Possible(values);
        }
        let spent = self.work.spent();
        let mut verdict = self.circuit(obligation, &bounds, 64);
        if verdict == Verdict::Unknown {
            // Products and quotients often have a small model that the full search misses.
            let values = self.narrow_model(obligation, &bounds, 64);
            verdict = values.map_or(Verdict::Unknown, Verdict::Possible);
        }
        if verdict == Verdict::Unknown {
            self.work.note_failure();
        }
        // Only what a circuit was paid for is kept, so their budget bounds the cache too.
        if self.work.spent() > spent {
            self.cache.insert(obligation.clone(), verdict.clone());
        }
        verdict
    }

    /// Searches among unknowns of `width` bits, with that many 64ths of one share of the work.
    fn circuit(&mut self, obligation: &Obligation, bounds: &UnknownBounds, width: u32) -> Verdict {
        let allowance = self.work.share() * u64::from(width) / 64;
        circuit::decide(obligation, bounds, width as usize, allowance, &mut self.work)
    }

    /// A model whose unknowns have fewer than `width` bits.
    fn narrow_model(
        &mut self,
        of: &Obligation,
        bounds: &UnknownBounds,
        width: u32,
    ) -> Option<Values> {
        let mut widths = [5, 8, 16].into_iter().filter(|&narrow| narrow < width);
        widths.find_map(|narrow| match self.circuit(of, bounds, narrow) {
            Verdict::Possible(values) => Some(values),
            Verdict::Impossible | Verdict::Unknown => None,
        })
    }

    /// Trades a model for one that is easier to read.
    fn readable(&mut self, obligation: &Obligation, mut values: Values) -> Values {
        let bounds = Bounds::of_unknowns(obligation).expect("the obligation has a model");
        guess::shrink(obligation, &bounds, &mut values, &mut self.work);
        let width = values
            .values()
            .map(|value| 65 - value.unsigned_abs().leading_zeros())
            .fold(0, u32::max);
        if let Some(narrow) = self.narrow_model(obligation, &bounds, width) {
            values = narrow;
            guess::shrink(obligation, &bounds, &mut values, &mut self.work);
        }
        values
    }
}
