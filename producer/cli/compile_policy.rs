//! `stanchc compile-policy`.

use std::path::{Path, PathBuf};

use stanch_host::{Failure, PolicyFile, TrustArgs, terminal};
use stanchc::signing::{self, Terms};

use crate::output;
use crate::private_key::PasswordArgs;

/// Compile a policy and its trusted keys to the binary form that a device reads
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc compile-policy policy.toml --key vendor.pub --key auditor.pub -o policy.stp
  stanchc compile-policy policy.toml --key vendor.pub \\
      --sign owner.key --slot steps --policy-version 3 -o policy.stp
  stanch verify pin.stb --policy policy.stp")]
pub struct Args {
    /// The policy (.toml)
    policy: PathBuf,
    #[command(flatten)]
    trust: TrustArgs,
    #[command(flatten)]
    signing: SigningArgs,
    #[command(flatten)]
    password: PasswordArgs,
    /// Where to write the binary policy
    #[arg(short, long, value_name = "OUT.stp")]
    output: PathBuf,
}

#[derive(clap::Args)]
struct SigningArgs {
    /// Sign the policy for a slot, with the owner's private key
    #[arg(long, value_name = "NAME.key", requires_all = ["slot", "policy_version"])]
    sign: Option<PathBuf>,
    /// The name of the slot that may install the signed policy
    #[arg(long, value_name = "NAME", requires = "sign")]
    slot: Option<String>,
    /// The signed policy's version; a slot refuses a lower one than it has installed
    #[arg(long, value_name = "NUMBER", requires = "sign")]
    policy_version: Option<u64>,
    /// Refuse any higher release, and let a slot that has installed one go back to this
    #[arg(long, value_name = "NUMBER", requires = "sign")]
    max_release: Option<u64>,
}

/// The file of the owner's key, and what that signs along with the policy.
struct Request<'a> {
    key: &'a Path,
    terms: Terms<'a>,
}

impl SigningArgs {
    /// Clap has seen to it that the three flags come together.
    fn request(&self) -> Option<Request<'_>> {
        let terms = Terms {
            slot: self.slot.as_deref()?,
            version: self.policy_version?,
            max_release: self.max_release.unwrap_or(u64::MAX),
        };
        Some(Request { key: self.sign.as_deref()?, terms })
    }
}

pub fn run(args: Args) -> Result<(), Failure> {
    let request = args.signing.request();
    if let Some(request) = &request {
        signing::check_slot_name(request.terms.slot)?;
    } else if args.password.has_file() {
        return Err(Failure::mistake("`--password-file` needs `--sign`"));
    }

    let policy = PolicyFile::read(&args.policy)?;
    let keys = args.trust.keys()?;
    let in_policy = |failure: Failure| failure.in_file(&args.policy);
    let binary = args.trust.compile(&policy, &keys).map_err(in_policy)?;
    if !keys.is_empty() {
        policy.can_be_met(&keys).map_err(in_policy)?;
    }
    let Some(Request { key, terms }) = request else {
        return output::write(Some(&args.output), &binary);
    };

    if policy.name.is_empty() {
        let risk = "it has no `name`, so another app of the same vendor could take the slot and its states";
        terminal::warn(in_policy(Failure::mistake(risk).help("set `name` to the bundle's")));
    }
    let owner = args.password.open(key)?;
    let signed = signing::sign_policy(&binary, terms, &owner)
        .map_err(|error| error.in_file(&args.policy))?;
    output::write(Some(&args.output), &signed)
}
