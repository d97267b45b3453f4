//! Compares the runs in QEMU's log.

use std::collections::HashMap;
use std::io::BufRead;
use std::mem::take;
use std::ops::Range;

/// Translated code lies in the Cortex-M's RAM.
const RAM: Range<u32> = 0x2000_0000..0x2200_0000;

/// What can be seen of an instruction, or of a block of them.
#[derive(PartialEq)]
struct Event {
    pc: u32,
    /// The registers from which it makes an address.
    addresses: Vec<u32>,
    /// In an `IT` block, whether it is executed.
    predicate: Option<bool>,
}

fn hex(text: &str) -> u32 {
    u32::from_str_radix(text, 16).unwrap()
}

/// The registers from which an Arm instruction makes an address, as in `ldr r0, [r1, r2]`.
fn arm_address(mnemonic: &str, operands: &str) -> Vec<usize> {
    let names = "r0 r1 r2 r3 r4 r5 r6 r7 r8 r9 sl fp ip sp lr pc";
    let inside = match operands.split_once('[') {
        Some((_, inside)) => inside,
        None if mnemonic.starts_with("ldm") || mnemonic.starts_with("stm") => &operands[..2],
        None => "",
    };
    let words = inside.split(|c: char| !c.is_ascii_alphanumeric());
    words.filter_map(|word| names.split(' ').position(|name| name == word)).collect()
}

/// The same for RISC-V, as in `lw x10,4(x11)`.
fn riscv_address(operands: &str) -> Vec<usize> {
    let Some((_, inside)) = operands.split_once("(x") else { return Vec::new() };
    vec![inside.split_once(')').unwrap().0.parse().unwrap()]
}

/// The registers from which each load or store of a listing makes its address, and where the
/// function `mark` is.
fn addressing(listing: &str) -> (HashMap<u32, Vec<usize>>, u32) {
    let is_riscv = listing.contains("file format elf32-littleriscv");
    let (mut uses, mut mark) = (HashMap::new(), 0);
    for line in listing.lines() {
        if let Some(address) = line.strip_suffix(" <mark>:") {
            mark = hex(address);
        }
        let [address, mnemonic, operands, ..] = line.split('\t').collect::<Vec<_>>()[..] else {
            continue;
        };
        let registers =
            if is_riscv { riscv_address(operands) } else { arm_address(mnemonic, operands) };
        if !registers.is_empty() {
            uses.insert(hex(address.trim().trim_end_matches(':')), registers);
        }
    }
    (uses, mark)
}

/// Whether the condition of the next instruction holds, if the status register shows an `IT` block.
fn predicate(status: u32) -> Option<bool> {
    let is_in_block = status & (3 << 25 | 3 << 10) != 0;
    let [n, z, c, v] = [31, 30, 29, 28].map(|bit| status >> bit & 1 == 1);
    let tests = [z, c, n, v, c && !z, n == v, n == v && !z, true];
    is_in_block.then_some(tests[(status >> 13 & 7) as usize] != (status >> 12 & 1 == 1))
}

/// The firmware calls `mark` before and after each run.
fn read_runs(listing: &str) -> Vec<Vec<Event>> {
    let (uses, mark) = addressing(listing);
    let (mut runs, mut is_running) = (Vec::<Vec<Event>>::new(), false);
    let mut registers = Vec::new();
    let addresses = |pc: u32, registers: Vec<u32>| -> Vec<u32> {
        uses.get(&pc).into_iter().flatten().map(|&at| registers[at]).collect()
    };
    for line in std::io::stdin().lock().lines() {
        let line = line.unwrap();
        let event = if line.starts_with("Trace") {
            Event {
                pc: hex(line.split('/').nth(1).unwrap()),
                addresses: Vec::new(),
                predicate: None,
            }
        } else if line.starts_with('R') {
            // Arm's registers come four to a line, as `R00=0000002a`, and then its status.
            registers.extend(line.split(' ').map(|register| hex(&register[4..])));
            continue;
        } else if let Some(status) = line.strip_prefix("XPSR=") {
            let pc = registers[15];
            let predicate = predicate(hex(&status[..8])).filter(|_| RAM.contains(&pc));
            Event { pc, addresses: addresses(pc, take(&mut registers)), predicate }
        } else if let Some(pc) = line.strip_prefix(" pc ") {
            Event { pc: hex(pc.trim()), addresses: Vec::new(), predicate: None }
        } else if is_running && line.starts_with(" x") {
            // RISC-V's follow its `pc`, as `x10/a0   0000002a`. Reading them all would take minutes.
            let last = runs.last_mut().and_then(|run| run.last_mut());
            if let Some(event) = last.filter(|event| uses.contains_key(&event.pc)) {
                registers.extend(line.split_ascii_whitespace().skip(1).step_by(2).map(hex));
                if registers.len() == 32 {
                    event.addresses = addresses(event.pc, take(&mut registers));
                }
            }
            continue;
        } else {
            continue;
        };
        if event.pc == mark {
            is_running = !is_running;
            runs.extend(is_running.then(Vec::new));
        } else if is_running {
            runs.last_mut().unwrap().push(event);
        }
    }
    assert!(runs.len() > 1 && !is_running && !runs[0].is_empty(), "the log has no runs");
    runs
}

pub fn compare(listing: &str) -> Result<String, String> {
    let runs = read_runs(listing);
    let first = &runs[0];
    for (number, run) in runs.iter().enumerate() {
        let Some(at) = (0..run.len().max(first.len())).find(|&at| run.get(at) != first.get(at))
        else {
            continue;
        };
        let (what, at) = match (run.get(at), first.get(at)) {
            (Some(one), Some(other)) if one.pc == other.pc && one.predicate != other.predicate => {
                ("predicate", at)
            }
            (Some(one), Some(other)) if one.pc == other.pc => ("address", at),
            _ => ("branch", at - 1),
        };
        return Err(format!("run {number} has another {what} at {:#x}", run[at].pc));
    }
    let is_translated = first.iter().any(|event| RAM.contains(&event.pc));
    Ok(format!(
        "{} runs alike{}",
        runs.len(),
        if is_translated { ", in translated code" } else { "" }
    ))
}
