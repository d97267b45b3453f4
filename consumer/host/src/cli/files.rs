//! Reading files up to a limit, and writing them whole or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use stanch_certificate::limits;
use tempfile::NamedTempFile;

use crate::{Failure, keys, signed_policy, terminal, text};

/// Bytes in a text file. The state of the largest bundle fits.
pub const TEXT_BYTES: u64 = 1 << 29;
/// Bytes in a key, a signature or a password file.
pub const KEY_BYTES: u64 = 1 << 16;

/// The files that this process has read. One list covers every flag and every import.
static IN_USE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Who may read a file that is new. A file that is replaced keeps its owner and permissions.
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
pub fn read_binary(path: &Path) -> Result<Vec<u8>, Failure> {
    read_start(path, u64::from(limits::BYTES) + 1)
}

/// The same where a bundle is expected, so that a signed policy is told what it is.
pub fn read_bundle(path: &Path) -> Result<Vec<u8>, Failure> {
    let bytes = read_binary(path)?;
    match signed_policy::not_a_bundle(&bytes) {
        Some(failure) => Err(failure.in_file(path)),
        None => Ok(bytes),
    }
}

/// Reads text in any encoding that [`text::decode`] knows.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    keys::decode_unless_private(&read(path, TEXT_BYTES)?).map_err(|failure| failure.in_file(path))
}

/// Reads no more than `limit` bytes of a file.
pub(super) fn read_start(path: &Path, limit: u64) -> Result<Vec<u8>, Failure> {
    protect(path);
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

/// A file that is read a part at a time.
pub(super) enum Opened {
    /// One that can be read again.
    Regular(File),
    /// Standard input, a pipe or a device.
    Stream(Box<dyn Read + Send>),
}

pub(super) fn open(path: &Path) -> Result<Opened, Failure> {
    protect(path);
    if is_standard(path) {
        return Ok(Opened::Stream(Box::new(io::stdin())));
    }
    let file = File::open(path).map_err(|cause| cannot("read", path, cause))?;
    let is_regular = file.metadata().is_ok_and(|it| it.is_file()) && descriptor(path).is_none();
    Ok(if is_regular { Opened::Regular(file) } else { Opened::Stream(Box::new(file)) })
}

/// Notes a file that the command uses, so that it will not replace it. Reading a file does this.
pub fn protect(path: &Path) {
    // Standard input may come from a file too.
    let path = if is_standard(path) { Path::new("/dev/stdin") } else { path };
    if let Some(name) = full_name(path).filter(|name| name.is_file()) {
        IN_USE.lock().unwrap_or_else(PoisonError::into_inner).push(name);
    }
}

pub(super) fn is_protected(path: &Path) -> bool {
    let in_use = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
    full_name(path).is_some_and(|name| in_use.contains(&name))
}

/// Creates or replaces a file in one step, through any symbolic link, unless the command has read it.
pub fn write(path: &Path, bytes: &[u8], access: Access) -> Result<(), Failure> {
    if is_protected(path) {
        let message = "the result would replace the file that it is made from";
        return Err(Failure::mistake(message).in_file(path));
    }
    // The shell has opened such a file, and may mean it to be added to.
    let written = match descriptor(path).as_deref() {
        Some("1") => return terminal::print(bytes),
        Some("2") => io::stderr().write_all(bytes),
        Some(_) => File::options().append(true).open(path).and_then(|mut it| it.write_all(bytes)),
        None => return replace(path, bytes, access),
    };
    written.map_err(|cause| cannot("write", path, cause))
}

pub(super) fn replace(path: &Path, bytes: &[u8], access: Access) -> Result<(), Failure> {
    let old = fs::metadata(path).ok();
    let fail = |cause| cannot("write", path, cause);
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        // A device or a pipe can't be replaced.
        return fs::write(path, bytes).map_err(fail);
    } else if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
        return Err(fail(io::Error::other("it is read-only")));
    }
    let real = resolve(path);
    let write = || {
        let draft = draft(&real, bytes, if old.is_some() { Access::OwnerOnly } else { access })?;
        if let Some(old) = old {
            #[cfg(unix)]
            keep_owner(draft.as_file(), &old, path)?;
            draft.as_file().set_permissions(old.permissions())?;
        }
        draft.as_file().sync_all()?;
        Ok(draft.persist(&real)?)
    };
    write().map_err(fail)?;
    sync_folder(&real).map_err(|cause| not_lasting(path, cause))
}

