//! `stanch run`.

use std::path::PathBuf;

use stanch::host::{Failure, RunArgs, explain, files, view_policy};

use crate::verify::PolicyArgs;

/// Verify a bundle, run it, and print its outputs and states as JSON
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanch run pin.stb --policy policy.toml --key vendor.pub \\
      --inputs pin.json --input guess=1,2,3,4 --state state.json
  stanch run meter.stb --policy policy.stp --csv readings=day.csv:wh")]
pub struct Args {
    /// The bundle (.stb)
    bundle: PathBuf,
    #[command(flatten)]
    policy: PolicyArgs,
    #[command(flatten)]
    run: RunArgs,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let policy = args.policy.load()?;
    let policy = view_policy(&policy)?;
    let bundle = files::read_bundle(&args.bundle)?;
    let verified = stanch::verify(&bundle, &policy)
        .map_err(|rejection| explain(&rejection, &policy).in_file(&args.bundle))?;
    args.run.run(&verified, &policy, |ran| {
        ran.trap.map_or(Ok(()), |trap| Err(Failure::from(trap).in_file(&args.bundle)))
    })
}
