//! Random labels, values and instructions.

use fastrand::Rng;
use stanch_certificate::isa::{Instr, Op, Shift, Test, UnaryOp};
use stanch_certificate::{BinaryOp, Comparison, Element, Label};
use stanch_tests::handmade::FLOATS;

pub struct Draw {
    pub rng: Rng,
    /// The three bits that this case's labels use. With few, flows often hold and often fail.
    bits: [u64; 3],
    /// Whether this case is about arithmetic, with wide values and no arrays.
    pub is_wide: bool,
    /// Whether this case may use what the later formats added.
    pub is_new: bool,
    /// Whether some of its scalars are pairs and words.
    pub has_banks: bool,
    /// Whether its policy has entries. If it is new too, so mostly has its bundle.
    pub is_app: bool,
}

impl Draw {
    pub fn new(seed: u64) -> Draw {
        let mut rng = Rng::with_seed(seed);
        // The highest bit decides how wide the bundle's tables are.
        let highest = [2, 2, 7, 8, 31, 32, 63][rng.usize(..7)];
        let is_new = rng.u32(..3) != 0;
        Draw {
            is_wide: rng.u32(..4) == 0,
            is_new,
            has_banks: is_new && rng.u32(..3) == 0,
            is_app: rng.u32(..3) == 0,
            rng,
            bits: [1, 2, 1 << highest],
        }
    }

    pub fn one_in(&mut self, odds: u32) -> bool {
        self.rng.u32(..odds) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    pub fn element<'a, T>(&mut self, items: &'a mut [T]) -> Option<&'a mut T> {
        self.rng.choice(items)
    }

    pub fn label(&mut self) -> Label {
        Label::from_bits(self.bits.into_iter().filter(|_| self.one_in(3)).sum())
    }

    pub fn labels(&mut self, most: usize) -> Vec<Label> {
        (0..self.rng.usize(..=most)).map(|_| self.label()).collect()
    }

    pub fn top(&self) -> Label {
        Label::from_bits(self.bits.iter().sum())
    }

    /// The label with one bit more or less.
    pub fn near(&mut self, label: Label) -> Label {
        Label::from_bits(label.bits() ^ self.bits[self.rng.usize(..3)])
    }

    /// In most cases small, so that indices are in range and loops end.
    pub fn value(&mut self) -> i64 {
        match self.rng.u32(..if self.is_wide { 3 } else { 12 }) {
            0 => self.pick(&[
                i64::MIN,
                i64::MAX,
                -1,
                -2,
                63,
                64,
                65,
                1 << 31,
                1 << 32,
                (1 << 32) + 1,
            ]),
            1 if self.is_new && self.one_in(2) => self.pick(&FLOATS).into(),
            1 => self.rng.i64(..),
            _ => self.rng.i64(0..4),
        }
    }

    pub fn op(&mut self) -> Op {
        self.pick(&Op::ALL[..if self.is_new { Op::ALL.len() } else { BinaryOp::ALL.len() }])
    }

    fn test(&mut self) -> Test {
        self.pick(&Test::ALL[..if self.is_new { Test::ALL.len() } else { Comparison::ALL.len() }])
    }

    /// An instruction that neither jumps nor returns, with operands from these lists.
    pub fn straight(&mut self, from: &Operands) -> Instr {
        let [a, b, c] = [(); 3].map(|()| self.pick(&from.scalars));
        let (array, op) = (self.pick(&from.arrays), self.op());
        let (element, displacement) = (self.pick(&Element::INTEGERS), self.pick(&[0, 0, 1, 2, 5]));
        match self.rng.u32(..if self.is_new { 33 } else { 24 }) {
            30 => {
                let shift = Shift { op: self.pick(&Op::SHIFTS), count: self.rng.u8(1..32) };
                Instr::Shifted { op: self.pick(&Op::SHIFTED), to: a, left: b, right: c, shift }
            }
            31 => Instr::MulAdd { op: self.pick(&Op::PRODUCTS), to: a, left: b, right: c },
            32 if self.one_in(2) => {
                Instr::Bound { value: a, limit: self.pick(&[0, 2, 3, 1 << 31, u32::MAX]) }
            }
            24 => Instr::Peek { element, to: a, array, offset: b, displacement },
            25 => Instr::Poke { element, array, offset: a, displacement, value: b },
            26 | 27 => Instr::CopyBytes { to: array, from: self.pick(&from.arrays) },
            28 => Instr::FillBytes(array),
            29 if self.one_in(2) => self.within(from),
            29 if !self.one_in(3) => Instr::Assert(a),
            0 | 1 => Instr::Prim(self.value() as i32),
            2 => Instr::Unary(self.pick(&UnaryOp::ALL)),
            3..=5 => Instr::Binary(op),
            6 => Instr::Select,
            7..=10 => Instr::Load(a),
            11..=13 => Instr::Store(a),
            14 => Instr::LoadAt(array),
            15 => Instr::StoreAt(array),
            16 => Instr::Release(self.pick(&from.gates)),
            17 => Instr::Call(self.pick(&from.callees)),
            18 => Instr::Move { to: a, from: b },
            19 | 20 => Instr::Compute { op, to: a, left: b, right: c },
            21 => Instr::Choose { to: a, condition: b, value: c },
            22 => Instr::Get { to: a, array, index: b },
            _ => Instr::Set { array, index: a, value: b },
        }
    }

    /// A run has 400 units of fuel, and a procedure often needs a few dozen.
    pub fn within(&mut self, from: &Operands) -> Instr {
        let allowance = match self.rng.u32(..64) {
            0 => self.pick(&[399, u32::MAX]),
            1..=8 => self.rng.u32(..3),
            _ => self.rng.u32(..80),
        };
        Instr::Within { callee: self.pick(&from.callees), allowance }
    }

    pub fn branch(&mut self, from: &Operands, target: u32) -> Instr {
        let [left, right] = [(); 2].map(|()| self.pick(&from.scalars));
        match self.rng.u32(..4) {
            0 | 1 => Instr::If(target),
            2 => Instr::Branch { test: self.test(), left, right, target },
            _ => Instr::Next { counter: left, bound: right, target },
        }
    }
}

/// No list is empty, and any entry may be out of range.
pub struct Operands {
    pub scalars: Vec<u16>,
    pub arrays: Vec<u16>,
    pub gates: Vec<u16>,
    pub callees: Vec<u16>,
}
