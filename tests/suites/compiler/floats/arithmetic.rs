//! Every procedure of `std.float`, compiled and run on the machine, gives the host's result bit for
//! bit. Each seed of `STANCH_SEEDS` tries one batch of random operands on each.

use fastrand::Rng;
use stanch::{Label, Verified};
use stanch_tests::Values;
use stanch_tests::harness::{Installed, execute, source};
use stanch_tests::search::seeds;
use stanchc::Options;

use super::values::{DOUBLE, Format, SINGLE, integer_boundaries, random_integer};
use crate::support::timing;

const BATCH: usize = 512;

/// What the bits of an operand or a result stand for.
#[derive(Clone, Copy, PartialEq)]
enum Sort {
    F32,
    /// An `f32` for a twin, which must ignore the upper half of its word.
    Bits,
    F64,
    Integer,
}
use Sort::*;

impl Sort {
    fn format(self) -> Option<Format> {
        match self {
            F32 | Bits => Some(SINGLE),
            F64 => Some(DOUBLE),
            Integer => None,
        }
    }

    fn spelling(self) -> &'static str {
        if self == F32 { "f32" } else { "i64" }
    }
}

struct Routine {
    name: &'static str,
    operand: Sort,
    is_binary: bool,
    result: Sort,
    host: Box<dyn Fn(u64, u64) -> u64>,
}

/// A host's value, as the bits that the machine holds.
trait Word {
    fn from_word(word: u64) -> Self;
    fn word(self) -> u64;
}

impl Word for f32 {
    fn from_word(word: u64) -> f32 {
        f32::from_bits(word as u32)
    }

    fn word(self) -> u64 {
        if self.is_nan() { 0x7fc0_0000 } else { self.to_bits().into() }
    }
}

impl Word for f64 {
    fn from_word(word: u64) -> f64 {
        f64::from_bits(word)
    }

    fn word(self) -> u64 {
        if self.is_nan() { 0x7ff8 << 48 } else { self.to_bits() }
    }
}

macro_rules! integer_words {
    ($($type:ty),*) => {$(
        impl Word for $type {
            fn from_word(word: u64) -> $type {
                word as $type
            }

            fn word(self) -> u64 {
                self as u64
            }
        }
    )*};
}
integer_words!(u8, i32, u32, i64, u64);

fn unary<A: Word + 'static, R: Word + 'static>(
    name: &'static str,
    [operand, result]: [Sort; 2],
    host: fn(A) -> R,
) -> Routine {
    let host = Box::new(move |a, _| host(A::from_word(a)).word());
    Routine { name, operand, is_binary: false, result, host }
}

fn binary<A: Word + 'static, R: Word + 'static>(
    name: &'static str,
    [operand, result]: [Sort; 2],
    host: fn(A, A) -> R,
) -> Routine {
    let host = Box::new(move |a, b| host(A::from_word(a), A::from_word(b)).word());
    Routine { name, operand, is_binary: true, result, host }
}

impl Routine {
    fn install(&self) -> Installed {
        let (operand, result) = (self.operand.spelling(), self.result.spelling());
        let args = if self.is_binary { "a[i], b[i]" } else { "a[i]" };
        let text = format!(
            "import std.float;
             input a[{BATCH}]: {operand} secret;
             input b[{BATCH}]: {operand} secret;
             output c[{BATCH}]: {result} secret;
             proc main() {{ for i in 0..{BATCH} {{ c[i] = float.{}({args}); }} }}",
            self.name
        );
        Installed::new(&source(&text), &Options::default()).unwrap_or_else(|it| panic!("{it}"))
    }

    fn boundaries(&self) -> Vec<[u64; 2]> {
        let values = self.operand.format().map_or_else(integer_boundaries, Format::boundaries);
        let seconds = if self.is_binary { &values[..] } else { &[0] };
        values.iter().flat_map(|&a| seconds.iter().map(move |&b| [a, b])).collect()
    }

    fn random(&self, rng: &mut Rng) -> [u64; 2] {
        let Some(format) = self.operand.format() else { return [random_integer(rng), 0] };
        let first = format.random(rng);
        let pair = [first, format.partner(first, rng)];
        if self.operand == Bits { pair.map(|bits| bits | rng.u64(..) << 32) } else { pair }
    }

