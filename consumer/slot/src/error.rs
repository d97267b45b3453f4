//! Why a slot has not done what was asked.

use core::fmt;

use stanch_layers::{Malformed, PortError, Rejection, Trap};

/// Why a slot has not opened, has no app, has refused an update, or has not run its app. `Display`
/// explains each, and [`Error::code`] names it for scripts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
#[rustfmt::skip]
pub enum Error<'a> {
    /// The driver has reported a failure, or the flash does not hold what was just written.
    Flash,
    BadConfig(ConfigError),
    /// The flash holds a slot with another name or other sizes.
    OtherSlot,
    /// The newest record was whole once, and is not now. An older one might give a use back.
    DamagedRecord,
    /// The installed policy and bundle are not as they were written.
    DamagedImage,
    NoPolicy,
    NoBundle,
    /// The update starts as neither a signed policy nor a bundle.
    NotAnUpdate,
    UnsignedPolicy,
    MalformedPolicy(Malformed),
    /// The policy is signed by a key that is not the owner's.
    NotTheOwner,
    /// The policy names the owner's key, and the signature does not match.
    ForgedPolicy,
    WrongSlot { found: &'a str, wanted: &'a str },
    OlderPolicy { found: u64, least: u64 },
    /// The policy has the installed one's version, and says something else.
    ReusedVersion { version: u64 },
    OlderRelease { found: u64, least: u64 },
    /// The release is above the signed policy's `max_release`.
    NewerRelease { found: u64, most: u64 },
    /// The bundle is refused under the policy.
    Refused(Rejection<'a>),
    AlreadyInstalled,
    /// These three count bytes.
    BankTooSmall { needed: u64, room: u64 },
    PageTooSmall { needed: u64, room: u64 },
    RamTooSmall { needed: u64, room: u64 },
    /// The slot has been updated, and must be opened again.
    Replaced,
    /// [`Slot::status`](crate::Slot::status) says why.
    NoApp,
    NoSuchPort,
    NoSuchBudget,
    Port(PortError),
    /// No run has been begun, or a refill comes while one is paused.
    OutOfOrder,
    Trap(Trap),
    /// What the slot holds does not fit together. That is a bug in Stanch, or a forged record.
    Fault,
}

/// A way in which a [`Config`](crate::Config) does not suit the flash. `Display` explains each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ConfigError {
    WordSize,
    SectorSize,
    NotWholeSectors,
    OutsideFlash,
    TooFewPages,
}

impl Error<'_> {
    /// A name for the cause that stays the same in every release.
    pub fn code(&self) -> &'static str {
        match self {
            Error::Flash => "flash-failed",
            Error::BadConfig(_) => "bad-config",
            Error::OtherSlot => "other-slot",
            Error::DamagedRecord => "damaged-record",
            Error::DamagedImage => "damaged-image",
            Error::NoPolicy => "no-policy",
            Error::NoBundle => "no-bundle",
            Error::NotAnUpdate => "not-an-update",
            Error::UnsignedPolicy => "unsigned-policy",
            Error::MalformedPolicy(_) => "bad-policy",
            Error::NotTheOwner => "not-the-owner",
            Error::ForgedPolicy => "forged-policy",
            Error::WrongSlot { .. } => "wrong-slot",
            Error::OlderPolicy { .. } => "older-policy",
            Error::ReusedVersion { .. } => "reused-version",
            Error::OlderRelease { .. } => "older-release",
            Error::NewerRelease { .. } => "newer-release",
            Error::Refused(rejection) => rejection.code(),
            Error::AlreadyInstalled => "already-installed",
            Error::BankTooSmall { .. } => "bank-too-small",
            Error::PageTooSmall { .. } => "page-too-small",
            Error::RamTooSmall { .. } => "ram-too-small",
            Error::Replaced => "replaced",
            Error::NoApp => "no-app",
            Error::NoSuchPort => "no-such-port",
            Error::NoSuchBudget => "no-such-budget",
            Error::Port(_) => "bad-port",
            Error::OutOfOrder => "out-of-order",
            Error::Trap(trap) => trap.kind.code(),
            Error::Fault => "fault",
        }
    }
}

impl fmt::Display for Error<'_> {
    #[rustfmt::skip]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Error::*;
        match *self {
            Flash => f.write_str("the flash has failed"),
            BadConfig(error) => write!(f, "{error}"),
            OtherSlot => f.write_str("the flash holds a slot with another name or other sizes"),
            DamagedRecord => f.write_str("the stored states and ledger are damaged, and allow nothing"),
            DamagedImage => f.write_str("the stored policy and bundle are damaged, so an update must bring both"),
            NoPolicy => f.write_str("the slot has no policy"),
            NoBundle => f.write_str("the slot has no bundle"),
            NotAnUpdate => f.write_str("the update is neither a signed policy nor a bundle"),
            UnsignedPolicy => f.write_str("the policy is not signed"),
            MalformedPolicy(malformed) => write!(f, "the policy is malformed {malformed}"),
            NotTheOwner => f.write_str("the policy is signed by a key that is not the owner's"),
            ForgedPolicy => f.write_str("the owner's signature does not match the policy"),
            // A slot's name may hold any character.
            WrongSlot { found, wanted } => write!(f, "the policy is for the slot {found:?}, and this is {wanted:?}"),
            OlderPolicy { found, least } =>
                write!(f, "the policy has version {found}, and the slot has installed {least}"),
            ReusedVersion { version } => write!(f, "the slot has installed another policy with version {version}"),
            OlderRelease { found, least } =>
                write!(f, "the bundle is release {found}, and the slot takes none below {least}"),
            NewerRelease { found, most } =>
                write!(f, "the bundle is release {found}, and the policy allows at most {most}"),
            Refused(rejection) => write!(f, "the bundle is refused: {rejection}"),
            AlreadyInstalled => f.write_str("the update is installed already"),
            BankTooSmall { needed, room } =>
                write!(f, "the policy and the bundle take {needed} bytes, and a bank has {room}"),
            PageTooSmall { needed, room } =>
                write!(f, "the states and the ledger need a page of {needed} bytes, and a page has {room}"),
            RamTooSmall { needed, room } => write!(f, "the app needs {needed} bytes of RAM, and the slot has {room}"),
            Replaced => f.write_str("the slot has been updated, and must be opened again"),
            NoApp => f.write_str("the slot has no app that can run"),
            NoSuchPort => f.write_str("the policy has no such port or entry"),
            NoSuchBudget => f.write_str("the policy has no such gate with a budget"),
            Port(error) => write!(f, "{error}"),
            OutOfOrder => f.write_str("no run has been begun, or one is still paused"),
            Trap(trap) => write!(f, "{trap}"),
            Fault => f.write_str("what the slot holds does not fit together"),
        }
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            ConfigError::WordSize => {
                "the sizes of a read and a write must be powers of two up to 64"
            }
            ConfigError::SectorSize => "the size of a sector must be a multiple of 64",
            ConfigError::NotWholeSectors => {
                "the slot, its banks and its pages must be whole sectors"
            }
            ConfigError::OutsideFlash => "the slot reaches past the end of the flash",
            ConfigError::TooFewPages => "the slot must have room for two banks and three pages",
        })
    }
}

impl core::error::Error for Error<'_> {}
impl core::error::Error for ConfigError {}
