//! What is wrong with a library, with its declaration, or with a call of it.

use wasmparser::{ExternalKind, FuncType, ValType};

use super::Imported;
use super::code::{FunctionIndex, Unsupported};
use super::places::shown;
use super::run::Fault;
use crate::front::resolve::External;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{Program, Shape};

/// Calls that are shown on the way to what can't be lifted.
const SHOWN_CALLS: usize = 12;

impl Imported<'_> {
    /// The function that an external procedure stands for, if their signatures agree.
    pub fn export(
        &self,
        external: &External,
        program: &Program,
    ) -> Result<FunctionIndex, Diagnostic> {
        let (module, proc, name) =
            (&self.library.module, &program.procs[external.proc], &external.export);
        let Some(&(ExternalKind::Func, function)) = module.exports.get(&**name) else {
            let functions =
                module.exports.iter().filter(|(_, (kind, _))| *kind == ExternalKind::Func);
            let known: Vec<String> = functions.map(|(name, _)| shown(name)).collect();
            let message = format!("`{}` exports no function `{name}`", shown(self.path));
            let listed = known[..known.len().min(SHOWN_CALLS)].join("`, `");
            let error =
                Diagnostic::mistake("missing-export", proc.span, message).note(match known.len() {
                    0 => "it exports no functions at all".to_owned(),
                    1..=SHOWN_CALLS => format!("it exports `{listed}`"),
                    count => format!("its {count} exports start with `{listed}`"),
                });
            let error = error.suggest(name, known.iter().map(String::as_str));
            return Err(error.help(format!(
                "Rust exports a `#[unsafe(no_mangle)] extern \"C\" fn`, and C needs `-Wl,--export={name}`"
            )));
        };

        let function = FunctionIndex::from_u32(function);
        let signature = module.signature(function);
        let (params, results) = (signature.params(), signature.results());
        let wrong = |span, message: String| Err(self.wrong_signature(signature, span, message));
        let is_integer = |it: &ValType| matches!(it, ValType::I32 | ValType::I64);
        if !params.iter().chain(results).all(is_integer) || results.len() > 1 {
            return wrong(
                proc.span,
                format!("`{name}` must take only integers, and give at most one"),
            );
        } else if params.len() != proc.params.len() {
            let count = stanch_host::text::counted(params.len() as u64, "parameter");
            return wrong(
                proc.span,
                format!("`{name}` has {count}, and is declared with {}", proc.params.len()),
            );
        } else if external.result.is_some() && results.is_empty() {
            return wrong(proc.span, format!("`{name}` has no result, and is declared with one"));
        }
        let mut params = proc.params.iter().map(|&param| &program[param]).zip(params);
        match params.find(|(var, ty)| var.shape == Shape::Reference && **ty != ValType::I32) {
            Some((var, _)) => wrong(
                var.span,
                format!("`{}` is an array, and `{name}` takes no pointer there", var.name),
            ),
            None => Ok(function),
        }
    }

    pub fn wrong_signature(&self, signature: &FuncType, span: Span, message: String) -> Diagnostic {
        let list =
            |types: &[ValType]| types.iter().map(ValType::to_string).collect::<Vec<_>>().join(", ");
        let (params, results) = (list(signature.params()), list(signature.results()));
        let arrow = if results.is_empty() { "" } else { " -> " };
        Diagnostic::mistake("wrong-signature", span, message)
            .note(format!("in `{}` it is `({params}){arrow}{results}`", shown(self.path)))
            .help("an array is one `i32`, and its length is a parameter of its own")
    }

    pub fn fault(&self, Fault { cause, trace: places }: Fault, call: Span) -> Diagnostic {
        let (what, advice): (String, &str) = match &cause {
            Unsupported::Float => (
                "uses floating point".into(),
                "use integers, with a fixed point for fractions, or a software float library",
            ),
            Unsupported::Vector => (
                "uses vector instructions".into(),
                "build without `simd128`, and choose the library's portable code",
            ),
            Unsupported::Growth => (
                "grows its memory".into(),
                "build without an allocator (`no_std`, `default-features = false`), or give it a fixed arena",
            ),
            Unsupported::Import(name) => (
                format!("needs the import `{}`", shown(name)),
                "link its definition into the module, or pass what it would give as an argument",
            ),
            Unsupported::Recursion => (
                "makes a recursive call".into(),
                "use a loop with a stack of fixed size, since a run's memory must be known before it starts",
            ),
            Unsupported::Unbalanced => (
                "calls a function that leaves the stack pointer changed".into(),
                "keep the memory in an array or a static",
            ),
            Unsupported::Other(feature) => (
                format!("uses {feature}"),
                "build for plain `wasm32`, without threads or exceptions",
            ),
            Unsupported::Nesting => (
                "nests its blocks or its calls too deeply".into(),
                "split the function, or shorten the chain of calls",
            ),
            Unsupported::Reach => (
                format!(
                    "has an access that may range over more than {} bytes",
                    limits::LIBRARY_REACH
                ),
                "give its index a bound, or link with a smaller memory",
            ),
            Unsupported::Work => (
                format!("takes the analysis past its {} steps", limits::LIBRARY_WORK),
                "pass lengths as constants, shorten the arrays, or split the work among several calls",
            ),
        };
        // The outermost place is the call from outside, and an import has none of its own.
        let places: Vec<u32> =
            places[..places.len().max(2) - 1].iter().copied().filter(|&at| at != 0).collect();
        let name =
            |at: u32| self.names.function_at(at).map(|function| self.names.function(function));
        let function = places.first().and_then(|&at| name(at)).unwrap_or_else(|| shown(self.path));
        let message = format!("`{function}` {what}");
        let mut error = match cause {
            Unsupported::Nesting | Unsupported::Reach | Unsupported::Work => {
                Diagnostic::mistake("limit", call, message)
            }
            _ => Diagnostic::mistake("unsupported", call, message),
        };
        error = error.label("this call can reach that");
        for (depth, &at) in places.iter().enumerate().take(SHOWN_CALLS).rev() {
            let callee = depth.checked_sub(1).and_then(|inner| name(places[inner]));
            let words =
                callee.map_or_else(|| format!("it {what}"), |it| format!("it calls `{it}`"));
            error = error.also(Span::offset(self.file, at), words);
        }
        if places.len() > SHOWN_CALLS {
            error =
                error.note(format!("the first {} calls are not shown", places.len() - SHOWN_CALLS));
        }
        error.help(advice)
    }
}
