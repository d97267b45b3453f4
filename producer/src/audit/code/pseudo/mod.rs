//! A slice as pseudo-source: its declarations, and then its procedures.
//!
//! | Pass | Decides |
//! | --- | --- |
//! | `variables` | Which values share a variable |
//! | `nesting` | Which values are written inside their user, and need no variable |
//! | `statements` | The text of each statement and condition |
//! | `pieces` | The blocks that have something to show |
//! | `structure` | The `if`, `loop` and `goto` around them |

mod declarations;
mod line;
mod nesting;
mod pieces;
mod statements;
mod structure;
mod variables;

pub use line::Line;

use super::slice::Slice;
use super::ssa::Graph;
use crate::front::assembly::Names;
use crate::ir::bytecode::{PortId, ProcedureId};
use pieces::Pieces;
use statements::Printer;

/// `ports` are those that the slice was made for.
pub fn lines(graph: &Graph, slice: &Slice, names: &Names, ports: &[PortId]) -> Vec<Line> {
    let mut lines = declarations::lines(graph, slice, names, ports);
    let mut printer = Printer::new(graph, slice, names);
    for id in graph.module.procedure_ids() {
        if id == graph.main || !slice.calls(id).is_empty() {
            lines.push(Line::frame(0, ""));
            lines.extend(procedure(graph, slice, id, &mut printer));
        }
    }
    lines
}

/// The printer numbers variables as it meets them, so the parts are printed in the order of the text.
fn procedure(
    graph: &Graph,
    slice: &Slice,
    id: ProcedureId,
    printer: &mut Printer<'_>,
) -> Vec<Line> {
    let mut lines = vec![Line::frame(0, format!("{} {{", printer.header(id)))];
    let pieces = Pieces::new(graph, slice, id, printer);
    let return_statement = printer.return_statement(id);
    lines.extend(structure::body(&pieces, &return_statement));
    if !graph.module[id].results.is_empty() {
        lines.push(Line::frame(1, return_statement));
    }
    lines.push(Line::frame(0, "}"));
    lines
}
