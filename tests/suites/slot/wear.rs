//! How often a slot erases each sector.

use crate::device::{Device, add, call};
use crate::flash::all_sizes;
use crate::is_thorough;
use crate::vendor::{APP, FIRST, POLICY, both};

const MINUTES_A_DAY: u32 = 24 * 60;
const JOURNAL_SIZE: usize = 12 << 10;

/// One save a minute, a use of the gate and a refill each day, and a boot each hour. Without
/// `STANCH_THOROUGH`, it takes two days and their share of the erases.
#[test]
fn a_year_of_saves_stays_within_ten_thousand_erases() {
    let days = if is_thorough() { 365 } else { 2 };
    for sizes in all_sizes() {
        let device = Device::empty(sizes, JOURNAL_SIZE / sizes.sector);
        device.update(&FIRST).unwrap();
        for hour in 0..days * 24 {
            device.boot(|slot| {
                add(slot, 1).unwrap();
                (0..60).for_each(|_| slot.save().unwrap());
                if hour % 24 == 0 {
                    call(slot, "report").and(slot.refill("daily")).unwrap();
                }
            });
        }
        assert_eq!(device.seen().total, i64::from(days * 24));

        let most = *device.chip.borrow().erases.iter().max().unwrap();
        let writes_per_erase = device.boot(|slot| slot.info().writes_per_erase);
        println!("{sizes:?}: {most} erases in {days} days, and {writes_per_erase} writes for each");
        assert!(most <= 10_000 * days / 365, "{sizes:?}: {most}");
        // A firmware can work out its own wear from that figure.
        assert!(most.abs_diff(days * (MINUTES_A_DAY + 3) / writes_per_erase) <= 2);
    }
}

#[test]
fn updates_take_turns_in_the_two_banks() {
    let device = Device::empty(crate::device::USUAL, 3);
    for number in 1..=6 {
        device.update(&both(POLICY, APP, number)).unwrap();
    }
    assert_eq!(device.chip.borrow().erases[4..6], [3, 3]);
}
