//! The papers' theorems, tried on generated programs. `STANCH_SEEDS` sets how many.

mod engines;
mod floats;
mod fragment;
mod fuzzing;
mod reach;
mod soundness;
mod table2;
mod tampering;
mod typings;
