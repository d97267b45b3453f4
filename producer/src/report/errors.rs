//! Errors in the manner of rustc, and as JSON.

use std::fmt;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde_json::{Value, json};

use crate::ir::diagnostic::{Diagnostic, Mark, Parts, Severity};
use crate::ir::limits;
use crate::ir::source::{FileId, Files, Span};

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
        files.name_places(list.iter_mut().flat_map(Diagnostic::spans_mut));
        list.sort_by_key(Diagnostic::span);
        list.dedup_by(|next, error| {
            next.span() == error.span() && next.message() == error.message()
        });
        let is_cut = list.len() > limits::ERRORS;
        list.truncate(limits::ERRORS);
        Errors { files, list, is_cut }
    }

    /// Whether the program is well formed and was refused as insecure.
    pub fn is_refusal(&self) -> bool {
        self.iter().all(|error| error.severity == Severity::Refusal)
    }

    /// The code of each error, such as `illegal-flow`. Codes stay the same in every release.
    pub fn codes(&self) -> impl Iterator<Item = &'static str> {
        self.list.iter().map(Diagnostic::code)
    }

    #[doc(hidden)]
    pub fn iter(&self) -> impl Iterator<Item = &Parts> {
        self.list.iter().map(Diagnostic::parts)
    }

    /// The files that its places lie in.
    #[doc(hidden)]
    pub fn files(&self) -> &Files {
        &self.files
    }

    #[doc(hidden)]
    pub fn render(&self, colour: bool) -> String {
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        let mut shown: Vec<String> =
            self.iter().map(|error| renderer.render(&[self.group(error)])).collect();
        if self.is_cut {
            let kind = match self.list[0].parts().severity {
                Severity::Warning => "warnings",
                Severity::Mistake | Severity::Refusal => "errors",
            };
            shown.push(format!("only the first {} {kind} are shown", limits::ERRORS));
        }
        shown.join("\n\n")
    }

    /// An object for each error.
    #[doc(hidden)]
    pub fn to_json(&self) -> Vec<Value> {
        let place = |Mark { span, text }: &Mark| {
            let file = &self.files[span.file];
            let (line, column) = file.position(span.start);
            let mut place = json!({
                "line": line,
                "column": column,
                "start": span.start,
                "end": span.end,
                "text": text,
            });
            if span.file != FileId::MAIN {
                place["file"] = file.name().into();
            }
            place
        };
        let object = |error: &Parts| {
            json!({
                "code": error.code,
                "message": error.message,
                "at": (error.at.span != Span::default()).then(|| place(&error.at)),
                "also": error.others.iter().map(place).collect::<Vec<_>>(),
                "notes": error.notes,
                "help": error.helps,
                "fix": error.fix.as_ref().map(place),
            })
        };
        self.iter().map(object).collect()
    }

    /// The title, the places file by file, and then the notes and helps.
    fn group<'e>(&self, error: &'e Parts) -> Group<'e> {
        let level = if error.severity == Severity::Warning { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(&error.message).id(error.code));
        let mut marks = vec![(AnnotationKind::Primary, &error.at)];
        if error.at.span != Span::default() {
            marks.extend(error.others.iter().map(|mark| (AnnotationKind::Context, mark)));
        }
        while let Some((_, first)) = marks.first() {
            let file = first.span.file;
            let name = printable(self.files[file].name()).replace(['\n', '\r'], "?");
            let text = self.files[file].text();
            let here: Vec<_> = marks.extract_if(.., |(_, mark)| mark.span.file == file).collect();
            if file == FileId::default() {
                group = group.element(Origin::path(name));
            } else if text.is_empty() {
                // A place in a library has a name and no lines.
                let worded = here.into_iter().filter(|(_, mark)| !mark.text.is_empty());
                let words = worded.map(|(_, mark)| Level::NOTE.no_name().message(&mark.text));
                group = group.element(Origin::path(name)).elements(words);
            } else {
                let annotations = here.into_iter().map(|(kind, mark)| annotation(kind, mark, text));
                group = group
                    .element(Snippet::source(printable(text)).path(name).annotations(annotations));
            }
        }
        group
            .elements(error.notes.iter().map(|note| Level::NOTE.message(note)))
            .elements(error.helps.iter().map(|help| Level::HELP.message(help)))
    }
}

/// A construct of many lines is marked on its first.
fn annotation<'m>(kind: AnnotationKind, mark: &'m Mark, text: &str) -> Annotation<'m> {
    // A span that is joined from two may run backwards, after an error of syntax.
    let marked = text.get(mark.span.range());
    let first_line = marked.and_then(|marked| marked.lines().next()).map_or(0, str::len);
    let start = mark.span.start as usize;
    let label = (!mark.text.is_empty()).then_some(&mark.text);
    kind.span(start..start + first_line).label(label)
}

/// Replaces what a terminal would obey with a mark of as many bytes, so that spans still hold.
pub(super) fn printable(text: &str) -> String {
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
