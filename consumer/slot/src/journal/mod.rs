//! A ring of pages to which records are appended. After a power cut, the newest is the one that was
//! being written, or else the one before it.
//!
//! ```text
//! page     | header | place | place | .. |
//! place    | opening mark | record, hash | closing mark |
//! ```
//!
//! Each part of a place starts a word, and is written after the one before it is done:
//!
//! - The opening mark is zeros, and shows that the place is taken. It is the only word that may be
//!   written twice, after a cut that left no trace, and then it gets the same bits.
//! - A record counts once its closing mark has been begun. So one that was cut off never counts, even
//!   if its weak bits happen to read rightly.
//! - A whole closing mark behind a wrong hash can't come from a cut. That is damage.
//! - A closing mark that was only just begun may look erased at a later boot. So the newest page with a
//!   whole one, the *anchor*, is kept even when a newer record counts.
//!
//! An app chooses the bytes of its states, so nothing here searches for a pattern. A page's places
//! all have one size, which its header gives, and a record of another size starts a new page.

mod header;

use stanch_layers::Hash;

use crate::config::Layout;
use crate::flash::{Flash, Writer};
use crate::{Done, Error};
use header::Header;

const CLOSING_MARK: [u8; 4] = *b"done";
pub const HASH_SIZE: u32 = 8;

/// Puts a record's bytes. It is called again if the first place fails.
pub type Fill<'f> = &'f dyn Fn(&mut Writer<'_, '_>) -> Done;

pub struct Journal<'r> {
    pub flash: Flash<'r>,
    pub layout: Layout,
    /// The page with the newest record. It is never erased.
    head: Option<Page>,
    /// The index of the anchor, which is never erased either. Unless the power was cut, it is the head's.
    anchor: Option<u32>,
    /// The first free place of the head, unless it may take no more.
    next_place: Option<u32>,
    /// The greatest that any page has had, even one that got no record.
    sequence: u32,
}

#[derive(Clone, Copy)]
struct Page {
    index: u32,
    header: Header,
}

/// The offsets of the parts of a place.
struct Place {
    opening: u32,
    record: u32,
    closing: u32,
}

impl<'r> Journal<'r> {
    pub fn new(flash: Flash<'r>, layout: Layout) -> Journal<'r> {
        Journal { flash, layout, head: None, anchor: None, next_place: None, sequence: 0 }
    }

    /// Reads the newest record into the start of `room`, and gives its size if there is one. It
    /// writes nothing to the flash.
    pub fn recover(&mut self, room: &mut [u8]) -> Result<Option<usize>, Error<'static>> {
        let mut below = u32::MAX;
        while let Some(page) = self.newest_page(below)? {
            self.sequence = self.sequence.max(page.header.sequence);
            if self.head.is_none()
                && let Some(next_place) = self.read_last_record(page, room)?
            {
                self.head = Some(page);
                // A newer page may yet show a record that was cut off, which would hide any added here.
                self.next_place = (page.header.sequence == self.sequence).then_some(next_place);
            }
            if self.head.is_some() && self.has_whole_mark(page)? {
                self.anchor = Some(page.index);
                break;
            }
            below = page.header.sequence;
        }
        Ok(self.head.map(|head| head.header.record_size as usize))
    }

    fn has_whole_mark(&mut self, page: Page) -> Result<bool, Error<'static>> {
        for index in 0..self.places(page.header.record_size) {
            if self.is_closed(&self.place(page, index))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn is_closed(&mut self, place: &Place) -> Result<bool, Error<'static>> {
        let mut mark = [0; 4];
        self.flash.read(place.closing, &mut mark)?;
        Ok(mark == CLOSING_MARK)
    }

