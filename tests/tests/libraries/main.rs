//! The two libraries that a device links: the format, its limits, signatures, admission and the machine.

mod admission;
mod documented;
mod format;
mod limits;
mod machine;
mod signatures;
mod support;
mod wire;
