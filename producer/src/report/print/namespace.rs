//! Names that are legal in source, and all differ.

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::limits::NAME;

#[derive(Default)]
pub struct Namespace {
    taken: FxHashSet<String>,
    /// The last number tried after each stem.
    numbers: FxHashMap<String, u32>,
}

impl Namespace {
    pub fn reserve(&mut self, name: &str) {
        self.taken.insert(name.to_owned());
    }

    /// `stem`, or else `stem_2`, `stem_3` and so on.
    pub fn fresh(&mut self, stem: &str) -> String {
        self.fresh_beside(stem, &Namespace::default())
    }

    /// The same, and unlike every name of `outer`.
    pub fn fresh_beside(&mut self, stem: &str, outer: &Namespace) -> String {
        let room = NAME as usize - "_4294967295".len();
        let legal = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
        let stem: String = stem.chars().take(room).map(legal).collect();
        let number = self.numbers.entry(stem.clone()).or_default();
        loop {
            *number += 1;
            let name = if *number == 1 { stem.clone() } else { format!("{stem}_{number}") };
            if !outer.taken.contains(&name) && self.taken.insert(name.clone()) {
                return name;
            }
        }
    }
}
