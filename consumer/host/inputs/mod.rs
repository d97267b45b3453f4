//! The values that a run is given: from flags, JSON files and columns of CSV files.

mod csv;
mod integer;
mod json;

use std::path::{Path, PathBuf};

use super::refusal::{policy_port, ports};
use super::text::{counted, quoted};
use super::{Failure, Values, files};
use crate::{Kind, Policy, Port};

#[derive(clap::Args)]
pub struct InputArgs {
    /// Give an input or a state, such as `limit=7` or `pin=1,2,3,4`; may be repeated
    #[arg(long = "input", value_name = "NAME=VALUE", value_parser = assignment)]
    written: Vec<(String, String)>,
    /// Read inputs from a JSON object; `--input` and `--csv` override it
    #[arg(long, value_name = "FILE.json")]
    inputs: Option<PathBuf>,
    /// Read an input from a CSV column, given by its heading or its number; may be repeated
    #[arg(long, value_name = "NAME=FILE[:COLUMN]", value_parser = assignment)]
    csv: Vec<(String, String)>,
}

fn assignment(argument: &str) -> Result<(String, String), &'static str> {
    let (name, value) = argument.split_once('=').ok_or("it has no `=`")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

impl InputArgs {
    /// Names are held against the policy, whose inputs a bundle need not all use.
    pub fn read(&self, policy: &Policy<'_>) -> Result<Values, Failure> {
        type Reader = fn(&Port<'_>, &str) -> Result<Vec<i64>, Failure>;
        let mut flagged = Values::new();
        for (flags, read) in [(&self.written, list as Reader), (&self.csv, column)] {
            for (name, text) in flags {
                let values = read(&find(policy, name, Kind::Input)?, text)?;
                if flagged.insert(name.clone(), values).is_some() {
                    return Err(given_twice(name));
                }
            }
        }
        let mut values = match &self.inputs {
            Some(path) => read_json(path, policy, Kind::Input)?,
            None => Values::new(),
        };
        values.extend(flagged);
        Ok(values)
    }
}

/// The saved states, or none if there is no file yet.
pub fn read_state(path: &Path, policy: &Policy<'_>) -> Result<Values, Failure> {
    match path.try_exists().map_err(|cause| files::cannot("read", path, cause))? {
        true => read_json(path, policy, Kind::State),
        false => Ok(Values::new()),
    }
}

fn read_json(path: &Path, policy: &Policy<'_>, kind: Kind) -> Result<Values, Failure> {
    json::parse(&files::read_text(path)?, |name| find(policy, name, kind))
        .map_err(|failure| failure.in_file(path))
}

/// The port of this kind and name. A state is an input too.
fn find<'a>(policy: &Policy<'a>, name: &str, kind: Kind) -> Result<Port<'a>, Failure> {
    let fits = |port: &Port<'_>| port.kind == kind || port.kind == Kind::State;
    match policy_port(policy, name) {
        Some(port) if fits(&port) => Ok(port),
        Some(port) => {
            let (found, wanted) = (port.kind.name(), kind.name());
            Err(Failure::mistake(format!("{found} `{name}` is no {wanted}")))
        }
        None => Err(Failure::mistake(format!("there is no {} {}", kind.name(), quoted(name)))
            .suggest(name, ports(policy).filter(fits).map(|port| port.name))),
    }
}

/// `1,2,3`, or `[1, 2, 3]` as `run` prints it.
fn list(port: &Port<'_>, text: &str) -> Result<Vec<i64>, Failure> {
    let text = text.trim();
    let text = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    let values = text.split(',').map(|value| integer::parse(port.name, value));
    fitted(port, values.collect::<Result<_, _>>()?)
}

/// `FILE` or `FILE:COLUMN`. Either part may hold a colon, so the file is the first that exists.
fn column(port: &Port<'_>, text: &str) -> Result<Vec<i64>, Failure> {
    let splits = text.match_indices(':').map(|(at, _)| (&text[..at], Some(&text[at + 1..])));
    let exists = |(path, _): &(&str, _)| *path == "-" || Path::new(path).exists();
    let last = text.rsplit_once(':').map_or((text, None), |(path, column)| (path, Some(column)));
    let (path, column) = [(text, None)].into_iter().chain(splits).find(exists).unwrap_or(last);
    csv::parse(&files::read_text(path.as_ref())?, port, column)
        .map_err(|failure| failure.in_file(path))
}

fn length(port: &Port<'_>) -> usize {
    port.size.max(1) as usize
}

fn fitted(port: &Port<'_>, values: Vec<i64>) -> Result<Vec<i64>, Failure> {
    match values.len() {
        found if found == length(port) => Ok(values),
        found => Err(wrong_length(port.name, length(port), found)),
    }
}

pub fn wrong_length(name: &str, wanted: usize, found: usize) -> Failure {
    let wanted = counted(wanted as u64, "value");
    Failure::mistake(format!("`{name}` takes {wanted}, and is given {found}"))
}

fn given_twice(name: &str) -> Failure {
    Failure::mistake(format!("`{name}` is given twice"))
}
