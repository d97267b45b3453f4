//! The papers' theorems, tried on generated programs. `STANCH_SEEDS` sets how many.

mod reach;