    /// Compares all pairs of boundary values, and then random operands.
    fn compare(&self, installed: &Installed) {
        let verified = installed.verify().unwrap();
        for pairs in self.boundaries().chunks(BATCH) {
            self.compare_batch(&verified, pairs);
        }
        for seed in seeds(2) {
            let mut rng = Rng::with_seed(seed);
            let pairs: Vec<_> = (0..BATCH).map(|_| self.random(&mut rng)).collect();
            self.compare_batch(&verified, &pairs);
        }
    }

    fn compare_batch(&self, verified: &Verified<'_>, pairs: &[[u64; 2]]) {
        let mut inputs = Values::new();
        for (side, name) in ["a", "b"].into_iter().enumerate() {
            let mut column: Vec<i64> = pairs.iter().map(|pair| pair[side] as i64).collect();
            column.resize(BATCH, 0);
            inputs.insert(name.into(), column);
        }
        let outputs = execute(verified, &inputs).outcome.unwrap();
        for (&[a, b], &found) in pairs.iter().zip(&outputs["c"]) {
            let (name, wanted) = (self.name, (self.host)(a, b));
            assert!(found as u64 == wanted, "{name}({a:#x}, {b:#x}): {found:#x}, not {wanted:#x}");
        }
    }
}

/// They give the host's results, and the consumer finds that their time depends on nothing.
fn check_in_constant_time(routines: &[Routine]) {
    for routine in routines {
        let installed = routine.install();
        assert_eq!(timing(&installed.bundle), Label::EMPTY, "{}", routine.name);
        routine.compare(&installed);
    }
}

/// WebAssembly's `min`, which gives NaN for a NaN, and takes -0 to be below +0.
fn least(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { std::cmp::min_by(a, b, f64::total_cmp) }
}

#[test]
fn the_machines_instructions() {
    let (same, test) = ([F32, F32], [F32, Integer]);
    let routines = [
        binary("add", same, |a: f32, b| a + b),
        binary("sub", same, |a: f32, b| a - b),
        binary("mul", same, |a: f32, b| a * b),
        binary("div", same, |a: f32, b| a / b),
        unary("sqrt", same, f32::sqrt),
        binary("eq", test, |a: f32, b| u8::from(a == b)),
        binary("ne", test, |a: f32, b| u8::from(a != b)),
        binary("lt", test, |a: f32, b| u8::from(a < b)),
        binary("le", test, |a: f32, b| u8::from(a <= b)),
        binary("gt", test, |a: f32, b| u8::from(a > b)),
        binary("ge", test, |a: f32, b| u8::from(a >= b)),
        unary("f32_from_i32", [Integer, F32], |n: i32| n as f32),
        unary("f32_from_u32", [Integer, F32], |n: u32| n as f32),
        unary("i32_from_f32", [F32, Integer], |a: f32| a as i32),
        unary("u32_from_f32", [F32, Integer], |a: f32| a as u32),
    ];
    for routine in routines {
        let installed = routine.install();
        assert_ne!(timing(&installed.bundle), Label::EMPTY, "{}", routine.name);
        routine.compare(&installed);
    }
}

#[test]
fn their_twins() {
    let (same, test) = ([Bits, Bits], [Bits, Integer]);
    check_in_constant_time(&[
        binary("soft_fadd", same, |a: f32, b| a + b),
        binary("soft_fsub", same, |a: f32, b| a - b),
        binary("soft_fmul", same, |a: f32, b| a * b),
        binary("soft_fdiv", same, |a: f32, b| a / b),
        unary("soft_fsqrt", same, f32::sqrt),
        binary("soft_feq", test, |a: f32, b| u8::from(a == b)),
        binary("soft_flt", test, |a: f32, b| u8::from(a < b)),
        binary("soft_fle", test, |a: f32, b| u8::from(a <= b)),
        unary("soft_ffromi32", [Integer, Bits], |n: i32| n as f32),
        unary("soft_ffromu32", [Integer, Bits], |n: u32| n as f32),
        unary("soft_ftoi32", test, |a: f32| a as i32 as u32),
        unary("soft_ftou32", test, |a: f32| a as u32),
    ]);
}

