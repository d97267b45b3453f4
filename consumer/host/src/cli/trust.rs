//! A policy of any form from its file, and the flags that say whom it trusts.

use std::path::{Path, PathBuf};

use stanch_layers::{KeyId, Policy, SignedPolicy};

use crate::policy::view;
use crate::{Failure, PolicyFile, Trust, files, key_files, signed_policy, terminal};

impl PolicyFile {
    pub fn read(path: &Path) -> Result<PolicyFile, Failure> {
        decode(&files::read_binary(path)?, path)
    }

    /// The binary form of a policy file of any form, for a tool that looks at no bundle's signature.
    /// A binary policy keeps its keys.
    pub fn load_unsigned(path: &Path) -> Result<Vec<u8>, Failure> {
        Ok(match Form::read(path)? {
            Form::Toml(policy) => policy.compile(Trust::Anyone),
            Form::Binary(loaded) => loaded.binary,
        })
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

/// A policy in the binary form, whichever form its file had.
pub struct LoadedPolicy {
    /// [`Policy::decode`] accepts it.
    pub binary: Vec<u8>,
    pub signing: Option<Signing>,
}

impl LoadedPolicy {
    /// Holds a bundle's release number to what the owner has signed beside the policy.
    pub fn allow_release(&self, release: u64) -> Result<(), Failure> {
        if let Some(Signing { max_release: Some(most), .. }) = self.signing
            && release > most
        {
            let cause = format!("it is release {release}, and the policy allows at most {most}");
            return Err(Failure::refusal(format!("refused: {cause}")));
        }
        Ok(())
    }
}

/// What a signed policy says beside the policy. Its signature matches its key.
pub struct Signing {
    pub slot: String,
    pub version: u64,
    pub max_release: Option<u64>,
    pub key: [u8; 32],
}

/// A policy's file, as it was read.
enum Form {
    Toml(Box<PolicyFile>),
    Binary(LoadedPolicy),
}

impl Form {
    /// Tells the forms apart by the magic number.
    fn read(path: &Path) -> Result<Form, Failure> {
        let bytes = files::read_binary(path)?;
        let in_file = |failure: Failure| failure.in_file(path);
        let loaded = if bytes.starts_with(SignedPolicy::MAGIC) {
            let SignedPolicy { slot, version, max_release, policy, key, .. } =
                signed_policy::open(&bytes).map_err(in_file)?;
            let max_release = (max_release < u64::MAX).then_some(max_release);
            let signing = Signing { slot: slot.to_owned(), version, max_release, key: *key };
            LoadedPolicy { binary: policy.to_vec(), signing: Some(signing) }
        } else if bytes.starts_with(Policy::MAGIC) {
            LoadedPolicy { binary: bytes, signing: None }
        } else {
            return Ok(Form::Toml(Box::new(decode(&bytes, path)?)));
        };
        view(&loaded.binary).map_err(in_file)?;
        Ok(Form::Binary(loaded))
    }

    fn require_signed_by(&self, owner: &[u8; 32]) -> Result<(), Failure> {
        let Form::Binary(LoadedPolicy { signing: Some(signing), .. }) = self else {
            return Err(Failure::refusal("refused: the policy is not signed")
                .help("`stanchc compile-policy --sign` makes a signed one"));
        };
        if signing.key == *owner {
            return Ok(());
        }
        let (signer, owner) = (KeyId::of(&signing.key), KeyId::of(owner));
        Err(Failure::refusal(format!(
            "refused: the policy is signed by key {signer}, and the owner's key is {owner}"
        )))
    }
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
    /// Reads a policy file of any form. With an `owner`, that key must have signed it.
    pub fn load(&self, path: &Path, owner: Option<&[u8; 32]>) -> Result<LoadedPolicy, Failure> {
        let form = Form::read(path)?;
        let in_file = |failure: Failure| failure.in_file(path);
        if let Some(owner) = owner {
            form.require_signed_by(owner).map_err(in_file)?;
        }
        match form {
            Form::Toml(policy) => {
                let binary = self.compile(&policy, &self.keys()?).map_err(in_file)?;
                Ok(LoadedPolicy { binary, signing: None })
            }
            Form::Binary(loaded) => {
                self.agree_with(&loaded.binary).map_err(in_file)?;
                Ok(loaded)
            }
        }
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
    fn agree_with(&self, binary: &[u8]) -> Result<(), Failure> {
        let flag = match self.allow_unsigned {
            true if view(binary)?.signatures() > 0 => "--allow-unsigned",
            false if !self.keys.is_empty() => "--key",
            _ => return Ok(()),
        };
        Err(Failure::mistake(format!(
            "a binary policy holds its keys, and `{flag}` can't change them"
        ))
        .help(format!("leave out `{flag}`, or give the TOML policy")))
    }
}
