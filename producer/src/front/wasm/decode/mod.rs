//! A module's sections, read and validated.

mod body;
mod bytewise;
mod control;
mod operators;
mod panics;

use std::collections::BTreeMap;
use std::ops::Range;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use wasmparser::{
    BinaryReaderError, CompositeInnerType, ConstExpr, DataKind, ElementItems, ElementKind,
    ExternalKind, FuncType, FunctionBody, KnownCustom, Name, Operator, Parser, Payload, TableInit,
    TypeRef, ValType, Validator, WasmFeatures,
};

use super::code::{FunctionIndex, Unsupported};
use crate::ir::limits;

/// What the linker gives the stack unless it is told otherwise, and where it starts the data.
const USUAL_STACK: u64 = 1 << 16;
const USUAL_DATA: u64 = 1 << 10;

pub struct Module<'m> {
    types: Vec<Option<FuncType>>,
    /// Each one's type, and its body or else the name of its import.
    functions: Vec<(u32, Result<FunctionBody<'m>, String>)>,
    pub globals: Vec<Global>,
    /// The functions at the filled places of each table.
    tables: Vec<Result<BTreeMap<u32, FunctionIndex>, Unsupported>>,
    /// The bytes in the first memory.
    pub memory: Result<u64, Unsupported>,
    pub image: Image,
    pub layout: Layout,
    pub exports: BTreeMap<&'m str, (ExternalKind, u32)>,
    pub start: Option<FunctionIndex>,
    /// A segment does not fit, so that every call traps.
    pub fails_to_start: bool,
    /// The functions that stand for a block instruction.
    pub idioms: FxHashMap<FunctionIndex, Idiom>,
}

#[derive(Clone, Copy)]
pub enum Idiom {
    Copy,
    Fill,
}

pub struct Global {
    pub is_mutable: bool,
    pub value: Result<u64, Unsupported>,
}

/// What the memory starts with. It is zero outside these bytes.
#[derive(Default)]
pub struct Image {
    start: u64,
    bytes: Vec<u8>,
}

/// Where the linker put things, as far as the module shows. A wrong guess costs only precision, or a
/// trap on an address for which the analysis has no bound.
#[derive(Default)]
pub struct Layout {
    /// The global that is the stack pointer.
    pub pointer: Option<u32>,
    pub stack: Range<u64>,
    /// The static data, with those that start as zero.
    pub data: Range<u64>,
}

/// Why a module can't be used.
pub struct Malformed(pub String);

impl From<BinaryReaderError> for Malformed {
    fn from(error: BinaryReaderError) -> Malformed {
        Malformed(format!("at byte {}, {}", error.offset(), error.message()))
    }
}

impl Image {
    pub fn byte(&self, address: u64) -> u8 {
        let index = usize::try_from(address.wrapping_sub(self.start)).ok();
        index.and_then(|index| self.bytes.get(index)).copied().unwrap_or(0)
    }
}

