//! Tries one mutant after another. The host translates a pool of cases with each, and the firmware
//! `lockstep` then runs only those whose code has changed.

use std::collections::HashSet;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use stanch_core::{Policy, Verified};
use stanch_thumb::{TranslateError, translate_for};

use crate::encodings::{Census, check_encoders};

/// What the board's inbox holds, with a margin.
const INBOX_BYTES: usize = 3_900_000;
/// A translation that takes this long is in an endless loop.
const PATIENCE: Duration = Duration::from_secs(5);
/// The cases to run for a mutant of what only the device executes.
const GENERAL_CASES: usize = 60;
const RUN_BY_DEVICE: [&str; 4] = ["boundary.rs", "entries.rs", "lib.rs", "run.rs"];

/// The mutant that is switched on, or 0. The rewritten translator reads it.
#[unsafe(no_mangle)]
static ACTIVE_MUTANT: AtomicU32 = AtomicU32::new(0);
/// The rounds of its loops since the translation began, and when that was.
static ROUNDS: AtomicU32 = AtomicU32::new(0);
static BEGAN: Mutex<Option<Instant>> = Mutex::new(None);

#[unsafe(no_mangle)]
fn count_round() {
    ROUNDS.store(ROUNDS.load(Relaxed) + 1, Relaxed);
    if ROUNDS.load(Relaxed).is_power_of_two() {
        let began = *BEGAN.lock().unwrap();
        assert!(began.is_none_or(|began| began.elapsed() < PATIENCE));
    }
}

fn begin_translating() {
    ROUNDS.store(0, Relaxed);
    *BEGAN.lock().unwrap() = Some(Instant::now());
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

/// Some cases fill all the room that code may take, so a harmless mutant can push them past it.
const TOO_LARGE: Code = Code { size: usize::MAX, hash: 0 };

/// What a mutant does to the pool's code.
#[derive(Default)]
struct Changes {
    cases: Vec<usize>,
    has_grown: bool,
    has_shrunk: bool,
}

struct Case {
    /// As the firmware reads it.
    bytes: &'static [u8],
    /// Its name up to the last slash, such as a template or a limit.
    kind: &'static str,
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
    /// The most cases to run of those that a mutant makes larger, and of the others, beside one of each kind
    #[arg(long, default_value_t = 60)]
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
    begin_translating();
    let translated = catch_unwind(AssertUnwindSafe(|| {
        translate_for(verified, buffer, has_fpu).map(|translation| translation.size())
    }));
    let size = match translated.ok()? {
        Err(TranslateError::TooLarge) => return Some(TOO_LARGE),
        other => other.ok()?,
    };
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
            let name = str::from_utf8(parts[0]).unwrap();
            Case {
                bytes,
                kind: name.rsplit_once('/').unwrap().0,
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
            && self.encodes("", &general)
            && self.knows_its_size()
    }

    pub fn verdict(&mut self, mutant: u32, file: &str) -> Verdict {
        ACTIVE_MUTANT.store(mutant, Relaxed);
        let verdict = self.survives(mutant, file).unwrap_or(Verdict::Caught);
        ACTIVE_MUTANT.store(0, Relaxed);
        verdict
    }

    /// Gives `None` once it is caught.
    fn survives(&mut self, mutant: u32, file: &str) -> Option<Verdict> {
        let with_fpu = self.changes(mutant, 0, self.cases.len())?;
        // The second chip's code differs only in its floats, so a few cases do.
        let without_fpu = self.changes(mutant, 1, GENERAL_CASES / 4)?;
        let changes = if with_fpu.cases.is_empty() { without_fpu } else { with_fpu };
        if !self.knows_its_size()
            || !self.encodes(file, &changes.cases)
            || RUN_BY_DEVICE.contains(&file) && !self.drives(mutant)
        {
            return None;
        }
        Some(match changes {
            Changes { cases, .. } if cases.is_empty() => Verdict::SameCode,
            Changes { has_grown: true, has_shrunk: false, .. } => Verdict::Larger,
            _ => Verdict::OtherCode,
        })
    }

    /// Runs the cases for a mutant that may change no code. Only those about fuel try every slice.
    fn drives(&self, mutant: u32) -> bool {
        let about_fuel =
            (0..self.cases.len()).filter(|&it| self.cases[it].kind.starts_with("fuel"));
        self.agrees(mutant, 0, &Vec::from_iter(0..GENERAL_CASES))
            && self.agrees(mutant, 0, &Vec::from_iter(about_fuel))
    }

    /// Runs a sample of the first cases whose code a mutant changes. Gives `None` once it is caught.
    fn changes(&mut self, mutant: u32, chip: usize, count: usize) -> Option<Changes> {
        let (mut changes, mut ran) = (Changes::default(), 0);
        let (mut kinds, mut counts) = (HashSet::new(), [0; 2]);
        for index in 0..count {
            let case = &self.cases[index];
            let (found, own) =
                (translate(&case.verified, CHIPS[chip], &mut self.buffer)?, case.code[chip]);
            if found == own {
                continue;
            }
            changes.has_grown |= found.size > own.size;
            changes.has_shrunk |= found.size < own.size;
            if found == TOO_LARGE {
                continue;
            }
            // A mutant may lengthen most code harmlessly, and be wrong in a few cases.
            let like_it = &mut counts[usize::from(found.size > own.size)];
            if !kinds.insert(case.kind) && *like_it >= self.tools.most {
                continue;
            }
            *like_it += 1;
            changes.cases.push(index);
            // Most mutants fail on the first few cases.
            if changes.cases.len() == 4 * ran + 4 {
                self.agrees(mutant, chip, &changes.cases[ran..]).then_some(())?;
                ran = changes.cases.len();
            }
        }
        self.agrees(mutant, chip, &changes.cases[ran..]).then_some(changes)
    }

    /// Runs these cases under QEMU.
    fn agrees(&self, mutant: u32, chip: usize, mut cases: &[usize]) -> bool {
        let Tools { work, qemu, with_fpu, without_fpu, .. } = &self.tools;
        while !cases.is_empty() {
            let mut inbox = Vec::new();
            while let Some(case) = cases.first().map(|&index| self.cases[index].bytes)
                && inbox.len() + case.len() < INBOX_BYTES
            {
                inbox.extend(case);
                cases = &cases[1..];
            }
            fs::write(work.join("inbox"), inbox).unwrap();
            let mut command = Command::new(qemu);
            command.arg(if CHIPS[chip] { with_fpu } else { without_fpu }).arg(work.join("inbox"));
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
                begin_translating();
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
        begin_translating();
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