#[test]
fn the_rest_of_f32() {
    const SIGN: u32 = 1 << 31;
    let same = [F32, F32];
    check_in_constant_time(&[
        binary("min", same, |a: f32, b| least(a.into(), b.into()) as f32),
        binary("max", same, |a: f32, b| -least((-a).into(), (-b).into()) as f32),
        unary("ceil", same, f32::ceil),
        unary("floor", same, f32::floor),
        unary("trunc", same, f32::trunc),
        unary("nearest", same, f32::round_ties_even),
        unary("neg", same, |a: u32| a ^ SIGN),
        unary("abs", same, |a: u32| a & !SIGN),
        binary("copysign", same, |a: u32, b| a & !SIGN | b & SIGN),
    ]);
}

#[test]
fn f64_arithmetic() {
    const SIGN: u64 = 1 << 63;
    let (same, test) = ([F64, F64], [F64, Integer]);
    check_in_constant_time(&[
        binary("add64", same, |a: f64, b| a + b),
        binary("sub64", same, |a: f64, b| a - b),
        binary("mul64", same, |a: f64, b| a * b),
        binary("div64", same, |a: f64, b| a / b),
        unary("sqrt64", same, f64::sqrt),
        binary("min64", same, least),
        binary("max64", same, |a: f64, b| -least(-a, -b)),
        unary("ceil64", same, f64::ceil),
        unary("floor64", same, f64::floor),
        unary("trunc64", same, f64::trunc),
        unary("nearest64", same, f64::round_ties_even),
        unary("neg64", same, |a: u64| a ^ SIGN),
        unary("abs64", same, |a: u64| a & !SIGN),
        binary("copysign64", same, |a: u64, b| a & !SIGN | b & SIGN),
        binary("eq64", test, |a: f64, b| u8::from(a == b)),
        binary("ne64", test, |a: f64, b| u8::from(a != b)),
        binary("lt64", test, |a: f64, b| u8::from(a < b)),
        binary("le64", test, |a: f64, b| u8::from(a <= b)),
        binary("gt64", test, |a: f64, b| u8::from(a > b)),
        binary("ge64", test, |a: f64, b| u8::from(a >= b)),
    ]);
}

#[test]
fn conversions() {
    check_in_constant_time(&[
        unary("f32_from_i64", [Integer, F32], |n: i64| n as f32),
        unary("f32_from_u64", [Integer, F32], |n: u64| n as f32),
        unary("f32_from_f64", [F64, F32], |a: f64| a as f32),
        unary("f64_from_i32", [Integer, F64], |n: i32| f64::from(n)),
        unary("f64_from_u32", [Integer, F64], |n: u32| f64::from(n)),
        unary("f64_from_i64", [Integer, F64], |n: i64| n as f64),
        unary("f64_from_u64", [Integer, F64], |n: u64| n as f64),
        unary("f64_from_f32", [F32, F64], |a: f32| f64::from(a)),
        unary("i64_from_f32", [F32, Integer], |a: f32| a as i64),
        unary("u64_from_f32", [F32, Integer], |a: f32| a as u64),
        unary("i32_from_f64", [F64, Integer], |a: f64| a as i32),
        unary("u32_from_f64", [F64, Integer], |a: f64| a as u32),
        unary("i64_from_f64", [F64, Integer], |a: f64| a as i64),
        unary("u64_from_f64", [F64, Integer], |a: f64| a as u64),
    ]);
}

/// Random operands seldom have an exact root or quotient, which the estimates must then land on.
#[test]
fn exact_roots_and_quotients_and_their_neighbours() {
    let root = unary("sqrt64", [F64, F64], f64::sqrt);
    let quotient = binary("div64", [F64, F64], |a: f64, b| a / b);
    for routine in [root, quotient] {
        let installed = routine.install();
        let verified = installed.verify().unwrap();
        for seed in seeds(2) {
            let mut rng = Rng::with_seed(seed);
            let mut pair = || {
                let [a, b] = [(); 2].map(|()| (rng.u64(1 << 52..1 << 53) >> rng.u32(..40)) as f64);
                let product = if routine.is_binary { a * b } else { b * b };
                [product.to_bits().wrapping_add_signed(rng.i64(-1..=1)), b.to_bits()]
            };
            let pairs: Vec<_> = (0..BATCH).map(|_| pair()).collect();
            routine.compare_batch(&verified, &pairs);
        }
    }
}
