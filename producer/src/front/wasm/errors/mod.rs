//! What is wrong with the declaration of a library's function, or with a call of one.

mod declaration;
mod fault;
mod supplied;

pub use declaration::{find_export, wrong_signature};
pub use fault::{deed, describe, explain};
pub use supplied::{check_supplied, unsupplied};
