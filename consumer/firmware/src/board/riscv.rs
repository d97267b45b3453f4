//! QEMU's `virt` board, with a 32-bit RISC-V processor. `riscv.x` has its memory.

pub use riscv_rt::entry;
pub use riscv_semihosting as semihosting;

#[unsafe(export_name = "ExceptionHandler")]
extern "C" fn exception(_: &riscv_rt::TrapFrame) -> ! {
    super::exit(false)
}

#[inline(always)]
pub fn stack_pointer() -> *mut u32 {
    let pointer;
    // SAFETY: this only reads a register.
    unsafe { core::arch::asm!("mv {}, sp", out(reg) pointer, options(nomem, nostack)) };
    pointer
}

/// The board's time in nanoseconds. Under `-icount`, that is what QEMU gives as the count of cycles.
pub mod clock {
    use riscv::register::mcycle;

    static mut START: u64 = 0;

    /// Sets the time to 0.
    pub fn reset() {
        // SAFETY: there is one hart, and no interrupt is enabled.
        unsafe { START = mcycle::read64() };
    }

    pub fn now() -> u64 {
        // SAFETY: as in `reset`.
        mcycle::read64() - unsafe { START }
    }
}
