//! Offsets in a module as functions, and as lines of C or Rust where there is DWARF.

use addr2line::Context;
use addr2line::gimli::{Dwarf, EndianSlice, LittleEndian, SectionId};
use rustc_hash::FxHashMap;
use stanch_host::text::printable;
use wasmparser::{ExternalKind, KnownCustom, Name, Parser, Payload, TypeRef};

use super::code::FunctionIndex;

/// Characters of a name or a path that are shown.
const LONGEST: usize = 200;

/// Bytes before an operator in which its line is looked for.
const NEAR: usize = 64;

/// What a module says of itself. Whatever can't be read is left out.
#[derive(Default)]
pub struct Names<'m> {
    functions: FxHashMap<u32, &'m str>,
    imported: u32,
    /// Where each body starts.
    bodies: Vec<u64>,
    /// DWARF counts from here.
    code: u64,
    sections: FxHashMap<&'m str, &'m [u8]>,
}

type Lines<'m> = Context<EndianSlice<'m, LittleEndian>>;

/// The function at each offset of the module at `path`, and its line or else its offset.
pub fn locate(path: &str, bytes: &[u8], offsets: &[u32]) -> Vec<String> {
    let names = Names::read(bytes);
    let section = |id: SectionId| {
        let bytes = names.sections.get(id.name()).copied().unwrap_or_default();
        Ok::<_, ()>(EndianSlice::new(bytes, LittleEndian))
    };
    let lines = Dwarf::load(section).ok().and_then(|dwarf| Context::from_dwarf(dwarf).ok());
    let place = |&offset: &u32| {
        let Some(function) = names.function_at(offset) else { return path.to_owned() };
        // An operator that the compiler merged from several lines has none, so try those before it.
        let start = names.bodies[(function.as_u32() - names.imported) as usize];
        let mut near = (start..=offset.into()).rev().take(NEAR);
        let line = near.find_map(|offset| line(lines.as_ref()?, offset - names.code));
        let (line, inlined) = line.unwrap_or_else(|| (format!("{path}:{offset:#x}"), None));
        format!("{line}, in `{}`", inlined.unwrap_or_else(|| names.function(function)))
    };
    offsets.iter().map(place).collect()
}

/// The innermost line that is the library's own, and not the standard library's, and its function.
fn line(lines: &Lines<'_>, address: u64) -> Option<(String, Option<String>)> {
    let (mut frames, mut innermost) = (lines.find_frames(address).skip_all_loads().ok()?, None);
    while let Ok(Some(frame)) = frames.next() {
        let Some((file, line)) = frame.location.and_then(|it| it.file.zip(it.line)) else {
            continue;
        };
        let function = frame.function.and_then(|it| Some(demangled(&it.raw_name().ok()?)));
        let found = (format!("{}:{line}", shown(file)), function);
        if !["/library/core/", "/library/alloc/"].iter().any(|part| file.contains(part)) {
            return Some(found);
        }
        innermost.get_or_insert(found);
    }
    innermost
}

/// A stranger's text, made safe for a terminal.
pub fn shown(text: &str) -> String {
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => printable(&text[..end]) + "...",
        None => printable(text),
    }
}

fn demangled(name: &str) -> String {
    shown(&format!("{:#}", rustc_demangle::demangle(name)))
}

impl<'m> Names<'m> {
    pub fn read(bytes: &'m [u8]) -> Names<'m> {
        let mut names = Names::default();
        for payload in Parser::new(0).parse_all(bytes).map_while(Result::ok) {
            match payload {
                Payload::ImportSection(imports) => {
                    let imports = imports.into_imports().map_while(Result::ok);
                    names.imported =
                        imports.filter(|it| matches!(it.ty, TypeRef::Func(_))).count() as u32;
                }
                Payload::ExportSection(exports) => {
                    let exports = exports.into_iter().map_while(Result::ok);
                    let functions = exports.filter(|export| export.kind == ExternalKind::Func);
                    names.functions.extend(functions.map(|export| (export.index, export.name)));
                }
                Payload::CodeSectionStart { unchecked_range, .. } => {
                    names.code = unchecked_range.start
                }
                Payload::CodeSectionEntry(body) => names.bodies.push(body.range().start),
                Payload::CustomSection(section) => {
                    names.sections.insert(section.name(), section.data());
                    let KnownCustom::Name(parts) = section.as_known() else { continue };
                    for part in parts.map_while(Result::ok) {
                        if let Name::Function(functions) = part {
                            let functions = functions.into_iter().map_while(Result::ok);
                            names.functions.extend(functions.map(|it| (it.index, it.name)));
                        }
                    }
                }
                _ => {}
            }
        }
        names
    }

    pub fn function_at(&self, offset: u32) -> Option<FunctionIndex> {
        let earlier = self.bodies.partition_point(|&start| start <= offset.into());
        Some(FunctionIndex::from_u32(self.imported + earlier.checked_sub(1)? as u32))
    }

    pub fn called(&self, name: &str) -> Option<FunctionIndex> {
        self.functions
            .iter()
            .filter(|it| *it.1 == name)
            .map(|it| FunctionIndex::from_u32(*it.0))
            .min()
    }

    pub fn function(&self, index: FunctionIndex) -> String {
        self.functions
            .get(&index.as_u32())
            .map_or_else(|| format!("function {}", index.as_u32()), |name| demangled(name))
    }

    /// A name that source could give the function.
    pub fn identifier(&self, index: FunctionIndex) -> String {
        let name = self.function(index);
        let path = name.split("::<").next().unwrap_or_default();
        let last = path.rsplit("::").next().unwrap_or_default().chars().take(40);
        let word: String = last.map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        if word.starts_with(|c: char| c.is_ascii_alphabetic()) { word } else { format!("f{word}") }
    }
}
