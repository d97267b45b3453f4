//! The types of a module's functions and the names of its statics, from its DWARF. Validation does not
//! cover that, so whatever can't be read is left out.

use std::collections::BTreeMap;
use std::ops::Range;

use addr2line::gimli::{
    self, AttributeValue, DebuggingInformationEntry, DwAt, Dwarf, Operation, Unit,
};
use stanch_certificate::Element;

use super::dwarf::{Bytes, Sections};
use super::text::shown;

/// The units that are read. Each may have to parse the same large tables again.
const UNITS: usize = 2048;
/// Types inside one another. A hostile module's may form a cycle.
const DEEPEST: u32 = 16;
/// The linker gives a static that it has dropped an address of at least this.
const DISCARDED: u64 = 0xffff_fffe;

#[derive(Default)]
pub struct DebugInfo {
    pub functions: BTreeMap<String, Prototype>,
    /// By their addresses.
    statics: BTreeMap<u64, Static>,
}

pub struct Prototype {
    pub params: Vec<Param>,
    pub result: Type,
}

pub struct Param {
    pub name: Option<String>,
    pub ty: Type,
}

struct Static {
    name: String,
    bytes: Range<u64>,
}

#[derive(Clone, PartialEq)]
pub enum Type {
    /// Also `void`.
    Unknown,
    Number(Element),
    Double,
    Pointer {
        to: Box<Type>,
        is_constant: bool,
    },
    Array {
        of: Box<Type>,
        length: u64,
    },
    /// One that is only declared has no size.
    Struct {
        name: String,
        size: Option<u64>,
    },
    Function,
}

/// An entry, with the unit that it is in.
#[derive(Clone)]
struct Entry<'r, 'm> {
    unit: &'r Unit<Bytes<'m>>,
    die: DebuggingInformationEntry<Bytes<'m>>,
}

struct Reader<'m> {
    dwarf: Dwarf<Bytes<'m>>,
    units: Vec<Unit<Bytes<'m>>>,
}

impl Type {
    fn size(&self) -> Option<u64> {
        match self {
            Type::Number(element) => Some(element.size().into()),
            Type::Double => Some(8),
            Type::Pointer { .. } => Some(4),
            Type::Array { of, length } => of.size()?.checked_mul(*length),
            Type::Struct { size, .. } => *size,
            Type::Unknown | Type::Function => None,
        }
    }
}

impl DebugInfo {
    /// It has the prototypes of the functions for which `is_wanted` holds.
    pub fn read(bytes: &[u8], is_wanted: impl Fn(&str) -> bool) -> DebugInfo {
        let mut info = DebugInfo::default();
        let Some(Sections { dwarf, .. }) = Sections::read(bytes) else { return info };
        let mut headers = dwarf.units();
        let headers = std::iter::from_fn(|| headers.next().ok()?).take(UNITS);
        let units = headers.filter_map(|header| dwarf.unit(header).ok()).collect();
        let reader = Reader { dwarf, units };
        for unit in &reader.units {
            let mut cursor = unit.entries();
            while let Ok(Some(die)) = cursor.next_dfs() {
                let entry = Entry { unit, die: die.clone() };
                if die.tag() == gimli::DW_TAG_variable {
                    info.statics.extend(reader.as_static(&entry).map(|it| (it.bytes.start, it)));
                } else if die.tag() == gimli::DW_TAG_subprogram
                    && entry.has(gimli::DW_AT_external)
                    && !entry.has(gimli::DW_AT_declaration)
                    && let Some(name) = reader.name(&entry).filter(|name| is_wanted(name))
                {
                    info.functions.entry(name).or_insert_with(|| reader.prototype(&entry));
                }
            }
        }
        info
    }

    /// The address just past the last static.
    pub fn end_of_statics(&self) -> Option<u64> {
        self.statics.values().map(|it| it.bytes.end).filter(|&end| end < DISCARDED).max()
    }

    /// The name of the static that an address lies in.
    pub fn static_at(&self, address: u64) -> Option<&str> {
        let (_, found) = self.statics.range(..=address).next_back()?;
        found.bytes.contains(&address).then_some(&found.name)
    }
}

impl<'r, 'm> Entry<'r, 'm> {
    fn has(&self, attribute: DwAt) -> bool {
        self.die.attr_value(attribute).is_some()
    }

    fn number(&self, attribute: DwAt) -> Option<u64> {
        self.die.attr_value(attribute)?.udata_value()
    }

    fn children(&self, tag: gimli::DwTag) -> Vec<Entry<'r, 'm>> {
        let mut found = Vec::new();
        let Ok(mut tree) = self.unit.entries_tree(Some(self.die.offset())) else { return found };
        let Ok(root) = tree.root() else { return found };
        let mut children = root.children();
        while let Ok(Some(child)) = children.next() {
            if child.entry().tag() == tag {
                found.push(Entry { unit: self.unit, die: child.entry().clone() });
            }
        }
        found
    }
}

