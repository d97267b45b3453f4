//! Calls each encoder of the translator's assembler, and reads back what it wrote with the disassembler.

use std::ops::Range;
use std::path::Path;

use stanch_thumb::assembler::{
    Assembler, Condition, FloatOp, MAX_FLOAT_OFFSET, MAX_OFFSET, Opcode, Operand, Reg, Shift,
    Transfer,
};

use super::{Line, disassemble};

/// Each bit of a register's field is both set and clear among these, and so is each among the low ones.
const REGISTERS: [u32; 6] = [0, 2, 5, 7, 8, 14];
const SINGLES: [u32; 5] = [0, 1, 10, 21, 31];
const SHIFTS: [(Shift, &str); 4] =
    [(Shift::Lsl, "lsl"), (Shift::Lsr, "lsr"), (Shift::Asr, "asr"), (Shift::Ror, "ror")];
const DIRECTIONS: [(Transfer, &str); 2] = [(Transfer::LDR, "ldr"), (Transfer::STR, "str")];

enum Meaning {
    /// One instruction, in the form that `plain` gives.
    Text(String),
    /// Any instructions that make a register the sum of another, or of none, and a value.
    Sum { to: u32, from: Option<u32>, value: u32 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flags {
    Kept,
    Free,
    Set,
}

struct Call {
    positions: Range<usize>,
    meaning: Meaning,
    flags: Flags,
}

/// A right operand, with how it is shifted and spelt.
struct Right {
    operand: Operand,
    shift: Shift,
    count: u32,
    text: String,
}

impl Right {
    fn plain(operand: Operand, prefix: char, number: u32) -> Right {
        Right { operand, shift: Shift::Lsl, count: 0, text: format!("{prefix}{number}") }
    }
}

struct Sheet<'b> {
    asm: Assembler<'b>,
    calls: Vec<Call>,
}

/// Gives the number of calls.
pub fn check_encoders(work: &Path) -> Result<usize, String> {
    let mut buffer = vec![0; 1 << 20];
    let mut sheet = Sheet { asm: Assembler::default(), calls: Vec::new() };
    sheet.asm.buffer = &mut buffer;
    sheet.arithmetic();
    sheet.constants();
    sheet.products();
    sheet.transfers();
    sheet.floats();
    sheet.branches();
    let (calls, end) = (sheet.calls, sheet.asm.position);

    let lines = disassemble(&buffer[..end], work)?;
    for call in &calls {
        let [start, end] = [call.positions.start, call.positions.end]
            .map(|at| lines.partition_point(|it| it.position < at));
        let lines = &lines[start..end];
        if !call.reads_as(lines) {
            let meant = match &call.meaning {
                Meaning::Text(text) => text.clone(),
                Meaning::Sum { to, from, value } => format!("r{to} = {from:?} + {value:#x}"),
            };
            return Err(format!("`{meant}`, with the flags {:?}, reads as {lines:x?}", call.flags));
        }
    }
    Ok(calls.len())
}

/// An instruction without the marks of its encoding, and whether it sets the flags.
fn plain(line: &Line) -> (String, bool) {
    const SETTING: [&str; 15] = [
        "and", "bic", "orr", "orn", "eor", "add", "adc", "sbc", "sub", "rsb", "mov", "mvn", "lsl",
        "lsr", "asr",
    ];
    let (mnemonic, operands) = line.text.split_once(' ').unwrap_or((&line.text, ""));
    let mnemonic = mnemonic.trim_end_matches(".w").trim_end_matches(".n");
    let stem = mnemonic.strip_suffix('s').filter(|stem| SETTING.contains(stem));
    let sets_flags = stem.is_some() || mnemonic == "cmp";
    let mnemonic = stem.unwrap_or(mnemonic);
    let text = match (mnemonic, &Vec::from_iter(operands.split(", "))[..]) {
        ("lsl" | "lsr" | "asr", [to, from, count]) if count.starts_with('#') => {
            format!("mov {to}, {from}, {mnemonic} {count}")
        }
        (_, [to, right]) if SETTING[..10].contains(&mnemonic) => {
            format!("{mnemonic} {to}, {to}, {right}")
        }
        _ => format!("{mnemonic} {}", operands.replace(", #0]", "]")),
    };
    (text, sets_flags)
}

/// What some moves and additions of constants leave in a register, as another register and a number.
fn sum(texts: &[String], to: u32) -> Option<(Option<u32>, u32)> {
    let mut state = None;
    for text in texts {
        let (mnemonic, operands) = text.split_once(&format!(" r{to}, "))?;
        let (from, value) = operands.split_once('#')?;
        let value = value.parse::<i64>().ok()? as u32;
        let from = from.trim_matches(['r', ',', ' ']).parse().ok();
        let (base, offset) =
            state.filter(|_| from.is_none_or(|from| from == to)).unwrap_or((from, 0u32));
        state = Some(match mnemonic {
            "mov" | "movw" => (None, value),
            "mvn" => (None, !value),
            "movt" => (base, value << 16 | state?.1 & 0xffff),
            "add" | "addw" => (base, offset.wrapping_add(value)),
            "sub" | "subw" => (base, offset.wrapping_sub(value)),
            _ => return None,
        });
    }
    state
}

impl Call {
    fn reads_as(&self, lines: &[Line]) -> bool {
        let (texts, set): (Vec<String>, Vec<bool>) = lines.iter().map(plain).unzip();
        let has_right_flags =
            self.flags == Flags::Free || set.contains(&true) == (self.flags == Flags::Set);
        let has_meaning = match &self.meaning {
            Meaning::Text(text) => texts.join("; ") == *text,
            &Meaning::Sum { to, from, value } => sum(&texts, to) == Some((from, value)),
        };
        has_meaning && has_right_flags && lines.iter().all(|line| !line.is_doubted)
    }
}

fn twos() -> impl Iterator<Item = (u32, u32)> {
    REGISTERS.into_iter().flat_map(|first| REGISTERS.map(|second| (first, second)))
}

fn threes() -> impl Iterator<Item = (u32, u32, u32)> {
    twos().flat_map(|(first, second)| REGISTERS.map(|third| (first, second, third)))
}

/// The ends of each short field, bytes that are repeated, and up to nine bits at every shift.
fn words() -> impl Iterator<Item = u32> {
    let shifted = (0..32)
        .flat_map(|count| [1u32, 0x81, 0xd5, 0xff, 0x101].map(|bits| bits.rotate_left(count)));
    let edges = [
        0,
        7,
        0xfff,
        0x1001,
        0xffff,
        0x1_0001,
        0x00ab_00ab,
        0x0054_0054,
        0x5454_5454,
        0xab00_ab00,
        0xabab_abab,
        0x1234_5678,
    ];
    edges.into_iter().chain(shifted)
}

impl Sheet<'_> {
    fn call(&mut self, meaning: Meaning, flags: Flags, write: impl Fn(&mut Assembler<'_>)) {
        let start = self.asm.position;
        self.asm.keeps_flags = flags == Flags::Kept;
        write(&mut self.asm);
        self.calls.push(Call { positions: start..self.asm.position, meaning, flags });
    }

    /// One that never sets the flags.
    fn expect(&mut self, text: String, write: impl Fn(&mut Assembler<'_>)) {
        self.call(Meaning::Text(text), Flags::Kept, write);
    }

    fn arithmetic(&mut self) {
        #[rustfmt::skip]
        let ops = [
            (Opcode::AND, "and"), (Opcode::BIC, "bic"), (Opcode::ORR, "orr"), (Opcode::ORN, "orn"), (Opcode::EOR, "eor"),
            (Opcode::ADD, "add"), (Opcode::ADC, "adc"), (Opcode::SBC, "sbc"), (Opcode::SUB, "sub"), (Opcode::RSB, "rsb"),
        ];
        let mut operands =
            Vec::from_iter(REGISTERS.map(|it| Right::plain(Reg(it).into(), 'r', it)));
        operands
            .extend([0, 1, 7, 8, 255].map(|it| Right::plain(Operand::byte(it), '#', it.into())));
        operands.push(Right::plain(Operand::immediate(256).unwrap(), '#', 256));
        for ((shift, name), count) in SHIFTS.into_iter().zip([1, 10, 21, 31]) {
            let text = format!("r3, {name} #{count}");
            operands.push(Right { operand: Reg(3).into(), shift, count, text });
            operands.push(Right { operand: Reg(9).into(), shift, count: 0, text: "r9".into() });
        }
        for ((to, left), right) in
            twos().flat_map(|it| operands.iter().map(move |right| (it, right)))
        {
            let Right { operand, shift, count, ref text } = *right;
            for ((op, name), flags) in ops
                .into_iter()
                .flat_map(|op| [Flags::Kept, Flags::Free, Flags::Set].map(|it| (op, it)))
            {
                let op = if flags == Flags::Set { op.with_flags() } else { op };
                let meaning = Meaning::Text(format!("{name} r{to}, r{left}, {text}"));
                self.call(meaning, flags, |asm| {
                    asm.compute(op.shifted(shift, count), Reg(to), Reg(left), operand)
                });
            }
            self.call(Meaning::Text(format!("cmp r{left}, {text}")), Flags::Set, |asm| {
                asm.compute(Opcode::CMP.shifted(shift, count), Reg::PC, Reg(left), operand)
            });
        }
        for (to, from) in twos() {
            let text = if to == from { String::new() } else { format!("mov r{to}, r{from}") };
            self.expect(text, |asm| asm.copy(Reg(to), Reg(from)));
            for ((shift, name), count) in
                SHIFTS.into_iter().flat_map(|it| [1, 10, 21, 31].map(|count| (it, count)))
            {
                for flags in [Flags::Kept, Flags::Free] {
                    let meaning = Meaning::Text(format!("mov r{to}, r{from}, {name} #{count}"));
                    let op = Opcode::ORR.shifted(shift, count);
                    self.call(meaning, flags, |asm| {
                        asm.compute(op, Reg(to), Reg::PC, Reg(from).into())
                    });
                }
            }
            for (first, width) in [(0, 1), (0, 31), (3, 28), (10, 11), (21, 6), (31, 1)] {
                let text = format!("ubfx r{to}, r{from}, #{first}, #{width}");
                let op = Opcode::extract(first, width);
                self.expect(text, |asm| asm.compute(op, Reg(to), Reg(from), Operand::byte(0)));
            }
            for (op, name) in [
                (Opcode::CLZ, "clz"),
                (Opcode::RBIT, "rbit"),
                (Opcode::SXTB, "sxtb"),
                (Opcode::SXTH, "sxth"),
            ] {
                self.expect(format!("{name} r{to}, r{from}"), |asm| {
                    asm.compute(op, Reg(to), Reg(from), Reg(from).into())
                });
            }
        }
    }

    fn constants(&mut self) {
        for value in words().flat_map(|it| [it, !it, it.wrapping_neg()]) {
            if let Some(immediate) = Operand::immediate(value) {
                self.expect(format!("eor r1, r2, #{value}"), |asm| {
                    asm.compute(Opcode::EOR, Reg(1), Reg(2), immediate)
                });
            }
            for ((to, from), flags) in [(0, 0), (5, 2), (14, 11)]
                .into_iter()
                .flat_map(|it| [(it, Flags::Kept), (it, Flags::Free)])
            {
                self.call(Meaning::Sum { to, from: None, value }, flags, |asm| {
                    asm.constant(Reg(to), value)
                });
                self.call(Meaning::Sum { to, from: Some(from), value }, flags, |asm| {
                    asm.add(Reg(to), Reg(from), value)
                });
            }
        }
    }

    fn products(&mut self) {
        let mut ops = vec![(Opcode::MUL, "mul"), (Opcode::SDIV, "sdiv"), (Opcode::UDIV, "udiv")];
        ops.extend(SHIFTS.map(|(shift, name)| (Opcode::shift(shift), name)));
        let long = [
            (Opcode::SMULL, "smull"),
            (Opcode::UMULL, "umull"),
            (Opcode::SMLAL, "smlal"),
            (Opcode::UMLAL, "umlal"),
        ];
        for (to, left, right) in threes() {
            let mut expect = |text: String, op: Opcode| {
                self.expect(text, |asm| asm.compute(op, Reg(to), Reg(left), Reg(right).into()));
            };
            for &(op, name) in &ops {
                expect(format!("{name} r{to}, r{left}, r{right}"), op);
            }
            for fourth in [1, 6, 12] {
                let text = format!("mla r{to}, r{left}, r{right}, r{fourth}");
                expect(text, Opcode::MLA.with_fourth(Reg(fourth)));
                for (op, name) in long {
                    let text = format!("{name} r{fourth}, r{to}, r{left}, r{right}");
                    expect(text, op.with_fourth(Reg(fourth)));
                }
            }
        }
    }

    fn transfers(&mut self) {
        #[rustfmt::skip]
        let loads = [
            (Transfer::LDRB, "ldrb", "strb"), (Transfer::LDRSB, "ldrsb", "strb"), (Transfer::LDRH, "ldrh", "strh"),
            (Transfer::LDRSH, "ldrsh", "strh"), (Transfer::LDR, "ldr", "str"),
        ];
        let transfers = loads.map(|(load, name, store)| [(load, name), (load.store(), store)]);
        let address = |base, offset| {
            if offset == 0 { format!("[r{base}]") } else { format!("[r{base}, #{offset}]") }
        };
        for (value, base) in twos().chain([(0, 13), (14, 13)]) {
            for &(how, name) in transfers.as_flattened() {
                for offset in [0, 1, 2, 4, 31, 32, 128, 255, 256, 1020, 1024, MAX_OFFSET] {
                    let text = format!("{name} r{value}, {}", address(base, offset));
                    self.expect(text, |asm| asm.transfer(how, Reg(value), Reg(base), offset));
                }
            }
            for ((how, name), offset) in DIRECTIONS
                .into_iter()
                .flat_map(|it| [0, 4, 680, MAX_FLOAT_OFFSET].map(|offset| (it, offset)))
            {
                for single in SINGLES {
                    let text = format!("v{name} s{single}, {}", address(base, offset));
                    self.expect(text, |asm| {
                        asm.transfer(how, Reg::single(single), Reg(base), offset)
                    });
                }
            }
        }
    }

    fn floats(&mut self) {
        use FloatOp::*;
        #[rustfmt::skip]
        let unary = [
            (Copy, "vmov.f32"), (Sqrt, "vsqrt.f32"), (Compare, "vcmp.f32"), (FromU32, "vcvt.f32.u32"),
            (FromI32, "vcvt.f32.s32"), (ToU32, "vcvt.u32.f32"), (ToI32, "vcvt.s32.f32"),
        ];
        for (to, right) in SINGLES.into_iter().flat_map(|to| SINGLES.map(|right| (to, right))) {
            for (op, name) in unary {
                self.expect(format!("{name} s{to}, s{right}"), |asm| {
                    asm.float(op, Reg::single(to), Reg::single(0), Reg::single(right))
                });
            }
            for left in SINGLES {
                for (op, name) in [(Add, "vadd"), (Sub, "vsub"), (Mul, "vmul"), (Div, "vdiv")] {
                    let text = format!("{name}.f32 s{to}, s{left}, s{right}");
                    self.expect(text, |asm| {
                        asm.float(op, Reg::single(to), Reg::single(left), Reg::single(right))
                    });
                }
            }
        }
        for (core, single) in
            REGISTERS.into_iter().flat_map(|core| SINGLES.map(|single| (core, single)))
        {
            self.expect(format!("vmov r{core}, s{single}"), |asm| {
                asm.copy(Reg(core), Reg::single(single))
            });
            self.expect(format!("vmov s{single}, r{core}"), |asm| {
                asm.copy(Reg::single(single), Reg(core))
            });
        }
    }

    /// The position and the address that lie a distance past the next instruction, as a branch counts it.
    fn ahead(&self, distance: isize) -> (usize, String) {
        let position = (self.asm.position + 2).wrapping_add_signed(distance);
        (position, format!("{:#x}", position.wrapping_mul(2) as u32))
    }

    fn branches(&mut self) {
        #[rustfmt::skip]
        let conditions = [
            (Condition::EQ, "eq"), (Condition::NE, "ne"), (Condition::HS, "cs"), (Condition::LO, "cc"),
            (Condition::MI, "mi"), (Condition::PL, "pl"), (Condition::HI, "hi"), (Condition::LS, "ls"),
            (Condition::GE, "ge"), (Condition::LT, "lt"), (Condition::GT, "gt"), (Condition::LE, "le"),
        ];
        let distances = |bits: u32| (0..=bits).flat_map(|bit| [(1isize << bit) - 1, -1 << bit]);
        for distance in distances(19) {
            let (target, address) = self.ahead(distance);
            self.expect(format!("b {address}"), |asm| asm.branch(target));
            let (target, address) = self.ahead(distance);
            self.expect(format!("bl {address}"), |asm| asm.branch_and_link(target));
        }
        for (condition, name) in conditions {
            for distance in distances(19) {
                let (target, address) = self.ahead(distance);
                self.expect(format!("b{name} {address}"), |asm| asm.branch_if(condition, target));
            }
            for skipped in [1, 11, 22, 31] {
                let (_, past) = self.ahead(skipped - 1);
                let filler = "; mov r0, r1".repeat(skipped as usize);
                let over = |asm: &mut Assembler<'_>, skip| {
                    (0..skipped).for_each(|_| asm.copy(Reg(0), Reg(1)));
                    asm.land(skip);
                };
                self.expect(format!("b{name} {past}{filler}"), |asm| {
                    let skip = asm.skip_if(condition);
                    over(asm, skip);
                });
                for value in REGISTERS {
                    let (_, past) = self.ahead(skipped - 1);
                    let text = match (condition, value) {
                        (Condition::EQ, ..8) => format!("cbz r{value}, {past}{filler}"),
                        (Condition::NE, ..8) => format!("cbnz r{value}, {past}{filler}"),
                        _ => String::new(),
                    };
                    self.expect(text, |asm| {
                        if let Some(skip) = asm.try_skip_on_zero(condition, Reg(value)) {
                            over(asm, skip);
                        }
                    });
                }
            }
        }
    }
}
