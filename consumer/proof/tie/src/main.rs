//! Puts the same modules, policies and inputs to the Rust consumer and to the model that Coq
//! extracts from the proof, and fails on the first answer that differs.

mod answer;
mod blocks;
mod case;
mod code;
mod device;
mod draw;
mod history;
mod mutate;
mod policy;
mod ports;
mod question;
mod scramble;
mod tally;

use std::error::Error;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::process::{Command, ExitCode, Stdio};
use std::sync::mpsc;
use std::thread;

use case::Case;
use tally::Tally;

fn main() -> ExitCode {
    match compare() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn compare() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [model, count, first] = &arguments[..] else {
        return Err("usage: stanch-tie MODEL COUNT FIRST_SEED".into());
    };
    let count: usize = count.parse().map_err(|_| format!("`{count}` is not a count"))?;
    let first: u64 = first.parse().map_err(|_| format!("`{first}` is not a seed"))?;

    let mut model = Command::new(model).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let mut questions = BufWriter::new(model.stdin.take().expect("piped"));
    let mut answers = BufReader::new(model.stdout.take().expect("piped")).lines();
    let (sender, receiver) = mpsc::channel();
    let asker = thread::spawn(move || {
        let asked = (first..=u64::MAX).map(Case::new).filter_map(|case| {
            let question = question::ask(&case);
            // The model starts from decoded tables, so it can't be asked about broken ones.
            assert!(question.is_some() || answer::is_refused(&case), "seed {}", case.seed);
            Some((question?, case))
        });
        for (question, case) in asked.take(count) {
            if sender.send(case).is_err() || writeln!(questions, "{question}").is_err() {
                break;
            }
        }
    });

    let mut tally = Tally::default();
    for case in receiver {
        let rust = answer::answer(&case, &mut tally);
        let coq =
            answers.next().ok_or_else(|| format!("the model stopped at seed {}", case.seed))??;
        if !answer::agree(&case, &rust, &coq) {
            let question = question::ask(&case).unwrap_or_default();
            let seed = case.seed;
            return Err(
                format!("seed {seed} differs\n{question}\nRust: {rust}\nCoq:  {coq}").into()
            );
        }
    }
    asker.join().map_err(|_| "a case could not be made")?;
    if !model.wait()?.success() {
        return Err("the model failed".into());
    }
    print!("{tally}");
    Ok(tally.require_coverage()?)
}
