//! Each instruction with the state that the consumer's check had before it.

use std::collections::BTreeMap;
use std::ops::Range;

use cranelift_entity::EntityRef;
use serde::Serialize;
use stanch::{Bundle, Label, Step};
use stanch_certificate::isa::{Instr, Word};
use stanch_certificate::{Table, limits};

use super::LISTED;
use super::rules::{Rule, premises};
use crate::front::assembly::{Names, procedure_keyword, spell};
use crate::ir::bytecode::{ProcedureId, target};
use crate::ir::source::{FileId, Files, Span};

/// Characters shown of one line of source.
const LINE: usize = 160;

#[derive(Serialize)]
pub struct Listing {
    /// The instructions listed, as far as the check came.
    pub start: u32,
    pub end: u32,
    pub procedures: Vec<Procedure>,
}

#[derive(Serialize)]
pub struct Procedure {
    pub index: u32,
    pub name: String,
    /// Whether it runs only inside a `within` block.
    pub inner: bool,
    pub context: String,
    pub params: Vec<String>,
    pub results: Vec<String>,
    /// Those around a listed instruction, by number.
    #[serde(serialize_with = "values")]
    pub regions: BTreeMap<u32, Region>,
    pub instructions: Vec<Row>,
}

#[derive(Serialize)]
pub struct Region {
    pub number: u32,
    pub parent: u32,
    pub label: String,
    pub junction: u32,
}

#[derive(Serialize)]
pub struct Row {
    pub at: u32,
    pub text: String,
    pub target: Option<u32>,
    pub fails: bool,
    /// `None` if the check failed on the way into the instruction.
    pub state: Option<State>,
    pub source: Option<Line>,
}

#[derive(Serialize)]
pub struct State {
    /// The top is last.
    pub stack: Vec<String>,
    pub region: u32,
    pub environment: String,
    pub rule: Rule,
    pub premises: Option<String>,
}

#[derive(Serialize, PartialEq)]
pub struct Line {
    pub line: usize,
    /// It may hold any character.
    pub text: String,
}

fn values<S: serde::Serializer>(map: &BTreeMap<u32, Region>, to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(map.values())
}

/// The procedure that holds an instruction.
pub fn procedure_at(bundle: &Bundle<'_>, at: u32) -> ProcedureId {
    ProcedureId::new(bundle.procedures.iter().take_while(|&end| end <= at.into()).count())
}

/// The instruction as assembly spells it, or its bytes if it is none.
pub fn text_at(bundle: &Bundle<'_>, names: &Names, at: u32) -> (Option<Instr>, String) {
    let word = &bundle.code[at as usize];
    let instr = Word(word).instruction(bundle.format);
    let bytes = || format!("bytes {}", stanch_host::text::to_hex(word));
    (instr, instr.map_or_else(bytes, |instr| spell(instr, names, |target| format!("L{target}"))))
}

impl Listing {
    pub fn new(
        bundle: &Bundle<'_>,
        names: &Names,
        wanted: Option<Range<u32>>,
        failed_at: Option<u32>,
    ) -> Listing {
        let reached = failed_at.map_or(bundle.code.len() as u32, |at| at + 1);
        let start = if failed_at.is_some() { reached.saturating_sub(LISTED) } else { 0 };
        let wanted = wanted.unwrap_or(start..start + LISTED);
        let end = wanted.end.min(reached);
        let start = wanted.start.min(end);

        let mut lister = Lister { bundle, names, failed_at, procedures: Vec::new(), next: start };
        let _ = stanch::check(bundle, |step| {
            if (start..end).contains(&step.at) {
                lister.row(Some(&step));
            }
        });
        if lister.next < end {
            lister.row(None);
        }
        Listing { start, end, procedures: lister.procedures }
    }

    /// `spans` has the place of each instruction in the bundle, or is empty.
    pub fn add_source(&mut self, files: &Files, spans: &[Span]) {
        let mut line_starts: BTreeMap<FileId, Vec<usize>> = BTreeMap::new();
        for row in self.procedures.iter_mut().flat_map(|procedure| &mut procedure.instructions) {
            // An instruction that the compiler adds by itself has no place.
            if let Some(&span) = spans.get(row.at as usize)
                && span != Span::default()
            {
                let text = files[span.file].text();
                let starts = line_starts.entry(span.file).or_insert_with(|| starts_of_lines(text));
                row.source = Some(source_line(files, span, starts));
            }
        }
    }
}

fn starts_of_lines(text: &str) -> Vec<usize> {
    let mut starts = vec![0];
    starts.extend(text.match_indices('\n').map(|(at, _)| at + 1));
    starts
}

