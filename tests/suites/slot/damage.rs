//! Flash that fails in other ways than by losing power.

use stanch::TrapKind;
use stanch::slot::{Error, Slot};

use crate::device::{Device, IN_USE, PAGES, Seen, USUAL, add, call, look};
use crate::flash::driver;
use crate::is_thorough;
use crate::vendor::{APP, BUDGET, FIRST, POLICY, bundle, policy};

#[test]
fn one_wrong_bit_in_the_journal_never_brings_back_an_older_record() {
    let device = Device::new();
    let bytes = device.chip.borrow().bytes.clone();
    let (mut harmless, mut refused) = (0, 0);
    for at in USUAL.sector..(1 + PAGES) * USUAL.sector {
        let is_near_a_record =
            bytes[at - 8..at].iter().any(|&byte| byte != 0xff) || at % USUAL.sector < 8;
        let bits = match is_thorough() {
            true => 0..8,
            false if is_near_a_record && at % 2 == 0 => at / 2 % 8..at / 2 % 8 + 1,
            false => 0..0,
        };
        for bit in bits {
            let device = device.clone();
            device.chip.borrow_mut().bytes[at] ^= 1 << bit;
            match device.try_boot(look) {
                Ok(found) if found == IN_USE => harmless += 1,
                Err(Error::DamagedRecord) => refused += 1,
                other => panic!("bit {bit} of byte {at} gives {other:?}"),
            }
        }
    }
    assert!(refused > 50 && harmless > 4 * refused, "{refused} refused, and {harmless} harmless");
}

#[test]
fn only_erasing_empties_a_damaged_slot() {
    let device = Device::new();
    let last =
        device.chip.borrow().bytes[..(1 + PAGES) * USUAL.sector].iter().rposition(|&it| it != 0xff);
    device.chip.borrow_mut().bytes[last.unwrap() - 30] ^= 1;
    assert_eq!(device.try_boot(look), Err(Error::DamagedRecord));

    Slot::erase_with(&mut *driver(&device.chip), device.config).unwrap();
    assert!(device.chip.borrow().bytes.iter().all(|&byte| byte == 0xff));
    device.update(&FIRST).unwrap();
    assert_eq!(device.seen(), Seen { total: 0, days: 0, left: BUDGET, ..IN_USE });
}

#[test]
fn a_damaged_image_is_mended_by_an_update_that_brings_both_parts() {
    let device = Device::new();
    let start =
        device.chip.borrow().bytes.windows(FIRST.len()).position(|it| it == *FIRST).unwrap();
    device.chip.borrow_mut().bytes[start + FIRST.len() - 200] ^= 1;
    for refusal in [
        device.status().err(),
        device.update(&bundle(APP, 4)).err(),
        device.update(&policy(POLICY, 4)).err(),
    ] {
        assert!(refusal.unwrap().starts_with("damaged-image: "));
    }
    assert!(
        device
            .update(&[policy(POLICY, 3), bundle(APP, 2)].concat())
            .unwrap_err()
            .starts_with("older-release")
    );
    assert_eq!(device.update(&FIRST), Ok(0));
    assert_eq!(device.seen(), IN_USE);
}

#[test]
fn a_flash_that_cannot_be_read_is_not_taken_for_an_empty_one() {
    let device = Device::new();
    device.chip.borrow_mut().fails_reads = true;
    assert_eq!(device.try_boot(look), Err(Error::Flash));
    device.chip.borrow_mut().fails_reads = false;
    assert_eq!(device.seen(), IN_USE);
}

#[test]
fn a_write_that_changes_nothing_is_not_taken_for_stored() {
    let device = Device::new();
    let journal_end = (1 + PAGES) * USUAL.sector;
    device.boot(|slot| {
        device.chip.borrow_mut().worn_out = 0..journal_end;
        let Err(Error::Trap(trap)) = call(slot, "report") else {
            panic!("it has released a value")
        };
        assert_eq!(trap.kind, TrapKind::LedgerNotStored);
        add(slot, 1).unwrap();
        assert_eq!(slot.save(), Err(Error::Flash));
    });
    assert_eq!(device.seen(), IN_USE);

    device.chip.borrow_mut().worn_out = journal_end..usize::MAX;
    assert_eq!(device.update(&bundle(APP, 4)).unwrap_err(), "flash-failed: the flash has failed");
    assert_eq!(device.seen(), IN_USE);
    device.chip.borrow_mut().worn_out = 0..0;
    assert_eq!(device.update(&bundle(APP, 4)), Ok(0));
}
