//! Cuts that leave one or two weak bits in the worst places, so that a header or a record is there at one
//! boot and gone at the next. A page holds only one record or two, so most saves start a new page.

use stanch::slot::Slot;
use stanch_tests::search::seeds;

use crate::device::{Device, PAGES, USUAL, call, values};
use crate::flash::{Cut, Step, Tear};
use crate::vendor::{both, bundle};

const POLICY: &str = "entries = ['look', 'count']
    state.total = 'public'
    state.padding = { level = 'public', max_len = 2000, type = 'u8' }";

fn app(padding: usize) -> String {
    format!(
        "state total: public; state padding[{padding}]: u8 public;
        entry look {{ }} entry count {{ total += 1; }}"
    )
}

fn total(slot: &mut Slot<'_>) -> i64 {
    call(slot, "look").unwrap();
    values(slot, "total")[0]
}

/// Cuts an erase as it begins, a header as its first copy ends, or the last mark as it begins.
fn worst_cut(steps: &[Step], rng: &mut fastrand::Rng) -> Cut {
    let mut cuts = vec![(steps.len() - 1, Tear::Faint)];
    if let Some(erase) = steps.iter().rposition(|step| step.is_erase) {
        cuts.push((erase, Tear::Faint));
        cuts.push((erase + 1, Tear::WeakAfter(steps[erase + 1].bits / 2 - 1)));
    }
    let (step, tear) = rng.choice(cuts).unwrap();
    Cut { step, tear, power_stays: false }
}

#[test]
fn no_weak_bit_hides_a_record_that_was_stored() {
    let sizes = [1100, 800];
    let resized = sizes.map(|padding| bundle(&app(padding), 1));
    for seed in seeds(12) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let device = Device::empty(USUAL, PAGES);
        device.chip.borrow_mut().rng = rng.fork();
        device.update(&both(POLICY, &app(sizes[seed as usize % 2]), 1)).unwrap();
        let mut stored = 0;
        for boot in 0..100 {
            let updates = rng.u8(..4) == 0;
            // Gives the total that it has stored, if it has.
            let act = |slot: &mut Slot<'_>| {
                assert!(total(slot) >= stored, "seed {seed} has lost a record at boot {boot}");
                call(slot, "count").unwrap();
                let counted = total(slot);
                let is_stored = if updates {
                    // One of the two is installed already.
                    slot.update(&resized[0]).is_ok() || slot.update(&resized[1]).is_ok()
                } else {
                    slot.save().is_ok()
                };
                is_stored.then_some(counted)
            };
            let trial = device.clone();
            trial.boot(act).unwrap();
            let saved = match rng.u8(..4) {
                0 => device.boot(act),
                _ => device.boot_until(worst_cut(&trial.chip.borrow().steps, &mut rng), act),
            };
            stored = saved.unwrap_or(stored);
        }
        assert!(stored > 10);
    }
}
