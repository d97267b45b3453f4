//! Measures the stack by painting it.

const PAINT: u32 = 0xdead_c0de;
const WORDS: usize = 4096;

/// The bytes of stack that `work` writes to, down to the deepest.
#[inline(never)]
pub fn peak(work: &mut dyn FnMut()) -> usize {
    let work = core::hint::black_box(work);
    let top = crate::board::stack_pointer();

    // Plain loops, since a call would put its own frame on the paint.
    let mut depth = 0;
    while depth < WORDS {
        depth += 1;
        // SAFETY: there is this much free RAM below the stack pointer, and no interrupt is enabled.
        unsafe { top.wrapping_sub(depth).write_volatile(PAINT) };
    }
    work();
    // SAFETY: as above.
    while depth > 0 && unsafe { top.wrapping_sub(depth).read_volatile() } == PAINT {
        depth -= 1;
    }
    depth * 4
}
