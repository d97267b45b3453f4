//! Floats: `std.float` against the host's hardware, the type `f32`, and floats under `timing`.

mod arithmetic;
mod twins;
mod types;
mod values;
