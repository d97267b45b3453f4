//! Cuts each variable into one piece for each zone in which it is live, and weighs those.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use stanch_certificate::isa::Op::*;

use super::slots::Kind;
use super::zones::{ROOT, ZoneId, Zones};
use crate::analysis::budget::Exceeded;
use crate::back::frequency::{self, Frequencies, Weight};
use crate::back::lifetimes::{Time, reading, writing};
use crate::back::liveness::{self, Liveness, Segment};
use crate::back::routine::{Mark, Operand, Routine, Step, Value, Var, vars};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct PieceId(u32);
entity_impl!(PieceId);

pub struct Piece {
    pub var: Var,
    pub zone: ZoneId,
    /// Where it is live, outside the loops in its zone.
    pub segments: Vec<Segment>,
    /// The reads and writes there.
    pub accesses: Weight,
    /// Whether its zone writes the variable, at any depth.
    pub is_written: bool,
    pub is_live_in: bool,
    pub is_live_out: bool,
    /// The variable's pieces in the loops directly in its zone.
    pub children: Vec<PieceId>,
}

pub struct Pieces {
    pub all: PrimaryMap<PieceId, Piece>,
    ids: FxHashMap<(Var, ZoneId), PieceId>,
    pub zones: Zones,
    pub frequencies: Frequencies,
    pub kinds: PrimaryMap<Var, Kind>,
    /// The value of each local that only ever has one. That is its home.
    pub constants: PrimaryMap<Var, Option<i64>>,
    /// The variables that have pieces, and are live at each mark.
    pub at_marks: PrimaryMap<Mark, Vec<Var>>,
}

impl Pieces {
    /// A routine that would take too long gets none, and stays in memory.
    pub fn of(routine: &Routine) -> Pieces {
        let frequencies = frequency::of_steps(routine);
        let mut pieces = Pieces {
            all: PrimaryMap::new(),
            ids: FxHashMap::default(),
            zones: Zones::of(routine),
            kinds: kinds(routine, &frequencies),
            frequencies,
            constants: constants(routine),
            at_marks: routine.per_mark(Vec::new()),
        };
        if pieces.cut(routine).is_err() {
            pieces.all.clear();
            pieces.ids.clear();
        }
        pieces.weigh(routine);
        pieces
    }

    pub fn find(&self, var: Var, zone: ZoneId) -> Option<PieceId> {
        self.ids.get(&(var, zone)).copied()
    }

    /// How often a loop is entered.
    pub fn entries(&self, zone: ZoneId) -> Weight {
        self.zones.all[zone].head.previous().map_or(1.0, |before| self.frequencies[before])
    }

    fn cut(&mut self, routine: &Routine) -> Result<(), Exceeded> {
        let mut budget = liveness::budget(routine);
        let mut liveness = Liveness::of(routine)?;
        let last = routine.code.keys().next_back().expect("a routine has a step");
        for global in self.looping_globals(routine) {
            budget.try_spend(routine.marks.len())?;
            liveness.segments[global] = vec![Segment { start: Time::FIRST, end: writing(last) }];
            liveness.at_marks.values_mut().for_each(|live| live.push(global));
        }
        for (var, segments) in &liveness.segments {
            for &Segment { mut start, end } in segments {
                while start <= end {
                    budget.try_spend(1)?;
                    let stretch_end = self.zones.stretch_ends[start.step];
                    let id = self.piece(var, self.zones.at(start.step, routine[var].label));
                    self.all[id]
                        .segments
                        .push(Segment { start, end: end.min(writing(stretch_end)) });
                    start = reading(stretch_end.next());
                }
            }
        }
        for piece in self.all.values_mut().filter(|piece| piece.zone != ROOT) {
            let zone = &self.zones.all[piece.zone];
            piece.is_live_in = liveness.segment_at(piece.var, reading(zone.head)).is_some();
            piece.is_live_out = liveness.segment_at(piece.var, reading(zone.end.next())).is_some();
        }
        self.at_marks = liveness.at_marks;
        Ok(())
    }

