//! Which registers a procedure shares with its caller. The machine's registers are all global, but most
//! serve one procedure as locals, and calls would be much larger if each passed those too.
//!
//! ```text
//! proc f() {
//!     t = 1;             a local: only f names it, and writes it before reading it
//!     count += t;        an entry and an exit: only f names it, but the next call reads it
//!     out = count;       an exit: a port or another procedure names it
//! }
//! ```

use rustc_hash::FxHashSet;

use super::blocks::Body;
use super::graph::{Function, Graph, Slot, Value};
use super::rename::Renamed;
use super::usage::Usage;

pub fn function(graph: &Graph, usage: &Usage, body: &Body, renamed: Renamed) -> Function {
    let Renamed { mut entries, mut exits } = renamed;
    let mut live = FxHashSet::default();
    for &block in body.code.keys() {
        mark_live(graph, graph[block].nodes.clone(), &mut live);
    }

    let live_entries = entries.iter().filter(|entry| live.contains(&entry.value));
    let read_first: FxHashSet<Slot> = live_entries.map(|entry| entry.slot).collect();
    exits.retain(|exit| match exit.slot {
        Slot::Stack(_) => true,
        Slot::Register(register) => {
            usage.shared.contains(register) || read_first.contains(&exit.slot)
        }
    });

    // An exit that only some paths write hands on its entry on the others.
    mark_live(graph, exits.iter().map(|exit| exit.value).collect(), &mut live);
    entries.retain(|entry| matches!(entry.slot, Slot::Stack(_)) || live.contains(&entry.value));
    Function { entry: body.entry, exit: body.exit, entries, exits, calls: Vec::new() }
}

/// Adds some values, and all that they are made from in their own procedure.
fn mark_live(graph: &Graph, mut pending: Vec<Value>, live: &mut FxHashSet<Value>) {
    while let Some(value) = pending.pop() {
        if live.insert(value) {
            pending.extend(&graph[value].operands);
        }
    }
}
