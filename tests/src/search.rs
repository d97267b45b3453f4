//! Tries a property on generated programs, and shrinks the first on which it fails.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::generator::{self, Mode};
use crate::shrink::shrink;

/// How a property failed. Shrinking keeps the `kind`, so that it stays on one bug.
#[derive(Debug)]
pub struct Failure {
    pub kind: &'static str,
    pub detail: String,
}

/// How many times the property's premise held, so that a test can show that it is not vacuous.
pub type Outcome = Result<usize, Failure>;

pub fn require(
    holds: bool,
    kind: &'static str,
    detail: impl FnOnce() -> String,
) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(Failure { kind, detail: detail() }) }
}

/// The first `quick` seeds, unless `STANCH_SEEDS` gives a count or a range such as `500..600`.
pub fn seeds(quick: u64) -> Range<u64> {
    let Ok(wanted) = std::env::var("STANCH_SEEDS") else { return 0..quick };
    let (start, end) = wanted.split_once("..").unwrap_or(("0", &wanted));
    let number = |text: &str| text.parse().expect("STANCH_SEEDS must be a count or a range");
    number(start)..number(end)
}

/// Tries `property` on a program for each seed, and requires that its premise held for at least
/// `percent` of them.
pub fn check(mode: Mode, quick: u64, percent: usize, property: impl Fn(&str, u64) -> Outcome) {
    print!("{mode:?}: ");
    check_each(|seed| generator::program(mode, seed).text, quick, percent, property);
}

/// [`check`] on programs from any generator.
pub fn check_each(
    generate: impl Fn(u64) -> String,
    quick: u64,
    percent: usize,
    property: impl Fn(&str, u64) -> Outcome,
) {
    let (mut programs, mut cases) = (0, 0);
    for seed in seeds(quick) {
        let count = check_one(&generate(seed), seed, &property);
        (programs, cases) = (programs + usize::from(count > 0), cases + count);
    }
    let tried = seeds(quick).count();
    println!("{cases} cases from {programs} of {tried} programs");
    assert!(tried < 20 || programs * 100 >= tried * percent, "too few programs tested anything");
}

/// Tries `property` on one program, and gives its count.
pub fn check_one(text: &str, seed: u64, property: impl Fn(&str, u64) -> Outcome) -> usize {
    let attempt = |text: &str| {
        catch_unwind(AssertUnwindSafe(|| property(text, seed)))
            .unwrap_or_else(|_| Err(Failure { kind: "panic", detail: String::new() }))
    };
    attempt(text).unwrap_or_else(|first| {
        let small = shrink(text, |text| attempt(text).is_err_and(|next| next.kind == first.kind));
        let Failure { kind, detail } = attempt(&small).err().unwrap_or(first);
        panic!("seed {seed}: {kind}\n{detail}\n\n{small}")
    })
}
