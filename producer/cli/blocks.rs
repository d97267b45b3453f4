//! What `stanchc run` tells the author about `within` blocks.

use std::collections::BTreeMap;

use stanch::TrapKind;
use stanch_host::terminal;
use stanchc::driver::Built;
use stanchc::ir::source::Span;
use stanchc::tools::blocks::{Blocks, Cut, Use};
use stanchc::tools::debugging::Stop;

/// The lines of `--stats`.
pub fn tell_fuel(blocks: &Blocks, built: &Built) {
    for (span, Use { allowance, times, most_fuel, .. }) in by_place(blocks, built) {
        let used = match times {
            1 => format!("{most_fuel} of {allowance}"),
            _ => format!("at most {most_fuel} of {allowance}, each of {times} times"),
        };
        terminal::tell(format_args!("within at {}: {used}", built.files.place(span)));
    }
}

/// `details` has what the interpreter found, by the place of each block.
pub fn warn_of_cuts(blocks: &Blocks, built: &Built, details: &BTreeMap<String, Stop>) {
    for (span, used) in by_place(blocks, built) {
        let Some(cut) = used.first_cut else { continue };
        let block = built.files.place(span);
        let mut stop = Stop {
            place: built.files.place(built.spans[cut.at as usize]),
            cause: cause(cut, used.allowance),
            is_out_of_fuel: cut.kind == TrapKind::OutOfFuel,
            ..Stop::default()
        };
        if stop.is_out_of_fuel {
            stop.advice.push("if the code is right, raise the number after `within`".into());
        } else if let Some(detailed) = details.get(&block).filter(|it| !it.is_out_of_fuel) {
            stop = detailed.clone();
        }
        let how_often = match used.times {
            1 => String::new(),
            times => format!(" {} of {times} times, as", used.times_cut_short),
        };
        warn_of_cut(&block, &how_often, &stop);
    }
}

pub fn warn_of_cut(block: &str, how_often: &str, stop: &Stop) {
    let Stop { place, cause, calls, advice, .. } = stop;
    let mut lines =
        vec![format!("{block}: this block was cut short{how_often} at {place}: {cause}")];
    lines.extend(calls.iter().chain(advice).map(|line| format!("    {line}")));
    terminal::warn(lines.join("\n"));
}

fn cause(cut: Cut, allowance: u32) -> String {
    match cut.kind {
        TrapKind::OutOfFuel => format!("its allowance of {allowance} ran out"),
        kind => kind.cause().into(),
    }
}

/// One block of the source may have several copies in the bundle.
fn by_place(blocks: &Blocks, built: &Built) -> BTreeMap<Span, Use> {
    let mut merged: BTreeMap<Span, Use> = BTreeMap::new();
    for (&at, copy) in &blocks.uses {
        let all = merged.entry(built.spans[at as usize]).or_default();
        all.allowance = copy.allowance;
        all.times += copy.times;
        all.most_fuel = all.most_fuel.max(copy.most_fuel);
        all.times_cut_short += copy.times_cut_short;
        all.first_cut = all.first_cut.or(copy.first_cut);
    }
    merged
}
