//! The stack type.

use stanch_certificate::{Label, Table, limits};

use super::{Checked, Violation};

/// The labels on one procedure's own stack.
pub(super) struct Stack {
    labels: [Label; limits::STACK as usize],
    pub height: u32,
    /// The most entries that the procedure has needed so far, with those of its callees.
    pub depth: u32,
}

impl Stack {
    pub fn new() -> Stack {
        Stack { labels: [Label::EMPTY; _], height: 0, depth: 0 }
    }

    #[inline]
    pub fn labels(&self) -> &[Label] {
        self.labels.get(..self.height as usize).unwrap_or_default()
    }

    #[inline]
    pub fn push(&mut self, label: Label) -> Checked {
        *self.labels.get_mut(self.height as usize).ok_or(Violation::StackOverflow)? = label;
        self.height += 1;
        self.depth = self.depth.max(self.height);
        Ok(())
    }

    #[inline]
    pub fn pop(&mut self) -> Checked<Label> {
        self.height = self.height.wrapping_sub(1);
        self.labels.get(self.height as usize).copied().ok_or(Violation::StackUnderflow)
    }

    /// Pushes each label of a stack type, joined with `se`.
    #[inline]
    pub fn extend(&mut self, types: &Table<'_>, se: Label) -> Checked {
        types.iter().try_for_each(|bits| self.push(Label::from_bits(bits) | se))
    }

    /// The first of the entries from `base` up that is not `⊆` its place in `types`, with that label.
    #[inline]
    pub fn excess(&self, base: u32, types: &Table<'_>) -> Option<(Label, Label)> {
        let entries = self.labels().iter().copied().skip(base as usize);
        entries
            .zip(types.iter().map(Label::from_bits))
            .find(|(found, allowed)| !found.flows_to(*allowed))
    }
}
