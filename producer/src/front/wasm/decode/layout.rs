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

#[derive(Default)]
pub struct Layout {
    pub stack_pointer: Option<GlobalId>,
    /// It is empty if there is no stack pointer.
    pub stack: Range<u64>,
    /// The static data, with those that start as zero.
    pub data: Range<u64>,
}

/// What a module shows of its layout. Each address is within its memory.
pub struct Clues {
    pub memory_size: u64,
    /// From the first byte of any data segment to the last.
    pub segments: Range<u64>,
    pub stack_pointer: Option<StackPointer>,
    /// The value of the export `__data_end`.
    pub data_end: Option<u64>,
}

pub struct StackPointer {
    pub global: GlobalId,
    pub top: u64,
}

impl Layout {
    pub(super) fn guess(Clues { memory_size, segments, stack_pointer, data_end }: Clues) -> Layout {
        let Some(StackPointer { global, top }) = stack_pointer else {
            return Layout { stack_pointer: None, stack: 0..0, data: segments };
        };
        let is_stack_first = match data_end {
            _ if !segments.is_empty() => segments.start >= top,
            Some(end) => end >= top,
            None => top.is_multiple_of(USUAL_STACK_SIZE),
        };
        if is_stack_first {
            let data = top..data_end.unwrap_or(memory_size);
            return Layout { stack_pointer: Some(global), stack: 0..top, data };
        }
        let usual_end = top.saturating_sub(USUAL_STACK_SIZE).max(segments.end);
        let end = data_end.unwrap_or(usual_end).min(top);
        let start = if segments.is_empty() { USUAL_DATA_START.min(end) } else { segments.start };
        Layout { stack_pointer: Some(global), stack: end..top, data: start..end }
    }
}
