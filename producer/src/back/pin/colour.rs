//! Gives slots to pieces: inner loops first, and in each zone the pieces with the most accesses for their
//! length. A piece takes the free slot that saves the most instructions, if any saves some.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::conventions::{Conventions, Place};
use super::occupancy::Occupancy;
use super::pieces::{Piece, PieceId, Pieces};
use super::slots::{Kind, Slot, SlotId, Slots};
use super::zones::{ROOT, ZoneId};
use crate::back::frequency::Weight;
use crate::back::lifetimes::{reading, writing};
use crate::back::liveness::Segment;
use crate::back::routine::{Operand, Routine, Step, StepId, Value, Var};

/// What a pair saves for each instruction that a word would. One that holds a word should be a last resort.
const PAIR_IN_PAIR: Weight = 1.5;
const WORD_IN_PAIR: Weight = 0.5;

pub struct Colouring {
    places: FxHashMap<(Var, ZoneId), SlotId>,
    pub occupancies: PrimaryMap<SlotId, Occupancy>,
    /// The instructions that each slot saves in one call.
    pub gains: PrimaryMap<SlotId, Weight>,
}

/// A trial has no conventions, and takes no account of calls.
pub fn colour(
    routine: &Routine,
    pieces: &Pieces,
    slots: &Slots,
    conventions: &Conventions,
) -> Colouring {
    let mut colourer = Colourer {
        routine,
        pieces,
        slots,
        calls: Calls::of(routine, pieces, slots, conventions),
        hints: hints(routine, pieces, conventions),
        latest: routine.per_var(None),
        colouring: Colouring {
            places: FxHashMap::default(),
            occupancies: vec![Occupancy::default(); slots.len()].into(),
            gains: vec![0.0; slots.len()].into(),
        },
    };
    let mut by_zone: PrimaryMap<ZoneId, Vec<PieceId>> =
        vec![Vec::new(); pieces.zones.all.len()].into();
    for (id, piece) in &pieces.all {
        by_zone[piece.zone].push(id);
    }
    for (_, ids) in by_zone.into_iter().rev() {
        let mut ranked: Vec<_> = ids.into_iter().map(|id| (colourer.density(id), id)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, id) in ranked {
            colourer.place(id);
        }
    }
    colourer.colouring
}

impl Colouring {
    pub fn slot(&self, var: Var, zone: ZoneId) -> Option<SlotId> {
        self.places.get(&(var, zone)).copied()
    }

    /// Whether the routine itself writes each slot.
    pub fn written(&self) -> PrimaryMap<SlotId, bool> {
        self.occupancies.values().map(|occupancy| occupancy.len() > 0).collect()
    }
}

/// The calls of a routine, with running totals of how often they overwrite each slot.
struct Calls {
    steps: Vec<StepId>,
    totals: PrimaryMap<SlotId, Vec<Weight>>,
    /// The same as counts, which have no rounding.
    counts: PrimaryMap<SlotId, Vec<u32>>,
}

impl Calls {
    fn of(routine: &Routine, pieces: &Pieces, slots: &Slots, conventions: &Conventions) -> Calls {
        let mut calls = Calls {
            steps: Vec::new(),
            totals: vec![vec![0.0]; slots.len()].into(),
            counts: vec![vec![0]; slots.len()].into(),
        };
        for (at, step) in routine.steps() {
            let Step::Call { callee, .. } = *step else { continue };
            let Some(convention) = conventions.all.get(callee) else { continue };
            let so_far = calls.steps.len();
            calls.steps.push(at);
            for (slot, &is_written) in &convention.overwrites {
                let weight = if is_written { pieces.frequencies[at] } else { 0.0 };
                let (total, count) = (calls.totals[slot][so_far], calls.counts[slot][so_far]);
                calls.totals[slot].push(total + weight);
                calls.counts[slot].push(count + u32::from(is_written));
            }
        }
        calls
    }

    /// The calls that a segment lives through, by their places among all.
    fn within(&self, segment: Segment) -> std::ops::Range<usize> {
        let first = self.steps.partition_point(|&call| reading(call) < segment.start);
        first..self.steps.partition_point(|&call| writing(call) <= segment.end).max(first)
    }

    fn overwrite(&self, slot: SlotId, segment: Segment) -> bool {
        let calls = self.within(segment);
        self.counts[slot][calls.start] != self.counts[slot][calls.end]
    }

    fn weight(&self, slot: SlotId, segment: Segment) -> Weight {
        let calls = self.within(segment);
        self.totals[slot][calls.end] - self.totals[slot][calls.start]
    }
}

/// A saving that depends on where a piece is.
#[derive(Clone, Copy)]
enum Hint {
    /// In any slot.
    Any,
    /// In this one, which a callee has for an argument or its result.
    Slot(SlotId),
    /// In that of the other end of a copy.
    With(Var),
}

type Hints = PrimaryMap<PieceId, Vec<(Hint, Weight)>>;

fn hints(routine: &Routine, pieces: &Pieces, conventions: &Conventions) -> Hints {
    let mut hints: Hints = vec![Vec::new(); pieces.all.len()].into();
    for (at, step) in routine.steps() {
        let mut hint = |var: Var, hint: Hint, saving: Weight| {
            if let Some(id) = pieces.find(var, pieces.zones.at(at, routine[var].label)) {
                hints[id].push((hint, saving * pieces.frequencies[at]));
            }
        };
        match *step {
            Step::Assign(to, Value::Copy(Operand::Var(from))) => {
                hint(to, Hint::With(from), 1.0);
                hint(from, Hint::With(to), 1.0);
            }
            Step::Call { target, callee, ref args, .. } => {
                let Some(convention) = conventions.all.get(callee) else { continue };
                let passed = args.iter().copied().zip(convention.params.iter().copied());
                let returned = target.map(Operand::Var).zip(convention.result);
                for (operand, place) in passed.chain(returned) {
                    if let (Operand::Var(var), Place::Slot(slot)) = (operand, place) {
                        // A move between slots costs as much as one with memory.
                        hint(var, Hint::Any, -1.0);
                        hint(var, Hint::Slot(slot), 1.0);
                    }
                }
            }
            _ => {}
        }
    }
    hints
}

