//! Reads libraries in WebAssembly, and finds out what each call of one does. See `docs/libraries.md`.
//!
//! ```text
//! bytes -> decode -> code -> run, for each call -> facts          an import without a label
//!                         -> plain, for all its calls             one with a label, or where `run` gives up
//! ```
//!
//! `code` is a function as statements. `facts` say which of its values are constant, which
//! addresses each access may touch, and which stores each load may read. `plain` finds only the call
//! graph and the memory to back. Nothing here works out a label. `link` then makes procedures and arrays.

mod arguments;
mod calls;
pub(crate) mod code;
mod decode;
mod errors;
pub(crate) mod facts;
mod footprint;
mod forgotten;
mod outline;
mod places;
pub(crate) mod plain;
mod run;

use std::collections::BTreeMap;

use wasmparser::FuncType;

use super::float::Routines;
use super::resolve::{self, External, Resolved};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::{FileId, Files, Span};
use crate::ir::tree::{ProcId, Program, VarId};
pub(crate) use calls::{Given, Site, size as array_size};
use code::{FunctionIndex, Granularity};
use decode::{CONSTRUCTORS, Malformed};
pub(crate) use decode::{Image, Module, PAGE_SIZE};
use facts::Zone;
pub use footprint::Footprint;
pub use outline::outline;
pub(crate) use places::Names;
use places::debug_info::DebugInfo;
use places::shown;
use plain::Reach;
use run::{Argument, Fault, Library};
pub(crate) use run::{CallFacts, Refused};

/// A program whose calls of libraries have been found, and analysed where they can be.
pub struct Libraries<'r> {
    /// Each of those calls goes to a procedure of its own, which has no body yet.
    pub(crate) program: Program,
    pub(crate) main: ProcId,
    externals: &'r [External],
    pub(crate) imported: Vec<Imported<'r>>,
    /// The arrays that are passed to an analysis, by their addresses.
    pub(crate) arrays: BTreeMap<u32, VarId>,
    pub(crate) calls: Vec<Call>,
    pub(crate) plain_calls: Vec<PlainCall>,
    /// The procedures of `std.float` that the libraries may need.
    pub(crate) routines: BTreeMap<&'static str, ProcId>,
    pub(crate) warnings: Vec<Diagnostic>,
}

pub(crate) struct Imported<'r> {
    pub declared: &'r resolve::Library,
    pub file: FileId,
    library: Library<'r>,
    pub names: Names<'r>,
    /// What its plain calls can reach.
    pub reach: Reach,
}

pub(crate) struct Call {
    pub site: Site,
    export: FunctionIndex,
    args: Vec<Argument>,
    pub analysis: CallFacts,
}

/// A call that is lifted without an analysis.
pub(crate) struct PlainCall {
    pub site: Site,
    pub export: FunctionIndex,
    /// If its import has no label, why the analysis gave up.
    pub gave_up: Option<String>,
}

/// An analysis that has given up, and need not be tried again.
struct Attempt {
    external: usize,
    args: Vec<Argument>,
    reason: String,
}

impl<'r> Imported<'r> {
    pub fn module(&self) -> &Module<'r> {
        &self.library.module
    }

    fn path(&self) -> &'r str {
        &self.declared.name
    }

    /// Where its DWARF has the last static end, unless the module says where its data do.
    pub fn end_of_statics(&self) -> Option<u64> {
        if self.module().layout.data_end.is_some() {
            return None;
        }
        DebugInfo::read(&self.declared.bytes, |_| false).end_of_statics()
    }

    /// Whether its calls reach constructors that do something, and that no export of their own runs.
    fn repeats_constructors(&self) -> bool {
        let code = self.names.called(CONSTRUCTORS[1]).and_then(|it| self.reach.code(it));
        let mut has_calls = false;
        code::walk(code.map_or(&[], |it| &it.body), &mut |stmt| {
            has_calls |= matches!(stmt.kind, code::StmtKind::Call { .. });
        });
        has_calls && self.module().constructors().next().is_none()
    }

    /// The procedure that stands for a function which the module imports.
    pub fn supplier(&self, function: FunctionIndex) -> Option<&'r resolve::Supplied> {
        let import = self.module().imports.get(&function)?;
        self.declared.supplied.iter().find(|supplied| supplied.name == import.name)
    }
}

