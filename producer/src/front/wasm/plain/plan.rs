//! Which addresses of a module are backed by its one array, and where its stack and the program's
//! arrays lie.
//!
//! The code has the addresses of its data and its heap as constants, so those stay where they are. The
//! stack pointer is only a number, so the stack can shrink and move. With the arrays it goes just below
//! all else, where no allocator reaches. An overflow of the stack then traps, and so does one of the heap.
//!
//! ```text
//! as linked    |                    stack, 1 MiB | data | heap ..                 |
//! backed                        | stack | arrays | data | heap |
//!
//! as linked    |     | data | stack, 64 KiB |
//! backed   | stack | arrays | data |                     if they do not fit above address 0, they lie
//!                                                       just below 2^32, and the array wraps round
//! ```
//!
//! With the read-only data in flash, the array starts after those, and the stack and the arrays go on top.

use std::ops::Range;

use stanch_certificate::limits::ARRAY_CELLS;

use super::traits::Traits;
use crate::front::wasm::decode::{Module, PAGE_SIZE};

/// That of the stack and of each array, which is the most that C and Rust assume.
const ALIGNMENT: u64 = 16;
/// The bytes after an array that can be read, as `strlen` does a word at a time.
const OVERREAD: u64 = 8;
/// With less than this left of the first pages, wasi-libc's allocator starts by growing the memory.
const LEAST_FIRST_CHUNK: u64 = 4096;

/// What some calls of a module need.
pub struct Needs<'n> {
    pub traits: &'n Traits,
    /// The bytes of stack, if they have a bound.
    pub stack: Option<u64>,
    /// As the import gives it.
    pub heap: Option<u64>,
    /// An import without a label can't give one.
    pub has_options: bool,
    /// The bytes in each array that is passed.
    pub arrays: &'n [u64],
    pub rodata_in_flash: bool,
    /// Only then may the stack go on top of the data, since a wrong guess would let the two meet.
    pub is_data_end_sure: bool,
}

/// A negative address stands for that number modulo 2^32.
pub struct Plan {
    pub backed: Range<i64>,
    /// The read-only data that stay in the bundle. They end where `backed` starts.
    pub flash: Range<u64>,
    pub stack: Range<i64>,
    /// It may go below `stack`, so the code must test it.
    pub stack_varies: bool,
    /// The address of each array.
    pub arrays: Vec<i64>,
    /// The addresses that they all take.
    pub array_area: Range<i64>,
    pub heap: u64,
    /// The pages to which `memory.grow` can bring the memory.
    pub most_pages: u64,
    /// A compiler's code touches no byte that it has not been given. Other code may rely on a trap past
    /// `memory.size`, and each of its accesses must test that if more is backed.
    pub tests_memory_size: bool,
    /// The bytes of static data that are backed.
    pub data: u64,
    /// What is backed ends with the data, at a place that the module does not state.
    pub guesses_data_end: bool,
    /// What the author could do to need less memory.
    pub saving: Option<&'static str>,
}

pub enum Unplanned {
    /// It would take this many bytes.
    TooLarge(u64),
    NoReadOnlyData,
}

/// What must stay where the linker put it.
struct Fixed {
    bytes: Range<u64>,
    data: u64,
    /// The stack is among those bytes.
    has_stack: bool,
    saving: Option<&'static str>,
}

