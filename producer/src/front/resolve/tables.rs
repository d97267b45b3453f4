//! The contents of constant tables: lists, text and files.

use stanch_certificate::Element;
use stanch_certificate::limits::ARRAY_CELLS;

use super::Resolver;
use crate::front::syntax::ast::{self, Contents};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{Shape, Var, VarId};

impl<'a> Resolver<'a> {
    /// The values and their type. Text and files are bytes unless a type is written.
    pub(super) fn table(
        &mut self,
        name: &ast::Name,
        len: Option<&'a ast::Expr>,
        written: Option<Element>,
        contents: &'a Contents,
    ) -> (Vec<i64>, Option<Element>) {
        let declared = len.and_then(|len| Some((self.length(len)? as usize, len.span)));
        let errors = self.errors.len();
        let bytes = written.unwrap_or(Element::U8);
        let (values, element): (Vec<i64>, _) = match contents {
            Contents::List(values) => {
                let mut element = written;
                let mut numbers = Vec::new();
                if let Some((first, rest)) = values.split_first() {
                    numbers.push(self.first_fitting(first, &mut element));
                    numbers.extend(rest.iter().map(|it| self.fitting(it, element)));
                }
                (numbers, element)
            }
            Contents::Text(_, span) if bytes == Element::F32 => {
                self.mistake("wrong-type", *span, "text is integers, and this is a table of `f32`");
                (Vec::new(), written)
            }
            Contents::Text(text, span) => {
                let mut values: Vec<i64> = text.iter().map(|&byte| byte.into()).collect();
                if let Some(&greatest) = values.iter().max() {
                    self.require_fit(greatest, bytes, *span);
                }
                if let Some((len, _)) = declared
                    && len > values.len()
                {
                    values.resize(len, 0);
                }
                (values, Some(bytes))
            }
            Contents::File(path) => (self.included(path, bytes), Some(bytes)),
        };
        match declared {
            _ if self.errors.len() > errors && values.is_empty() => {}
            Some((declared, span)) if declared != values.len() => {
                let message =
                    format!("the length is {declared}, and {} values are given", values.len());
                self.mistake("bad-length", span, message);
            }
            None if len.is_none() => self.require_length(values.len(), name.span),
            _ => {}
        }
        (values, element)
    }

    fn included(&mut self, path: &ast::Name, element: Element) -> Vec<i64> {
        let Some(unit) = self.loaded(self.unit) else {
            self.mistake("bad-import", path.span, "assembly can't include a file");
            return Vec::new();
        };
        // The loader has reported a file that it could not read.
        let Some(bytes) = unit.included.get(&path.text) else { return vec![0] };
        let size = element.size() as usize;
        if !bytes.len().is_multiple_of(size) {
            let message =
                format!("the file has {} bytes, and each `{element}` takes {size}", bytes.len());
            self.errors.push(Diagnostic::mistake("bad-length", path.span, message));
            return Vec::new();
        }
        let load = |bytes| element.load(bytes).expect("these are one element's bytes");
        bytes.chunks(size).map(load).collect()
    }

    /// Text that stands as an argument.
    pub(super) fn text(&mut self, bytes: &[u8], span: Span) -> VarId {
        self.require_length(bytes.len(), span);
        let shape = Shape::Table(bytes.iter().map(|&byte| byte.into()).collect());
        self.program.add(Var {
            shape,
            element: Some(Element::U8),
            ..Var::scalar("text", span, true)
        })
    }

    fn require_length(&mut self, len: usize, span: Span) {
        if !(1..=ARRAY_CELLS as usize).contains(&len) {
            let message =
                format!("a table must have from 1 to {ARRAY_CELLS} values, and this has {len}");
            self.mistake("bad-length", span, message);
        }
    }
}
