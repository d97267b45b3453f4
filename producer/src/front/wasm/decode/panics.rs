//! Code from which a function can't return becomes a trap.
//!
//! ```text
//! block {                              block {
//!     if i geu32 n { exit 0 }              if i geu32 n { trap }
//!     ..                        =>         ..
//!     exit 1                               exit 1
//! }                                    }
//! call panic_bounds_check; trap        trap
//! ```
//!
//! A bounds check is an exit to code that only panics. As an exit it would raise the context of all that
//! it skips, and what the panic calls may be impossible to lift. As a trap it does neither.
//!
//! One pass goes backwards, and finds for each statement the best [`Fate`] of any path from it.

use crate::front::wasm::code::{Stmt, StmtKind};

/// Where a path may lead. Of two, the lesser is the nearer to returning.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fate {
    Returns,
    /// It starts another round of a loop, whose own fate is not yet known. That loop lies inside so many
    /// blocks and loops.
    Repeats(usize),
    NeverReturns,
}

pub fn replace_with_traps(body: &mut Vec<Stmt>) {
    sequence(body, Fate::Returns, &mut Vec::new());
}

/// The fate of the start of `body`, given that of its end. `exits` has the fate of an exit to each block
/// and loop around it, with the outermost first.
fn sequence(body: &mut Vec<Stmt>, at_end: Fate, exits: &mut Vec<Fate>) -> Fate {
    let mut fate = at_end;
    for index in (0..body.len()).rev() {
        let kind = &mut body[index].kind;
        fate = statement(kind, fate, exits);
        if fate == Fate::NeverReturns {
            *kind = StmtKind::Trap;
        }
        if matches!(kind, StmtKind::Trap | StmtKind::Exit(_) | StmtKind::Unsupported(_)) {
            body.truncate(index + 1);
        }
    }
    fate
}

fn statement(kind: &mut StmtKind, after: Fate, exits: &mut Vec<Fate>) -> Fate {
    match kind {
        StmtKind::Trap => Fate::NeverReturns,
        // Nothing is known of where it leads, and it must be reported if a run reaches it.
        StmtKind::Unsupported(_) => Fate::Returns,
        StmtKind::Exit(depth) => exits[exits.len() - 1 - *depth as usize],
        StmtKind::If(_, then, otherwise) => {
            sequence(then, after, exits).min(sequence(otherwise, after, exits))
        }
        StmtKind::Block(body) => {
            exits.push(after);
            let fate = sequence(body, after, exits);
            exits.pop();
            fate
        }
        StmtKind::Loop(_, body) => {
            let repeats = Fate::Repeats(exits.len());
            exits.push(repeats);
            let fate = sequence(body, after, exits);
            exits.pop();
            // A loop that can do no better than repeat is endless.
            if fate == repeats { Fate::NeverReturns } else { fate }
        }
        _ => after,
    }
}
