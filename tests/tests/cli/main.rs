//! The commands, as a user runs them. What needs OpenSSL, a terminal or an installation is in the
//! scripts of `tests/cli`.

mod build;
mod conventions;
mod csv;
mod encodings;
mod folder;
mod format1;
mod inputs;
mod keys;
mod policy;
mod run;
mod signing;
mod verify;
