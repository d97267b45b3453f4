//! A board under QEMU: an inbox in flash that holds files, a console, a clock, and a way to stop.

#[cfg_attr(target_arch = "arm", path = "cortex_m.rs")]
#[cfg_attr(target_arch = "riscv32", path = "riscv.rs")]
mod chip;

use core::fmt::Write;
use core::panic::PanicInfo;

use chip::semihosting::{debug, hio};
pub use chip::{clock, entry, stack_pointer};

/// The files that `qemu` has put in the inbox, in order.
pub fn files() -> Files {
    unsafe extern "C" {
        static INBOX_START: u8;
        static INBOX_END: u8;
    }
    let (start, end) = (&raw const INBOX_START, &raw const INBOX_END);
    // SAFETY: the linker script puts both in one region, which is readable and which nothing writes.
    Files(unsafe { core::slice::from_raw_parts(start, end.addr() - start.addr()) })
}

/// Files that each follow their length in four bytes.
pub struct Files(pub &'static [u8]);

impl Iterator for Files {
    type Item = &'static [u8];

    fn next(&mut self) -> Option<&'static [u8]> {
        let (len, rest) = self.0.split_first_chunk()?;
        let file;
        (file, self.0) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
        Some(file)
    }
}

/// The board's 16 MiB of further RAM, which start at a multiple of that size.
///
/// # Safety
///
/// A firmware may call this once.
pub unsafe fn spare_memory() -> &'static mut [i64] {
    unsafe extern "C" {
        static mut SPARE_START: i64;
        static mut SPARE_END: i64;
    }
    let (start, end) = (&raw mut SPARE_START, &raw mut SPARE_END);
    // SAFETY: the linker script puts nothing else in the region, and QEMU fills it with zeros.
    unsafe { core::slice::from_raw_parts_mut(start, (end.addr() - start.addr()) / 8) }
}

/// What `work` gives, and the instructions that it takes. `qemu` has each take a nanosecond.
pub fn counted<T>(work: impl FnOnce() -> T) -> (T, u64) {
    clock::reset();
    let result = core::hint::black_box(work());
    (result, clock::now())
}

/// QEMU's standard output, for formatted text.
pub fn console() -> impl Write {
    hio::hstdout().unwrap_or_else(|()| exit(false))
}

/// Writes to QEMU's standard output.
pub fn print(bytes: &[u8]) {
    if !hio::hstdout().is_ok_and(|mut console| console.write_all(bytes).is_ok()) {
        exit(false);
    }
}

/// Prints a number after its caption and stops, or stops with a failure if there is none.
pub fn finish(caption: &[u8], number: Option<u32>) -> ! {
    let Some(number) = number else { exit(false) };
    print(caption);
    for place in (0..=number.checked_ilog10().unwrap_or(0)).rev() {
        print(&[b'0' + ((0..place).fold(number, |rest, _| rest / 10) % 10) as u8]);
    }
    print(b"\n");
    exit(true)
}

/// Prints the place and the cause of a panic, and stops with a failure.
pub fn report_panic(info: &PanicInfo) -> ! {
    if let Ok(mut errors) = hio::hstderr() {
        _ = writeln!(errors, "{info}");
    }
    exit(false)
}

/// Stops QEMU, with the status 0 or 1.
pub fn exit(success: bool) -> ! {
    loop {
        debug::exit(if success { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
    }
}