/// The line on which a span starts. One of an imported file begins with that file's name.
fn source_line(files: &Files, span: Span, starts: &[usize]) -> Line {
    let file = &files[span.file];
    let line = starts.partition_point(|&start| start <= span.start as usize);
    let end = starts.get(line).copied().unwrap_or(file.text().len());
    let mut text = file.text()[starts[line - 1]..end].trim().to_owned();
    if span.file != FileId::MAIN {
        text = format!("{}: {text}", file.name());
    }
    Line { line, text: text.chars().take(LINE).collect() }
}

impl Procedure {
    /// As assembly writes it.
    pub fn signature(&self) -> String {
        let mut text =
            format!("{} {}({})", procedure_keyword(self.inner), self.name, self.params.join(", "));
        if !self.results.is_empty() {
            text += &format!(" -> ({})", self.results.join(", "));
        }
        format!("{text} at {}", self.context)
    }

    /// A region and those around it, innermost first.
    pub fn around(&self, region: u32) -> impl Iterator<Item = &Region> {
        std::iter::successors(self.regions.get(&region), |inner| self.regions.get(&inner.parent))
    }

    /// Each instruction, with its line of source unless the one before has that too.
    pub fn rows(&self) -> Vec<(&Row, Option<&Line>)> {
        let mut rows = Vec::new();
        let mut before = None;
        for row in &self.instructions {
            let line = row.source.as_ref();
            rows.push((row, if line == before { None } else { line }));
            before = line;
        }
        rows
    }
}

impl Region {
    /// As assembly writes it.
    pub fn declaration(&self) -> String {
        let inside = if self.parent == 0 { String::new() } else { format!(" in r{}", self.parent) };
        format!("region r{}: {} until L{}{inside}", self.number, self.label, self.junction)
    }
}

impl State {
    /// The top of the stack, on the right.
    pub fn short_stack(&self) -> String {
        const SHOWN: usize = 6;
        match self.stack.len().saturating_sub(SHOWN) {
            0 => format!("[{}]", self.stack.join(", ")),
            more => format!("[{more} more, {}]", self.stack[more..].join(", ")),
        }
    }
}

struct Lister<'l> {
    bundle: &'l Bundle<'l>,
    names: &'l Names,
    failed_at: Option<u32>,
    procedures: Vec<Procedure>,
    next: u32,
}

impl Lister<'_> {
    fn row(&mut self, step: Option<&Step<'_>>) {
        let at = self.next;
        self.next += 1;
        self.enter_procedure(at);
        let Lister { bundle, names, .. } = *self;
        let procedure = self.procedures.last_mut().expect("a procedure has been entered");
        let mut state = None;
        if let Some(step) = step {
            add_regions(bundle, names, procedure, step.region);
            state = Some(State {
                stack: step.stack.iter().map(|&label| names.label(label)).collect(),
                region: step.region,
                environment: names.label(step.context),
                rule: Rule::of(step.exact),
                premises: premises(bundle, names, procedure.index, step),
            });
        }
        let (instr, text) = text_at(bundle, names, at);
        let target = instr.and_then(target);
        let fails = self.failed_at == Some(at);
        procedure.instructions.push(Row { at, text, target, fails, state, source: None });
    }

    /// Starts a procedure, unless the instruction belongs to the last one.
    fn enter_procedure(&mut self, at: u32) {
        let index = match self.procedures.last() {
            None => procedure_at(self.bundle, at).as_u32(),
            Some(last) if self.bundle.procedures.number(last.index) == Some(at) => last.index + 1,
            Some(_) => return,
        };
        self.procedures.push(self.procedure(index));
    }

    fn procedure(&self, index: u32) -> Procedure {
        let mut procedure = Procedure {
            index,
            name: self.names.procedure(ProcedureId::from_u32(index)),
            inner: index < self.bundle.certificate.inner,
            context: self.names.label(Label::EMPTY),
            params: Vec::new(),
            results: Vec::new(),
            regions: BTreeMap::new(),
            instructions: Vec::new(),
        };
        // A false certificate may have no signature for it, or one of any length. The check refuses
        // one past a full stack.
        if let Some(signature) = self.bundle.certificate.signature(index) {
            let labels = |table: Table<'_>| {
                let bits = table.iter().take(limits::STACK as usize + 1);
                bits.map(|bits| self.names.label(Label::from_bits(bits))).collect()
            };
            procedure.context = self.names.label(signature.context);
            procedure.params = labels(signature.params);
            procedure.results = labels(signature.results);
        }
        procedure
    }
}

/// Lists a region, and those around it that are not listed yet.
fn add_regions(bundle: &Bundle<'_>, names: &Names, procedure: &mut Procedure, mut number: u32) {
    let rows = bundle.certificate.regions(procedure.index);
    let rows = rows.expect("the check passes a procedure's regions before its first step");
    while let Some(region) = stanch_certificate::Region::read(&rows, number)
        && !procedure.regions.contains_key(&number)
    {
        let stanch_certificate::Region { parent, label, junction } = region;
        let label = names.label(label);
        procedure.regions.insert(number, Region { number, parent, label, junction });
        number = parent;
    }
}
