//! What `stanchc run` tells the author about `within` blocks.

use std::collections::BTreeMap;

use stanch::TrapKind;
use stanch_host::{Batch, CallName, terminal};
use stanchc::driver::Built;
use stanchc::ir::source::Span;
use stanchc::tools::blocks::{Blocks, Cut, Use};
use stanchc::tools::debugging::Stop;

/// Each block of the source, over all runs. It may have several copies in the bundle.
pub struct Tally<'t> {
    built: &'t Built,
    blocks: BTreeMap<Span, Block>,
}

#[derive(Default)]
struct Block {
    used: Use,
    /// What the interpreter found of its first cut.
    details: Option<Stop>,
    /// How many of its cuts the author has been warned of.
    cuts_told: u64,
}

impl<'t> Tally<'t> {
    pub fn new(built: &'t Built) -> Tally<'t> {
        Tally { built, blocks: BTreeMap::new() }
    }

    pub fn add(&mut self, run: &Blocks) {
        for (&at, used) in &run.uses {
            self.blocks.entry(self.built.spans[at as usize]).or_default().used.add(used);
        }
    }

    /// Whether a trap has just cut a block short for the first time. The interpreter can say why.
    pub fn lacks_details(&self) -> bool {
        let untold = self.blocks.values().filter(|block| block.cuts_told == 0);
        untold.filter_map(|block| block.used.first_cut).any(|cut| cut.kind != TrapKind::OutOfFuel)
    }

    /// Takes what the interpreter found in the latest run, by the place of each block.
    pub fn add_details(&mut self, mut details: BTreeMap<String, Stop>) {
        for (&span, block) in &mut self.blocks {
            if block.cuts_told == 0 && block.used.first_cut.is_some() {
                block.details = details.remove(&self.built.files.place(span));
            }
        }
    }

    /// The lines of `--stats`.
    pub fn tell_fuel(&self, batch: &mut Batch<'_>) {
        for (&span, block) in &self.blocks {
            let Use { allowance, times, most_fuel, .. } = block.used;
            let used = match times {
                1 => format!("{most_fuel} of {allowance}"),
                _ => format!("at most {most_fuel} of {allowance}, each of {times} times"),
            };
            batch.tell(format_args!("within at {}: {used}", self.built.files.place(span)));
        }
    }

    /// Warns of each block that has been cut short, unless that has been done.
    pub fn warn_of_first_cuts(&mut self, call: Option<CallName<'_>>, batch: &mut Batch<'_>) {
        let Built { files, spans, .. } = self.built;
        for (&span, block) in &mut self.blocks {
            let (Some(cut), 0) = (block.used.first_cut, block.cuts_told) else { continue };
            let Use { allowance, times, times_cut_short, .. } = block.used;
            let mut stop = Stop {
                place: files.place(spans[cut.at as usize]),
                cause: cause(cut, allowance),
                is_out_of_fuel: cut.kind == TrapKind::OutOfFuel,
                ..Stop::default()
            };
            if stop.is_out_of_fuel {
                stop.advice.push("if the code is right, raise the number after `within`".into());
            } else if let Some(details) = block.details.take().filter(|it| !it.is_out_of_fuel) {
                stop = details;
            }
            let when = match (call, times) {
                (Some(call), _) => format!(" in {call}"),
                (None, 1) => String::new(),
                (None, _) => format!(" {times_cut_short} of {times} times, as"),
            };
            batch.tell(cut_warning(&files.place(span), &when, &stop));
            block.cuts_told = if call.is_some() { 1 } else { times_cut_short };
        }
    }

    /// Counts the cuts of each block that has had more than were told.
    pub fn warn_of_later_cuts(&self, batch: &mut Batch<'_>) {
        for (&span, block) in &self.blocks {
            let Use { times, times_cut_short, .. } = block.used;
            if times_cut_short > block.cuts_told {
                let place = self.built.files.place(span);
                batch.tell(terminal::warning(format_args!(
                    "{place}: this block was cut short {times_cut_short} of {times} times in all"
                )));
            }
        }
    }
}

pub fn cut_warning(block: &str, when: &str, stop: &Stop) -> String {
    let Stop { place, cause, calls, advice, .. } = stop;
    let mut lines = vec![format!("{block}: this block was cut short{when} at {place}: {cause}")];
    lines.extend(calls.iter().chain(advice).map(|line| format!("    {line}")));
    terminal::warning(lines.join("\n"))
}

fn cause(cut: Cut, allowance: u32) -> String {
    match cut.kind {
        TrapKind::OutOfFuel => format!("its allowance of {allowance} ran out"),
        kind => kind.cause().into(),
    }
}