/// Only root can give a file away, and anyone else may still be in its group.
#[cfg(unix)]
fn keep_owner(draft: &File, old: &fs::Metadata, path: &Path) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};
    let new = draft.metadata()?;
    let group = new.gid() == old.gid() || fchown(draft, None, Some(old.gid())).is_ok();
    let owner = new.uid() == old.uid() || fchown(draft, Some(old.uid()), None).is_ok();
    if !(owner && group) {
        let name = text::printable(&path.to_string_lossy());
        let lost = if owner { "group" } else { "owner" };
        terminal::warn(format_args!("{name}: you may not keep its {lost}, so it is now yours"));
    }
    Ok(())
}

/// Creates a file in one step, and fails if there is one already.
pub fn create(path: &Path, bytes: &[u8], access: Access) -> Result<(), Failure> {
    let create = || {
        let draft = draft(path, bytes, access)?;
        draft.as_file().sync_all()?;
        Ok(draft.persist_noclobber(path)?)
    };
    create().map_err(|cause| cannot("create", path, cause))?;
    sync_folder(path).map_err(|cause| not_lasting(path, cause))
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

/// The path and each link that it leads through, even to a file that does not exist yet.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    const LINKS: usize = 40;
    let follow = |path: &PathBuf| Some(folder(path).join(fs::read_link(path).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(LINKS)
}

pub(super) fn resolve(path: &Path) -> PathBuf {
    links(path).last().unwrap_or_default()
}

/// The one name of a file, which need not exist yet.
pub(super) fn full_name(path: &Path) -> Option<PathBuf> {
    let path = resolve(path);
    let in_folder = || Some(fs::canonicalize(folder(&path)).ok()?.join(path.file_name()?));
    fs::canonicalize(&path).ok().or_else(in_folder)
}

/// The number of the open file that a path such as `/dev/stdout` or `/dev/fd/3` stands for.
pub(super) fn descriptor(path: &Path) -> Option<String> {
    let descriptors = fs::canonicalize("/dev/fd").ok()?;
    let is_one = |link: &PathBuf| fs::canonicalize(folder(link)).is_ok_and(|it| it == descriptors);
    Some(links(path).find(is_one)?.file_name()?.to_string_lossy().into_owned())
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The bytes, in a new file beside `path`.
fn draft(path: &Path, bytes: &[u8], access: Access) -> io::Result<NamedTempFile> {
    let mut options = File::options();
    options.write(true).create_new(true);
    if access == Access::OwnerOnly {
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    }
    let draft = tempfile::Builder::new().make_in(folder(path), |path| options.open(path))?;
    draft.as_file().write_all(bytes)?;
    Ok(draft)
}

/// Makes a rename outlast a power cut, on systems that can sync a folder.
fn sync_folder(path: &Path) -> io::Result<()> {
    if !cfg!(unix) {
        return Ok(());
    }
    match File::open(folder(path))?.sync_all() {
        // These are the two ways in which a file system says that it has no such thing.
        Err(cause) if matches!(cause.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput) => {
            Ok(())
        }
        synced => synced,
    }
}

fn not_lasting(path: &Path, cause: io::Error) -> Failure {
    cannot("sync the folder that holds", path, cause)
        .help("it is written, but a power cut may undo that")
}

pub fn cannot(verb: &str, path: &Path, cause: io::Error) -> Failure {
    let cause = cause.to_string();
    let cause = cause.split(" (os error").next().unwrap_or_default().to_lowercase();
    Failure::mistake(format!("can't {verb} it: {cause}")).in_file(shown(path))
}

/// A file's name for a report. If there is no such file, the name may be a key in the wrong place.
pub fn shown(path: &Path) -> String {
    let name = path.display().to_string();
    let is_hidden = keys::may_be_bare(&name) && !path.exists();
    if is_hidden { "(a name that looks like a key)".into() } else { name }
}
