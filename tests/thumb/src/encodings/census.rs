//! Each different instruction in translated code. QEMU runs many that a real processor need not.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use super::{Line, assemble, disassemble};

const BX_LR: u16 = 0x4770;

#[derive(Default)]
pub struct Census {
    /// All but branches. One of 16 bits has a second halfword of 0.
    instructions: HashSet<[u16; 2]>,
}

fn len(first: u16) -> usize {
    if first >> 11 >= 0b11101 { 2 } else { 1 }
}

fn signed(value: u32, bits: u32) -> isize {
    ((value << (32 - bits)) as i32 >> (32 - bits)) as isize
}

/// How far a branch goes, in halfwords from two past its start. The assembler's own code is no part of this.
fn distance([first, second]: [u16; 2]) -> Option<isize> {
    let (first, second) = (u32::from(first), u32::from(second));
    let (sign, j1, j2) = (first >> 10 & 1, second >> 13 & 1, second >> 11 & 1);
    let is_long = first >> 11 == 0b11110 && second >> 15 == 1;
    if first >> 12 == 0xd && first >> 9 & 7 != 7 {
        Some(signed(first, 8))
    } else if first >> 11 == 0b11100 {
        Some(signed(first, 11))
    } else if first & 0xf500 == 0xb100 {
        Some(((first >> 9 & 1) << 5 | first >> 3 & 31) as isize)
    } else if is_long && second >> 12 & 1 == 1 {
        let high = sign << 2 | (1 ^ j1 ^ sign) << 1 | (1 ^ j2 ^ sign);
        Some(signed(high << 21 | (first & 0x3ff) << 11 | second & 0x7ff, 24))
    } else if is_long && second >> 14 & 1 == 0 && first >> 7 & 7 != 7 {
        Some(signed((sign << 2 | j2 << 1 | j1) << 17 | (first & 0x3f) << 11 | second & 0x7ff, 20))
    } else {
        None
    }
}

/// Neither tool objects to a pair that is loaded to one register.
fn is_forbidden(line: &Line) -> bool {
    let words = Vec::from_iter(line.text.split(' '));
    line.is_doubted || words[0].starts_with("it") || words[0] == "ldrd" && words[1] == words[2]
}

impl Census {
    /// Notes a translation's instructions. Each branch must lead to the start of one.
    pub fn add(&mut self, code: &[u16]) -> Result<(), String> {
        let mut is_start = vec![false; code.len()];
        let mut targets = Vec::new();
        // The routine that leaves follows the one that enters. A halfword of data follows each call of it.
        let mut leave = None;
        let mut position = 0;
        while let Some(&first) = code.get(position) {
            is_start[position] = true;
            let instruction = [first, if len(first) == 2 { code[position + 1] } else { 0 }];
            let target = distance(instruction).map(|it| (position + 2).wrapping_add_signed(it));
            position += len(first);
            let Some(target) = target else {
                self.instructions.insert(instruction);
                if first == BX_LR {
                    leave.get_or_insert(position);
                }
                continue;
            };
            targets.push(target);
            let is_call = instruction[1] >> 14 == 3;
            if is_call && leave.is_some_and(|leave| (leave..=leave + 1).contains(&target)) {
                position += 1;
            }
        }
        match targets.into_iter().find(|&target| is_start.get(target) != Some(&true)) {
            Some(target) => {
                Err(format!("a branch leads to halfword {target}, which starts no instruction"))
            }
            None => Ok(()),
        }
    }

    /// Each must be one that the disassembler knows, and that the assembler makes again from that text.
    /// None may start an `IT` block. Gives their number.
    pub fn check(&self, work: &Path) -> Result<usize, String> {
        let sorted = BTreeSet::from_iter(&self.instructions);
        let code = Vec::from_iter(sorted.into_iter().flat_map(|it| &it[..len(it[0])]).copied());
        let lines = disassemble(&code, work)?;
        if let Some(line) = lines.iter().find(|line| is_forbidden(line)) {
            return Err(format!("translated code has {line:x?}"));
        }
        let text = Vec::from_iter(lines.iter().map(|line| line.text.as_str())).join("\n");
        // The disassembler gives the flags' register the name that it has on larger processors.
        let text = text.replace("CPSR", "APSR");
        let again = assemble(&text, work)?;
        assert_eq!([lines.len(), again.len()], [self.instructions.len(); 2]);
        match lines.iter().zip(&again).find(|(line, again)| line.halfwords != again.halfwords) {
            Some((line, again)) => Err(format!("the assembler makes {again:x?} of {line:x?}")),
            None => Ok(lines.len()),
        }
    }

    /// Shows that the checks can fail.
    pub fn check_planted(work: &Path) -> Result<(), String> {
        let passes = |code: &[u16]| {
            let mut census = Census::default();
            census.add(code).and_then(|()| census.check(work)).is_ok()
        };
        let twins: [(&str, &[u16], &[u16]); 6] = [
            ("a product with both halves in one register", &[0xfba0, 0x0102], &[0xfba0, 0x1102]),
            ("a pair that is loaded to one register", &[0xe9d0, 0x0100], &[0xe9d0, 0x1100]),
            ("`sp` as an operand", &[0xea81, 0x000c], &[0xea81, 0x000d]),
            ("a count of bits with two operands", &[0xfab1, 0xf081], &[0xfab1, 0xf082]),
            ("an `IT` block", &[0x4608], &[0xbf08, 0x4608]),
            ("a branch into an instruction", &[0xd0ff, 0xea81, 0x000c], &[0xd000, 0xea81, 0x000c]),
        ];
        match twins.into_iter().find(|(_, good, bad)| !passes(good) || passes(bad)) {
            Some((what, ..)) => Err(format!("the census can't tell {what}")),
            None => Ok(()),
        }
    }
}
