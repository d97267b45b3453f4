//! A line of pseudo-source, and what in the graph it stands for.

use std::fmt;

use crate::audit::code::slice::Slice;
use crate::audit::code::ssa::{BlockId, Value};

#[derive(Clone)]
pub struct Line {
    /// The blocks around it.
    pub depth: usize,
    pub text: String,
    pub subject: Subject,
}

#[derive(Clone, Copy)]
pub enum Subject {
    /// A declaration, a bracket or a jump, which stands for nothing in particular.
    Frame,
    Value(Value),
    Branch(BlockId),
}

impl Line {
    pub fn frame(depth: usize, text: impl Into<String>) -> Line {
        Line { depth, text: text.into(), subject: Subject::Frame }
    }

    /// Whether a slice has what this line stands for.
    pub fn is_in(&self, slice: &Slice) -> bool {
        match self.subject {
            Subject::Frame => false,
            Subject::Value(value) => slice.contains(value),
            Subject::Branch(block) => slice.has_branch(block),
        }
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", "    ".repeat(self.depth), self.text)
    }
}
