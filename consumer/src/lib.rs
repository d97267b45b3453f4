//! Verifies and runs Stanch bundles, with no heap and no panic.
//!
//! ```text
//! bytes -> signature -> certificate check -> policy admission -> Verified -> machine
//! ```
//!
//! A bundle is code with a certificate of where its data may flow. [`verify`] rechecks that
//! certificate in one pass and holds it against the owner's [`Policy`], and a [`Machine`] runs the
//! result. This one may tell whether a secret pulse is high, and nothing else about it:
//!
//! ```
//! use stanch::{Machine, Policy};
//!
//! // From `stanchc compile-policy`: the owner's levels, limits and trusted keys.
//! let policy = Policy::decode(include_bytes!("example/policy.stp"))?;
//! // A signed bundle, which may have come from anyone.
//! let verified = stanch::verify(include_bytes!("example/alert.stb"), &policy)?;
//!
//! let mut memory = [0; 64];
//! let mut machine = Machine::new(&verified, &mut memory).ok_or("too little memory")?;
//! // A bundle may leave out an input that it does not need.
//! if let Some(pulse) = machine.input("pulse") {
//!     pulse.copy_from_slice(&[135]);
//! }
//! machine.run()?;
//! assert_eq!(machine.output("alert"), Some(&[1][..]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The guarantee is about the outputs of one run that finishes. How long a run takes and whether it
//! traps may reveal secrets, unless the policy sets `timing`, or sets `ending` and the firmware holds
//! what it sends until [`Machine::deadline`].
//!
//! The default feature `cli` builds the `stanch` command. With `default-features = false` the crate
//! is `no_std`, and needs neither an allocator nor atomics. The default feature `float` gives the
//! machine its float instructions, and without it a bundle that has one is refused. The feature `thumb`
//! adds `translate`, with which a Cortex-M runs a bundle as its own instructions. The jump into those is
//! the only `unsafe`. The feature `slot` adds the module of that name, which keeps an app in flash
//! and updates it.

#![no_std]
#![forbid(unsafe_code)]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use stanch_host as host;
#[doc(inline)]
pub use stanch_layers::*;
#[cfg(feature = "slot")]
#[doc(inline)]
pub use stanch_slot as slot;
