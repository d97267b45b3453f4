//! Validates a module, and reads its sections.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashMap;
use wasmparser::{
    BinaryReaderError, CompositeInnerType, ConstExpr, CustomSectionReader, DataKind,
    DataSectionReader, ElementItems, ElementKind, ElementSectionReader, ExportSectionReader,
    ExternalKind, GlobalSectionReader, ImportSectionReader, KnownCustom, MemorySectionReader,
    MemoryType, Name, Operator, Parser, Payload, TableInit, TableSectionReader, TableType, TypeRef,
    TypeSectionReader, ValType, Validator, WasmFeatures,
};

use super::image::Image;
use super::layout::{Clues, Layout, StackPointer};
use super::module::{Definition, Global, Import, Module, Table, VALID};
use super::operators;
use super::prologues::{could_use_as_stack_pointer, starts_by_lowering};
use crate::front::wasm::code::{FunctionIndex, GlobalId, Unsupported};
use crate::ir::limits;

/// Why a module can't be used.
pub struct Malformed(pub String);

/// The module so far, and what one section leaves for a later one.
struct Reader<'m> {
    module: Module<'m>,
    /// The types of the functions whose bodies are still to come.
    body_types: std::vec::IntoIter<u32>,
    has_memory: bool,
    segments: Vec<Segment<'m>>,
    /// The module's own mutable `i32`s, any of which could be the stack pointer.
    pointer_candidates: Vec<GlobalId>,
    global_names: FxHashMap<u32, &'m str>,
    data_end: Option<GlobalId>,
    heap_base: Option<GlobalId>,
    segment_names: FxHashMap<u32, &'m str>,
}

/// Bytes that the memory starts with.
struct Segment<'m> {
    index: u32,
    address: u64,
    bytes: &'m [u8],
}

type Read = Result<(), BinaryReaderError>;

impl From<BinaryReaderError> for Malformed {
    fn from(error: BinaryReaderError) -> Malformed {
        Malformed(format!("at byte {}, {}", error.offset(), error.message()))
    }
}

impl<'m> Module<'m> {
    pub fn decode(bytes: &'m [u8]) -> Result<Module<'m>, Malformed> {
        if !bytes.starts_with(b"\0asm") {
            let cause = "it does not start with `\\0asm`, as a binary module does";
            return Err(Malformed(cause.into()));
        }
        Validator::new_with_features(WasmFeatures::WASM3).validate_all(bytes)?;

        let mut reader = Reader {
            module: Module::empty(),
            body_types: Vec::new().into_iter(),
            has_memory: false,
            segments: Vec::new(),
            pointer_candidates: Vec::new(),
            global_names: FxHashMap::default(),
            data_end: None,
            heap_base: None,
            segment_names: FxHashMap::default(),
        };
        for payload in Parser::new(0).parse_all(bytes) {
            reader.section(payload?)?;
        }
        reader.load_image()?;
        reader.module.layout =
            Layout::guess(reader.clues(|all| all.iter().any(starts_by_lowering)));
        reader.module.plain_layout = Layout::guess(reader.clues(could_use_as_stack_pointer));
        Ok(reader.module)
    }
}

impl<'m> Reader<'m> {
    fn section(&mut self, payload: Payload<'m>) -> Read {
        match payload {
            Payload::TypeSection(groups) => self.types(groups)?,
            Payload::ImportSection(imports) => self.imports(imports)?,
            Payload::FunctionSection(types) => {
                self.body_types = types.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter();
            }
            Payload::TableSection(tables) => self.tables(tables)?,
            Payload::MemorySection(memories) => self.memories(memories)?,
            Payload::GlobalSection(globals) => self.globals(globals)?,
            Payload::ExportSection(exports) => self.exports(exports)?,
            Payload::StartSection { func, .. } => {
                self.module.start = Some(FunctionIndex::from_u32(func));
            }
            Payload::ElementSection(elements) => self.elements(elements)?,
            Payload::CodeSectionEntry(body) => {
                let type_index = self.body_types.next().expect(VALID);
                self.module.functions.push(Definition { type_index, body: Ok(body) });
            }
            Payload::DataSection(segments) => self.data(segments)?,
            Payload::CustomSection(section) => self.names(&section),
            _ => {}
        }
        Ok(())
    }

    fn types(&mut self, groups: TypeSectionReader<'m>) -> Read {
        for group in groups {
            for ty in group?.into_types() {
                self.module.types.push(match ty.composite_type.inner {
                    CompositeInnerType::Func(signature) => Some(signature),
                    _ => None,
                });
            }
        }
        Ok(())
    }

