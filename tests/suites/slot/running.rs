//! What lasts from one call to the next, and what outlasts a boot.

use stanch::slot::Error;
use stanch::{PortError, Progress, TrapKind};

use crate::device::{Device, IN_USE, PAGES, Seen, USUAL, add, call, look, values};
use crate::vendor::{APP, BUDGET, both, bundle};

#[test]
fn a_state_outlasts_a_trap_at_once_and_a_boot_when_it_is_saved() {
    let device = Device::new();
    device.boot(|slot| {
        add(slot, 5).unwrap();
        call(slot, "look").unwrap();
        assert_eq!(call(slot, "crash").unwrap_err().code(), "assertion-failed");
        assert_eq!(look(slot).total, 25);
        assert_eq!(values(slot, "calls"), [1], "the trap has wiped the static");
    });
    assert_eq!(device.seen(), IN_USE);
    device.boot(|slot| {
        add(slot, 5).unwrap();
        call(slot, "crash").unwrap_err();
        slot.save().unwrap();
    });
    assert_eq!(device.seen().total, 25);
}

/// Else whether a public state outlasts a boot would tell whether a secret gate was used.
#[test]
fn a_write_of_the_ledger_saves_no_state() {
    let device = Device::new();
    device.boot(|slot| {
        add(slot, 5).unwrap();
        call(slot, "report").unwrap();
        slot.refill("daily").unwrap();
        call(slot, "report").unwrap();
    });
    assert_eq!(device.seen(), Seen { left: BUDGET - 1, ..IN_USE });
}

#[test]
fn a_call_touches_no_flash_and_a_save_always_does() {
    let device = Device::new();
    device.boot(|slot| {
        add(slot, 0).unwrap();
        assert!(device.chip.borrow().steps.is_empty());
        slot.save().unwrap();
        assert!(!device.chip.borrow().steps.is_empty());
    });
}

#[test]
fn a_budget_runs_out_across_boots_until_it_is_refilled() {
    let device = Device::new();
    let report = || device.boot(|slot| call(slot, "report"));
    for _ in 0..IN_USE.left {
        report().unwrap();
    }
    assert!(matches!(report(), Err(Error::Trap(trap)) if trap.kind == TrapKind::BudgetSpent));
    device.boot(|slot| {
        assert_eq!(slot.refill("total"), Err(Error::NoSuchBudget));
        slot.refill("daily").unwrap();
    });
    assert_eq!(report(), Ok(()));
}

#[test]
fn a_run_must_be_begun_and_a_refill_must_wait_for_its_end() {
    Device::new().boot(|slot| {
        assert_eq!(slot.run(), Err(Error::OutOfOrder));
        assert_eq!(slot.port("nothing"), Err(Error::NoSuchPort));
        assert_eq!(
            slot.call(slot.port("total").unwrap(), 0),
            Err(Error::Port(PortError::NotAnEntry))
        );
        assert_eq!(slot.run(), Err(Error::OutOfOrder));

        slot.call(slot.port("report").unwrap(), 0).unwrap();
        assert_eq!(slot.resume(1), Ok(Progress::Paused));
        assert_eq!(slot.refill("daily"), Err(Error::OutOfOrder));
        assert_eq!(slot.deadline(0, 1, 1), None);
        slot.run().unwrap();
        assert_eq!(slot.refill("daily"), Ok(()));
        assert!(slot.deadline(0, 1, 0) > Some(slot.machine().unwrap().fuel_used()));
    });
}

#[test]
fn an_update_abandons_a_paused_run_and_saves_the_last_that_finished() {
    let device = Device::new();
    device.boot(|slot| {
        add(slot, 5).unwrap();
        slot.call(slot.port("add").unwrap(), 0).unwrap();
        slot.set_input("amount", &[100]).unwrap();
        assert_eq!(slot.resume(1), Ok(Progress::Paused));
        slot.update(&bundle(APP, 4)).unwrap();
        for stale in [slot.run(), slot.save(), slot.refill("daily")] {
            assert_eq!(stale, Err(Error::Replaced));
        }
        assert_eq!(slot.update(&bundle(APP, 5)), Err(Error::Replaced));
    });
    assert_eq!(device.seen(), Seen { release: 4, total: 25, ..IN_USE });
}

#[test]
fn a_program_with_main_gets_its_states_in_each_run() {
    let text = "input x: f32 public; output seen: f32 public; state runs: public;
        proc main() { seen = x; runs += 1; }";
    let toml = "input.x = { level = 'public', type = 'f32' }
        output.seen = { level = 'public', type = 'f32' }
        state.runs = 'public'";
    let device = Device::empty(USUAL, PAGES);
    device.update(&both(toml, text, 1)).unwrap();
    for runs_before in [0, 3] {
        device.boot(|slot| {
            for run in 1..=3 {
                slot.start(0).unwrap();
                if run == 2 {
                    slot.set_input_f32("x", &[1.5]).unwrap();
                }
                slot.run().unwrap();
                assert_eq!(values(slot, "runs"), [runs_before + run]);
                assert_eq!(values(slot, "seen") == [0], run != 2);
            }
            slot.save().unwrap();
        });
    }
}
