//! What an import says of a library: its label and options, the functions that the program uses, and
//! the procedures that supply what the module imports.

use stanch_certificate::{Element, Label};

use super::{DeclaredProc, Resolver, Role, STAND_IN, Symbol, Use, repeated};
use crate::front::imports::{RESET, Unit, UnitId, Units};
use crate::front::syntax::ast;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{ProcId, StmtKind};

/// A WebAssembly module, not yet looked at.
pub struct Library {
    /// Its path.
    pub name: String,
    pub bytes: Vec<u8>,
    /// Where it is imported.
    pub span: Span,
    /// The name by which the importer knows it.
    pub alias: String,
    pub instance: Option<Instance>,
    pub supplied: Vec<Supplied>,
    unit: UnitId,
}

/// An import with a label.
#[derive(Clone, Copy)]
pub struct Instance {
    pub label: Label,
    /// The place of the label.
    pub span: Span,
    pub heap: Option<u64>,
    pub depth: Option<u32>,
    pub rodata_in_flash: Option<Span>,
    /// What `reset(..)` calls. It has no body yet.
    pub reset: ProcId,
}

/// A procedure that stands for a function which the module imports.
pub struct Supplied {
    pub name: String,
    pub proc: ProcId,
    /// The type after `->`.
    pub result: Option<Element>,
}

/// A procedure without a body, which stands for a library's function.
pub struct External {
    pub proc: ProcId,
    pub library: usize,
    pub export: String,
    /// The type after `->`.
    pub result: Option<Element>,
    /// For each parameter, whether it is `const`.
    pub is_constant: Vec<bool>,
}

impl<'a> Resolver<'a> {
    /// A supplied procedure sees the importer's names, and has no name there itself.
    pub(super) fn index_supplied(&mut self, id: UnitId, unit: &'a Unit) {
        let Some(library) = &unit.library else { return };
        for (index, written) in library.supplied.iter().enumerate() {
            let ast::Name { text, span } = &written.name;
            if let Some(first) = library.supplied[..index].iter().find(|it| it.name.text == *text) {
                self.errors.push(repeated(&format!("`{text}`"), *span, first.name.span));
            }
            self.procs.push(DeclaredProc {
                unit: library.importer,
                written,
                has_result: written.result.is_some() || ast::returns_value(&written.body),
                role: Role::Procedure,
                supplies: Some(id),
            });
        }
    }

    pub(super) fn libraries(&mut self, units: &'a Units) -> Vec<Library> {
        let mut libraries = Vec::new();
        for (unit, loaded) in units {
            let Some(library) = &loaded.library else { continue };
            self.unit = library.importer;
            let mut supplied = Vec::new();
            for (proc, declared) in self.procs.iter().filter(|(_, it)| it.supplies == Some(unit)) {
                let ast::Proc { name, result, .. } = declared.written;
                supplied.push(Supplied { name: name.text.clone(), proc, result: *result });
            }
            libraries.push(Library {
                name: library.name.clone(),
                bytes: library.bytes.clone(),
                span: library.span,
                alias: library.alias.clone(),
                instance: library.instance.as_ref().map(|written| self.instance(unit, written)),
                supplied,
                unit,
            });
        }
        libraries
    }

    fn instance(&mut self, unit: UnitId, written: &'a ast::Instance) -> Instance {
        Instance {
            label: self.fixed_label(&written.label),
            span: written.label.span,
            heap: written.heap.as_ref().map(|bytes| self.heap(bytes)),
            depth: written.depth.as_ref().map(|depth| self.depth_of_recursion(depth)),
            rodata_in_flash: written.rodata_in_flash,
            reset: self.names[unit].procs[RESET],
        }
    }

    fn heap(&mut self, written: &'a ast::Expr) -> u64 {
        let bytes = self.constant(written).unwrap_or(STAND_IN) as u64;
        if bytes > limits::LIBRARY_MEMORY {
            let message = format!("`heap` must be from 0 to {} bytes", limits::LIBRARY_MEMORY);
            self.mistake("limit", written.span, message);
        }
        bytes
    }

    pub(super) fn externals(&self, libraries: &[Library]) -> Vec<External> {
        let mut externals = Vec::new();
        for (index, library) in libraries.iter().enumerate() {
            for (proc, declared) in self.procs.iter().filter(|(_, it)| it.unit == library.unit) {
                let ast::Proc { name, params, result, .. } = declared.written;
                if name.text != RESET {
                    externals.push(External {
                        proc,
                        library: index,
                        export: name.text.clone(),
                        result: *result,
                        is_constant: params.iter().map(|it| it.constant.is_some()).collect(),
                    });
                }
            }
        }
        externals
    }

    /// `reset(name)`, where the name is an import's.
    pub(super) fn reset(&mut self, arg: &ast::Expr) -> Option<StmtKind> {
        let name = if let ast::ExprKind::Name(name) = &arg.kind { name.as_str() } else { "" };
        let error = |message| Diagnostic::mistake("wrong-kind", arg.span, message);
        let Some(import) = self.loaded(self.unit).and_then(|unit| unit.imports.get(name)) else {
            self.errors.push(error("this is not the name of an import"));
            return None;
        };
        self.used.insert(Symbol::Import { importer: self.unit, imported: import.unit });
        self.uses.push(Use { span: arg.span, declared: import.span });
        let Some(&callee) = self.names[import.unit].procs.get(RESET) else {
            let note = "an import without one has nothing that lasts from call to call";
            self.errors.push(error("only a library with a label can be reset").note(note));
            return None;
        };
        Some(StmtKind::Call { target: None, callee, args: Vec::new() })
    }
}
