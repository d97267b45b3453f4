//! `stanchc run`.

mod commentary;
mod follower;

use std::path::PathBuf;

use stanch_host::{Failure, PolicyFile, RunArgs, Trust, explain, view_policy};
use stanchc::{Source, driver};

use crate::program::{self, TypingArgs, WarningArgs};
use commentary::Commentary;

/// Build, verify and run a program in one step
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc run pin.stn --input pin=1,2,3,4 --input guess=1,2,3,5
  stanchc run pin.stn --inputs inputs.json --state state.json --policy policy.toml
  stanchc run meter.stn --csv readings=day.csv:wh
  stanchc run wearable.stn --calls calls.jsonl --stats
  stanchc run wearable.stn --call on_samples --call on_minute \\
      --windows=on_samples --csv samples=walk.csv")]
pub struct Args {
    /// Source (.stn) or assembly (.sasm)
    file: PathBuf,
    #[command(flatten)]
    run: RunArgs,
    #[command(flatten)]
    typing: TypingArgs,
    #[command(flatten)]
    warnings: WarningArgs,
    /// Hold it against this TOML policy, and not its own declarations
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// The most instructions to execute, in place of the policy's `fuel`
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    fuel: Option<u64>,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let source = program::read(&args.file)?;
    let given = args.policy.as_deref().map(PolicyFile::read).transpose()?;
    args.warnings.show(&source)?;
    let built = driver::build(&source, &program::for_policy(&args.typing, given.as_ref()))
        .map_err(program::report)?;
    args.warnings.tell(&built.warnings, &source)?;
    let mut policy = given.map_or_else(|| declared(&source), Ok)?;
    policy.fuel = args.fuel.unwrap_or(policy.fuel);
    let policy = policy.compile(Trust::Anyone);
    let policy = view_policy(&policy)?;
    let verified = stanch::verify(&built.bundle, &policy)
        .map_err(|rejection| explain(&rejection, &policy).in_file(&args.file))?;
    let mut twin_memory = Vec::new();
    let mut commentary =
        Commentary::new(&source, &built, &verified, &mut twin_memory, args.run.stats);
    args.run.run(&verified, &policy, &mut commentary)
}

fn declared(source: &Source) -> Result<PolicyFile, Failure> {
    PolicyFile::parse(&stanchc::policy::text(source).map_err(program::report)?).map_err(|failure| {
        let message = format!("its declarations make no policy: {}", failure.message());
        Failure::mistake(message).in_file(source.name())
    })
}
