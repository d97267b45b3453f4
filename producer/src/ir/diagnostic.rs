//! Errors as data, and their rendering in the manner of rustc.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde_json::{Value, json};

use crate::ir::limits;
use crate::ir::source::{FileId, Files, Span};

/// A place whose cost the author should know, and that cost in words.
pub type Note = (Span, String);

/// One error or warning.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Parts>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Parts {
    code: &'static str,
    is_refusal: bool,
    is_warning: bool,
    message: String,
    span: Span,
    label: String,
    others: Vec<(Span, String)>,
    notes: Vec<String>,
    helps: Vec<String>,
    fix: Option<(Span, String)>,
    timing: Option<TimingLeak>,
}

/// What shows a secret in the timing. `oblivious` can only skip an assertion, and rewrites the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TimingLeak {
    Assertion,
    Other,
}

impl Diagnostic {
    /// A slip of the user's: syntax, a name, a limit. `code` stays the same in every release.
    pub fn mistake(code: &'static str, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic(Box::new(Parts {
            code,
            is_refusal: false,
            is_warning: false,
            message: message.into(),
            span,
            label: String::new(),
            others: Vec::new(),
            notes: Vec::new(),
            helps: Vec::new(),
            fix: None,
            timing: None,
        }))
    }

    /// A well-formed program that cannot be shown secure.
    pub fn refusal(code: &'static str, span: Span, message: impl Into<String>) -> Diagnostic {
        let mut diagnostic = Diagnostic::mistake(code, span, message);
        diagnostic.0.is_refusal = true;
        diagnostic
    }

    /// Something that builds, and is likely not what was meant.
    pub fn warning(code: &'static str, span: Span, message: impl Into<String>) -> Diagnostic {
        let mut diagnostic = Diagnostic::mistake(code, span, message);
        diagnostic.0.is_warning = true;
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

    /// Text to put in place of a span, which becomes the only help.
    pub fn fix(mut self, why: &str, span: Span, text: String) -> Diagnostic {
        self.0.helps = vec![format!("{why}: write `{}`", printable(text.trim()))];
        self.0.fix = Some((span, text));
        self
    }

    /// The parser may stumble several times over one slip.
    pub fn has_same_fix(&self, other: &Diagnostic) -> bool {
        self.0.fix.is_some() && self.0.fix == other.0.fix
    }

    /// Suggests the known name that `name` most likely misspells.
    pub fn suggest<'n>(self, name: &str, known: impl IntoIterator<Item = &'n str>) -> Diagnostic {
        match stanch_host::text::nearest(name, &known.into_iter().collect::<Vec<_>>()) {
            Some(known) => self.help(format!("did you mean `{known}`?")),
            None => self,
        }
    }

    pub fn code(&self) -> &'static str {
        self.0.code
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub(crate) fn with_timing_leak(mut self, leak: Option<TimingLeak>) -> Diagnostic {
        self.0.timing = leak;
        self
    }

    pub(crate) fn timing_leak(&self) -> Option<TimingLeak> {
        self.0.timing
    }

    pub fn span(&self) -> Span {
        self.0.span
    }

    fn render(&self, files: &Files, renderer: &Renderer) -> String {
        let Parts { code, message, span, label, others, notes, helps, .. } = &*self.0;
        let mut group = Group::with_title(
            if self.0.is_warning { Level::WARNING } else { Level::ERROR }
                .primary_title(message)
                .id(*code),
        );
        let others = others.iter().map(|(span, text)| (AnnotationKind::Context, *span, text));
        let mut marks: Vec<_> = others.filter(|_| *span != Span::default()).collect();
        marks.insert(0, (AnnotationKind::Primary, *span, label));
        while let Some(&(_, Span { file, .. }, _)) = marks.first() {
            let name = printable(files[file].name()).replace(['\n', '\r'], "?");
            let (here, text) = (marks.extract_if(.., |it| it.1.file == file), files[file].text());
            if file == FileId::default() || text.is_empty() {
                let words = here.filter(|it| file != FileId::default() && !it.2.is_empty());
                let words: Vec<_> = words.map(|it| Level::NOTE.no_name().message(it.2)).collect();
                group = group.element(Origin::path(name)).elements(words);
                continue;
            }
            // A construct of many lines is marked on its first.
            let mark = |(kind, span, words): (AnnotationKind, Span, &String)| {
                let marked = text.get(span.range()).unwrap_or_default();
                let start = text.len().min(span.start as usize);
                kind.span(start..start + marked.lines().next().unwrap_or_default().len())
                    .label(Some(words.clone()).filter(|words| !words.is_empty()))
            };
            group = group
                .element(Snippet::source(printable(text)).path(name).annotations(here.map(mark)));
        }
        group = group.elements(notes.iter().map(|note| Level::NOTE.message(note)));
        renderer.render(&[group.elements(helps.iter().map(|help| Level::HELP.message(help)))])
    }
}

