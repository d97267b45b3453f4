//! The owner's policy as a TOML file. It is only ever used by compiling it to the binary form.

mod parse;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use stanch_certificate::wire::Writer;
use stanch_certificate::{Interface, KeyId, Kind, Label};

use super::{Failure, Order, files, keys, text};
use crate::Policy;

/// A policy that has been read and found consistent.
#[derive(Clone, Debug)]
pub struct PolicyFile {
    order: Order,
    timing: Option<Label>,
    ports: BTreeMap<String, Entry>,
    pub fuel: u64,
    /// In bytes.
    pub memory: u64,
    /// Empty for any name.
    pub name: String,
    pub min_release: u64,
    /// As written. The default is one.
    pub signatures: Option<u32>,
    pub revoked: Vec<KeyId>,
}

/// A [`Port`](crate::Port) without its name.
#[derive(Clone, Copy, Debug)]
struct Entry {
    kind: Kind,
    source: Label,
    sink: Label,
    size: u32,
    times: u32,
}

/// Whose bundles a policy accepts.
#[derive(Clone, Copy, Debug)]
pub enum Trust<'a> {
    /// Those that enough of these Ed25519 keys have signed.
    Keys(&'a [[u8; 32]]),
    /// Anyone's, signed or not.
    Anyone,
}

impl PolicyFile {
    /// The instructions that a run may execute if the policy does not say.
    pub const DEFAULT_FUEL: u64 = 100_000_000;
    /// Bytes in a TOML policy.
    pub const BYTES: usize = 1 << 20;

    pub fn read(path: &Path) -> Result<PolicyFile, Failure> {
        PolicyFile::decode(&files::read_bundle(path)?).map_err(|failure| failure.in_file(path))
    }

    /// Reads the contents of a file, however it was saved.
    pub fn decode(bytes: &[u8]) -> Result<PolicyFile, Failure> {
        if bytes.len() > PolicyFile::BYTES {
            return Err(Failure::mistake(format!("it is longer than {} bytes", PolicyFile::BYTES)));
        }
        match text::decode(bytes)? {
            text if text.trim().is_empty() => Err(Failure::mistake("it is empty")
                .help("`stanchc policy FILE` prints a policy to start from")),
            text => PolicyFile::parse(&text),
        }
    }

    /// The bytes that [`Policy::decode`] reads. The order of the keys makes no difference.
    pub fn compile(&self, trust: Trust<'_>) -> Vec<u8> {
        let (signatures, keys) = match trust {
            Trust::Keys(keys) => (self.signatures.unwrap_or(1).max(1), keys),
            Trust::Anyone => (0, &[][..]),
        };
        let mut writer = Writer::open(Policy::MAGIC);
        writer.number(self.fuel);
        writer.number(self.memory);
        writer.bytes(self.name.as_bytes());
        writer.number(self.min_release);
        writer.number(signatures.into());
        writer.bytes(&set(keys.to_vec()));
        writer.bytes(&set(self.revoked.iter().map(|id| id.0).collect()));
        writer.table(self.timing.map(Label::bits).as_slice());

        let levels = self.order.levels().iter().map(|(name, label)| (name.as_str(), *label));
        let ports = self.ports.iter().map(|(name, &Entry { kind, source, sink, size, times })| {
            (name.as_str(), [kind as u64, source.bits(), sink.bits(), size.into(), times.into()])
        });
        Interface::write(&mut writer, &Vec::from_iter(levels), &Vec::from_iter(ports));
        writer.0
    }

    /// Compiles for [`Trust::Anyone`], unless the owner has written that signatures are needed.
    pub fn compile_allowing_unsigned(&self) -> Result<Vec<u8>, Failure> {
        self.signatures.map_or(Ok(self.compile(Trust::Anyone)), |needed| {
            let says = format!("the policy says `signatures = {needed}`");
            Err(Failure::mistake(format!("{says}, and allowing unsigned bundles can't waive that")))
        })
    }

