//! The passes, in order.

use stanch::Bundle;

use crate::diagnostic::{Diagnostic, Errors};
use crate::module::Module;
use crate::resolve::hir;
use crate::solver::Solver;
use crate::source::{Source, Span};
use crate::{assembly, codegen, core, resolve, syntax, typing};

/// A type system. Each accepts all that the one before it accepts, written conditions aside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Typing {
    /// Every variable has one level for the whole run.
    Fixed,
    /// A scalar's level follows what it holds.
    Flow,
    /// A level may also depend on a condition.
    #[default]
    Path,
}

/// How to compile. Start from `Options::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The type system that the source must satisfy.
    pub typing: Typing,
    /// Certify the real dependencies, so that every policy that allows them admits the bundle.
    pub principal: bool,
    /// The bundle's name, which a policy can require.
    pub name: String,
    /// The bundle's release number, which a policy can use to stop rollback.
    pub release: u64,
    /// Skip the optimiser, so that tests can compare.
    #[doc(hidden)]
    pub unoptimised: bool,
    /// Translate by flow typing even what fixed typing accepts, so that tests can compare.
    #[doc(hidden)]
    pub always_float: bool,
}

/// A module, and for each instruction in the bundle's order the place that it came from.
pub struct Generated {
    pub module: Module,
    pub spans: Vec<Span>,
}

/// An unsigned bundle that has passed the consumer's check.
pub struct Built {
    pub bundle: Vec<u8>,
    pub spans: Vec<Span>,
}

/// Compiles source or assembly to an unsigned bundle. The same input always gives the same bytes.
pub fn compile(source: &Source, options: &Options) -> Result<Vec<u8>, Errors> {
    Ok(build(source, options)?.bundle)
}

pub fn build(source: &Source, options: &Options) -> Result<Built, Errors> {
    run(source, |text| {
        let generated = match source.is_assembly() {
            true => assembly::certify(text, options)?,
            false => {
                codegen::generate(typed(text, options)?, options).map_err(|error| vec![error])?
            }
        };
        finish(generated, options).map_err(|error| vec![error])
    })
}

/// The source, translated to fixed labels.
pub fn translate(source: &Source, options: &Options) -> Result<core::Program, Errors> {
    run(source, |text| typed(text, options))
}

/// The levels, ports, gates and `timing` of source or assembly, whatever its procedures do.
pub fn declarations(source: &Source) -> Result<hir::Program, Errors> {
    run(source, |text| match source.is_assembly() {
        true => assembly::declarations(text),
        false => resolve::Resolver::declare(&syntax::parse(text)?).finish(),
    })
}

/// What each output, gate and the timing may depend on, whatever the labels say.
pub fn dependencies(source: &Source) -> Result<typing::Dependencies, Errors> {
    run(source, |text| match source.is_assembly() {
        true => assembly::dependencies(text),
        false => typing::dependencies(&resolved(text)?).map_err(|error| vec![error]),
    })
}

/// The solver's obligations in SMT-LIB, with its answers. They are given for a refused program too.
pub fn obligations(source: &Source) -> Result<String, Errors> {
    run(source, |text| {
        let mut solver = Solver::default();
        solver.record();
        _ = typing::translate(&resolved(text)?, &Options::default(), &mut solver);
        Ok(solver.smt2())
    })
}

fn resolved(text: &str) -> Result<hir::Program, Vec<Diagnostic>> {
    resolve::resolve(&syntax::parse(text)?)
}

fn typed(text: &str, options: &Options) -> Result<core::Program, Vec<Diagnostic>> {
    typing::translate(&resolved(text)?, options, &mut Solver::default())
}

/// Names and encodes a module, and puts it to the consumer's own check.
pub fn finish(
    Generated { mut module, spans }: Generated,
    options: &Options,
) -> Result<Built, Diagnostic> {
    let limit = |span, cause: &dyn std::fmt::Display| {
        Diagnostic::mistake("limit", span, format!("the bundle would be refused: {cause}"))
    };
    if options.name.len() > stanch_certificate::limits::NAME as usize {
        return Err(limit(
            Span::default(),
            &format!("its name is longer than {} bytes", stanch_certificate::limits::NAME),
        ));
    }
    // Assembly may give these itself.
    if !options.name.is_empty() {
        module.name = options.name.clone();
    }
    if options.release != 0 {
        module.release = options.release;
    }
    let bundle = module.encode();
    let decoded =
        Bundle::decode(&bundle).map_err(|malformed| limit(Span::default(), &malformed.defect))?;
    match stanch::check(&decoded, |_| {}) {
        Ok(_) => Ok(Built { bundle, spans }),
        Err(rejection) => {
            use stanch::{Rejection::Certificate, Violation::*};
            let span = |at: u32| spans.get(at as usize).copied().unwrap_or_default();
            Err(match rejection {
                Certificate { at, violation: violation @ (StackOverflow | TooMuchWork) } => {
                    limit(span(at), &violation)
                }
                _ => {
                    let span = if let Certificate { at, .. } = rejection {
                        span(at)
                    } else {
                        Span::default()
                    };
                    let error = Diagnostic::refusal(
                        "internal",
                        span,
                        format!("the consumer refuses this code: {rejection}"),
                    );
                    error.note("this is a bug in stanchc, and no bundle was written")
                }
            })
        }
    }
}

/// Runs passes on a stack that holds [`NESTING`](crate::limits::NESTING) levels, whatever the
/// caller's does. Only the part that is used takes memory.
pub fn run<T: Send>(
    source: &Source,
    passes: impl FnOnce(&str) -> Result<T, Vec<Diagnostic>> + Send,
) -> Result<T, Errors> {
    const STACK_BYTES: usize = 256 << 20;
    let outcome = std::thread::scope(|scope| {
        match std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, || passes(source.text()))
        {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(cause) => Err(vec![Diagnostic::mistake(
                "limit",
                Span::default(),
                format!("can't start a thread: {cause}"),
            )]),
        }
    });
    outcome.map_err(|errors| Errors::new(source, errors))
}
