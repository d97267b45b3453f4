//! The power is cut at each write and each erase of an update, a run, a save and a refill.

use stanch::slot::Slot;

use crate::device::{Device, IN_USE, PAGES, Seen, add, call, look};
use crate::flash::{Cut, Step, Tear, all_sizes};
use crate::is_thorough;
use crate::vendor::{APP, BUDGET, FIRST, POLICY, both, bundle, with};

/// For each flash, one device with room in its page, and one whose next record erases a page that is full.
fn devices() -> Vec<Device> {
    let mut devices = Vec::new();
    for sizes in all_sizes() {
        let device = Device::in_use(sizes);
        let roomy = device.clone();
        let lap = device.boot(|slot| slot.info().writes_per_erase) as usize;
        device.boot(|slot| (0..lap).for_each(|_| slot.save().unwrap()));
        while !next_save_erases(&device) {
            device.boot(|slot| slot.save().unwrap());
        }
        devices.extend([roomy, device]);
    }
    devices
}

fn next_save_erases(device: &Device) -> bool {
    let trial = device.clone();
    trial.boot(|slot| slot.save().unwrap());
    trial.chip.borrow().steps.iter().any(|step| step.is_erase)
}

/// An erase changes thousands of bits, and the header's come first.
fn tears(step: Step, turn: usize) -> Vec<Tear> {
    let mut tears = Tear::samples(step.bits);
    if !is_thorough() {
        return vec![tears[turn % tears.len()], tears[(turn + 3) % tears.len()]];
    }
    let is_tried = |bit: &usize| !step.is_erase || *bit < 400 || bit.is_multiple_of(97);
    tears.extend((0..=step.bits).filter(is_tried).map(Tear::After));
    tears
}

/// Cuts `act` at each of its steps. `check` gets the device after the cut, and whether `act` reported success.
fn cut_everywhere(
    devices: &[Device],
    act: impl Fn(&mut Slot<'_>) -> bool,
    check: impl Fn(&Device, bool),
) {
    let mut cuts = 0;
    for (index, device) in devices.iter().enumerate() {
        let whole = device.clone();
        assert!(whole.boot(&act));
        let steps = whole.chip.borrow().steps.clone();
        assert!(steps.len() >= 3);
        check(&whole, true);
        for (step, &kind) in steps.iter().enumerate() {
            for tear in tears(kind, index + step) {
                let context =
                    Context { device: index, cut: Cut { step, tear, power_stays: false } };
                let device = device.clone();
                let has_succeeded = device.boot_until(context.cut, &act);
                assert!(device.chip.borrow().is_off);
                check(&device, has_succeeded);
                cuts += 1;
            }
        }
    }
    println!("{cuts} cuts");
}

/// Names the cut after which a check fails.
struct Context {
    device: usize,
    cut: Cut,
}

impl Drop for Context {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("device {}, {:?}", self.device, self.cut);
        }
    }
}

/// Boots, and shows that the slot still stores what it is given. Gives what the boot found.
fn recovers(device: &Device) -> Seen {
    let found = device.boot(|slot| {
        let found = look(slot);
        add(slot, 1).unwrap();
        slot.save().unwrap();
        found
    });
    assert_eq!(device.seen(), Seen { total: found.total + 1, ..found });
    found
}

#[test]
fn a_save_leaves_the_old_states_or_the_new() {
    let act = |slot: &mut Slot<'_>| add(slot, 5).is_ok() && slot.save().is_ok();
    cut_everywhere(&devices(), act, |device, has_succeeded| {
        let found = recovers(device);
        assert!(
            found == Seen { total: 25, ..IN_USE } || !has_succeeded && found == IN_USE,
            "{found:?}"
        );
    });
}

#[test]
fn a_run_gains_no_use_and_loses_no_state() {
    let act = |slot: &mut Slot<'_>| {
        let has_finished = call(slot, "report").is_ok();
        assert_eq!(slot.port_bytes(slot.port("upload").unwrap()).is_some(), has_finished);
        has_finished
    };
    cut_everywhere(&devices(), act, |device, has_finished| {
        let found = recovers(device);
        assert_eq!(Seen { left: IN_USE.left, ..found }, IN_USE);
        // The first write pays for both of the gate's `times`, and the second gives one back.
        let allowed = if has_finished { 3..=3 } else { 2..=4 };
        assert!(allowed.contains(&found.left), "{found:?}");
    });
}

#[test]
fn a_value_is_paid_for_before_it_is_released() {
    for device in devices() {
        device.boot(|slot| {
            slot.call(slot.port("report").unwrap(), 0).unwrap();
            while slot.balance("daily", 0).unwrap().left == IN_USE.left {
                slot.resume(1).unwrap();
            }
        });
        assert_eq!(device.seen(), Seen { left: IN_USE.left - 2, ..IN_USE });
    }
}

#[test]
fn a_refill_leaves_the_old_count_or_a_full_budget() {
    cut_everywhere(
        &devices(),
        |slot| slot.refill("daily").is_ok(),
        |device, has_succeeded| {
            let found = recovers(device);
            assert!(
                found == Seen { left: BUDGET, ..IN_USE } || !has_succeeded && found == IN_USE,
                "{found:?}"
            );
        },
    );
}

fn cut_update(update: &[u8], new: Seen) {
    cut_everywhere(
        &devices(),
        |slot| slot.update(update).is_ok(),
        |device, has_succeeded| {
            let found = recovers(device);
            assert!(found == new || !has_succeeded && found == IN_USE, "{found:?}");
        },
    );
}

#[test]
fn a_new_bundle_leaves_the_old_app_or_the_new() {
    cut_update(&bundle(APP, 4), Seen { release: 4, ..IN_USE });
}

#[test]
fn a_new_policy_and_its_erased_state_come_together() {
    let policy = with(POLICY, "days = { level = 'public'", "days = { level = 'secret'");
    let update = both(&policy, &with(APP, "days: u16 public", "days: u16 secret"), 4);
    cut_update(&update, Seen { version: 4, release: 4, days: 0, ..IN_USE });
}

#[test]
fn a_first_update_leaves_no_app_or_a_whole_one() {
    let devices = Vec::from_iter(all_sizes().map(|sizes| Device::empty(sizes, PAGES)));
    cut_everywhere(
        &devices,
        |slot| slot.update(&FIRST).is_ok(),
        |device, has_succeeded| {
            device.boot(|slot| match slot.status() {
                Ok(()) => slot.save().unwrap(),
                Err(cause) => {
                    assert_eq!((cause.code(), has_succeeded), ("no-policy", false));
                    slot.update(&FIRST).unwrap();
                }
            });
            assert_eq!(device.seen(), Seen { total: 0, days: 0, left: BUDGET, ..IN_USE });
        },
    );
}
