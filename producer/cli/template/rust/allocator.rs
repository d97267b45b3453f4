//! A small allocator, for crates that use `alloc`. It is left out of a library that does not.
//!
//! Blocks come in powers of two, and each size has a list of those that were freed. The heap is as large
//! as the import says, as in `import "library.wasm": secret, heap 4096 { .. }`. Using more than that traps.

use core::alloc::{GlobalAlloc, Layout};
use core::cell::Cell;
use core::ptr::null_mut;

struct Allocator {
    /// For each power of two, the first free block. Each holds the address of the next.
    freed: [Cell<*mut u8>; 32],
    used: Cell<usize>,
}

// SAFETY: a library has only one thread.
unsafe impl Sync for Allocator {}

#[global_allocator]
static ALLOCATOR: Allocator =
    Allocator { freed: [const { Cell::new(null_mut()) }; 32], used: Cell::new(0) };

unsafe extern "C" {
    /// The linker puts this after the data and the stack.
    static mut __heap_base: u8;
}

/// The size of the block for a layout. It is a multiple of the alignment, and has room for an address.
fn block_size(layout: Layout) -> usize {
    layout.size().max(layout.align()).max(8).next_power_of_two()
}

/// Blocks are aligned to this, so that any can be used again for any layout of its size.
const ALIGNMENT: usize = 16;

unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.align() > ALIGNMENT {
            return null_mut();
        }
        let size = block_size(layout);
        let list = &self.freed[size.ilog2() as usize];
        let block = list.get();
        if !block.is_null() {
            // SAFETY: `dealloc` has put an address there.
            list.set(unsafe { block.cast::<*mut u8>().read() });
            return block;
        }
        let start = self.used.get().next_multiple_of(size.min(ALIGNMENT));
        let Some(end) = start.checked_add(size).filter(|&end| end <= isize::MAX as usize) else {
            return null_mut();
        };
        self.used.set(end);
        (&raw mut __heap_base).wrapping_add(start)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let list = &self.freed[block_size(layout).ilog2() as usize];
        // SAFETY: the block is ours again, and has room for an address.
        unsafe { block.cast::<*mut u8>().write(list.replace(block)) };
    }
}
