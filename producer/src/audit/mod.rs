//! What a bundle does, for someone who has only the bundle.
//!
//! An [`Audit`] is plain data, and its JSON is that data as it stands. The verdict and each
//! instruction's state come from the consumer's own check. The other formats only lay it out.

mod changes;
pub mod code;
mod dot;
mod escape;
mod explorer;
mod facts;
mod html;
mod listing;
mod meaning;
mod picture;
mod rebuild;
mod refusal;
mod rules;
mod summary;
mod svg;
mod text;
mod words;

use std::ops::Range;

use serde::Serialize;
use stanch::{Bundle, Policy, Rejection};
use stanch_host::report::JSON_VERSION;
use stanch_host::{Failure, Total};

use crate::front::assembly::Names;
use crate::ir::options::Options;
use crate::ir::source::Source;
use crate::report::Errors;
use changes::Changes;
use code::{Code, Sink};
use facts::Facts;
use listing::Listing;
use meaning::Explained;
use rebuild::Rebuilt;
use refusal::Refusal;

/// Instructions listed unless others are asked for.
pub const LISTED: u32 = 10_000;

/// What to audit. The names of files are only shown.
#[derive(Clone, Default)]
pub struct Request<'r> {
    pub file: &'r str,
    pub bundle: &'r [u8],
    pub policy: Option<(&'r str, &'r Policy<'r>)>,
    /// The instructions to list. The default is the first [`LISTED`], or as many up to a failure.
    pub instructions: Option<Range<u32>>,
}

#[derive(Serialize)]
pub struct Audit<'r> {
    #[serde(skip)]
    bytes: &'r [u8],
    version: u32,
    file: &'r str,
    verdict: Verdict,
    error: Option<Refusal>,
    policy: Option<&'r str>,
    /// Missing for a malformed bundle, like the listing.
    #[serde(flatten)]
    facts: Option<Facts>,
    listing: Option<Listing>,
    /// Missing if the bundle fails the check or is too large, like the two that are made from it.
    #[serde(skip)]
    recovered: Option<Code>,
    sinks: Option<Vec<Sink>>,
    code: Option<Vec<String>>,
    explained: Option<Explained>,
    source: Option<Rebuilt>,
    since: Option<Changes>,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Verdict {
    Accepted,
    Refused,
}

impl<'r> Audit<'r> {
    pub fn new(request: Request<'r>) -> Audit<'r> {
        let mut audit = Audit {
            bytes: request.bundle,
            version: JSON_VERSION,
            file: request.file,
            verdict: Verdict::Accepted,
            error: None,
            policy: request.policy.map(|(file, _)| file),
            facts: None,
            listing: None,
            recovered: None,
            sinks: None,
            code: None,
            explained: None,
            source: None,
            since: None,
        };
        audit.error = match Bundle::decode(request.bundle) {
            Ok(bundle) => audit.examine(&bundle, request),
            Err(malformed) => Some(Refusal::new(&malformed.into())),
        };
        if audit.error.is_some() {
            audit.verdict = Verdict::Refused;
        }
        audit
    }

    fn verdict(&self) -> &'static str {
        match self.verdict {
            Verdict::Accepted => "accepted",
            Verdict::Refused => "refused",
        }
    }

    /// A false certificate is named before a bad signature, since the listing is about that.
    fn examine(&mut self, bundle: &Bundle<'_>, request: Request<'_>) -> Option<Refusal> {
        let names = Names::of(bundle);
        let checked = stanch::check(bundle, |_| {});
        let failure = match checked {
            Err(Rejection::Certificate { at, violation }) => Some((at, violation)),
            _ => None,
        };
        let facts = self.facts.insert(Facts::new(bundle, request.bundle, &names, checked.ok()));
        facts.total = request.policy.map(|(_, policy)| Total::of(bundle, policy));
        let failed_at = failure.map(|(at, _)| at);
        self.listing = Some(Listing::new(bundle, &names, request.instructions, failed_at));

        if let Some((at, violation)) = failure {
            return Some(Refusal::of_certificate(bundle, &names, at, violation));
        }
        if checked.is_ok()
            && let Some(code) = Code::new(bundle)
        {
            self.sinks = Some(code.sinks.clone());
            self.code = Some(code.whole());
            self.recovered = Some(code);
        }
        match request.policy {
            Some((_, policy)) => {
                let rejection = stanch::verify(request.bundle, policy).err()?;
                Some(Refusal::of_policy(&rejection, policy))
            }
            None => Some(Refusal::new(&Rejection::BadSignature { key: facts.forger()? })),
        }
    }

    /// Adds just the code that decides a gate or an output. A bundle that fails the check has none.
    pub fn explain(&mut self, name: &str) -> Result<(), Failure> {
        let Some(code) = &self.recovered else {
            let has_passed = self.facts.as_ref().is_some_and(|facts| facts.flows.is_some());
            return if has_passed { Err(Failure::mistake(meaning::too_large())) } else { Ok(()) };
        };
        let sink = code.sink(name).ok_or_else(|| {
            let message =
                format!("there is no gate, output or state {}", stanch_host::text::quoted(name));
            Failure::mistake(message).suggest(name, code.sinks.iter().map(|sink| &*sink.name))
        })?;
        self.explained = Some(Explained { sink: sink.clone(), code: code.explain(sink) });
        Ok(())
    }

    /// Builds the source, with `first` and then with every other way to type it. If one gives this
    /// bundle, each instruction gets its line. Fails if the source builds in no way.
    pub fn against_source(&mut self, source: &Source, first: &Options) -> Result<(), Errors> {
        let (Ok(bundle), Some(listing)) = (Bundle::decode(self.bytes), &mut self.listing) else {
            return Ok(());
        };
        let (rebuilt, built) = Rebuilt::new(&bundle, source, first)?;
        if let Some(built) = built {
            listing.add_source(&built.files, &built.spans);
        }
        self.source = Some(rebuilt);
        Ok(())
    }

    /// Lists what has changed since an older bundle. Fails if that one does not pass the check,
    /// since nothing is then known of its flows.
    pub fn since(&mut self, file: &str, old: &[u8]) -> Result<(), Rejection<'static>> {
        let old_bundle = Bundle::decode(old)?;
        let report = stanch::check(&old_bundle, |_| {})?;
        let (Ok(new_bundle), Some(new_facts)) = (Bundle::decode(self.bytes), &self.facts) else {
            return Ok(());
        };
        let old_facts = Facts::new(&old_bundle, old, &Names::of(&old_bundle), Some(report));
        let mut changes = Changes::new(file, &old_facts, new_facts);
        changes.differs = changes::differing(&old_bundle, &new_bundle);
        if let Some(new_code) = &self.recovered
            && let Some(old_code) = Code::new(&old_bundle)
        {
            changes.computations = Some(new_code.since(&old_code));
            if !changes.differs.is_empty() {
                changes.new_trap = new_code.new_trap(&old_code);
            }
        }
        self.since = Some(changes);
        Ok(())
    }

    /// Whether the bundle is accepted, and is what the source gives if there is one.
    pub fn is_good(&self) -> bool {
        self.error.is_none() && self.source.as_ref().is_none_or(|source| source.identical)
    }

    pub fn to_json(&self) -> String {
        stanch_host::report::json_text(self)
    }
}
