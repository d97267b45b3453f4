//! Value numbering. Each value gets a *representative*: the first that is known to be equal to it.
//!
//! ```text
//! value                 representative
//! v2 = a + b            v2
//! v3 = copy v2          v2
//! v4 = b + a            v2          addition commutes
//! v5 = v4 | 0           v2
//! v6 = phi v3, v5       v2          a phi with one value is that value
//! ```
//!
//! The operand that a phi gets from a back edge comes after the phi, so it may take another round to see
//! that a loop leaves a value as it was.

use std::hash::BuildHasher;

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use stanch_certificate::isa::Op;

use super::describe::Describer;
use crate::audit::code::ssa::{Graph, Operation, Value};
use crate::ir::bytecode::OpFacts;

/// Passes over the graph in search of equal values. Each may see through one more loop.
const ROUNDS: usize = 8;

pub struct Numbering {
    pub representatives: PrimaryMap<Value, Value>,
    /// A hash of each value's operations, as far back as the nearest phi or call. Unlike a value's
    /// number, it is the same in another bundle.
    shapes: PrimaryMap<Value, u64>,
}

impl Numbering {
    pub fn new(graph: &Graph, describer: &Describer<'_>) -> Numbering {
        // Constants go first, so that each represents all that equals it.
        let mut order: Vec<Value> = graph.nodes.keys().collect();
        order.sort_by_key(|&value| !graph[value].operation.is_read_only());

        let mut merger = Merger {
            graph,
            describer,
            equals: graph.nodes.keys().collect(),
            known: FxHashMap::default(),
        };
        for _ in 0..ROUNDS {
            let has_merged_phi = merger.round(&order);
            if !has_merged_phi {
                break;
            }
        }
        for &value in &order {
            merger.equals[value] = merger.representative(value);
        }

        let shapes = vec![0; graph.nodes.len()].into();
        let mut numbering = Numbering { representatives: merger.equals, shapes };
        for value in order {
            let operands = match graph[value].operation {
                Operation::Phi | Operation::Call(_) | Operation::Within { .. } => Vec::new(),
                _ => numbering.operands(graph, value),
            };
            let shapes: Vec<u64> = operands.into_iter().map(|it| numbering.shapes[it]).collect();
            numbering.shapes[value] = FxBuildHasher.hash_one((describer.describe(value), shapes));
        }
        numbering
    }

    /// The representatives of a node's operands. Those that commute are ordered by their shapes.
    pub fn operands(&self, graph: &Graph, value: Value) -> Vec<Value> {
        let node = &graph[value];
        let mut operands: Vec<Value> =
            node.operands.iter().map(|&operand| self.representatives[operand]).collect();
        if commutes(node.operation) {
            operands.sort_by_key(|&operand| self.shapes[operand]);
        }
        operands
    }
}

fn commutes(operation: Operation) -> bool {
    matches!(operation, Operation::Binary(op) if op.is_commutative())
}

/// An operation on representatives. Two nodes with the same one are equal.
#[derive(PartialEq, Eq, Hash)]
struct Expression {
    operation: Operation,
    operands: Vec<Value>,
}

struct Merger<'m> {
    graph: &'m Graph,
    describer: &'m Describer<'m>,
    /// For each value, itself or one that is equal and nearer to its representative.
    equals: PrimaryMap<Value, Value>,
    /// The first value of each expression in this round.
    known: FxHashMap<Expression, Value>,
}

impl Merger<'_> {
    fn representative(&self, mut value: Value) -> Value {
        while self.equals[value] != value {
            value = self.equals[value];
        }
        value
    }

    /// Tells whether a phi has turned out to have only one value, which may make others equal.
    fn round(&mut self, order: &[Value]) -> bool {
        self.known.clear();
        let mut has_merged_phi = false;
        for &value in order {
            if self.equals[value] != value {
                self.equals[value] = self.representative(value);
                continue;
            }
            self.equals[value] = self.first_equal(value);
            if self.graph[value].operation == Operation::Phi && self.equals[value] != value {
                has_merged_phi = true;
            }
        }
        has_merged_phi
    }

    fn first_equal(&mut self, value: Value) -> Value {
        let operation = self.describer.operation(value);
        let mut operands: Vec<Value> =
            self.graph[value].operands.iter().map(|&it| self.representative(it)).collect();
        if let Operation::Binary(op) = operation
            && let Some(simpler) = self.with_zero(op, operands[0], operands[1])
        {
            return simpler;
        }
        match operation {
            Operation::Copy => operands[0],
            Operation::Phi => {
                operands.retain(|&operand| operand != value);
                operands.dedup();
                if let [only] = operands[..] { only } else { value }
            }
            // These have an effect, or depend on more than their operands.
            Operation::Entry
            | Operation::Release(_)
            | Operation::Assert
            | Operation::Call(_)
            | Operation::Result { .. }
            | Operation::Within { .. }
            | Operation::Kept
            | Operation::Flag => value,
            _ => {
                if commutes(operation) {
                    operands.sort_unstable();
                }
                *self.known.entry(Expression { operation, operands }).or_insert(value)
            }
        }
    }

    /// A compiler drops an operation with zero or keeps it, by how much it knows.
    fn with_zero(&self, op: Op, left: Value, right: Value) -> Option<Value> {
        let is_zero = |value: Value| self.graph[value].operation == Operation::Constant(0);
        let (zero, other) = if is_zero(left) {
            (left, right)
        } else if is_zero(right) {
            (right, left)
        } else {
            return None;
        };
        match op {
            Op::Mul | Op::And => Some(zero),
            Op::Add | Op::Or | Op::Xor => Some(other),
            _ => None,
        }
    }
}
