//! Writes the wearable's recording and its calls again: `cargo run -p stanch-tests --example walk`.

use std::{fs, io};

use stanch_tests::binaries::root;
use stanch_tests::walk::Walk;

fn main() -> io::Result<()> {
    let (walk, folder) = (Walk::example(), root().join("examples/wearable"));
    fs::write(folder.join("walk.csv"), walk.csv())?;
    fs::write(folder.join("calls.jsonl"), walk.calls(1))
}