    /// A memory, a table or a global that the module imports is made for it, as if it were its own.
    fn imports(&mut self, imports: ImportSectionReader<'m>) -> Read {
        let mut stack_pointer = None;
        for import in imports.into_imports() {
            let wasmparser::Import { module, name, ty } = import?;
            match ty {
                TypeRef::Func(type_index) | TypeRef::FuncExact(type_index) => {
                    let body = Err(Unsupported::Import(format!("{module}.{name}")));
                    let function = self.module.functions.push(Definition { type_index, body });
                    self.module.imports.insert(function, Import { module, name });
                }
                TypeRef::Global(ty) => {
                    let id =
                        self.module.globals.push(Global { is_mutable: ty.mutable, value: Ok(0) });
                    if name == "__stack_pointer" {
                        stack_pointer = Some(id);
                    }
                }
                TypeRef::Table(ty) => self.table(ty, &TableInit::RefNull),
                TypeRef::Memory(ty) => self.memory(ty),
                TypeRef::Tag(_) => {}
            }
        }
        // A stack grows down, so one that starts at zero would have no room.
        if let Some(id) = stack_pointer {
            self.module.globals[id].value = Ok(self.module.size());
        }
        Ok(())
    }

    fn tables(&mut self, tables: TableSectionReader<'m>) -> Read {
        for table in tables {
            let table = table?;
            self.table(table.ty, &table.init);
        }
        Ok(())
    }

    fn table(&mut self, ty: TableType, init: &TableInit<'_>) {
        self.module.tables.push(match init {
            TableInit::RefNull if !ty.table64 => {
                Ok(Table { size: ty.initial, entries: BTreeMap::new() })
            }
            _ => Err(Unsupported::Other("a 64-bit or prefilled table".into())),
        });
    }

    fn memories(&mut self, memories: MemorySectionReader<'m>) -> Read {
        for memory in memories {
            self.memory(memory?);
        }
        Ok(())
    }

    /// Only memory 0 can be lifted.
    fn memory(&mut self, memory: MemoryType) {
        if std::mem::replace(&mut self.has_memory, true) {
            return;
        }
        let size = memory.initial.saturating_mul(operators::PAGE_SIZE);
        self.module.most_pages = memory.maximum.unwrap_or(u64::MAX);
        self.module.memory = if memory.memory64 || size > limits::LIBRARY_MEMORY {
            Err(Unsupported::Other("a 64-bit memory, or one over 512 MiB".into()))
        } else {
            Ok(size)
        };
    }

    fn globals(&mut self, globals: GlobalSectionReader<'m>) -> Read {
        for global in globals {
            let wasmparser::Global { ty, init_expr } = global?;
            let value = self.constant(&init_expr);
            let id = self.module.globals.push(Global { is_mutable: ty.mutable, value });
            if ty.mutable && ty.content_type == ValType::I32 {
                self.pointer_candidates.push(id);
            }
        }
        Ok(())
    }

    fn exports(&mut self, exports: ExportSectionReader<'m>) -> Read {
        for export in exports {
            let wasmparser::Export { name, kind, index } = export?;
            if kind == ExternalKind::Func {
                self.module.exports.insert(name, FunctionIndex::from_u32(index));
            } else if kind == ExternalKind::Global && name == "__data_end" {
                self.data_end = Some(GlobalId::from_u32(index));
            } else if kind == ExternalKind::Global && name == "__heap_base" {
                self.heap_base = Some(GlobalId::from_u32(index));
            }
        }
        Ok(())
    }

    fn elements(&mut self, elements: ElementSectionReader<'m>) -> Read {
        for element in elements {
            let element = element?;
            let ElementKind::Active { table_index, offset_expr } = element.kind else { continue };
            // A segment that names no table is for the first.
            let index = table_index.unwrap_or(0) as usize;
            if let Err(cause) = self.fill_table(index, &offset_expr, element.items) {
                self.module.tables[index] = Err(cause);
            }
        }
        Ok(())
    }

    fn fill_table(
        &mut self,
        index: usize,
        offset: &ConstExpr<'_>,
        items: ElementItems<'_>,
    ) -> Result<(), Unsupported> {
        let start = self.constant(offset)?;
        let functions = functions_of(items)?;
        let Ok(table) = &mut self.module.tables[index] else { return Ok(()) };
        if start + functions.len() as u64 > table.size {
            self.module.fails_to_start = true;
            return Ok(());
        }
        for (place, function) in (start..).zip(functions) {
            match function {
                Some(function) => table.entries.insert(place as u32, function),
                None => table.entries.remove(&(place as u32)),
            };
        }
        Ok(())
    }

    fn data(&mut self, segments: DataSectionReader<'m>) -> Read {
        for (index, segment) in (0..).zip(segments) {
            let segment = segment?;
            let is_passive = matches!(segment.kind, DataKind::Passive);
            self.module.passive_data.push(if is_passive { segment.data } else { &[] });
            if let DataKind::Active { memory_index: 0, offset_expr } = segment.kind {
                match self.constant(&offset_expr) {
                    Ok(address) => {
                        self.segments.push(Segment { index, address, bytes: segment.data })
                    }
                    Err(cause) => self.module.memory = Err(cause),
                }
            }
        }
        Ok(())
    }

