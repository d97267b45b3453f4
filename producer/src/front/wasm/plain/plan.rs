//! Which addresses of a module are backed by its one array, and where its stack and the program's
//! arrays lie.
//!
//! The stack pointer is only a number, so the stack can shrink and move. With the arrays it goes just below
//! what is [fixed](super::fixed), where no allocator reaches. An overflow of the stack then traps, and so
//! does one of the heap.
//!
//! ```text
//! as linked    |                    stack, 1 MiB | data | heap ..                 |
//! backed                        | stack | arrays | data | heap |
//!
//! as linked    |     | data | stack, 64 KiB |
//! backed   | stack | arrays | data |
//! ```
//!
//! What does not fit above address 0 goes on top of the data if no heap follows those. Otherwise it lies
//! just below 2^32, and the array wraps round. With the read-only data in flash, the array starts after
//! those, and nothing can go below.

use std::ops::Range;

use stanch_certificate::limits::ARRAY_CELLS;

use super::fixed::{Fixed, Needs, Stack};
use crate::front::wasm::decode::{Module, PAGE_SIZE};

/// That of the stack and of each array, which is the most that C and Rust assume.
pub const ALIGNMENT: u64 = 16;

const LARGER_STACK: &str =
    "the arrays lie below the linker's stack, and would fit in it with a larger `-z stack-size`";

/// A negative address stands for that number modulo 2^32.
pub struct Plan {
    pub backed: Range<i64>,
    /// The read-only data that stay in the bundle. They end where `backed` starts.
    pub flash: Range<u64>,
    pub stack: Range<i64>,
    /// The pointer may go below `stack`, so the code must test it.
    pub stack_varies: bool,
    pub arrays: Range<i64>,
    /// The pages to which `memory.grow` can bring the memory.
    pub most_pages: u64,
    /// A compiler's code touches no byte that it has not been given. Other code may rely on a trap past
    /// `memory.size`, and each of its accesses must test that if more is backed.
    pub tests_memory_size: bool,
    /// What is backed ends with the data, at a place that the module does not state.
    pub guesses_data_end: bool,
    pub fixed: Fixed,
}

pub enum Unplanned {
    /// It would take this many bytes.
    TooLarge(u64),
    NoReadOnlyData,
    /// With the read-only data in flash, the stack and the arrays need this many bytes between the data
    /// and the heap.
    NoRoomBeforeHeap(u64),
}

/// The first address of a stack that can move, and that of the arrays.
struct Starts {
    stack: i64,
    arrays: i64,
}

impl Plan {
    pub fn new(module: &Module<'_>, needs: &Needs<'_>) -> Result<Plan, Unplanned> {
        let layout = &module.plain_layout;
        let mut fixed = Fixed::new(module, needs);
        let stack_varies = fixed.is_linked && needs.bounded_stack(module).is_none();
        let mut backed = fixed.bytes.start as i64..fixed.bytes.end as i64;
        let mut flash = 0..0;
        let starts = if needs.rodata_in_flash {
            if layout.rodata.is_empty() || !fixed.is_linked {
                return Err(Unplanned::NoReadOnlyData);
            }
            flash = layout.rodata.clone();
            backed.start = flash.end as i64;
            fixed.data -= flash.end - flash.start;
            beside_flash(module, needs, &mut fixed)?
        } else {
            below_data(module, needs, &mut fixed, stack_varies)
        };

        let arrays = starts.arrays..starts.arrays + needs.arrays as i64;
        let stack = match fixed.stack {
            // The end of the data may be a guess, so the stack may have more room than it seems to.
            Stack::InPlace => module.image.extent().end as i64..layout.stack.end as i64,
            Stack::Movable(_) => starts.stack..starts.stack + moving_stack(&fixed),
        };
        for part in [&stack, &arrays].into_iter().filter(|part| !part.is_empty()) {
            backed = backed.start.min(part.start)..backed.end.max(part.end);
        }
        // An array has at least one element.
        backed.end = backed.end.max(backed.start + 1);
        let size = (backed.end - backed.start) as u64;
        if size > 8 * u64::from(ARRAY_CELLS) {
            return Err(Unplanned::TooLarge(size));
        }
        Ok(Plan {
            most_pages: (fixed.bytes.end / PAGE_SIZE).min(module.most_pages).max(module.pages()),
            tests_memory_size: !fixed.is_linked && backed.start == 0 && size > module.size(),
            guesses_data_end: guesses_data_end(module, &fixed),
            arrays: if arrays.is_empty() { backed.start..backed.start } else { arrays },
            stack_varies,
            backed,
            flash,
            stack,
            fixed,
        })
    }

