//! The passes, in order.
//!
//! ```text
//! read        load -> resolve -> remove recursion -> analyse the calls of libraries -> link them
//! typed       rewrite for `timing` and `ending` -> type, and translate to core
//! generate    lower -> optimise -> emit code and certificate
//! finish      encode -> the consumer's own check
//! ```

use stanch::{Bundle, Rejection, Violation};

use crate::flow::dependencies::Dependencies;
use crate::flow::labels::Discipline;
use crate::flow::oblivious::Rewritten;
use crate::flow::solver::Solver;
use crate::flow::{advice, inference, oblivious, recursion, typing};
use crate::front::assembly::{self, Purpose};
use crate::front::{builder, float, imports, resolve, wasm};
use crate::ir::bytecode::{Assembled, Generated, Module};
use crate::ir::diagnostic::{Diagnostic, Note};
use crate::ir::options::{Options, Typing};
use crate::ir::source::{Files, Source, Span};
use crate::ir::{fixed, tree};
use crate::report::{Errors, print, slips};
use crate::{back, link};

type Passed<T> = Result<T, Vec<Diagnostic>>;

/// An unsigned bundle.
pub struct Built {
    pub bundle: Vec<u8>,
    /// The place of each instruction.
    pub spans: Vec<Span>,
    pub files: Files,
    /// What libraries and rewriting for `timing` have cost, and where.
    pub notes: Vec<Note>,
    /// Those that only the libraries show. [`tools::warnings`](crate::tools::warnings) has the others.
    pub warnings: Errors,
}

/// A program with fixed labels.
struct Typed {
    core: fixed::Program,
    /// What rewriting for `timing` has cost, and where.
    notes: Vec<Note>,
}

/// Compiles source or assembly to an unsigned bundle. The same input always gives the same bytes.
pub fn compile(source: &Source, options: &Options) -> Result<Vec<u8>, Errors> {
    Ok(build(source, options)?.bundle)
}

/// The bundle has passed the consumer's check.
pub fn build(source: &Source, options: &Options) -> Result<Built, Errors> {
    run(source, |files| {
        let mut notes = Vec::new();
        let mut warnings = Vec::new();
        let generated = if source.is_assembly() {
            certified(source, options)?
        } else {
            let linked = linked(files, options)?;
            let typed = typed(&linked.program, files, options, &mut Solver::default())
                .map_err(|errors| linked.remarks.explain(errors))?;
            warnings = linked.warnings;
            notes = [linked.remarks.notes, typed.notes].concat();
            back::generate(fixed::Program { aim: linked.aim, ..typed.core }, options)?
        };
        let Generated { module, mut spans } = generated;
        let bundle = finish(&spans, module, options)?;
        files.name_places(spans.iter_mut().chain(notes.iter_mut().map(|(span, _)| span)));
        let warnings = Errors::new(files.clone(), warnings);
        Ok(Built { bundle, spans, files: files.clone(), notes, warnings })
    })
}

impl builder::Program {
    /// Compiles `body` to an unsigned bundle. The same calls always give the same bytes.
    ///
    /// # Errors
    ///
    /// A port's name is no identifier or is used twice, `body` has a variable of another program,
    /// or the program is past a limit of size or nesting. A leak never gets this far.
    pub fn build(&self, body: impl builder::Statement) -> Result<Vec<u8>, Errors> {
        let tree = self.tree(body);
        let options = Options { typing: Typing::Fixed, ..self.options.clone() };
        run(&Source::new(&options.name, ""), |files| {
            let Typed { core, .. } = typed(&tree()?, files, &options, &mut Solver::default())?;
            let Generated { module, spans } = back::generate(core, &options)?;
            Ok(finish(&spans, module, &options)?)
        })
    }
}

/// From source to the tree, with its libraries in it.
pub fn read(files: &mut Files, options: &Options) -> Passed<tree::Program> {
    Ok(linked(files, options)?.program)
}

fn linked(files: &mut Files, options: &Options) -> Passed<link::Linked> {
    let units = imports::load(files).whole()?;
    let mut resolved = resolve::resolve(&units, resolve::Purpose::Build).whole()?;
    recursion::remove(&mut resolved.program)?;
    let main = resolved.main.expect("a program without `main` is refused");
    let libraries = wasm::Libraries::analyse(&resolved, main, files)?;
    link::link(libraries, options)
}

/// From the tree to core.
fn typed(
    program: &tree::Program,
    files: &mut Files,
    options: &Options,
    solver: &mut Solver,
) -> Passed<Typed> {
    let discipline = Discipline::of(options.typing);
    let advised = |errors| advice::advise(program, discipline, errors);
    let mut rewritten = oblivious::rewrite(program, discipline).map_err(advised)?;
    let mut routines = float::Routines::new(files);
    rewritten.graft_twins(|program, name| routines.get(program, name));
    let Rewritten { program: rewritten, notes, .. } = rewritten;
    let core = typing::translate(&rewritten, options, solver).map_err(advised)?;
    Ok(Typed { core, notes })
}

/// Assembly without a certificate, and without recursion.
fn for_inference(source: &Source) -> Passed<Assembled> {
    let mut assembled = assembly::assemble(source.text(), Purpose::Infer)?;
    inference::unroll(&mut assembled)?;
    Ok(assembled)
}

/// Infers a certificate. A register has one label for the whole run, so `typing` plays no part.
fn certified(source: &Source, options: &Options) -> Passed<Generated> {
    let assembled = for_inference(source)?;
    let (generated, _) = inference::certify(&assembled)?;
    if options.principal { inference::certify_principal(&assembled) } else { Ok(generated) }
}

