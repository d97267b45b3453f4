//! What all the memories of one run share.

use super::writers::{WriterSets, Writers};
use crate::analysis::budget::Budget;
use crate::front::wasm::decode::Module;
use crate::front::wasm::facts::Writer;

pub struct Shared<'r> {
    /// It has what each memory starts with.
    pub module: &'r Module<'r>,
    pub writer_sets: WriterSets,
    /// For the whole run. Memory is charged for as well as time, so this bounds both.
    pub budget: Budget,
}

impl<'r> Shared<'r> {
    pub fn new(module: &'r Module<'r>, budget: Budget) -> Self {
        Shared { module, writer_sets: WriterSets::new(), budget }
    }

    pub fn single(&mut self, writer: Writer) -> Writers {
        self.writer_sets.single(writer, &mut self.budget)
    }

    pub fn union(&mut self, a: Writers, b: Writers) -> Writers {
        self.writer_sets.union(a, b, &mut self.budget)
    }
}
