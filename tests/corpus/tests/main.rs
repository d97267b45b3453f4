//! Imported code computes what its module does.

mod generated;
mod libraries;
mod peer;
mod script;
mod specification;
mod woven;
