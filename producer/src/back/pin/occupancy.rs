//! The times at which a register is taken, and by which variable.

use std::collections::BTreeMap;

use crate::back::lifetimes::{Time, reading, writing};
use crate::back::liveness::Segment;
use crate::back::routine::{StepId, Var};

#[derive(Clone, Copy)]
struct Taken {
    until: Time,
    by: Var,
}

/// Segments that do not overlap, by their starts.
#[derive(Clone, Default)]
pub struct Occupancy(BTreeMap<Time, Taken>);

impl Occupancy {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn segments(&self) -> Vec<Segment> {
        self.0.iter().map(|(&start, taken)| Segment { start, end: taken.until }).collect()
    }

    pub fn is_free(&self, segments: &[Segment]) -> bool {
        segments.iter().all(|segment| {
            let last = self.0.range(..=segment.end).next_back();
            last.is_none_or(|(_, taken)| taken.until < segment.start)
        })
    }

    pub fn occupy(&mut self, segments: &[Segment], by: Var) {
        self.0.extend(segments.iter().map(|it| (it.start, Taken { until: it.end, by })));
    }

    /// The variable whose value is in the register both before a step and after it.
    pub fn across(&self, step: StepId) -> Option<Var> {
        let (_, taken) = self.0.range(..=reading(step)).next_back()?;
        (taken.until >= writing(step)).then_some(taken.by)
    }
}
