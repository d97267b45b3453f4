//! Which states a new policy keeps.

use stanch::{Policy, state_tag};
use stanch_tests::harness;

use crate::device::{Device, IN_USE, PAGES, Seen, USUAL, add, call};
use crate::flash::{Cut, Tear};
use crate::vendor::{APP, POLICY, both, bundle, policy, with};

#[test]
fn a_tag_changes_with_all_that_says_who_may_see_the_state() {
    let tag = |levels: &str, state: &str| {
        let bytes =
            harness::policy(&format!("levels = [{levels}]\ninput.x = 'a'\n[state]\n{state}"));
        let policy = Policy::decode(&bytes).unwrap();
        assert_eq!(state_tag(&policy, "x"), None);
        state_tag(&policy, "s").or(state_tag(&policy, "t")).unwrap()
    };
    let diamond = "'a < b < d', 'a < c < d'";
    let first = tag(diamond, "s = 'b'");
    assert_eq!(tag("'c < d', 'b < d', 'a < c', 'a < b', 'a < d'", "s = 'b'"), first);
    assert_eq!(tag(diamond, "s = { level = 'b', max_len = 9 }\nr = 'a'"), first);

    let mut tags = vec![
        first,
        tag(diamond, "s = 'a'"),
        tag(diamond, "s = 'c'"),
        tag(diamond, "s = 'd'"),
        tag(diamond, "t = 'b'"),
        tag(diamond, "s = { level = 'b', type = 'u8' }"),
        tag("'a < b < c < d'", "s = 'b'"),
        tag("'a < c < b < d'", "s = 'b'"),
        tag("'a < b < d', 'c < d'", "s = 'b'"),
        tag("'a < b < d', 'a < e < d'", "s = 'b'"),
        tag("'a < b < d < e', 'a < c < d'", "s = 'b'"),
    ];
    tags.sort();
    tags.dedup();
    assert_eq!(tags.len(), 11);
}

#[test]
fn a_tag_changes_with_a_label_that_no_level_names() {
    let tag = |level: &str| {
        let mut bytes = harness::policy(&format!("levels = ['a < b < c']\nstate.s = '{level}'"));
        // Each level's row is the end of its name, and its label.
        let table = bytes.windows(6).position(|rows| rows == [1, 0, 2, 1, 3, 3]).unwrap();
        bytes[table..table + 6].copy_from_slice(&[1, 0, 2, 0, 3, 0]);
        state_tag(&Policy::decode(&bytes).unwrap(), "s").unwrap()
    };
    assert_ne!(tag("b"), tag("c"));
}

#[test]
fn a_state_whose_level_is_lowered_is_erased_from_the_flash() {
    let device = Device::new();
    let secret = 0x5ec2_e75e_u32;
    let holds_secret =
        || device.chip.borrow().bytes.windows(4).any(|it| it == secret.to_le_bytes());
    device.boot(|slot| add(slot, i64::from(secret) - IN_USE.total).and(slot.save()).unwrap());
    assert_eq!(device.update(&both(POLICY, APP, 4)), Ok(0));
    assert!(holds_secret());

    let lowered = POLICY.replace("level = 'secret'", "level = 'public'");
    assert_eq!(device.update(&both(&lowered, &APP.replace("u32 secret", "u32 public"), 5)), Ok(1));
    assert_eq!(device.seen(), Seen { version: 5, release: 5, total: 0, ..IN_USE });
    assert!(!holds_secret());
}

#[test]
fn a_new_order_of_levels_erases_every_state() {
    let device = Device::new();
    let mirrored = with(POLICY, "'public < secret'", "'secret', 'public < secret'");
    assert_eq!(device.update(&policy(&mirrored, 4)), Ok(0));
    assert_eq!(device.seen(), Seen { version: 4, ..IN_USE });

    let wider = with(POLICY, "'public < secret'", "'public < secret < clinic'");
    assert_eq!(device.update(&policy(&wider, 5)), Ok(2));
    assert_eq!(device.seen(), Seen { version: 5, total: 0, days: 0, ..IN_USE });
}

#[test]
fn a_state_that_is_dropped_does_not_come_back() {
    let device = Device::new();
    let toml = with(POLICY, "state.days = { level = 'public', type = 'u16' }", "");
    assert_eq!(device.update(&both(&toml, &with(APP, "state days", "static days"), 4)), Ok(1));
    assert_eq!(device.update(&both(POLICY, APP, 5)), Ok(0));
    assert_eq!(device.seen(), Seen { version: 5, release: 5, days: 0, ..IN_USE });
}

#[test]
fn a_state_of_another_type_is_erased() {
    let device = Device::new();
    let update = both(&with(POLICY, "'u16'", "'u8'"), &with(APP, "u16", "u8"), 4);
    assert_eq!(device.update(&update), Ok(1));
    assert_eq!(device.seen(), Seen { version: 4, release: 4, days: 0, ..IN_USE });
}

const LOG: &str = "entries = ['look', 'fill']
    input.given = { level = 'public', len = 4000, type = 'u8' }
    state.log = { level = 'public', max_len = 4000, type = 'u8' }";

fn logger(len: usize, release: u64) -> Vec<u8> {
    let text = format!(
        "state log[{len}]: u8 public; entry look {{ }} entry fill {{ for i in 0..{len} {{ log[i] = i + 1; }} }}"
    );
    bundle(&text, release)
}

