//! What the firmware says about a slot, and where its parts then lie.

use core::ops::Range;

use stanch_layers::Hash;

use crate::ConfigError;
use crate::flash::{CHUNK, Geometry};

/// Which slot this is, whose it is, and where it lies.
///
/// The name and the sizes can't change once the slot holds something, unless it is erased.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Config<'r> {
    /// A policy must be signed for this name.
    pub name: &'r str,
    /// The Ed25519 key that must have signed it, from `stanchc key-id --bytes`.
    pub owner: &'r [u8; 32],
    /// The offset of the slot's first sector in the flash.
    pub start: u32,
    /// The bytes of flash that it takes: two banks, and at least three pages.
    pub size: u32,
    /// The bytes of a bank, which must hold the signed policy and the bundle.
    pub bank_size: u32,
    /// The bytes of a page, which must hold the states and the ledger. 0 stands for one sector.
    pub page_size: u32,
    /// With this, the policy and the bundle are used where they lie, and take no RAM.
    pub mapped: Option<&'r dyn Mapped>,
}

/// Flash that the processor can read as memory, and that nobody but this firmware can write.
pub trait Mapped {
    /// The bytes at these offsets in the flash. The slot asks only for the bank that is in use, and
    /// does not write to that bank until it has been opened again.
    fn bytes(&self, offsets: Range<u32>) -> Option<&[u8]>;
}

impl<'r> Config<'r> {
    /// A slot in this range of the flash, with pages of one sector. Each number is whole sectors.
    pub const fn new(
        name: &'r str,
        owner: &'r [u8; 32],
        flash: Range<u32>,
        bank_size: u32,
    ) -> Config<'r> {
        let (start, size) = (flash.start, flash.end.saturating_sub(flash.start));
        Config { name, owner, start, size, bank_size, page_size: 0, mapped: None }
    }
}

/// The journal's head, its anchor, and one to erase.
const LEAST_PAGES: u32 = 3;

/// Where a slot's parts lie. Every offset in it is inside the flash.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    start: u32,
    pub pages: u32,
    pub page_size: u32,
    pub bank_size: u32,
    /// Tells this layout, and this slot's name, from any other.
    pub id: [u8; 8],
}

impl Layout {
    pub fn new(config: &Config<'_>, geometry: Geometry) -> Result<Layout, ConfigError> {
        let Config { name, start, size, bank_size, .. } = *config;
        let sector = geometry.sector_size;
        let is_fit = |size: u32| size.is_power_of_two() && size <= CHUNK;
        if !is_fit(geometry.write_size) || !is_fit(geometry.read_size) {
            return Err(ConfigError::WordSize);
        }
        if sector == 0 || !sector.is_multiple_of(CHUNK) {
            return Err(ConfigError::SectorSize);
        }
        let page_size = if config.page_size == 0 { sector } else { config.page_size };
        let numbers = [start, size, bank_size, page_size];
        if bank_size == 0 || !numbers.iter().all(|number| number.is_multiple_of(sector)) {
            return Err(ConfigError::NotWholeSectors);
        }
        if start.checked_add(size).is_none_or(|end| end > geometry.capacity) {
            return Err(ConfigError::OutsideFlash);
        }
        let journal_size = size.saturating_sub(bank_size).saturating_sub(bank_size);
        let pages = journal_size.checked_div(page_size).filter(|&pages| pages >= LEAST_PAGES);
        let pages = pages.ok_or(ConfigError::TooFewPages)?;

        let mut id = Hash::default();
        for number in [pages, page_size, bank_size, geometry.word_size()] {
            id.add(&number.to_le_bytes());
        }
        id.add(name.as_bytes());
        Ok(Layout { start, pages, page_size, bank_size, id: id.finish() })
    }

    /// The offset of a page.
    pub fn page(&self, index: u32) -> u32 {
        self.start + index * self.page_size
    }

    /// The offset of a bank.
    pub fn bank(&self, bank: Bank) -> u32 {
        self.page(self.pages) + bank as u32 * self.bank_size
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) enum Bank {
    #[default]
    First,
    Second,
}

impl Bank {
    pub fn other(self) -> Bank {
        match self {
            Bank::First => Bank::Second,
            Bank::Second => Bank::First,
        }
    }
}
