//! Every public item that the release added to `stanchc`.

use stanchc::Source;
use std::{io, path};

mod source_type {
    use super::*;
    fn with_reader(this: Source, read: impl Fn(&path::Path) -> io::Result<Vec<u8>> + Send + Sync + 'static) -> Source { Source::with_reader(this, read) }
}
