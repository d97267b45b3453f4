//! Joins neighbouring regions of one label, which saves a region and a frame in the certificate.

use stanch_certificate::Label;

use super::known::Known;
use crate::back::routine::{Routine, Step, StepId};

/// A region that has ended.
struct Closed {
    leave: StepId,
    label: Label,
}

/// The steps between the two come under the label, so each must write something at or above it.
pub fn join(routine: &mut Routine, known: &Known<'_>) {
    let mut open: Vec<Label> = Vec::new();
    // The last region, while the steps since then could stand inside it.
    let mut closed: Option<Closed> = None;
    for at in routine.code.keys() {
        match routine[at] {
            Step::Nothing => {}
            Step::Leave => {
                closed = Some(Closed { leave: at, label: open.pop().expect("regions nest") });
            }
            Step::Enter(label) => {
                open.push(label);
                if let Some(last) = closed.take()
                    && last.label == label
                {
                    routine[last.leave] = Step::Nothing;
                    routine[at] = Step::Nothing;
                }
            }
            Step::Assign(target, _) => {
                closed = closed.filter(|last| last.label.flows_to(routine[target].label));
            }
            Step::Set(array, ..) => {
                closed = closed.filter(|last| last.label.flows_to(known.program[array].label));
            }
            _ => closed = None,
        }
    }
}
