//! The period of a budget, as a policy writes it and as a report says it.

use crate::text::counted;

const UNITS: [(char, &str, u32); 4] =
    [('d', "day", 86_400), ('h', "hour", 3_600), ('m', "minute", 60), ('s', "second", 1)];

/// The seconds in `90s`, `15m`, `12h` or `1d`.
pub fn parse(text: &str) -> Option<u32> {
    let (count, unit) =
        UNITS.iter().find_map(|&(letter, _, unit)| Some((text.strip_suffix(letter)?, unit)))?;
    count.parse::<u32>().ok()?.checked_mul(unit).filter(|&seconds| seconds > 0)
}

/// "a day", "every 90 seconds".
pub fn spoken(seconds: u32) -> String {
    match in_largest_unit(seconds) {
        (1, "hour") => "an hour".into(),
        (1, unit) => format!("a {unit}"),
        (count, unit) => format!("every {}", counted(count.into(), unit)),
    }
}

/// One window of an aligned budget: "aligned day", "aligned period of 90 seconds".
pub fn aligned(seconds: u32) -> String {
    match in_largest_unit(seconds) {
        (1, unit) => format!("aligned {unit}"),
        (count, unit) => format!("aligned period of {}", counted(count.into(), unit)),
    }
}

fn in_largest_unit(seconds: u32) -> (u32, &'static str) {
    let (_, name, unit) =
        UNITS.into_iter().find(|unit| seconds.is_multiple_of(unit.2)).unwrap_or(UNITS[3]);
    (seconds / unit, name)
}
