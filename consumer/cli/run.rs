//! `stanch run`.

use std::path::{Path, PathBuf};

use stanch::host::{Batch, Failure, Observer, Ran, RunArgs, explain, files, view_policy};

use crate::verify::PolicyArgs;

/// Verify a bundle, run it, and print its outputs and states as JSON
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanch run pin.stb --policy policy.toml --key vendor.pub \\
      --inputs pin.json --input guess=1,2,3,4 --state state.json
  stanch run meter.stb --policy policy.stp --csv readings=day.csv:wh
  stanch run app.stb --policy policy.stp --calls day.jsonl --state state.json
  stanch run app.stb --policy policy.stp --call on_samples --call on_minute \\
      --windows=on_samples --csv samples=walk.csv")]
pub struct Args {
    /// The bundle (.stb)
    bundle: PathBuf,
    #[command(flatten)]
    policy: PolicyArgs,
    #[command(flatten)]
    run: RunArgs,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let loaded = args.policy.load(None)?;
    let policy = view_policy(&loaded.binary)?;
    let bundle = files::read_bundle(&args.bundle)?;
    let verified = stanch::verify(&bundle, &policy)
        .map_err(|rejection| explain(&rejection, &policy).in_file(&args.bundle))?;
    loaded.allow_release(verified.bundle().release).map_err(|it| it.in_file(&args.bundle))?;
    args.run.run(&verified, &policy, &mut Traps { bundle: &args.bundle })
}

/// Tells of traps and nothing else, since what a run did inside is secret.
struct Traps<'t> {
    bundle: &'t Path,
}

impl Observer for Traps<'_> {
    fn ended(&mut self, ran: Ran<'_>, _: &mut Batch<'_>) -> Result<(), Failure> {
        ran.trap.map_or(Ok(()), |trap| Err(Failure::from(trap).in_file(self.bundle)))
    }
}
