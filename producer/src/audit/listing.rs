//! Each instruction with the state that the consumer's check had before it.

use std::collections::BTreeMap;
use std::ops::Range;

use cranelift_entity::EntityRef;
use serde::Serialize;
use stanch::{Bundle, Label, Step};
use stanch_certificate::isa::Instr;
use stanch_certificate::{Table, Word, limits};

use super::{LISTED, rules};
use crate::front::assembly::{Names, spell};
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
    pub rule: &'static str,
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
        let mut line_starts = std::collections::BTreeMap::new();
        for row in self.procedures.iter_mut().flat_map(|procedure| &mut procedure.instructions) {
            let span = spans.get(row.at as usize).filter(|&&span| span != Span::default());
            row.source = span.map(|span| {
                let text = files[span.file].text();
                let starts: &Vec<usize> = line_starts.entry(span.file).or_insert_with(|| {
                    std::iter::once(0)
                        .chain(text.match_indices('\n').map(|(at, _)| at + 1))
                        .collect()
                });
                let line = starts.partition_point(|&start| start <= span.start as usize);
                let end = starts.get(line).copied().unwrap_or(text.len());
                let file =
                    (span.file != FileId::MAIN).then(|| format!("{}: ", files[span.file].name()));
                let text = file.unwrap_or_default() + text[starts[line - 1]..end].trim();
                Line { line, text: text.chars().take(LINE).collect() }
            });
        }
    }
}

impl Procedure {
    /// As assembly writes it.
    pub fn signature(&self) -> String {
        let mut text = format!("proc {}({})", self.name, self.params.join(", "));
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
    pub fn rows(&self) -> impl Iterator<Item = (&Row, Option<&Line>)> {
        let before = std::iter::once(&None).chain(self.instructions.iter().map(|row| &row.source));
        let rows = self.instructions.iter().zip(before);
        rows.map(|(row, before)| (row, row.source.as_ref().filter(|_| row.source != *before)))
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
        let (bundle, names, at) = (self.bundle, self.names, self.next);
        self.next += 1;
        let index = match self.procedures.last().map(|last| last.index) {
            Some(last) => last + u32::from(bundle.procedures.number(last) == Some(at)),
            None => procedure_at(bundle, at).as_u32(),
        };
        let known = self.procedures.pop_if(|last| last.index == index);
        let mut procedure = known.unwrap_or_else(|| self.procedure(index));

        // The check has passed the procedure's regions before its first step, so parents come first.
        let rows = bundle.certificate.regions(index).unwrap_or_default();
        let mut number = step.map_or(0, |step| step.region);
        while let Some(region) = stanch_certificate::Region::read(&rows, number)
            && !procedure.regions.contains_key(&number)
        {
            let (parent, label) = (region.parent, names.label(region.label));
            procedure
                .regions
                .insert(number, Region { number, parent, label, junction: region.junction });
            number = parent;
        }
        let state = step.map(|step| {
            let (rule, premises) = rules::rule(bundle, names, step);
            let stack = step.stack.iter().map(|&label| names.label(label)).collect();
            State {
                stack,
                region: step.region,
                environment: names.label(step.context),
                rule,
                premises,
            }
        });
        let (instr, text) = text_at(bundle, names, at);
        let (target, fails) = (instr.and_then(target), self.failed_at == Some(at));
        procedure.instructions.push(Row { at, text, target, fails, state, source: None });
        self.procedures.push(procedure);
    }

    fn procedure(&self, index: u32) -> Procedure {
        let signature = self.bundle.certificate.signature(index);
        // A false signature can be of any length, and the check refuses one past a full stack.
        let labels = |table: Option<Table<'_>>| {
            let bits = table.unwrap_or_default().iter().take(limits::STACK as usize + 1);
            bits.map(|bits| self.names.label(Label::from_bits(bits))).collect()
        };
        Procedure {
            index,
            name: self.names.procedure(ProcedureId::from_u32(index)),
            context: self.names.label(signature.map_or(Label::EMPTY, |it| it.context)),
            params: labels(signature.map(|it| it.params)),
            results: labels(signature.map(|it| it.results)),
            regions: BTreeMap::new(),
            instructions: Vec::new(),
        }
    }
}
