//! `stanch verify`.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use stanch::Policy;
use stanch::host::terminal::{self, BAD, Format};
use stanch::host::{Failure, LoadedPolicy, TrustArgs};
use stanch::host::{explain, files, key_files, rejection_json, signed_policy, view_policy};

use crate::acceptance::Acceptance;
use crate::signing;

/// Check bundles' signatures and certificates, and hold them against a policy
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanch verify pin.stb --policy policy.toml --key vendor.pub
  stanch verify pin.stb --policy policy.toml --allow-unsigned
  stanch verify pin.stb --policy signed.stp --owner owner.pub
  stanch verify releases/*.stb --policy policy.stp --format json")]
pub struct Args {
    /// The bundles (.stb)
    #[arg(required = true, value_name = "BUNDLE")]
    bundles: Vec<PathBuf>,
    #[command(flatten)]
    policy: PolicyArgs,
    /// Require a policy that this public key has signed, as a slot does
    #[arg(long, value_name = "NAME.pub")]
    owner: Option<PathBuf>,
    /// The form of the report
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(clap::Args)]
pub struct PolicyArgs {
    /// Your policy: TOML, or the binary form, which holds its own keys and may be signed
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    #[command(flatten)]
    trust: TrustArgs,
}

impl PolicyArgs {
    pub fn load(&self, owner: Option<&[u8; 32]>) -> Result<LoadedPolicy, Failure> {
        self.trust.load(&self.policy, owner)
    }
}

pub fn run(args: Args) -> Result<(), Failure> {
    let owner = args.owner.as_deref().map(key_files::read_public).transpose()?;
    let loaded = args.policy.load(owner.as_ref())?;
    let policy = view_policy(&loaded.binary)?;
    if let (Format::Text, Some(signed)) = (args.format, &loaded.signing) {
        terminal::print(signing::text(signed, &args.policy.policy, owner.is_some()))?;
    }
    let (mut reports, mut failures) = (Vec::new(), Vec::new());
    for path in &args.bundles {
        let verdict = judge(path, &policy, &loaded);
        match (args.format, &verdict) {
            (Format::Json, _) => reports.push(verdict.to_json(path)),
            (Format::Text, Verdict::Accepted(holds)) => terminal::print_styled(&holds.text(path))?,
            (Format::Text, Verdict::Refused(failure, _) | Verdict::Unreadable(failure)) => {
                terminal::tell(format_args!("{BAD}error{BAD:#}: {failure}"));
            }
        }
        if let Verdict::Refused(failure, _) | Verdict::Unreadable(failure) = verdict {
            failures.push(failure.status);
        }
    }
    let all = args.bundles.len();
    if args.format == Format::Json {
        terminal::print_json(&json!({
            "version": terminal::JSON_VERSION,
            "signed_policy": loaded.signing.map(|signed| signing::to_json(&signed, owner.is_some())),
            "bundles": reports,
        }))?;
    } else if all > 1 {
        terminal::print(format!("{} of {all} bundles accepted\n", all - failures.len()))?;
    }
    failures.into_iter().max().map_or(Ok(()), |worst| Err(Failure::reported(worst)))
}

enum Verdict {
    Accepted(Acceptance),
    /// For people, and for scripts.
    Refused(Failure, Value),
    Unreadable(Failure),
}

fn judge(path: &Path, policy: &Policy<'_>, loaded: &LoadedPolicy) -> Verdict {
    let bundle = match files::read_binary(path) {
        Ok(bundle) => bundle,
        Err(failure) => return Verdict::Unreadable(failure),
    };
    match stanch::verify(&bundle, policy) {
        Ok(verified) => match loaded.allow_release(verified.bundle().release) {
            Ok(()) => Verdict::Accepted(Acceptance::of(&verified, policy)),
            Err(failure) => {
                let error = json!({ "code": "newer-release", "message": failure.message() });
                Verdict::Refused(failure.in_file(path), error)
            }
        },
        Err(rejection) => {
            let failure =
                signed_policy::not_a_bundle(&bundle).unwrap_or_else(|| explain(&rejection, policy));
            Verdict::Refused(failure.in_file(path), rejection_json(&rejection))
        }
    }
}

impl Verdict {
    fn to_json(&self, path: &Path) -> Value {
        let (verdict, mut report) = match self {
            Verdict::Accepted(holds) => ("accepted", holds.to_json()),
            Verdict::Refused(_, error) => ("refused", json!({ "error": error })),
            Verdict::Unreadable(failure) => {
                let error = json!({ "code": "unreadable", "message": failure.message() });
                ("unreadable", json!({ "error": error }))
            }
        };
        report["file"] = files::shown(path).into();
        report["verdict"] = verdict.into();
        report
    }
}
