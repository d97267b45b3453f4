//! Why a bundle is refused.

use core::fmt;

use stanch_certificate::{Element, KeyId, Kind, Malformed};

use crate::Violation;

/// Why a bundle is refused. `Display` explains each, and [`Rejection::code`] names it for scripts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
#[rustfmt::skip]
pub enum Rejection<'a> {
    Malformed(Malformed),
    Unsigned,
    BadSignature { key: KeyId },
    UntrustedKey { key: KeyId },
    RevokedKey { key: KeyId },
    TooFewSignatures { found: u32, needed: u32 },
    /// The certificate fails at the instruction with the index `at`.
    Certificate { at: u32, violation: Violation },
    WrongName { found: &'a str, wanted: &'a str },
    Rollback { found: u64, least: u64 },
    TooMuchMemory { needed: u64, allowed: u64 },
    UnknownPort { name: &'a str, kind: Kind },
    MissingOutput { name: &'a str },
    WrongKind { name: &'a str, found: Kind, wanted: Kind },
    WrongLength { name: &'a str, found: u32, wanted: u32 },
    TooManyBits { name: &'a str, found: u32, allowed: u32 },
    TooManyTimes { name: &'a str, found: u32, allowed: u32 },
    /// The bundle's labels let an input or a gate reach a sink, and the policy's levels do not.
    Flow { source: &'a str, sink: Sink<'a> },
    WrongType { name: &'a str, found: Element, wanted: Element },
    MissingRole { role: &'a str },
    /// The same as `Flow`, where the sink is how a run ends.
    Ending { source: &'a str },
    /// The bundle has an entry where the policy has a plain input.
    NotAnEntry { name: &'a str },
    /// The same as `UnknownPort`, for an entry.
    UnknownEntry { name: &'a str },
}

/// A place where information leaves a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sink<'a> {
    /// An output, or the last value of a state.
    Output(&'a str),
    /// The values that are put through a gate.
    GateFrom(&'a str),
    /// Whether and how often a gate is used.
    GateTo(&'a str),
    /// How long a run takes, and whether it traps.
    Timing,
}

impl Rejection<'_> {
    /// A name for the cause that stays the same in every release.
    pub fn code(&self) -> &'static str {
        match self {
            Rejection::Malformed(_) => "malformed",
            Rejection::Unsigned => "unsigned",
            Rejection::BadSignature { .. } => "bad-signature",
            Rejection::UntrustedKey { .. } => "untrusted-key",
            Rejection::RevokedKey { .. } => "revoked-key",
            Rejection::TooFewSignatures { .. } => "too-few-signatures",
            Rejection::MissingRole { .. } => "missing-role",
            Rejection::Certificate { violation, .. } => violation.code(),
            Rejection::WrongName { .. } => "wrong-name",
            Rejection::Rollback { .. } => "rollback",
            Rejection::TooMuchMemory { .. } => "too-much-memory",
            Rejection::UnknownPort { .. } | Rejection::UnknownEntry { .. } => "unknown-port",
            Rejection::MissingOutput { .. } => "missing-output",
            Rejection::WrongKind { .. } => "wrong-kind",
            Rejection::NotAnEntry { .. } => "not-an-entry",
            Rejection::WrongLength { .. } => "wrong-length",
            Rejection::WrongType { .. } => "wrong-type",
            Rejection::TooManyBits { .. } => "too-many-bits",
            Rejection::TooManyTimes { .. } => "too-many-times",
            Rejection::Flow { .. } | Rejection::Ending { .. } => "policy-flow",
        }
    }
}

impl From<Malformed> for Rejection<'_> {
    fn from(malformed: Malformed) -> Self {
        Rejection::Malformed(malformed)
    }
}

impl fmt::Display for Rejection<'_> {
    #[rustfmt::skip]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Rejection::*;
        match *self {
            Malformed(malformed) => write!(f, "malformed {malformed}"),
            Unsigned => f.write_str("the bundle is not signed"),
            BadSignature { key } => write!(f, "the signature of key {key} does not match the bundle"),
            UntrustedKey { key } => write!(f, "it is signed by key {key}, which is not trusted"),
            RevokedKey { key } => write!(f, "it is signed by key {key}, which is revoked"),
            TooFewSignatures { found, needed } =>
                write!(f, "the policy needs {needed} trusted signatures, and it has {found}"),
            MissingRole { role } => write!(f, "no signature fills the role `{role}`"),
            Certificate { at, violation } => write!(f, "at instruction {at}: {violation}"),
            // Unlike a port's, a bundle's name may hold any character.
            WrongName { found, wanted } =>
                write!(f, "it is named {found:?}, and the policy is for {wanted:?}"),
            Rollback { found, least } =>
                write!(f, "it is release {found}, and the policy needs at least {least}"),
            TooMuchMemory { needed, allowed } =>
                write!(f, "it needs {needed} bytes of memory, and the policy allows {allowed}"),
            UnknownPort { name, kind } => write!(f, "{} `{name}` is not in the policy", kind.name()),
            UnknownEntry { name } => write!(f, "entry `{name}` is not in the policy"),
            MissingOutput { name } => write!(f, "the policy's `{name}` is not in the bundle"),
            WrongKind { name, found, wanted } =>
                write!(f, "{} `{name}` is the policy's {}", found.name(), wanted.name()),
            NotAnEntry { name } => write!(f, "entry `{name}` is the policy's input"),
            WrongLength { name, found, wanted } =>
                write!(f, "`{name}` has length {found}, and the policy gives it {wanted}"),
            WrongType { name, found, wanted } =>
                write!(f, "`{name}` has type {found}, and the policy gives it {wanted}"),
            TooManyBits { name, found, allowed } =>
                write!(f, "gate `{name}` releases {found} bits, and the policy allows {allowed}"),
            TooManyTimes { name, found, allowed } =>
                write!(f, "gate `{name}` opens {found} times, and the policy allows {allowed}"),
            Flow { source, sink } =>
                write!(f, "`{source}` may flow to {sink}, which the policy forbids"),
            Ending { source } => write!(f, "`{source}` may flow to `ending`, which the policy forbids"),
        }
    }
}

impl fmt::Display for Sink<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Sink::Output(name) => write!(f, "`{name}`"),
            Sink::GateFrom(name) => write!(f, "what goes through gate `{name}`"),
            Sink::GateTo(name) => write!(f, "whether gate `{name}` is used"),
            Sink::Timing => f.write_str("`timing`"),
        }
    }
}

impl core::error::Error for Rejection<'_> {}
