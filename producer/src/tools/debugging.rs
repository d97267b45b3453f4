//! Tests, and the replay of a run, both in the interpreter.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use stanch_host::text::printable;

use super::interpreter::{Event, Interpreter, Trap};
use crate::driver;
use crate::front::resolve::{self, Purpose, Resolved};
use crate::front::{imports, wasm};
use crate::ir::diagnostic::{Diagnostic, Errors};
use crate::ir::source::{Files, Source};
use crate::ir::tree::{ProcId, StmtKind};

/// Calls shown for one trap.
const CALLS: usize = 16;

/// A line for the author, with its place.
pub enum Remark {
    Debug(String),
    Warning(String),
}

/// A trap in words.
pub struct Stop {
    pub place: String,
    pub cause: String,
    /// A line for each call under way, innermost first.
    pub calls: Vec<String>,
    pub is_out_of_fuel: bool,
}

/// Runs a program on the inputs that its bundle was given, if there is anything to learn from that.
pub fn replay(
    source: &Source,
    inputs: &BTreeMap<String, Vec<i64>>,
    fuel: u64,
    has_trapped: bool,
    mut tell: impl FnMut(Remark) + Send,
) -> Result<Option<Stop>, Errors> {
    driver::run(source, |files| {
        let resolved = resolve::resolve(&imports::load(files).whole()?, Purpose::Debug).whole()?;
        let has_debug =
            resolved.program.has_statement(|stmt| matches!(stmt.kind, StmtKind::Debug { .. }));
        let is_telling = has_trapped || has_debug || !resolved.program.gates.is_empty();
        resolved
            .main
            .filter(|_| is_telling)
            .map_or(Ok(None), |main| run(&resolved, main, inputs, fuel, files, &mut tell))
    })
}

/// Runs each test of a file and of the modules that it imports, from a fresh start. `ended` is given
/// each one's name, and why it failed.
pub fn test(
    source: &Source,
    fuel: u64,
    mut tell: impl FnMut(Remark) + Send,
    mut ended: impl FnMut(&str, Option<Stop>) + Send,
) -> Result<(), Errors> {
    driver::run(source, |files| {
        let resolved = resolve::resolve(&imports::load(files).whole()?, Purpose::Debug).whole()?;
        for &test in &resolved.tests {
            let stop = run(&resolved, test, &BTreeMap::new(), fuel, files, &mut tell)?;
            ended(&printable(&resolved.program.procs[test].name), stop);
        }
        Ok(())
    })
}

fn run(
    resolved: &Resolved,
    entry: ProcId,
    inputs: &BTreeMap<String, Vec<i64>>,
    fuel: u64,
    files: &mut Files,
    tell: &mut dyn FnMut(Remark),
) -> Result<Option<Stop>, Vec<Diagnostic>> {
    let program = match resolved.libraries.is_empty() {
        true => {
            let mut program = resolved.program.clone();
            program.keep_reached(entry);
            program
        }
        false => wasm::Linker::new(resolved, entry, files)?.link(None).0,
    };
    let mut places = FxHashMap::default();
    let mut watch = |span, event| {
        let place: &String = places.entry(span).or_insert_with(|| files.place(span));
        let written = files[span.file].text().get(span.range()).unwrap_or_default();
        let written = printable(&written.split_whitespace().collect::<Vec<_>>().join(" "));
        tell(match event {
            Event::Debug(_) if written.starts_with('"') => {
                Remark::Debug(format!("{place}: {written}"))
            }
            Event::Debug(value) => Remark::Debug(format!("{place}: {written} = {value}")),
            Event::Cut(words) => Remark::Warning(format!("{place}: {words}")),
        })
    };
    let mut interpreter = Interpreter::new(&program, fuel, &mut watch);
    for (port, _) in program.ports().into_iter().filter(|(_, kind)| kind.is_input()) {
        inputs
            .get(&program[port].name)
            .into_iter()
            .for_each(|values| interpreter.give(port, values));
    }
    let Err(trap) = interpreter.run() else { return Ok(None) };
    let Trap { mut span, cause, mut calls, is_out_of_fuel } = *trap;
    let hidden = calls.drain(CALLS.min(calls.len())..).count();
    files.name_places(calls.iter_mut().map(|(_, span)| span).chain([&mut span]));
    let line = |(name, call): &(String, _)| {
        format!("in `{}`, called at {}", printable(name), files.place(*call))
    };
    let calls = calls
        .iter()
        .map(line)
        .chain((hidden > 0).then(|| format!("and {hidden} more calls")))
        .collect();
    Ok(Some(Stop { place: files.place(span), cause: printable(&cause), calls, is_out_of_fuel }))
}
