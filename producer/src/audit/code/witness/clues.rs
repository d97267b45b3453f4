//! What the code of two bundles suggests about the inputs that may tell them apart.

use std::collections::{BTreeMap, BTreeSet};

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use crate::audit::code::slice::Slice;
use crate::audit::code::ssa::{Access, Addressing, Graph, Operation, Slot, Value};
use crate::ir::bytecode::{OpFacts, RegisterId};

/// Copies are followed only this far, so that the search for comparisons stays linear.
const COPIES: usize = 7;

pub struct Clues<'g> {
    /// The inputs and states of either bundle, by name.
    pub inputs: BTreeMap<&'g str, Input>,
    /// Those that are entries in either.
    pub entries: BTreeSet<&'g str>,
    /// The constants that only one bundle has come first.
    pub constants: Vec<i64>,
    /// The constants that each cell of an input is compared with.
    pub comparands: BTreeMap<Cell<'g>, Vec<i64>>,
}

#[derive(Default)]
pub struct Input {
    /// The greater of its lengths. A scalar has 1.
    pub len: usize,
    /// Its type in each bundle that has it.
    pub types: Vec<Element>,
}

/// A scalar input, or one element of an array.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Cell<'g> {
    pub input: &'g str,
    pub index: usize,
}

impl<'g> Clues<'g> {
    /// The old bundle comes first in each pair.
    pub fn new(graphs: [&'g Graph; 2], wholes: [&Slice; 2]) -> Clues<'g> {
        let old = constants(graphs[0], wholes[0]);
        let new = constants(graphs[1], wholes[1]);
        let constants = new.symmetric_difference(&old).chain(new.intersection(&old));
        let mut clues = Clues {
            inputs: BTreeMap::new(),
            entries: graphs.iter().flat_map(|it| &it.module.entries).map(String::as_str).collect(),
            constants: constants.copied().collect(),
            comparands: BTreeMap::new(),
        };
        for graph in graphs {
            clues.add_inputs(graph);
            clues.add_comparands(graph);
        }
        clues
    }

    fn add_inputs(&mut self, graph: &'g Graph) {
        for (register, name) in graph.inputs() {
            let register = &graph.module[register];
            let input = self.inputs.entry(name).or_default();
            input.len = input.len.max(register.shape.length().unwrap_or(1) as usize);
            input.types.push(register.element);
        }
    }

    fn add_comparands(&mut self, graph: &'g Graph) {
        let names: BTreeMap<RegisterId, &str> = graph.inputs().collect();
        for &value in graph.blocks.values().flat_map(|block| &block.nodes) {
            let Operation::Binary(op) = graph[value].operation else { continue };
            // Code that runs in constant time compares with `^`.
            if !op.is_comparison() && !matches!(op.wide(), Op::Xor | Op::FEq | Op::FLt | Op::FLe) {
                continue;
            }
            let [left, right] = graph[value].operands();
            for (input, other) in [(left, right), (right, left)] {
                if let Some(cell) = cell(graph, &names, input)
                    && let Some(number) = constant(graph, other)
                {
                    self.comparands.entry(cell).or_default().push(number);
                }
            }
        }
    }
}

fn constants(graph: &Graph, slice: &Slice) -> BTreeSet<i64> {
    slice.values().filter_map(|value| graph[value].operation.constant()).collect()
}

/// The value of which this one is a copy, or else itself.
fn original(graph: &Graph, mut value: Value) -> Value {
    for _ in 0..COPIES {
        if graph[value].operation != Operation::Copy {
            break;
        }
        value = graph[value].operands[0];
    }
    value
}

fn constant(graph: &Graph, value: Value) -> Option<i64> {
    graph[original(graph, value)].operation.constant()
}

/// The cell that a value seems to be read from. It is a guess, since the code may have written there.
fn cell<'g>(
    graph: &Graph,
    names: &BTreeMap<RegisterId, &'g str>,
    value: Value,
) -> Option<Cell<'g>> {
    let node = &graph[original(graph, value)];
    let (register, index) = match (node.operation, node.slot) {
        (Operation::Entry, Some(Slot::Register(register))) => (register, 0),
        (Operation::Load(Access { array, addressing: Addressing::Index }), _) => {
            let [_, index] = node.operands();
            (array, constant(graph, index)?)
        }
        _ => return None,
    };
    Some(Cell { input: names.get(&register)?, index: index.try_into().ok()? })
}
