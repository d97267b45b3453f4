//! Joins neighbouring regions of one label, which saves a region and a frame in the certificate.

use stanch_certificate::Label;

use super::Known;
use crate::back::routine::{Routine, Step};

/// The steps between the two come under the label, so each must write something at or above it.
pub fn join(routine: &mut Routine, known: &Known<'_>) {
    let mut open: Vec<Label> = Vec::new();
    // The last `Leave` and its label, while the steps since then could stand inside it.
    let mut closed: Option<(usize, Label)> = None;
    for at in 0..routine.code.len() {
        let written = match routine.code[at].0 {
            Step::Assign(target, _) => routine[target].label,
            Step::Set(array, ..) => known.program[array].label,
            Step::Nothing => continue,
            Step::Leave => {
                closed = open.pop().map(|label| (at, label));
                continue;
            }
            Step::Enter(label) => {
                open.push(label);
                if let Some((leave, _)) = closed.take().filter(|&(_, last)| last == label) {
                    routine.code[leave].0 = Step::Nothing;
                    routine.code[at].0 = Step::Nothing;
                }
                continue;
            }
            _ => {
                closed = None;
                continue;
            }
        };
        closed = closed.filter(|(_, label)| label.flows_to(written));
    }
}
