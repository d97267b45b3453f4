//! The caller's buffers, checked as far as C allows before they become slices.

use core::ffi::c_char;
use core::ops::Range;
use core::{ptr, slice};

use stanch_certificate::limits;

use crate::status::{Outcome, Status::*, require};

/// The addresses that a buffer takes. An empty one is `0..0`, which lies inside no other.
pub type Span = Range<usize>;

/// A pointer that is aligned and not null, with a length that could be real.
#[derive(Clone, Copy)]
pub struct Buffer<T> {
    start: *mut T,
    len: usize,
}

impl<T> Buffer<T> {
    #[inline(always)]
    pub fn new(start: *const T, len: usize) -> Outcome<Buffer<T>> {
        let size = len.checked_mul(size_of::<T>()).filter(|&size| size <= isize::MAX as usize);
        let end = size.and_then(|size| start.addr().checked_add(size));
        require(!start.is_null() && start.is_aligned() && end.is_some(), StanchBadPointer)?;
        Ok(Buffer { start: start.cast_mut(), len })
    }

    #[inline(always)]
    pub fn span(&self) -> Span {
        if self.len == 0 {
            return 0..0;
        }
        self.start.addr()..self.start.addr() + self.len * size_of::<T>()
    }

    pub fn pointer(&self) -> *mut [T] {
        ptr::slice_from_raw_parts_mut(self.start, self.len)
    }

    pub fn bytes(self) -> Buffer<u8> {
        Buffer { start: self.start.cast(), len: self.len * size_of::<T>() }
    }

    #[inline(always)]
    pub fn apart_from(self, others: &[Span]) -> Outcome<Buffer<T>> {
        require(!overlaps(self.span(), others), StanchOverlap)?;
        Ok(self)
    }

    /// # Safety
    ///
    /// The buffer can be read, and does not change during `'a`.
    pub unsafe fn read<'a>(self) -> &'a [T] {
        // SAFETY: `new` has checked the rest.
        unsafe { slice::from_raw_parts(self.start, self.len) }
    }

    /// # Safety
    ///
    /// The buffer is initialised and can be written, and nothing else uses it during `'a`.
    pub unsafe fn lent<'a>(self) -> &'a mut [T] {
        // SAFETY: `new` has checked the rest.
        unsafe { slice::from_raw_parts_mut(self.start, self.len) }
    }

    /// Zeroes the buffer, which C may have left uninitialised, and lends it out.
    ///
    /// # Safety
    ///
    /// The buffer can be written, nothing else uses it during `'a`, and zero is a valid `T`.
    pub unsafe fn zeroed<'a>(self) -> &'a mut [T] {
        // SAFETY: `new` has checked the rest.
        unsafe {
            self.start.write_bytes(0, self.len);
            slice::from_raw_parts_mut(self.start, self.len)
        }
    }
}

/// [`Buffer::apart_from`] for two. They mostly lie side by side on the caller's stack, and then one
/// pass is enough.
#[inline(always)]
pub fn both_apart(first: Span, second: Span, others: &[Span]) -> Outcome {
    let hull = first.start.min(second.start)..first.end.max(second.end);
    let meets = overlaps(hull, others) && (overlaps(first, others) || overlaps(second, others));
    require(!meets, StanchOverlap)
}

#[inline(never)]
fn overlaps(own: Span, others: &[Span]) -> bool {
    others.iter().any(|other| own.start < other.end && other.start < own.end)
}

/// A port's name, which must lie apart from what is `written`. One that is too long is not read to its end.
///
/// # Safety
///
/// `name` is null, or can be read up to a zero byte, and only what is `written` changes during `'a`.
pub unsafe fn name<'a>(name: *const c_char, written: &[Span]) -> Outcome<&'a str> {
    require(!name.is_null(), StanchBadPointer)?;
    // SAFETY: no byte before this one was zero.
    let len = (0..=limits::NAME as usize).find(|&index| unsafe { name.add(index).read() } == 0);
    let buffer = Buffer::new(name.cast(), len.ok_or(StanchNoSuchPort)?)?.apart_from(written)?;
    // SAFETY: it has just been read. What is not UTF-8 stands for the empty name, which no port has.
    Ok(str::from_utf8(unsafe { buffer.read() }).unwrap_or_default())
}
