//! Arm's MPS2 board. `memory.x` has its memory.

pub use cortex_m_rt::entry;
pub use cortex_m_semihosting as semihosting;

#[cortex_m_rt::exception(trampoline = false)]
unsafe fn HardFault() -> ! {
    super::exit(false)
}

#[inline(always)]
pub fn stack_pointer() -> *mut u32 {
    let pointer;
    // SAFETY: this only reads a register.
    unsafe { core::arch::asm!("mov {}, sp", out(reg) pointer, options(nomem, nostack)) };
    pointer
}

/// The board's time in nanoseconds.
pub mod clock {
    /// The board's timer, which counts down.
    const TIMER_CONTROL: *mut u32 = 0x4000_0000_usize as _;
    const TIMER_VALUE: *mut u32 = 0x4000_0004_usize as _;
    const TIMER_RELOAD: *mut u32 = 0x4000_0008_usize as _;
    const NANOSECONDS_PER_COUNT: u64 = 40;

    /// Sets the time to 0. It wraps after 171 seconds, which a real device's clock must not.
    pub fn reset() {
        // SAFETY: these are the timer's registers, which nothing else uses.
        unsafe {
            TIMER_RELOAD.write_volatile(u32::MAX);
            TIMER_VALUE.write_volatile(u32::MAX);
            TIMER_CONTROL.write_volatile(1);
        }
    }

    pub fn now() -> u64 {
        // SAFETY: as in `reset`.
        u64::from(u32::MAX - unsafe { TIMER_VALUE.read_volatile() }) * NANOSECONDS_PER_COUNT
    }
}
