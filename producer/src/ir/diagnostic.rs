//! Errors as data. `report` renders them.

use crate::ir::source::Span;

/// A place whose cost the author should know, and that cost in words.
pub type Note = (Span, String);

/// One error or warning. It is boxed, so that a `Result` with it stays small.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Parts>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parts {
    pub code: &'static str,
    pub severity: Severity,
    pub message: String,
    /// Its own place. The default span stands for none.
    pub at: Mark,
    pub others: Vec<Mark>,
    pub notes: Vec<String>,
    pub helps: Vec<String>,
    /// Text to put in place of a span.
    pub fix: Option<Mark>,
    timing: Option<TimingLeak>,
}

/// A place, with the text that goes with it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mark {
    pub span: Span,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Warning,
    Mistake,
    Refusal,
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
            severity: Severity::Mistake,
            message: message.into(),
            at: Mark { span, text: String::new() },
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
        diagnostic.0.severity = Severity::Refusal;
        diagnostic
    }

    /// Something that builds, and is likely not what was meant.
    pub fn warning(code: &'static str, span: Span, message: impl Into<String>) -> Diagnostic {
        let mut diagnostic = Diagnostic::mistake(code, span, message);
        diagnostic.0.severity = Severity::Warning;
        diagnostic
    }

    /// Words beside the error's own place.
    pub fn label(mut self, text: impl Into<String>) -> Diagnostic {
        self.0.at.text = text.into();
        self
    }

    /// Words beside another place.
    pub fn also(mut self, span: Span, text: impl Into<String>) -> Diagnostic {
        if span != Span::default() {
            self.0.others.push(Mark { span, text: text.into() });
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

    /// What to try before the rest.
    pub fn first_help(mut self, text: impl Into<String>) -> Diagnostic {
        self.0.helps.insert(0, text.into());
        self
    }

    /// Text to put in place of a span, and the help that says so, which replaces any other.
    pub fn fix(mut self, help: String, span: Span, text: String) -> Diagnostic {
        self.0.helps = vec![help];
        self.0.fix = Some(Mark { span, text });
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
        self.0.at.span
    }

    pub fn parts(&self) -> &Parts {
        &self.0
    }

    /// Its own place, and those that [`Diagnostic::also`] has added.
    pub(crate) fn spans_mut(&mut self) -> impl Iterator<Item = &mut Span> {
        self.0.others.iter_mut().chain([&mut self.0.at]).map(|mark| &mut mark.span)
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
