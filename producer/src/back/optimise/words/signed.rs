//! Ranges for operations on two numbers that may be negative. The transfer functions give up on those.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use crate::analysis::range::{Interval, KnownBits, Range, Width};
use crate::back::optimise::ranges::fits;

/// The least and the greatest value, if both fit `i32`.
fn ends(range: Range) -> Option<[i64; 2]> {
    let Interval { start, span } = range.interval(Width::Bits64);
    fits(range, Element::I32).then_some([start as i64, start.wrapping_add(span) as i64])
}

/// The range of a result, if both operands fit `i32`. Nothing here can then overflow.
pub fn result(op: Op, left: Range, right: Range) -> Option<Range> {
    let ([a, b], [c, d]) = (ends(left)?, ends(right)?);
    let (min, max) = match op {
        Op::Mul => {
            let products = [a * c, a * d, b * c, b * d];
            (products.into_iter().min()?, products.into_iter().max()?)
        }
        Op::Div if c > 0 => ((a / c).min(0), (b / c).max(0)),
        Op::Div => (a.min(-b).min(0), b.max(-a).max(0)),
        Op::Rem | Op::Shr => (a.min(0), b.max(0)),
        Op::And | Op::Or | Op::Xor => {
            let bits = [a, b, c, d].into_iter().map(|it| it.max(!it) as u64).max()?;
            let half = (bits + 1).next_power_of_two() as i64;
            (-half, half - 1)
        }
        _ => return None,
    };
    let interval = Interval::between(min as u64, max as u64, Width::Bits64);
    Range::new(Width::Bits64, interval, KnownBits::NONE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_has_every_result() {
        let edges = [i32::MIN, -129, -128, -7, -1, 0, 1, 3, 64, 128, i32::MAX].map(i64::from);
        let spans: Vec<&[i64]> =
            (1..=edges.len()).flat_map(|len| edges.windows(len)).step_by(2).collect();
        let range = |values: &[i64]| {
            let [first, last] = [values[0], values[values.len() - 1]].map(|it| it as u64);
            let interval = Interval::between(first, last, Width::Bits64);
            Range::covering(Width::Bits64, interval, KnownBits::NONE)
        };
        for op in [Op::Mul, Op::Div, Op::Rem, Op::Shr, Op::And, Op::Or, Op::Xor] {
            for (left, right) in spans.iter().flat_map(|a| spans.iter().map(move |b| (a, b))) {
                let found = result(op, range(left), range(right)).unwrap();
                for (&a, &b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
                    let is_in = op.apply(a, b).is_none_or(|value| found.contains(value as u64));
                    assert!(is_in, "{a} {op:?} {b} is not in {found:?}");
                }
            }
        }
    }
}
