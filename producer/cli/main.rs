//! The `stanchc` command. Each subcommand has a file with its flags and its `run`. They share
//! `program`, `private_key` and `output`.

mod assembly;
mod attach;
mod audit;
mod blocks;
mod build;
mod check;
mod compile_policy;
mod deps;
mod digest;
mod fmt;
mod import;
mod key_id;
mod keygen;
mod lsp;
mod new;
mod output;
mod policy;
mod private_key;
mod program;
mod run;
mod sign;
mod test;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use stanch_host::terminal::{self, ColourArgs};
use stanch_host::{Failure, arguments};

const EXAMPLES: &str = "\
Examples:
  stanchc new walk && cd walk
  stanchc run walk.stn --inputs inputs.json
  stanchc keygen -o vendor
  stanchc build walk.stn -o walk.stb --key vendor.key
  stanchc audit walk.stb --policy policy.toml";

/// Compiles security-typed source to signed Stanch bundles, and audits them
#[derive(Parser)]
#[command(name = "stanchc", version)]
#[command(after_help = format!("{EXAMPLES}\n\n{}", terminal::EXIT_STATUSES))]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    colour: ColourArgs,
}

#[derive(Subcommand)]
enum Command {
    New(new::Args),
    Import(import::Args),
    Check(check::Args),
    Build(build::Args),
    Run(run::Args),
    Test(test::Args),
    Fmt(fmt::Args),
    Lsp(lsp::Args),
    Deps(deps::Args),
    Policy(policy::Args),
    CompilePolicy(compile_policy::Args),
    Keygen(keygen::Args),
    KeyId(key_id::Args),
    Sign(sign::Args),
    Digest(digest::Args),
    Attach(attach::Args),
    Audit(audit::Args),
    Asm(assembly::AsmArgs),
    Disasm(assembly::DisasmArgs),
    /// Print completions for a shell
    #[command(after_help = "Examples:\n  source <(stanchc completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    terminal::exit(arguments::parse().and_then(dispatch))
}

fn dispatch(cli: Cli) -> Result<(), Failure> {
    cli.colour.apply();
    match cli.command {
        Command::New(args) => new::run(args),
        Command::Import(args) => import::run(args),
        Command::Check(args) => check::run(args),
        Command::Build(args) => build::run(args),
        Command::Run(args) => run::run(args),
        Command::Test(args) => test::run(args),
        Command::Fmt(args) => fmt::run(args),
        Command::Lsp(_) => lsp::run(),
        Command::Deps(args) => deps::run(args),
        Command::Policy(args) => policy::run(args),
        Command::CompilePolicy(args) => compile_policy::run(args),
        Command::Keygen(args) => keygen::run(args),
        Command::KeyId(args) => key_id::run(args),
        Command::Sign(args) => sign::run(args),
        Command::Digest(args) => digest::run(args),
        Command::Attach(args) => attach::run(args),
        Command::Audit(args) => audit::run(args),
        Command::Asm(args) => assembly::asm(args),
        Command::Disasm(args) => assembly::disasm(args),
        Command::Completions { shell } => terminal::completions(shell, Cli::command()),
    }
}
