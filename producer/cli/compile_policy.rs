//! `stanchc compile-policy`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use stanch::KeyId;
use stanch::host::text::counted;
use stanch::host::{Failure, PolicyFile, TrustArgs};

use crate::output;

/// Compile a policy and its trusted keys to the binary form that a device reads
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc compile-policy policy.toml --key vendor.pub --key auditor.pub -o policy.stp
  stanch verify pin.stb --policy policy.stp")]
pub struct Args {
    /// The policy (.toml)
    policy: PathBuf,
    #[command(flatten)]
    trust: TrustArgs,
    /// Where to write the binary policy
    #[arg(short, long, value_name = "OUT.stp")]
    output: PathBuf,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let policy = PolicyFile::read(&args.policy)?;
    let keys = args.trust.keys()?;
    let binary = args
        .trust
        .compile(&policy, &keys)
        .and_then(|binary| can_be_met(&policy, &keys).map(|()| binary))
        .map_err(|failure| failure.in_file(&args.policy))?;
    output::write(Some(&args.output), &binary, &[&args.policy])
}

/// A device with too few keys would refuse every update, for good.
fn can_be_met(policy: &PolicyFile, keys: &[[u8; 32]]) -> Result<(), Failure> {
    let usable: BTreeSet<KeyId> =
        keys.iter().map(KeyId::of).filter(|id| !policy.revoked.contains(id)).collect();
    let (usable, needed) = (usable.len() as u64, policy.signatures.unwrap_or(1).into());
    if keys.is_empty() || usable >= needed {
        return Ok(());
    }
    let (usable, needed) = (counted(usable, "key"), counted(needed, "signature"));
    Err(Failure::mistake(format!("no bundle could pass: it needs {needed}, and trusts {usable}"))
        .help("a key counts once, and not at all if it is revoked"))
}
