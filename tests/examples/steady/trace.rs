//! Compares the runs in QEMU's log.

use std::collections::HashMap;
use std::io::BufRead;

/// Translated code lies from here on.
const RAM: u32 = 0x2000_0000;

/// What can be seen of an instruction, or of a block of them.
#[derive(PartialEq)]
struct Event {
    pc: u32,
    /// The registers from which it makes an address.
    addresses: Vec<u32>,
    /// In an `IT` block, whether it is executed.
    predicate: Option<bool>,
}

/// The registers from which each load or store of a listing makes its address, and where the
/// function `mark` is.
fn addressing(listing: &str) -> (HashMap<u32, Vec<usize>>, u32) {
    let names = "r0 r1 r2 r3 r4 r5 r6 r7 r8 r9 sl fp ip sp lr pc";
    let (mut uses, mut mark) = (HashMap::new(), 0);
    for line in listing.lines() {
        if let Some(address) = line.strip_suffix(" <mark>:") {
            mark = u32::from_str_radix(address, 16).unwrap();
        }
        let [address, mnemonic, operands, ..] = line.split('\t').collect::<Vec<_>>()[..] else {
            continue;
        };
        let inside = match operands.split_once('[') {
            Some((_, inside)) => inside,
            None if mnemonic.starts_with("ldm") || mnemonic.starts_with("stm") => &operands[..2],
            None => continue,
        };
        let words = inside.split(|c: char| !c.is_ascii_alphanumeric());
        let registers = words.filter_map(|word| names.split(' ').position(|name| name == word));
        uses.insert(
            u32::from_str_radix(address.trim().trim_end_matches(':'), 16).unwrap(),
            registers.collect(),
        );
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
    for line in std::io::stdin().lock().lines() {
        let (line, hex) = (line.unwrap(), |text| u32::from_str_radix(text, 16).unwrap());
        let event = if line.starts_with("Trace") {
            Event {
                pc: hex(line.split('/').nth(1).unwrap()),
                addresses: Vec::new(),
                predicate: None,
            }
        } else if line.starts_with('R') {
            registers.extend(line.split(' ').map(|register| hex(&register[4..])));
            continue;
        } else if let Some(status) = line.strip_prefix("XPSR=") {
            let pc = registers[15];
            let addresses = uses.get(&pc).into_iter().flatten().map(|&at| registers[at]).collect();
            registers.clear();
            Event { pc, addresses, predicate: predicate(hex(&status[..8])).filter(|_| pc >= RAM) }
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
    let is_translated = first.iter().any(|event| event.pc >= RAM);
    Ok(format!(
        "{} runs alike{}",
        runs.len(),
        if is_translated { ", in translated code" } else { "" }
    ))
}
