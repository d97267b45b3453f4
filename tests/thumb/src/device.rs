//! Runs cases in the firmware `lockstep` under QEMU.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use stanch::Bundle;
use stanch_tests::binaries::root;
use stanchc::front::assembly::{Certificate, disassemble};

use crate::case::{Case, files};

/// What the board's inbox holds, with a margin.
const INBOX_BYTES: usize = 3_900_000;
/// Fewer cases than fit, so that a difference is reported soon.
const BATCH: usize = 500;

/// One build of the firmware, with what it has run.
pub struct Device {
    pub firmware: PathBuf,
    pub has_fpu: bool,
    pub reached: Reached,
}

#[derive(Default)]
pub struct Reached {
    pub runs: u64,
    /// How often translated code was entered and left.
    pub exits: u64,
    pub translated_fuel: u64,
    /// The opcodes that translated code has run, outside a block and inside.
    pub opcodes: [BTreeSet<u8>; 2],
}

/// What a device made of a batch.
pub struct Translated {
    /// That of all its code.
    pub hash: u32,
    /// Those that translating took.
    pub instructions: u64,
}

/// Cases that fit in the inbox together.
#[derive(Default)]
pub struct Batch {
    pub cases: Vec<Case>,
    pub bytes: Vec<u8>,
}

pub fn batches(cases: impl Iterator<Item = Case>) -> impl Iterator<Item = Batch> {
    let mut encoded = cases.map(|case| (files([case.encode()]), case)).peekable();
    std::iter::from_fn(move || {
        let mut batch = Batch::default();
        let fits = |batch: &Batch, bytes: &[u8]| {
            batch.cases.len() < BATCH && batch.bytes.len() + bytes.len() < INBOX_BYTES
        };
        while let Some((bytes, case)) = encoded.next_if(|(bytes, _)| fits(&batch, bytes)) {
            batch.bytes.extend(bytes);
            batch.cases.push(case);
        }
        if let (true, Some((_, case))) = (batch.cases.is_empty(), encoded.peek()) {
            panic!("{} does not fit in the inbox", case.name);
        }
        (!batch.cases.is_empty()).then_some(batch)
    })
}

impl Batch {
    pub fn with_floats(&self) -> Batch {
        let cases = Vec::from_iter(self.cases.iter().filter(|case| case.has_floats()).cloned());
        Batch { bytes: files(cases.iter().map(Case::encode)), cases }
    }
}

impl Device {
    /// After a difference, the case is kept in `work`.
    pub fn run(&mut self, batch: &Batch, work: &Path) -> Result<Translated, String> {
        let inbox = work.join("inbox");
        fs::write(&inbox, &batch.bytes).unwrap();
        let output = Command::new(root().join("consumer/firmware/qemu"))
            .args([&self.firmware, &inbox])
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        if !output.status.success() {
            let stderr = String::from_utf8_lossy(&output.stderr);
            let failed = batch.cases.iter().find(|case| text.lines().next() == Some(&case.name));
            let kept = failed.map(|case| keep(case, work)).unwrap_or_default();
            return Err(format!(
                "{}, {}: {text}{stderr}{kept}",
                self.firmware.display(),
                output.status
            ));
        }

        let numbers = Vec::from_iter(text.split_whitespace().map(|it| it.parse::<u64>().unwrap()));
        let [hash, to_translate, runs, exits, translated_fuel, ref opcodes @ ..] = numbers[..]
        else {
            return Err(format!("the firmware printed: {text}"));
        };
        let reached = &mut self.reached;
        reached.runs += runs;
        reached.exits += exits;
        reached.translated_fuel += translated_fuel;
        for (set, words) in reached.opcodes.iter_mut().zip(opcodes.chunks(8)) {
            set.extend(
                (0..=u8::MAX)
                    .filter(|opcode| words[usize::from(opcode / 32)] >> (opcode % 32) & 1 == 1),
            );
        }
        Ok(Translated { hash: hash as u32, instructions: to_translate })
    }
}

fn keep(case: &Case, work: &Path) -> String {
    let listing =
        disassemble(&Bundle::decode(&case.bundle).unwrap(), Certificate::Keep).unwrap_or_default();
    let stem = work.join("failed");
    for (extension, bytes) in
        [("stb", &case.bundle[..]), ("stp", &case.policy), ("sasm", listing.as_bytes())]
    {
        fs::write(stem.with_extension(extension), bytes).unwrap();
    }
    format!("Its bundle, policy and listing are {}.{{stb,stp,sasm}}", stem.display())
}
