//! Shares out the processor's registers among words and pairs, and among labels.
//!
//! A trial gives each kind and label as many slots as it could ever have. The ones that gain the most are
//! kept.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, PrimaryMap};
use stanch_certificate::Label;
use stanch_certificate::isa::Op::*;

use super::colour;
use super::conventions::Conventions;
use super::pieces::Pieces;
use super::slots::{Kind, Slot, Slots};
use crate::back::frequency::Weight;
use crate::back::routine::{RoutineId, Routines, Step, Value};

/// The words that a translator pins in a bundle without pairs.
const WORDS: usize = 10;
/// The registers that pairs and words share in one with them.
const WORDS_WITH_PAIRS: usize = 8;
const PAIRS: usize = 4;
/// The words after those live in the floating-point unit.
const FLOATS: usize = 24;
/// The instructions that a long product or shift takes to borrow two registers, if there are no pairs.
const BORROWING: Weight = 4.0;
/// The labels that compete for slots.
const LABELS: usize = 4;

#[derive(Clone, Copy)]
struct Candidate {
    slot: Slot,
    gain: Weight,
}

pub fn choose(
    routines: &Routines,
    pieces: &PrimaryMap<RoutineId, Pieces>,
    calls: &PrimaryMap<RoutineId, Weight>,
) -> Slots {
    let mut trial = Slots::new();
    for label in busiest_labels(routines, pieces, calls) {
        for (kind, count) in [(Kind::Pair, PAIRS), (Kind::Word, WORDS), (Kind::Float, FLOATS)] {
            trial.extend(std::iter::repeat_n(Slot { kind, label }, count));
        }
    }
    let mut candidates: Vec<Candidate> =
        trial.values().map(|&slot| Candidate { slot, gain: 0.0 }).collect();
    let mut borrowing = 0.0;
    for (id, routine) in routines {
        let colouring = colour::colour(routine, &pieces[id], &trial, &Conventions::default());
        for (slot, gain) in &colouring.gains {
            candidates[slot.index()].gain += calls[id] * gain;
        }
        for (at, _) in routine.steps().filter(|(_, step)| borrows(step)) {
            borrowing += BORROWING * calls[id] * pieces[id].frequencies[at];
        }
    }
    candidates.sort_by(|a, b| b.gain.total_cmp(&a.gain));

    let best = |kind, count| candidates.iter().filter(move |it| it.slot.kind == kind).take(count);
    let integers = |pairs| {
        let words = if pairs == 0 { WORDS } else { WORDS_WITH_PAIRS - 2 * pairs };
        best(Kind::Pair, pairs).chain(best(Kind::Word, words))
    };
    let gain = |&pairs: &usize| {
        let cost = if pairs == 0 { borrowing } else { 0.0 };
        integers(pairs).map(|it| it.gain).sum::<Weight>() - cost
    };
    // Of equals, the last wins.
    let pairs = (0..=PAIRS).rev().max_by(|a, b| gain(a).total_cmp(&gain(b))).unwrap_or(0);
    let floats = best(Kind::Float, FLOATS).filter(|it| it.gain > 0.0);
    integers(pairs).chain(floats).map(|it| it.slot).collect()
}

fn borrows(step: &Step) -> bool {
    matches!(
        step,
        Step::Assign(
            _,
            Value::Binary(Mul | MulWide | MulWideU | Shl | Shr | Ushr | Rotl | Rotr, _)
                | Value::MulAdd(MulWide | MulWideU, _)
        )
    )
}

fn busiest_labels(
    routines: &Routines,
    pieces: &PrimaryMap<RoutineId, Pieces>,
    calls: &PrimaryMap<RoutineId, Weight>,
) -> Vec<Label> {
    let mut accesses: BTreeMap<u64, Weight> = BTreeMap::new();
    for (id, routine) in routines {
        for piece in pieces[id].all.values() {
            *accesses.entry(routine[piece.var].label.bits()).or_default() +=
                calls[id] * piece.accesses;
        }
    }
    let mut labels: Vec<u64> = accesses.keys().copied().collect();
    labels.sort_by(|a, b| accesses[b].total_cmp(&accesses[a]));
    labels.into_iter().take(LABELS).map(Label::from_bits).collect()
}