    /// What the stack pointer starts with.
    pub fn stack_top(&self) -> u64 {
        (self.stack.end as u32).into()
    }

    pub fn size(&self) -> u64 {
        (self.backed.end - self.backed.start) as u64
    }

    /// Whether an address with this offset could pass 2^32, and wrap round to a byte that is backed.
    /// WebAssembly traps there. Where the array itself wraps round, those addresses are in use.
    pub fn may_wrap(&self, offset: u32) -> bool {
        let lowest =
            if self.flash.is_empty() { self.backed.start } else { self.flash.start as i64 };
        lowest >= 0 && i64::from(offset) > lowest
    }
}

fn moving_stack(fixed: &Fixed) -> i64 {
    match fixed.stack {
        Stack::InPlace => 0,
        Stack::Movable(size) => size.next_multiple_of(ALIGNMENT) as i64,
    }
}

fn guesses_data_end(module: &Module<'_>, fixed: &Fixed) -> bool {
    fixed.stack != Stack::InPlace
        && !module.plain_layout.is_stack_first()
        && !fixed.is_data_end_sure
}

fn below_data(
    module: &Module<'_>,
    needs: &Needs<'_>,
    fixed: &mut Fixed,
    stack_varies: bool,
) -> Starts {
    let (stack, arrays) = (moving_stack(fixed), needs.arrays as i64);
    let floor = (fixed.bytes.start - fixed.bytes.start % ALIGNMENT) as i64;
    // All keeps clear of the null pointer, but for a whole stack, which reaches it as the linker's did.
    let least = if stack_varies && stack > 0 { 0 } else { ALIGNMENT as i64 };
    if floor - stack - arrays >= least {
        return Starts { stack: floor - stack - arrays, arrays: floor - arrays };
    }
    let has_heap = fixed.heap > 0 || needs.traits.has_allocator();
    let is_top_free = fixed.is_linked && !has_heap && !guesses_data_end(module, fixed);
    if is_top_free && floor - stack >= least {
        return Starts {
            stack: floor - stack,
            arrays: fixed.bytes.end.next_multiple_of(ALIGNMENT) as i64,
        };
    }
    if fixed.is_linked && module.plain_layout.is_stack_first() && arrays > 0 {
        fixed.saving = fixed.saving.or(Some(LARGER_STACK));
    }
    let end = -(ALIGNMENT as i64);
    Starts { stack: end - arrays - stack, arrays: end - arrays }
}

/// On top of all that is fixed, unless an allocator could count its way up to there.
fn beside_flash(
    module: &Module<'_>,
    needs: &Needs<'_>,
    fixed: &mut Fixed,
) -> Result<Starts, Unplanned> {
    let (layout, traits) = (&module.plain_layout, needs.traits);
    let asks_for_memory = traits.grows_memory || traits.reads_memory_size;
    if asks_for_memory || fixed.heap == 0 {
        // An allocator that asks may take all of the first pages for its own.
        let end = fixed.bytes.end.max(if asks_for_memory { module.size() } else { 0 });
        let stack = end.next_multiple_of(ALIGNMENT) as i64;
        return Ok(Starts { stack, arrays: stack + moving_stack(fixed) });
    }

    let wanted = needs.stack.unwrap_or(ALIGNMENT).next_multiple_of(ALIGNMENT) + needs.arrays;
    let start = layout.stack.start.next_multiple_of(ALIGNMENT);
    let room = layout.stack.end.saturating_sub(start);
    if wanted == 0 {
        return Ok(Starts { stack: 0, arrays: 0 });
    } else if layout.is_stack_first() || !fixed.is_data_end_sure || room < wanted {
        return Err(Unplanned::NoRoomBeforeHeap(wanted));
    }
    fixed.stack = Stack::Movable(room - needs.arrays);
    fixed.saving = None;
    Ok(Starts { stack: start as i64, arrays: (layout.stack.end - needs.arrays) as i64 })
}
