//! Labels as they are written and shown in assembly, where any set of bits is one.

use stanch_certificate::{Label, limits};

use super::ast::File;
use crate::diagnostic::Diagnostic;
use crate::resolve::Resolver;
use crate::syntax::ast::{self, Item, LabelKind};

/// Bytes in the longest label that is shown by names. The longest in bits has 246.
const LONGEST: usize = 256;

/// Names for labels. They come from a stranger, so they may repeat and need not form an order.
#[derive(Clone, Debug, Default)]
pub struct Levels(pub Vec<(String, Label)>);

impl Levels {
    /// The first of that name.
    pub fn label(&self, name: &str) -> Option<Label> {
        self.0.iter().find(|(known, _)| known == name).map(|&(_, label)| label)
    }

    /// A spelling that reads back as `label`: a name, a union of names, or the bits.
    pub fn show(&self, label: Label) -> String {
        let mut below: Vec<_> = self.0.iter().filter(|(_, level)| level.flows_to(label)).collect();
        below.sort_by_key(|(_, level)| level.bits().count_zeros());
        let (mut covered, mut parts) = (Label::EMPTY, Vec::new());
        for (name, level) in below {
            if (parts.is_empty() || !level.flows_to(covered)) && self.label(name) == Some(*level) {
                covered |= *level;
                parts.push(name.as_str());
            }
        }
        // A stranger could make a union thousands of characters long, and use it on every line.
        let union = Some(parts.join(" | ")).filter(|union| (1..=LONGEST).contains(&union.len()));
        union.filter(|_| covered == label).unwrap_or_else(|| label.to_string())
    }
}

/// Reads written labels. Unlike source's, a join need not be a level: it is the union of the bits.
pub struct Reader<'a> {
    pub levels: Levels,
    /// Knows the order, unless `labels` stands in its place.
    order: Option<Resolver<'a>>,
    errors: Vec<Diagnostic>,
}

impl<'a> Reader<'a> {
    /// `orders` are the file's `levels` declarations.
    pub fn new(file: &File<'_>, orders: &'a [Item]) -> Reader<'a> {
        let mut reader = Reader { levels: Levels::default(), order: None, errors: Vec::new() };
        let Some((named, span)) = &file.labels else {
            let order = Resolver::declare(orders);
            reader.levels.0 = order.program.order.levels().to_vec();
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
            reader.levels.0.push((name.text.clone(), label));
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
            LabelKind::Level(name) => match self.levels.label(name) {
                Some(label) => return label,
                None => {
                    let known = self.levels.0.iter().map(|(name, _)| name.as_str());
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

    /// Writes a declaration's labels as bits, so that source's resolver can take it from there.
    pub fn flatten(&mut self, item: &mut Item) {
        let labels = match item {
            Item::Port { label, .. } | Item::Timing { label, .. } => vec![label],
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
