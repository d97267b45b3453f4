//! The parts of tests/thumb/mutants/run that need Rust.

// It must be built against the rewritten translator, and the rest of that crate would bring the producer.
#[path = "../../src/encodings/mod.rs"]
mod encodings;
mod judge;
mod plant;

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

use judge::{Judge, Tools, Verdict};

#[derive(Parser)]
enum Task {
    /// Rewrites the translator's source in a folder, and prints the list of its mutants
    Plant { folder: PathBuf },
    /// Tries each mutant of that list, in a build with the rewritten source
    Judge {
        list: PathBuf,
        /// The cases, as `thumb --pool` writes them
        pool: PathBuf,
        /// The survivors that have been read, and found harmless
        harmless: PathBuf,
        /// Tries only the mutants with one of these in their lines
        only: Vec<String>,
        #[command(flatten)]
        tools: Tools,
    },
}

fn main() -> ExitCode {
    match Task::parse() {
        Task::Plant { folder } => {
            print!("{}", plant::plant(&folder));
            ExitCode::SUCCESS
        }
        Task::Judge { list, pool, harmless, only, tools } => {
            encodings::Census::check_planted(&tools.work).unwrap();
            encodings::check_encoders(&tools.work).unwrap();
            let judge = Judge::new(fs::read(pool).unwrap().leak(), tools);
            assert!(judge.passes_unmutated(), "the rewritten translator fails with no mutant");
            let [list, harmless] = [list, harmless].map(|path| fs::read_to_string(path).unwrap());
            judge_all(judge, &list, &harmless, &only)
        }
    }
}

fn judge_all(mut judge: Judge, list: &str, harmless: &str, only: &[String]) -> ExitCode {
    // Many mutants panic.
    std::panic::set_hook(Box::new(|_| {}));
    let (mut counts, mut missed) = (BTreeMap::<Verdict, u32>::new(), 0);
    for (mutant, line) in (1..).zip(list.lines()) {
        if !only.is_empty() && !only.iter().any(|text| line.contains(text)) {
            continue;
        }
        let (place, change) = line.split_once('\t').unwrap();
        let verdict = judge.verdict(mutant, place.split(':').next().unwrap());
        *counts.entry(verdict).or_default() += 1;
        if verdict == Verdict::Caught {
            continue;
        }
        let is_missed =
            verdict != Verdict::Larger && !harmless.lines().any(|known| known == change);
        missed += u32::from(is_missed);
        println!("{}\t{verdict:?}\t{line}", if is_missed { "MISSED" } else { "harmless" });
    }
    println!("{counts:?}");
    if missed == 0 {
        return ExitCode::SUCCESS;
    }
    eprintln!(
        "error: each of the {missed} mutants marked MISSED needs a test, or a line in harmless.txt"
    );
    ExitCode::FAILURE
}
