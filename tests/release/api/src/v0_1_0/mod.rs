//! Release 0.1.0.

#[rustfmt::skip]
mod certificate;
#[rustfmt::skip]
mod consumer;
#[rustfmt::skip]
mod producer;
