//! `stanchc check`.

use std::path::PathBuf;

use serde_json::json;
use stanch::host::terminal::{self, Format, GOOD};
use stanch::host::{Failure, text};

use crate::program::{self, TypingArgs};

/// Say whether a program would build, and if not, why
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc check pin.stn
  stanchc check pin.stn --typing fixed --format json")]
pub struct Args {
    /// Source (.stn) or assembly (.sasm)
    file: PathBuf,
    #[command(flatten)]
    typing: TypingArgs,
    /// The form of the report
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let file = args.file.display().to_string();
    let built =
        program::read(&args.file).map(|source| stanchc::compile(&source, &args.typing.options()));
    if args.format == Format::Text {
        built?.map_err(program::report)?;
        return terminal::print_styled(&format!(
            "{}: {GOOD}accepted{GOOD:#}\n",
            text::printable(&file)
        ));
    }
    let (verdict, errors, outcome) = match built {
        Ok(Ok(_)) => ("accepted", Vec::new(), Ok(())),
        Ok(Err(errors)) => {
            let verdict = if errors.is_refusal() { "refused" } else { "invalid" };
            (verdict, errors.to_json(), Err(program::status(&errors)))
        }
        Err(failure) => {
            let error = json!({
                "code": "unreadable", "message": failure.message(),
                "at": null, "also": [], "notes": [], "help": [],
            });
            ("unreadable", vec![error], Err(Failure::reported(failure.status)))
        }
    };
    let version = terminal::JSON_VERSION;
    let report = json!({ "version": version, "file": file, "verdict": verdict, "errors": errors });
    terminal::print_json(&report).and(outcome)
}
