//! Arithmetic that compiles to no branch. A 64-bit processor has an instruction for most of it. For
//! a 32-bit one, the compiler would branch to compare, and to shift by 32 or more.
//!
//! `black_box` keeps the optimiser from seeing what a mask or a count is for, and putting the branch
//! back. That is no promise of the language's, so the tests look at the built code.

use core::hint::black_box;

const WIDE: bool = usize::BITS >= 64;

/// `then` if `condition` is not zero, and else `otherwise`.
#[inline(always)]
pub fn select(condition: i64, then: i64, otherwise: i64) -> i64 {
    let zero = black_box(0);
    let mask = i64::from(spread(condition, zero) ^ zero);
    otherwise ^ (otherwise ^ then) & mask
}

/// -1 if any bit is set, and else 0.
#[inline(always)]
fn spread(value: i64, zero: i32) -> i32 {
    let bits = value as i32 | (value >> 32) as i32;
    if WIDE { -i32::from(value != 0) } else { (bits | zero.wrapping_sub(bits)) >> 31 }
}

/// 1 or 0.
#[inline(always)]
pub fn differ(l: i64, r: i64) -> i64 {
    (spread(l ^ r, black_box(0)) & 1).into()
}

/// 1 or 0, from the sign of the difference, which can't overflow.
#[inline(always)]
pub fn less32(l: impl Into<i64>, r: impl Into<i64>) -> i64 {
    let (l, r): (i64, i64) = (l.into(), r.into());
    if WIDE { (l < r).into() } else { (black_box((l.wrapping_sub(r) >> 32) as i32) & 1).into() }
}

/// 1 or 0, from the borrow of `l - r`.
#[cfg_attr(target_pointer_width = "64", inline)]
#[cfg_attr(not(target_pointer_width = "64"), inline(never))]
pub fn below(l: u64, r: u64) -> i64 {
    let borrows = || !l & r | !(l ^ r) & black_box(l.wrapping_sub(r));
    if WIDE { (l < r).into() } else { (borrows() >> 63) as i64 }
}

#[inline]
pub fn less(l: i64, r: i64) -> i64 {
    below((l ^ i64::MIN) as u64, (r ^ i64::MIN) as u64)
}

/// All ones if a count moves bits from one half to the other.
#[inline(always)]
fn crosses(count: u32) -> u32 {
    black_box(((count << 26) as i32 >> 31) as u32)
}

#[inline(always)]
pub fn shift_left(value: u64, count: u64) -> u64 {
    let (low, high, count) = (value as u32, (value >> 32) as u32, count as u32);
    if WIDE {
        return value.wrapping_shl(count);
    }
    let (high, far) = (high.wrapping_shl(count) | (low >> 1).wrapping_shr(!count), crosses(count));
    let low = low.wrapping_shl(count);
    u64::from(high & !far | low & far) << 32 | u64::from(low & !far)
}

#[inline(always)]
pub fn shift_right(value: u64, count: u64) -> u64 {
    let (low, high, count) = (value as u32, (value >> 32) as u32, count as u32);
    if WIDE {
        return value.wrapping_shr(count);
    }
    let (low, far) = (low.wrapping_shr(count) | (high << 1).wrapping_shl(!count), crosses(count));
    let high = high.wrapping_shr(count);
    u64::from(high & !far) << 32 | u64::from(low & !far | high & far)
}

#[inline]
pub fn rotate_left(value: u64, count: u64) -> u64 {
    let (low, high, count) = (value as u32, (value >> 32) as u32, count as u32);
    if WIDE {
        return value.rotate_left(count);
    }
    let half = |own: u32, other: u32| own.wrapping_shl(count) | (other >> 1).wrapping_shr(!count);
    let (low, high) = (half(low, high), half(high, low));
    let swap = (low ^ high) & crosses(count);
    u64::from(high ^ swap) << 32 | u64::from(low ^ swap)
}

#[inline(never)]
pub fn ones(value: u64) -> u32 {
    black_box(value).count_ones()
}

#[inline(never)]
pub fn leading_zeros(value: u64) -> u32 {
    // This sets every bit below the highest, by shifts of 1, 2, 4 and so on.
    ones(!(0..6).fold(value, |value, log| value | shift_right(value, u64::from(1u32 << log))))
}
