//! `stanchc check`.

use std::path::PathBuf;

use serde_json::{Value, json};
use stanch_host::terminal::{self, Format, GOOD};
use stanch_host::{Failure, PolicyFile, Status, Trust, explain, files, text, view_policy};
use stanchc::{Errors, Source, driver, tools};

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

struct Program {
    source: Source,
    policy: Option<PolicyFile>,
}

/// What is said of a program that could be read.
enum Verdict {
    Accepted,
    AcceptedAsModule,
    Errors(Errors),
    /// The policy's refusal, with the code of its rejection.
    NotAdmitted {
        code: &'static str,
        failure: Failure,
    },
}

struct Judgement {
    verdict: Verdict,
    /// Those that only a build finds.
    warnings: Option<Errors>,
}

pub fn run(args: Args) -> Result<(), Failure> {
    match args.format {
        Format::Text => print_text(&args),
        Format::Json => print_json(&args),
    }
}

fn read(args: &Args) -> Result<Program, Failure> {
    let source = program::read(&args.file)?;
    let policy = args.policy.as_deref().map(PolicyFile::read).transpose()?;
    Ok(Program { source, policy })
}

fn print_text(args: &Args) -> Result<(), Failure> {
    let program = read(args)?;
    args.warnings.show(&program.source)?;
    let Judgement { verdict, warnings } = judge(args, &program);
    if let Some(warnings) = warnings {
        args.warnings.tell(&warnings, &program.source)?;
    }
    let remark = match (verdict, &args.policy) {
        (Verdict::Errors(errors), _) => return Err(program::report(errors)),
        (Verdict::NotAdmitted { failure, .. }, _) => return Err(failure),
        (Verdict::AcceptedAsModule, _) => {
            " as a module, whose flows are checked where it is called".into()
        }
        (Verdict::Accepted, Some(policy)) => {
            format!(", and admitted by {}", text::printable(&policy.to_string_lossy()))
        }
        (Verdict::Accepted, None) => String::new(),
    };
    let file = text::printable(&files::shown(&args.file));
    terminal::print_styled(&format!("{file}: {GOOD}accepted{GOOD:#}{remark}\n"))
}

fn print_json(args: &Args) -> Result<(), Failure> {
    let program = read(args);
    let mut warnings = Vec::new();
    if let Ok(program) = &program
        && let Ok(found) = tools::warnings(&program.source)
    {
        warnings = found.to_json();
    }
    let verdict = program.map(|program| {
        let judgement = judge(args, &program);
        warnings.extend(judgement.warnings.iter().flat_map(Errors::to_json));
        judgement.verdict
    });
    let print = |verdict: &str, errors: Vec<Value>| {
        terminal::print_json(&json!({
            "version": terminal::JSON_VERSION,
            "file": files::shown(&args.file),
            "verdict": verdict,
            "errors": errors,
            "warnings": warnings,
        }))
    };
    let status = match verdict {
        Ok(Verdict::Accepted | Verdict::AcceptedAsModule) => {
            if !args.warnings.deny_warnings || warnings.is_empty() {
                return print("accepted", Vec::new());
            }
            print("invalid", Vec::new())?;
            Status::Mistake
        }
        Ok(Verdict::Errors(errors)) => {
            print(if errors.is_refusal() { "refused" } else { "invalid" }, errors.to_json())?;
            program::status(&errors).status
        }
        Ok(Verdict::NotAdmitted { code, failure }) => {
            print("refused", vec![unplaced(code, &failure)])?;
            failure.status
        }
        Err(failure) => {
            print("unreadable", vec![unplaced("unreadable", &failure)])?;
            failure.status
        }
    };
    Err(Failure::reported(status))
}

/// A failure in the form of the compiler's errors.
fn unplaced(code: &str, failure: &Failure) -> Value {
    json!({
        "code": code,
        "message": failure.message(),
        "at": null,
        "also": [],
        "notes": [],
        "help": [],
        "fix": null,
    })
}

fn judge(args: &Args, Program { source, policy }: &Program) -> Judgement {
    if policy.is_none() && tools::is_module(source) {
        let verdict =
            tools::warnings(source).map_or_else(Verdict::Errors, |_| Verdict::AcceptedAsModule);
        return Judgement { verdict, warnings: None };
    }
    match driver::build(source, &program::for_policy(&args.typing, policy.as_ref())) {
        Ok(built) => {
            let verdict = admit(args, &built.bundle, policy.as_ref());
            Judgement { verdict, warnings: Some(built.warnings) }
        }
        Err(errors) => Judgement { verdict: Verdict::Errors(errors), warnings: None },
    }
}

fn admit(args: &Args, bundle: &[u8], policy: Option<&PolicyFile>) -> Verdict {
    let Some(policy) = policy else { return Verdict::Accepted };
    let policy = policy.compile(Trust::Anyone);
    let policy = match view_policy(&policy) {
        Ok(policy) => policy,
        Err(failure) => return Verdict::NotAdmitted { code: "unreadable", failure },
    };
    match stanch::verify(bundle, &policy) {
        Ok(_) => Verdict::Accepted,
        Err(rejection) => {
            let failure = explain(&rejection, &policy).in_file(&args.file);
            Verdict::NotAdmitted { code: rejection.code(), failure }
        }
    }
}
