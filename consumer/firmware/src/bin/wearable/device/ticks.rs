//! A tick every 10 milliseconds, which no run can move. The processor sleeps until the next.

use core::arch::asm;

use stanch_firmware::clock;

/// The processor's SysTick, and the register that tells of its interrupt.
const CONTROL: *mut u32 = 0xe000_e010_usize as _;
const RELOAD: *mut u32 = 0xe000_e014_usize as _;
const INTERRUPTS: *mut u32 = 0xe000_ed04_usize as _;
/// Enabled, with its interrupt, on the processor's clock.
const TICKING: u32 = 0b111;
const IS_PENDING: u32 = 1 << 26;
const CLEAR_PENDING: u32 = 1 << 25;
const NANOSECONDS_PER_COUNT: u64 = 40;

/// In nanoseconds.
const PERIOD: u64 = 10_000_000;

pub fn start() {
    // SAFETY: nothing else uses SysTick. Its interrupt is masked, and only wakes the processor.
    unsafe {
        asm!("cpsid i");
        RELOAD.write_volatile((PERIOD / NANOSECONDS_PER_COUNT) as u32 - 1);
        CONTROL.write_volatile(TICKING);
    }
}

/// Sleeps until the next tick, from which the clock then counts.
pub fn wait() {
    sleep();
    clock::reset();
}

/// Sleeps until the first tick after the deadline, which a bundle may put many ticks away. So nothing that
/// the device does afterwards shows how long the run took.
pub fn sleep_until(deadline: u64) {
    assert!(clock::now() < deadline, "the run took longer than its costs allow");
    sleep();
    // The clock itself would wrap.
    let mut now = clock::now();
    while now < deadline {
        sleep();
        now += PERIOD;
    }
}

fn sleep() {
    // SAFETY: as in `start`.
    unsafe {
        INTERRUPTS.write_volatile(CLEAR_PENDING);
        while INTERRUPTS.read_volatile() & IS_PENDING == 0 {
            asm!("wfi");
        }
    }
}
