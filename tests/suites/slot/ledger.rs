//! What a new policy does to the counts of budgets.

use stanch::{Ledger, Policy};
use stanch_tests::harness;

use crate::device::{Device, IN_USE, Seen, call};
use crate::vendor::{APP, POLICY, both, policy, with};

fn gate(name: &str, budget: u32) -> String {
    format!("gate.{name} = {{ from = 'secret', to = 'public', bits = 1, budget = {budget} }}\n")
}

#[test]
fn a_new_policy_keeps_each_count_and_adds_rows() {
    let device = Device::new();
    let names = ["a", "b", "c", "x", "y", "z"];
    let toml = format!("{POLICY}{}", names.map(|name| gate(name, 2)).concat());
    let text = with(
        APP,
        "entry look {",
        "gate z: secret -> public, bits 1; entry look { upload = release(z, total);",
    );
    device.update(&both(&with(&toml, "budget = 5", "budget = 7"), &text, 4)).unwrap();
    assert_eq!(device.seen().left, 6);
    device.boot(|slot| {
        let left = names.map(|name| slot.balance(name, 0).unwrap().left);
        assert_eq!(left, [2, 2, 2, 2, 2, 1]);
        call(slot, "look").unwrap();
        assert_eq!(call(slot, "look").unwrap_err().code(), "budget-spent");
    });
}

#[test]
fn a_budget_that_is_dropped_and_brought_back_keeps_its_count() {
    let device = Device::new();
    device.update(&policy(&with(POLICY, ", budget = 5", ""), 4)).unwrap();
    device.boot(|slot| call(slot, "report").and(slot.save()).unwrap());
    device.update(&policy(POLICY, 5)).unwrap();
    assert_eq!(device.seen(), Seen { version: 5, days: 2, ..IN_USE });
}

#[test]
fn new_rows_must_fit_a_page() {
    let gates = |count| String::from_iter((0..count).map(|index| gate(&format!("g{index}"), 1)));
    let mut device = Device::empty(crate::device::USUAL, 8);
    device.config.bank_size = 4096;
    device.cells = 2048;
    let why = device.update(&both(&format!("{POLICY}{}", gates(78)), APP, 1)).unwrap_err();
    assert!(why.starts_with("page-too-small: "), "{why}");
    device.update(&both(&format!("{POLICY}{}", gates(76)), APP, 1)).unwrap();
    device.boot(|slot| call(slot, "report").unwrap());
    assert_eq!(device.seen().left, 4);
}

#[test]
fn a_firmware_without_a_slot_extends_its_ledger() {
    let [old, new] = [gate("m", 3), [gate("a", 1), gate("m", 3), gate("z", 2)].concat()]
        .map(|it| harness::policy(&it));
    let [old, new] = [&old, &new].map(|it| Policy::decode(it).unwrap());
    let mut bytes = [0; 88];
    Ledger::create(&old, &mut bytes).unwrap();
    bytes[24] = 2;
    assert_eq!(Ledger::sealed(&mut bytes[..40]).extended_size(&new), 88);

    let stored = bytes;
    assert!(Ledger::extend(&new, &mut bytes[..87], 40).is_none());
    assert!(Ledger::extend(&new, &mut bytes, 64).is_none());
    assert_eq!(bytes, stored);

    assert_eq!(Ledger::extend(&new, &mut bytes, 40).unwrap().bytes().len(), 88);
    let ledger = Ledger::extend(&old, &mut bytes, 88).unwrap();
    assert_eq!(["a", "m", "z"].map(|gate| ledger.balance(&new, gate, 0).unwrap().left), [1, 1, 2]);
}
