//! A 32-bit register keeps the low half of what is written to it, so `lift` puts a mask there. Compiled
//! code seldom writes more, and this makes a copy of each mask that can't change its value.
//!
//! ```text
//! instruction             lifted                  becomes
//! compute t = a add32 b   v2 = add32(v0, v1)
//! move w = t              v3 = v2 & 0xffffffff    v3 = copy v2
//! move w = a              v4 = v0 & 0xffffffff                     a may be wider
//! ```
//!
//! A value is *wide* if it may have a high bit set. That spreads from a value to those that take it over,
//! through phis and calls too, and whatever it does not reach fits in 32 bits.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;
use stanch_certificate::Element;
use stanch_certificate::isa::{Op, UnaryOp};

use super::graph::{Access, Addressing, Graph, Operation, Slot, Value};
use crate::analysis::budget::{Budget, Exceeded};
use crate::ir::bytecode::{Bank, OpFacts, RegisterId};

pub const MASK: i64 = 0xffff_ffff;

pub fn is_word(graph: &Graph, slot: Slot) -> bool {
    slot.register().is_some_and(|register| graph.module[register].bank == Bank::Word)
}

/// Whether its result fits in 32 bits, whatever its operands are.
pub fn fits_word(graph: &Graph, operation: Operation) -> bool {
    match operation {
        Operation::Constant(number) => Element::U32.holds(number),
        Operation::Unary(op) => op == UnaryOp::Not,
        Operation::Binary(op) => op.width() == 32 || op.is_comparison(),
        Operation::Load(Access { array, addressing }) => match addressing {
            Addressing::Index => is_narrow(graph.module[array].element),
            Addressing::Bytes { element, .. } => is_narrow(element),
        },
        Operation::Release(gate) => graph.allowance(gate).bits <= 32,
        Operation::Flag => true,
        _ => false,
    }
}

fn is_narrow(element: Element) -> bool {
    !element.is_signed()
}

pub fn drop_needless_masks(graph: &mut Graph, budget: &mut Budget) -> Result<(), Exceeded> {
    let masks = Vec::from_iter(graph.nodes.keys().filter(|&value| is_mask(graph, value)));
    if masks.is_empty() {
        return Ok(());
    }
    budget.try_spend(graph.size())?;
    let wide = wide_values(graph);
    for mask in masks {
        let node = &mut graph.nodes[mask];
        if !wide.contains(node.operands[0]) {
            node.operation = Operation::Copy;
            node.operands.truncate(1);
        }
    }
    Ok(())
}

fn is_mask(graph: &Graph, value: Value) -> bool {
    let node = &graph[value];
    node.slot.is_some_and(|slot| is_word(graph, slot))
        && node.operation == Operation::Binary(Op::And)
        && graph[node.operands[1]].operation == Operation::Constant(MASK)
}

fn wide_values(graph: &Graph) -> EntitySet<Value> {
    let inputs = graph.inputs().map(|(register, _)| register);
    let wide_inputs: FxHashSet<RegisterId> =
        inputs.filter(|&register| !is_narrow(graph.module[register].element)).collect();
    let mut pending = Vec::new();
    let mut takers: SecondaryMap<Value, Vec<Value>> = SecondaryMap::new();
    for value in graph.nodes.keys() {
        let is_wide_input =
            graph.initial_register(value).is_some_and(|it| wide_inputs.contains(&it));
        match sources(graph, value) {
            Some(sources) if !is_wide_input => {
                for source in sources {
                    takers[source].push(value);
                }
            }
            _ => pending.push(value),
        }
    }
    for procedure in graph.module.procedure_ids().filter(|&it| !graph.bodies[it].is_empty()) {
        let function = &graph[procedure];
        for &call in &function.calls {
            for (entry, &argument) in function.entries.iter().zip(&graph[call].operands) {
                takers[argument].push(entry.value);
            }
        }
    }

    let mut wide = EntitySet::new();
    while let Some(value) = pending.pop() {
        if wide.insert(value) {
            pending.extend(&takers[value]);
        }
    }
    wide
}

/// A value fits in 32 bits if all of these do, and for an entry its arguments. `None` if it may not even then.
fn sources(graph: &Graph, value: Value) -> Option<Vec<Value>> {
    let node = &graph[value];
    if node.slot.is_some_and(|slot| is_word(graph, slot)) || fits_word(graph, node.operation) {
        return Some(Vec::new());
    }
    let fits = |&operand: &Value| fits_word(graph, graph[operand].operation);
    match node.operation {
        Operation::Binary(Op::And) if node.operands.iter().any(fits) => Some(Vec::new()),
        Operation::Copy | Operation::Phi | Operation::Binary(Op::And | Op::Or | Op::Xor) => {
            Some(node.operands.clone())
        }
        Operation::Select => Some(node.operands[1..].to_vec()),
        Operation::Result { returned } => Some(vec![returned]),
        Operation::Entry => Some(graph.carried(value).into_iter().collect()),
        _ => None,
    }
}
