//! The commands, as a user runs them. What needs OpenSSL, a terminal or an installation is in the
//! scripts of `tests/cli`.

mod audit;
mod build;
mod calls;
mod commentary;
mod conventions;
mod csv;
mod editor;
mod encodings;
mod floats;
mod folder;
mod format1;
mod format2;
mod growing;
mod inputs;
mod keys;
mod ledger;
mod libraries;
mod policy;
mod roles;
mod run;
mod signed_policy;
mod signing;
mod streams;
mod tools;
mod typed;
mod verify;
mod wav;
mod windows;
mod within;
