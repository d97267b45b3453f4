//! Translates each function when a run first reaches it, and keeps it for the other calls.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::front::wasm::code::{Function, FunctionId, FunctionIndex, Granularity, Ids};
use crate::front::wasm::decode::{self, Module};

/// The functions of one module.
#[derive(Default)]
pub struct Functions {
    translated: RefCell<FxHashMap<(FunctionIndex, Granularity), Rc<Function>>>,
    ids: RefCell<Ids<FunctionId>>,
}

impl Functions {
    pub fn get(
        &self,
        module: &Module<'_>,
        index: FunctionIndex,
        granularity: Granularity,
    ) -> Rc<Function> {
        let translate = || Rc::new(decode::function(module, self.fresh_id(), index, granularity));
        self.translated.borrow_mut().entry((index, granularity)).or_insert_with(translate).clone()
    }

    /// A function that makes a fresh instance of the module and calls an export. Each has its own id.
    pub fn entry(
        &self,
        module: &Module<'_>,
        export: FunctionIndex,
        granularity: Granularity,
    ) -> Rc<Function> {
        Rc::new(decode::entry(module, self.fresh_id(), export, granularity))
    }

    fn fresh_id(&self) -> FunctionId {
        self.ids.borrow_mut().fresh()
    }
}
