//! The libraries that a device links: the format, its limits, signatures, admission and the machine.

mod admission;
mod calls;
mod deadline;
mod documented;
mod floats;
mod format;
mod ledger;
mod lending;
mod limits;
mod machine;
mod many_ports;
mod operations;
mod packed;
mod released;
mod signatures;
mod within;
mod words;
