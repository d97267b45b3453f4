//! A witness's values with their types, so that they are shown as `stanch run` takes them.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Serialize, Serializer};
use stanch_certificate::Element;
use stanch_host::number;

/// How many values of one array a sentence shows. JSON has them all.
const VALUES: usize = 32;

/// The values of some inputs and states, by name. Any other is zero.
pub type Inputs = BTreeMap<String, Shown>;

/// What a port holds, or what a gate has released.
#[derive(Clone)]
pub struct Shown {
    pub element: Element,
    pub values: Vec<i64>,
}

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let first = self.values.iter().take(VALUES);
        let texts = Vec::from_iter(first.map(|&value| number::to_text(self.element, value)));
        match self.values.len() {
            0 => f.write_str("nothing"),
            1 => f.write_str(&texts[0]),
            2..=VALUES => write!(f, "[{}]", texts.join(", ")),
            _ => write!(f, "[{}, ...]", texts.join(", ")),
        }
    }
}

impl Serialize for Shown {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_seq(self.values.iter().map(|&value| {
            serde_json::from_str::<serde_json::Value>(&number::to_json(self.element, value))
                .expect("a value's text is JSON")
        }))
    }
}
