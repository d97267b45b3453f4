//! A firmware with one slot.

use std::cell::RefCell;
use std::rc::Rc;

use stanch::slot::{Config, Error, Ram, Slot};

use crate::flash::{Chip, Cut, Sizes, driver};
use crate::vendor::{FIRST, NAME, OWNER};

pub const PAGES: usize = 3;

pub struct Device {
    pub chip: Rc<RefCell<Chip>>,
    pub config: Config<'static>,
    pub cells: usize,
}

impl Clone for Device {
    fn clone(&self) -> Device {
        Device { chip: Rc::new(RefCell::new(self.chip.borrow().clone())), ..*self }
    }
}

impl Device {
    /// Its banks have one sector each, and a sector that is not the slot's lies on either side.
    pub fn empty(sizes: Sizes, pages: usize) -> Device {
        let (sector, sectors) = (sizes.sector as u32, pages as u32 + 2);
        let config = Config::new(NAME, &OWNER, sector..(1 + sectors) * sector, sector);
        Device { chip: Rc::new(RefCell::new(Chip::new(sizes, pages + 4))), config, cells: 1024 }
    }

    /// It has the first update, and has saved a total of 20 and used its gate once.
    pub fn in_use(sizes: Sizes) -> Device {
        let device = Device::empty(sizes, PAGES);
        device.update(&FIRST).unwrap();
        device.boot(|slot| {
            add(slot, 20).unwrap();
            call(slot, "report").unwrap();
            slot.save().unwrap();
        });
        device
    }

    pub fn new() -> Device {
        Device::in_use(USUAL)
    }

    pub fn try_boot<T>(&self, act: impl FnOnce(&mut Slot<'_>) -> T) -> Result<T, Error<'static>> {
        self.chip.borrow_mut().boot();
        let (mut driver, mut cells) = (driver(&self.chip), vec![-1; self.cells]);
        let mut ram = Ram::new(&mut cells);
        let mut slot = Slot::open_with(&mut *driver, self.config, &mut ram)?;
        assert!(self.chip.borrow().steps.is_empty(), "opening has changed the flash");
        let result = act(&mut slot);
        let erases = &self.chip.borrow().erases;
        assert_eq!([erases[0], erases[erases.len() - 1]], [0, 0], "it has left its range");
        Ok(result)
    }

    #[track_caller]
    pub fn boot<T>(&self, act: impl FnOnce(&mut Slot<'_>) -> T) -> T {
        self.try_boot(act).unwrap()
    }

    #[track_caller]
    pub fn boot_until<T>(&self, cut: Cut, act: impl FnOnce(&mut Slot<'_>) -> T) -> T {
        self.boot(|slot| {
            self.chip.borrow_mut().cut = Some(cut);
            act(slot)
        })
    }

    /// Gives the number of states that were erased, or the code and the sentence of the refusal.
    pub fn update(&self, update: &[u8]) -> Result<u32, String> {
        self.boot(|slot| slot.update(update).map(|it| it.erased_states).map_err(cause))
    }

    /// Whether it has an app after a boot.
    pub fn status(&self) -> Result<(), String> {
        self.boot(|slot| slot.status().map_err(cause))
    }

    #[track_caller]
    pub fn seen(&self) -> Seen {
        self.boot(look)
    }

    /// A state's values after a boot.
    pub fn state(&self, name: &str) -> Vec<i64> {
        self.boot(|slot| {
            call(slot, "look").unwrap();
            values(slot, name)
        })
    }
}

pub const USUAL: Sizes = Sizes { sector: 2048, word: 8 };

pub fn cause(error: Error<'_>) -> String {
    format!("{}: {error}", error.code())
}

/// What a slot with the tests' app holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seen {
    pub version: u64,
    pub release: u64,
    pub total: i64,
    pub days: i64,
    pub left: u32,
}

/// That of [`Device::in_use`].
pub const IN_USE: Seen = Seen { version: 3, release: 3, total: 20, days: 1, left: 4 };

#[track_caller]
pub fn look(slot: &mut Slot<'_>) -> Seen {
    assert_eq!(slot.status(), Ok(()));
    call(slot, "look").unwrap();
    Seen {
        version: slot.info().policy_version,
        release: slot.verified().unwrap().bundle().release,
        total: values(slot, "total")[0],
        days: values(slot, "days")[0],
        left: slot.balance("daily", 0).unwrap().left,
    }
}

pub fn values(slot: &Slot<'_>, name: &str) -> Vec<i64> {
    slot.machine().unwrap().values(name).unwrap().collect()
}

pub fn call(slot: &mut Slot<'_>, entry: &str) -> Result<(), Error<'static>> {
    slot.call(slot.port(entry)?, 0)?;
    slot.run()
}

pub fn add(slot: &mut Slot<'_>, amount: i64) -> Result<(), Error<'static>> {
    slot.call(slot.port("add")?, 0)?;
    slot.set_input("amount", &[amount])?;
    slot.run()
}