#[test]
fn a_state_with_max_len_is_padded_or_cut() {
    let device = Device::empty(USUAL, PAGES);
    device.update(&[policy(LOG, 1), logger(3, 1)].concat()).unwrap();
    device.boot(|slot| call(slot, "fill").and(slot.save()).unwrap());
    for (release, wanted) in (2..).zip([&[1, 2, 3, 0, 0][..], &[1, 2], &[1, 2, 0]]) {
        assert_eq!(device.update(&logger(wanted.len(), release)), Ok(0));
        assert_eq!(device.state("log"), wanted);
    }
}

#[test]
fn the_owner_can_cut_a_state_that_a_removed_bundle_has_left() {
    let device = Device::empty(USUAL, PAGES);
    device.update(&[policy(LOG, 1), logger(1884, 1)].concat()).unwrap();
    device.boot(|slot| {
        call(slot, "fill").unwrap();
        slot.remove_bundle().unwrap();
    });
    let budgeted =
        format!("{LOG}\ngate.g = {{ from = 'public', to = 'public', bits = 1, budget = 1 }}");
    assert!(device.update(&policy(&budgeted, 2)).unwrap_err().starts_with("page-too-small: "));
    assert_eq!(device.update(&policy(&with(&budgeted, "max_len = 4000", "max_len = 2"), 2)), Ok(0));
    device.update(&logger(2, 1)).unwrap();
    assert_eq!(device.state("log"), [1, 2]);
}

/// Its page holds one record. Two saves are cut off as they begin their closing marks, which count at
/// first and later look erased. A third, which is cut off too, must not erase the last sure record.
#[test]
fn records_that_fade_leave_the_last_sure_one() {
    let device = Device::empty(USUAL, PAGES);
    device.update(&[policy(LOG, 1), logger(1800, 1)].concat()).unwrap();
    device.boot(|slot| call(slot, "fill").and(slot.save()).unwrap());
    let (saved, steps) = (device.state("log"), steps_of_a_save(&device));

    let mut weak_bytes = Vec::new();
    for _ in 0..2 {
        let unmarked = device.clone();
        for (device, bits) in [(&unmarked, 0), (&device, 1)] {
            let cut = Cut { step: steps - 1, tear: Tear::After(bits), power_stays: false };
            device.boot_until(cut, |slot| slot.save().unwrap_err());
        }
        let [unmarked, marked] = [&unmarked, &device].map(|it| it.chip.borrow().bytes.clone());
        weak_bytes.push(unmarked.iter().zip(marked).position(|(old, new)| *old != new).unwrap());
    }
    let cut = Cut { step: 1, tear: Tear::After(0), power_stays: false };
    device.boot_until(cut, |slot| slot.save().unwrap_err());
    for at in weak_bytes {
        device.chip.borrow_mut().bytes[at] = 0xff;
    }
    assert_eq!(device.status(), Ok(()));
    assert_eq!(device.state("log"), saved);
}

fn steps_of_a_save(device: &Device) -> usize {
    let trial = device.clone();
    trial.boot(|slot| slot.save().unwrap());
    trial.chip.borrow().steps.len()
}

#[test]
fn the_states_must_fit_a_page_which_may_have_several_sectors() {
    let mut device = Device::empty(USUAL, 2 * PAGES);
    device.cells = 4096;
    let mut larger = device.clone();
    larger.config.page_size = 4096;

    device.update(&[policy(LOG, 1), logger(1884, 1)].concat()).unwrap();
    let why =
        "page-too-small: the states and the ledger need a page of 2056 bytes, and a page has 2048";
    assert_eq!(device.update(&logger(1885, 2)).unwrap_err(), why);
    larger.update(&[policy(LOG, 1), logger(3000, 1)].concat()).unwrap();
    for device in [device, larger] {
        device.boot(|slot| {
            call(slot, "fill").unwrap();
            (0..2 * PAGES).for_each(|_| slot.save().unwrap());
        });
        assert_eq!(device.state("log")[1882..1884], [1883 % 256, 1884 % 256]);
    }
}

/// The app saves a copy of an older page in a state, at each alignment, and the power is cut.
#[test]
fn a_state_that_looks_like_a_record_is_not_taken_for_one() {
    let toml = format!("{POLICY}\nstate.blob = {{ level = 'public', len = 400, type = 'u8' }}");
    let device = Device::empty(USUAL, PAGES);
    device.update(&both(&toml, &format!("state blob[400]: u8 public; {APP}"), 3)).unwrap();
    let empty_slot = device.chip.borrow().bytes[USUAL.sector..][..300].to_vec();
    device.boot(|slot| call(slot, "report").unwrap());
    for shift in 0..USUAL.word {
        let device = device.clone();
        let cut = Cut { step: 8, tear: Tear::After(0), power_stays: false };
        device.boot_until(cut, |slot| {
            slot.call(slot.port("look").unwrap(), 0).unwrap();
            slot.port_bytes_mut(slot.port("blob").unwrap()).unwrap()[shift..][..300]
                .copy_from_slice(&empty_slot);
            slot.run().unwrap();
            slot.save().unwrap_err();
        });
        assert_eq!(
            device.chip.borrow().bytes.windows(200).filter(|it| **it == empty_slot[..200]).count(),
            2
        );
        assert_eq!(device.seen(), Seen { total: 0, days: 0, ..IN_USE });
    }
}
