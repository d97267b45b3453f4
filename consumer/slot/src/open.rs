//! Opening a slot, which is the same after an update as after a power cut, and closing it.

use bytemuck::must_cast_slice_mut;
use embedded_storage::nor_flash::NorFlash;
use stanch_layers::{Ledger, Policy, Verified};
use zeroize::Zeroize;

use crate::app::App;
use crate::config::Layout;
use crate::flash::{Driver, Flash};
use crate::image::Image;
use crate::journal::Journal;
use crate::ram::{Needs, take_first, take_last};
use crate::record::{Record, Summary};
use crate::{Config, Error, Ram, Slot};

/// What a slot has installed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The version of its policy, or 0 if it has none.
    pub policy_version: u64,
    /// It refuses a bundle with a lower release number.
    pub highest_release: u64,
    /// How many saves, refills and writes of the ledger it takes to erase each of the journal's sectors once.
    pub writes_per_erase: u32,
}

/// An app that has passed every check.
struct Checked<'r> {
    policy: Policy<'r>,
    program: &'r Verified<'r>,
}

impl<'r> Slot<'r> {
    /// Reads what the slot last stored, checks the policy and the bundle again, and loads the app. It
    /// writes nothing to the flash. Flash that holds no slot is an empty one.
    ///
    /// A slot whose app is missing or refused still opens, so that it can be updated.
    /// [`Slot::status`] tells.
    pub fn open(
        flash: &'r mut impl NorFlash,
        config: Config<'r>,
        ram: &'r mut Ram<'r>,
    ) -> Result<Slot<'r>, Error<'static>> {
        Slot::open_with(flash, config, ram)
    }

    #[doc(hidden)]
    pub fn open_with(
        driver: &'r mut dyn Driver,
        config: Config<'r>,
        Ram { cells, program }: &'r mut Ram<'r>,
    ) -> Result<Slot<'r>, Error<'static>> {
        // The record is taken from the front of these, the image from the back, and the app gets the rest.
        let mut cells: &'r mut [i64] = cells;
        let ram_size = size_of_val(cells);
        let mut journal = journal_of(driver, &config)?;
        let (summary, stored) = read_record(&mut journal, must_cast_slice_mut(cells))?;

        let image = require_ram(stored.to_open(&config), ram_size)
            .and_then(|()| read_image(&mut journal, &config, &summary, &mut cells));
        if let Err(Error::Flash) = image {
            return Err(Error::Flash);
        }
        let mut checked = check(image, &config, program);
        let mut needs = stored;
        if let Ok(app) = &checked {
            match extend_ledger(app, &config, stored, must_cast_slice_mut(cells), ram_size) {
                Ok(extended) => needs = extended,
                Err(cause) => checked = Err(cause),
            }
        }

        let record = take_first(&mut cells, needs.record() as usize).and_then(Record::new);
        let record = record.ok_or(Error::Fault)?;
        let app = checked.and_then(|Checked { policy, program }| {
            App::new(program, &policy, &record, cells).ok_or(Error::Fault)
        });
        Ok(Slot { config, journal, record, image, app, ram_size })
    }

    /// Whether the slot has an app that can run, and else why not.
    pub fn status(&self) -> Result<(), Error<'r>> {
        match &self.app {
            Ok(_) => Ok(()),
            Err(cause) => Err(*cause),
        }
    }

    /// What it had installed when it was opened.
    pub fn info(&self) -> Info {
        let Summary { policy_version, highest_release, .. } = self.record.summary;
        let writes_per_erase = self.journal.places(self.record.size()) * self.journal.layout.pages;
        Info { policy_version, highest_release, writes_per_erase }
    }

    /// Wipes the secrets in its RAM. It saves nothing.
    pub fn close(mut self) {
        self.unload();
    }

    pub(crate) fn unload(&mut self) {
        if let Ok(app) = core::mem::replace(&mut self.app, Err(Error::Replaced)) {
            app.wipe();
        }
        self.record.states.zeroize();
    }

    /// Empties a slot, whatever its flash holds. That erases its states, refills every budget, and lets
    /// any older policy and release in again. Do this only on the owner's word, and never because the
    /// slot can't be opened. If the power is cut, do it again.
    pub fn erase(flash: &mut impl NorFlash, config: Config<'_>) -> Result<(), Error<'static>> {
        Slot::erase_with(flash, config)
    }

    #[doc(hidden)]
    pub fn erase_with(driver: &mut dyn Driver, config: Config<'_>) -> Result<(), Error<'static>> {
        journal_of(driver, &config)?.flash.erase(config.start, config.size)
    }
}

fn journal_of<'r>(
    driver: &'r mut dyn Driver,
    config: &Config<'_>,
) -> Result<Journal<'r>, Error<'static>> {
    let geometry = driver.geometry();
    let layout = Layout::new(config, geometry).map_err(Error::BadConfig)?;
    Ok(Journal::new(Flash::new(driver, geometry), layout))
}

