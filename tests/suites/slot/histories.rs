//! Long random histories, in which one cut follows another, and some failures leave the power on.

use stanch::slot::{Error, Slot};
use stanch_tests::search::seeds;

use crate::device::{Device, IN_USE, Seen, add, call, look};
use crate::flash::{Cut, Sizes, Tear, all_sizes};
use crate::vendor::{APP, BUDGET, bundle};

/// The least and the most that the next boot may find.
struct Bounds {
    total: [i64; 2],
    release: [u64; 2],
    /// A cut may cost uses, so there is no least.
    left: u32,
}

impl Bounds {
    fn check(&self, found: Seen) {
        assert!((self.total[0]..=self.total[1]).contains(&found.total), "{found:?}");
        assert!((self.release[0]..=self.release[1]).contains(&found.release), "{found:?}");
        assert!(found.left <= self.left, "{found:?} has gained a use");
    }

    /// Does one thing, and tells whether the slot is still open.
    fn act(&mut self, slot: &mut Slot<'_>, choice: u8, releases: &[Vec<u8>]) -> bool {
        let now = look(slot);
        match choice {
            0..4 => {
                add(slot, 1).unwrap();
                self.total[1] = self.total[1].max(now.total + 1);
                if slot.save().is_ok() {
                    self.total = [now.total + 1; 2];
                    self.release = [now.release; 2];
                }
            }
            4..7 => {
                if call(slot, "report").is_ok() {
                    self.left = self.left.checked_sub(1).expect("a use past the budget");
                }
            }
            7 => {
                self.left = BUDGET;
                assert!(matches!(slot.refill("daily"), Ok(()) | Err(Error::Flash)));
            }
            _ => {
                let Some(update) = releases.get(now.release as usize + 1) else { return true };
                self.release[1] = self.release[1].max(now.release + 1);
                match slot.update(update) {
                    Ok(_) => {
                        self.total = [now.total; 2];
                        self.release = [now.release + 1; 2];
                        return false;
                    }
                    Err(error) => assert_eq!(error, Error::Flash),
                }
            }
        }
        true
    }
}

#[test]
fn no_history_loses_a_state_or_gains_a_use() {
    let releases = Vec::from_iter((0..16).map(|release| bundle(APP, release)));
    let sizes =
        Vec::from_iter(all_sizes().chain([32, 64].map(|word| Sizes { sector: 4096, word })));
    for seed in seeds(10) {
        println!("seed {seed}");
        let mut rng = fastrand::Rng::with_seed(seed);
        let device = Device::in_use(sizes[seed as usize % sizes.len()]);
        device.chip.borrow_mut().rng = rng.fork();
        let mut bounds =
            Bounds { total: [IN_USE.total; 2], release: [IN_USE.release; 2], left: IN_USE.left };
        for _ in 0..60 {
            let tear = rng.choice(Tear::samples(rng.clone().usize(..40))).unwrap();
            let latest = rng.choice([4, 12, 60]).unwrap();
            let cut = Cut { step: rng.usize(..latest), tear, power_stays: rng.u8(..4) == 0 };
            device.boot_until(cut, |slot| {
                bounds.check(look(slot));
                for _ in 0..12 {
                    if !bounds.act(slot, rng.u8(..9), &releases) || device.chip.borrow().is_off {
                        break;
                    }
                }
            });
        }
        let last = device.seen();
        bounds.check(last);
        assert!(last.total > IN_USE.total + 10 && last.release > IN_USE.release, "{last:?}");
    }
}

/// The update's last write reports a failure, though it has been made. The next update must not
/// overwrite the bank that it names.
#[test]
fn an_update_that_seems_to_have_failed_does_not_endanger_the_next() {
    let (first, second) = (bundle(APP, 4), bundle(APP, 5));
    let trial = Device::new();
    trial.update(&first).unwrap();
    let steps = trial.chip.borrow().steps.len();
    for later in 0..steps + 8 {
        let device = Device::new();
        let glitch = Cut { step: steps - 1, tear: Tear::After(usize::MAX), power_stays: true };
        device.boot_until(glitch, |slot| {
            assert_eq!(slot.update(&first), Err(Error::Flash));
            assert_eq!(device.clone().seen().release, 4);
            assert_eq!(look(slot), IN_USE);
            let cut = Cut { step: steps + later, tear: Tear::Scattered(128), power_stays: false };
            device.chip.borrow_mut().cut = Some(cut);
            let _ = slot.update(&second);
        });
        assert_eq!(Seen { release: 3, ..device.seen() }, IN_USE);
    }
}

/// An update's record may be absent at one boot and there at the next. It must not hide a use that was
/// paid for in between.
#[test]
fn a_weak_record_does_not_hide_a_later_one() {
    let update = bundle(APP, 4);
    let trial = Device::new();
    trial.update(&update).unwrap();
    let (steps, whole) = (trial.chip.borrow().steps.len(), trial.chip.borrow().bytes.clone());

    let device = Device::new();
    let cut = Cut { step: steps - 1, tear: Tear::After(0), power_stays: false };
    device.boot_until(cut, |slot| slot.update(&update).unwrap_err().code());
    let cut_off = device.chip.borrow().bytes.clone();
    device.boot(|slot| call(slot, "report").unwrap());
    for (at, byte) in device.chip.borrow_mut().bytes.iter_mut().enumerate() {
        if cut_off[at] != whole[at] && *byte == cut_off[at] {
            *byte = whole[at];
        }
    }
    assert_eq!(device.seen(), Seen { left: IN_USE.left - 1, ..IN_USE });
}
