//! Measures Stanch beside its peers in one run, and prints the tables of docs/performance.md.

mod chart;
mod measure;
mod peers;
mod programs;
mod report;
mod rows;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};

use rows::{building, importing, libraries, running, verifying};

/// Measures Stanch beside its peers. It fails on a wrong result, and never on a slow one.
#[derive(Parser)]
struct Args {
    /// What to measure [default: everything]
    rows: Vec<Row>,
    /// Draw our times beside the peers'
    #[arg(long, value_name = "FILE.svg")]
    chart: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Row {
    /// Decode, check and admit, beside wasmparser
    Verify,
    /// The same for the examples, beside one Ed25519 check
    Examples,
    /// The same for bundles that are crafted to be slow
    Crafted,
    /// The verifier's heap and stack
    Memory,
    /// Running with fuel, beside wasmi and Lua
    Run,
    /// Running imported libraries, beside wasmi
    Libraries,
    /// Certificate bytes beside code bytes
    Certificate,
    /// Building 10,000 and 100,000 lines under each type system
    Build,
    /// Importing published libraries, once `tests/corpus/build` has made them
    Import,
    /// Building generated modules as instances, at two sizes
    Instances,
    /// Inferring a certificate for assembly
    Inference,
    /// Flow typing on nested loops, call chains and its quadratic case
    Typing,
}

fn main() -> Result<()> {
    let args = Args::parse();
    let rows = if args.rows.is_empty() { Row::value_variants() } else { &args.rows };
    let mut contests = Vec::new();
    for row in rows {
        let report = match row {
            Row::Verify => verifying::beside_wasmparser(),
            Row::Examples => verifying::beside_ed25519(),
            Row::Crafted => verifying::worst_cases(),
            Row::Memory => verifying::memory(),
            Row::Run => running::beside_wasmi_and_lua(),
            Row::Libraries => libraries::beside_wasmi(),
            Row::Certificate => verifying::certificate_size(),
            Row::Build => building::long_programs(),
            Row::Import => importing::libraries(),
            Row::Instances => building::instances(),
            Row::Inference => building::inference(),
            Row::Typing => building::hard_typing(),
        }?;
        println!("{report}");
        contests.extend(report.contests);
    }
    args.chart.map_or(Ok(()), |path| {
        chart::draw(&contests, &path).with_context(|| format!("can't draw {}", path.display()))
    })
}