pub(crate) fn require_ram(needed: u64, ram_size: usize) -> Result<(), Error<'static>> {
    let room = ram_size as u64;
    if needed <= room { Ok(()) } else { Err(Error::RamTooSmall { needed, room }) }
}

/// Reads the newest record into the start of `room`, or makes that of an empty slot there.
fn read_record(
    journal: &mut Journal<'_>,
    room: &mut [u8],
) -> Result<(Summary, Needs), Error<'static>> {
    let size = match journal.recover(room)? {
        Some(size) => size,
        None => Record::write_empty(room)?,
    };
    let summary = Summary::read(room).ok_or(Error::DamagedRecord)?;
    let ledger = size.checked_sub(summary.ledger_offset()).ok_or(Error::DamagedRecord)? as u64;
    let needs =
        Needs { image: summary.image_size.into(), states: summary.states_size.into(), ledger };
    Ok((summary, needs))
}

/// Gives each new budget a row in the record at the start of `room`, if the app then fits the RAM.
fn extend_ledger(
    app: &Checked<'_>,
    config: &Config<'_>,
    stored: Needs,
    room: &mut [u8],
    ram_size: usize,
) -> Result<Needs, Error<'static>> {
    let (offset, size) = (Summary::SIZE + stored.states as usize, stored.ledger as usize);
    let ledger = room.get_mut(offset..).ok_or(Error::Fault)?;
    let extended = Needs { ledger: extended_size(ledger, size, &app.policy)?, ..stored };
    require_ram(extended.to_load(config, &app.policy, app.program), ram_size)?;
    Ledger::extend(&app.policy, ledger, size).ok_or(Error::Fault)?;
    Ok(extended)
}

/// The bytes that the ledger at the start of `room` takes under this policy.
pub(crate) fn extended_size(
    room: &mut [u8],
    size: usize,
    policy: &Policy<'_>,
) -> Result<u64, Error<'static>> {
    let ledger = room.get_mut(..size).and_then(Ledger::open).ok_or(Error::DamagedRecord)?;
    Ok(ledger.extended_size(policy) as u64)
}

/// Copies the image to the end of the cells, unless the flash is mapped.
fn read_image<'r>(
    journal: &mut Journal<'_>,
    config: &Config<'r>,
    summary: &Summary,
    cells: &mut &'r mut [i64],
) -> Result<Image<'r>, Error<'static>> {
    let (offset, size) = (journal.layout.bank(summary.bank), summary.image_size);
    if size == 0 {
        return Ok(Image::default());
    } else if size > journal.layout.bank_size {
        return Err(Error::DamagedImage);
    }
    let bytes = match config.mapped {
        Some(mapped) => mapped.bytes(offset..offset + size).ok_or(Error::Flash)?,
        None => {
            let copy = take_last(cells, size as usize).ok_or(Error::DamagedImage)?;
            journal.flash.read(offset, copy)?;
            copy
        }
    };
    match Image::split(bytes) {
        Ok(image) if image.hash() == summary.image_hash => Ok(image),
        _ => Err(Error::DamagedImage),
    }
}

/// The hash shows only damage, so the signatures and the certificate are checked at each opening.
fn check<'r>(
    image: Result<Image<'r>, Error<'static>>,
    config: &Config<'r>,
    program: &'r mut Option<Verified<'r>>,
) -> Result<Checked<'r>, Error<'r>> {
    let image = image?;
    let policy = image.check_policy(config)?.policy;
    *program = image.check_bundle(&policy)?;
    Ok(Checked { policy, program: program.as_ref().ok_or(Error::NoBundle)? })
}
