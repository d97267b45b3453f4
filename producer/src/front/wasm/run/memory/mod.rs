//! The abstract memory. Each byte is a [`Cell`], which has what is known of its value, and the stores
//! that may have written it last.
//!
//! ```text
//!                               address   bits        writers   number
//! A: store16 [8] = 250..=260    8         ???? ????   A         2 bytes, 250..=260
//!                               9         0000 000?   A
//!
//! B: store8 [9] = 0             8         ???? ????   A
//!                               9         0000 0000   B
//! ```
//!
//! Known bits can be cut into bytes, and an interval can't. So the first cell of a number also keeps
//! the number's interval, until a part of the number is overwritten.

mod cell;
mod pages;
mod shared;
mod writers;

pub use cell::{Cell, merge_cells, read_number, write_number};
pub use pages::Memory;
pub use shared::Shared;
pub use writers::{WriterSets, Writers};
