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
//!   whole one, the *anchor*, is kept even when a newer record counts. No other page takes more records.
//! - A header whose write or erase was cut off may look whole at a later boot. So the first append after
//!   a boot erases each page that has the remains of one.
//!
//! An app chooses the bytes of its states, so nothing here searches for a pattern. A page's places
//! all have one size, which its header gives, and a record of another size starts a new page.

mod header;
mod recover;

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
    /// It is never erased either. Unless the power was cut, it is the head.
    anchor: Option<Page>,
    /// The first free place of the head, unless it may take no more.
    next_place: Option<u32>,
    /// The greatest that any page has had, even one that got no record.
    sequence: u32,
    has_erased_torn_pages: bool,
}

#[derive(Clone, Copy)]
struct Page {
    index: u32,
    header: Header,
}

fn is_at(page: Option<Page>, index: u32) -> bool {
    page.is_some_and(|page| page.index == index)
}

/// The offsets of the parts of a place.
struct Place {
    opening: u32,
    record: u32,
    closing: u32,
}

impl<'r> Journal<'r> {
    pub fn new(flash: Flash<'r>, layout: Layout) -> Journal<'r> {
        Journal {
            flash,
            layout,
            head: None,
            anchor: None,
            next_place: None,
            sequence: 0,
            has_erased_torn_pages: false,
        }
    }

    /// Stores a record of this size for good. After a failure, it may or may not count.
    pub fn append(&mut self, size: u32, fill: Fill<'_>) -> Done {
        self.erase_torn_pages()?;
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
        self.erase_torn_pages()?;
        self.next_place = None;
        // The flash wears out long before this runs out.
        self.sequence =
            self.sequence.checked_add(1).filter(|&it| it < u32::MAX).ok_or(Error::Flash)?;
        let after = |index: u32| if index + 1 < self.layout.pages { index + 1 } else { 0 };
        let mut index = self.head.map_or(0, |head| after(head.index));
        if is_at(self.anchor, index) {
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

    /// Erases each page whose header is not blank, and was not whole when the journal was recovered or is
    /// not now. If it showed later, its sequence could hide the records that are still to come.
    fn erase_torn_pages(&mut self) -> Done {
        if self.has_erased_torn_pages {
            return Ok(());
        }
        for index in 0..self.layout.pages {
            let offset = self.layout.page(index);
            let header = Header::read(&mut self.flash, offset, self.layout.id)?;
            let is_known = is_at(self.head, index)
                || is_at(self.anchor, index)
                || header.is_some_and(|header| header.sequence <= self.sequence);
            if !is_known && !self.flash.is_erased(offset, header::SIZE)? {
                self.flash.erase(offset, self.layout.page_size)?;
            }
        }
        self.has_erased_torn_pages = true;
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
        self.anchor = Some(page);
        Ok(())
    }

    /// Erases every page but the anchor. A record has just been appended, so that is the head.
    pub fn erase_older_pages(&mut self) -> Done {
        for index in 0..self.layout.pages {
            if !is_at(self.anchor, index) {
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
