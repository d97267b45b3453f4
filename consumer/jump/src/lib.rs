//! The jump into translated code. Apart from the C library, it is the consumer's only `unsafe`.

#![no_std]
#![warn(missing_docs)]

use stanch_core::machine::State;
use stanch_thumb::{Context, Translation};

/// Whether this processor can run translated code.
pub const CAN_RUN: bool = cfg!(thumb2);

/// Makes the processor fetch code that has just been written. It cleans no cache.
pub fn synchronise() {
    #[cfg(thumb2)]
    // SAFETY: barriers change no register and no memory.
    unsafe {
        core::arch::asm!("dsb", "isb", options(nostack, preserves_flags));
    }
}

/// Does what some of the kernel's steps would, or nothing.
///
/// It is no stable interface, and trusts its caller as the kernel trusts its layers: the stacks, `pc` and
/// the arrays' descriptors must be as the kernel left them. Nothing in `stanch`'s interface can change those.
#[doc(hidden)]
#[inline]
pub fn run_ahead(translation: &Translation<'_>, state: &mut State<'_>, reserve: u64) {
    if !CAN_RUN {
        return;
    }
    translation.run_ahead(state, reserve, |address, context| {
        // SAFETY: only the translator makes a `Translation`, which borrows its code, so nothing has
        // changed that. It gives the address of its `enter` routine, which follows C's convention,
        // and only for a run of its own bundle. From a state that the kernel made, the code touches
        // nothing but `context`, its own frame, that run's memory and the bundle's tables.
        unsafe {
            let enter = core::mem::transmute::<*const u8, extern "C" fn(&mut Context)>(address);
            enter(context);
        }
    });
}
