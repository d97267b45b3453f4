//! `stanchc audit`.

use std::ops::Range;
use std::path::{Path, PathBuf};

use stanch_host::{Failure, PolicyFile, Status, files, terminal, view_policy};
use stanchc::audit::{Audit, Request};

use crate::output;
use crate::program::{self, TypingArgs};

/// Show what a bundle does, without its source or a key
#[derive(clap::Args)]
#[command(after_help = "\
With --source every typing is tried; --typing and --principal say which comes first.

Examples:
  stanchc audit pin.stb
  stanchc audit pin.stb --policy policy.toml --format html -o pin.html
  stanchc audit pin.stb --source pin.stn
  stanchc audit pin.stb --explain verdict
  stanchc audit pin-2.stb --since pin-1.stb
  stanchc audit pin.stb --format dot | dot -Tsvg > flows.svg")]
pub struct Args {
    /// The bundle (.stb)
    bundle: PathBuf,
    /// Also give the verdict of this policy
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// Rebuild this source or assembly, and show its lines if it gives the bundle
    #[arg(long, value_name = "FILE")]
    source: Option<PathBuf>,
    /// Show just the code that decides this gate, output or state
    #[arg(long, value_name = "NAME")]
    explain: Option<String>,
    /// Say what has changed since this bundle: flows, limits, and how each gate and output is computed
    #[arg(long, value_name = "OLD.stb")]
    since: Option<PathBuf>,
    /// The instructions to list: `all`, `none` or a range such as 200..300 [default: 10000 of them]
    #[arg(long, value_name = "RANGE", value_parser = range)]
    list: Option<Range<u32>>,
    /// The form of the report
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Write to a file, and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    typing: TypingArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    /// One page that needs no other file
    Html,
    /// The flows, for Graphviz
    Dot,
}

fn range(text: &str) -> Result<Range<u32>, &'static str> {
    let bound = |text: &str, open| if text.is_empty() { Some(open) } else { text.parse().ok() };
    let range = match text {
        "all" => Some(0..u32::MAX),
        "none" => Some(0..0),
        _ => text.split_once("..").and_then(|(a, b)| Some(bound(a, 0)?..bound(b, u32::MAX)?)),
    };
    range.filter(|it| it.start <= it.end).ok_or("write `all`, `none`, or START..END")
}

pub fn run(args: Args) -> Result<(), Failure> {
    let name = |path: &Path| path.display().to_string();
    let file = name(&args.bundle);
    let bundle = files::read_bundle(&args.bundle)?;
    let policy_file = args.policy.as_deref().map(name);
    let policy = args.policy.as_deref().map(PolicyFile::load_unsigned).transpose()?;
    let policy = policy.as_deref().map(view_policy).transpose()?;

    let policy = policy_file.as_deref().zip(policy.as_ref());
    let mut audit =
        Audit::new(Request { file: &file, bundle: &bundle, policy, instructions: args.list });
    if let Some(name) = &args.explain {
        audit.explain(name).map_err(|failure| failure.in_file(&args.bundle))?;
    }
    if let Some(path) = &args.source {
        let source = program::read(path)?;
        audit.against_source(&source, &args.typing.options()).map_err(program::report)?;
    }
    if let Some(path) = &args.since {
        audit.since(&name(path), &files::read_bundle(path)?).map_err(|rejection| {
            let failure = Failure::refusal(format!("refused: {rejection}")).in_file(path);
            failure.help("its flows are unknown, so there is nothing to compare with")
        })?;
    }

    let write = |report: String| output::write(args.output.as_deref(), report.as_bytes());
    match args.format {
        Format::Text if args.output.is_none() => terminal::print_styled(&audit.to_text(true)),
        Format::Text => write(audit.to_text(false)),
        Format::Json => write(audit.to_json()),
        Format::Html => write(audit.to_html()),
        Format::Dot => write(audit.to_dot()),
    }?;
    if audit.is_good() { Ok(()) } else { Err(Failure::reported(Status::Refused)) }
}
