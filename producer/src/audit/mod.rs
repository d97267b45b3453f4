//! What a bundle does, for someone who has only the bundle.
//!
//! An [`Audit`] is plain data, and its JSON is that data as it stands. The verdict and each
//! instruction's state come from the consumer's own check. The other formats only lay it out.

mod changes;
mod dot;
mod facts;
mod html;
mod listing;
mod picture;
mod rebuild;
mod refusal;
mod rules;
mod summary;
mod svg;
mod text;

use std::ops::Range;

use serde::Serialize;
use stanch::host::terminal::JSON_VERSION;
use stanch::{Bundle, Policy, Rejection};

use crate::assembly::Names;
use crate::{Errors, Options, Source};
use changes::Changes;
use facts::Facts;
use listing::Listing;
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
    verdict: &'static str,
    error: Option<Refusal>,
    policy: Option<&'r str>,
    /// Missing for a malformed bundle, like the listing.
    #[serde(flatten)]
    facts: Option<Facts>,
    listing: Option<Listing>,
    source: Option<Rebuilt>,
    since: Option<Changes>,
}

impl<'r> Audit<'r> {
    pub fn new(request: Request<'r>) -> Audit<'r> {
        let mut audit = Audit {
            bytes: request.bundle,
            version: JSON_VERSION,
            file: request.file,
            verdict: "accepted",
            error: None,
            policy: request.policy.map(|(file, _)| file),
            facts: None,
            listing: None,
            source: None,
            since: None,
        };
        audit.error = match Bundle::decode(request.bundle) {
            Ok(bundle) => audit.examine(&bundle, request),
            Err(malformed) => Some(Refusal::new(&malformed.into())),
        };
        if audit.error.is_some() {
            audit.verdict = "refused";
        }
        audit
    }

    /// A false certificate is named before a bad signature, since the listing is about that.
    fn examine(&mut self, bundle: &Bundle<'_>, request: Request<'_>) -> Option<Refusal> {
        let (names, checked) = (Names::of(bundle), stanch::check(bundle, |_| {}));
        let failure = match checked {
            Err(Rejection::Certificate { at, violation }) => Some((at, violation)),
            _ => None,
        };
        let facts = self.facts.insert(Facts::new(bundle, request.bundle, &names, checked.ok()));
        let failed_at = failure.map(|(at, _)| at);
        self.listing = Some(Listing::new(bundle, &names, request.instructions, failed_at));

        if let Some((at, violation)) = failure {
            return Some(Refusal::of_certificate(bundle, &names, at, violation));
        }
        match request.policy {
            Some((_, policy)) => {
                let rejection = stanch::verify(request.bundle, policy).err()?;
                Some(Refusal::of_policy(&rejection, policy))
            }
            None => Some(Refusal::new(&Rejection::BadSignature { key: facts.forger()? })),
        }
    }

    /// Builds the source, with `first` and then with every other way to type it. If one gives this
    /// bundle, each instruction gets its line. Fails if the source builds in no way.
    pub fn against_source(&mut self, source: &Source, first: &Options) -> Result<(), Errors> {
        let (Ok(bundle), Some(listing)) = (Bundle::decode(self.bytes), &mut self.listing) else {
            return Ok(());
        };
        let (rebuilt, spans) = Rebuilt::new(&bundle, source, first)?;
        listing.add_source(source.text(), &spans);
        self.source = Some(rebuilt);
        Ok(())
    }

    /// Lists what has changed since an older bundle. Fails if that one does not pass the check,
    /// since nothing is then known of its flows.
    pub fn since(&mut self, file: &str, old: &[u8]) -> Result<(), Rejection<'static>> {
        let bundle = Bundle::decode(old)?;
        let report = stanch::check(&bundle, |_| {})?;
        let old = Facts::new(&bundle, old, &Names::of(&bundle), Some(report));
        self.since = self.facts.as_ref().map(|new| Changes::new(file, &old, new));
        Ok(())
    }

    /// Whether the bundle is accepted, and is what the source gives if there is one.
    pub fn is_good(&self) -> bool {
        self.error.is_none() && self.source.as_ref().is_none_or(|source| source.identical)
    }

    pub fn to_json(&self) -> String {
        stanch::host::terminal::json_text(self)
    }
}
