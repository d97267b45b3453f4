//! The `stanchc` command. Each subcommand has a file with its flags and its `run`.

mod assembly;
mod audit;
mod deps;
mod output;
mod program;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use stanch::host::terminal::{self, ColourArgs};

/// Compiles security-typed source to signed Stanch bundles, and audits them
#[derive(Parser)]
#[command(name = "stanchc", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    colour: ColourArgs,
}

#[derive(Subcommand)]
enum Command {
    Deps(deps::Args),
    Audit(audit::Args),
    Asm(assembly::AsmArgs),
    Disasm(assembly::DisasmArgs),
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    cli.colour.apply();
    terminal::exit(match cli.command {
        Command::Deps(args) => deps::run(args),
        Command::Audit(args) => audit::run(args),
        Command::Asm(args) => assembly::asm(args),
        Command::Disasm(args) => assembly::disasm(args),
    })
}