impl<'r> Libraries<'r> {
    /// Finds each call that `main` reaches. It gives all the errors that the calls have.
    pub fn analyse(
        resolved: &'r Resolved,
        main: ProcId,
        files: &mut Files,
    ) -> Result<Self, Vec<Diagnostic>> {
        let imported = import(resolved, files)?;
        let mut errors = Vec::new();
        let exports = declarations(resolved, &imported, &mut errors);
        let mut program = resolved.program.clone();
        let (sites, main) = find_sites(resolved, main, &mut program)?;
        let mut libraries = Libraries {
            routines: routines(&imported, &mut program, files),
            program,
            main,
            externals: &resolved.externals,
            imported,
            arrays: BTreeMap::new(),
            calls: Vec::new(),
            plain_calls: Vec::new(),
            warnings: Vec::new(),
        };
        let mut attempts = Vec::new();
        for site in sites {
            if let Some(export) = exports[site.external] {
                errors.extend(libraries.add(site, export, &mut attempts).err());
            }
        }
        for library in 0..libraries.imported.len() {
            libraries.survey(library, &mut errors);
        }
        if !errors.is_empty() {
            return Err(errors);
        }
        libraries.add_addresses();
        libraries.warn_of_forgetting();
        Ok(libraries)
    }

    /// Another analysis of a call, in which a number that is only moved goes a byte at a time. It
    /// takes more work, so there may be none.
    pub(crate) fn bytewise(&self, call: &Call) -> Option<CallFacts> {
        let analysis = self.run(&call.site, call.export, &call.args, Granularity::Bytes).ok()?;
        self.check_stores(&call.site, &analysis).is_ok().then_some(analysis)
    }

    pub(crate) fn external(&self, site: &Site) -> &'r External {
        &self.externals[site.external]
    }

    pub(crate) fn library(&self, site: &Site) -> &Imported<'r> {
        &self.imported[self.external(site).library]
    }

    pub(crate) fn signature(&self, call: &Call) -> &FuncType {
        self.library(&call.site).module().signature(call.export)
    }

    fn add(
        &mut self,
        site: Site,
        export: FunctionIndex,
        attempts: &mut Vec<Attempt>,
    ) -> Result<(), Diagnostic> {
        let library = self.library(&site);
        let signature = library.module().signature(export);
        if site.wants_value && signature.results().is_empty() {
            let message = format!("`{}` returns no value", self.external(&site).export);
            return Err(errors::wrong_signature(library.path(), signature, site.span, message));
        }
        if library.declared.instance.is_some() {
            self.plain_calls.push(PlainCall { site, export, gave_up: None });
            return Ok(());
        }

        let args = self.arguments(&site, export)?;
        let is_same = |it: &&Attempt| it.external == site.external && it.args == args;
        let reason = match attempts.iter().find(is_same) {
            Some(attempt) => attempt.reason.clone(),
            None => match self.run(&site, export, &args, Granularity::Words) {
                Ok(analysis) => {
                    self.check_stores(&site, &analysis)?;
                    self.calls.push(Call { site, export, args, analysis });
                    return Ok(());
                }
                Err(fault) => {
                    let library = self.library(&site);
                    let reason = errors::describe(&fault, library.path(), &library.names);
                    attempts.push(Attempt {
                        external: site.external,
                        args,
                        reason: reason.clone(),
                    });
                    reason
                }
            },
        };
        self.plain_calls.push(PlainCall { site, export, gave_up: Some(reason) });
        Ok(())
    }

    fn run(
        &self,
        site: &Site,
        export: FunctionIndex,
        args: &[Argument],
        granularity: Granularity,
    ) -> Result<CallFacts, Fault> {
        run::analyse(&self.library(site).library, export, args, granularity)
    }

    /// Refuses a call that may store to an array which must not change.
    fn check_stores(&self, site: &Site, analysis: &CallFacts) -> Result<(), Diagnostic> {
        let external = self.external(site);
        for (index, array) in site.arrays() {
            let var = &self.program[array];
            let zone = Zone::Array(var.address);
            if (var.is_read_only() || self.is_constant(site, array))
                && let Some(at) = analysis.instances.values().find_map(|it| it.store_to(zone))
            {
                let (export, name) = (&external.export, &var.name);
                let message = format!("`{export}` may store to `{name}`, which is read-only");
                return Err(Diagnostic::mistake("read-only", site.args[index].span, message)
                    .also(Span::offset(self.library(site).file, at), "this may store to it")
                    .help("copy it to a `var` with `bytes.copy`, and pass that"));
            }
        }
        Ok(())
    }

    /// Whether a call passes an array only to parameters that are `const`.
    pub(crate) fn is_constant(&self, site: &Site, array: VarId) -> bool {
        let is_constant = &self.external(site).is_constant;
        let mut places = site.arrays().filter(|&(_, it)| it == array).peekable();
        places.peek().is_some() && places.all(|(index, _)| is_constant[index])
    }

    /// Decodes what the plain calls of a library reach, and reports all in it that can't be lifted.
    fn survey(&mut self, index: usize, errors: &mut Vec<Diagnostic>) {
        let is_own = |call: &&PlainCall| self.externals[call.site.external].library == index;
        // The first call of each export stands for the others.
        let mut exports: BTreeMap<FunctionIndex, Span> = BTreeMap::new();
        for call in self.plain_calls.iter().filter(is_own) {
            exports.entry(call.export).or_insert(call.site.span);
        }
        if exports.is_empty() {
            return;
        }
        let library = &mut self.imported[index];
        for starter in library.module().starters() {
            exports.entry(starter).or_insert(library.declared.span);
        }
        let roots: Vec<FunctionIndex> = exports.keys().copied().collect();
        library.reach = Reach::new(library.module(), roots.iter().copied());

        let Imported { declared, file, names, reach, .. } = &*library;
        for (root, fault) in reach.faults(&roots) {
            errors.push(errors::explain(fault, exports[&root], &declared.name, *file, names));
        }
        if declared.instance.is_some() && library.repeats_constructors() {
            let message = format!("`{}` runs its constructors again in every call", declared.alias);
            let warning = Diagnostic::warning("repeated-constructors", declared.span, message);
            self.warnings.push(warning.help("link it with `-Wl,--export=__wasm_call_ctors`"));
        }
        for function in reach.traits(&reach.below(&roots)).imports {
            if library.supplier(function).is_none() {
                self.warnings
                    .push(errors::unsupplied(declared, library.module().imports[&function]));
            }
        }
    }
}

