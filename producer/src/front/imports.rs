//! Reads and parses a program's files: its modules, its libraries, and what its tables include.

use std::path::{Component, Path, PathBuf};

use rustc_hash::FxHashMap;
use stanch_host::text::{self, quoted};

use super::syntax::ast::{Contents, Import, Item, Name};
use super::syntax::parse;
use crate::ir::diagnostic::{Diagnostic, Partial};
use crate::ir::limits::{FILES, IMPORTED_BYTES, INCLUDED_BYTES};
use crate::ir::source::{FileId, Files, Span};

/// The module whose procedures are single instructions, which the resolver supplies.
pub const MACHINE: &str = "std.machine";

const STD: [(&str, &str); 4] = [
    ("std.bits", include_str!("std/bits.stn")),
    ("std.bytes", include_str!("std/bytes.stn")),
    (MACHINE, ""),
    ("std.math", include_str!("std/math.stn")),
];

/// The program's own file, a module, or a library.
#[derive(Default)]
pub struct Unit {
    /// What stands before its names in errors, with the `.`.
    pub prefix: String,
    /// None for a library.
    pub file: FileId,
    pub items: Vec<Item>,
    /// The unit that each import's name stands for, and the place of its path.
    pub imports: FxHashMap<String, (usize, Span)>,
    /// The contents of each `file(..)`, by the place of its path.
    pub included: FxHashMap<Span, Vec<u8>>,
    pub library: Option<Library>,
    pub is_machine: bool,
}

/// A WebAssembly module, not yet looked at.
#[derive(Clone)]
pub struct Library {
    /// Its path.
    pub name: String,
    pub bytes: Vec<u8>,
    /// Where it is imported.
    pub span: Span,
}

/// The program's own unit comes first. A module is there once, however often it is imported.
pub fn load(files: &mut Files) -> Partial<Vec<Unit>> {
    let path = PathBuf::from(files[FileId::MAIN].name());
    let mut loader = Loader {
        files,
        units: Vec::new(),
        known: FxHashMap::default(),
        open: Vec::new(),
        read: (0, 0),
        errors: Vec::new(),
    };
    loader.module(FileId::MAIN, &path, true, String::new(), Span::default());
    Partial { value: loader.units, errors: loader.errors }
}

struct Loader<'f> {
    files: &'f mut Files,
    units: Vec<Unit>,
    /// Each module's unit, by whether it is a file and its path.
    known: FxHashMap<(bool, PathBuf), usize>,
    /// The modules being loaded, each with its file and the import that led to it.
    open: Vec<(usize, FileId, Span)>,
    /// The files and bytes so far.
    read: (usize, usize),
    errors: Vec<Diagnostic>,
}

