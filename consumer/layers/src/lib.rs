//! The layers over Stanch's kernel. Programs use them through the `stanch` crate.
//!
//! A device trusts the layers that it links, and links only those that it calls.
//!
//! | Layer | Left out by |
//! | --- | --- |
//! | `signature` | Calling [`verify_unsigned`] |
//! | `ledger` | Not using [`Metered`] |
//! | `signed_policy`, `state_tag` | Not using [`SignedPolicy`], [`state_tag()`] or a slot |
//! | `deadline` | Not calling [`Machine::deadline`] or [`Metered::deadline`] |
//! | `fast` | The feature `compact` |
//! | The translator, and the jump into its code | Building without the feature `thumb` |
//! | The kernel's float instructions | Building without the feature `float` |
//! | `machine`, which chooses the engine, and `ports`, which gives inputs and finds outputs | Only verifying |
//! | `watch`, which shows the check's steps to an audit | Not calling [`check`] |

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod deadline;
mod fast;
mod hash;
mod ledger;
mod machine;
mod ports;
mod signature;
mod signed_policy;
mod state_tag;
mod watch;

#[doc(hidden)]
pub use fast::{WINDOW, run_ahead};
#[doc(hidden)]
pub use hash::Hash;
pub use ledger::{Balance, Ledger, Metered};
pub use machine::Machine;
pub use ports::Handle;
#[doc(hidden)]
pub use ports::Values;
#[doc(hidden)]
pub use signature::{is_genuine, missing_role};
pub use signature::{verify, verify_unsigned, verify_with};
pub use signed_policy::SignedPolicy;
pub use stanch_certificate::{
    Bundle, Defect, Element, Interface, KeyId, Kind, Label, Malformed, Port,
};
pub use stanch_core::{Budget, Policy, Report, Verified};
#[cfg(feature = "thumb")]
#[doc(hidden)]
pub use stanch_jump::CAN_RUN as CAN_RUN_TRANSLATIONS;
pub use stanch_messages::{PortError, Progress, Rejection, Sink, Trap, TrapKind, Violation};
#[cfg(feature = "thumb")]
pub use stanch_thumb::{TranslateError, Translation, translate};
pub use state_tag::state_tag;
pub use watch::{Step, check};