    /// A broken name section does not make a module invalid, so this takes what it can.
    fn names(&mut self, section: &CustomSectionReader<'m>) {
        let KnownCustom::Name(parts) = section.as_known() else { return };
        for part in parts.map_while(Result::ok) {
            let (known, names) = match part {
                Name::Global(names) => (&mut self.global_names, names),
                Name::Data(names) => (&mut self.segment_names, names),
                _ => continue,
            };
            known.extend(names.into_iter().map_while(Result::ok).map(|it| (it.index, it.name)));
        }
    }

    /// The value of an initialiser or an offset.
    fn constant(&self, expr: &ConstExpr<'_>) -> Result<u64, Unsupported> {
        let mut stack: Vec<u64> = Vec::new();
        for operator in expr.get_operators_reader() {
            let value = match operator.expect(VALID) {
                Operator::GlobalGet { global_index } => {
                    self.module.globals[GlobalId::from_u32(global_index)].value.clone()?
                }
                Operator::End => break,
                other => {
                    if let Some(value) = operators::constant(&other) {
                        stack.push(value);
                        continue;
                    }
                    let Some(op) = operators::binary(&other) else {
                        return Err(operators::unsupported(&other).expect(VALID));
                    };
                    let right = stack.pop().expect(VALID);
                    let left = stack.pop().expect(VALID);
                    op.apply(left as i64, right as i64).expect("a constant does not divide") as u64
                }
            };
            stack.push(value);
        }
        Ok(stack.pop().expect(VALID))
    }

    fn load_image(&mut self) -> Result<(), Malformed> {
        let Ok(size) = self.module.memory else { return Ok(()) };
        let extents = self.segments.iter().map(Segment::extent);
        let Some(extent) = extents.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) else {
            return Ok(());
        };
        if extent.end > size {
            self.module.fails_to_start = true;
            return Ok(());
        }
        if extent.end - extent.start > limits::SOURCE_BYTES as u64 {
            return Err(Malformed("its data are spread over more than 64 MiB".into()));
        }
        self.module.image = Image::new(extent);
        for segment in &self.segments {
            self.module.image.write(segment.address, segment.bytes);
        }
        Ok(())
    }

    /// Where names have been stripped, the stack pointer is global 0 if the functions pass the test.
    fn clues(&self, test: impl Fn(&[Definition<'_>]) -> bool) -> Clues {
        let memory_size = self.module.size();
        let address_in = |global: GlobalId| match self.module.globals[global].value {
            Ok(address) if address <= memory_size => Some(address),
            _ => None,
        };
        let pointer = self.pointer_candidates.iter().find(|global| {
            match self.global_names.get(&global.as_u32()) {
                Some(&name) => name == "__stack_pointer",
                None => global.as_u32() == 0 && test(self.module.functions.as_values_slice()),
            }
        });
        Clues {
            memory_size,
            segments: self.module.image.extent(),
            stack_pointer: pointer
                .and_then(|&global| Some(StackPointer { global, top: address_in(global)? })),
            data_end: self.data_end.and_then(address_in),
            heap_base: self.heap_base.and_then(address_in),
            rodata: self.rodata(),
        }
    }

    /// The segments at the start of the data that the linker has named as read-only.
    fn rodata(&self) -> Range<u64> {
        let is_read_only = |segment: &&Segment<'_>| {
            self.segment_names.get(&segment.index).is_some_and(|name| name.starts_with(".rodata"))
        };
        let mut segments: Vec<&Segment<'_>> = self.segments.iter().collect();
        segments.sort_by_key(|segment| segment.address);
        let extents = segments.into_iter().take_while(is_read_only).map(Segment::extent);
        extents.reduce(|a, b| a.start..a.end.max(b.end)).unwrap_or(0..0)
    }
}

impl Segment<'_> {
    fn extent(&self) -> Range<u64> {
        self.address..self.address + self.bytes.len() as u64
    }
}

/// The items of an element segment. A null one is `None`.
fn functions_of(items: ElementItems<'_>) -> Result<Vec<Option<FunctionIndex>>, Unsupported> {
    let mut functions = Vec::new();
    match items {
        ElementItems::Functions(indexes) => {
            for index in indexes {
                functions.push(Some(FunctionIndex::from_u32(index.expect(VALID))));
            }
        }
        ElementItems::Expressions(_, exprs) => {
            for expr in exprs {
                let first = expr.expect(VALID).get_operators_reader().read().expect(VALID);
                functions.push(match first {
                    Operator::RefFunc { function_index } => {
                        Some(FunctionIndex::from_u32(function_index))
                    }
                    Operator::RefNull { .. } => None,
                    _ => return Err(Unsupported::Other("a table with a computed entry".into())),
                });
            }
        }
    }
    Ok(functions)
}
