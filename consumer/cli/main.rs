//! The `stanch` command. Each subcommand has a file with its flags and its `run`.

mod acceptance;
mod ledger;
mod run;
mod signing;
mod verify;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use stanch::host::terminal::{self, ColourArgs};
use stanch::host::{Failure, arguments};

const EXAMPLES: &str = "\
Examples:
  stanch verify pin.stb --policy policy.toml --key vendor.pub
  stanch run pin.stb --policy policy.toml --key vendor.pub --inputs inputs.json";

/// Verifies Stanch bundles against your own policy, and runs them
#[derive(Parser)]
#[command(name = "stanch", version)]
#[command(after_help = format!("{EXAMPLES}\n\n{}", terminal::EXIT_STATUSES))]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    colour: ColourArgs,
}

#[derive(Subcommand)]
enum Command {
    Verify(verify::Args),
    Run(Box<run::Args>),
    Ledger(ledger::Args),
    /// Print completions for a shell
    #[command(after_help = "Examples:\n  source <(stanch completions bash)")]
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
        Command::Verify(args) => verify::run(args),
        Command::Run(args) => run::run(*args),
        Command::Ledger(args) => ledger::run(args),
        Command::Completions { shell } => terminal::completions(shell, Cli::command()),
    }
}