    /// The globals that a loop without calls names. For that long, a slot may stand in for one.
    fn looping_globals(&self, routine: &Routine) -> Vec<Var> {
        let mut globals = Vec::new();
        for (at, step) in routine.steps() {
            let zone = self.zones.innermost(at);
            if zone != ROOT && !self.zones.all[zone].has_call {
                let named = vars(step.operands()).chain(step.target());
                globals.extend(named.filter(|&var| routine[var].global.is_some()));
            }
        }
        globals.sort();
        globals.dedup();
        globals
    }

    fn piece(&mut self, var: Var, zone: ZoneId) -> PieceId {
        *self.ids.entry((var, zone)).or_insert_with(|| {
            self.all.push(Piece {
                var,
                zone,
                segments: Vec::new(),
                accesses: 0.0,
                is_written: false,
                is_live_in: false,
                is_live_out: false,
                children: Vec::new(),
            })
        })
    }

    fn weigh(&mut self, routine: &Routine) {
        for (at, step) in routine.steps() {
            let piece_of = |var: Var| self.ids.get(&(var, self.zones.at(at, routine[var].label)));
            for &id in vars(step.operands()).filter_map(piece_of) {
                self.all[id].accesses += self.frequencies[at];
            }
            let Some(target) = step.target() else { continue };
            let Some(&id) = piece_of(target) else { continue };
            // A constant that stays at home is never written.
            let cost = if self.constants[target].is_some() { -1.0 } else { 1.0 };
            if !matches!(step, Step::Assign(_, Value::Unset)) {
                self.all[id].accesses += cost * self.frequencies[at];
            }
            self.note_write(target, self.all[id].zone);
        }
        for id in self.all.keys() {
            let Piece { var, zone, .. } = self.all[id];
            if let Some(parent) = self.zones.all[zone].parent.and_then(|it| self.find(var, it)) {
                self.all[parent].children.push(id);
            }
        }
    }

    /// Marks a variable's pieces in a zone and in all around it. A loop between two of those has none
    /// if the value only leaves it by a jump.
    fn note_write(&mut self, var: Var, innermost: ZoneId) {
        let mut next = Some(innermost);
        while let Some(zone) = next {
            if let Some(id) = self.find(var, zone) {
                if self.all[id].is_written {
                    return;
                }
                self.all[id].is_written = true;
            }
            next = self.zones.all[zone].parent;
        }
    }
}

/// A word is a float if operations on floats name it more often than others do.
fn kinds(routine: &Routine, frequencies: &Frequencies) -> PrimaryMap<Var, Kind> {
    let mut votes = routine.per_var(0.0);
    for (at, step) in routine.steps() {
        let (operands, target) = match *step {
            Step::Assign(_, Value::Binary(FEq | FLt | FLe, _)) => (1.0, -1.0),
            Step::Assign(_, Value::Binary(FFromI32 | FFromU32, _)) => (0.0, 1.0),
            Step::Assign(_, Value::Binary(FToI32 | FToU32, _)) => (1.0, 0.0),
            Step::Assign(_, Value::Binary(op, _)) if op.is_float() => (1.0, 1.0),
            Step::Assign(_, Value::Binary(..) | Value::Shifted(..) | Value::MulAdd(..))
            | Step::Jump(..) => (-1.0, -1.0),
            _ => continue,
        };
        for var in vars(step.operands()) {
            votes[var] += operands * frequencies[at];
        }
        if let Some(var) = step.target() {
            votes[var] += target * frequencies[at];
        }
    }
    let kind = |(var, &votes): (Var, &Weight)| match routine[var].is_word {
        true if votes > 0.0 => Kind::Float,
        true => Kind::Word,
        false => Kind::Pair,
    };
    votes.iter().map(kind).collect()
}

fn constants(routine: &Routine) -> PrimaryMap<Var, Option<i64>> {
    let mut constants = routine.per_var(None);
    let mut is_written = routine.per_var(false);
    for (_, step) in routine.steps() {
        let Some(target) = step.target() else { continue };
        let is_only = !is_written[target] && routine[target].global.is_none();
        is_written[target] = true;
        constants[target] = match *step {
            Step::Assign(_, Value::Copy(Operand::Int(value))) if is_only => {
                Some(if routine[target].is_word { (value as u32).into() } else { value })
            }
            _ => None,
        };
    }
    constants
}