struct Colourer<'c> {
    routine: &'c Routine,
    pieces: &'c Pieces,
    slots: &'c Slots,
    calls: Calls,
    hints: Hints,
    /// The slot that each variable was last given, in any zone.
    latest: PrimaryMap<Var, Option<SlotId>>,
    colouring: Colouring,
}

impl Colourer<'_> {
    fn density(&self, id: PieceId) -> Weight {
        let piece = &self.pieces.all[id];
        let steps: u32 = piece.segments.iter().map(|it| it.end.step.since(it.start.step) + 1).sum();
        let joins = piece.children.iter().map(|&child| self.moves_from_home(child));
        (piece.accesses + joins.sum::<Weight>()) / Weight::from(steps)
    }

    fn place(&mut self, id: PieceId) {
        let piece @ &Piece { var, zone, .. } = &self.pieces.all[id];
        let scalar = self.routine[var];
        if scalar.global.is_some() && (zone == ROOT || self.pieces.zones.all[zone].has_call) {
            return;
        }
        let wanted = Slot { kind: self.pieces.kinds[var], label: scalar.label };
        let mut best: Option<(SlotId, Weight)> = None;
        // A pair can lend its room to a word that is only read.
        let borrowed = Slot { kind: Kind::Pair, ..wanted };
        let may_borrow = wanted.kind == Kind::Word && !piece.is_written;
        for (slot, &offered) in self.slots {
            let fits = offered == wanted || may_borrow && offered == borrowed;
            if !fits || !self.colouring.occupancies[slot].is_free(&piece.segments) {
                continue;
            }
            let gain = self.gain(id, slot);
            let most = best.map_or(0.0, |(_, most)| most);
            if gain > most || gain == most && best.is_some() && self.latest[var] == Some(slot) {
                best = Some((slot, gain));
            }
        }
        let Some((slot, gain)) = best else { return };
        self.latest[var] = Some(slot);
        self.colouring.gains[slot] += gain;
        self.colouring.places.insert((var, zone), slot);
        self.colouring.occupancies[slot].occupy(&piece.segments, var);
        for &child in &piece.children {
            let inner = self.pieces.all[child].zone;
            if self.can_stay(child, slot) {
                let span = self.span(inner);
                self.colouring.occupancies[slot].occupy(&[span], var);
                let zones = self.pieces.zones.within(inner);
                self.colouring.places.extend(zones.map(|zone| ((var, zone), slot)));
            }
        }
    }

    fn gain(&self, id: PieceId, slot: SlotId) -> Weight {
        let piece = &self.pieces.all[id];
        let saves: Weight = piece.segments.iter().map(|&it| self.calls.weight(slot, it)).sum();
        let mut gain = piece.accesses - 2.0 * saves;
        // The zone around may well have it in the same slot.
        gain -= self.crossings(id, piece.is_written) / 2.0;
        for &child in &piece.children {
            gain += self.moves_from_home(child);
            if self.slot_of(child) != Some(slot) && !self.can_stay(child, slot) {
                gain -= self.crossings(child, true);
            }
        }
        for &(hint, saving) in &self.hints[id] {
            let holds = match hint {
                Hint::Any => true,
                Hint::Slot(hinted) => hinted == slot,
                Hint::With(other) => self.colouring.slot(other, piece.zone) == Some(slot),
            };
            if holds {
                gain += saving;
            }
        }
        match (self.pieces.kinds[piece.var], self.slots[slot].kind) {
            (Kind::Pair, _) => gain * PAIR_IN_PAIR,
            (_, Kind::Pair) => gain * WORD_IN_PAIR,
            _ => gain,
        }
    }

    fn slot_of(&self, id: PieceId) -> Option<SlotId> {
        self.colouring.slot(self.pieces.all[id].var, self.pieces.all[id].zone)
    }

    /// The moves into a loop's piece, and perhaps out of it.
    fn crossings(&self, id: PieceId, moves_back: bool) -> Weight {
        let piece = &self.pieces.all[id];
        let moves = u8::from(piece.is_live_in) + u8::from(piece.is_live_out && moves_back);
        Weight::from(moves) * self.pieces.entries(piece.zone)
    }

    /// What a loop's piece costs in moves if the variable is at home around the loop.
    fn moves_from_home(&self, id: PieceId) -> Weight {
        match self.slot_of(id) {
            Some(_) => self.crossings(id, self.pieces.all[id].is_written),
            None => 0.0,
        }
    }

    /// Whether a loop's piece has no slot, and nothing in the loop touches this one.
    fn can_stay(&self, id: PieceId, slot: SlotId) -> bool {
        let span = self.span(self.pieces.all[id].zone);
        self.slot_of(id).is_none()
            && self.colouring.occupancies[slot].is_free(&[span])
            && !self.calls.overwrite(slot, span)
    }

    fn span(&self, zone: ZoneId) -> Segment {
        let zone = &self.pieces.zones.all[zone];
        Segment { start: reading(zone.head), end: writing(zone.end) }
    }
}
