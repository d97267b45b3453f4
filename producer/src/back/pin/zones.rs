//! The loops of a routine as a tree, with the routine itself at the root. Each is a *zone*, within which a
//! variable stays in one place.

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use stanch_certificate::Label;

use crate::back::cursor::{Context, loop_ends};
use crate::back::routine::{Routine, Step, StepId};

/// Zones are numbered in the order in which they begin.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ZoneId(u32);
entity_impl!(ZoneId);

pub const ROOT: ZoneId = ZoneId(0);

pub struct Zone {
    /// Its first step and its last.
    pub head: StepId,
    pub end: StepId,
    pub parent: Option<ZoneId>,
    /// The last zone that lies in it, or else itself.
    pub last: ZoneId,
    pc: Label,
    /// Whether it has a call, at any depth.
    pub has_call: bool,
}

pub struct Zones {
    pub all: PrimaryMap<ZoneId, Zone>,
    innermost: PrimaryMap<StepId, ZoneId>,
    /// For each step, the last of those in a row that have the same innermost zone.
    pub stretch_ends: PrimaryMap<StepId, StepId>,
}

impl Zones {
    pub fn of(routine: &Routine) -> Zones {
        let loop_ends = loop_ends(routine);
        let mut context = Context::new(routine.context);
        let zone =
            |head, end, parent, last, pc| Zone { head, end, parent, last, pc, has_call: false };
        let mut all = PrimaryMap::new();
        let mut current = all.push(zone(StepId::FIRST, StepId::NEVER, None, ROOT, context.pc));
        let mut innermost = PrimaryMap::with_capacity(routine.code.len());
        for (at, step) in routine.steps() {
            context.pass(step);
            if let Step::Mark(mark) = *step
                && let Some(end) = loop_ends[mark]
            {
                current = all.push(zone(at, end, Some(current), all.next_key(), context.pc));
            }
            innermost.push(current);
            all[current].has_call |= matches!(step, Step::Call { .. });
            if let Zone { end, parent: Some(parent), last, has_call, .. } = all[current]
                && end == at
            {
                all[parent].last = last;
                all[parent].has_call |= has_call;
                current = parent;
            }
        }

        let mut stretch_ends: PrimaryMap<StepId, StepId> = routine.code.keys().collect();
        for at in routine.code.keys().rev() {
            if innermost.get(at.next()) == Some(&innermost[at]) {
                stretch_ends[at] = stretch_ends[at.next()];
            }
        }
        Zones { all, innermost, stretch_ends }
    }

    /// The zone of a variable at a step. It can't move under a `pc` that does not flow to its label, so to it
    /// a loop there is a part of the zone around.
    pub fn at(&self, step: StepId, label: Label) -> ZoneId {
        let mut zone = self.innermost[step];
        while let Zone { parent: Some(parent), pc, .. } = self.all[zone]
            && !pc.flows_to(label)
        {
            zone = parent;
        }
        zone
    }

    pub fn innermost(&self, step: StepId) -> ZoneId {
        self.innermost[step]
    }

    /// A zone and all that lie in it.
    pub fn within(&self, zone: ZoneId) -> impl Iterator<Item = ZoneId> + use<> {
        (zone.index()..=self.all[zone].last.index()).map(ZoneId::new)
    }
}