impl<'m> Reader<'m> {
    fn name(&self, entry: &Entry<'_, 'm>) -> Option<String> {
        let name =
            self.dwarf.attr_string(entry.unit, entry.die.attr_value(gimli::DW_AT_name)?).ok()?;
        Some(shown(&name.to_string_lossy()))
    }

    fn as_static(&self, entry: &Entry<'_, 'm>) -> Option<Static> {
        let location = entry.die.attr_value(gimli::DW_AT_location)?.exprloc_value()?;
        let address = match location.operations(entry.unit.encoding()).next().ok()?? {
            Operation::Address { address } => address,
            Operation::AddressIndex { index } => self.dwarf.address(entry.unit, index).ok()?,
            _ => return None,
        };
        let size = self.type_of(entry, 0).size().unwrap_or(1);
        Some(Static { name: self.name(entry)?, bytes: address..address.checked_add(size)? })
    }

    fn prototype(&self, function: &Entry<'_, 'm>) -> Prototype {
        let param =
            |entry: &Entry<'_, 'm>| Param { name: self.name(entry), ty: self.type_of(entry, 0) };
        let params = function.children(gimli::DW_TAG_formal_parameter).iter().map(param).collect();
        Prototype { params, result: self.type_of(function, 0) }
    }

    /// The entry that another names as its type.
    fn type_entry<'r>(&'r self, entry: &Entry<'r, 'm>) -> Option<Entry<'r, 'm>> {
        let (unit, offset) = match entry.die.attr_value(gimli::DW_AT_type)? {
            AttributeValue::UnitRef(offset) => (entry.unit, offset),
            AttributeValue::DebugInfoRef(offset) => self
                .units
                .iter()
                .find_map(|unit| Some((unit, offset.to_unit_offset(&unit.header)?)))?,
            _ => return None,
        };
        Some(Entry { unit, die: unit.entry(offset).ok()? })
    }

    fn type_of(&self, entry: &Entry<'_, 'm>, depth: u32) -> Type {
        let Some(ty) = self.type_entry(entry).filter(|_| depth < DEEPEST) else {
            return Type::Unknown;
        };
        let size = ty.number(gimli::DW_AT_byte_size);
        match ty.die.tag() {
            gimli::DW_TAG_base_type => {
                base_type(&ty, size, self.name(&ty).as_deref() == Some("char"))
            }
            gimli::DW_TAG_pointer_type | gimli::DW_TAG_reference_type => {
                let to = Box::new(self.type_of(&ty, depth + 1));
                Type::Pointer { to, is_constant: self.is_constant(&ty) }
            }
            gimli::DW_TAG_array_type => {
                let ranges = ty.children(gimli::DW_TAG_subrange_type);
                let counts = ranges.iter().map(|it| it.number(gimli::DW_AT_count).unwrap_or(1));
                Type::Array {
                    of: Box::new(self.type_of(&ty, depth + 1)),
                    length: counts.fold(1, u64::saturating_mul),
                }
            }
            gimli::DW_TAG_structure_type | gimli::DW_TAG_union_type | gimli::DW_TAG_class_type => {
                // C often names only the `typedef`.
                let name =
                    self.name(&ty).or_else(|| self.alias(entry)).unwrap_or_else(|| "struct".into());
                Type::Struct { name, size }
            }
            gimli::DW_TAG_subroutine_type => Type::Function,
            // Any other only qualifies or renames a type.
            _ => self.type_of(&ty, depth + 1),
        }
    }

    fn alias(&self, entry: &Entry<'_, 'm>) -> Option<String> {
        if entry.die.tag() == gimli::DW_TAG_typedef { self.name(entry) } else { None }
    }

    /// C qualifies what a pointer leads to, and Rust says it in the pointer's name.
    fn is_constant(&self, pointer: &Entry<'_, 'm>) -> bool {
        match self.name(pointer) {
            Some(name) => {
                name.starts_with("*const ") || name.starts_with('&') && !name.starts_with("&mut ")
            }
            None => {
                self.type_entry(pointer).is_some_and(|it| it.die.tag() == gimli::DW_TAG_const_type)
            }
        }
    }
}

fn base_type(ty: &Entry<'_, '_>, size: Option<u64>, is_plain_char: bool) -> Type {
    let Some(AttributeValue::Encoding(encoding)) = ty.die.attr_value(gimli::DW_AT_encoding) else {
        return Type::Unknown;
    };
    let is_signed = encoding == gimli::DW_ATE_signed;
    Type::Number(match size {
        Some(4) if encoding == gimli::DW_ATE_float => Element::F32,
        Some(8) if encoding == gimli::DW_ATE_float => return Type::Double,
        // A plain `char` is mostly text, which source has as `u8`.
        Some(1) if encoding == gimli::DW_ATE_signed_char && !is_plain_char => Element::I8,
        Some(1) if is_signed => Element::I8,
        Some(1) => Element::U8,
        Some(2) if is_signed => Element::I16,
        Some(2) => Element::U16,
        Some(4) if is_signed => Element::I32,
        Some(4) => Element::U32,
        Some(8) => Element::I64,
        _ => return Type::Unknown,
    })
}
