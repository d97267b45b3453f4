//! A NOR flash, for which the host's file `flash.bin` stands. If the file `power` holds a number, that
//! many writes and erases succeed, and the power is cut in the middle of the next.

use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash, check_erase, check_read, check_write,
};

use crate::board;
use crate::host::{self, File};

pub struct Flash {
    file: File,
    steps_left: u64,
}

impl Flash {
    pub fn open() -> Flash {
        let file = File::open_to_write(c"flash.bin").expect("there is no flash.bin");
        Flash { file, steps_left: host::number(c"power").unwrap_or(u64::MAX) }
    }

    /// Gives these bytes their new values, or only half of them if the power is cut.
    fn change(&mut self, offset: u32, bytes: &[u8]) -> Result<(), NorFlashErrorKind> {
        let size = if self.steps_left == 0 { bytes.len() / 2 } else { bytes.len() };
        self.file.write(offset, &bytes[..size]).ok_or(NorFlashErrorKind::Other)?;
        if self.steps_left == 0 {
            board::print(b"power cut\n");
            board::exit(false);
        }
        self.steps_left -= 1;
        Ok(())
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), NorFlashErrorKind> {
        check_read(self, offset, bytes.len())?;
        let wanted = Some(bytes.len());
        let found = self.file.read(offset, bytes).map(<[u8]>::len);
        if found == wanted { Ok(()) } else { Err(NorFlashErrorKind::Other) }
    }

    fn capacity(&self) -> usize {
        32 << 10
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = 4 << 10;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), NorFlashErrorKind> {
        check_erase(self, from, to)?;
        for sector in (from..to).step_by(Flash::ERASE_SIZE) {
            self.change(sector, &[0xff; Flash::ERASE_SIZE])?;
        }
        Ok(())
    }

    /// A write can only clear bits.
    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), NorFlashErrorKind> {
        check_write(self, offset, bytes.len())?;
        let mut room = [0; 64];
        let merged = room.get_mut(..bytes.len()).ok_or(NorFlashErrorKind::Other)?;
        self.read(offset, merged)?;
        for (old, new) in merged.iter_mut().zip(bytes) {
            *old &= new;
        }
        self.change(offset, merged)
    }
}
