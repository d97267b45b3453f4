//! A policy from the declarations of a program.
