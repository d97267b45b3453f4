//! Reads and parses a program's files: its modules, its libraries, and what its tables include.

use std::path::{Component, Path, PathBuf};

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use stanch_host::text::{self, quoted};

use super::syntax::ast::{Contents, Import, Instance, Item, Name, Proc};
use super::syntax::parse;
use crate::ir::diagnostic::{Diagnostic, Partial};
use crate::ir::limits::{FILES, IMPORTED_BYTES, INCLUDED_BYTES};
use crate::ir::source::{FileId, Files, Span};

/// The module whose procedures are single instructions, which the resolver supplies.
pub const MACHINE: &str = "std.machine";

/// The procedure that `reset(..)` calls in an instance. No source can spell it.
pub const RESET: &str = "reset()";

/// The module that computes with floats.
pub const FLOAT: &str = "std.float";

const STD: [(&str, &str); 6] = [
    ("std.bits", include_str!("std/bits.stn")),
    ("std.bytes", include_str!("std/bytes.stn")),
    (FLOAT, include_str!("std/float.stn")),
    ("std.ieee", include_str!("std/ieee.stn")),
    (MACHINE, ""),
    ("std.math", include_str!("std/math.stn")),
];

/// A key of [`Units`]. The default is [`UnitId::MAIN`].
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UnitId(u32);
entity_impl!(UnitId, "unit");

impl UnitId {
    /// The program's own file.
    pub const MAIN: UnitId = UnitId(0);
}

pub type Units = PrimaryMap<UnitId, Unit>;

/// The program's own file, a module, or a library.
#[derive(Default)]
pub struct Unit {
    /// What stands before its names in errors, with the `.`.
    pub prefix: String,
    /// None for a library.
    pub file: FileId,
    pub items: Vec<Item>,
    /// By the name that the importer uses.
    pub imports: FxHashMap<String, Imported>,
    /// The contents of each `file(..)`, by its path as written.
    pub included: FxHashMap<String, Vec<u8>>,
    pub library: Option<Library>,
    /// Its name, if it is a module of `std`.
    pub standard: Option<String>,
}

impl Unit {
    /// Whether it is this module of `std`.
    pub fn is(&self, name: &str) -> bool {
        self.standard.as_deref() == Some(name)
    }
}

#[derive(Clone, Copy)]
pub struct Imported {
    pub unit: UnitId,
    /// The place of its path.
    pub span: Span,
}

/// A WebAssembly module, not yet looked at.
#[derive(Clone)]
pub struct Library {
    /// Its path.
    pub name: String,
    pub bytes: Vec<u8>,
    /// Where it is imported.
    pub span: Span,
    /// The name by which the importer knows it.
    pub alias: String,
    /// Its options and its supplied procedures use the names of this unit.
    pub importer: UnitId,
    pub instance: Option<Instance>,
    pub supplied: Vec<Proc>,
}

/// A module is there once, however often it is imported.
pub fn load(files: &mut Files) -> Partial<Units> {
    let main = Module::File(files[FileId::MAIN].name().into());
    load_from(files, FileId::MAIN, &main, "")
}

/// `std.float` and what it imports, as if it were the program's own file.
pub fn load_float(files: &mut Files) -> Partial<Units> {
    let file = files.add(FLOAT, standard_text(FLOAT).expect("`std` has it"));
    load_from(files, file, &Module::Std(FLOAT.into()), "float.")
}

fn load_from(files: &mut Files, file: FileId, module: &Module, prefix: &str) -> Partial<Units> {
    let mut loader = Loader {
        files,
        units: Units::new(),
        known: FxHashMap::default(),
        open: Vec::new(),
        files_read: 0,
        bytes_read: 0,
        errors: Vec::new(),
    };
    loader.module(file, module, prefix.into(), Span::default());
    Partial { value: loader.units, errors: loader.errors }
}

/// Where a module comes from.
#[derive(PartialEq, Eq, Hash)]
enum Module {
    File(PathBuf),
    /// Such as `std.math`.
    Std(String),
}

impl Module {
    /// What the paths in it are relative to.
    fn path(&self) -> &Path {
        match self {
            Module::File(path) => path,
            Module::Std(name) => Path::new(name),
        }
    }

    /// The same for every spelling of one path.
    fn canonical(&self) -> Module {
        match self {
            Module::File(path) => Module::File(tidy(path)),
            Module::Std(name) => Module::Std(name.clone()),
        }
    }
}

/// A module that is being loaded.
struct Open {
    unit: UnitId,
    file: FileId,
    /// The import that led to it.
    import: Span,
}