impl Plan {
    pub fn new(module: &Module<'_>, needs: &Needs<'_>) -> Result<Plan, Unplanned> {
        let layout = &module.layout;
        let is_linked = is_as_linked(module, needs.traits);
        let heap_base = layout.start_of_heap().filter(|_| is_linked).unwrap_or(module.size());
        let heap = needs.heap.unwrap_or_else(|| first_heap(module, heap_base, needs));
        let mut fixed = if is_linked { linked(module, needs, heap) } else { unknown(module) };
        if heap > 0 {
            fixed.bytes.end = fixed.bytes.end.max(heap_base + heap);
        }

        let most_pages = (fixed.bytes.end / PAGE_SIZE).min(module.most_pages).max(module.pages());

        let linked_stack = layout.stack.end - layout.stack.start;
        let stack_size = match needs.stack {
            _ if fixed.has_stack => 0,
            Some(size) => size.min(linked_stack.max(PAGE_SIZE)),
            None => linked_stack,
        };
        let stack_size = stack_size.next_multiple_of(ALIGNMENT) as i64;
        let slot = |&size: &u64| (size + OVERREAD).next_multiple_of(ALIGNMENT) as i64;
        let movable = stack_size + needs.arrays.iter().map(slot).sum::<i64>();

        let mut flash = 0..0;
        let mut backed = fixed.bytes.start as i64..fixed.bytes.end as i64;
        let first_movable = if needs.rodata_in_flash {
            if layout.rodata.is_empty() || !is_linked {
                return Err(Unplanned::NoReadOnlyData);
            }
            flash = layout.rodata.clone();
            fixed.data -= flash.end - flash.start;
            // An allocator that asks for the memory's size takes all of it for its own.
            let reach = if needs.traits.reads_memory_size { module.size() } else { 0 };
            let above = fixed.bytes.end.max(reach).next_multiple_of(ALIGNMENT) as i64;
            backed = flash.end as i64..above + movable;
            above
        } else {
            if movable > 0 {
                backed.start = below(backed.start, movable);
            }
            backed.start
        };
        // An array has at least one element.
        backed.end = backed.end.max(backed.start + 1);
        let size = (backed.end - backed.start) as u64;
        if size > 8 * u64::from(ARRAY_CELLS) {
            return Err(Unplanned::TooLarge(size));
        }

        let array_area = first_movable + stack_size..first_movable + movable;
        let mut arrays = Vec::new();
        let mut next = array_area.start;
        for size in needs.arrays {
            arrays.push(next);
            next += slot(size);
        }
        let stack = match fixed.has_stack {
            true if is_linked && layout.is_stack_first() => 0..layout.stack.end as i64,
            // The end of the data may be a guess, so the stack may have more room than it seems to.
            true => module.image.extent().end as i64..layout.stack.end as i64,
            false => first_movable..array_area.start,
        };
        Ok(Plan {
            tests_memory_size: !is_linked && backed.start == 0 && backed.end as u64 > module.size(),
            stack_varies: is_linked && needs.stack.is_none(),
            backed,
            flash,
            stack,
            arrays,
            array_area,
            heap,
            most_pages,
            data: fixed.data,
            guesses_data_end: !fixed.has_stack
                && !layout.is_stack_first()
                && layout.data_end.is_none(),
            saving: fixed.saving,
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

/// Whether the module is laid out as a linker does it, with no access that belies the guess.
fn is_as_linked(module: &Module<'_>, traits: &Traits) -> bool {
    let layout = &module.layout;
    let mut addresses = traits.loads.iter().chain(&traits.stores);
    if layout.stack_pointer.is_none() {
        let start = module.image.extent().start;
        return layout.data_end.is_some() && addresses.all(|&address| address >= start);
    }
    let is_static = |address: &u64| layout.data.contains(address);
    if layout.is_stack_first() || !is_data_end_in_doubt(module) {
        addresses
            .all(|address| is_static(address) || *address >= layout.stack.end.max(layout.data.end))
    } else {
        addresses.all(|&address| address >= layout.data.start)
    }
}

/// Whether the data come first, and may reach further than the guess says.
fn is_data_end_in_doubt(module: &Module<'_>) -> bool {
    module.layout.data_end.is_none() && !module.layout.has_usual_stack()
}

const EXPORT_DATA_END: &str =
    "the module does not say where its data end, which `-Wl,--export=__data_end` would";

/// All of the first pages.
fn unknown(module: &Module<'_>) -> Fixed {
    let saving = (module.layout.data_end.is_none() && module.size() > 0).then_some(EXPORT_DATA_END);
    Fixed { bytes: 0..module.size(), data: module.size(), has_stack: true, saving }
}

fn linked(module: &Module<'_>, needs: &Needs<'_>, heap: u64) -> Fixed {
    let layout = &module.layout;
    if layout.stack_pointer.is_none() {
        let image = module.image.extent();
        let bytes = image.start..layout.data_end.unwrap_or(0).max(image.end);
        return Fixed { data: bytes.end - bytes.start, bytes, has_stack: false, saving: None };
    }
    let data = layout.data.end.saturating_sub(layout.data.start);
    let varying =
        "a frame's size varies, so the stack keeps the size that `-z stack-size` gives it";
    let (has_stack, saving) = if layout.is_stack_first() {
        match needs.stack {
            None => (!needs.rodata_in_flash, Some(varying)),
            Some(_) => (false, layout.data_end.is_none().then_some(EXPORT_DATA_END)),
        }
    } else if needs.stack.is_none() {
        (true, Some(varying))
    } else if heap > 0 {
        (true, Some("the stack lies before the heap, so only `-Wl,--stack-first` lets it shrink"))
    } else if is_data_end_in_doubt(module) || needs.rodata_in_flash && !needs.is_data_end_sure {
        (true, Some(EXPORT_DATA_END))
    } else {
        (false, None)
    };
    let mut bytes = layout.data.start..layout.data.end.max(module.image.extent().end);
    if has_stack {
        bytes = bytes.start.min(layout.stack.start)..bytes.end.max(layout.stack.end);
    }
    Fixed { bytes, data, has_stack, saving }
}

/// What the module's allocator needs to start. wasi-libc's asks for the memory's size, and writes at its
/// end. Rust's grows the memory by a page.
fn first_heap(
    module: &Module<'_>,
    base: u64,
    Needs { traits, has_options, .. }: &Needs<'_>,
) -> u64 {
    let rest = module.size().saturating_sub(base);
    // Where the heap's base is not known, all of the first pages count as data, and this estimates it.
    let last_static = traits.stores.last().copied().unwrap_or(0).max(module.image.extent().end);
    let first_chunk = if rest > 0 { rest } else { module.size().saturating_sub(last_static) };
    if traits.grows_memory && !(traits.reads_memory_size && first_chunk >= LEAST_FIRST_CHUNK) {
        rest + PAGE_SIZE
    } else if traits.reads_memory_size || traits.names_heap_base && !has_options {
        rest
    } else {
        0
    }
}

/// The start of so many bytes that end at or below an address. They keep clear of the null pointer.
fn below(address: i64, size: i64) -> i64 {
    let alignment = ALIGNMENT as i64;
    let start = address - address % alignment - size;
    if start >= alignment { start } else { -alignment - size }
}
