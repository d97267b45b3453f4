//! What `stanchc run` tells the author about `within` blocks.

use std::collections::BTreeMap;

use stanch::TrapKind;
use stanch_host::terminal;
use stanchc::driver::Built;
use stanchc::tools::blocks::{Blocks, Cut, Use};
use stanchc::tools::debugging::Stop;

/// The lines of `--stats`.
pub fn tell_fuel(blocks: &Blocks, built: &Built) {
    for (&at, Use { allowance, times, most_fuel, .. }) in &blocks.uses {
        let used = match times {
            1 => format!("{most_fuel} of {allowance}"),
            _ => format!("at most {most_fuel} of {allowance}, each of {times} times"),
        };
        terminal::tell(format_args!("within at {}: {used}", place(at, built)));
    }
}

/// `details` has what the interpreter found, by the place of each block.
pub fn warn_of_cuts(blocks: &Blocks, built: &Built, details: &BTreeMap<String, Stop>) {
    for (&at, used) in &blocks.uses {
        let Some(cut) = used.first_cut else { continue };
        let block = place(at, built);
        let mut stop = Stop {
            place: place(cut.at, built),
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
            times => format!(" {} of {times} times, first", used.times_cut_short),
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

fn place(at: u32, built: &Built) -> String {
    built.files.place(built.spans[at as usize])
}
