//! What a comparison that holds tells of its operands. If `i` is any byte and `n` is at most 16, then
//! where `i ltu n` holds, `i` is at most 15 and `n` is at least 1.

use stanch_certificate::isa::{Op, Test};

use super::bits::KnownBits;
use super::interval::{Interval, Width};
use super::lattice::{Order, Range};
use crate::ir::bytecode::{OpFacts, TestFacts};

impl Range {
    /// The operands where a test holds, or `None` if it never does. For a 32-bit test these are their
    /// low halves.
    pub fn assume(test: Test, left: Range, right: Range) -> Option<[Range; 2]> {
        let width = Width::of(test.op());
        let (left, right) = (left.truncated(width.bits()), right.truncated(width.bits()));
        match test.op().wide() {
            Op::Eq => Some([left.meet(right)?, right.meet(left)?]),
            Op::Ne => Some([other_than(left, right, width)?, other_than(right, left, width)?]),
            Op::Lt => ascending(left, right, 1, Order::Signed, width),
            Op::Le => ascending(left, right, 0, Order::Signed, width),
            Op::LtU => ascending(left, right, 1, Order::Unsigned, width),
            Op::LeU => ascending(left, right, 0, Order::Unsigned, width),
            Op::Gt | Op::Ge | Op::GtU | Op::GeU => {
                let [right, left] = Range::assume(test.swapped(), right, left)?;
                Some([left, right])
            }
            op => unreachable!("`{}` is no comparison", op.symbol()),
        }
    }

    /// The result of a comparison.
    pub(super) fn compare(test: Test, left: Range, right: Range) -> Range {
        if Range::assume(test.negated(), left, right).is_none() {
            Range::exact(1)
        } else if Range::assume(test, left, right).is_none() {
            Range::exact(0)
        } else {
            Range::TRUTH
        }
    }
}

/// The two, given that `high` comes at least `gap` places after `low`.
fn ascending(low: Range, high: Range, gap: u64, order: Order, width: Width) -> Option<[Range; 2]> {
    let (first_of_low, _) = low.bounds(width, order);
    let (_, last_of_high) = high.bounds(width, order);
    let last_of_low = last_of_high.checked_sub(gap)?;
    let first_of_high = first_of_low.checked_add(gap).filter(|&rank| rank <= width.mask())?;

    let ranked = |range: Range, first: u64, last: u64| {
        let interval = Interval::between(order.rank(first, width), order.rank(last, width), width);
        range.restricted(width, interval, KnownBits::NONE)
    };
    Some([ranked(low, 0, last_of_low)?, ranked(high, first_of_high, width.mask())?])
}

/// `range`, given that it differs from `other`. That tells something only if `other` is a constant.
fn other_than(range: Range, other: Range, width: Width) -> Option<Range> {
    let Some(excluded) = other.constant() else { return Some(range) };
    let rest = Interval::between(excluded.wrapping_add(1), excluded.wrapping_sub(1), width);
    range.restricted(width, rest, KnownBits::NONE)
}
