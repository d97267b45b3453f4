//! `stanchc run`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use stanch::TrapKind;
use stanch_host::{Failure, PolicyFile, Ran, RunArgs, Trust, explain, terminal, view_policy};
use stanchc::tools::blocks::Blocks;
use stanchc::tools::debugging::{self, Given, Remark, STEPS_PER_FUEL, Stop};
use stanchc::{Source, driver, tools};

use crate::blocks;
use crate::program::{self, TypingArgs, WarningArgs};

/// Build, verify and run a program in one step
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc run pin.stn --input pin=1,2,3,4 --input guess=1,2,3,5
  stanchc run pin.stn --inputs inputs.json --state state.json --policy policy.toml
  stanchc run meter.stn --csv readings=day.csv:wh")]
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
    args.run.run(&verified, &policy, |ran| {
        let used = tools::blocks::watch(&verified, ran.inputs, ran.fuel);
        if args.run.stats {
            blocks::tell_fuel(&used, &built);
        }
        let mut cuts = BTreeMap::new();
        let stop = replay(&source, ran, verified.fuel(), &used, &mut cuts);
        blocks::warn_of_cuts(&used, &built, &cuts);
        let Some(trap) = ran.trap else {
            // Only the rewritten code can go on where the plain program traps.
            if let Some(Stop { place, cause, .. }) = stop {
                terminal::warn(format_args!("{place}: {cause}; `oblivious` hides this trap, and `debug` prints nothing after it"));
            }
            return Ok(());
        };
        let span = built.spans[trap.at as usize];
        let file = &built.files[span.file];
        let mut failure = Failure::from(trap).in_file(file.name());
        if span.end > 0 && !file.text().is_empty() {
            failure = failure.at(file.text(), span.start as usize);
        }
        let notes = stop.into_iter().flat_map(|stop| [stop.cause].into_iter().chain(stop.calls).chain(stop.advice));
        Err(notes.fold(failure, Failure::note))
    })
}

/// Runs the source again in the interpreter, for `debug` and for what lies behind a trap. `cuts` gets
/// the same for each block that is cut short, by its place.
fn replay(
    source: &Source,
    Ran { inputs, trap, .. }: Ran<'_>,
    fuel: u64,
    used: &Blocks,
    cuts: &mut BTreeMap<String, Stop>,
) -> Option<Stop> {
    // The optimiser may have saved most of the statements, so a run that ended gets more than its fuel.
    let has_ended = trap.is_none_or(|trap| trap.kind != TrapKind::OutOfFuel);
    let fuel =
        if has_ended { fuel.saturating_mul(STEPS_PER_FUEL).saturating_add(1 << 20) } else { fuel };
    let has_trapped = trap.is_some_and(|trap| {
        !matches!(
            trap.kind,
            TrapKind::OutOfFuel | TrapKind::BudgetSpent | TrapKind::LedgerNotStored
        )
    });
    if source.is_assembly() {
        return None;
    }
    let mut first_cuts = used.uses.values().filter_map(|it| it.first_cut);
    let has_cause = has_trapped || first_cuts.any(|cut| cut.kind != TrapKind::OutOfFuel);
    let tell = |remark| match remark {
        Remark::CutShort { block, stop } => _ = cuts.insert(block, stop),
        _ => program::tell(remark),
    };
    let given = Given { inputs, fuel, ran_out: &used.ran_out };
    let stop = debugging::replay(source, &given, has_cause, tell).ok()??;
    // After a block that was cut short, the two may hold different values.
    if used.has_cut() {
        return None;
    }
    // A stop that the policy made has no cause in the source.
    (!stop.is_out_of_fuel && (has_trapped || trap.is_none())).then_some(stop)
}

fn declared(source: &Source) -> Result<PolicyFile, Failure> {
    PolicyFile::parse(&stanchc::policy::text(source).map_err(program::report)?).map_err(|failure| {
        let message = format!("its declarations make no policy: {}", failure.message());
        Failure::mistake(message).in_file(source.name())
    })
}
