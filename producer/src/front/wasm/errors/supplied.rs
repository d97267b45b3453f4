//! Holds the procedures with bodies in an import against the functions that the module imports.

use super::declaration::{Declaration, Mismatch, mismatch, wrong_signature};
use crate::front::resolve::{Library, Supplied};
use crate::front::wasm::decode::{Import, Module};
use crate::front::wasm::places::shown;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::{Program, Shape};

/// An import is known by its own name, whatever module it asks for.
pub fn check_supplied(
    module: &Module<'_>,
    path: &str,
    supplied: &Supplied,
    program: &Program,
) -> Result<(), Diagnostic> {
    let (name, proc) = (&supplied.name, &program.procs[supplied.proc]);
    let mut imports = module.imports.iter().filter(|(_, import)| import.name == name).peekable();
    if imports.peek().is_none() {
        let message = format!("`{}` imports no function `{name}`", shown(path));
        let known: Vec<String> = module.imports.values().map(|it| shown(it.name)).collect();
        return Err(Diagnostic::mistake("missing-import", proc.span, message)
            .suggest(name, known.iter().map(String::as_str))
            .help(
                "a body supplies what the module imports, and an export is declared with a `;`",
            ));
    }
    if let Some(&array) = proc.params.iter().find(|&&it| program[it].shape == Shape::Reference) {
        let message = "a procedure that a library calls takes only numbers";
        let error = Diagnostic::mistake("wrong-signature", program[array].span, message);
        return Err(error.help("pass the library a global array, and read that here"));
    }
    for (&function, _) in imports {
        let signature = module.signature(function);
        let declaration = Declaration { name, proc: supplied.proc, result: supplied.result };
        if let Some(Mismatch { span, message }) = mismatch(&declaration, program, signature) {
            return Err(wrong_signature(path, signature, span, message));
        }
        if !signature.results().is_empty() && !proc.has_result {
            let message = format!("`{name}` must return a value");
            return Err(wrong_signature(path, signature, proc.span, message));
        }
    }
    Ok(())
}

/// The warning for an import that a call can reach, and that has no body.
pub fn unsupplied(library: &Library, Import { module, name }: Import<'_>) -> Diagnostic {
    let (module, name) = (shown(module), shown(name));
    let message =
        format!("`{}` imports `{module}.{name}`, and a call of that will trap", library.alias);
    Diagnostic::warning("unsupplied-import", library.span, message)
        .help(format!("give it a body in this list: `proc {name}(..) {{ .. }}`"))
}