/// Reads each library.
fn import<'r>(
    resolved: &'r Resolved,
    files: &mut Files,
) -> Result<Vec<Imported<'r>>, Vec<Diagnostic>> {
    let mut imported = Vec::new();
    let mut errors = Vec::new();
    for declared in &resolved.libraries {
        match Module::decode(&declared.bytes) {
            Ok(module) => {
                let file = files.add_binary(&declared.name, &declared.bytes, places::locate);
                let names = Names::read(&declared.bytes);
                let library = Library::new(module, &names);
                imported.push(Imported { declared, file, library, names, reach: Reach::default() });
            }
            Err(Malformed(cause)) => {
                let message = format!("`{}` is no valid WebAssembly module", shown(&declared.name));
                let error = Diagnostic::mistake("bad-library", declared.span, message);
                errors.push(error.label(shown(&cause)));
            }
        }
    }
    if errors.is_empty() { Ok(imported) } else { Err(errors) }
}

/// Holds each import's list against its module. Gives the function that each external procedure stands
/// for, unless it has an error.
fn declarations(
    resolved: &Resolved,
    imported: &[Imported<'_>],
    errors: &mut Vec<Diagnostic>,
) -> Vec<Option<FunctionIndex>> {
    let program = &resolved.program;
    for library in imported {
        for supplied in &library.declared.supplied {
            errors.extend(
                errors::check_supplied(library.module(), library.path(), supplied, program).err(),
            );
        }
    }
    let mut exports = Vec::new();
    for external in &resolved.externals {
        let library = &imported[external.library];
        let export = errors::find_export(library.module(), library.path(), external, program);
        exports.push(export.map_err(|error| errors.push(error)).ok());
    }
    exports
}

fn find_sites(
    resolved: &Resolved,
    main: ProcId,
    program: &mut Program,
) -> Result<(Vec<Site>, ProcId), Diagnostic> {
    if resolved.externals.is_empty() {
        return Ok((Vec::new(), main));
    }
    let externals: Vec<ProcId> = resolved.externals.iter().map(|external| external.proc).collect();
    let supplied = resolved.libraries.iter().flat_map(|library| &library.supplied);
    calls::find(program, main, &externals, &supplied.map(|it| it.proc).collect::<Vec<_>>())
}

/// Adds what the libraries need of `std.float` to the program. What no call reaches is dropped later.
fn routines(
    imported: &[Imported<'_>],
    program: &mut Program,
    files: &mut Files,
) -> BTreeMap<&'static str, ProcId> {
    let mut routines = Routines::new(files);
    let names = imported.iter().flat_map(|library| library.module().routines());
    names.map(|name| (name, routines.get(program, name))).collect()
}
