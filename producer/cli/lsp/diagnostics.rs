//! Errors and warnings as an editor takes them.

use std::ops::Range;

use serde_json::{Value, json};
use stanchc::ir::diagnostic::{Mark, Parts, Severity};
use stanchc::ir::source::{FileId, Files, Span};
use stanchc::{Errors, Options, driver, tools};

use super::documents::{Documents, range};

/// The protocol's numbers for severities.
const ERROR: u8 = 1;
const WARNING: u8 = 2;

pub fn of(documents: &mut Documents, uri: &str) -> Vec<Value> {
    let Some(source) = documents.source(uri) else { return Vec::new() };
    let mut lists: Vec<Errors> = Vec::new();
    match tools::warnings(&source) {
        Err(errors) => lists.push(errors),
        Ok(warnings) => {
            if !tools::is_module(&source) {
                let built = driver::build(&source, &Options::default());
                lists.push(built.map_or_else(|errors| errors, |built| built.warnings));
            }
            lists.push(warnings);
        }
    }
    let mut found = Vec::new();
    for list in &lists {
        for error in list.iter() {
            // A module's warnings show when it is open itself.
            if error.severity != Severity::Warning || is_here(&error.at) {
                found.push(convert(documents, list.files(), error));
            }
        }
    }
    found
}

/// What has no place counts as in the document itself.
fn is_here(mark: &Mark) -> bool {
    mark.span.file == FileId::MAIN || mark.span == Span::default()
}

/// An error in another file stands at the last of its places in this one, or else at the top.
fn convert(documents: &mut Documents, files: &Files, error: &Parts) -> Value {
    let text = files[FileId::MAIN].text();
    let marks = || error.others.iter().chain([&error.at]);
    let anchor = marks().rfind(|mark| is_here(mark)).map_or(0..0, |mark| mark.span.range());

    let mut related = Vec::new();
    if !is_here(&error.at) || !error.others.is_empty() {
        related.extend(marks().filter_map(|mark| relate(documents, files, mark, &anchor)));
    }
    let mut message = error.message.clone();
    if !is_here(&error.at) {
        message = format!("in {}: {message}", files[error.at.span.file].name());
    }
    message.extend(error.notes.iter().map(|note| format!("\nnote: {note}")));
    message.extend(error.helps.iter().map(|help| format!("\nhelp: {help}")));
    let fix = error.fix.as_ref().filter(|fix| is_here(fix));
    json!({
        "range": range(text, anchor),
        "severity": if error.severity == Severity::Warning { WARNING } else { ERROR },
        "code": error.code,
        "source": "stanchc",
        "message": message,
        "relatedInformation": related,
        "data": fix.map(|fix| json!({ "range": range(text, fix.span.range()), "newText": fix.text })),
    })
}

/// A place in a library has no text to go to, so it is named at the `anchor`.
fn relate(
    documents: &mut Documents,
    files: &Files,
    mark: &Mark,
    anchor: &Range<usize>,
) -> Option<Value> {
    let file = &files[mark.span.file];
    let words = if mark.text.is_empty() { "here" } else { &mark.text };
    if let Some(location) = documents.location(file, mark.span.range()) {
        return Some(json!({ "location": location, "message": words }));
    }
    let location = documents.location(&files[FileId::MAIN], anchor.clone())?;
    Some(json!({ "location": location, "message": format!("{}: {words}", file.name()) }))
}
