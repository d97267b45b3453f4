//! Libraries in WebAssembly, lifted into the program tree. See `docs/libraries.md`.
//!
//! ```text
//! bytes -> decode -> code -> run, for each call -> facts -> lift -> procedures and arrays
//! ```
//!
//! An array has one label, but linear memory mixes secrets with lengths and counters, and slots of the
//! stack are reused. So this applies Hunt and Sands' translation to bytes: each load gets the label of
//! the stores that may reach it, and each label gets a memory. A bounds check becomes an `assert`, so
//! that it raises no context.
//!
//! Typing then checks the result as it does any other tree. So a bug here can refuse a library or
//! miscompile it, and can't make it leak.

mod calls;
mod code;
mod decode;
mod errors;
mod facts;
mod footprint;
mod lift;
mod places;
mod run;

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use stanch_certificate::isa::Op;
use stanch_certificate::{Element, Label};
use wasmparser::ValType;

use super::resolve::{External, Resolved};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::{FileId, Files, Span};
use crate::ir::tree::{Block, Expr, ExprKind, ProcId, Program, Stmt, StmtKind, Var, VarId};
use calls::{Given, Site};
use code::{FunctionIndex, Granularity};
use decode::{Malformed, Module};
use facts::{ARRAYS, Instance, InstanceId, Rounds, Zone};
pub use footprint::Footprint;
use lift::{Calls, Lifted, Root, Seeds};
use places::{Names, shown};
use run::{Analysis, Argument, Library, Refused};

/// Between two arrays, so that no bounded index leads from one to the next.
const SPACING: u64 = 1 << 18;

/// A program whose calls of libraries have been analysed.
pub struct Linker<'r> {
    program: Program,
    main: ProcId,
    externals: &'r [External],
    libraries: Vec<Imported<'r>>,
    /// The arrays that are passed, by their addresses.
    arrays: BTreeMap<u32, VarId>,
    calls: Vec<Call>,
}

struct Imported<'r> {
    path: &'r str,
    file: FileId,
    library: Library<'r>,
    names: Names<'r>,
}

struct Call {
    site: Site,
    export: FunctionIndex,
    analysis: Analysis,
}

/// The labels of a call's context and of its arguments.
pub type Supplied = (Label, Vec<Label>);

impl<'r> Linker<'r> {
    pub fn new(
        resolved: &'r Resolved,
        main: ProcId,
        files: &mut Files,
    ) -> Result<Self, Vec<Diagnostic>> {
        let (mut program, externals) = (resolved.program.clone(), &resolved.externals[..]);
        let (libraries, exports) = declare(resolved, files)?;
        let procs: Vec<ProcId> = externals.iter().map(|external| external.proc).collect();
        let (sites, main) = calls::find(&mut program, main, &procs)?;
        let (arrays, calls) = (BTreeMap::new(), Vec::new());
        let mut linker = Linker { program, main, externals, libraries, arrays, calls };
        for site in sites {
            let export = exports[site.external];
            let analysis = linker.analyse(&site, export, Granularity::Words)?;
            linker.calls.push(Call { site, export, analysis });
        }
        Ok(linker)
    }

    /// The same calls, in which each byte of a number that is only moved keeps its own label.
    pub fn bytewise(mut self) -> Option<Self> {
        for call in std::mem::take(&mut self.calls) {
            let analysis = self.analyse(&call.site, call.export, Granularity::Bytes).ok()?;
            self.calls.push(Call { analysis, ..call });
        }
        Some(self)
    }