impl<'m> Module<'m> {
    pub fn decode(bytes: &'m [u8]) -> Result<Module<'m>, Malformed> {
        if !bytes.starts_with(b"\0asm") {
            return Err(Malformed(
                "it does not start with `\\0asm`, as a binary module does".into(),
            ));
        }
        Validator::new_with_features(WasmFeatures::WASM3).validate_all(bytes)?;
        let mut module = Module {
            types: Vec::new(),
            functions: Vec::new(),
            globals: Vec::new(),
            tables: Vec::new(),
            memory: Ok(0),
            image: Image::default(),
            layout: Layout::default(),
            exports: BTreeMap::new(),
            start: None,
            fails_to_start: false,
            idioms: FxHashMap::default(),
        };
        let mut rest = Sections::default();
        for payload in Parser::new(0).parse_all(bytes) {
            module.section(payload?, &mut rest)?;
        }
        module.load(&rest.segments)?;
        module.layout = module.layout(&rest);
        Ok(module)
    }

    pub fn signature(&self, function: FunctionIndex) -> &FuncType {
        self.function_type(self.functions[function.index()].0)
    }

    /// Whether there is such a function, with the signature of `memcpy`.
    pub fn is_like_memcpy(&self, function: FunctionIndex) -> bool {
        function.index() < self.functions.len()
            && *self.signature(function) == FuncType::new([ValType::I32; 3], [ValType::I32])
    }

    fn function_type(&self, index: u32) -> &FuncType {
        self.types[index as usize].as_ref().expect("the module is valid")
    }

    /// The bytes in the memory.
    pub fn size(&self) -> u64 {
        *self.memory.as_ref().unwrap_or(&0)
    }

    /// The place of a function's body in the module, unless it is imported.
    pub fn extent(&self, function: FunctionIndex) -> Option<Range<u64>> {
        self.functions[function.index()].1.as_ref().ok().map(FunctionBody::range)
    }

    /// The module's own globals, and then one for each result of a function past its first.
    pub fn global_count(&self) -> usize {
        let results = self.types.iter().flatten().map(|it| it.results().len());
        self.globals.len() + results.max().unwrap_or(0).saturating_sub(1)
    }

    fn section(&mut self, payload: Payload<'m>, rest: &mut Sections<'m>) -> Result<(), Malformed> {
        match payload {
            Payload::TypeSection(groups) => {
                for group in groups {
                    self.types.extend(group?.into_types().map(
                        |it| match it.composite_type.inner {
                            CompositeInnerType::Func(signature) => Some(signature),
                            _ => None,
                        },
                    ));
                }
            }
            Payload::ImportSection(imports) => {
                for import in imports.into_imports() {
                    let import = import?;
                    let name = format!("{}.{}", import.module, import.name);
                    let missing = Unsupported::Import(name.clone());
                    match import.ty {
                        TypeRef::Func(ty) | TypeRef::FuncExact(ty) => {
                            self.functions.push((ty, Err(name)));
                        }
                        TypeRef::Global(ty) => {
                            self.globals
                                .push(Global { is_mutable: ty.mutable, value: Err(missing) });
                        }
                        TypeRef::Table(_) => self.tables.push(Err(missing)),
                        TypeRef::Memory(_) => (self.memory, rest.has_memory) = (Err(missing), true),
                        TypeRef::Tag(_) => {}
                    }
                }
                rest.table_sizes.resize(self.tables.len(), u64::MAX);
            }
            Payload::FunctionSection(types) => {
                rest.types = types.into_iter().collect::<Result<_, _>>()?;
                rest.types.reverse();
            }
            Payload::CodeSectionEntry(body) => {
                self.functions.extend(rest.types.pop().map(|ty| (ty, Ok(body))));
            }
            Payload::TableSection(tables) => {
                for table in tables {
                    let table = table?;
                    rest.table_sizes.push(table.ty.initial);
                    self.tables.push(match table.init {
                        TableInit::RefNull if !table.ty.table64 => Ok(BTreeMap::new()),
                        _ => Err(Unsupported::Other("a 64-bit or prefilled table".into())),
                    });
                }
            }
            Payload::MemorySection(memories) if !rest.has_memory => {
                if let Some(memory) = memories.into_iter().next().transpose()? {
                    let size = memory.initial.saturating_mul(1 << 16);
                    self.memory = match memory.memory64 || size > limits::LIBRARY_MEMORY {
                        true => {
                            Err(Unsupported::Other("a 64-bit memory, or one over 512 MiB".into()))
                        }
                        false => Ok(size),
                    };
                }
            }
            Payload::GlobalSection(globals) => {
                for global in globals {
                    let global = global?;
                    let value = self.constant(&global.init_expr);
                    let is_pointer = global.ty.mutable && global.ty.content_type == ValType::I32;
                    rest.pointers.extend(is_pointer.then_some(self.globals.len() as u32));
                    self.globals.push(Global { is_mutable: global.ty.mutable, value });
                }
            }
            Payload::ExportSection(exports) => {
                for export in exports {
                    let export = export?;
                    self.exports.insert(export.name, (export.kind, export.index));
                }
            }
            Payload::StartSection { func, .. } => self.start = Some(FunctionIndex::from_u32(func)),
            Payload::ElementSection(elements) => {
                for element in elements {
                    let element = element?;
                    if let ElementKind::Active { table_index, offset_expr } = element.kind {
                        let table = table_index.unwrap_or(0) as usize;
                        self.fill(table, rest.table_sizes[table], &offset_expr, element.items)?;
                    }
                }
            }
            Payload::DataSection(segments) => {
                for segment in segments {
                    let segment = segment?;
                    if let DataKind::Active { memory_index: 0, offset_expr } = segment.kind {
                        match self.constant(&offset_expr) {
                            Ok(start) => rest.segments.push((start, segment.data)),
                            Err(cause) => self.memory = Err(cause),
                        }
                    }
                }
            }
            Payload::CustomSection(section) => {
                // A broken name section does not make a module invalid.
                if let KnownCustom::Name(names) = section.as_known() {
                    for name in names.map_while(Result::ok) {
                        if let Name::Global(names) = name {
                            let names = names.into_iter().map_while(Result::ok);
                            rest.global_names.extend(names.map(|it| (it.index, it.name)));
                        }
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn constant(&self, expr: &ConstExpr<'_>) -> Result<u64, Unsupported> {
        let mut stack: Vec<u64> = Vec::new();
        for operator in expr.get_operators_reader().into_iter().flatten() {
            let value = match operator {
                Operator::I32Const { value } => (value as u32).into(),
                Operator::I64Const { value } => value as u64,
                Operator::GlobalGet { global_index } => {
                    self.globals[global_index as usize].value.clone()?
                }
                Operator::End => break,
                _ => {
                    let op = operators::binary(&operator);
                    let op = op.ok_or_else(|| operators::unsupported(&operator))?;
                    let [right, left] = [(); 2].map(|()| stack.pop().unwrap_or(0) as i64);
                    op.apply(left, right).unwrap_or(0) as u64
                }
            };
            stack.push(value);
        }
        Ok(stack.pop().unwrap_or(0))
    }

    fn fill(
        &mut self,
        table: usize,
        size: u64,
        offset: &ConstExpr<'_>,
        items: ElementItems<'_>,
    ) -> Result<(), Malformed> {
        let mut functions = Vec::new();
        match items {
            ElementItems::Functions(indexes) => {
                for index in indexes {
                    functions.push(Ok(Some(index?)));
                }
            }
            ElementItems::Expressions(_, exprs) => {
                for expr in exprs {
                    functions.push(match expr?.get_operators_reader().read()? {
                        Operator::RefFunc { function_index } => Ok(Some(function_index)),
                        Operator::RefNull { .. } => Ok(None),
                        other => Err(operators::unsupported(&other)),
                    });
                }
            }
        }
        let functions: Result<Vec<_>, _> = functions.into_iter().collect();
        match (self.constant(offset), functions, &mut self.tables[table]) {
            (Ok(start), Ok(functions), Ok(entries)) => {
                self.fails_to_start |= start + functions.len() as u64 > size;
                for (place, function) in (start..).zip(functions) {
                    match function {
                        Some(function) => {
                            entries.insert(place as u32, FunctionIndex::from_u32(function))
                        }
                        None => entries.remove(&(place as u32)),
                    };
                }
            }
            (Err(cause), _, entries) | (_, Err(cause), entries) => *entries = Err(cause),
            (.., Err(_)) => {}
        }
        Ok(())
    }

    fn load(&mut self, segments: &[(u64, &[u8])]) -> Result<(), Malformed> {
        let Ok(size) = self.memory else { return Ok(()) };
        let end = segments.iter().map(|(start, bytes)| start + bytes.len() as u64).max();
        let start = segments.iter().map(|&(start, _)| start).min().unwrap_or(0);
        let end = end.unwrap_or(0);
        if end > size {
            self.fails_to_start = true;
        } else if end - start > limits::SOURCE_BYTES as u64 {
            return Err(Malformed("its data are spread over more than 64 MiB".into()));
        } else {
            self.image = Image { start, bytes: vec![0; (end - start) as usize] };
            for &(at, bytes) in segments {
                self.image.bytes[(at - start) as usize..][..bytes.len()].copy_from_slice(bytes);
            }
        }
        Ok(())
    }

    fn layout(&self, sections: &Sections<'_>) -> Layout {
        let size = self.size();
        let filled = self.image.start..self.image.start + self.image.bytes.len() as u64;
        let value = |global: u32| self.globals[global as usize].value.clone().ok();
        let is_pointer = |&global: &u32| match sections.global_names.get(&global) {
            Some(&name) => name == "__stack_pointer",
            None => global == 0 && self.opens_a_frame(),
        };
        let pointer = sections.pointers.iter().copied().find(is_pointer);
        let Some(top) = pointer.and_then(value).filter(|&top| top <= size) else {
            return Layout { pointer: None, stack: 0..0, data: filled };
        };
        let data_end = match self.exports.get("__data_end") {
            Some(&(ExternalKind::Global, global)) => value(global).filter(|&end| end <= size),
            _ => None,
        };
        let is_stack_first = match filled.is_empty() {
            true => data_end.map_or(top.is_multiple_of(USUAL_STACK), |end| end >= top),
            false => filled.start >= top,
        };
        if is_stack_first {
            return Layout { pointer, stack: 0..top, data: top..data_end.unwrap_or(size) };
        }
        let end = data_end.unwrap_or(top.saturating_sub(USUAL_STACK).max(filled.end)).min(top);
        let start = if filled.is_empty() { USUAL_DATA.min(end) } else { filled.start };
        Layout { pointer, stack: end..top, data: start..end }
    }

    /// Whether some function starts as a compiler's do, by lowering global 0. It serves a module
    /// whose names have been stripped.
    fn opens_a_frame(&self) -> bool {
        let bodies = self.functions.iter().filter_map(|(_, body)| body.as_ref().ok());
        bodies.filter_map(|body| body.get_operators_reader().ok()).any(|operators| {
            let start: Vec<_> = operators.into_iter().map_while(Result::ok).take(3).collect();
            matches!(
                start[..],
                [
                    Operator::GlobalGet { global_index: 0 },
                    Operator::I32Const { .. },
                    Operator::I32Sub
                ]
            )
        })
    }
}

/// What one section leaves for a later one.
#[derive(Default)]
struct Sections<'m> {
    /// Of the functions whose bodies are still to come, backwards.
    types: Vec<u32>,
    table_sizes: Vec<u64>,
    has_memory: bool,
    segments: Vec<(u64, &'m [u8])>,
    /// The globals that could be the stack pointer.
    pointers: Vec<u32>,
    global_names: FxHashMap<u32, &'m str>,
}
