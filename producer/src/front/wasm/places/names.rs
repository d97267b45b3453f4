//! The names of a module's functions, and where their bodies lie.

use std::collections::BTreeMap;

use wasmparser::{CustomSectionReader, ExternalKind, KnownCustom, Name, Parser, Payload, TypeRef};

use super::text::demangled;
use crate::front::wasm::code::FunctionIndex;

/// The most characters in an identifier that is made from a name.
const LONGEST_IDENTIFIER: usize = 40;

#[derive(Default)]
pub struct Names<'m> {
    /// From the exports and the name section. The later of the two wins.
    functions: BTreeMap<FunctionIndex, &'m str>,
    /// In the order of their offsets.
    bodies: Vec<Body>,
}

#[derive(Clone, Copy)]
pub struct Body {
    pub function: FunctionIndex,
    pub start: u64,
}

impl<'m> Names<'m> {
    pub fn read(bytes: &'m [u8]) -> Names<'m> {
        let mut names = Names::default();
        // Imports are numbered before the module's own functions.
        let mut count = 0;
        for payload in Parser::new(0).parse_all(bytes).map_while(Result::ok) {
            match payload {
                Payload::ImportSection(imports) => {
                    for import in imports.into_imports().map_while(Result::ok) {
                        if let TypeRef::Func(_) | TypeRef::FuncExact(_) = import.ty {
                            count += 1;
                        }
                    }
                }
                Payload::ExportSection(exports) => {
                    for export in exports.into_iter().map_while(Result::ok) {
                        if export.kind == ExternalKind::Func {
                            names.add(export.index, export.name);
                        }
                    }
                }
                Payload::CodeSectionEntry(body) => {
                    let function = FunctionIndex::from_u32(count);
                    names.bodies.push(Body { function, start: body.range().start });
                    count += 1;
                }
                Payload::CustomSection(section) => names.read_name_section(&section),
                _ => {}
            }
        }
        names
    }

    fn read_name_section(&mut self, section: &CustomSectionReader<'m>) {
        let KnownCustom::Name(parts) = section.as_known() else { return };
        for part in parts.map_while(Result::ok) {
            if let Name::Function(functions) = part {
                for naming in functions.into_iter().map_while(Result::ok) {
                    self.add(naming.index, naming.name);
                }
            }
        }
    }

    /// A name section may give any index, even the one that is reserved and so names no function.
    fn add(&mut self, index: u32, name: &'m str) {
        if index < u32::MAX {
            self.functions.insert(FunctionIndex::from_u32(index), name);
        }
    }

    /// The last body that starts at or before an offset.
    pub(super) fn body_at(&self, offset: u32) -> Option<Body> {
        let earlier = self.bodies.partition_point(|body| body.start <= offset.into());
        self.bodies[..earlier].last().copied()
    }

    pub fn function_at(&self, offset: u32) -> Option<FunctionIndex> {
        Some(self.body_at(offset)?.function)
    }

    /// The first index that has this name. The module need not have a function there.
    pub fn called(&self, name: &str) -> Option<FunctionIndex> {
        self.functions.iter().find(|&(_, &own)| own == name).map(|(&index, _)| index)
    }

    pub fn function(&self, index: FunctionIndex) -> String {
        match self.functions.get(&index) {
            Some(symbol) => demangled(symbol),
            None => format!("function {}", index.as_u32()),
        }
    }

    /// A name that source could give the function: `compress` for `sha2::compress::<u32>`.
    pub fn identifier(&self, index: FunctionIndex) -> String {
        let name = self.function(index);
        let path = name.split_once("::<").map_or(&*name, |(path, _)| path);
        let last = path.rsplit_once("::").map_or(path, |(_, last)| last);
        let allowed = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
        let word: String = last.chars().take(LONGEST_IDENTIFIER).map(allowed).collect();
        if word.starts_with(|c: char| c.is_ascii_alphabetic()) { word } else { format!("f{word}") }
    }
}
