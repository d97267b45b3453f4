//! Words for what has gone wrong.

use core::ffi::c_char;
use core::fmt::{self, Write};

use crate::Stanch;
use crate::buffer::Buffer;
use crate::session::{self, State, Verdict};
use crate::status::{Outcome, Status, Status::*, status};

/// A short sentence for a `StanchStatus`, which is never null and lasts for good. Its words may change in
/// a later release.
#[unsafe(no_mangle)]
pub extern "C" fn stanch_status_text(status: i32) -> *const c_char {
    for known in Status::ALL {
        if known as i32 == status {
            return known.text().as_ptr();
        }
    }
    c"that is not a status".as_ptr()
}

/// Writes a short name for the last refusal or trap, such as `rollback`, that stays the same in every
/// release. 32 bytes hold any. The text ends in a zero byte, even if it is cut (`STANCH_TOO_SMALL`).
///
/// For a slot, it names why the call just before this one was refused, or else why there is no app, or else the trap.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_code(
    stanch: *const Stanch,
    text: *mut c_char,
    size: usize,
) -> Status {
    let write = |text: &mut Text, cause: Cause| {
        text.write_str(match cause {
            Cause::Refusal(rejection) => rejection.code(),
            Cause::BadPolicy(_) => "bad-policy",
            Cause::Trap(trap) => trap.kind.code(),
            #[cfg(feature = "slot")]
            Cause::Slot(error) => error.code(),
        })
    };
    // SAFETY: the header's contract.
    status(|| unsafe { describe(stanch, text, size, write) })
}

/// Like `stanch_code`, but writes a sentence in UTF-8. Unless the policy sets `ending` or `timing`,
/// where and why a run trapped may depend on secrets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stanch_explain(
    stanch: *const Stanch,
    text: *mut c_char,
    size: usize,
) -> Status {
    let write = |text: &mut Text, cause: Cause| match cause {
        Cause::Refusal(rejection) => write!(text, "{rejection}"),
        Cause::BadPolicy(malformed) => write!(text, "the policy is malformed {malformed}"),
        Cause::Trap(trap) => write!(text, "{trap}"),
        #[cfg(feature = "slot")]
        Cause::Slot(error) => write!(text, "{error}"),
    };
    // SAFETY: the header's contract.
    status(|| unsafe {
        // The sentence may quote a name in the update that was refused.
        #[cfg(feature = "slot")]
        if let (_, State { refusal: Some(refusal), .. }) = session::view(stanch)? {
            Buffer::new(text, size)?.apart_from(core::slice::from_ref(&refusal.update))?;
        }
        describe(stanch, text, size, write)
    })
}

enum Cause<'a> {
    Refusal(&'a stanch::Rejection<'static>),
    BadPolicy(&'a stanch::Malformed),
    Trap(&'a stanch::Trap),
    #[cfg(feature = "slot")]
    Slot(&'a stanch::slot::Error<'static>),
}

/// Gives `None` if nothing has gone wrong.
fn cause<'a>(verdict: &'a Verdict, state: &'a State) -> Option<Cause<'a>> {
    #[cfg(feature = "slot")]
    if let Some(refusal) = &state.refusal {
        return Some(Cause::Slot(&refusal.cause));
    }
    Some(match verdict {
        Verdict::Accepted(..) => Cause::Trap(state.run.as_ref()?.trap.as_ref()?),
        Verdict::Refused(rejection) => Cause::Refusal(rejection),
        Verdict::BadPolicy(malformed) => Cause::BadPolicy(malformed),
        #[cfg(feature = "slot")]
        Verdict::NoApp(error) | Verdict::Unopened(error) => Cause::Slot(error),
    })
}

/// # Safety
///
/// As at the top of the header.
unsafe fn describe(
    stanch: *const Stanch,
    text: *mut c_char,
    size: usize,
    write: impl Fn(&mut Text, Cause) -> fmt::Result,
) -> Outcome {
    // SAFETY: the header's contract, and `text` overlaps nothing in use.
    let (text, verdict, state) = unsafe {
        let (verdict, state) = session::view(stanch)?;
        (Buffer::new(text.cast::<u8>(), size)?.apart_from(state.in_use())?.zeroed(), verdict, state)
    };
    let cause = cause(verdict, state).ok_or(StanchOutOfOrder)?;
    write(&mut Text(text), cause).map_err(|_| StanchTooSmall)
}

/// Writes as many whole characters as fit into zeroed bytes, and leaves the last byte zero.
struct Text<'a>(&'a mut [u8]);

impl fmt::Write for Text<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for character in text.chars() {
            let len = character.len_utf8();
            if len >= self.0.len() {
                return Err(fmt::Error);
            }
            character.encode_utf8(self.0.split_off_mut(..len).ok_or(fmt::Error)?);
        }
        Ok(())
    }
}
