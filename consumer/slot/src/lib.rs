//! A slot keeps one app in NOR flash: its signed policy, its bundle, its states, its ledger, and the
//! highest release that it has installed. It checks each update before it replaces anything, and
//! after a power cut it opens with the old or the new.
//!
//! ```text
//! | page | page | page | .. | bank | bank |
//!  \_______ journal _______/
//! ```
//!
//! One bank holds the *image*, which is the signed policy followed by the bundle, and an update is
//! written to the other. Every change ends by appending a *record* to the journal. A record names
//! the bank and holds all the states and the ledger, so only the newest one counts.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod app;
mod config;
mod error;
mod flash;
mod image;
mod journal;
mod open;
mod ram;
mod record;
mod run;
mod states;
mod update;

pub use config::{Config, Mapped};
pub use error::{ConfigError, Error};
#[doc(hidden)]
pub use flash::{Driver, Geometry};
pub use open::Info;
pub use ram::Ram;
pub use update::Updated;

use app::App;
use image::Image;
use journal::Journal;
use record::Record;

/// An open slot, with its app loaded if it has one.
///
/// A slot that has been updated does nothing more. Open it again to load the new app.
pub struct Slot<'r> {
    config: Config<'r>,
    journal: Journal<'r>,
    /// The journal's newest record.
    record: Record<'r>,
    /// The image that the record names, or why it could not be read.
    image: Result<Image<'r>, Error<'static>>,
    /// The loaded app, or why there is none.
    app: Result<App<'r>, Error<'r>>,
    /// The bytes of RAM that the slot was given, which an update must fit too.
    ram_size: usize,
}

/// What a step gives that only the flash can fail.
type Done = Result<(), Error<'static>>;