    fn library(&self, site: &Site) -> &Imported<'r> {
        &self.libraries[self.externals[site.external].library]
    }

    /// The address of an array, which is the same in every call.
    fn place(&mut self, array: VarId, span: Span) -> Result<Argument, Diagnostic> {
        let end = |program: &Program, array| {
            u64::from(program[array].address) + calls::size(program, array)
        };
        if self.program[array].address == 0 {
            let last =
                self.arrays.values().next_back().map(|&last| end(&self.program, last) + SPACING);
            let address = last.unwrap_or(ARRAYS).next_multiple_of(SPACING);
            if address + calls::size(&self.program, array) >= 2 * ARRAYS {
                let message = "the arrays that are passed to libraries take too many addresses";
                return Err(Diagnostic::mistake("limit", span, message));
            }
            self.program[array].address = address as u32;
            self.arrays.insert(address as u32, array);
        }
        Ok(Argument::Array(self.program[array].address.into()..end(&self.program, array)))
    }

    fn analyse(
        &mut self,
        site: &Site,
        export: FunctionIndex,
        granularity: Granularity,
    ) -> Result<Analysis, Diagnostic> {
        let signature = self.library(site).library.module.signature(export).clone();
        if site.wants_value && signature.results().is_empty() {
            let message = format!("`{}` returns no value", self.externals[site.external].export);
            return Err(self.library(site).wrong_signature(&signature, site.span, message));
        }
        let argument = |(&(given, span), &ty): (&(Given, Span), &ValType)| match given {
            Given::Array(array) => self.place(array, span),
            Given::Constant(value) if ty == ValType::I64 => Ok(Argument::Constant(value as u64)),
            Given::Constant(value) => Ok(Argument::Constant((value as u32).into())),
            Given::Unknown(greatest) if ty == ValType::I64 => Ok(Argument::AtMost(greatest)),
            Given::Unknown(greatest) => Ok(Argument::AtMost(greatest.min(u32::MAX.into()))),
        };
        let args: Vec<_> =
            site.args.iter().zip(signature.params()).map(argument).collect::<Result<_, _>>()?;
        let imported = self.library(site);
        let analysis = run::analyse(&imported.library, export, &args, granularity)
            .map_err(|fault| imported.fault(fault, site.span))?;

        for &(given, span) in &site.args {
            let Given::Array(array) = given else { continue };
            let var = &self.program[array];
            let store = |instance: &Instance| instance.store_to(Zone::Array(var.address));
            if var.is_read_only()
                && let Some(at) = analysis.instances.values().find_map(store)
            {
                let export = &self.externals[site.external].export;
                let message = format!("`{export}` may store to `{}`, which is read-only", var.name);
                return Err(Diagnostic::mistake("read-only", span, message)
                    .also(Span::offset(imported.file, at), "this may store to it")
                    .help("copy it to a `var` with `bytes.copy`, and pass that"));
            }
        }
        Ok(analysis)
    }

    /// The whole program, and the procedure that each call runs. Given the labels of the calls, a
    /// library has one memory for each label, and its calls share code. Without them, each call has
    /// one for each set of its arguments, which serves any labels.
    pub fn link(&self, labels: Option<&[Supplied]>) -> (Program, Vec<ProcId>) {
        let mut program = self.program.clone();
        let mut groups: BTreeMap<(usize, usize), Vec<usize>> = BTreeMap::new();
        for (index, call) in self.calls.iter().enumerate() {
            let library = self.externals[call.site.external].library;
            groups
                .entry((library, if labels.is_some() { 0 } else { index }))
                .or_default()
                .push(index);
        }
        for ((library, _), members) in groups {
            let (mut instances, mut seeds) = (Vec::new(), Seeds::default());
            for &index in &members {
                let (Call { site, analysis, .. }, first) = (&self.calls[index], instances.len());
                let bits = (0..site.args.len()).map(|arg| Label::from_bits(1 << arg));
                let (context, args) =
                    labels.map_or((Label::EMPTY, bits.collect()), |it| it[index].clone());
                let seed = |(&(given, _), label): (&(Given, Span), Label)| match given {
                    Given::Array(array) => {
                        *seeds.arrays.entry(program[array].address).or_default() |= label;
                        Label::EMPTY
                    }
                    Given::Constant(_) => Label::EMPTY,
                    Given::Unknown(_) => label,
                };
                let args = site.args.iter().zip(args).map(seed).collect();
                seeds.calls.push(Root { instance: first as u32, context, args });
                instances.extend(analysis.instances.values().cloned());
                instances[first..]
                    .iter_mut()
                    .for_each(|it| it.renumber(|old| InstanceId::new(old.index() + first)));
            }
            let rounds = &self.rounds(library);
            let Imported { file, library, names, .. } = &self.libraries[library];
            // The rewriting for `oblivious` passes other labels than the plain program does.
            let writes_labels = labels.is_some() && !self.program.has_oblivious();
            let (module, arguments) = (&library.module, &self.arrays);
            let calls = Calls {
                module,
                names,
                file: *file,
                instances: &instances,
                seeds,
                writes_labels,
                arguments,
                rounds,
            };
            for (index, (fresh, lifted)) in members.into_iter().zip(lift::lift(calls, &mut program))
            {
                self.define(&self.calls[index], fresh, &lifted, &mut program);
            }
        }

        let places = program.keep_reached(self.main);
        let place =
            |call: &Call| places[call.site.copy].expect("only calls that `main` reaches are found");
        (program, self.calls.iter().map(place).collect())
    }

    /// The loops of a library, by their offsets, that end within so many rounds in every call.
    fn rounds(&self, library: usize) -> BTreeMap<u32, u64> {
        let mut all: BTreeMap<u32, Rounds> = BTreeMap::new();
        for call in &self.calls {
            if self.externals[call.site.external].library != library {
                continue;
            }
            for instance in call.analysis.instances.values() {
                code::walk(&instance.function.body, &mut |stmt| {
                    if let code::StmtKind::Loop(id, _) = stmt.kind {
                        all.entry(stmt.at).or_default().join(instance.loops[id]);
                    }
                });
            }
        }
        let bound = |(at, rounds)| match rounds {
            Rounds::AtMost(most) => Some((at, most)),
            Rounds::NotReached | Rounds::Unbounded => None,
        };
        all.into_iter().filter_map(bound).collect()
    }

    /// Gives a call's own procedure its body.
    fn define(&self, call: &Call, fresh: Block, lifted: &Lifted, program: &mut Program) {
        let (&Site { external, copy, span, .. }, mut body) = (&call.site, fresh);
        let signature = self.library(&call.site).library.module.signature(call.export);
        let wrapped =
            |element, value| Expr { kind: ExprKind::Wrap(element, Box::new(value)), span };
        let params = program.procs[copy].params.clone();
        let arg = |index: usize| match signature.params()[index] {
            ValType::I32 => wrapped(Element::U32, Expr::var(params[index], span)),
            _ => Expr::var(params[index], span),
        };
        for &Refused { argument: index, first, last } in &call.analysis.refused {
            let compare = |op, bound: u64| {
                Expr::binary(op, [arg(index), Expr::int(bound as i64, span)], span)
            };
            let beyond = last.map(|last| compare(Op::GtU, last));
            let is_outside = beyond
                .into_iter()
                .fold(compare(Op::LtU, first), |a, b| Expr::binary(Op::Or, [a, b], span));
            body.push(Stmt::new(StmtKind::Assert(is_outside), span));
        }

        let result = program.add(Var::scalar("", span, false));
        let target = signature.results().first().map(|_| result);
        let args = lifted.params.iter().map(|&index| arg(index)).collect();
        body.push(Stmt::new(StmtKind::Call { target, callee: lifted.proc, args }, span));
        let value = match signature.results() {
            [] => None,
            [ValType::I32] => Some(wrapped(Element::I32, Expr::var(result, span))),
            _ => Some(Expr::var(result, span)),
        };
        let value = value.map(|value| {
            self.externals[external].result.into_iter().fold(value, |it, to| wrapped(to, it))
        });
        let proc = &mut program.procs[copy];
        proc.has_result = value.is_some();
        body.extend(value.map(|value| Stmt::new(StmtKind::Return(Some(value)), span)));
        proc.body = body;
    }
}

/// Reads each library, and finds the function of each external procedure.
fn declare<'r>(
    resolved: &'r Resolved,
    files: &mut Files,
) -> Result<(Vec<Imported<'r>>, Vec<FunctionIndex>), Vec<Diagnostic>> {
    let mut libraries = Vec::new();
    for library in &resolved.libraries {
        let module = Module::decode(&library.bytes).map_err(|Malformed(cause)| {
            let message = format!("`{}` is no valid WebAssembly module", shown(&library.name));
            Diagnostic::mistake("bad-library", library.span, message).label(shown(&cause))
        })?;
        let file = files.add_binary(&library.name, &library.bytes, places::locate);
        let names = Names::read(&library.bytes);
        let (path, library) = (&library.name, Library::new(module, &names));
        libraries.push(Imported { path, file, library, names });
    }
    let export =
        |external: &External| libraries[external.library].export(external, &resolved.program);
    let exports: Vec<_> = resolved.externals.iter().map(export).collect();
    let errors: Vec<_> = exports.iter().filter_map(|export| export.clone().err()).collect();
    if errors.is_empty() {
        Ok((libraries, exports.into_iter().flatten().collect()))
    } else {
        Err(errors)
    }
}
