//! A NOR flash that holds its user to the rules, counts erases, and tears a write or an erase.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash, check_erase, check_read, check_write,
};
use stanch::slot::Driver;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sizes {
    pub sector: usize,
    pub word: usize,
}

pub fn all_sizes() -> impl Iterator<Item = Sizes> {
    [2048, 4096].into_iter().flat_map(|sector| [1, 4, 8, 16].map(|word| Sizes { sector, word }))
}

/// What is left of a write or an erase when the power goes.
#[derive(Clone, Copy, Debug)]
pub enum Tear {
    /// This many of the bits that were to change have changed, from the first on.
    After(usize),
    /// Each has changed with a chance of this many in 256.
    Scattered(u8),
    /// Each reads as either value, and perhaps as the other after the next boot.
    Weak,
    /// As `After`, and the next bit is weak.
    WeakAfter(usize),
    /// Only the first bit that was to change is weak, and the first from the 32nd byte on.
    Faint,
    /// The words hold anything, as they may with ECC.
    Garbage,
    /// All but the first 64 bytes are zero, since some flash programs a sector before it erases it.
    Zeroed,
}

impl Tear {
    /// Takes the number of bits that were to change.
    pub fn samples(bits: usize) -> Vec<Tear> {
        let counts = [0, 1, bits / 2, bits.saturating_sub(1), bits].map(Tear::After);
        let others =
            [Tear::Scattered(4), Tear::Scattered(250), Tear::Weak, Tear::Garbage, Tear::Zeroed];
        [counts, others].concat()
    }
}

/// It comes after this many more writes and erases.
#[derive(Clone, Copy, Debug)]
pub struct Cut {
    pub step: usize,
    pub tear: Tear,
    /// If so, only that one step fails, as with a glitch on the bus.
    pub power_stays: bool,
}

/// A write or an erase that has been asked for.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub is_erase: bool,
    pub bits: usize,
}

#[derive(Clone)]
pub struct Chip {
    pub sizes: Sizes,
    pub bytes: Vec<u8>,
    /// For each word, whether it has been written since its sector was last erased whole.
    is_touched: Vec<bool>,
    /// The numbers of the bits that are weak.
    weak: Vec<usize>,
    pub erases: Vec<u32>,
    pub steps: Vec<Step>,
    pub cut: Option<Cut>,
    pub is_off: bool,
    /// Writes to these offsets report success, and change nothing.
    pub worn_out: Range<usize>,
    pub fails_reads: bool,
    pub rng: fastrand::Rng,
}

impl Chip {
    pub fn new(sizes: Sizes, sectors: usize) -> Chip {
        let size = sizes.sector * sectors;
        Chip {
            sizes,
            bytes: vec![0xff; size],
            is_touched: vec![false; size / sizes.word],
            weak: Vec::new(),
            erases: vec![0; sectors],
            steps: Vec::new(),
            cut: None,
            is_off: false,
            worn_out: 0..0,
            fails_reads: false,
            rng: fastrand::Rng::with_seed(1),
        }
    }

    pub fn boot(&mut self) {
        self.is_off = false;
        self.cut = None;
        self.steps.clear();
        for &bit in &self.weak {
            self.bytes[bit / 8] ^= u8::from(self.rng.bool()) << (bit % 8);
        }
    }

    fn write(&mut self, offset: usize, bytes: &[u8]) -> Result<(), NorFlashErrorKind> {
        assert!(offset % 64 + bytes.len() <= 64, "a write crosses a multiple of 64");
        let words = offset / self.sizes.word..(offset + bytes.len()) / self.sizes.word;
        if self.is_off {
            return Err(NorFlashErrorKind::Other);
        } else if self.worn_out.contains(&offset) {
            return Ok(());
        } else if self.is_touched[words.clone()].contains(&true) {
            // The slot can't know of a cut that has left no trace.
            let looks_erased = self.bytes[offset..][..bytes.len()].iter().all(|&it| it == 0xff);
            assert!(looks_erased && bytes.iter().all(|&it| it == 0), "{offset} is written twice");
            if self.sizes.word >= 8 {
                return Err(NorFlashErrorKind::Other);
            }
        }
        self.is_touched[words].fill(true);
        self.change(offset, bytes, false)
    }

    fn erase(&mut self, offset: usize) -> Result<(), NorFlashErrorKind> {
        if self.is_off {
            return Err(NorFlashErrorKind::Other);
        }
        let Sizes { sector, word } = self.sizes;
        self.erases[offset / sector] += 1;
        let erased = self.change(offset, &vec![0xff; sector], true);
        self.is_touched[offset / word..][..sector / word].fill(erased.is_err());
        erased
    }

