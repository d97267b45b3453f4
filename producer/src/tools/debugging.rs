//! Tests, and the replay of a run, both in the interpreter.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use stanch_host::text::printable;

use crate::analysis::budget::Budget;
use crate::analysis::interpreter::{self, Call, Event, Memory, Observer, Trap};
use crate::driver;
use crate::flow::recursion;
use crate::front::resolve::{self, Purpose, Resolved};
use crate::front::{imports, wasm};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::{Files, Source, Span};
use crate::ir::tree::{ProcId, Program, StmtKind};
use crate::link;
use crate::report::Errors;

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
    /// What to try.
    pub advice: Vec<String>,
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
        let loaded = load(files)?;
        let resolved = &loaded.resolved;
        let has_debug =
            resolved.program.has_statement(|stmt| matches!(stmt.kind, StmtKind::Debug { .. }));
        let is_telling = has_trapped || has_debug || !resolved.program.gates.is_empty();
        match resolved.main {
            Some(main) if is_telling => run(&loaded, main, inputs, fuel, files, &mut tell),
            _ => Ok(None),
        }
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
        let loaded = load(files)?;
        let resolved = &loaded.resolved;
        for &test in &resolved.tests {
            let stop = run(&loaded, test, &BTreeMap::new(), fuel, files, &mut tell)?;
            ended(&printable(&resolved.program.procs[test].name), stop);
        }
        Ok(())
    })
}

/// A program without recursion, as the interpreter needs it.
struct Loaded {
    resolved: Resolved,
    /// The calls that trap past a `depth`.
    bounded_calls: Vec<Span>,
}

fn load(files: &mut Files) -> Result<Loaded, Vec<Diagnostic>> {
    let mut resolved = resolve::resolve(&imports::load(files).whole()?, Purpose::Debug).whole()?;
    let bounded_calls = recursion::remove(&mut resolved.program)?;
    Ok(Loaded { resolved, bounded_calls })
}

fn run(
    Loaded { resolved, bounded_calls }: &Loaded,
    entry: ProcId,
    inputs: &BTreeMap<String, Vec<i64>>,
    fuel: u64,
    files: &mut Files,
    tell: &mut dyn FnMut(Remark),
) -> Result<Option<Stop>, Vec<Diagnostic>> {
    let link::Linked { program, remarks, .. } =
        link::for_running(wasm::Libraries::analyse(resolved, entry, files)?)?;
    let mut memory = Memory::new(&program);
    for (port, kind) in program.ports() {
        if kind.is_input()
            && let Some(values) = inputs.get(&program[port].name)
        {
            for (index, &value) in values.iter().enumerate() {
                memory.set(port, index, value);
            }
        }
    }
    let mut narrator = Narrator { files, tell, places: FxHashMap::default() };
    let outcome = interpreter::run(&mut memory, &mut Budget::new(fuel), &mut narrator);
    let Err(mut trap) = outcome else { return Ok(None) };
    let mut advice = Vec::new();
    if trap.is_out_of_fuel {
        advice.push("if the code is right, raise the fuel with `--fuel`".to_owned());
    } else if bounded_calls.iter().chain(&remarks.bounded_calls).any(|&call| call == trap.span) {
        trap.cause = "this call nests deeper than `depth` allows, so raise `depth`".into();
    } else {
        let own = remarks.advice.into_iter().filter(|(library, _)| *library == trap.span.file);
        advice.extend(own.map(|(_, words)| words));
    }
    Ok(Some(Stop { advice, ..describe(*trap, &program, files) }))
}

/// Puts the events of a run into words.
struct Narrator<'n> {
    files: &'n Files,
    tell: &'n mut dyn FnMut(Remark),
    /// Finding a line and a column reads the whole file, so it is done once for each place.
    places: FxHashMap<Span, String>,
}

impl Observer for Narrator<'_> {
    fn event(&mut self, span: Span, event: Event) {
        let place = self.places.entry(span).or_insert_with(|| self.files.place(span));
        let remark = match event {
            Event::Cut(words) => Remark::Warning(format!("{place}: {words}")),
            Event::Debug(value) => {
                let words: Vec<_> =
                    self.files[span.file].text()[span.range()].split_whitespace().collect();
                let written = printable(&words.join(" "));
                if written.starts_with('"') {
                    Remark::Debug(format!("{place}: {written}"))
                } else {
                    Remark::Debug(format!("{place}: {written} = {value}"))
                }
            }
        };
        (self.tell)(remark);
    }
}

fn describe(trap: Trap, program: &Program, files: &mut Files) -> Stop {
    let Trap { mut span, cause, mut calls, is_out_of_fuel } = trap;
    // An entry of a cycle may call a procedure that the source does not have, at that one's own place.
    calls.retain(|call| call.span != program.procs[call.callee].span);
    let hidden = calls.len().saturating_sub(CALLS);
    calls.truncate(CALLS);
    files.name_places(calls.iter_mut().map(|call| &mut call.span).chain([&mut span]));
    let mut lines = Vec::new();
    for Call { callee, span } in calls {
        let name = printable(&program.procs[callee].name);
        lines.push(format!("in `{name}`, called at {}", files.place(span)));
    }
    if hidden > 0 {
        lines.push(format!("and {hidden} more calls"));
    }
    let (place, cause) = (files.place(span), printable(&cause));
    Stop { place, cause, calls: lines, advice: Vec::new(), is_out_of_fuel }
}
