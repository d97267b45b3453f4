//! What the wrappers in `examples` share. Each exports what `../../c/library.h` declares.

#![cfg_attr(target_arch = "wasm32", no_std)]

/// The most bytes that `step` reads, and the most that it writes.
pub const CAPACITY: usize = 512;

pub type Bytes = [u8; CAPACITY];
pub type Floats = [f32; CAPACITY / 4];

#[cfg(target_arch = "wasm32")]
#[global_allocator]
static ALLOCATOR: dlmalloc::GlobalDlmalloc = dlmalloc::GlobalDlmalloc;

#[cfg(target_arch = "wasm32")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    core::arch::wasm32::unreachable()
}

/// What `init` makes, and each `step` uses.
pub struct Kept<T>(core::cell::RefCell<Option<T>>);

// SAFETY: a wrapper is only ever called from one thread.
unsafe impl<T> Sync for Kept<T> {}

impl<T> Kept<T> {
    pub const EMPTY: Kept<T> = Kept(core::cell::RefCell::new(None));

    pub fn set(&self, value: T) {
        *self.0.borrow_mut() = Some(value);
    }

    pub fn get(&self) -> core::cell::RefMut<'_, T> {
        core::cell::RefMut::map(self.0.borrow_mut(), |value| value.as_mut().unwrap())
    }
}