    /// The page with the greatest sequence that is less than `below`.
    fn newest_page(&mut self, below: u32) -> Result<Option<Page>, Error<'static>> {
        let mut newest: Option<Page> = None;
        for index in 0..self.layout.pages {
            if let Some(header) =
                Header::read(&mut self.flash, self.layout.page(index), self.layout.id)?
                && header.sequence < below
                && newest.is_none_or(|page| page.header.sequence < header.sequence)
            {
                newest = Some(Page { index, header });
            }
        }
        Ok(newest)
    }

    /// If the page has a record that counts, reads the last, and gives the page's first free place.
    fn read_last_record(
        &mut self,
        page: Page,
        room: &mut [u8],
    ) -> Result<Option<u32>, Error<'static>> {
        let (size, word_size) = (page.header.record_size, self.flash.word_size);
        let mut next_place = 0;
        for index in (0..self.places(size)).rev() {
            let place = self.place(page, index);
            if !self.flash.is_erased(place.opening, word_size)? {
                next_place = next_place.max(index + 1);
            }
            if self.flash.is_erased(place.closing, word_size)? {
                continue;
            }
            let needed = size + HASH_SIZE;
            let too_small = Error::RamTooSmall { needed: needed.into(), room: room.len() as u64 };
            let bytes = room.get_mut(..needed as usize).ok_or(too_small)?;
            self.flash.read(place.record, bytes)?;
            if bytes.split_last_chunk().is_some_and(|(record, hash)| *hash == Hash::of(record)) {
                return Ok(Some(next_place.max(index + 1)));
            }
            if self.is_closed(&place)? {
                return Err(Error::DamagedRecord);
            }
        }
        Ok(None)
    }

    /// Stores a record of this size for good. After a failure, it may or may not count.
    pub fn append(&mut self, size: u32, fill: Fill<'_>) -> Done {
        if let (Some(page), Some(index)) = (self.head, self.next_place)
            && page.header.record_size == size
            && index < self.places(size)
        {
            self.next_place = Some(index + 1);
            // Some flash refuses a word that a cut has touched, though it reads as erased.
            if self.write_record(page, index, fill).is_ok() {
                return Ok(());
            }
        }
        self.append_to_new_page(size, fill)
    }

    /// [`Journal::append`], to a page that holds nothing else.
    pub fn append_to_new_page(&mut self, size: u32, fill: Fill<'_>) -> Done {
        self.require_room(size.into())?;
        self.next_place = None;
        // The flash wears out long before this runs out.
        self.sequence =
            self.sequence.checked_add(1).filter(|&it| it < u32::MAX).ok_or(Error::Flash)?;
        let after = |index: u32| if index + 1 < self.layout.pages { index + 1 } else { 0 };
        let mut index = self.head.map_or(0, |head| after(head.index));
        if self.anchor == Some(index) {
            index = after(index);
        }
        let page = Page { index, header: Header { sequence: self.sequence, record_size: size } };
        let offset = self.layout.page(index);
        self.flash.erase(offset, self.layout.page_size)?;
        page.header.write(&mut self.flash, offset, self.layout.id)?;
        self.write_record(page, 0, fill)?;
        self.head = Some(page);
        self.next_place = Some(1);
        Ok(())
    }

    fn write_record(&mut self, page: Page, index: u32, fill: Fill<'_>) -> Done {
        let place = self.place(page, index);
        self.flash.write(place.opening, &|writer| writer.put(&[0]))?;
        self.flash.write(place.record, &|writer| {
            fill(writer)?;
            writer.put(&writer.hash.finish())
        })?;
        self.flash.write(place.closing, &|writer| writer.put(&CLOSING_MARK))?;
        self.anchor = Some(page.index);
        Ok(())
    }

    /// Erases every page but the anchor. A record has just been appended, so that is the head.
    pub fn erase_older_pages(&mut self) -> Done {
        for index in 0..self.layout.pages {
            if self.anchor != Some(index) {
                self.flash.erase(self.layout.page(index), self.layout.page_size)?;
            }
        }
        Ok(())
    }

    /// Fails unless a page can hold a record of this size.
    pub fn require_room(&self, size: u64) -> Done {
        let needed = u64::from(header::SIZE) + self.place_size(size);
        let room = self.layout.page_size.into();
        if needed <= room { Ok(()) } else { Err(Error::PageTooSmall { needed, room }) }
    }

    /// How many records of this size a page holds.
    pub fn places(&self, size: u32) -> u32 {
        let place_size = u32::try_from(self.place_size(size.into())).unwrap_or(u32::MAX);
        (self.layout.page_size - header::SIZE).checked_div(place_size).unwrap_or(0)
    }

    fn place_size(&self, record_size: u64) -> u64 {
        let word_size = u64::from(self.flash.word_size);
        let padded = (record_size + u64::from(HASH_SIZE) + word_size - 1) & !(word_size - 1);
        word_size + padded + word_size
    }

    /// The page has a place with this index.
    fn place(&self, page: Page, index: u32) -> Place {
        let size = self.place_size(page.header.record_size.into()) as u32;
        let opening = self.layout.page(page.index) + header::SIZE + index * size;
        let word_size = self.flash.word_size;
        Place { opening, record: opening + word_size, closing: opening + size - word_size }
    }
}
