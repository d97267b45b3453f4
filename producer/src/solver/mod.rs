//! Decides facts about 64-bit values.
