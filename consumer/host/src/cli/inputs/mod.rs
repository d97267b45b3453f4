//! The values that a run is given: from flags, JSON files and columns of CSV files.

mod bytes;
mod csv;
mod decimal;
mod float;
mod integer;
mod json;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use crate::refusal::{policy_port, ports};
use crate::text::{counted, quoted};
use crate::{Failure, Values, files};
use decimal::Decimal;
use stanch_layers::{Element, Kind, Policy, Port};

#[derive(clap::Args)]
pub struct InputArgs {
    /// Give an input or a state, as `limit=7`, `pin=1,2,3,4`, `key=hex:3132`, `line=text:hello` or `key=@FILE`; may be repeated
    #[arg(long = "input", value_name = "NAME=VALUE", value_parser = assignment)]
    written: Vec<(String, String)>,
    /// Read inputs from a JSON object; `--input` and `--csv` override it
    #[arg(long, value_name = "FILE.json")]
    inputs: Option<PathBuf>,
    /// Read an input from a CSV column, given by its heading or its number; may be repeated
    #[arg(long, value_name = "NAME=FILE[:COLUMN]", value_parser = assignment)]
    csv: Vec<(String, String)>,
    /// Multiply a CSV input's decimals, and round to the nearest value of its type; may be repeated
    #[arg(long, value_name = "NAME=FACTOR", value_parser = scale)]
    scale: Vec<(String, Decimal)>,
    /// Read only these rows of a CSV input's values, counted from 1; may be repeated
    #[arg(long, value_name = "NAME=FIRST-LAST", value_parser = rows)]
    rows: Vec<(String, RangeInclusive<usize>)>,
}

fn assignment(argument: &str) -> Result<(String, String), &'static str> {
    let (name, value) = argument.split_once('=').ok_or("it has no `=`")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

fn scale(argument: &str) -> Result<(String, Decimal), &'static str> {
    let (name, factor) = assignment(argument)?;
    let factor = Decimal::parse(&factor.trim().replace('_', ""), '.').filter(|it| it.is_positive());
    Ok((name, factor.ok_or("the factor must be a positive number, such as 1000 or 0.5")?))
}

fn rows(argument: &str) -> Result<(String, RangeInclusive<usize>), &'static str> {
    let (name, rows) = assignment(argument)?;
    let (first, last) = rows.split_once('-').unwrap_or((&rows, &rows));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if 0 < first && first <= last => Ok((name, first..=last)),
        _ => Err("give the first row and the last, counted from 1, such as 49-96"),
    }
}

impl InputArgs {
    /// Names are held against the policy, whose inputs a bundle need not all use.
    pub fn read(&self, policy: &Policy<'_>) -> Result<Values, Failure> {
        self.check_csv_flag("--scale", &self.scale)?;
        self.check_csv_flag("--rows", &self.rows)?;
        let mut flagged = Values::new();
        for (flags, is_csv) in [(&self.written, false), (&self.csv, true)] {
            for (name, text) in flags {
                let port = find(policy, name, Kind::Input)?;
                let values = if is_csv { self.column(&port, text) } else { list(&port, text) }?;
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

    /// A flag that had no effect would leave values wrong, with nothing to show for it.
    fn check_csv_flag<T>(&self, flag: &str, given: &[(String, T)]) -> Result<(), Failure> {
        for (at, (name, _)) in given.iter().enumerate() {
            let fail = |cause| Failure::mistake(format!("`{flag}` names {}{cause}", quoted(name)));
            if named(&given[..at], name).is_some() {
                return Err(fail(" twice"));
            } else if named(&self.csv, name).is_none() {
                let known = self.csv.iter().map(|(name, _)| name.as_str());
                return Err(fail(", which no `--csv` reads").suggest(name, known));
            }
        }
        Ok(())
    }

    /// `FILE` or `FILE:COLUMN`. Either part may hold a colon, so the file is the first that exists.
    fn column(&self, port: &Port<'_>, text: &str) -> Result<Vec<i64>, Failure> {
        let splits = text.match_indices(':').map(|(at, _)| (&text[..at], Some(&text[at + 1..])));
        let exists = |(path, _): &(&str, _)| *path == "-" || Path::new(path).exists();
        let last =
            text.rsplit_once(':').map_or((text, None), |(path, column)| (path, Some(column)));
        let (path, column) = [(text, None)].into_iter().chain(splits).find(exists).unwrap_or(last);
        let (rows, scale) = (named(&self.rows, port.name), named(&self.scale, port.name).copied());
        if let Some(picked) =
            rows.map(|rows| rows.end() - rows.start() + 1).filter(|&it| it != length(port))
        {
            let failure = wrong_length(port.name, length(port), picked);
            return Err(failure.help("`--rows` counts both the first row and the last"));
        }
        csv::parse(&files::read_text(path.as_ref())?, port, &csv::Request { column, rows, scale })
            .map_err(|failure| failure.in_file(path))
    }
}

fn named<'f, T>(flags: &'f [(String, T)], name: &str) -> Option<&'f T> {
    flags.iter().find(|(known, _)| known == name).map(|(_, value)| value)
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

/// Bytes, or `1,2,3`, or `[1, 2, 3]` as `run` prints it.
fn list(port: &Port<'_>, text: &str) -> Result<Vec<i64>, Failure> {
    if let Some(digits) = text.strip_prefix("hex:") {
        return bytes::from_hex(port, digits);
    } else if let Some(text) = text.strip_prefix("text:") {
        return bytes::from_text(port, text);
    } else if let Some(path) = text.strip_prefix('@') {
        return bytes::from_file(port, path.as_ref());
    }
    let text = text.trim();
    let text = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    let values = text.split(',').enumerate().map(|(at, value)| match port.element {
        // `run` prints an infinity or a NaN in quotes.
        Element::F32 => float::parse(port.name, value.trim().trim_matches('"')),
        _ => typed(port, at, integer::parse(port.name, value)?),
    });
    fitted(port, values.collect::<Result<_, _>>()?)
}

fn length(port: &Port<'_>) -> usize {
    port.size.max(1) as usize
}

/// The value for the index `at`, if the port's type holds it.
fn typed(port: &Port<'_>, at: usize, value: i64) -> Result<i64, Failure> {
    let (element, range) = (port.element, port.element.range());
    if range.contains(&value) {
        return Ok(value);
    }
    let place = if port.size == 0 { port.name.into() } else { format!("{}[{at}]", port.name) };
    let (least, most) = range.into_inner();
    Err(Failure::mistake(format!(
        "{value} for `{place}` does not fit {element}, which holds {least} to {most}"
    )))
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
