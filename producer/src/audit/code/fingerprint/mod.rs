//! A hash of how a gate or an output is computed, in which no register's number plays a part.
//!
//! | Pass | Hides |
//! | --- | --- |
//! | `inline` | Which calls the compiler chose to inline |
//! | `inner` | Only the numbers of registers and procedures, in the code of a `within` block |
//! | `numbering` | Copies, repeated arithmetic, and the order of operands |
//! | `skeleton` | The blocks that do not matter, and the order of those that do |
//! | `canonical` | The order of independent arithmetic. It writes the text that is hashed. |
//!
//! That text determines the result in every run that finishes, so two slices with one hash compute the
//! same. The converse does not hold.
//!
//! The text has the names of the variants of `Op`, and operands that commute are ordered by a hash of
//! `rustc-hash`. A change to either changes fingerprints, so only those of one build can be compared.

mod canonical;
mod describe;
mod inline;
mod inner;
mod numbering;
mod skeleton;

use std::collections::BTreeSet;

use serde::Serialize;
use sha2::{Digest, Sha256};
use stanch_host::text::to_hex;

use super::slice::Slice;
use super::ssa::{Graph, Operation};
use crate::ir::bytecode::PortId;
use describe::Describer;
pub use inline::inline_all;
use numbering::Numbering;

/// What decides a gate, an output or a state.
#[derive(Clone, Default, Serialize)]
pub struct Summary {
    /// The inputs and states that its code reads, also by way of `gates`.
    pub inputs: BTreeSet<String>,
    /// The other gates whose values it uses.
    pub gates: BTreeSet<String>,
    pub constants: BTreeSet<i64>,
    pub fingerprint: String,
}

/// A graph, with what the summaries of all its ports share.
pub struct Summariser<'g> {
    graph: &'g Graph,
    describer: Describer<'g>,
    numbering: Numbering,
}

impl<'g> Summariser<'g> {
    pub fn new(graph: &'g Graph) -> Summariser<'g> {
        let describer = Describer::new(graph);
        let numbering = Numbering::new(graph, &describer);
        Summariser { graph, describer, numbering }
    }

    pub fn summary(&self, port: PortId) -> Summary {
        let Summariser { graph, describer, numbering } = self;
        let slice = Slice::of_representatives(graph, port, &numbering.representatives);
        let text = canonical::text(graph, describer, numbering, &slice, port);
        let mut summary =
            Summary { fingerprint: to_hex(&Sha256::digest(text)), ..Summary::default() };
        for value in slice.values() {
            if let Some(input) = describer.input(value) {
                summary.inputs.insert(input.to_owned());
            }
            match graph[value].operation {
                Operation::Constant(number) => _ = summary.constants.insert(number),
                Operation::Within { allowance, .. } => {
                    _ = summary.constants.insert(allowance.into())
                }
                Operation::Release(gate) if gate != port => {
                    summary.gates.insert(graph.module[gate].name.clone());
                }
                _ => {}
            }
        }
        summary
    }
}
