//! A message that the timer's interrupt sends, at the first tick from its deadline on.
//!
//! A loop that read the clock would end a few instructions sooner or later, by when it was entered, and
//! so tell something of the run's time. The ticks start before the run, so no secret can move them.

use core::arch::asm;
use core::fmt::{self, Write};

use stanch_firmware::{board, clock};

/// The processor's SysTick.
const TICK_CONTROL: *mut u32 = 0xe000_e010_usize as _;
const TICK_RELOAD: *mut u32 = 0xe000_e014_usize as _;
const TICK_VALUE: *mut u32 = 0xe000_e018_usize as _;
/// Enabled, with its interrupt, on the processor's clock.
const TICKING: u32 = 0b111;
/// A millisecond.
const COUNTS_PER_TICK: u32 = 25_000;

#[derive(Clone, Copy)]
pub struct Message {
    text: [u8; 128],
    len: usize,
}

/// Only `send_at` writes these, and only while interrupts are masked.
static mut WAITING: Message = Message::EMPTY;
static mut DEADLINE: u64 = u64::MAX;

/// Starts the ticks, with interrupts masked until there is something to send.
pub fn start_ticks() {
    // SAFETY: nothing else uses SysTick, or any interrupt.
    unsafe {
        asm!("cpsid i");
        TICK_RELOAD.write_volatile(COUNTS_PER_TICK - 1);
        TICK_VALUE.write_volatile(0);
        TICK_CONTROL.write_volatile(TICKING);
    }
}

impl Message {
    pub const EMPTY: Message = Message { text: [0; 128], len: 0 };

    pub fn send_at(self, deadline: u64) -> ! {
        // SAFETY: interrupts are masked until both are written.
        unsafe {
            (WAITING, DEADLINE) = (self, deadline);
            asm!("cpsie i");
        }
        assert!(clock::now() < deadline, "the run took longer than its costs allow");
        loop {
            // A real device would sleep here. QEMU does not wake from `wfi` at an exact time.
            core::hint::spin_loop();
        }
    }

    /// The console stands for a radio, which everyone can hear. This board then stops.
    pub fn send_now(&self) -> ! {
        let (now, text) = (clock::now(), str::from_utf8(&self.text[..self.len]).unwrap());
        writeln!(board::console(), "at {now} ns:{text}").unwrap();
        board::exit(true)
    }
}

impl Write for Message {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let end = self.len + text.len();
        self.text.get_mut(self.len..end).ok_or(fmt::Error)?.copy_from_slice(text.as_bytes());
        self.len = end;
        Ok(())
    }
}

#[cortex_m_rt::exception]
fn SysTick() {
    // SAFETY: nothing writes them once interrupts are unmasked.
    let (message, deadline) = unsafe { (WAITING, DEADLINE) };
    if clock::now() >= deadline {
        message.send_now();
    }
}
