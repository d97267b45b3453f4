//! What `--stats` tells of the runs.

use std::collections::BTreeMap;

use stanch_layers::Verified;

use crate::text::counted;

#[derive(Default)]
pub struct Stats<'s> {
    pub runs: u64,
    pub traps: u64,
    /// A plain run has no entry.
    by_entry: BTreeMap<Option<&'s str>, Fuel>,
}

#[derive(Default)]
struct Fuel {
    runs: u64,
    most: u64,
    total: u128,
}

impl<'s> Stats<'s> {
    pub fn add(&mut self, entry: Option<&'s str>, fuel: u64, has_trapped: bool) {
        self.runs += 1;
        self.traps += u64::from(has_trapped);
        let used = self.by_entry.entry(entry).or_default();
        used.runs += 1;
        used.most = used.most.max(fuel);
        used.total += u128::from(fuel);
    }

    pub fn text(&self, verified: &Verified<'_>) -> String {
        let allowed = verified.fuel();
        let mut text = String::new();
        for (entry, &Fuel { runs, most, total }) in &self.by_entry {
            text += &match entry {
                None => format!("fuel: {most} of {allowed}\n"),
                Some(entry) => {
                    let calls = counted(runs, "call");
                    format!(
                        "fuel of {entry}: at most {most} of {allowed}, and {total} in {calls}\n"
                    )
                }
            };
        }
        text + &format!("memory: {} bytes", verified.report().memory())
    }
}
