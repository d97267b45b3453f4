//! `stanchc compile-policy`.

use std::path::PathBuf;

use stanch_host::{Failure, PolicyFile, TrustArgs};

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
    let in_policy = |failure: Failure| failure.in_file(&args.policy);
    let binary = args.trust.compile(&policy, &keys).map_err(in_policy)?;
    if !keys.is_empty() {
        policy.can_be_met(&keys).map_err(in_policy)?;
    }
    output::write(Some(&args.output), &binary)
}
