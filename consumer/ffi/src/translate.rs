//! The translator, in a library that is built with the feature `thumb`.

use core::ptr::NonNull;

use stanch::TranslateError;

use crate::buffer::Buffer;
use crate::session::{self, Verdict};
use crate::status::{Status::*, require, status};
use crate::{Stanch, Status};

/// Translates the accepted bundle to Thumb-2. Later runs use that code, until the next verify call.
/// They have the same outputs, traps and fuel, and a slice may take up to 128 more fuel than it is given.
/// Only a library that is built with the feature `thumb` has this function.
///
/// `code` has room for `*size` bytes, where the processor can execute them, and may be null if that is 0.
/// `*size` then becomes the bytes that are needed, also with `STANCH_TOO_SMALL`. Like the bundle, those
/// must not change while they are in use. On a processor with caches, clean the data cache and
/// invalidate the other before the next start.
///
/// Call it before a start, or after `stanch_stop`. For a slot, call it between runs, and again after each
/// update. After any status but `STANCH_OK`, runs are as before.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_translate(
    stanch: *mut Stanch,
    code: *mut u16,
    size: *mut usize,
) -> Status {
    // SAFETY: the header's contract, and both buffers overlap neither each other nor anything in use.
    status(|| unsafe {
        let (verdict, state) = session::open(stanch)?;
        let Verdict::Accepted(verified, _) = verdict else { return Err(StanchOutOfOrder) };
        require(state.run.is_none() || state.is_slot(), StanchOutOfOrder)?;
        let size_span = Buffer::new(size, 1)?.apart_from(state.in_use())?.span();
        let room = size.read();
        let code = if room == 0 { NonNull::dangling().as_ptr() } else { code };
        let buffer = Buffer::new(code, room / 2)?.apart_from(state.in_use())?;
        let buffer = buffer.apart_from(&[size_span])?;
        require(stanch::CAN_RUN_TRANSLATIONS, StanchNotTranslated)?;

        match stanch::translate(verified, buffer.zeroed()) {
            Ok(translation) => {
                size.write(translation.size());
                state.keep(translation, &Buffer::new(code, translation.size() / 2)?);
                state.use_translation()
            }
            Err(TranslateError::BufferTooSmall { needed }) => {
                size.write(needed);
                Err(StanchTooSmall)
            }
            Err(_) => Err(StanchNotTranslated),
        }
    })
}
