//! Reading files up to a limit, and writing them whole or not at all.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use stanch_certificate::limits;
use tempfile::NamedTempFile;

use super::{Failure, terminal, text};

/// Bytes in a text file. The state of the largest bundle fits.
pub const TEXT_BYTES: u64 = 1 << 29;
/// Bytes in a key, a signature or a password file.
pub const KEY_BYTES: u64 = 1 << 16;

/// Who may read a file that is new. A file that is replaced keeps its permissions.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Usual,
    OwnerOnly,
}

/// Whether the path is `-`, which stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Reads a file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, Failure> {
    let too_long = || Failure::mistake(format!("it is longer than {limit} bytes")).in_file(path);
    if fs::metadata(path).is_ok_and(|file| file.is_file() && file.len() > limit) {
        return Err(too_long());
    }
    let bytes = read_start(path, limit + 1)?;
    if bytes.len() as u64 > limit { Err(too_long()) } else { Ok(bytes) }
}

/// Reads a bundle or a policy, or enough of one that is too long for the decoder to refuse it.
pub fn read_bundle(path: &Path) -> Result<Vec<u8>, Failure> {
    read_start(path, u64::from(limits::BYTES) + 1)
}

/// Reads text in any encoding that [`text::decode`] knows.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    text::decode(&read(path, TEXT_BYTES)?).map_err(|failure| failure.in_file(path))
}

fn read_start(path: &Path, limit: u64) -> Result<Vec<u8>, Failure> {
    let read = || {
        let mut bytes = Vec::new();
        if is_standard(path) {
            io::stdin().take(limit).read_to_end(&mut bytes)?;
        } else {
            let file = File::open(path)?;
            // A buffer that never grows leaves no stray copy of a key.
            bytes.reserve(file.metadata()?.len().min(limit) as usize + 1);
            file.take(limit).read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    };
    read().map_err(|cause| cannot("read", path, cause))
}

/// Creates or replaces a file in one step, through any symbolic link.
pub fn write(path: &Path, bytes: &[u8], access: Access) -> Result<(), Failure> {
    let write = || {
        let old = fs::metadata(path).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            // A device or a pipe can't be replaced.
            return fs::write(path, bytes);
        }
        if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
            return Err(io::Error::other("it is read-only"));
        }
        let path = resolve(path);
        let draft = draft(&path, bytes, if old.is_some() { Access::OwnerOnly } else { access })?;
        if let Some(old) = old {
            draft.as_file().set_permissions(old.permissions())?;
        }
        draft.persist(&path)?;
        sync_folder(&path);
        Ok(())
    };
    write().map_err(|cause| cannot("write", path, cause))
}

/// Creates a file in one step, and fails if there is one already.
pub fn create(path: &Path, bytes: &[u8], access: Access) -> Result<(), Failure> {
    let create = || Ok(draft(path, bytes, access)?.persist_noclobber(path)?);
    create().map(|_| sync_folder(path)).map_err(|cause| cannot("create", path, cause))
}

/// Keeps out every other process that calls this for the same file, until the result is dropped.
/// The file itself can't hold the lock, since it may not exist and is replaced.
pub fn lock(path: &Path) -> Result<File, Failure> {
    let lock = || {
        let path = resolve(path);
        let holder = match cfg!(unix) {
            true => File::open(folder(&path))?,
            false => File::create(with_suffix(&path, ".lock"))?,
        };
        if holder.try_lock().is_err() {
            let name = text::printable(&path.to_string_lossy());
            terminal::tell(format_args!("{name}: waiting for another command to finish"));
            holder.lock()?;
        }
        Ok(holder)
    };
    lock().map_err(|cause| cannot("lock", path, cause))
}

/// Unlike `with_extension`, keeps the `.2` of `vendor.2`.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Whether both paths lead to one existing file.
pub fn is_same(a: &Path, b: &Path) -> bool {
    a.is_file() && fs::canonicalize(a).is_ok_and(|a| fs::canonicalize(b).is_ok_and(|b| a == b))
}

/// Follows links, even to a file that does not exist yet.
fn resolve(path: &Path) -> PathBuf {
    const LINKS: usize = 40;
    let follow = |path: &PathBuf| Some(folder(path).join(fs::read_link(path).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(LINKS).last().unwrap_or_default()
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The bytes, safely on disk beside `path`.
fn draft(path: &Path, bytes: &[u8], access: Access) -> io::Result<NamedTempFile> {
    let mut options = File::options();
    options.write(true).create_new(true);
    if access == Access::OwnerOnly {
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    }
    let draft = tempfile::Builder::new().make_in(folder(path), |path| options.open(path))?;
    draft.as_file().write_all(bytes)?;
    draft.as_file().sync_all()?;
    Ok(draft)
}

/// Makes a rename outlast a power cut, on systems that can sync a folder.
fn sync_folder(path: &Path) {
    let _ = File::open(folder(path)).and_then(|folder| folder.sync_all());
}

pub fn cannot(verb: &str, path: &Path, cause: io::Error) -> Failure {
    let cause = cause.to_string();
    let cause = cause.split(" (os error").next().unwrap_or_default().to_lowercase();
    Failure::mistake(format!("can't {verb} it: {cause}")).in_file(path)
}
