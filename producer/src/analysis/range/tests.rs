//! The domain against the machine's own arithmetic, on seeded samples.

use fastrand::Rng;
use stanch_certificate::Element;
use stanch_certificate::isa::{Op, UnaryOp};

use super::{KnownBits, Range, Width};
use crate::ir::bytecode::{OpFacts, TestFacts};

const ROUNDS: usize = 10_000;

/// A range, and one of its values.
#[derive(Clone, Copy, Debug)]
struct Sample {
    range: Range,
    value: u64,
}

/// Every way to read a range must agree that it has the value.
#[track_caller]
fn assert_has(range: Range, value: u64, context: impl std::fmt::Debug) {
    let is_in_interval = |width: Width| {
        let interval = range.interval(width);
        width.distance(interval.start, value) <= interval.span
    };
    assert!(
        range.contains(value)
            && (range.min()..=range.max()).contains(&value)
            && range.constant().is_none_or(|constant| constant == value)
            && is_in_interval(Width::Bits32)
            && is_in_interval(Width::Bits64),
        "{value:#x} is not in {range:x?}, from {context:x?}"
    );
}

/// A few evenly spaced numbers near a place where arithmetic wraps or changes sign.
fn cluster(rng: &mut Rng) -> Sample {
    let edges = [0, 0, 1 << 7, 1 << 8, 1 << 15, 1 << 31, 1 << 32, 1 << 63, rng.u64(..)];
    let edge = edges[rng.usize(..edges.len())];
    let stride = rng.i64(1..8) << rng.u32(..5).pow(2);
    let mask = if rng.bool() { u64::MAX } else { u32::MAX.into() };
    let number = |rng: &mut Rng| edge.wrapping_add_signed(rng.i64(-20..20) * stride) & mask;

    let first = number(rng);
    let mut sample = Sample { range: Range::exact(first), value: first };
    for _ in 0..rng.usize(..3) {
        let next = number(rng);
        let merge = if rng.u8(..4) == 0 { Range::widen } else { Range::join };
        sample.range = merge(sample.range, Range::exact(next));
        if rng.bool() {
            sample.value = next;
        }
    }
    sample
}

/// The result of up to `depth` operations, so that it has the shapes that the transfer functions make.
fn sample(rng: &mut Rng, depth: u32) -> Sample {
    match rng.u8(..8) {
        0 => {
            let value = rng.u64(..) >> rng.u32(..64);
            let known = rng.u64(..) | rng.u64(..) | u64::MAX << rng.u32(..64);
            Sample { range: Range::with_bits(KnownBits::new(known, value)), value }
        }
        1 => {
            let max = rng.u64(..) >> rng.u32(..64);
            let min = rng.u64(..=max) >> rng.u32(..64);
            let value = [min, max, rng.u64(min..=max)][rng.usize(..3)];
            Sample { range: Range::between(min, max), value }
        }
        2..5 if depth > 0 => {
            let (a, b) = (sample(rng, depth - 1), sample(rng, depth - 1));
            result(Op::ALL[rng.usize(..Op::ALL.len())], a, b).unwrap_or(a)
        }
        _ => cluster(rng),
    }
}

/// `None` if the operation traps on the two values.
fn result(op: Op, a: Sample, b: Sample) -> Option<Sample> {
    let value = op.apply(a.value as i64, b.value as i64)? as u64;
    let range = Range::binary(op, a.range, b.range);
    let range = range.unwrap_or_else(|| panic!("{op:?} is said to trap on {a:x?} and {b:x?}"));
    assert_has(range, value, (op, a, b));
    Some(Sample { range, value })
}

fn for_pairs(seed: u64, mut check: impl FnMut(Sample, Sample)) {
    let mut rng = Rng::with_seed(seed);
    for _ in 0..ROUNDS {
        check(sample(&mut rng, 2), sample(&mut rng, 2));
    }
}

