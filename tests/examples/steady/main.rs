//! The two halves of tests/timing/run that need Rust.
//!
//! - `steady write FOLDER` writes bundles that put secrets through every instruction that may take
//!   them, also inside a `within` block, an app whose calls take secrets, and some that leak.
//! - `steady compare LISTING` reads QEMU's log of several runs, and fails unless they all execute the
//!   same instructions. Where the log has the registers, they must use the same addresses too, and
//!   each predicate in RAM must hold in all of them or in none.

mod bundles;
mod trace;

use std::path::Path;
use std::process::ExitCode;

use bundles::write;
use trace::compare;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [task, path] = &arguments[..] else {
        panic!("usage: steady write FOLDER | compare LISTING")
    };
    if task == "write" {
        write(Path::new(path));
        return ExitCode::SUCCESS;
    }
    let verdict = compare(&std::fs::read_to_string(path).unwrap());
    let (Ok(text) | Err(text)) = &verdict;
    println!("{text}");
    ExitCode::from(u8::from(verdict.is_err()))
}
