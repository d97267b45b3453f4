//! Holds a declaration such as `proc f(bytes[], length) -> u8;` against what the module exports.

use stanch_certificate::Element;
use stanch_host::text::counted;
use wasmparser::{FuncType, ValType};

use crate::front::resolve::External;
use crate::front::wasm::code::FunctionIndex;
use crate::front::wasm::decode::Module;
use crate::front::wasm::places::shown;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{ProcId, Program, Shape};

/// The most exports that an error lists.
const SHOWN_EXPORTS: usize = 12;

/// How a declaration differs from its export.
pub struct Mismatch {
    pub span: Span,
    pub message: String,
}

/// A procedure of the source that must agree with a function of the module.
pub struct Declaration<'d> {
    pub name: &'d str,
    pub proc: ProcId,
    /// The type after `->`.
    pub result: Option<Element>,
}

/// The function that an external procedure stands for in the module at `path`, if their signatures agree.
pub fn find_export(
    module: &Module<'_>,
    path: &str,
    external: &External,
    program: &Program,
) -> Result<FunctionIndex, Diagnostic> {
    let Some(&function) = module.exports.get(&*external.export) else {
        return Err(missing_export(
            module,
            path,
            &external.export,
            program.procs[external.proc].span,
        ));
    };
    let signature = module.signature(function);
    let declaration =
        Declaration { name: &external.export, proc: external.proc, result: external.result };
    match mismatch(&declaration, program, signature) {
        Some(Mismatch { span, message }) => Err(wrong_signature(path, signature, span, message)),
        None => Ok(function),
    }
}

fn missing_export(module: &Module<'_>, path: &str, name: &str, span: Span) -> Diagnostic {
    let known: Vec<String> = module.exports.keys().map(|it| shown(it)).collect();
    let listed = known[..known.len().min(SHOWN_EXPORTS)].join("`, `");
    let note = match known.len() {
        0 => "it exports no functions at all".to_owned(),
        1..=SHOWN_EXPORTS => format!("it exports `{listed}`"),
        count => format!("its {count} exports start with `{listed}`"),
    };
    let message = format!("`{}` exports no function `{name}`", shown(path));
    let help = format!(
        "Rust exports a `#[unsafe(no_mangle)] extern \"C\" fn`, and C needs `-Wl,--export={name}`"
    );
    Diagnostic::mistake("missing-export", span, message)
        .note(note)
        .suggest(name, known.iter().map(String::as_str))
        .help(help)
}

pub fn wrong_signature(
    path: &str,
    signature: &FuncType,
    span: Span,
    message: String,
) -> Diagnostic {
    let (params, results) = (listed(signature.params()), listed(signature.results()));
    let arrow = if results.is_empty() { "" } else { " -> " };
    Diagnostic::mistake("wrong-signature", span, message)
        .note(format!("in `{}` it is `({params}){arrow}{results}`", shown(path)))
        .help("an array is one `i32`, and its length is a parameter of its own")
}

pub fn mismatch(
    &Declaration { name, proc, result }: &Declaration<'_>,
    program: &Program,
    signature: &FuncType,
) -> Option<Mismatch> {
    let proc = &program.procs[proc];
    let (params, results) = (signature.params(), signature.results());
    let of_proc = |message| Some(Mismatch { span: proc.span, message });
    let is_number = |ty: &ValType| !matches!(ty, ValType::V128 | ValType::Ref(_));
    if !params.iter().chain(results).all(is_number) || results.len() > 1 {
        return of_proc(format!("`{name}` must take only numbers, and give at most one"));
    }
    if params.len() != proc.params.len() {
        let (count, declared) = (counted(params.len() as u64, "parameter"), proc.params.len());
        return of_proc(format!("`{name}` has {count}, and is declared with {declared}"));
    }
    match (results.first(), result) {
        (None, Some(_)) => {
            return of_proc(format!("`{name}` has no result, and is declared with one"));
        }
        (Some(&ty), _) if !agree(ty, result) => {
            return of_proc(format!("`{name}` gives an `{ty}`, {}", spelling(ty, "-> f32")));
        }
        _ => {}
    }
    for (&param, &ty) in proc.params.iter().zip(params) {
        let var = &program[param];
        let message = if var.shape == Shape::Reference {
            if ty == ValType::I32 {
                continue;
            }
            format!("`{}` is an array, and `{name}` takes no pointer there", var.name)
        } else if agree(ty, var.element) {
            continue;
        } else {
            format!("`{name}` takes an `{ty}` there, {}", spelling(ty, ": f32"))
        };
        return Some(Mismatch { span: var.span, message });
    }
    None
}

/// An `f64` is passed as its bits, so it needs all 64.
fn agree(ty: ValType, declared: Option<Element>) -> bool {
    match ty {
        ValType::F32 => declared == Some(Element::F32),
        ValType::F64 => matches!(declared, None | Some(Element::I64)),
        _ => declared != Some(Element::F32),
    }
}

/// How to declare a type, where `as_float` is the way for an `f32`.
fn spelling(ty: ValType, as_float: &str) -> String {
    match ty {
        ValType::F32 => format!("so it needs `{as_float}`"),
        ValType::F64 => "which is declared without a type and holds the float's bits".into(),
        _ => "which is no `f32`".into(),
    }
}

fn listed(types: &[ValType]) -> String {
    types.iter().map(ValType::to_string).collect::<Vec<_>>().join(", ")
}
