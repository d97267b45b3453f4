//! The stack type.

use stanch_certificate::{Label, Table, limits};

use super::{Checked, Checker, Violation::*};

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

    #[inline]
    pub fn labels(&self) -> &[Label] {
        self.labels.get(..self.height as usize).unwrap_or_default()
    }

    /// The first of the entries from `base` up that is not `⊆` its place in `types`, with that label.
    /// The caller has shown that there are as many entries as types.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub fn excess(&self, base: u32, types: &Table<'_>) -> Option<(Label, Label)> {
        for index in 0..types.len() {
            let (found, allowed) =
                (*self.labels.get((base + index) as usize)?, types.label(index)?);
            if !found.flows_to(allowed) {
                return Some((found, allowed));
            }
        }
        None
    }
}

impl Checker<'_, '_> {
    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn push(&mut self, label: Label) -> Checked {
        let Some(top) = self.st.labels.get_mut(self.st.height as usize) else {
            return Err(self.refuse(StackOverflow));
        };
        *top = label;
        self.st.height += 1;
        self.st.depth = self.st.depth.max(self.st.height);
        Ok(())
    }

    #[cfg_attr(target_os = "none", inline(never))]
    pub(super) fn pop(&mut self) -> Checked<Label> {
        self.st.height = self.st.height.wrapping_sub(1);
        let top = self.st.labels.get(self.st.height as usize).copied();
        self.some(top, StackUnderflow)
    }

    /// Pushes each label of a stack type, joined with `se`.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn extend(&mut self, types: &Table<'_>, se: Label) -> Checked {
        let mut index = 0;
        while let Some(label) = types.label(index) {
            self.push(label | se)?;
            index += 1;
        }
        Ok(())
    }
}