/// Encodes assembly with its certificate exactly as written, which the consumer may well refuse.
/// Also gives the last procedure, at which a run starts, if that is not `main`.
pub fn assemble(source: &Source) -> Result<(Built, Option<String>), Errors> {
    run(source, |files| {
        let assembled = assembly::assemble(source.text(), Purpose::Encode)?;
        let (last, declared) = assembled.procedures.last().expect("there is a `main`");
        let last = (assembled.main != Some(last)).then(|| declared.name.clone());
        let bundle = assembled.module.encode();
        let spans = assembled.spans.values().flat_map(|spans| spans.values().copied()).collect();
        let warnings = Errors::new(files.clone(), Vec::new());
        Ok((Built { bundle, spans, files: files.clone(), notes: Vec::new(), warnings }, last))
    })
}

/// The source, translated to fixed labels.
pub fn translate(source: &Source, options: &Options) -> Result<fixed::Program, Errors> {
    run(source, |files| {
        Ok(typed(&read(files, options)?, files, options, &mut Solver::default())?.core)
    })
}

/// The same, printed as source.
pub fn core(source: &Source, options: &Options) -> Result<String, Errors> {
    run(source, |files| {
        let Typed { core, .. } =
            typed(&read(files, options)?, files, options, &mut Solver::default())?;
        Ok(print::print(&core)?)
    })
}

/// The levels, ports, gates and promises of source or assembly, whatever its procedures do.
pub fn declarations(source: &Source) -> Result<tree::Program, Errors> {
    run(source, |files| match source.is_assembly() {
        true => Ok(assembly::assemble(source.text(), Purpose::Declare)?.program),
        false => {
            let units = imports::load(files).whole()?;
            resolve::Resolver::declare(&units[imports::UnitId::MAIN].items, Some(&units)).finish()
        }
    })
}

/// What each output and gate, the timing and the ending may depend on, whatever the labels say.
pub fn dependencies(source: &Source) -> Result<Dependencies, Errors> {
    run(source, |files| {
        if source.is_assembly() {
            return inference::dependencies(&for_inference(source)?);
        }
        let program = read(files, &Options { principal: true, ..Options::default() })?;
        // They are those of the program as it would be built, or as it is if it can't be rewritten.
        Ok(match oblivious::rewrite(&program, Discipline::Flow) {
            Ok(rewritten) => typing::dependencies(&rewritten.program)?,
            Err(_) => typing::dependencies(&program)?,
        })
    })
}

/// The solver's obligations in SMT-LIB, with its answers. They are given for a refused program too.
pub fn obligations(source: &Source) -> Result<String, Errors> {
    run(source, |files| {
        let options = Options::default();
        let mut solver = Solver::default();
        solver.record();
        _ = typed(&read(files, &options)?, files, &options, &mut solver);
        Ok(solver.smt2())
    })
}

/// Names and encodes a module, and puts it to the consumer's own check.
pub fn finish(
    spans: &[Span],
    mut module: Module,
    options: &Options,
) -> Result<Vec<u8>, Diagnostic> {
    let longest = stanch_certificate::limits::NAME;
    if options.name.len() > longest as usize {
        return Err(past_limit(
            Span::default(),
            format!("its name is longer than {longest} bytes"),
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
    let decoded = Bundle::decode(&bundle).map_err(|it| past_limit(Span::default(), it.defect))?;
    stanch::check(&decoded, |_| {}).map_err(|rejection| rejected(&rejection, spans))?;
    Ok(bundle)
}

fn past_limit(span: Span, cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::mistake("limit", span, format!("the bundle would be refused: {cause}"))
}

/// Assembly may pass a limit of the check. Any other refusal is our own fault.
fn rejected(rejection: &Rejection<'_>, spans: &[Span]) -> Diagnostic {
    let mut span = Span::default();
    if let Rejection::Certificate { at, violation, .. } = rejection {
        // The check may point just past the last instruction, which has no place.
        span = spans.get(*at as usize).copied().unwrap_or(span);
        if matches!(violation, Violation::StackOverflow | Violation::TooMuchWork) {
            return past_limit(span, violation);
        }
    }
    Diagnostic::refusal("internal", span, format!("the consumer refuses this code: {rejection}"))
        .note("this is a bug in stanchc, and no bundle was written")
}

/// Runs passes on a stack that holds [`NESTING`](crate::ir::limits::NESTING) levels, whatever the
/// caller's does. Only the part that is used takes memory.
pub fn run<T: Send>(
    source: &Source,
    passes: impl FnOnce(&mut Files) -> Passed<T> + Send,
) -> Result<T, Errors> {
    const STACK_BYTES: usize = 256 << 20;
    let mut files = Files::new(source);
    let outcome = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
        let thread = thread.spawn_scoped(scope, || passes(&mut files)).map_err(|cause| {
            Diagnostic::mistake("limit", Span::default(), format!("can't start a thread: {cause}"))
        })?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    outcome.map_err(|errors| reported(source, files, errors))
}

/// Adds advice to the first errors, which are all that can be shown.
fn reported(source: &Source, files: Files, errors: Vec<Diagnostic>) -> Errors {
    const ADVISED: usize = 4 * crate::ir::limits::ERRORS;
    let mut advised = Vec::new();
    for error in errors {
        let gets_advice = advised.len() < ADVISED && !source.is_assembly();
        advised.push(if gets_advice { slips::advise(error, &files) } else { error });
    }
    advised.dedup_by(|next, error| error.has_same_fix(next));
    Errors::new(files, advised)
}