struct Loader<'f> {
    files: &'f mut Files,
    units: Units,
    known: FxHashMap<Module, UnitId>,
    /// Each imports the next.
    open: Vec<Open>,
    files_read: usize,
    bytes_read: usize,
    errors: Vec<Diagnostic>,
}

impl Loader<'_> {
    fn module(&mut self, file: FileId, module: &Module, prefix: String, import: Span) -> UnitId {
        let Partial { value: items, errors } = parse(file, self.files[file].text());
        self.errors.extend(errors);
        let standard = if let Module::Std(name) = module { Some(name.clone()) } else { None };
        let unit = self.units.push(Unit { prefix, file, standard, ..Unit::default() });
        self.known.insert(module.canonical(), unit);
        self.open.push(Open { unit, file, import });
        for item in &items {
            let loaded = match item {
                Item::Import(import) => self.import(unit, module.path(), import),
                Item::Table { contents: Contents::File(name), .. }
                | Item::Static { contents: Some(Contents::File(name)), .. } => {
                    self.include(unit, module.path(), name)
                }
                _ => Ok(()),
            };
            self.errors.extend(loaded.err());
        }
        self.open.pop();
        self.units[unit].items = items;
        unit
    }

    fn include(&mut self, unit: UnitId, importer: &Path, name: &Name) -> Result<(), Diagnostic> {
        let bytes = self.read(importer, name, INCLUDED_BYTES)?;
        self.units[unit].included.insert(name.text.clone(), refuse_key(name, bytes)?);
        Ok(())
    }

    fn import(&mut self, unit: UnitId, importer: &Path, import: &Import) -> Result<(), Diagnostic> {
        let name = alias(import)?;
        let span = import.from.span;
        if let Some(first) = self.units[unit].imports.get(&name) {
            let error =
                Diagnostic::mistake("repeated", span, format!("two imports are called `{name}`"));
            return Err(error.also(first.span, "first here").help("rename one: `as other`"));
        }
        let prefix = format!("{name}.");
        let imported = match &import.procs {
            None => self.import_module(importer, import, prefix)?,
            Some(procs) if import.is_path => {
                self.import_library(unit, importer, import, procs, &name)?
            }
            Some(_) => {
                let message = "only a WebAssembly file is imported with a list of procedures";
                return Err(Diagnostic::mistake("bad-import", span, message));
            }
        };
        self.units[unit].imports.insert(name, Imported { unit: imported, span });
        Ok(())
    }

    fn import_library(
        &mut self,
        unit: UnitId,
        importer: &Path,
        import: &Import,
        procs: &[Proc],
        alias: &str,
    ) -> Result<UnitId, Diagnostic> {
        let from = &import.from;
        let library = Some(Library {
            name: tidy(&importer.with_file_name(&from.text)).display().to_string(),
            bytes: self.read(importer, from, IMPORTED_BYTES)?,
            span: from.span,
            alias: alias.to_owned(),
            importer: unit,
            instance: import.instance.clone(),
            supplied: import.supplied.clone(),
        });
        let mut items: Vec<Item> = procs.iter().cloned().map(Item::Proc).collect();
        if import.instance.is_some() {
            items.push(Item::Proc(Proc::named(Name { text: RESET.into(), span: from.span })));
        }
        Ok(self.units.push(Unit { prefix: format!("{alias}."), items, library, ..Unit::default() }))
    }

    fn import_module(
        &mut self,
        importer: &Path,
        import: &Import,
        prefix: String,
    ) -> Result<UnitId, Diagnostic> {
        let from = &import.from;
        let module = if import.is_path {
            Module::File(importer.with_file_name(&from.text))
        } else {
            Module::Std(from.text.clone())
        };
        if let Some(&unit) = self.known.get(&module.canonical()) {
            self.refuse_cycle(unit, from.span)?;
            return Ok(unit);
        }
        let file = match &module {
            Module::File(path) => {
                let text = self.read_source(importer, from)?;
                self.files.add(tidy(path).display().to_string(), text)
            }
            Module::Std(name) => {
                self.files.add(name, standard_text(name).ok_or_else(|| no_such_module(from))?)
            }
        };
        Ok(self.module(file, &module, prefix, from.span))
    }

    fn read_source(&mut self, importer: &Path, from: &Name) -> Result<String, Diagnostic> {
        let error = |message: &str| Diagnostic::mistake("bad-import", from.span, message);
        let bytes = self.read(importer, from, IMPORTED_BYTES)?;
        if bytes.starts_with(b"\0asm")
            || from.text.ends_with(".wasm")
            || from.text.ends_with(".wat")
        {
            let help = "in place of the `;`, write `{ proc name(data[]: u8, length) -> u32; }`";
            return Err(
                error("a WebAssembly import must list the functions that it uses").help(help)
            );
        }
        stanch_host::keys::decode_unless_private(&bytes)
            .map_err(|failure| error(&format!("{}: {}", quoted(&from.text), failure.message())))
    }

    fn refuse_cycle(&self, imported: UnitId, span: Span) -> Result<(), Diagnostic> {
        let Some(start) = self.open.iter().position(|open| open.unit == imported) else {
            return Ok(());
        };
        let cycle = &self.open[start..];
        let name = |open: &Open| text::printable(self.files[open.file].name());
        let names: Vec<String> = cycle.iter().chain(&cycle[..1]).map(name).collect();
        let message = format!("the imports form a cycle: {}", names.join(" -> "));
        let mut error = Diagnostic::mistake("import-cycle", span, message);
        for open in &cycle[1..] {
            error = error.also(open.import, "part of the cycle");
        }
        Err(error.help("move what they share into a module that imports neither"))
    }

    fn read(&mut self, importer: &Path, name: &Name, most: usize) -> Result<Vec<u8>, Diagnostic> {
        let path = importer.with_file_name(&name.text);
        let shown = format!("`{}`", text::printable(&tidy(&path).display().to_string()));
        let missing = |message: String| Diagnostic::mistake("missing-file", name.span, message);
        let limit = |message: String| Err(Diagnostic::mistake("limit", name.span, message));
        if Path::new(&name.text).has_root() || Path::new(&name.text).file_name().is_none() {
            let message = "this must be a path from the folder of this file";
            return Err(Diagnostic::mistake("bad-import", name.span, message));
        } else if self.files_read == FILES {
            return limit(format!("the program reads more than {FILES} files"));
        } else if self.bytes_read > IMPORTED_BYTES {
            return limit(format!("{shown} is not read, as the program is already too large"));
        }
        self.files_read += 1;
        let bytes = match self.files[FileId::MAIN].read(&path) {
            Some(Ok(bytes)) => bytes,
            Some(Err(cause)) => {
                let cause = text::printable(&cause.to_string());
                return Err(missing(format!("can't read {shown}")).label(cause));
            }
            None => {
                let message = format!("can't read {shown}: this source may read no files");
                return Err(missing(message).help("give it a way to, with `Source::with_reader`"));
            }
        };
        self.bytes_read += bytes.len();
        if bytes.len() > most {
            limit(format!("{shown} has {} bytes, and may have at most {most}", bytes.len()))
        } else if self.bytes_read > IMPORTED_BYTES {
            limit(format!("with {shown}, the program reads more than {IMPORTED_BYTES} bytes"))
        } else {
            Ok(bytes)
        }
    }
}

