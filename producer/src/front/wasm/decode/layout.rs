//! Where the linker put the stack and the static data. A module does not say, so this guesses between the
//! two layouts of `wasm-ld`. The stack grows down from its top, where the stack pointer starts.
//!
//! ```text
//! stack first    | stack            | data segments | zeroed data |
//!                0                 top                        __data_end
//!
//! data first     |      | data segments | zeroed data | stack            |
//!                0     1024                       __data_end            top
//! ```
//!
//! A wrong guess costs only precision, or a trap on an address for which the analysis has no bound.

use std::ops::Range;

use crate::front::wasm::code::GlobalId;

/// What the linker gives the stack unless it is told otherwise, and where it starts the data.
const USUAL_STACK_SIZE: u64 = 1 << 16;
const USUAL_DATA_START: u64 = 1 << 10;
/// That of the stack and of the heap.
const ALIGNMENT: u64 = 16;

#[derive(Default)]
pub struct Layout {
    pub stack_pointer: Option<GlobalId>,
    /// It is empty if there is no stack pointer.
    pub stack: Range<u64>,
    /// The static data, with those that start as zero.
    pub data: Range<u64>,
    /// These three are no guesses, and are as in [`Clues`].
    pub data_end: Option<u64>,
    pub heap_base: Option<u64>,
    pub rodata: Range<u64>,
}

/// What a module shows of its layout. Each address is within its memory.
pub struct Clues {
    pub memory_size: u64,
    /// From the first byte of any data segment to the last.
    pub segments: Range<u64>,
    pub stack_pointer: Option<StackPointer>,
    /// The value of the export `__data_end`.
    pub data_end: Option<u64>,
    /// The value of the export `__heap_base`.
    pub heap_base: Option<u64>,
    /// The read-only data. It is empty if the module does not name any.
    pub rodata: Range<u64>,
}

pub struct StackPointer {
    pub global: GlobalId,
    pub top: u64,
}

impl Layout {
    pub(super) fn guess(clues: Clues) -> Layout {
        let Clues { memory_size, segments, stack_pointer, data_end, heap_base, rodata } = clues;
        let known = Layout { data_end, heap_base, rodata, ..Layout::default() };
        let Some(StackPointer { global, top }) = stack_pointer else {
            return Layout { data: segments, ..known };
        };
        let known = Layout { stack_pointer: Some(global), ..known };
        let is_stack_first = match data_end {
            _ if !segments.is_empty() => segments.start >= top,
            Some(end) => end >= top,
            None => top.is_multiple_of(USUAL_STACK_SIZE),
        };
        if is_stack_first {
            return Layout { stack: 0..top, data: top..data_end.unwrap_or(memory_size), ..known };
        }
        let usual_end = top.saturating_sub(USUAL_STACK_SIZE).max(segments.end);
        let end = data_end.unwrap_or(usual_end).min(top);
        let start = if segments.is_empty() { USUAL_DATA_START.min(end) } else { segments.start };
        Layout { stack: end..top, data: start..end, ..known }
    }

    pub fn is_stack_first(&self) -> bool {
        self.stack_pointer.is_some() && self.stack.end <= self.data.start
    }

    /// The heap follows both the stack and the data, so it is not known where neither's end is.
    pub fn start_of_heap(&self) -> Option<u64> {
        let is_stack_last = self.stack_pointer.is_some() && !self.is_stack_first();
        let after_data = self.data_end.map(|end| end.next_multiple_of(ALIGNMENT));
        self.heap_base.or(if is_stack_last { Some(self.stack.end) } else { after_data })
    }

    /// Whether data that end at this address would put the stack where the guess has it.
    pub fn could_end_data(&self, address: u64) -> bool {
        address.next_multiple_of(ALIGNMENT) == self.data.end
    }

    /// Whether the guess leaves the stack its usual size. If not, the linker was told another.
    pub fn has_usual_stack(&self) -> bool {
        self.stack.start >= USUAL_DATA_START
            && self.stack.end - self.stack.start == USUAL_STACK_SIZE
    }
}
