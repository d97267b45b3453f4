//! Tries one mutant after another. The host translates a pool of cases with each, and the firmware
//! `lockstep` then runs only those whose code has changed.

use std::cell::Cell;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::process::Command;

use stanch_core::{Policy, Verified};
use stanch_thumb::{TranslateError, translate_for};

use crate::encodings::{Census, check_encoders};

/// What the board's slot holds, with a margin.
const SLOT_BYTES: usize = 3_900_000;
/// A mutant that is chosen this often in one translation is in an endless loop.
const MOST_USES: u32 = 30_000_000;
/// The cases to run for a mutant of what only the device executes.
const GENERAL_CASES: usize = 100;
const RUN_BY_DEVICE: [&str; 4] = ["boundary.rs", "entries.rs", "lib.rs", "run.rs"];

thread_local! {
    /// The mutant that is switched on, or 0, and how often it has been used.
    static ACTIVE: Cell<u32> = const { Cell::new(0) };
    static USES: Cell<u32> = const { Cell::new(0) };
}

/// The rewritten translator calls it.
#[unsafe(no_mangle)]
fn is_mutant(number: u32) -> bool {
    let is_active = number == ACTIVE.get();
    if is_active {
        USES.set(USES.get() + 1);
        assert!(USES.get() < MOST_USES);
    }
    is_active
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Caught,
    /// It agrees with `step`, and some of its code is larger and none is smaller.
    Larger,
    /// It agrees with `step`, with other code.
    OtherCode,
    /// It changes no byte of any case's code.
    SameCode,
}

#[derive(Clone, Copy, PartialEq)]
struct Code {
    size: usize,
    hash: u64,
}

struct Case {
    /// As the firmware reads it.
    bytes: &'static [u8],
    verified: Verified<'static>,
    /// What the translator itself makes of it, for each chip.
    code: [Code; 2],
}

pub struct Judge {
    cases: Vec<Case>,
    buffer: Vec<u16>,
    tools: Tools,
}

#[derive(clap::Args)]
pub struct Tools {
    /// The folder for its files
    #[arg(long)]
    pub work: PathBuf,
    /// The script that starts QEMU
    #[arg(long)]
    qemu: PathBuf,
    /// The firmware `lockstep` with the rewritten translator, for a processor with an FPU
    #[arg(long)]
    with_fpu: PathBuf,
    /// The same for one without
    #[arg(long)]
    without_fpu: PathBuf,
    /// The most cases to run for a mutant
    #[arg(long, default_value_t = 200)]
    most: usize,
}

/// Whether each has an FPU.
const CHIPS: [bool; 2] = [true, false];

/// Each file follows its length, which stays in front of it here.
fn files(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let len = u32::from_le_bytes(*bytes.first_chunk()?) as usize;
        bytes.split_off(..4 + len)
    })
}

/// Gives `None` if the translator fails or panics.
fn translate(verified: &Verified<'_>, has_fpu: bool, buffer: &mut [u16]) -> Option<Code> {
    USES.set(0);
    let size = catch_unwind(AssertUnwindSafe(|| {
        Some(translate_for(verified, buffer, has_fpu).ok()?.size())
    }))
    .ok()??;
    let mut hasher = DefaultHasher::new();
    buffer.get(..size / 2)?.hash(&mut hasher);
    Some(Code { size, hash: hasher.finish() })
}

