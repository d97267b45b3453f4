//! Assembly: a bundle as text, and the inference of a certificate for code that has none.
//!
//! ```text
//! text -> parse -> assemble -> the certificate as written                -> module
//!                           -> infer: heights, regions and stack types  -> module
//! bundle -> disassemble -> text
//! ```

mod assemble;
mod ast;
mod declare;
mod disassemble;
mod instruction;
mod labels;
mod names;
mod order;
mod parse;

pub use assemble::{Purpose, assemble};
pub use disassemble::{Certificate, disassemble};
pub use instruction::spell;
pub use names::{Names, quoted};
