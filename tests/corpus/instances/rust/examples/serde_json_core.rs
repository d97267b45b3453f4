//! Reads a report, changes it, and writes it again.

#![no_std]

use instances::{Bytes, Kept};
use serde::{Deserialize, Serialize};

#[derive(Deserialize, Serialize)]
struct Report<'t> {
    name: &'t str,
    values: [f32; 3],
    place: Option<Place>,
    #[serde(default)]
    total: f32,
}

#[derive(Deserialize, Serialize)]
struct Place {
    floor: i32,
    indoors: bool,
}

static TOTAL: Kept<f32> = Kept::EMPTY;

#[unsafe(no_mangle)]
extern "C" fn init() {
    TOTAL.set(0.5);
}

#[unsafe(no_mangle)]
extern "C" fn step(input: &Bytes, length: i32, output: &mut Bytes) -> i32 {
    let parsed = serde_json_core::from_slice::<Report<'_>>(&input[..length as usize]);
    let Ok((mut report, _)) = parsed else { return -1 };
    let mut total = TOTAL.get();
    *total += report.values.iter().sum::<f32>();
    report.total = *total;
    serde_json_core::to_slice(&report, output).map_or(-2, |size| size as i32)
}
