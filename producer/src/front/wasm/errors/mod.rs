//! What is wrong with the declaration of a library's function, or with a call of one.

mod declaration;
mod fault;

pub use declaration::{find_export, wrong_signature};
pub use fault::explain;
