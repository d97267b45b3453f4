//! The values that a run is given: from flags, JSON files, columns of CSV files and WAV files.

mod bytes;
mod csv;
mod decimal;
mod float;
mod integer;
pub mod json;
mod ports;
mod recording;
mod wav;

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use crate::text::{counted, quoted};
use crate::{Failure, Values, files};
use decimal::Decimal;
pub use ports::Ports;
pub use recording::Recording;
use recording::{Format, Request};
use stanch_layers::{Element, Kind, Port};

#[derive(clap::Args)]
pub struct InputArgs {
    /// Give an input or a state, as `limit=7`, `pin=1,2,3,4`, `key=hex:3132`, `line=text:hello`, `key=@FILE` or `sound=wav:FILE[:CHANNEL]`; may be repeated
    #[arg(long = "input", value_name = "NAME=VALUE", value_parser = assignment)]
    written: Vec<(String, String)>,
    /// Read inputs from a JSON object; `--input` and `--csv` override it
    #[arg(long, value_name = "FILE.json")]
    inputs: Option<PathBuf>,
    /// Read an input from a CSV column, given by its heading or its number; may be repeated
    #[arg(long, value_name = "NAME=FILE[:COLUMN]", value_parser = assignment)]
    csv: Vec<(String, String)>,
    /// Multiply the values of a CSV or WAV input, and round to the nearest value of its type; may be repeated
    #[arg(long, value_name = "NAME=FACTOR", value_parser = scale)]
    scale: Vec<(String, Decimal)>,
    /// Read only these rows of a CSV input's values, or samples of a WAV input, counted from 1; may be repeated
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

/// What the flags give.
#[derive(Default)]
pub struct Given<'p> {
    /// The inputs of every call.
    pub inputs: Values,
    /// The states that the first call starts from.
    pub states: Values,
    /// Under `--windows`, the inputs that CSV columns and WAV files give.
    pub recordings: Vec<Recording<'p>>,
}

impl InputArgs {
    pub fn read<'p>(&self, ports: &Ports<'p>, has_windows: bool) -> Result<Given<'p>, Failure> {
        self.check_recording_flag("--scale", &self.scale)?;
        self.check_recording_flag("--rows", &self.rows)?;
        let mut given = Given::default();
        let mut flagged = Values::new();
        let mut names = BTreeSet::new();
        for (name, source) in self.sources() {
            let port = ports.find(name, Kind::Input)?;
            if !names.insert(name) {
                return Err(given_twice(name));
            }
            let values = match source {
                Source::Written(text) => list(&port, text)?,
                Source::Recorded(format, text) if has_windows && port.kind == Kind::Input => {
                    given.recordings.push(self.recording(port, format, text, None)?);
                    continue;
                }
                Source::Recorded(format, text) => {
                    let wanted = if port.is_max_len { None } else { Some(length(&port)) };
                    self.recording(port, format, text, wanted)?.all()?
                }
            };
            flagged.insert(name.to_owned(), values);
        }
        let mut values = match &self.inputs {
            Some(path) => read_json(path, ports, Kind::Input)?,
            None => Values::new(),
        };
        values.extend(flagged);
        for (name, values) in values {
            let port = ports.find(&name, Kind::Input)?;
            within_max_len(&port, values.len() as u64)?;
            match port.kind {
                Kind::State => given.states.insert(name, values),
                _ => given.inputs.insert(name, values),
            };
        }
        Ok(given)
    }

    /// What each `--input` and `--csv` names, and where its values come from.
    fn sources(&self) -> impl Iterator<Item = (&str, Source<'_>)> {
        let written = self.written.iter().map(|(name, text)| match text.strip_prefix("wav:") {
            Some(file) => (name.as_str(), Source::Recorded(Format::Wav, file)),
            None => (name.as_str(), Source::Written(text)),
        });
        let columns = self.csv.iter();
        written
            .chain(columns.map(|(name, file)| (name.as_str(), Source::Recorded(Format::Csv, file))))
    }

    /// A flag that had no effect would leave values wrong, with nothing to show for it.
    fn check_recording_flag<T>(&self, flag: &str, given: &[(String, T)]) -> Result<(), Failure> {
        let recorded = self.sources().filter(|(_, source)| matches!(source, Source::Recorded(..)));
        let recorded: Vec<&str> = recorded.map(|(name, _)| name).collect();
        for (at, (name, _)) in given.iter().enumerate() {
            let fail = |cause| Failure::mistake(format!("`{flag}` names {}{cause}", quoted(name)));
            if named(&given[..at], name).is_some() {
                return Err(fail(" twice"));
            } else if !recorded.contains(&name.as_str()) {
                return Err(fail(", which no `--csv` reads, and no `wav:`").suggest(name, recorded));
            }
        }
        Ok(())
    }

    /// `text` is `FILE` or `FILE:PART`. Either may hold a colon, so the file is the first that exists.
    fn recording<'p>(
        &self,
        port: Port<'p>,
        format: Format,
        text: &str,
        length: Option<usize>,
    ) -> Result<Recording<'p>, Failure> {
        let splits = text.match_indices(':').map(|(at, _)| (&text[..at], Some(&text[at + 1..])));
        let exists = |(path, _): &(&str, _)| *path == "-" || Path::new(path).exists();
        let last = text.rsplit_once(':').map_or((text, None), |(path, part)| (path, Some(part)));
        let (path, part) = [(text, None)].into_iter().chain(splits).find(exists).unwrap_or(last);
        if path.is_empty() {
            return Err(Failure::mistake(format!("`{}` is given no file's name", port.name)));
        }
        let (rows, scale) = (named(&self.rows, port.name), named(&self.scale, port.name).copied());
        Recording::open(port, format, path.as_ref(), &Request { part, rows, scale, length })
    }
}

