//! Release 0.1.1.

#[rustfmt::skip]
mod certificate;
#[rustfmt::skip]
mod consumer;
#[rustfmt::skip]
mod producer;
