//! What Stanch's producer and consumer agree on: labels, instructions, certificates and the bytes
//! of a bundle.
//!
//! A [`Bundle`] is a view of borrowed bytes. Decoding one shows that it is well formed, and nothing
//! about what its code does: that is the job of the `stanch` crate.
//!
//! ```
//! use stanch_certificate::{Bundle, Defect, Label};
//!
//! let secret = Label::from_bits(0b01);
//! assert!(Label::EMPTY.flows_to(secret));
//! assert!(!secret.flows_to(Label::EMPTY));
//!
//! let refusal = Bundle::decode(b"\0asm").unwrap_err();
//! assert_eq!(refusal.defect, Defect::Magic);
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![cfg_attr(
    not(test),
    deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)
)]

// Counts and indices are `u32`, and each is cast to `usize` as it is.
const _: () = assert!(usize::BITS >= 32, "Stanch needs a target of at least 32 bits");

mod bundle;
mod certificate;
mod element;
mod interface;
#[doc(hidden)]
pub mod isa;
mod label;
pub mod limits;
mod registers;
mod table;
#[doc(hidden)]
pub mod wire;

pub use bundle::Bundle;
pub use certificate::{Certificate, Frame, Region, Signature};
pub use element::Element;
pub use interface::{Interface, Kind, Port};
#[doc(inline)]
pub use isa::select;
pub use label::Label;
#[doc(hidden)]
pub use registers::Array;
pub use registers::Registers;
#[doc(inline)]
pub use stanch_certificate_extras::*;
pub use table::Table;
