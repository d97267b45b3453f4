//! Reading a file and replacing it, while every other command that would do so waits.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::files::{self, Access};
use crate::{Failure, terminal, text};

/// The sole right to a file, until it is dropped.
///
/// The file itself can't hold the lock, since it may not exist and is replaced. A hidden file beside
/// it does, whose name no user's own `flock` will have chosen. The system frees the lock of a process
/// that is killed, so a hidden file that stays behind does no harm.
pub struct Turn {
    path: PathBuf,
    lock_path: PathBuf,
    _lock: File,
}

impl Turn {
    /// Waits for the file that `flag` names. The command may have no other use for it.
    pub fn take(path: &Path, flag: &str) -> Result<Turn, Failure> {
        if files::is_standard(path) || files::descriptor(path).is_some() {
            return Err(Failure::mistake(format!("{flag} needs a file, since it is written too")));
        } else if files::is_protected(path) {
            let message =
                format!("{flag} would replace a file that the command reads for another use");
            return Err(Failure::mistake(message).in_file(path));
        }
        let real = files::resolve(path);
        let name = real.file_name().unwrap_or_default().to_string_lossy();
        // A name has at most 255 bytes.
        let fitting = name.char_indices().take_while(|&(at, _)| at < 230).map(|(_, c)| c);
        let lock_path = real.with_file_name(format!(".{}.stanch-lock", String::from_iter(fitting)));
        let lock = lock(&lock_path, path).map_err(|cause| files::cannot("lock", path, cause))?;
        Ok(Turn { path: path.to_owned(), lock_path, _lock: lock })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Creates or replaces the file in one step.
    pub fn write(&self, bytes: &[u8], access: Access) -> Result<(), Failure> {
        files::replace(&self.path, bytes, access)
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if cfg!(unix) {
            // If it stays, the next command uses it.
            let _ = fs::remove_file(&self.lock_path);
        }
    }
}

fn lock(lock_path: &Path, path: &Path) -> io::Result<File> {
    let mut has_waited = false;
    loop {
        let Some(lock) = open(lock_path)? else { continue };
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                if !std::mem::replace(&mut has_waited, true) {
                    let name = text::printable(&path.to_string_lossy());
                    terminal::tell(format_args!("{name}: waiting for another command to finish"));
                }
                lock.lock()?;
            }
            taken => taken?,
        }
        // The last holder removes the file before it lets go, and a newcomer may have made another.
        if is_current(&lock, lock_path)? {
            return Ok(lock);
        }
    }
}

/// Gives `None` if the file went away between two steps.
fn open(lock_path: &Path) -> io::Result<Option<File>> {
    match File::create_new(lock_path) {
        Ok(lock) => {
            // A run as root must not shut out the file's owner. Not every file system has modes.
            #[cfg(unix)]
            let _ = lock.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o644));
            Ok(Some(lock))
        }
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists && !lock_path.is_symlink() => {
            // NFS locks only what is open for writing.
            match File::options().write(true).open(lock_path).or_else(|_| File::open(lock_path)) {
                Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
                opened => opened.map(Some),
            }
        }
        Err(cause) => Err(cause),
    }
}

#[cfg(unix)]
fn is_current(lock: &File, lock_path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let held = lock.metadata()?;
    match fs::metadata(lock_path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(false),
        named => named.map(|named| (named.dev(), named.ino()) == (held.dev(), held.ino())),
    }
}

#[cfg(not(unix))]
fn is_current(_: &File, _: &Path) -> io::Result<bool> {
    Ok(true)
}