/// The text of a module of `std`.
pub fn standard_text(wanted: &str) -> Option<&'static str> {
    STD.into_iter().find(|&(name, _)| name == wanted).map(|(_, text)| text)
}

fn no_such_module(Name { text: wanted, span }: &Name) -> Diagnostic {
    let note = "`std` has `bits`, `bytes`, `float`, `machine` and `math`, and a file's path stands in quotes";
    let error = Diagnostic::mistake("bad-import", *span, format!("there is no module `{wanted}`"));
    error.note(note).suggest(wanted, STD.map(|(name, _)| name))
}

/// Anyone who has a bundle can read its tables, and the signing key often lies beside the source.
fn refuse_key(name: &Name, bytes: Vec<u8>) -> Result<Vec<u8>, Diagnostic> {
    if !stanch_host::keys::holds_private(&bytes) {
        return Ok(bytes);
    }
    let error = Diagnostic::mistake("bad-import", name.span, "this file holds a private key");
    Err(error.help("anyone can read a bundle's tables, so give a key as a secret input"))
}

/// The name by which the importer knows a module.
fn alias(Import { from, is_path, alias, .. }: &Import) -> Result<String, Diagnostic> {
    let stem = if *is_path {
        Path::new(&from.text).file_stem().and_then(|stem| stem.to_str())
    } else {
        from.text.rsplit('.').next()
    };
    let is_name = |stem: &&str| {
        !stem.starts_with(|c: char| c.is_ascii_digit())
            && stem.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    let name = alias.as_ref().map(|alias| &*alias.text).or(stem.filter(is_name));
    name.map(str::to_owned).ok_or_else(|| {
        Diagnostic::mistake("bad-import", from.span, "this file's name can't be a module's")
            .help("give it one after the path: `as name`")
    })
}

/// A path without `.`, and without a `..` that undoes a folder.
fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if tidy.file_name().is_some() => _ = tidy.pop(),
            _ => tidy.push(part),
        }
    }
    tidy
}
