//! Finds a module's DWARF among its custom sections.

use addr2line::gimli::{Dwarf, EndianSlice, LittleEndian, SectionId};
use rustc_hash::FxHashMap;
use wasmparser::{Parser, Payload};

pub type Bytes<'m> = EndianSlice<'m, LittleEndian>;

pub struct Sections<'m> {
    pub dwarf: Dwarf<Bytes<'m>>,
    /// The offset of the code section, from which DWARF counts.
    pub code_start: u64,
}

impl<'m> Sections<'m> {
    pub fn read(bytes: &'m [u8]) -> Option<Sections<'m>> {
        let mut sections = FxHashMap::default();
        let mut code_start = None;
        for payload in Parser::new(0).parse_all(bytes).map_while(Result::ok) {
            match payload {
                Payload::CodeSectionStart { unchecked_range, .. } => {
                    code_start = Some(unchecked_range.start);
                }
                Payload::CustomSection(it) => _ = sections.insert(it.name(), it.data()),
                _ => {}
            }
        }
        // To DWARF, a section that is missing is an empty one.
        let section = |id: SectionId| {
            let bytes = sections.get(id.name()).copied().unwrap_or(&[]);
            Ok::<_, ()>(EndianSlice::new(bytes, LittleEndian))
        };
        Some(Sections { dwarf: Dwarf::load(section).ok()?, code_start: code_start? })
    }
}
