//! The part of a module's memory that must stay where the linker put it, because the code has its
//! addresses as constants: the data, the heap, and a stack that lies between those two.

use std::ops::Range;

use super::traits::Traits;
use crate::front::wasm::decode::{Module, PAGE_SIZE};

/// With less than this left of the first pages, wasi-libc's allocator starts by growing the memory.
const LEAST_FIRST_CHUNK: u64 = 4096;
/// The heap of an allocator that only counts up from the heap's base.
const SMALL_HEAP: u64 = 1024;

const EXPORT_DATA_END: &str =
    "the module does not say where its data end, which `-Wl,--export=__data_end` would";
const UNBOUNDED: &str =
    "no smaller bound on the stack is known, so it has what `-z stack-size` gives it";
const STACK_BETWEEN: &str =
    "the stack lies before the heap, so only `-Wl,--stack-first` lets it shrink";
const NO_LAYOUT: &str =
    "the module's stack or data can't be found, so all of its first pages are backed";

/// What some calls of a module need.
pub struct Needs<'n> {
    pub traits: &'n Traits,
    /// The bytes of stack, if they have a bound.
    pub stack: Option<u64>,
    /// As the import gives it.
    pub heap: Option<u64>,
    /// An import without a label can't give one.
    pub has_options: bool,
    /// The bytes for the arrays that are passed.
    pub arrays: u64,
    pub rodata_in_flash: bool,
    /// Where the module's DWARF has its last static end.
    pub end_of_statics: Option<u64>,
}

pub struct Fixed {
    pub bytes: Range<u64>,
    /// How many of those are static data.
    pub data: u64,
    pub heap: u64,
    /// The heap that its allocator needs to start.
    pub first_heap: u64,
    pub stack: Stack,
    /// The module is laid out as a linker does it.
    pub is_linked: bool,
    /// The data surely end where the layout has it.
    pub is_data_end_sure: bool,
    /// What the author could do to need less memory.
    pub saving: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stack {
    /// It is among the fixed bytes.
    InPlace,
    /// It can go anywhere, and takes so many bytes.
    Movable(u64),
}

impl Needs<'_> {
    /// The bytes of stack, if they are known to be within what the linker gave it.
    pub fn bounded_stack(&self, module: &Module<'_>) -> Option<u64> {
        let linked = &module.plain_layout.stack;
        self.stack.filter(|&size| size <= linked.end - linked.start)
    }
}

impl Fixed {
    pub fn new(module: &Module<'_>, needs: &Needs<'_>) -> Fixed {
        let layout = &module.plain_layout;
        let is_linked = is_as_linked(module, needs.traits);
        let heap_base = layout.start_of_heap().filter(|_| is_linked).unwrap_or(module.size());
        let first_heap = first_heap(module, heap_base, needs);
        let last_static = needs.end_of_statics.map(|end| end.max(module.image.extent().end));
        let mut fixed = Fixed {
            bytes: 0..module.size(),
            data: module.size(),
            heap: needs.heap.unwrap_or(first_heap),
            first_heap,
            stack: Stack::InPlace,
            is_linked,
            is_data_end_sure: layout.data_end.is_some()
                || last_static.is_some_and(|end| layout.could_end_data(end)),
            saving: None,
        };
        if is_linked {
            fixed.keep_only_data(module, needs);
        } else if module.size() > 0 {
            fixed.saving =
                Some(if layout.data_end.is_none() { EXPORT_DATA_END } else { NO_LAYOUT });
        }
        if fixed.heap > 0 {
            fixed.bytes.end = fixed.bytes.end.max(heap_base + fixed.heap);
        }
        fixed
    }

    /// The stack stays too, if it must.
    fn keep_only_data(&mut self, module: &Module<'_>, needs: &Needs<'_>) {
        let layout = &module.plain_layout;
        let end = layout.data.end.max(module.image.extent().end).max(layout.data_end.unwrap_or(0));
        self.bytes = layout.data.start..end;
        self.data = end - layout.data.start;
        // A store to the null pointer is one way to abort.
        if let Some(lowest) = needs.traits.addresses().min().filter(|_| !layout.is_stack_first()) {
            self.bytes.start = self.bytes.start.min(lowest);
        }

        let bounded = needs.bounded_stack(module);
        self.stack = Stack::Movable(bounded.unwrap_or(layout.stack.end - layout.stack.start));
        if layout.stack_pointer.is_none() {
            return;
        } else if layout.is_stack_first() {
            let flag = layout.data_end.is_none().then_some(EXPORT_DATA_END);
            self.saving = if bounded.is_none() { Some(UNBOUNDED) } else { flag };
            return;
        }
        // On top of data that may go further, the stack could meet them.
        let is_in_doubt =
            is_guess_belied(module, needs) || needs.rodata_in_flash && !self.is_data_end_sure;
        self.saving = if self.heap > 0 {
            Some(STACK_BETWEEN)
        } else if is_in_doubt {
            Some(EXPORT_DATA_END)
        } else {
            bounded.is_none().then_some(UNBOUNDED)
        };
        if self.saving.is_some() {
            self.stack = Stack::InPlace;
            self.bytes.end = self.bytes.end.max(layout.stack.end);
        }
    }
}

/// Whether the order of the stack and the data is known, with no access that belies it.
fn is_as_linked(module: &Module<'_>, traits: &Traits) -> bool {
    let layout = &module.plain_layout;
    let has_segments = !module.image.extent().is_empty();
    if layout.stack_pointer.is_none() {
        // Any global that the code reads might be a stack pointer.
        layout.data_end.is_some() && has_segments && traits.globals_read.is_empty()
    } else if layout.is_stack_first() {
        traits.addresses().all(|address| address >= layout.data.start)
    } else {
        // Without a segment, a small stack might as well come first.
        has_segments || layout.data_end.is_some() || layout.has_usual_stack()
    }
}

/// Whether data that come first may reach further than the layout guesses.
fn is_guess_belied(module: &Module<'_>, needs: &Needs<'_>) -> bool {
    let layout = &module.plain_layout;
    let is_in_stack = |address: u64| layout.stack.contains(&address);
    if needs.traits.addresses().any(is_in_stack) {
        return true;
    }
    layout.data_end.is_none()
        && (!layout.has_usual_stack()
            || needs.traits.offsets.iter().copied().any(is_in_stack)
            || needs.end_of_statics.is_some_and(|end| end > layout.data.end))
}

/// What the module's allocator needs to start. wasi-libc's asks for the memory's size, and writes at its
/// end. Rust's grows the memory by a page.
fn first_heap(module: &Module<'_>, base: u64, needs: &Needs<'_>) -> u64 {
    let traits = needs.traits;
    let rest = module.size().saturating_sub(base);
    // Where the heap's base is not known, all of the first pages count as data, and this estimates it.
    let last_static = traits.stores.last().copied().unwrap_or(0).max(module.image.extent().end);
    let first_chunk = if rest > 0 { rest } else { module.size().saturating_sub(last_static) };
    if traits.grows_memory && !(traits.reads_memory_size && first_chunk >= LEAST_FIRST_CHUNK) {
        rest + PAGE_SIZE
    } else if traits.reads_memory_size {
        rest
    } else if traits.names_heap_base {
        if needs.has_options { SMALL_HEAP } else { rest }
    } else {
        0
    }
}