impl Loader<'_> {
    fn module(
        &mut self,
        file: FileId,
        path: &Path,
        is_file: bool,
        prefix: String,
        import: Span,
    ) -> usize {
        let Partial { value: items, errors } = parse(file, self.files[file].text());
        self.errors.extend(errors);
        let index = self.units.len();
        self.known.insert((is_file, tidy(path)), index);
        self.units.push(Unit::default());
        self.open.push((index, file, import));
        let is_machine = !is_file && path == Path::new(MACHINE);
        let mut unit = Unit { prefix, file, is_machine, ..Unit::default() };

        for item in &items {
            let loaded = match item {
                Item::Import(import) => alias(import).and_then(|name| {
                    if let Some(&(_, first)) = unit.imports.get(&name) {
                        let message = format!("two imports are called `{name}`");
                        let error = Diagnostic::mistake("repeated", import.from.span, message);
                        return Err(error.also(first, "first here").help("rename one: `as other`"));
                    }
                    let imported = self.import(import, path, format!("{name}."))?;
                    unit.imports.insert(name, (imported, import.from.span));
                    Ok(())
                }),
                Item::Table { contents: Contents::File(name), .. } => self
                    .read(path, name, INCLUDED_BYTES)
                    .and_then(|(_, bytes)| refuse_key(name, bytes))
                    .map(|bytes| _ = unit.included.insert(name.span, bytes)),
                _ => Ok(()),
            };
            self.errors.extend(loaded.err());
        }
        self.open.pop();
        self.units[index] = Unit { items, ..unit };
        index
    }

    fn import(
        &mut self,
        import: &Import,
        importer: &Path,
        prefix: String,
    ) -> Result<usize, Diagnostic> {
        let Name { text: written, span } = &import.from;
        let error = |message: String| Diagnostic::mistake("bad-import", *span, message);
        if let Some(procs) = import.procs.as_ref().filter(|_| import.is_path) {
            let (path, bytes) = self.read(importer, &import.from, IMPORTED_BYTES)?;
            let library = Library { name: tidy(&path).display().to_string(), bytes, span: *span };
            let items = procs.iter().cloned().map(Item::Proc).collect();
            self.units.push(Unit { prefix, items, library: Some(library), ..Unit::default() });
            return Ok(self.units.len() - 1);
        } else if import.procs.is_some() {
            return Err(error(
                "only a WebAssembly file is imported with a list of procedures".into(),
            ));
        }
        let path = if import.is_path { importer.with_file_name(written) } else { written.into() };
        if let Some(&index) = self.known.get(&(import.is_path, tidy(&path))) {
            return self.refuse_cycle(index, *span).map(|()| index);
        }
        let file = if import.is_path {
            let (_, bytes) = self.read(importer, &import.from, IMPORTED_BYTES)?;
            if bytes.starts_with(b"\0asm")
                || written.ends_with(".wasm")
                || written.ends_with(".wat")
            {
                let error =
                    error("a WebAssembly import must list the functions that it uses".into());
                return Err(error.help(
                    "in place of the `;`, write `{ proc name(data[]: u8, length) -> u32; }`",
                ));
            }
            let text = stanch_host::keys::decode_unless_private(&bytes)
                .map_err(|failure| error(format!("{}: {}", quoted(written), failure.message())))?;
            self.files.add(tidy(&path).display().to_string(), text)
        } else {
            let (name, text) = STD.iter().find(|it| it.0 == written).ok_or_else(|| {
                error(format!("there is no module `{written}`"))
                    .note("`std` has `bits`, `bytes`, `machine` and `math`, and a file's path stands in quotes")
                    .suggest(written, STD.map(|it| it.0))
            })?;
            self.files.add(*name, *text)
        };
        Ok(self.module(file, &path, import.is_path, prefix, *span))
    }

    fn refuse_cycle(&self, imported: usize, span: Span) -> Result<(), Diagnostic> {
        let Some(start) = self.open.iter().position(|it| it.0 == imported) else { return Ok(()) };
        let cycle = &self.open[start..];
        let name = |&(_, file, _): &(usize, FileId, Span)| text::printable(self.files[file].name());
        let names: Vec<String> = cycle.iter().chain(&cycle[..1]).map(name).collect();
        let error = Diagnostic::mistake(
            "import-cycle",
            span,
            format!("the imports form a cycle: {}", names.join(" -> ")),
        );
        let error =
            cycle[1..].iter().fold(error, |error, it| error.also(it.2, "part of the cycle"));
        Err(error.help("move what they share into a module that imports neither"))
    }

    fn read(
        &mut self,
        importer: &Path,
        name: &Name,
        most: usize,
    ) -> Result<(PathBuf, Vec<u8>), Diagnostic> {
        let path = importer.with_file_name(&name.text);
        let shown = format!("`{}`", text::printable(&tidy(&path).display().to_string()));
        let error = |code, message: String| Diagnostic::mistake(code, name.span, message);
        if Path::new(&name.text).has_root() || Path::new(&name.text).file_name().is_none() {
            return Err(error(
                "bad-import",
                "this must be a path from the folder of this file".into(),
            ));
        } else if self.read.0 == FILES {
            return Err(error("limit", format!("the program reads more than {FILES} files")));
        } else if self.read.1 > IMPORTED_BYTES {
            return Err(error(
                "limit",
                format!("{shown} is not read, as the program is already too large"),
            ));
        }
        self.read.0 += 1;
        let no_reader = || {
            error("missing-file", format!("can't read {shown}: this source may read no files"))
                .help("give it a way to, with `Source::with_reader`")
        };
        let bytes =
            self.files[FileId::MAIN].read(&path).ok_or_else(no_reader)?.map_err(|cause| {
                let cause = text::printable(&cause.to_string());
                error("missing-file", format!("can't read {shown}")).label(cause)
            })?;
        self.read.1 += bytes.len();
        if bytes.len() > most {
            Err(error(
                "limit",
                format!("{shown} has {} bytes, and may have at most {most}", bytes.len()),
            ))
        } else if self.read.1 > IMPORTED_BYTES {
            Err(error(
                "limit",
                format!("with {shown}, the program reads more than {IMPORTED_BYTES} bytes"),
            ))
        } else {
            Ok((path, bytes))
        }
    }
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
    let stem = match is_path {
        true => Path::new(&from.text).file_stem().and_then(|stem| stem.to_str()),
        false => from.text.rsplit('.').next(),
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
