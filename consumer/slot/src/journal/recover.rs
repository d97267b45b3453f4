//! Finding the journal's newest record after a boot.

use stanch_layers::Hash;

use super::{CLOSING_MARK, HASH_SIZE, Header, Journal, Page, Place};
use crate::Error;

impl Journal<'_> {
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
                self.next_place = Some(next_place);
            }
            if self.head.is_some() && self.has_whole_mark(page)? {
                self.anchor = Some(page);
                break;
            }
            below = page.header.sequence;
        }
        // A page that is newer than the anchor may yet show a record that was cut off, or lose one.
        if self.anchor.is_none_or(|anchor| anchor.header.sequence != self.sequence) {
            self.next_place = None;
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
}
