//! What the analysis of a call gives: its facts, or the reason why it has none.

use cranelift_entity::PrimaryMap;

use crate::front::wasm::code::Unsupported;
use crate::front::wasm::facts::{Instance, InstanceId};

/// The facts of one call.
pub struct CallFacts {
    /// The entry comes first, and a caller before its callees.
    pub instances: PrimaryMap<InstanceId, Instance>,
    /// The run left these values out, so the call must first trap on them.
    pub refused: Vec<Refused>,
    pub may_return: bool,
}

/// Values of a length that are too great for its array, as unsigned numbers.
#[derive(Clone, Copy, Debug)]
pub struct Refused {
    /// The length's place among the call's arguments.
    pub argument: usize,
    pub first: u64,
    /// Without it, every value from `first` up is refused.
    pub last: Option<u64>,
}

/// What stops the analysis.
#[derive(Clone, Debug)]
pub struct Fault {
    pub cause: Unsupported,
    /// The offset of the statement, and then that of each call which leads there, from the inside out.
    pub trace: Vec<u32>,
}

impl Fault {
    pub(super) fn new(cause: Unsupported, at: u32) -> Fault {
        Fault { cause, trace: vec![at] }
    }

    pub(super) fn called_from(mut self, at: u32) -> Fault {
        self.trace.push(at);
        self
    }
}
