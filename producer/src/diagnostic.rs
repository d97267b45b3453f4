//! Errors as data, and their rendering in the manner of rustc.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde_json::{Value, json};

use crate::limits;
use crate::source::{Source, Span};

/// One error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Parts>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Parts {
    code: &'static str,
    is_refusal: bool,
    message: String,
    span: Span,
    label: String,
    others: Vec<(Span, String)>,
    notes: Vec<String>,
    helps: Vec<String>,
}

impl Diagnostic {
    /// A slip of the user's: syntax, a name, a limit. `code` stays the same in every release.
    pub fn mistake(code: &'static str, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic(Box::new(Parts {
            code,
            is_refusal: false,
            message: message.into(),
            span,
            label: String::new(),
            others: Vec::new(),
            notes: Vec::new(),
            helps: Vec::new(),
        }))
    }

    /// A well-formed program that cannot be shown secure.
    pub fn refusal(code: &'static str, span: Span, message: impl Into<String>) -> Diagnostic {
        let mut diagnostic = Diagnostic::mistake(code, span, message);
        diagnostic.0.is_refusal = true;
        diagnostic
    }

    /// Words beside the error's own place.
    pub fn label(mut self, text: impl Into<String>) -> Diagnostic {
        self.0.label = text.into();
        self
    }

    /// Words beside another place.
    pub fn also(mut self, span: Span, text: impl Into<String>) -> Diagnostic {
        if span != Span::default() {
            self.0.others.push((span, text.into()));
        }
        self
    }

    pub fn note(mut self, text: impl Into<String>) -> Diagnostic {
        self.0.notes.push(text.into());
        self
    }

    /// What to try.
    pub fn help(mut self, text: impl Into<String>) -> Diagnostic {
        self.0.helps.push(text.into());
        self
    }

    /// Suggests the known name that `name` most likely misspells.
    pub fn suggest<'n>(self, name: &str, known: impl IntoIterator<Item = &'n str>) -> Diagnostic {
        let lower = name.to_lowercase();
        let distance = |known: &str| strsim::osa_distance(&lower, &known.to_lowercase());
        let near = known.into_iter().filter(|known| known.len().abs_diff(name.len()) <= 3);
        match near.map(|known| (distance(known), known)).min() {
            Some((distance, known)) if distance <= (name.len() + 1) / 3 => {
                self.help(format!("did you mean `{known}`?"))
            }
            _ => self,
        }
    }

    pub fn code(&self) -> &'static str {
        self.0.code
    }

    pub fn span(&self) -> Span {
        self.0.span
    }

    fn render(&self, name: &str, text: &str, renderer: &Renderer) -> String {
        let Parts { code, message, span, label, others, notes, helps, .. } = &*self.0;
        let mut group = Group::with_title(Level::ERROR.primary_title(message).id(*code));
        if *span == Span::default() {
            group = group.element(Origin::path(name));
        } else {
            // A construct of many lines is marked on its first.
            let first_line = |span: &Span| {
                let marked = text.get(span.range()).unwrap_or_default();
                let start = text.len().min(span.start as usize);
                start..start + marked.lines().next().unwrap_or_default().len()
            };
            let primary = AnnotationKind::Primary
                .span(first_line(span))
                .label(Some(label).filter(|label| !label.is_empty()));
            let others = others
                .iter()
                .map(|(span, text)| AnnotationKind::Context.span(first_line(span)).label(text));
            group = group
                .element(Snippet::source(text).path(name).annotation(primary).annotations(others));
        }
        group = group.elements(notes.iter().map(|note| Level::NOTE.message(note)));
        renderer.render(&[group.elements(helps.iter().map(|help| Level::HELP.message(help)))])
    }
}

/// Why a program was not compiled. `Display` shows each error with its lines of source.
#[derive(Clone)]
pub struct Errors {
    source: Source,
    list: Vec<Diagnostic>,
    /// Whether there were more than [`limits::ERRORS`].
    is_cut: bool,
}

impl Errors {
    #[doc(hidden)]
    pub fn new(source: &Source, mut list: Vec<Diagnostic>) -> Errors {
        list.sort_by_key(Diagnostic::span);
        list.dedup_by_key(|error| (error.span(), error.0.message.clone()));
        let is_cut = list.len() > limits::ERRORS;
        list.truncate(limits::ERRORS);
        Errors { source: source.clone(), list, is_cut }
    }

    /// Whether the program is well formed and was refused as insecure.
    pub fn is_refusal(&self) -> bool {
        self.list.iter().all(|error| error.0.is_refusal)
    }

    /// The code of each error, such as `illegal-flow`. Codes stay the same in every release.
    pub fn codes(&self) -> impl Iterator<Item = &'static str> {
        self.list.iter().map(Diagnostic::code)
    }

    #[doc(hidden)]
    pub fn render(&self, colour: bool) -> String {
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        let name = printable(self.source.name()).replace(['\n', '\r'], "?");
        let text = printable(self.source.text());
        let mut shown: Vec<String> =
            self.list.iter().map(|error| error.render(&name, &text, &renderer)).collect();
        if self.is_cut {
            shown.push(format!("only the first {} errors are shown", limits::ERRORS));
        }
        shown.join("\n\n")
    }

    /// An object for each error.
    #[doc(hidden)]
    pub fn to_json(&self) -> Vec<Value> {
        let place = |span: Span, text: &str| {
            let (line, column) = self.source.position(span.start);
            json!({ "line": line, "column": column, "start": span.start, "end": span.end, "text": text })
        };
        let object = |Diagnostic(error): &Diagnostic| {
            json!({
                "code": error.code,
                "message": error.message,
                "at": (error.span != Span::default()).then(|| place(error.span, &error.label)),
                "also": error.others.iter().map(|(span, text)| place(*span, text)).collect::<Vec<_>>(),
                "notes": error.notes,
                "help": error.helps,
            })
        };
        self.list.iter().map(object).collect()
    }
}

/// Replaces what a terminal would obey with a mark of as many bytes, so that spans still hold.
fn printable(text: &str) -> String {
    let mark = |c: char| match c {
        '\n' | '\r' | '\t' => c,
        _ if !stanch::host::text::is_hidden(c) => c,
        _ => ['?', '¿', '\u{fffd}', '\u{1f6ab}'][c.len_utf8() - 1],
    };
    text.chars().map(mark).collect()
}

impl fmt::Display for Errors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

/// The same as `Display`, so that `unwrap` in a build script shows the errors readably.
impl fmt::Debug for Errors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl std::error::Error for Errors {}
