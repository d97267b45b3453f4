//! Reads libraries in WebAssembly, and finds out what each call of one does. See `docs/libraries.md`.
//!
//! ```text
//! bytes -> decode -> code -> run, for each call -> facts
//! ```
//!
//! `code` is a function as statements. `facts` say which of its values are constant, which
//! addresses each access may touch, and which stores each load may read. Nothing here knows a label.
//! `link` then makes procedures and arrays from the code and the facts.

mod calls;
pub(crate) mod code;
mod decode;
mod errors;
pub(crate) mod facts;
mod footprint;
mod places;
mod run;

use std::collections::BTreeMap;

use wasmparser::{FuncType, ValType};

use super::resolve::{External, Resolved};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::{FileId, Files, Span};
use crate::ir::tree::{ProcId, Program, VarId};
pub(crate) use calls::{Given, Site};
use code::{FunctionIndex, Granularity};
use decode::Malformed;
pub(crate) use decode::{Image, Module};
use facts::{ARRAYS, Zone};
pub use footprint::Footprint;
pub(crate) use places::Names;
use places::shown;
use run::{Argument, Library};
pub(crate) use run::{CallFacts, Refused};

/// Between two arrays, so that no bounded index leads from one to the next.
const SPACING: u64 = 1 << 18;

/// A program whose calls of libraries have been analysed.
pub struct Libraries<'r> {
    /// Each of those calls goes to a procedure of its own, which has no body yet.
    pub(crate) program: Program,
    pub(crate) main: ProcId,
    externals: &'r [External],
    imported: Vec<Imported<'r>>,
    /// The arrays that are passed, by their addresses.
    pub(crate) arrays: BTreeMap<u32, VarId>,
    pub(crate) calls: Vec<Call>,
}

pub(crate) struct Imported<'r> {
    path: &'r str,
    pub file: FileId,
    library: Library<'r>,
    pub names: Names<'r>,
}

pub(crate) struct Call {
    pub site: Site,
    export: FunctionIndex,
    args: Vec<Argument>,
    pub analysis: CallFacts,
}

impl<'r> Imported<'r> {
    pub fn module(&self) -> &Module<'r> {
        &self.library.module
    }
}

impl<'r> Libraries<'r> {
    /// Analyses each call that `main` reaches.
    pub fn analyse(
        resolved: &'r Resolved,
        main: ProcId,
        files: &mut Files,
    ) -> Result<Self, Vec<Diagnostic>> {
        let imported = import(resolved, files)?;
        let exports = exports(resolved, &imported)?;
        let externals = &resolved.externals[..];
        let procs: Vec<ProcId> = externals.iter().map(|external| external.proc).collect();
        let mut program = resolved.program.clone();
        let (sites, main) = if procs.is_empty() {
            (Vec::new(), main)
        } else {
            calls::find(&mut program, main, &procs)?
        };
        let mut libraries = Libraries {
            program,
            main,
            externals,
            imported,
            arrays: BTreeMap::new(),
            calls: Vec::new(),
        };
        for site in sites {
            let export = exports[site.external];
            let args = libraries.arguments(&site, export)?;
            let analysis = libraries.run(&site, export, &args, Granularity::Words)?;
            libraries.calls.push(Call { site, export, args, analysis });
        }
        Ok(libraries)
    }