    fn change(
        &mut self,
        offset: usize,
        wanted: &[u8],
        is_erase: bool,
    ) -> Result<(), NorFlashErrorKind> {
        let range = offset..offset + wanted.len();
        let mut bits = 0;
        for (old, new) in self.bytes[range.clone()].iter().zip(wanted) {
            bits += (old ^ new).count_ones() as usize;
        }
        self.steps.push(Step { is_erase, bits });
        match self.cut {
            Some(Cut { step, tear, power_stays }) if step + 1 == self.steps.len() => {
                self.tear(offset, wanted, tear, is_erase);
                self.is_off = !power_stays;
                Err(NorFlashErrorKind::Other)
            }
            _ => {
                self.weak.retain(|bit| !range.contains(&(bit / 8)));
                self.bytes[range].copy_from_slice(wanted);
                Ok(())
            }
        }
    }

    fn tear(&mut self, offset: usize, wanted: &[u8], tear: Tear, is_erase: bool) {
        let mut changed = 0;
        let mut faint_from = Some(offset);
        for (at, &new) in (offset..).zip(wanted) {
            let differing = self.bytes[at] ^ new;
            match tear {
                Tear::Garbage => self.bytes[at] = self.rng.u8(..),
                Tear::Zeroed if is_erase && at - offset >= 64 => self.bytes[at] = 0,
                _ if differing == 0 => {}
                _ => {
                    for bit in (0..8).filter(|bit| differing >> bit & 1 == 1) {
                        let is_weak = match tear {
                            Tear::Weak => true,
                            Tear::WeakAfter(count) => changed == count,
                            Tear::Faint => faint_from.is_some_and(|from| at >= from),
                            _ => false,
                        };
                        if is_weak {
                            self.weak.push(at * 8 + bit);
                            faint_from = (at < offset + 32).then_some(offset + 32);
                        }
                        let flips = match tear {
                            _ if is_weak => self.rng.bool(),
                            Tear::After(count) | Tear::WeakAfter(count) => changed < count,
                            Tear::Scattered(chance) => self.rng.u8(..) < chance,
                            _ => false,
                        };
                        self.bytes[at] ^= u8::from(flips) << bit;
                        changed += 1;
                    }
                }
            }
        }
    }
}

/// A driver for a chip. Those with wide words also read only four bytes at a time.
pub struct Nor<const SECTOR: usize, const WORD: usize>(pub Rc<RefCell<Chip>>);

impl<const SECTOR: usize, const WORD: usize> ErrorType for Nor<SECTOR, WORD> {
    type Error = NorFlashErrorKind;
}

impl<const SECTOR: usize, const WORD: usize> ReadNorFlash for Nor<SECTOR, WORD> {
    const READ_SIZE: usize = if WORD == 16 { 4 } else { 1 };

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), NorFlashErrorKind> {
        check_read(self, offset, bytes.len()).unwrap();
        let chip = self.0.borrow();
        bytes.copy_from_slice(&chip.bytes[offset as usize..][..bytes.len()]);
        if chip.is_off || chip.fails_reads { Err(NorFlashErrorKind::Other) } else { Ok(()) }
    }

    fn capacity(&self) -> usize {
        self.0.borrow().bytes.len()
    }
}

impl<const SECTOR: usize, const WORD: usize> NorFlash for Nor<SECTOR, WORD> {
    const WRITE_SIZE: usize = WORD;
    const ERASE_SIZE: usize = SECTOR;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), NorFlashErrorKind> {
        check_erase(self, from, to).unwrap();
        (from..to).step_by(SECTOR).try_for_each(|offset| self.0.borrow_mut().erase(offset as usize))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), NorFlashErrorKind> {
        check_write(self, offset, bytes.len()).unwrap();
        self.0.borrow_mut().write(offset as usize, bytes)
    }
}

/// The [`Nor`] with the chip's sizes.
pub fn driver(chip: &Rc<RefCell<Chip>>) -> Box<dyn Driver> {
    fn with_sector<const SECTOR: usize>(word: usize, chip: Rc<RefCell<Chip>>) -> Box<dyn Driver> {
        match word {
            1 => Box::new(Nor::<SECTOR, 1>(chip)),
            4 => Box::new(Nor::<SECTOR, 4>(chip)),
            8 => Box::new(Nor::<SECTOR, 8>(chip)),
            16 => Box::new(Nor::<SECTOR, 16>(chip)),
            32 => Box::new(Nor::<SECTOR, 32>(chip)),
            64 => Box::new(Nor::<SECTOR, 64>(chip)),
            _ => unreachable!(),
        }
    }
    let Sizes { sector, word } = chip.borrow().sizes;
    match sector {
        2048 => with_sector::<2048>(word, chip.clone()),
        4096 => with_sector::<4096>(word, chip.clone()),
        _ => unreachable!(),
    }
}
