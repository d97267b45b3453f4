//! A bundle's states between its runs, and the file that keeps them between commands.

use std::path::Path;

use stanch_layers::{Kind, Machine, Verified};

use super::Values;
use super::json::{Bytes, Printer};
use crate::cli::inputs::{self, Ports};
use crate::files::{self, Access};
use crate::text::{counted, printable};
use crate::{Failure, Turn, terminal};

pub struct States<'s> {
    /// Every state of the bundle, at the length that the bundle gives it.
    values: Values,
    printer: Printer<'s>,
    file: Option<Turn>,
    /// Whether a run has finished since the last save.
    is_unsaved: bool,
    /// What this command last wrote.
    saved: Option<String>,
}

impl<'s> States<'s> {
    /// A state is what the flags give, else what the file holds, else zero.
    pub fn read(
        verified: &'s Verified<'s>,
        ports: &Ports<'_>,
        file: Option<Turn>,
        mut given: Values,
    ) -> Result<States<'s>, Failure> {
        let path = file.as_ref().map(Turn::path);
        let mut stored = match path {
            Some(path) => inputs::read_state(path, ports)?,
            None => Values::new(),
        };
        let mut values = Values::new();
        for port in verified.bundle().ports().filter(|port| port.kind == Kind::State) {
            let (name, length) = (port.name, port.size.max(1) as usize);
            let state = match (given.remove(name), stored.remove(name)) {
                (Some(given), Some(_)) => {
                    warn(path, &format!("an input overrides the saved state `{name}`"));
                    resized(name, given, length, None)
                }
                (Some(given), None) => resized(name, given, length, None),
                (None, stored) => resized(name, stored.unwrap_or_default(), length, path),
            };
            values.insert(name.to_owned(), state);
        }
        let printer = Printer::new(verified, |kind| kind == Kind::State, Bytes::List);
        Ok(States { values, printer, file, is_unsaved: false, saved: None })
    }

    pub fn values(&self) -> &Values {
        &self.values
    }

    /// Takes them from a run that has finished.
    pub fn update(&mut self, machine: &Machine<'_>) {
        for (name, values) in &mut self.values {
            values.clear();
            values.extend(machine.values(name).expect("the run has finished"));
        }
        self.is_unsaved = true;
    }

    /// Replaces the file, unless that would only repeat the last save.
    pub fn save(&mut self) -> Result<(), Failure> {
        let (Some(file), true) = (&self.file, self.is_unsaved) else { return Ok(()) };
        let text = self.printer.line(|name| Some(self.values.get(name)?.iter().copied()));
        if text.len() as u64 > files::TEXT_BYTES {
            let message = format!("the states take more than {} bytes as text", files::TEXT_BYTES);
            return Err(Failure::mistake(message).in_file(file.path()));
        } else if self.saved.as_ref() != Some(&text) {
            file.write(text.as_bytes(), Access::OwnerOnly)?;
        }
        self.saved = Some(text);
        self.is_unsaved = false;
        Ok(())
    }
}

/// Only a state that is missing, or that has `max_len`, comes here at another length.
fn resized(name: &str, mut values: Vec<i64>, length: usize, file: Option<&Path>) -> Vec<i64> {
    let lost = values.iter().skip(length).filter(|&&value| value != 0).count();
    if lost > 0 {
        let (found, lost) = (values.len(), counted(lost as u64, "value"));
        warn(
            file,
            &format!(
                "the state `{name}` is cut from {found} values to the bundle's {length}, and loses {lost} other than zero"
            ),
        );
    }
    values.resize(length, 0);
    values
}

fn warn(file: Option<&Path>, message: &str) {
    match file {
        Some(file) => {
            terminal::warn(format_args!("{}: {message}", printable(&file.to_string_lossy())))
        }
        None => terminal::warn(message),
    }
}
