//! Puts `within` blocks and `ending` into a generated program.

use std::ops::Range;

use fastrand::Rng;
use stanchc::driver;
use stanchc::front::syntax::ast::{Item, Stmt, StmtKind};

use crate::harness::{is_well_formed, parse, source};

/// Most blocks have room for all that the reference interpreter will run, and some for very little.
pub fn with_blocks(text: &str, seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut text = with_ending(text, &mut rng);
    for _ in 0..4 {
        let mut places = Vec::new();
        for item in parse(&text).unwrap() {
            if let Item::Proc(proc) | Item::Entry(proc) = item {
                runs_of_statements(&text, &proc.body, &mut places);
            }
        }
        let Some(place) = rng.choice(places) else { break };
        let allowance = if rng.u8(..5) == 0 { rng.u32(1..30) } else { 30_000 };
        let mut changed = text.clone();
        changed.replace_range(place.clone(), &format!("within {allowance} {{ {} }}", &text[place]));
        // It may have enclosed a release, an exit, a block or a declaration.
        if is_well_formed(&changed) {
            text = changed;
        }
    }
    text
}

/// `ending` takes the place of `timing`, or is added at any level.
fn with_ending(text: &str, rng: &mut Rng) -> String {
    if text.contains("timing:") && rng.bool() {
        return text.replace("timing:", "ending:");
    }
    let order = driver::declarations(&source(text)).unwrap().order;
    let (level, _) = rng.choice(order.levels()).unwrap();
    if rng.u8(..4) == 0 { text.to_owned() } else { format!("{text}ending: {level};\n") }
}

/// The text of each statement that is not a declaration, alone and with the next.
fn runs_of_statements(text: &str, block: &[Stmt], places: &mut Vec<Range<usize>>) {
    let end = |stmt: &Stmt| {
        let end = stmt.span.end as usize;
        end + usize::from(text[end..].starts_with(';'))
    };
    for (index, stmt) in block.iter().enumerate() {
        let run = block[index..].iter().take(2);
        for last in run.take_while(|it| !matches!(it.kind, StmtKind::Var(_))) {
            places.push(stmt.span.start as usize..end(last));
        }
        match &stmt.kind {
            StmtKind::If { then, otherwise, .. } => {
                runs_of_statements(text, then, places);
                runs_of_statements(text, otherwise, places);
            }
            StmtKind::While { body, .. } | StmtKind::For { body, .. } => {
                runs_of_statements(text, body, places);
            }
            _ => {}
        }
    }
}
