//! Imported code computes what its module does.

mod generated;
mod libraries;
mod peer;
mod specification;
mod woven;
