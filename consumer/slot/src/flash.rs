//! Bytes to and from a flash that has words and sectors. Whatever is written or erased is read back.

use embedded_storage::nor_flash::NorFlash;
use stanch_layers::Hash;

use crate::{Done, Error};

/// The most that one read or write takes. None crosses a multiple of this, so none crosses a page of
/// a serial flash either.
pub(crate) const CHUNK: u32 = 64;

/// What an erased byte holds.
pub(crate) const ERASED: u8 = 0xff;

/// A flash's sizes, in bytes.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub struct Geometry {
    pub read_size: u32,
    pub write_size: u32,
    pub sector_size: u32,
    pub capacity: u32,
}

impl Geometry {
    /// Every read and write is whole words. A mark in the journal needs one of four bytes.
    pub(crate) fn word_size(self) -> u32 {
        self.read_size.max(self.write_size).max(4)
    }
}

/// [`NorFlash`] with sizes that are known only at run time, as they are in C. Each method tells
/// whether it has succeeded.
#[allow(missing_docs)]
pub trait Driver {
    fn geometry(&self) -> Geometry;
    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> bool;
    fn write(&mut self, offset: u32, bytes: &[u8]) -> bool;
    fn erase_sector(&mut self, offset: u32) -> bool;
}

impl<F: NorFlash> Driver for F {
    fn geometry(&self) -> Geometry {
        let narrow = |size: usize| u32::try_from(size).unwrap_or(u32::MAX);
        Geometry {
            read_size: narrow(F::READ_SIZE),
            write_size: narrow(F::WRITE_SIZE),
            sector_size: narrow(F::ERASE_SIZE),
            capacity: narrow(self.capacity()),
        }
    }

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> bool {
        F::read(self, offset, bytes).is_ok()
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> bool {
        F::write(self, offset, bytes).is_ok()
    }

    fn erase_sector(&mut self, offset: u32) -> bool {
        self.erase(offset, offset + F::ERASE_SIZE as u32).is_ok()
    }
}

/// Some drivers copy whole words, or use DMA.
#[repr(align(8))]
struct Chunk([u8; CHUNK as usize]);

/// A driver whose geometry has been found fit. Each offset that it is given starts a word.
pub(crate) struct Flash<'r> {
    driver: &'r mut dyn Driver,
    pub word_size: u32,
    sector_size: u32,
}

impl<'r> Flash<'r> {
    pub fn new(driver: &'r mut dyn Driver, geometry: Geometry) -> Flash<'r> {
        Flash { driver, word_size: geometry.word_size(), sector_size: geometry.sector_size }
    }

    /// A size, rounded up to whole words.
    pub fn padded(&self, size: u32) -> u32 {
        size.saturating_add(self.word_size - 1) & !(self.word_size - 1)
    }

    /// Gives `visit` the bytes of a range, a piece at a time.
    fn scan(&mut self, mut offset: u32, size: u32, visit: &mut dyn FnMut(&[u8])) -> Done {
        let end = offset + size;
        let mut chunk = Chunk([0; _]);
        while offset < end {
            let wanted = (end - offset).min(CHUNK - offset % CHUNK);
            let words = chunk.0.get_mut(..self.padded(wanted) as usize).ok_or(Error::Flash)?;
            require(self.driver.read(offset, words))?;
            visit(words.get(..wanted as usize).ok_or(Error::Flash)?);
            offset += wanted;
        }
        Ok(())
    }

    pub fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Done {
        let size = bytes.len() as u32;
        let mut places = bytes.iter_mut();
        self.scan(offset, size, &mut |piece| {
            for (byte, place) in piece.iter().zip(&mut places) {
                *place = *byte;
            }
        })
    }

    pub fn is_erased(&mut self, offset: u32, size: u32) -> Result<bool, Error<'static>> {
        let mut is_erased = true;
        self.scan(offset, size, &mut |piece| is_erased &= piece.iter().all(|&it| it == ERASED))?;
        Ok(is_erased)
    }

    /// Erases each sector that the range touches, from the lowest up. It starts a sector.
    pub fn erase(&mut self, mut offset: u32, size: u32) -> Done {
        let end = offset + size;
        while offset < end {
            require(self.driver.erase_sector(offset))?;
            require(self.is_erased(offset, self.sector_size)?)?;
            offset += self.sector_size;
        }
        Ok(())
    }

    /// Writes what `fill` puts into erased words, with zeros up to the end of the last.
    pub fn write(&mut self, offset: u32, fill: &dyn Fn(&mut Writer<'_, '_>) -> Done) -> Done {
        let chunk = Chunk([0; _]);
        let mut writer = Writer { flash: self, offset, chunk, filled: 0, hash: Hash::default() };
        fill(&mut writer)?;
        writer.flush()
    }
}

/// Gathers bytes into chunks.
pub(crate) struct Writer<'f, 'r> {
    flash: &'f mut Flash<'r>,
    /// Where the chunk will go.
    offset: u32,
    /// It is zero from `filled` on.
    chunk: Chunk,
    filled: u32,
    /// Of all that has been put.
    pub hash: Hash,
}

impl Writer<'_, '_> {
    pub fn put(&mut self, bytes: &[u8]) -> Done {
        self.hash.add(bytes);
        for &byte in bytes {
            *self.chunk.0.get_mut(self.filled as usize).ok_or(Error::Flash)? = byte;
            self.filled += 1;
            if (self.offset + self.filled).is_multiple_of(CHUNK) {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Done {
        if self.filled == 0 {
            return Ok(());
        }
        let size = self.flash.padded(self.filled);
        let words = self.chunk.0.get(..size as usize).ok_or(Error::Flash)?;
        require(self.flash.driver.write(self.offset, words))?;
        let mut is_written = false;
        self.flash.scan(self.offset, size, &mut |found| is_written = found == words)?;
        self.offset += size;
        self.chunk = Chunk([0; _]);
        self.filled = 0;
        require(is_written)
    }
}

fn require(has_succeeded: bool) -> Done {
    if has_succeeded { Ok(()) } else { Err(Error::Flash) }
}
