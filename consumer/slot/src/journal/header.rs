//! The start of a page of the journal.

use stanch_layers::Hash;

use crate::flash::Flash;
use crate::{Done, Error};

/// The magic number, and the version of the slot's format.
const MARK: [u8; 8] = *b"STNJ\x01\0\0\0";

/// The mark, the layout's id, the sequence and the record's size, and a hash of those.
type Words = [[u8; 8]; 4];

/// It is written twice. If damage to one copy hid the newest page, an older ledger would count.
pub const SIZE: u32 = 2 * size_of::<Words>() as u32;

#[derive(Clone, Copy)]
pub struct Header {
    /// It is greater in each new page.
    pub sequence: u32,
    /// The bytes of each of the page's records.
    pub record_size: u32,
}

impl Header {
    fn words(self, layout_id: [u8; 8]) -> Words {
        let numbers = u64::from(self.record_size) << 32 | u64::from(self.sequence);
        let [mark, id, numbers] = [MARK, layout_id, numbers.to_le_bytes()];
        [mark, id, numbers, Hash::of([mark, id, numbers].as_flattened())]
    }

    pub fn write(self, flash: &mut Flash<'_>, offset: u32, layout_id: [u8; 8]) -> Done {
        let copies = [self.words(layout_id); 2];
        flash.write(offset, &|writer| writer.put(copies.as_flattened().as_flattened()))
    }

    /// Gives `None` for a page that is erased, or whose erase or header was cut off.
    pub fn read(
        flash: &mut Flash<'_>,
        offset: u32,
        layout_id: [u8; 8],
    ) -> Result<Option<Header>, Error<'static>> {
        let mut copies = [Words::default(); 2];
        flash.read(offset, copies.as_flattened_mut().as_flattened_mut())?;
        for [mark, id, numbers, hash] in copies {
            if hash != Hash::of([mark, id, numbers].as_flattened()) {
                continue;
            } else if mark != MARK || id != layout_id {
                return Err(Error::OtherSlot);
            }
            let numbers = u64::from_le_bytes(numbers);
            return Ok(Some(Header {
                sequence: numbers as u32,
                record_size: (numbers >> 32) as u32,
            }));
        }
        Ok(None)
    }
}
