//! Finds the facts that bear on a goal.
//!
//! A path condition grows and shrinks at its end, so the index is kept from one query to the next
//! and only the part that changed is redone.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::obligation::Obligation;
use super::term::{Term, Terms};

#[derive(Default)]
pub(super) struct Facts {
    facts: Vec<Term>,
    /// For each subject, the places in `facts` that have it, in order.
    places: FxHashMap<Term, Vec<usize>>,
    subjects: FxHashMap<Term, Arc<[Term]>>,
    /// The constant 0, once it has been a fact. It bears on every goal.
    falsehood: Option<Term>,
}

impl Facts {
    pub fn set(&mut self, terms: &Terms, facts: &[Term]) {
        const STRIDE: usize = 64;
        let strides = self.facts.chunks_exact(STRIDE).zip(facts.chunks_exact(STRIDE));
        let mut kept = STRIDE * strides.take_while(|(old, new)| old == new).count();
        kept += self.facts[kept..].iter().zip(&facts[kept..]).take_while(|(a, b)| a == b).count();

        for fact in self.facts.split_off(kept) {
            for &subject in self.subjects(terms, fact).iter() {
                self.places.get_mut(&subject).expect("each fact was indexed").pop();
            }
        }
        for &fact in &facts[kept..] {
            for &subject in self.subjects(terms, fact).iter() {
                self.places.entry(subject).or_default().push(self.facts.len());
            }
            if terms.as_constant(fact) == Some(0) {
                self.falsehood = Some(fact);
            }
            self.facts.push(fact);
        }
    }

    /// The facts that share an unknown with `goal`, or with another such fact, in their order.
    pub fn linked_to(&mut self, terms: &Terms, goal: Term) -> Vec<Term> {
        let mut pending = self.subjects(terms, goal).to_vec();
        pending.extend(self.falsehood);
        let mut seen = FxHashSet::default();
        let mut linked = FxHashSet::default();
        while let Some(subject) = pending.pop() {
            if !seen.insert(subject) {
                continue;
            }
            for &place in self.places.get(&subject).into_iter().flatten() {
                if linked.insert(place) {
                    pending.extend_from_slice(&self.subjects[&self.facts[place]]);
                }
            }
        }
        let mut linked: Vec<usize> = linked.into_iter().collect();
        linked.sort_unstable();
        linked.into_iter().map(|place| self.facts[place]).collect()
    }

    /// What a term is about: its unknowns, or itself if it is a constant.
    fn subjects(&mut self, terms: &Terms, term: Term) -> Arc<[Term]> {
        let find = || match terms.as_constant(term) {
            Some(_) => Arc::from([term]),
            None => {
                let (_, unknowns) = Obligation::new(terms, &[term]);
                unknowns.values().copied().collect()
            }
        };
        self.subjects.entry(term).or_insert_with(find).clone()
    }
}
