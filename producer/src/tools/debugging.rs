//! Tests, and the replay of runs, both in the interpreter.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Kind;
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
use crate::ir::tree::{Origin, ProcId, Program, StmtKind, VarId};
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
        let Some(main) = loaded.resolved.main else { return Ok(None) };
        if !has_trapped && !has_remarks(&loaded.resolved.program) {
            return Ok(None);
        }
        start(&loaded, main, files, |replay| replay.call(None, given, &mut tell))
    })
}

/// Whether a program has a `debug` statement. This is quick, since it links no library.
pub fn has_debug(source: &Source) -> Result<bool, Errors> {
    driver::run(source, |files| Ok(has_debug_statement(&load(files)?.resolved.program)))
}

/// Reads a program once, for any number of calls. The interpreter needs a deep stack, so `calls` runs on
/// a thread that has one.
pub fn replay_calls<T: Send>(
    source: &Source,
    calls: impl FnOnce(&mut Replay<'_>) -> T + Send,
) -> Result<T, Errors> {
    driver::run(source, |files| {
        let loaded = load(files)?;
        let main = loaded.resolved.main.ok_or_else(|| {
            Diagnostic::mistake("bad-main", Span::default(), "a module has nothing to run")
        })?;
        start(&loaded, main, files, calls)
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
            let stop = start(&loaded, test, files, |replay| replay.call(None, &given, &mut tell))?;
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

/// Whether a run that does not trap may have anything to tell.
fn has_remarks(program: &Program) -> bool {
    !program.gates.is_empty() || has_debug_statement(program)
}

fn has_debug_statement(program: &Program) -> bool {
    program.has_statement(|stmt| matches!(stmt.kind, StmtKind::Debug { .. }))
}

/// Links what `main` reaches, which may be a test, and lends out a machine for it.
fn start<T>(
    Loaded { resolved, bounded_calls }: &Loaded,
    main: ProcId,
    files: &mut Files,
    calls: impl FnOnce(&mut Replay<'_>) -> T,
) -> Result<T, Vec<Diagnostic>> {
    let link::Linked { program, mut remarks, .. } =
        link::for_running(wasm::Libraries::analyse(resolved, main, files)?)?;
    remarks.bounded_calls.extend(bounded_calls);
    let mut replay = Replay {
        program: &program,
        remarks,
        files,
        memory: Memory::new(&program),
        inputs: FxHashMap::default(),
        transient: Vec::new(),
        is_resident: program.is_resident(),
        places: FxHashMap::default(),
        warned: FxHashSet::default(),
    };
    for (id, var) in &program.vars {
        if matches!(var.origin, Origin::Port(Kind::Input | Kind::State) | Origin::Entry) {
            replay.inputs.insert(&var.name, id);
        }
        if var.starts_at_zero() || matches!(var.origin, Origin::Port(Kind::Input) | Origin::Entry) {
            replay.transient.push(id);
        }
    }
    Ok(calls(&mut replay))
}

/// The interpreter as a machine, whose memory lasts from call to call as the real one's does.
pub struct Replay<'r> {
    program: &'r Program,
    remarks: link::Remarks,
    files: &'r mut Files,
    memory: Memory<'r>,
    /// The inputs, states and entries.
    inputs: FxHashMap<&'r str, VarId>,
    /// The variables that a run does not leave to the next.
    transient: Vec<VarId>,
    is_resident: bool,
    /// Finding a line and a column reads the whole file, so it is done once for each place.
    places: FxHashMap<Span, String>,
    /// The releases that have been said to cut a value.
    warned: FxHashSet<Span>,
}

impl Replay<'_> {
    /// Runs an entry, or with none `main`, and gives its trap. An input that is not given is zero, and a
    /// state that is not given keeps its value. A trap wipes the memory.
    pub fn call(
        &mut self,
        entry: Option<&str>,
        given: &Given<'_>,
        tell: &mut dyn FnMut(Remark),
    ) -> Option<Stop> {
        for (name, values) in given.inputs {
            self.set(name, values);
        }
        if let Some(entry) = entry {
            self.set(entry, &[1]);
        }
        let mut narrator = Narrator {
            files: self.files,
            tell,
            places: &mut self.places,
            warned: &mut self.warned,
            ran_out: given.ran_out,
            blocks: 0,
            cuts: BTreeMap::new(),
        };
        let outcome =
            interpreter::run(&mut self.memory, &mut Budget::new(given.fuel), &mut narrator);
        for (block, trap) in narrator.cuts {
            let stop = self.explain(trap, "the number after `within`");
            tell(Remark::CutShort { block: self.files.place(block), stop });
        }
        if outcome.is_ok() && self.is_resident {
            for &var in &self.transient {
                self.memory.clear(var);
            }
        } else {
            self.wipe();
        }
        outcome.err().map(|trap| self.explain(*trap, "the fuel with `--fuel`"))
    }

    /// Starts afresh, as the machine does after a trap that the source does not show, such as a spent budget.
    pub fn wipe(&mut self) {
        self.memory = Memory::new(self.program);
    }

    /// The values are padded with zeros, or cut.
    fn set(&mut self, name: &str, values: &[i64]) {
        let Some(&port) = self.inputs.get(name) else { return };
        self.memory.clear(port);
        for (index, &value) in values.iter().take(self.memory.length(port)).enumerate() {
            self.memory.set(port, index, value);
        }
    }

    fn explain(&mut self, mut trap: Trap, if_out_of_fuel: &str) -> Stop {
        let remarks = &self.remarks;
        let mut advice = Vec::new();
        if trap.is_out_of_fuel {
            advice.push(format!("if the code is right, raise {if_out_of_fuel}"));
        } else if remarks.bounded_calls.contains(&trap.span) {
            trap.cause = "this call nests deeper than `depth` allows, so raise `depth`".into();
        } else if let Some((_, name)) = remarks.instance_calls.iter().find(|it| it.0 == trap.span) {
            trap.cause = format!("an earlier call of `{name}` was cut short");
            advice.push(format!("`reset({name});` makes it usable again"));
        } else {
            let own = remarks.advice.iter().filter(|(library, _)| *library == trap.span.file);
            advice.extend(own.map(|(_, words)| words.clone()));
        }
        Stop { advice, ..describe(trap, self.program, self.files) }
    }
}

/// Puts the events of a run into words.
struct Narrator<'n> {
    files: &'n Files,
    tell: &'n mut dyn FnMut(Remark),
    places: &'n mut FxHashMap<Span, String>,
    warned: &'n mut FxHashSet<Span>,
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
            Event::Cut(_) if !self.warned.insert(span) => return,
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
    // Code that the source does not have, as around a cycle or an entry, calls at its callee's own place.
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
