//! What a slot needs of its flash and its RAM.

use std::ops::Range;

use stanch::slot::{Config, ConfigError, Error, Mapped, Ram, Slot};

use crate::device::{Device, IN_USE, PAGES, Seen, USUAL, add, call, look};
use crate::flash::Nor;
use crate::vendor::{
    APP, FIRST, NAME, OWNER, POLICY, Signer, binary, bundle, policy, signed, terms,
};

#[test]
fn flash_that_holds_no_slot_is_an_empty_one() {
    let fills: [fn(&mut [u8]); 3] =
        [|it| it.fill(0xff), |it| it.fill(0), |it| fastrand::Rng::with_seed(0).fill(it)];
    for fill in fills {
        let device = Device::empty(USUAL, PAGES);
        fill(&mut device.chip.borrow_mut().bytes);
        assert_eq!(device.status().unwrap_err(), "no-policy: the slot has no policy");
        device.boot(|slot| {
            assert_eq!(slot.port("look"), Err(Error::NoApp));
            assert_eq!((slot.run(), slot.save()), (Err(Error::NoApp), Err(Error::NoApp)));
        });
        device.update(&FIRST).unwrap();
        assert_eq!(device.status(), Ok(()));
    }
}

#[test]
fn a_config_must_suit_the_flash() {
    let open = |flash: Range<u32>, bank_size, page_size| {
        let mut device = Device::empty(USUAL, 8);
        device.config = Config::new(NAME, &OWNER, flash, bank_size);
        device.config.page_size = page_size;
        device.try_boot(|_| ()).map_err(|error| match error {
            Error::BadConfig(error) => error,
            other => panic!("{other}"),
        })
    };
    assert_eq!(open(2048..12288, 2048, 0), Ok(()));
    assert_eq!(open(2048..10240, 2048, 0), Err(ConfigError::TooFewPages));
    assert_eq!(open(2048..18432, 2048, 4096), Ok(()));
    assert_eq!(open(2048..16384, 2048, 4096), Err(ConfigError::TooFewPages));
    assert_eq!(open(2048..12288, 1 << 31, 0), Err(ConfigError::TooFewPages));
    assert_eq!(open(1024..11264, 2048, 0), Err(ConfigError::NotWholeSectors));
    assert_eq!(open(2048..13312, 2048, 0), Err(ConfigError::NotWholeSectors));
    assert_eq!(open(2048..12288, 1000, 0), Err(ConfigError::NotWholeSectors));
    assert_eq!(open(2048..12288, 0, 0), Err(ConfigError::NotWholeSectors));
    assert_eq!(open(2048..12288, 2048, 1024), Err(ConfigError::NotWholeSectors));
    assert_eq!(open(2048..24576, 2048, 0), Ok(()));
    assert_eq!(open(2048..26624, 2048, 0), Err(ConfigError::OutsideFlash));
}

#[test]
fn a_driver_must_have_sizes_that_the_slot_can_use() {
    fn open<const SECTOR: usize, const WORD: usize>() -> Result<(), Error<'static>> {
        let mut flash = Nor::<SECTOR, WORD>(Device::empty(USUAL, 8).chip);
        let config = Config::new(NAME, &OWNER, 0..5 * SECTOR as u32, SECTOR as u32);
        Slot::open(&mut flash, config, &mut Ram::new(&mut [0; 64])).map(drop)
    }
    assert_eq!(open::<2048, 64>(), Ok(()));
    assert_eq!(open::<2048, 128>(), Err(Error::BadConfig(ConfigError::WordSize)));
    assert_eq!(open::<2048, 12>(), Err(Error::BadConfig(ConfigError::WordSize)));
    assert_eq!(open::<2000, 4>(), Err(Error::BadConfig(ConfigError::SectorSize)));
}

