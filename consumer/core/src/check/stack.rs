//! The stack type.

use stanch_certificate::{Label, Table, limits};
use stanch_messages::Violation::*;

use super::{Checked, Checker};

/// The labels on one procedure's own stack.
pub(super) struct Stack<'c> {
    labels: &'c mut [Label; limits::STACK as usize],
    pub height: u32,
    /// The most entries that the procedure has needed so far, with those of its callees.
    pub depth: u32,
}

impl<'c> Stack<'c> {
    pub fn new(labels: &'c mut [Label; limits::STACK as usize]) -> Stack<'c> {
        Stack { labels, height: 0, depth: 0 }
    }

    /// For an audit. No premise reads them this way.
    pub fn labels(&self) -> &[Label] {
        self.labels.get(..self.height as usize).unwrap_or_default()
    }
}

/// What has the stack type to which the stack must flow.
pub(super) enum Destination {
    Frame(u32),
    Params,
    Results,
}

impl Checker<'_, '_> {
    pub(super) fn push(&mut self, label: Label) -> Checked {
        let Some(top) = self.st.labels.get_mut(self.st.height as usize) else {
            return Err(self.refuse(StackOverflow));
        };
        *top = label;
        self.st.height += 1;
        self.st.depth = self.st.depth.max(self.st.height);
        Ok(())
    }

    pub(super) fn pop(&mut self) -> Checked<Label> {
        self.st.height = self.some(self.st.height.checked_sub(1), StackUnderflow)?;
        self.some(self.st.labels.get(self.st.height as usize).copied(), StackUnderflow)
    }

    /// The join of the entries that it pops.
    pub(super) fn pop_joined(&mut self, count: u32) -> Checked<Label> {
        let mut k = Label::EMPTY;
        for _ in 0..count {
            k |= self.pop()?;
        }
        Ok(k)
    }

    /// Pushes each label of a stack type, joined with `se`.
    pub(super) fn push_all(&mut self, types: &Table<'_>, se: Label) -> Checked {
        let (base, height) = (self.st.height, self.st.height + types.len());
        let Some(entries) = self.st.labels.get_mut(base as usize..height as usize) else {
            return Err(self.refuse(StackOverflow));
        };
        for (index, entry) in (0..).zip(entries) {
            let Some(label) = types.label(index) else { return Err(self.refuse(BadSignature)) };
            *entry = label | se;
        }
        self.st.height = height;
        self.st.depth = self.st.depth.max(height);
        Ok(())
    }

    /// The premise that the stack's top has an entry for each label of a stack type, which is `⊆` it.
    #[inline]
    pub(super) fn top_flows_to(&self, types: &Table<'_>, to: Destination) -> Checked {
        let base = self.some(self.st.height.checked_sub(types.len()), StackUnderflow)?;
        let top = self.st.labels.get(base as usize..self.st.height as usize);
        for (index, &found) in (0..).zip(self.some(top, StackUnderflow)?) {
            let allowed = self.some(types.label(index), BadSignature)?;
            if !found.flows_to(allowed) {
                return Err(self.refuse(match to {
                    Destination::Frame(target) => FrameFlow { target, found, allowed },
                    Destination::Params => ArgumentFlow { found, allowed },
                    Destination::Results => ResultFlow { found, allowed },
                }));
            }
        }
        Ok(())
    }
}