#[test]
fn every_result_is_in_its_range() {
    for_pairs(1, |a, b| {
        for op in Op::ALL {
            result(op, a, b);
        }
        for op in UnaryOp::ALL {
            assert_has(Range::unary(op, a.range), op.apply(a.value as i64) as u64, (op, a));
        }
        for element in Element::ALL {
            let wrapped = element.wrap(a.value as i64) as u64;
            assert_has(a.range.wrapped(element), wrapped, (element, a));
            assert_has(Range::of(element), wrapped, element);
        }
    });
}

#[test]
fn a_test_that_holds_keeps_its_operands() {
    for_pairs(2, |a, b| {
        // Two samples are seldom equal, so give the second the first one's value too.
        let equal = Sample { range: b.range.join(Range::exact(a.value)), value: a.value };
        for b in [b, equal] {
            for test in Op::ALL.into_iter().filter_map(Op::test) {
                if test.holds(a.value as i64, b.value as i64) {
                    let [left, right] = Range::assume(test, a.range, b.range).expect("it holds");
                    let mask = Width::of(test.op()).mask();
                    assert_has(left, a.value & mask, (test, a, b));
                    assert_has(right, b.value & mask, (test, a, b));
                }
            }
        }
    });
}

#[test]
fn joins_keep_both_sides_and_meets_keep_what_is_common() {
    for_pairs(3, |a, b| {
        for joined in [a.range.join(b.range), a.range.widen(b.range)] {
            for side in [a, b] {
                assert_has(joined, side.value, (a, b));
                for met in [joined.meet(side.range), side.range.meet(joined)] {
                    assert_has(met.expect("they have a value in common"), side.value, (a, b));
                }
            }
        }
    });
}

#[test]
fn widening_soon_stops_a_counter() {
    for op in [Op::Add, Op::Sub, Op::Add32, Op::Sub32, Op::Mul, Op::Mul32] {
        for step in [1, 3, 8, 1000] {
            let mut head = Range::exact(100);
            let mut rounds = 0;
            loop {
                let next = head.widen(Range::binary(op, head, Range::exact(step)).unwrap());
                if next == head {
                    break;
                }
                head = next;
                rounds += 1;
                assert!(rounds < 40, "{op:?} by {step} still grows at {head:x?}");
            }
        }
    }
}

#[test]
fn an_index_into_structs_has_exactly_its_addresses() {
    let with = |range, op, constant| Range::binary(op, range, Range::exact(constant)).unwrap();
    let index = with(Range::of(Element::U8), Op::And, 3);
    let address = with(with(index, Op::Mul32, 12), Op::Add32, 64);
    let members: Vec<u64> = (0..256).filter(|&value| address.contains(value)).collect();
    assert_eq!(members, [64, 76, 88, 100]);
    assert_eq!(address.bits().trailing_zeros(), 2);
    assert_eq!(with(address, Op::LtU32, 128).constant(), Some(1));
}

#[test]
fn small_operands_give_tight_bounds() {
    let (a, b) = (Range::up_to(130), Range::between(2, 9));
    let maxima = [
        (Op::Add, 139),
        (Op::Mul, 1170),
        (Op::And, 9),
        (Op::Or, 139),
        (Op::Xor, 139),
        (Op::Div, 65),
        (Op::DivU, 65),
        (Op::Rem, 8),
        (Op::RemU, 8),
        (Op::Shr, 130),
        (Op::Ushr, 130),
        (Op::Popcnt, 8),
    ];
    for (wide, max) in maxima {
        for op in [wide, wide.narrow().unwrap()] {
            assert_eq!(Range::binary(op, a, b).unwrap().max(), max, "{op:?}");
        }
    }
}

#[test]
fn only_a_division_by_zero_has_no_result() {
    for op in Op::ALL {
        assert_eq!(
            Range::binary(op, Range::ANY, Range::exact(0)).is_none(),
            op.divides(),
            "{op:?}"
        );
    }
}
