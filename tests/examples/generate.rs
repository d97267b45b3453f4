//! Prints a generated program: `cargo run -p stanch-tests --example generate -- flow 17`.

use stanch_tests::generator::{Mode, program};

fn main() {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let is_named = |mode: &Mode, name: &str| format!("{mode:?}").eq_ignore_ascii_case(name);
    if let [name, seed] = &args[..]
        && let Some(mode) = Mode::ALL.into_iter().find(|mode| is_named(mode, name))
        && let Ok(seed) = seed.parse()
    {
        print!("{}", program(mode, seed).text);
    } else {
        eprintln!("usage: generate MODE SEED, with a mode among {:?}", Mode::ALL);
        std::process::exit(2);
    }
}
