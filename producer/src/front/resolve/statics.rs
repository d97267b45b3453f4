//! Statics: globals that have one label for all time, and get their first values only once.

use stanch_certificate::Element;

use super::Resolver;
use crate::front::syntax::ast::{self, Contents};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{Annotation, Origin, Shape, Stmt, StmtKind, Var, VarId, Writer};

const ONE_LABEL: &str = "a static has one label for all time, since any later run may read it";

impl<'a> Resolver<'a> {
    pub(super) fn static_variable(
        &mut self,
        written: &'a ast::Variable,
        contents: Option<&'a Contents>,
    ) -> VarId {
        let mut var = self.variable(written, Origin::Static);
        if let (Some(Annotation::Case(..)), Some(label)) = (&var.label, &written.label) {
            let message = "the label of a static can't have a condition";
            let error = Diagnostic::mistake("bad-static", label.span, message);
            self.errors.push(error.note(ONE_LABEL).help("keep one static for each case"));
            var.label = var.fixed_label().map(Annotation::Fixed);
        }
        let target = self.program.add(var);
        let start = match contents {
            Some(contents) => Some(self.first_contents(target, written, contents)),
            None => self.first_value(target, written),
        };
        self.static_prologue.extend(start);
        target
    }

    /// Copies an array's first values from a table. Without a type or a length, it takes the table's.
    fn first_contents(
        &mut self,
        array: VarId,
        ast::Variable { name, len, element, .. }: &'a ast::Variable,
        contents: &'a Contents,
    ) -> Stmt {
        let (mut values, element) = self.table(name, len.as_ref(), *element, contents);
        self.program[array].element = element;
        if len.is_none() {
            self.program[array].shape = Shape::Array(values.len() as u32);
        }
        // Fresh memory is zero, so the bundle need not hold the zeros at the end.
        let last = values.iter().rposition(|&value| value != 0);
        values.truncate(last.unwrap_or(0) + 1);
        let bytes = values.len() as u32 * element.unwrap_or(Element::I64).size();
        let table = Var::scalar(&format!("{}_at_first", name.text), name.span, true);
        let table = self.program.add(Var { shape: Shape::Table(values), element, ..table });
        let at = Writer::at(name.span);
        let (source, length) = (at.var(table), at.int(bytes));
        at.stmt(StmtKind::Copy { array, at: at.int(0), source, from: at.int(0), length })
    }

    pub(super) fn refuse_copy_of_static(&mut self, target: VarId, span: Span) {
        let var = &self.program[target];
        if var.origin == Origin::Static {
            let message = format!("`{}` is a static, so brackets can't start a new copy", var.name);
            let error = Diagnostic::mistake("bad-static", span, message).note(ONE_LABEL);
            self.errors.push(error.help("leave out the brackets, or work on a `var`"));
        }
    }

    /// For a program with `main`.
    pub(super) fn warn_of_forgotten_statics(&mut self) {
        for var in self.program.vars.values().filter(|var| var.origin == Origin::Static) {
            let message = format!("the static `{}` starts afresh in every run", var.name);
            let warning = Diagnostic::warning("static-without-entries", var.span, message)
                .note("only a program with entries keeps its memory from run to run")
                .help(
                    "write `entry name { .. }` in place of `main`, or make it a `state` or a `var`",
                );
            self.warnings.push(warning);
        }
    }
}