/// The text after a flag's `NAME=`.
enum Source<'a> {
    Written(&'a str),
    Recorded(Format, &'a str),
}

fn named<'f, T>(flags: &'f [(String, T)], name: &str) -> Option<&'f T> {
    flags.iter().find(|(known, _)| known == name).map(|(_, value)| value)
}

/// The saved states, or none if there is no file yet.
pub fn read_state(path: &Path, ports: &Ports<'_>) -> Result<Values, Failure> {
    match path.try_exists().map_err(|cause| files::cannot("read", path, cause))? {
        true => read_json(path, ports, Kind::State),
        false => Ok(Values::new()),
    }
}

fn read_json(path: &Path, ports: &Ports<'_>, kind: Kind) -> Result<Values, Failure> {
    json::parse(&files::read_text(path)?, |name| ports.find(name, kind))
        .map_err(|failure| failure.in_file(path))
}

/// Bytes, or `1,2,3`, or `[1, 2, 3]` as `run` prints it.
fn list(port: &Port<'_>, text: &str) -> Result<Vec<i64>, Failure> {
    if let Some(digits) = text.strip_prefix("hex:") {
        return bytes::from_hex(port, digits);
    } else if let Some(text) = text.strip_prefix("text:") {
        return bytes::from_text(port, text);
    } else if let Some(path) = text.strip_prefix('@') {
        return bytes::from_file(port, path.as_ref());
    } else if text.to_ascii_lowercase().ends_with(".wav") {
        return Err(Failure::mistake(format!(
            "{} for `{}` is not a number",
            quoted(text),
            port.name
        ))
        .help(format!("to read its samples, give `--input {}=wav:FILE`", port.name)));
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

/// A state with `max_len` takes any number of values. The run pads or cuts them for its bundle.
fn fitted(port: &Port<'_>, values: Vec<i64>) -> Result<Vec<i64>, Failure> {
    match values.len() {
        found if found == length(port) || port.is_max_len => Ok(values),
        found => Err(wrong_length(port.name, length(port), found)),
    }
}

/// What was stored may be longer, since the policy may have changed. What a flag gives may not.
fn within_max_len(port: &Port<'_>, found: u64) -> Result<(), Failure> {
    let (name, most) = (port.name, length(port) as u64);
    if found > most {
        let most = counted(most, "value");
        return Err(Failure::mistake(format!("`{name}` takes up to {most}, and is given {found}")));
    }
    Ok(())
}

fn wrong_length(name: &str, wanted: usize, found: usize) -> Failure {
    let wanted = counted(wanted as u64, "value");
    Failure::mistake(format!("`{name}` takes {wanted}, and is given {found}"))
}

pub fn given_twice(name: &str) -> Failure {
    Failure::mistake(format!("`{name}` is given twice"))
}
