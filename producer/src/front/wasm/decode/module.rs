//! A valid module, with the bodies of its functions still undecoded.
//!
//! A part that can't be lifted is an `Err` with the reason, which is reported only if a call uses the part.

use std::collections::BTreeMap;
use std::ops::Range;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;
use wasmparser::{FuncType, FunctionBody, ValType};

use super::image::Image;
use super::layout::Layout;
use super::operators::PAGE_SIZE;
use crate::front::wasm::code::{FunctionIndex, GlobalId, Unsupported};

/// Why reading a part of a module that has passed validation can't fail.
pub const VALID: &str = "the module is valid";

/// A WASI reactor exports the first, which calls the second.
pub const CONSTRUCTORS: [&str; 2] = ["_initialize", "__wasm_call_ctors"];

pub struct Module<'m> {
    /// The functions that it exports.
    pub exports: BTreeMap<&'m str, FunctionIndex>,
    /// The functions that it imports.
    pub imports: BTreeMap<FunctionIndex, Import<'m>>,
    pub image: Image,
    /// What `memory.init` can copy from each data segment. An active one has nothing left.
    pub passive_data: Vec<&'m [u8]>,
    /// The pages to which its memory may grow.
    pub most_pages: u64,
    pub layout: Layout,
    /// The same for the plain lifting, which finds the stack pointer of more modules. To the analysis such a
    /// pointer is an ordinary global, and the module's objects are not told apart.
    pub plain_layout: Layout,
    /// The functions that stand for a block instruction.
    pub idioms: FxHashMap<FunctionIndex, Idiom>,

    /// Only those of functions are kept.
    pub(super) types: Vec<Option<FuncType>>,
    pub(super) functions: PrimaryMap<FunctionIndex, Definition<'m>>,
    pub globals: PrimaryMap<GlobalId, Global>,
    pub(super) tables: Vec<Result<Table, Unsupported>>,
    /// The bytes in the first memory. It is 0 if there is none.
    pub(super) memory: Result<u64, Unsupported>,
    pub(super) start: Option<FunctionIndex>,
    /// A segment does not fit, so that every call traps.
    pub fails_to_start: bool,
}

#[derive(Clone, Copy)]
pub struct Import<'m> {
    pub module: &'m str,
    pub name: &'m str,
}

#[derive(Clone, Copy)]
pub enum Idiom {
    Copy,
    Fill,
}

pub struct Definition<'m> {
    pub type_index: u32,
    pub body: Result<FunctionBody<'m>, Unsupported>,
}

pub struct Global {
    pub is_mutable: bool,
    /// What it starts with.
    pub value: Result<u64, Unsupported>,
}

pub struct Table {
    pub size: u64,
    /// The function at each index that is not null.
    pub entries: BTreeMap<u32, FunctionIndex>,
}

impl Module<'_> {
    pub(super) fn empty() -> Self {
        Module {
            exports: BTreeMap::new(),
            imports: BTreeMap::new(),
            image: Image::default(),
            passive_data: Vec::new(),
            most_pages: 0,
            layout: Layout::default(),
            plain_layout: Layout::default(),
            idioms: FxHashMap::default(),
            types: Vec::new(),
            functions: PrimaryMap::new(),
            globals: PrimaryMap::new(),
            tables: Vec::new(),
            memory: Ok(0),
            start: None,
            fails_to_start: false,
        }
    }

    pub fn signature(&self, function: FunctionIndex) -> &FuncType {
        self.function_type(self.functions[function].type_index)
    }

    pub(super) fn function_type(&self, index: u32) -> &FuncType {
        self.types[index as usize].as_ref().expect(VALID)
    }

    /// The functions that run once before any call, in their order.
    pub fn starters(&self) -> Vec<FunctionIndex> {
        self.start.into_iter().chain(self.constructors().next()).collect()
    }

    /// The exports that run its constructors.
    pub fn constructors(&self) -> impl Iterator<Item = FunctionIndex> {
        let exported = CONSTRUCTORS.into_iter().filter_map(|name| self.exports.get(name).copied());
        exported.filter(|&function| *self.signature(function) == FuncType::new([], []))
    }

    /// Whether there is such a function, with the signature of `memcpy`.
    pub fn is_like_memcpy(&self, function: FunctionIndex) -> bool {
        self.functions.is_valid(function)
            && *self.signature(function) == FuncType::new([ValType::I32; 3], [ValType::I32])
    }

    /// The bytes in the memory. One that can't be lifted has none, since no access to it is translated.
    pub fn size(&self) -> u64 {
        *self.memory.as_ref().unwrap_or(&0)
    }

    /// The pages that its memory starts with.
    pub fn pages(&self) -> u64 {
        self.size() / PAGE_SIZE
    }

    /// The place of a function's body in the module, unless it is imported.
    pub fn extent(&self, function: FunctionIndex) -> Option<Range<u64>> {
        self.functions[function].body.as_ref().ok().map(FunctionBody::range)
    }

    /// Whether a global is one in which the module's code may keep a value between calls.
    pub fn is_static(&self, global: GlobalId) -> bool {
        self.globals.is_valid(global) && self.plain_layout.stack_pointer != Some(global)
    }

    /// The module's own globals, and then each [`Module::result_global`].
    pub fn global_count(&self) -> usize {
        let most_results =
            self.types.iter().flatten().map(|it| it.results().len()).fold(1, usize::max);
        self.result_global(most_results).index()
    }

    /// The global that carries a function's result number 1 or later to its caller. Result 0 needs none.
    pub fn result_global(&self, result: usize) -> GlobalId {
        GlobalId::new(self.globals.len() + result - 1)
    }
}