#[test]
fn another_name_or_layout_does_not_open_what_is_stored() {
    let device = Device::empty(USUAL, 8);
    device.update(&FIRST).unwrap();
    let changes: [fn(&mut Config<'_>); 4] = [
        |config| config.name = "sleep",
        |config| config.size -= 2048,
        |config| config.bank_size += 2048,
        |config| config.page_size = 4096,
    ];
    for change in changes {
        let mut other = device.clone();
        change(&mut other.config);
        assert_eq!(other.try_boot(look), Err(Error::OtherSlot));
    }
    assert_eq!(device.status(), Ok(()));
}

#[test]
fn two_slots_share_a_flash() {
    let steps =
        Device { config: Config::new(NAME, &OWNER, 2048..12288, 2048), ..Device::empty(USUAL, 8) };
    let config = Config::new("sleep", &OWNER, 12288..22528, 2048);
    let sleep = Device { chip: steps.chip.clone(), config, cells: steps.cells };
    let terms = stanchc::signing::Terms { slot: "sleep", ..terms(1) };
    let update = [signed(&binary(POLICY, &[Signer::Vendor]), terms), bundle(APP, 1)].concat();
    steps.update(&FIRST).unwrap();
    sleep.update(&update).unwrap();
    steps.boot(|slot| add(slot, 7).and(call(slot, "report")).and(slot.save()).unwrap());
    assert_eq!(steps.seen(), Seen { total: 7, ..IN_USE });
    assert_eq!(sleep.seen(), Seen { version: 1, release: 1, total: 0, days: 0, left: 5 });
}

/// The number in the refusal is just what the app then needs.
#[test]
fn an_update_is_refused_unless_it_will_load() {
    let mut device = Device::empty(USUAL, PAGES);
    device.cells = 8;
    let needed = device.boot(|slot| match slot.update(&FIRST) {
        Err(Error::RamTooSmall { needed, room: 64 }) => needed as usize,
        other => panic!("{other:?}"),
    });
    device.cells = needed / 8 - 1;
    assert!(device.update(&FIRST).unwrap_err().starts_with("ram-too-small: "));
    device.cells += 1;
    device.update(&FIRST).unwrap();
    device.boot(|slot| call(slot, "report").and(slot.save()).unwrap());
    assert_eq!(device.seen().days, 1);

    // A firmware that has less RAM than before says so, whichever part it has no room for.
    for cells in 0..needed / 8 {
        device.cells = cells;
        let status = device.try_boot(|slot| slot.status().map_err(|cause| cause.code()));
        assert_eq!(
            status.unwrap_or_else(|error| Err(error.code())),
            Err("ram-too-small"),
            "{cells}"
        );
    }
}

struct Window(Vec<u8>);

impl Mapped for Window {
    fn bytes(&self, offsets: Range<u32>) -> Option<&[u8]> {
        self.0.get(offsets.start as usize..offsets.end as usize)
    }
}

#[test]
fn a_mapped_app_runs_where_it_lies() {
    let mut device = Device::new();
    device.cells = FIRST.len() / 8;
    assert!(device.status().unwrap_err().starts_with("ram-too-small: "));

    let window: &Window = Box::leak(Box::new(Window(device.chip.borrow().bytes.clone())));
    device.config.mapped = Some(window);
    device.boot(|slot| {
        assert_eq!(look(slot), IN_USE);
        let bundle = slot.verified().unwrap().bundle().signed.as_ptr();
        assert!(window.0.as_ptr_range().contains(&bundle));
        slot.update(&crate::vendor::bundle(APP, 4)).unwrap();
    });
    // The bank that was lent is as it was.
    let start = window.0.windows(FIRST.len()).position(|it| it == *FIRST).unwrap();
    assert!(device.chip.borrow().bytes[start..].starts_with(&FIRST));
}

#[test]
fn a_mapped_policy_is_refused_unless_its_record_can_be_read() {
    let (mut device, update) = (Device::empty(USUAL, PAGES), policy(POLICY, 1));
    let map = |device: &mut Device| {
        let window = Window(device.chip.borrow().bytes.clone());
        device.config.mapped = Some(Box::leak(Box::new(window)));
    };
    map(&mut device);
    device.cells = 9;
    while let Err(why) = device.update(&update) {
        assert!(why.starts_with("ram-too-small: "), "{why}");
        device.cells += 1;
    }
    map(&mut device);
    assert!(device.status().unwrap_err().starts_with("no-bundle: "));
}

#[test]
fn closing_and_updating_leave_no_state_in_ram() {
    let secret = 0x5ec2_e75e_u32;
    let endings: [fn(Slot<'_>); 3] =
        [|_| (), |slot| slot.close(), |mut slot| assert!(slot.update(&bundle(APP, 4)).is_ok())];
    let lingers = endings.map(|end| {
        let device = Device::new();
        let (mut flash, mut cells) = (Nor::<2048, 8>(device.chip.clone()), [0; 1024]);
        let mut ram = Ram::new(&mut cells);
        let mut slot = Slot::open(&mut flash, device.config, &mut ram).unwrap();
        add(&mut slot, i64::from(secret) - IN_USE.total).and(slot.save()).unwrap();
        end(slot);
        cells.map(i64::to_le_bytes).as_flattened().windows(4).any(|it| it == secret.to_le_bytes())
    });
    assert_eq!(lingers, [true, false, false]);
}
