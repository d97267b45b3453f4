//! Translates a verified bundle to Thumb-2. Programs use it through the `stanch` crate.
//!
//! Translated code is an engine that runs ahead of the kernel, as the fast loop is. It never traps.
//! Where a check fails, fuel is short or an instruction is rare, it *leaves* before that instruction,
//! and the kernel's `step` goes on until it reaches an *entry* of the code.
//!
//! ```text
//! buffer: | entries | enter, leave | a template for each instruction | stubs, which leave |
//! ```
//!
//! | File | Job |
//! | --- | --- |
//! | `translator` | Walks the instructions. It does so twice, to find positions and to write. |
//! | `templates/` | The code of each instruction |
//! | `slots` | The names by which a template speaks of values |
//! | `places` | Where each value lies, and how a template reads, computes and writes it |
//! | `pins` | Which registers lie in the processor's |
//! | `bounds` | Upper bounds on registers, which save checks |
//! | `fuel` | How fuel is paid in advance |
//! | `boundary` | The code that enters and leaves |
//! | `run` | The kernel's side of that |
//! | `entries` | The table of entries |
//! | `assembler/` | The processor's encodings |
//!
//! The code holds no address, so it is the same wherever it was made.

#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]
#![allow(clippy::precedence, reason = "encodings are made of shifted fields")]

#[doc(hidden)]
pub mod assembler;
mod boundary;
mod bounds;
mod entries;
mod fuel;
mod pins;
mod places;
mod run;
mod slots;
mod templates;
mod translator;

use core::fmt;

use stanch_certificate::Bundle;
use stanch_core::Verified;

use assembler::REACH;
pub use boundary::Context;
use entries::Table;
use translator::Translator;

/// A bundle's code for Thumb-2 processors. It borrows the bundle, and the buffer that holds it.
// Only `translate` may make one. The jump into its code relies on that.
#[derive(Clone, Copy)]
pub struct Translation<'a> {
    verified: &'a Verified<'a>,
    entries: &'a [u16],
    code: &'a [u16],
    /// The first cell of the operand stack.
    bottom: usize,
}

/// Why a bundle was not translated. The interpreter can still run it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TranslateError {
    /// The buffer is too small.
    BufferTooSmall {
        /// The bytes that it must have.
        needed: usize,
    },
    /// The code would take more than 1 MiB, which is as far as a conditional branch reaches.
    TooLarge,
    /// The translator met what the check rules out, or disagreed with itself. That is a bug in Stanch.
    Fault,
}

/// Translates a bundle to Thumb-2, in a time that is linear in its size.
///
/// The buffer must lie where the processor can execute it. An empty one gives the size that is needed.
/// On a target whose name ends in `eabihf`, the code uses the FPU if the bundle has float instructions.
pub fn translate<'a>(
    verified: &'a Verified<'a>,
    buffer: &'a mut [u16],
) -> Result<Translation<'a>, TranslateError> {
    translate_for(verified, buffer, cfg!(target_abi = "eabihf"))
}

/// The same for a processor with or without an FPU.
#[doc(hidden)]
pub fn translate_for<'a>(
    verified: &'a Verified<'a>,
    buffer: &'a mut [u16],
    has_fpu: bool,
) -> Result<Translation<'a>, TranslateError> {
    let bundle = verified.bundle();
    let mut translator = Translator::new(bundle, has_fpu, Table::new(buffer, bundle.code.len()));
    translator.walk().ok_or(TranslateError::Fault)?;
    let body = translator.asm.position;
    let end = body + translator.next_stub;
    if end > REACH {
        return Err(TranslateError::TooLarge);
    }

    let needed = (translator.entries.size() + end) * 2;
    let code = translator.entries.finish().get_mut(..end);
    translator.asm.buffer = code.ok_or(TranslateError::BufferTooSmall { needed })?;
    translator.next_stub = body;
    translator.walk().ok_or(TranslateError::Fault)?;
    // Both walks make the same choices. If they did not, no position could be trusted.
    if translator.asm.position != body || translator.next_stub != end {
        return Err(TranslateError::Fault);
    }
    let Translator { entries, asm, bottom, .. } = translator;
    Ok(Translation { verified, entries: entries.written(), code: asm.buffer, bottom })
}

impl Translation<'_> {
    /// The bytes that it takes, from the start of its buffer.
    pub fn size(&self) -> usize {
        (self.entries.len() + self.code.len()) * 2
    }

    /// Whether it was made from these very bytes.
    #[doc(hidden)]
    pub fn is_of(&self, bundle: &Bundle<'_>) -> bool {
        core::ptr::eq(self.verified.bundle().signed, bundle.signed)
    }

    /// All that follows the table of entries.
    #[doc(hidden)]
    pub fn code(&self) -> &[u16] {
        self.code
    }
}

impl fmt::Debug for Translation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Translation").field("size", &self.size()).finish_non_exhaustive()
    }
}

impl fmt::Display for TranslateError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            TranslateError::BufferTooSmall { needed } => {
                write!(f, "the translated code needs a buffer of {needed} bytes")
            }
            TranslateError::TooLarge => f.write_str("the translated code would pass 1 MiB"),
            TranslateError::Fault => f.write_str("the translator failed, which is a bug in Stanch"),
        }
    }
}

impl core::error::Error for TranslateError {}
