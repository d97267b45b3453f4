//! Keys on disk.

use std::path::Path;

use zeroize::Zeroizing;

use crate::{Failure, files, keys};

/// Reads the file of a key. If there is none, its name may be the key itself, and is not shown.
pub fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>, Failure> {
    if !path.exists() && keys::bytes_if_key(&path.to_string_lossy()).is_some() {
        return Err(Failure::mistake("the key's file is missing, and its name looks like a key")
            .help(NOT_A_NAME));
    }
    files::read(path, files::KEY_BYTES).map(Zeroizing::new)
}

pub(super) const NOT_A_NAME: &str =
    "give the name of the key's file, or give `-` and send the key to standard input";

pub fn read_public(path: &Path) -> Result<[u8; 32], Failure> {
    keys::parse_public(&read(path)?).map_err(|failure| failure.in_file(path))
}

/// Whether replacing this file would lose a private key.
pub fn holds_private_key(path: &Path) -> bool {
    let is_small = path.metadata().is_ok_and(|it| it.is_file() && it.len() <= files::KEY_BYTES);
    is_small && std::fs::read(path).is_ok_and(|key| keys::holds_private(&Zeroizing::new(key)))
}