    /// Another analysis of a call, in which a number that is only moved goes a byte at a time. It
    /// takes more work, so there may be none.
    pub(crate) fn bytewise(&self, call: &Call) -> Option<CallFacts> {
        self.run(&call.site, call.export, &call.args, Granularity::Bytes).ok()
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

    /// What the export is given at a site.
    fn arguments(
        &mut self,
        site: &Site,
        export: FunctionIndex,
    ) -> Result<Vec<Argument>, Diagnostic> {
        let signature = self.library(site).module().signature(export).clone();
        if site.wants_value && signature.results().is_empty() {
            let message = format!("`{}` returns no value", self.external(site).export);
            return Err(errors::wrong_signature(
                self.library(site).path,
                &signature,
                site.span,
                message,
            ));
        }
        let mut args = Vec::new();
        for (passed, &ty) in site.args.iter().zip(signature.params()) {
            let greatest = if ty == ValType::I64 { u64::MAX } else { u32::MAX.into() };
            args.push(match passed.given {
                Given::Array(array) => self.place(array, passed.span)?,
                Given::Constant(value) => Argument::Constant(value as u64 & greatest),
                Given::AtMost(most) => Argument::AtMost(most.min(greatest)),
            });
        }
        Ok(args)
    }

    /// Gives an array its address, which is the same in every call.
    fn place(&mut self, array: VarId, span: Span) -> Result<Argument, Diagnostic> {
        if self.program[array].address == 0 {
            let free = match self.arrays.last_key_value() {
                Some((_, &last)) => self.end(last) + SPACING,
                None => ARRAYS,
            };
            let address = free.next_multiple_of(SPACING);
            if address + calls::size(&self.program, array) >= 2 * ARRAYS {
                let message = "the arrays that are passed to libraries take too many addresses";
                return Err(Diagnostic::mistake("limit", span, message));
            }
            self.program[array].address = address as u32;
            self.arrays.insert(address as u32, array);
        }
        Ok(Argument::Array(self.program[array].address.into()..self.end(array)))
    }

    /// The address just past an array that has been placed.
    fn end(&self, array: VarId) -> u64 {
        u64::from(self.program[array].address) + calls::size(&self.program, array)
    }

    fn run(
        &self,
        site: &Site,
        export: FunctionIndex,
        args: &[Argument],
        granularity: Granularity,
    ) -> Result<CallFacts, Diagnostic> {
        let imported = self.library(site);
        let analysis =
            run::analyse(&imported.library, export, args, granularity).map_err(|fault| {
                errors::explain(fault, site.span, imported.path, imported.file, &imported.names)
            })?;
        for passed in &site.args {
            let Given::Array(array) = passed.given else { continue };
            let var = &self.program[array];
            let zone = Zone::Array(var.address);
            if var.is_read_only()
                && let Some(at) = analysis.instances.values().find_map(|it| it.store_to(zone))
            {
                let export = &self.external(site).export;
                let message = format!("`{export}` may store to `{}`, which is read-only", var.name);
                return Err(Diagnostic::mistake("read-only", passed.span, message)
                    .also(Span::offset(imported.file, at), "this may store to it")
                    .help("copy it to a `var` with `bytes.copy`, and pass that"));
            }
        }
        Ok(analysis)
    }
}

/// Reads each library.
fn import<'r>(resolved: &'r Resolved, files: &mut Files) -> Result<Vec<Imported<'r>>, Diagnostic> {
    let mut imported = Vec::new();
    for library in &resolved.libraries {
        let module = Module::decode(&library.bytes).map_err(|Malformed(cause)| {
            let message = format!("`{}` is no valid WebAssembly module", shown(&library.name));
            Diagnostic::mistake("bad-library", library.span, message).label(shown(&cause))
        })?;
        let file = files.add_binary(&library.name, &library.bytes, places::locate);
        let names = Names::read(&library.bytes);
        let path = &library.name;
        imported.push(Imported { path, file, library: Library::new(module, &names), names });
    }
    Ok(imported)
}

/// The function that each external procedure stands for.
fn exports(
    resolved: &Resolved,
    imported: &[Imported<'_>],
) -> Result<Vec<FunctionIndex>, Vec<Diagnostic>> {
    let mut exports = Vec::new();
    let mut errors = Vec::new();
    for external in &resolved.externals {
        let library = &imported[external.library];
        match errors::find_export(library.module(), library.path, external, &resolved.program) {
            Ok(export) => exports.push(export),
            Err(error) => errors.push(error),
        }
    }
    if errors.is_empty() { Ok(exports) } else { Err(errors) }
}
