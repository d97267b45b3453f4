//! What people read: errors as text, the words for a leak, advice, and core as source. It decides
//! nothing about a program, and imports only `ir`.

mod errors;
pub(crate) mod leak;
pub mod print;
pub(crate) mod slips;

pub use errors::Errors;
