//! The calls of `--calls`: a JSON object on each line.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use serde_json::value::RawValue;
use stanch_layers::Kind;

use super::Call;
use super::lines::Lines;
use crate::cli::inputs::json::{self, Members};
use crate::cli::inputs::{Ports, given_twice};
use crate::cli::progress::Progress;
use crate::files::{self, Opened};
use crate::text::quoted;
use crate::{Failure, Values};

const KEYS: [&str; 3] = ["call", "inputs", "now"];
const EXAMPLE: &str =
    "write each call on a line of its own, as `{\"call\": \"tick\", \"inputs\": {\"x\": 1}}`";

pub struct CallsFile<'p> {
    ports: &'p Ports<'p>,
    lines: Lines,
    /// The calls in a file that has been checked. A stream has no such number.
    pub total: Option<u64>,
}

impl<'p> CallsFile<'p> {
    /// A regular file is read through once, so that a bad line is found before any call runs.
    pub fn open(path: &Path, ports: &'p Ports<'p>) -> Result<CallsFile<'p>, Failure> {
        let reading = |source, total| CallsFile { ports, lines: Lines::new(path, source), total };
        let file = match files::open(path)? {
            Opened::Stream(stream) => return Ok(reading(stream, None)),
            Opened::Regular(file) => file,
        };
        // What is added to the file meanwhile has not been checked, and is not read.
        let cannot_read = |cause| files::cannot("read", path, cause);
        let size = file.metadata().map_err(cannot_read)?.len();
        let total = reading(from_start(&file, size).map_err(cannot_read)?, None).check(size)?;
        if total == 0 {
            return Err(Failure::mistake("it is empty").in_file(path).help(EXAMPLE));
        }
        Ok(reading(from_start(&file, size).map_err(cannot_read)?, Some(total)))
    }

    /// Counts the calls.
    fn check(mut self, size: u64) -> Result<u64, Failure> {
        let mut progress = Progress::new(true);
        let mut count = 0;
        while self.next(|| Ok(()))?.is_some() {
            count += 1;
            progress.show(self.lines.bytes_read, Some(size), "bytes of calls checked");
        }
        Ok(count)
    }

    pub fn next(
        &mut self,
        mut before_waiting: impl FnMut() -> Result<(), Failure>,
    ) -> Result<Option<Call<'p>>, Failure> {
        let is_stream = self.total.is_none();
        let mut before_reading = || if is_stream { before_waiting() } else { Ok(()) };
        while let Some(line) = self.lines.next(&mut before_reading)? {
            if !line.trim().is_empty() {
                return self.parse(&line).map(Some).map_err(|failure| self.lines.place(failure));
            }
        }
        Ok(None)
    }

    fn parse(&self, line: &str) -> Result<Call<'p>, Failure> {
        let Members(members) = json::object(line, EXAMPLE).map_err(with_example)?;
        let mut call = Call { line: Some(self.lines.number), ..Call::default() };
        let mut keys = Vec::new();
        for (raw_key, value) in members {
            let (at_key, at_value) = (json::at(line, raw_key), json::at(line, value));
            let key = json::string(raw_key).unwrap_or_default();
            match key.as_str() {
                _ if keys.contains(&key) => return Err(at_key(given_twice(&key))),
                "call" => call.entry = Some(self.entry(value).map_err(at_value)?),
                // Writers of JSON give a field that is absent as `null`.
                "inputs" | "now" if value.get() == "null" => {}
                "inputs" => call.inputs = self.inputs(line, value)?,
                "now" => call.now = Some(time(value).map_err(at_value)?),
                _ => return Err(at_key(self.unknown_key(&key))),
            }
            keys.push(key);
        }
        if call.entry.is_none() {
            return Err(Failure::mistake("this line has no `call`").help(EXAMPLE));
        }
        Ok(call)
    }

    fn entry(&self, value: &RawValue) -> Result<&'p str, Failure> {
        match json::string(value) {
            Some(name) => self.ports.entry(&name),
            None => Err(Failure::mistake("`call` must be the name of an entry, in quotes")),
        }
    }

    /// A state is refused, since a line that set one could reset a retry counter unnoticed.
    fn inputs(&self, line: &str, value: &RawValue) -> Result<Values, Failure> {
        let Some(members) = Members::of(value) else {
            let failure = Failure::mistake("`inputs` must be an object").help(EXAMPLE);
            return Err(json::at(line, value)(failure));
        };
        json::values(line, members, |name| match self.ports.find(name, Kind::Input)? {
            port if port.kind == Kind::State => {
                Err(Failure::mistake(format!("`{name}` is a state, which no call is given"))
                    .help("`--state` or `--input` gives the value that it starts from"))
            }
            port => Ok(port),
        })
    }

    fn unknown_key(&self, key: &str) -> Failure {
        let failure = Failure::mistake(format!("a call has no field {}", quoted(key)));
        match self.ports.find(key, Kind::Input) {
            Ok(_) => failure.help(format!("an input goes inside `\"inputs\": {{\"{key}\": ..}}`")),
            Err(_) => failure.suggest(key, KEYS),
        }
    }
}

fn from_start(file: &File, size: u64) -> std::io::Result<Box<dyn Read + Send>> {
    let mut file = file.try_clone()?;
    file.rewind()?;
    Ok(Box::new(file.take(size)))
}

/// An object that is spread over lines, or that shares its line, is JSON to its author.
fn with_example(failure: Failure) -> Failure {
    if failure.advice().is_some() { failure } else { failure.help(EXAMPLE) }
}

fn time(value: &RawValue) -> Result<u64, Failure> {
    let text = json::string(value).unwrap_or_else(|| json::whole(value.get()).to_owned());
    text.parse().map_err(|_| {
        Failure::mistake(format!("{} for `now` is not a whole number of seconds", quoted(&text)))
    })
}
