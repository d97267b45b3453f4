//! Tests, and the replay of a run, both in the interpreter.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use stanch_host::text::printable;

use crate::analysis::budget::Budget;
pub use crate::analysis::interpreter::STEPS_PER_FUEL;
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
    /// The first time that the `within` block at this place was cut short.
    CutShort {
        block: String,
        stop: Stop,
    },
}

/// A trap in words.
#[derive(Clone, Default)]
pub struct Stop {
    pub place: String,
    pub cause: String,
    /// A line for each call under way, innermost first.
    pub calls: Vec<String>,
    /// What to try.
    pub advice: Vec<String>,
    pub is_out_of_fuel: bool,
}

/// What the interpreter is given for a run.
pub struct Given<'g> {
    pub inputs: &'g BTreeMap<String, Vec<i64>>,
    /// The most statements to run.
    pub fuel: u64,
    /// As in [`Blocks`](super::blocks::Blocks). The interpreter can't count the machine's fuel itself.
    pub ran_out: &'g BTreeSet<u64>,
}

/// Runs a program on the inputs that its bundle was given, if there is anything to learn from that.
/// `has_trapped` counts a trap inside a block too.
pub fn replay(
    source: &Source,
    given: &Given<'_>,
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
            Some(main) if is_telling => run(&loaded, main, given, files, &mut tell),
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
        let given = Given { inputs: &BTreeMap::new(), fuel, ran_out: &BTreeSet::new() };
        for &test in &resolved.tests {
            let stop = run(&loaded, test, &given, files, &mut tell)?;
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
    &Given { inputs, fuel, ran_out }: &Given<'_>,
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
    let mut narrator = Narrator {
        files,
        tell,
        places: FxHashMap::default(),
        ran_out,
        blocks: 0,
        cuts: BTreeMap::new(),
    };
    let outcome = interpreter::run(&mut memory, &mut Budget::new(fuel), &mut narrator);
    let cuts = narrator.cuts;

    let explain = |mut trap: Trap, if_out_of_fuel: &str, files: &mut Files| {
        let mut advice = Vec::new();
        let mut bounded = bounded_calls.iter().chain(&remarks.bounded_calls);
        if trap.is_out_of_fuel {
            advice.push(format!("if the code is right, raise {if_out_of_fuel}"));
        } else if bounded.any(|&call| call == trap.span) {
            trap.cause = "this call nests deeper than `depth` allows, so raise `depth`".into();
        } else if let Some((_, name)) = remarks.instance_calls.iter().find(|it| it.0 == trap.span) {
            trap.cause = format!("an earlier call of `{name}` was cut short");
            advice.push(format!("`reset({name});` makes it usable again"));
        } else {
            let own = remarks.advice.iter().filter(|(library, _)| *library == trap.span.file);
            advice.extend(own.map(|(_, words)| words.clone()));
        }
        Stop { advice, ..describe(trap, &program, files) }
    };
    for (block, trap) in cuts {
        let stop = explain(trap, "the number after `within`", files);
        tell(Remark::CutShort { block: files.place(block), stop });
    }
    Ok(outcome.err().map(|trap| explain(*trap, "the fuel with `--fuel`", files)))
}

/// Puts the events of a run into words.
struct Narrator<'n> {
    files: &'n Files,
    tell: &'n mut dyn FnMut(Remark),
    /// Finding a line and a column reads the whole file, so it is done once for each place.
    places: FxHashMap<Span, String>,
    ran_out: &'n BTreeSet<u64>,
    /// How many times a `within` block has started.
    blocks: u64,
    /// What first cut each short.
    cuts: BTreeMap<Span, Trap>,
}

impl Observer for Narrator<'_> {
    fn event(&mut self, span: Span, event: Event) {
        let place = self.places.entry(span).or_insert_with(|| self.files.place(span));
        let remark = match event {
            Event::Cut(words) => Remark::Warning(format!("{place}: {words}")),
            Event::CutShort(trap) => {
                self.cuts.entry(span).or_insert(*trap);
                return;
            }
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

    fn runs_out(&mut self) -> bool {
        self.blocks += 1;
        self.ran_out.contains(&(self.blocks - 1))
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
