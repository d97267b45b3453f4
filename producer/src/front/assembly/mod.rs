//! Assembly: a bundle as text.
//!
//! ```text
//! text -> parse -> declare -> assemble -> module
//! bundle -> disassemble -> text
//! ```
//!
//! The module has the certificate that was written, or else none, for inference to find.

mod assemble;
mod ast;
mod declare;
mod disassemble;
mod instruction;
mod labels;
mod names;
mod order;
mod parse;
mod scope;
mod spelling;

pub use assemble::assemble;
pub use declare::Purpose;
pub use disassemble::{Certificate, disassemble};
pub use names::{Names, quoted};
pub use spelling::{procedure_keyword, spell};
