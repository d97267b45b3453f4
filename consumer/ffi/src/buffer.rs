//! The caller's buffers, checked as far as C allows before they become slices.

use core::ffi::c_char;
use core::ops::Range;
use core::{fmt, slice};

use stanch_certificate::limits;

use crate::status::{Outcome, Status::*, require};

/// The addresses that a buffer takes.
pub type Span = Range<usize>;

/// A pointer that is aligned and not null, with a length that could be real.
pub struct Buffer<T> {
    start: *mut T,
    len: usize,
}

impl<T> Buffer<T> {
    pub fn new(start: *const T, len: usize) -> Outcome<Buffer<T>> {
        let size = len.checked_mul(size_of::<T>()).filter(|&size| size <= isize::MAX as usize);
        let end = size.and_then(|size| start.addr().checked_add(size));
        require(!start.is_null() && start.is_aligned() && end.is_some(), StanchBadPointer)?;
        Ok(Buffer { start: start.cast_mut(), len })
    }

    pub fn span(&self) -> Span {
        self.start.addr()..self.start.addr() + self.len * size_of::<T>()
    }

    pub fn bytes(self) -> Buffer<u8> {
        Buffer { start: self.start.cast(), len: self.len * size_of::<T>() }
    }

    pub fn apart_from(self, others: &[Span]) -> Outcome<Buffer<T>> {
        let own = self.span();
        let overlaps = |other: &Span| own.start.max(other.start) < own.end.min(other.end);
        require(!others.iter().any(overlaps), StanchOverlap)?;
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

/// The bytes of a port's name. One that is too long is not read to its end.
///
/// # Safety
///
/// `name` is null, or can be read up to a zero byte.
pub unsafe fn name(name: *const c_char) -> Outcome<Buffer<u8>> {
    require(!name.is_null(), StanchBadPointer)?;
    // SAFETY: no byte before this one was zero.
    let len = (0..=limits::NAME as usize).find(|&index| unsafe { name.add(index).read() } == 0);
    Buffer::new(name.cast(), len.ok_or(StanchNoSuchPort)?)
}

/// Writes as many whole characters as fit into zeroed bytes, and leaves the last byte zero.
pub struct Text<'a>(pub &'a mut [u8]);

impl fmt::Write for Text<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|character| {
            let len = character.len_utf8();
            let room = (len < self.0.len()).then(|| self.0.split_off_mut(..len)).flatten();
            character.encode_utf8(room.ok_or(fmt::Error)?);
            Ok(())
        })
    }
}
