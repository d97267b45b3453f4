//! Labels as they are written in assembly, where any set of bits is one.

use stanch_certificate::{Label, limits};

use super::ast::File;
use crate::front::resolve::Resolver;
use crate::front::syntax::ast::{self, Item, LabelKind};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::labels;

/// Reads written labels. Unlike source's, a join need not be a level: it is the union of the bits.
pub struct Reader<'a> {
    pub levels: Vec<(String, Label)>,
    /// Knows the order, unless `labels` stands in its place.
    order: Option<Resolver<'a>>,
    errors: Vec<Diagnostic>,
}

impl<'a> Reader<'a> {
    /// `orders` are the file's `levels` declarations.
    pub fn new(file: &File<'_>, orders: &'a [Item]) -> Reader<'a> {
        let mut reader = Reader { levels: Vec::new(), order: None, errors: Vec::new() };
        let Some((named, span)) = &file.labels else {
            let order = Resolver::declare(orders, None);
            reader.levels = order.program.order.levels().to_vec();
            return Reader { order: Some(order), ..reader };
        };
        if let Some(Item::Levels { span: other, .. }) = orders.first() {
            let error = Diagnostic::mistake("repeated", *span, "a file has `labels` or `levels`");
            reader.errors.push(error.also(*other, "and this has both"));
        }
        if let Some((name, _)) = named.get(limits::LEVELS as usize) {
            let message = format!("there are more than {} named labels", limits::LEVELS);
            reader.errors.push(Diagnostic::mistake("limit", name.span, message));
        }
        for (name, label) in named.iter().take(limits::LEVELS as usize) {
            let label = reader.read(label);
            reader.levels.push((name.text.clone(), label));
        }
        reader
    }

    pub fn read(&mut self, label: &ast::Label) -> Label {
        let error = match &label.kind {
            LabelKind::Bits(bits) => return Label::from_bits(*bits),
            LabelKind::Join(a, b) => return self.read(a) | self.read(b),
            LabelKind::Meet(a, b) => {
                let (a, b) = (self.read(a), self.read(b));
                let meet = self.order.as_ref().and_then(|order| order.program.order.meet(a, b));
                return meet.unwrap_or(Label::from_bits(a.bits() & b.bits()));
            }
            LabelKind::Level(name) => match labels::named(&self.levels, name) {
                Some(label) => return label,
                None => {
                    let known = self.levels.iter().map(|(name, _)| name.as_str());
                    let message = format!("there is no level `{name}`");
                    Diagnostic::mistake("unknown-level", label.span, message).suggest(name, known)
                }
            },
            LabelKind::Case(..) => {
                let message = "in assembly a label may not depend on a condition";
                Diagnostic::mistake("bad-condition", label.span, message)
                    .help("use one register for each case")
            }
        };
        self.errors.push(error);
        Label::EMPTY
    }

    pub fn read_all(&mut self, labels: &[ast::Label]) -> Vec<Label> {
        labels.iter().map(|label| self.read(label)).collect()
    }

    /// Writes a declaration's labels as bits, so that source's resolver can take it from there.
    pub fn flatten(&mut self, item: &mut Item) {
        let labels = match item {
            Item::Port { label, .. } | Item::Timing { label, .. } | Item::Ending { label, .. } => {
                vec![label]
            }
            Item::Var(variable) => variable.label.iter_mut().collect(),
            Item::Gate { from, to, .. } => vec![from, to],
            _ => Vec::new(),
        };
        for label in labels {
            label.kind = LabelKind::Bits(self.read(label).bits());
        }
    }

    /// Hands the order and the errors to the resolver that has read the other declarations.
    pub fn finish(self, resolver: &mut Resolver<'_>) {
        resolver.errors.extend(self.errors);
        if let Some(Resolver { program, errors, .. }) = self.order {
            (resolver.program.order, resolver.program.chains) = (program.order, program.chains);
            resolver.errors.extend(errors);
        }
    }
}
