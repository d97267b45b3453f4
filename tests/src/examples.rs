//! The files of the examples.

use std::fs;

use serde_json::Value;
use stanch::Policy;
use stanchc::Source;

use crate::binaries::root;
use crate::{Values, harness};

pub fn read(example: &str, file: &str) -> String {
    fs::read_to_string(root().join("examples").join(example).join(file)).unwrap()
}

/// A program, which may import its neighbours.
pub fn source(example: &str, file: &str) -> Source {
    let name = root().join("examples").join(example).join(file);
    Source::new(name.to_str().unwrap(), read(example, file)).with_reader(|path| fs::read(path))
}

pub fn program(example: &str) -> Source {
    source(example, &format!("{example}.stn"))
}

/// What `inputs.json` gives, and the last column of a CSV file for each input that has one.
pub fn inputs(example: &str) -> Values {
    let json: Value = serde_json::from_str(&read(example, "inputs.json")).unwrap();
    let policy = harness::policy(&read(example, "policy.toml"));
    let value = |port: stanch::Port<'_>| {
        let values = match &json[port.name] {
            Value::Null => {
                let csv = fs::read_to_string(
                    root().join("examples").join(example).join(port.name).with_extension("csv"),
                )
                .ok()?;
                csv.lines()
                    .skip(1)
                    .map(|row| row.rsplit(',').next().unwrap().parse().unwrap())
                    .collect()
            }
            Value::Object(form) if form.contains_key("hex") => harness::hex(form["hex"].as_str()?),
            Value::Object(form) => harness::padded(form["text"].as_str()?, port.size as usize),
            Value::Number(number) => vec![number.as_i64()?],
            list => serde_json::from_value(list.clone()).unwrap(),
        };
        Some((port.name.to_owned(), values))
    };
    Policy::decode(&policy).unwrap().interface().ports().filter_map(value).collect()
}
