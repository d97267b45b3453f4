//! `stanchc check`.

use std::path::PathBuf;

use serde_json::{Value, json};
use stanch_host::terminal::{self, Format, GOOD};
use stanch_host::{Failure, PolicyFile, Status, Trust, explain, files, text, view_policy};
use stanchc::{Errors, Source, tools};

use crate::program::{self, TypingArgs, WarningArgs};

/// Say whether a program would build, and if not, why
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanchc check pin.stn
  stanchc check pin.stn --policy policy.toml --deny-warnings
  stanchc check pin.stn --typing fixed --format json")]
pub struct Args {
    /// Source or a module (.stn), or assembly (.sasm)
    file: PathBuf,
    #[command(flatten)]
    typing: TypingArgs,
    #[command(flatten)]
    warnings: WarningArgs,
    /// Also give the verdict of this TOML policy, signatures aside
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// The form of the report
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

/// Why a program that could be read is not accepted.
enum Refusal {
    Errors(Errors),
    /// The policy's, with the code of its rejection.
    Policy(&'static str, Box<Failure>),
}

pub fn run(args: Args) -> Result<(), Failure> {
    let file = files::shown(&args.file);
    let read = program::read(&args.file)
        .and_then(|source| Ok((source, args.policy.as_deref().map(PolicyFile::read).transpose()?)));
    if args.format == Format::Text {
        let (source, policy) = read?;
        args.warnings.show(&source)?;
        let remark = match (judge(&args, &source, policy.as_ref()), &args.policy) {
            (Err(Refusal::Errors(errors)), _) => return Err(program::report(errors)),
            (Err(Refusal::Policy(_, failure)), _) => return Err(*failure),
            (Ok(true), _) => " as a module, whose flows are checked where it is called".into(),
            (Ok(false), Some(policy)) => {
                format!(", and admitted by {}", text::printable(&policy.to_string_lossy()))
            }
            (Ok(false), None) => String::new(),
        };
        return terminal::print_styled(&format!(
            "{}: {GOOD}accepted{GOOD:#}{remark}\n",
            text::printable(&file)
        ));
    }
    let unplaced = |code, failure: &Failure| -> Vec<Value> {
        vec![
            json!({ "code": code, "message": failure.message(), "at": null, "also": [], "notes": [], "help": [], "fix": null }),
        ]
    };
    let warnings = read
        .as_ref()
        .ok()
        .and_then(|(source, _)| tools::warnings(source).ok())
        .map_or(Vec::new(), |it| it.to_json());
    let (verdict, errors, status) =
        match read.map(|(source, policy)| judge(&args, &source, policy.as_ref())) {
            Ok(Ok(_)) if args.warnings.deny_warnings && !warnings.is_empty() => {
                ("invalid", Vec::new(), Some(Status::Mistake))
            }
            Ok(Ok(_)) => ("accepted", Vec::new(), None),
            Ok(Err(Refusal::Errors(errors))) => {
                let verdict = if errors.is_refusal() { "refused" } else { "invalid" };
                (verdict, errors.to_json(), Some(program::status(&errors).status))
            }
            Ok(Err(Refusal::Policy(code, failure))) => {
                ("refused", unplaced(code, &failure), Some(failure.status))
            }
            Err(failure) => ("unreadable", unplaced("unreadable", &failure), Some(failure.status)),
        };
    let version = terminal::JSON_VERSION;
    terminal::print_json(
        &json!({ "version": version, "file": file, "verdict": verdict, "errors": errors, "warnings": warnings }),
    )?;
    status.map_or(Ok(()), |status| Err(Failure::reported(status)))
}

/// Gives whether the file is a module.
fn judge(args: &Args, source: &Source, policy: Option<&PolicyFile>) -> Result<bool, Refusal> {
    if policy.is_none() && tools::is_module(source) {
        return tools::warnings(source).map(|_| true).map_err(Refusal::Errors);
    }
    let bundle = stanchc::compile(source, &program::for_policy(&args.typing, policy))
        .map_err(Refusal::Errors)?;
    let Some(policy) = policy.map(|policy| policy.compile(Trust::Anyone)) else { return Ok(false) };
    let policy =
        view_policy(&policy).map_err(|failure| Refusal::Policy("unreadable", failure.into()))?;
    let refusal = |rejection: stanch::Rejection<'_>| {
        Refusal::Policy(rejection.code(), explain(&rejection, &policy).in_file(&args.file).into())
    };
    stanch::verify(&bundle, &policy).map(|_| false).map_err(refusal)
}