    /// Fails if too few of the keys count. A device would refuse every update, for good.
    pub fn can_be_met(&self, keys: &[[u8; 32]]) -> Result<(), Failure> {
        let usable = keys.iter().filter(|key| !self.revoked.contains(&KeyId::of(key)));
        let usable = BTreeSet::from_iter(usable).len() as u64;
        let needed = self.signatures.unwrap_or(1).into();
        if usable >= needed {
            return Ok(());
        }
        let (usable, needed) = (text::counted(usable, "key"), text::counted(needed, "signature"));
        Err(Failure::mistake(format!(
            "no bundle could pass: it needs {needed}, and trusts {usable}"
        ))
        .help("a key counts once, and not at all if it is revoked"))
    }

    /// The binary form of a policy file of either form, for a tool that looks at no signature. A
    /// binary policy keeps its keys.
    pub fn load_unsigned(path: &Path) -> Result<Vec<u8>, Failure> {
        load(path, |policy| Ok(policy.compile(Trust::Anyone)), Ok)
    }
}

fn set<const N: usize>(mut records: Vec<[u8; N]>) -> Vec<u8> {
    records.sort_unstable();
    records.dedup();
    records.into_flattened()
}

/// Tells the two forms apart by the magic number. [`Policy::decode`] accepts the result.
fn load(
    path: &Path,
    if_toml: impl FnOnce(PolicyFile) -> Result<Vec<u8>, Failure>,
    if_binary: impl FnOnce(Vec<u8>) -> Result<Vec<u8>, Failure>,
) -> Result<Vec<u8>, Failure> {
    let bytes = files::read_bundle(path)?;
    let binary = match bytes.starts_with(Policy::MAGIC) {
        true => view(&bytes).map(drop).and_then(|()| if_binary(bytes)),
        false => PolicyFile::decode(&bytes).and_then(if_toml),
    };
    binary.map_err(|failure| failure.in_file(path))
}

/// [`Policy::decode`], with a malformed policy as the user's mistake.
pub fn view(binary: &[u8]) -> Result<Policy<'_>, Failure> {
    Policy::decode(binary).map_err(|malformed| {
        Failure::mistake(format!("the binary policy is malformed {malformed}"))
    })
}

/// The flags that say whom to trust.
#[derive(clap::Args)]
pub struct TrustArgs {
    /// Trust this public key; may be repeated
    #[arg(long = "key", value_name = "NAME.pub")]
    keys: Vec<PathBuf>,
    /// Accept a bundle from anyone, signed or not; its certificate is still checked
    #[arg(long, conflicts_with = "keys")]
    allow_unsigned: bool,
}

impl TrustArgs {
    /// The binary form of a policy file of either form.
    pub fn load(&self, path: &Path) -> Result<Vec<u8>, Failure> {
        load(path, |policy| self.compile(&policy, &self.keys()?), |binary| self.agree_with(binary))
    }

    pub fn keys(&self) -> Result<Vec<[u8; 32]>, Failure> {
        self.keys.iter().map(|path| keys::read_public(path)).collect()
    }

    /// Takes what [`TrustArgs::keys`] has read.
    pub fn compile(&self, policy: &PolicyFile, keys: &[[u8; 32]]) -> Result<Vec<u8>, Failure> {
        match self.allow_unsigned {
            true => policy.compile_allowing_unsigned(),
            false if keys.is_empty() => Err(Failure::mistake("no key is trusted")
                .help("give `--key NAME.pub`, or `--allow-unsigned` to accept anyone's bundle")),
            false => Ok(policy.compile(Trust::Keys(keys))),
        }
    }

    /// A binary policy has settled whom it trusts, so a flag that says otherwise is a mistake.
    fn agree_with(&self, binary: Vec<u8>) -> Result<Vec<u8>, Failure> {
        let flag = match self.allow_unsigned {
            true if view(&binary)?.signatures > 0 => "--allow-unsigned",
            false if !self.keys.is_empty() => "--key",
            _ => return Ok(binary),
        };
        Err(Failure::mistake(format!(
            "a binary policy holds its keys, and `{flag}` can't change them"
        ))
        .help(format!("leave out `{flag}`, or give the TOML policy")))
    }
}
