//! `stanchc test`.

use std::path::PathBuf;

use stanch_host::terminal::{self, BAD, GOOD};
use stanch_host::{Failure, PolicyFile, Status};
use stanchc::tools::debugging::{self, Stop};

use crate::program::{self, WarningArgs};

/// Run the `test` blocks of a program or a module, and of the modules that it imports
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  stanchc test sha1.stn\n\nThe exit status is 1 if a test fails."
)]
pub struct Args {
    /// Source or a module (.stn)
    file: PathBuf,
    #[command(flatten)]
    warnings: WarningArgs,
    /// The most statements that one test may run
    #[arg(long, value_name = "N", default_value_t = PolicyFile::DEFAULT_FUEL)]
    fuel: u64,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let source = program::read(&args.file)?;
    if source.is_assembly() {
        return Err(Failure::mistake("assembly has no tests").in_file(&args.file));
    }
    args.warnings.show(&source)?;
    let mut passed = 0;
    let mut failed = 0;
    let mut printed = Ok(());
    let ended = |name: &str, stop: Option<Stop>| {
        let report = match stop {
            None => {
                passed += 1;
                format!("test {name} ... {GOOD}ok{GOOD:#}\n")
            }
            Some(Stop { place, cause, calls, advice, .. }) => {
                failed += 1;
                let calls: String =
                    calls.iter().chain(&advice).map(|call| format!("    {call}\n")).collect();
                format!("test {name} ... {BAD}FAILED{BAD:#}\n    {place}: {cause}\n{calls}")
            }
        };
        if printed.is_ok() {
            printed = terminal::print_styled(&report);
        }
    };
    debugging::test(&source, args.fuel, program::tell, ended).map_err(program::report)?;
    printed.and(terminal::print(format!("{passed} passed, {failed} failed\n")))?;
    if failed == 0 { Ok(()) } else { Err(Failure::reported(Status::Refused)) }
}