impl Judge {
    pub fn new(pool: &'static [u8], tools: Tools) -> Judge {
        let mut buffer = vec![0; 2 << 20];
        let case = |bytes: &'static [u8]| {
            let parts = Vec::from_iter(files(&bytes[4..]).map(|part| &part[4..]));
            let verified =
                stanch_core::verify(parts[2], &Policy::decode(parts[1]).unwrap(), |_| Ok(0))
                    .unwrap();
            Case {
                bytes,
                verified,
                code: CHIPS.map(|has_fpu| translate(&verified, has_fpu, &mut buffer).unwrap()),
            }
        };
        let cases = files(pool).map(case).collect();
        Judge { cases, buffer, tools }
    }

    /// Were the rewritten translator broken, no mutant would survive.
    pub fn passes_unmutated(&self) -> bool {
        let general = Vec::from_iter(0..GENERAL_CASES);
        (0..CHIPS.len()).all(|chip| self.agrees(0, chip, &general))
            && self.encodes("assembler/", &general)
            && self.knows_its_size()
    }

    pub fn verdict(&mut self, mutant: u32, file: &str) -> Verdict {
        ACTIVE.set(mutant);
        let verdict = self.survives(mutant, file).unwrap_or(Verdict::Caught);
        ACTIVE.set(0);
        verdict
    }

    fn survives(&mut self, mutant: u32, file: &str) -> Option<Verdict> {
        let (mut changed, mut ran) = (Vec::new(), 0);
        let (mut has_grown, mut has_shrunk) = (false, false);
        for (chip, has_fpu) in CHIPS.into_iter().enumerate() {
            // The second chip differs only in its floats, so it is tried only where the first shows no change.
            if !changed.is_empty() {
                break;
            }
            for index in 0..self.cases.len() {
                let case = &self.cases[index];
                let (found, own) =
                    (translate(&case.verified, has_fpu, &mut self.buffer)?, case.code[chip]);
                has_grown |= found.size > own.size;
                has_shrunk |= found.size < own.size;
                if found != own && changed.len() < self.tools.most {
                    changed.push(index);
                }
                // Most mutants fail on the first few cases.
                if changed.len() >= 4 * ran + 4 {
                    self.agrees(mutant, chip, &changed[ran..]).then_some(())?;
                    ran = changed.len();
                }
            }
            self.agrees(mutant, chip, &changed[ran..]).then_some(())?;
        }
        let general = Vec::from_iter(0..GENERAL_CASES);
        let is_run_by_device = RUN_BY_DEVICE.contains(&file);
        let passes = self.knows_its_size()
            && self.encodes(file, &changed)
            && (!is_run_by_device || self.agrees(mutant, 0, &general));
        passes.then_some(match changed.is_empty() {
            true => Verdict::SameCode,
            false if has_grown && !has_shrunk => Verdict::Larger,
            false => Verdict::OtherCode,
        })
    }

    /// Runs these cases under QEMU.
    fn agrees(&self, mutant: u32, chip: usize, mut cases: &[usize]) -> bool {
        let Tools { work, qemu, with_fpu, without_fpu, .. } = &self.tools;
        while !cases.is_empty() {
            let mut slot = Vec::new();
            while let Some(case) = cases.first().map(|&index| self.cases[index].bytes)
                && slot.len() + case.len() < SLOT_BYTES
            {
                slot.extend(case);
                cases = &cases[1..];
            }
            fs::write(work.join("slot"), slot).unwrap();
            let mut command = Command::new(qemu);
            command.arg(if CHIPS[chip] { with_fpu } else { without_fpu }).arg(work.join("slot"));
            command.env(
                "QEMU_FLAGS",
                format!("-icount shift=0 -device loader,addr=0x3ffffc,data={mutant},data-len=4"),
            );
            if !command.env("QEMU_SECONDS", "60").output().unwrap().status.success() {
                return false;
            }
        }
        true
    }

    /// The disassembler reads each encoder as it was meant, and knows each instruction of these cases.
    fn encodes(&self, file: &str, cases: &[usize]) -> bool {
        let check = || {
            let (mut census, mut buffer) = (Census::default(), vec![0; self.buffer.len()]);
            for &index in cases {
                USES.set(0);
                census.add(
                    translate_for(&self.cases[index].verified, &mut buffer, true).unwrap().code(),
                )?;
            }
            if !cases.is_empty() {
                census.check(&self.tools.work)?;
            }
            if file.starts_with("assembler/") { check_encoders(&self.tools.work) } else { Ok(0) }
        };
        matches!(catch_unwind(AssertUnwindSafe(check)), Ok(Ok(_)))
    }

    fn knows_its_size(&self) -> bool {
        let verified = &self.cases[0].verified;
        let check = || {
            let Err(TranslateError::BufferTooSmall { needed }) =
                translate_for(verified, &mut [], true)
            else {
                return false;
            };
            let mut buffer = vec![0; needed / 2];
            translate_for(verified, &mut buffer[1..], true).err()
                == Some(TranslateError::BufferTooSmall { needed })
                && translate_for(verified, &mut buffer, true).is_ok_and(|it| it.size() == needed)
        };
        catch_unwind(AssertUnwindSafe(check)).unwrap_or(false)
    }
}
