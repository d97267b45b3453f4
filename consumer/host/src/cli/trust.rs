//! A policy of either form from its file, and the flags that say whom it trusts.

use std::path::{Path, PathBuf};

use stanch_layers::Policy;

use crate::policy::view;
use crate::{Failure, PolicyFile, Trust, files, key_files, terminal};

impl PolicyFile {
    pub fn read(path: &Path) -> Result<PolicyFile, Failure> {
        decode(&files::read_bundle(path)?, path)
    }

    /// The binary form of a policy file of either form, for a tool that looks at no signature. A
    /// binary policy keeps its keys.
    pub fn load_unsigned(path: &Path) -> Result<Vec<u8>, Failure> {
        load(path, |policy| Ok(policy.compile(Trust::Anyone)), Ok)
    }
}

/// Reads the TOML of a file, and prints its warnings.
fn decode(bytes: &[u8], path: &Path) -> Result<PolicyFile, Failure> {
    let policy = PolicyFile::decode(bytes).map_err(|failure| failure.in_file(path))?;
    for warning in &policy.warnings {
        terminal::warn(warning.clone().in_file(path));
    }
    Ok(policy)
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
        false => decode(&bytes, path).and_then(if_toml),
    };
    binary.map_err(|failure| failure.in_file(path))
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
        self.keys.iter().map(|path| key_files::read_public(path)).collect()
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
            true if view(&binary)?.signatures() > 0 => "--allow-unsigned",
            false if !self.keys.is_empty() => "--key",
            _ => return Ok(binary),
        };
        Err(Failure::mistake(format!(
            "a binary policy holds its keys, and `{flag}` can't change them"
        ))
        .help(format!("leave out `{flag}`, or give the TOML policy")))
    }
}