impl From<Diagnostic> for Vec<Diagnostic> {
    fn from(error: Diagnostic) -> Self {
        vec![error]
    }
}

/// What a pass made of its input, beside the errors that it found there.
pub struct Partial<T> {
    pub value: T,
    pub errors: Vec<Diagnostic>,
}

impl<T> Partial<T> {
    /// The value, unless there were errors.
    pub fn whole(self) -> Result<T, Vec<Diagnostic>> {
        if self.errors.is_empty() { Ok(self.value) } else { Err(self.errors) }
    }
}

/// Why a program was not compiled. `Display` shows each error with its lines of source.
#[derive(Clone)]
pub struct Errors {
    files: Files,
    list: Vec<Diagnostic>,
    /// Whether there were more than [`limits::ERRORS`].
    is_cut: bool,
}

impl Errors {
    #[doc(hidden)]
    pub fn new(mut files: Files, mut list: Vec<Diagnostic>) -> Errors {
        files.name_places(list.iter_mut().flat_map(|Diagnostic(error)| {
            error.others.iter_mut().map(|(span, _)| span).chain([&mut error.span])
        }));
        list.sort_by_key(Diagnostic::span);
        list.dedup_by_key(|error| (error.span(), error.0.message.clone()));
        let is_cut = list.len() > limits::ERRORS;
        list.truncate(limits::ERRORS);
        Errors { files, list, is_cut }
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
        let mut shown: Vec<String> =
            self.list.iter().map(|error| error.render(&self.files, &renderer)).collect();
        if self.is_cut {
            let kind = if self.list[0].0.is_warning { "warnings" } else { "errors" };
            shown.push(format!("only the first {} {kind} are shown", limits::ERRORS));
        }
        shown.join("\n\n")
    }

    /// The files that its places lie in.
    #[doc(hidden)]
    pub fn files(&self) -> &Files {
        &self.files
    }

    /// An object for each error.
    #[doc(hidden)]
    pub fn to_json(&self) -> Vec<Value> {
        let place = |span: Span, text: &str| {
            let (line, column) = self.files[span.file].position(span.start);
            let mut place = json!({ "line": line, "column": column, "start": span.start, "end": span.end, "text": text });
            if span.file != FileId::MAIN {
                place["file"] = self.files[span.file].name().into();
            }
            place
        };
        let object = |Diagnostic(error): &Diagnostic| {
            json!({
                "code": error.code,
                "message": error.message,
                "at": (error.span != Span::default()).then(|| place(error.span, &error.label)),
                "also": error.others.iter().map(|(span, text)| place(*span, text)).collect::<Vec<_>>(),
                "notes": error.notes,
                "help": error.helps,
            "fix": error.fix.as_ref().map(|(span, text)| place(*span, text)),
            })
        };
        self.list.iter().map(object).collect()
    }
}

/// Replaces what a terminal would obey with a mark of as many bytes, so that spans still hold.
fn printable(text: &str) -> String {
    let mark = |c: char| match c {
        '\n' | '\r' | '\t' => c,
        _ if !stanch_host::text::is_hidden(c) => c,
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
