//! Builds expressions. A local that is used once is written inside its user, if that is in the same
//! block and nothing that it reads changes in between.
//!
//! ```text
//! v1 = a * 2
//! v2 = v1 + b
//! v3 = n - 1                 x1 = n - 1;             n changes before the use
//! n  = v2                    n = (a * 2) + b;
//! m  = v3                    m = x1;
//! ```

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use super::variables::{Variable, Variables};
use crate::audit::code::slice::Slice;
use crate::audit::code::ssa::{BlockId, Graph, Operation, Value};
use crate::ir::bytecode::OpFacts;

/// The most nodes in one statement.
const NODES: usize = 10;

pub struct Nesting {
    uses: SecondaryMap<Value, Uses>,
    nested: EntitySet<Value>,
    /// A release keeps a line of its own, so that a page can mark it. The one exception is a copy that
    /// stores it at once, whose line then stands for the release. This has the release of each such copy.
    stored_releases: FxHashMap<Value, Value>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Uses {
    #[default]
    None,
    One,
    /// More than one, or one that needs a variable.
    Many,
}

/// A value that may yet move into its user, with all that has moved into it.
#[derive(Clone, Copy)]
struct Movable {
    /// The last node in which it would still give the same. A block's nodes ascend, so these compare as
    /// places. `None` is the end of the block.
    deadline: Option<Value>,
    nodes: usize,
}

fn earlier(a: Option<Value>, b: Option<Value>) -> Option<Value> {
    a.into_iter().chain(b).min()
}

impl Nesting {
    pub fn new(graph: &Graph, slice: &Slice, variables: &Variables<'_>) -> Nesting {
        let mut nesting = Nesting {
            uses: count_uses(graph, slice),
            nested: EntitySet::new(),
            stored_releases: FxHashMap::default(),
        };
        for (id, block) in &graph.blocks {
            let nodes: Vec<Value> =
                block.nodes.iter().copied().filter(|&value| slice.contains(value)).collect();
            if !nodes.is_empty() {
                nesting.nest_releases(graph, slice, id);
                nesting.nest(graph, variables, &nodes);
            }
        }
        nesting
    }

    /// Whether a value is written inside its user.
    pub fn is_nested(&self, value: Value) -> bool {
        self.nested.contains(value)
    }

    pub fn is_used(&self, value: Value) -> bool {
        self.uses[value] != Uses::None
    }

    /// The value that the statement for this one stands for.
    pub fn subject(&self, value: Value) -> Value {
        self.stored_releases.get(&value).copied().unwrap_or(value)
    }

    fn nest_releases(&mut self, graph: &Graph, slice: &Slice, block: BlockId) {
        for pair in graph[block].nodes.windows(2) {
            let (release, copy) = (pair[0], pair[1]);
            if matches!(graph[release].operation, Operation::Release(_))
                && self.uses[release] == Uses::One
                && slice.contains(copy)
                && graph[copy].operation == Operation::Copy
                && graph[copy].operands == [release]
                && graph[copy].slot.is_some()
            {
                self.nested.insert(release);
                self.stored_releases.insert(copy, release);
            }
        }
    }

    /// `nodes` are those of one block that the slice has.
    fn nest(&mut self, graph: &Graph, variables: &Variables<'_>, nodes: &[Value]) {
        let deadlines = deadlines(graph, variables, nodes);
        let mut movable: FxHashMap<Value, Movable> = FxHashMap::default();
        for (&user, deadline) in nodes.iter().zip(deadlines) {
            let operation = graph[user].operation;
            // A call's arguments and results are always variables.
            if operation.callee().is_some()
                || operation.is_left_by_call()
                || self.stored_releases.contains_key(&user)
            {
                continue;
            }
            let mut whole = Movable { deadline, nodes: 1 };
            for &operand in &graph[user].operands {
                if let Some(part) = movable.get(&operand)
                    && part.deadline.is_none_or(|deadline| user <= deadline)
                    && whole.nodes + part.nodes <= NODES
                {
                    self.nested.insert(operand);
                    whole.deadline = earlier(whole.deadline, part.deadline);
                    whole.nodes += part.nodes;
                }
            }
            if self.uses[user] == Uses::One
                && matches!(variables.of(user), Variable::Local(_))
                && !matches!(operation, Operation::Release(_))
            {
                movable.insert(user, whole);
            }
        }
    }
}

/// For each node, the next one that writes a variable that it reads, or that is a call and so may.
/// A block keeps what it has stored before a trap, so there a trap may not move past a store either.
fn deadlines(graph: &Graph, variables: &Variables<'_>, nodes: &[Value]) -> Vec<Option<Value>> {
    let mut next_call = None;
    let mut next_store = None;
    let mut next_writes: FxHashMap<Variable, Value> = FxHashMap::default();
    let mut deadlines = Vec::with_capacity(nodes.len());
    for &value in nodes.iter().rev() {
        let mut deadline = next_call;
        for &operand in &graph[value].operands {
            deadline = earlier(deadline, next_writes.get(&variables.of(operand)).copied());
        }
        if graph[value].operation.is_partial() && graph.module.is_inner(graph.procedure_of(value)) {
            deadline = earlier(deadline, next_store);
        }
        deadlines.push(deadline);
        if let Variable::Register(_) = variables.of(value) {
            next_store = Some(value);
        }
        if graph[value].operation.callee().is_some() {
            next_call = Some(value);
        } else {
            next_writes.insert(variables.of(value), value);
        }
    }
    deadlines.reverse();
    deadlines
}

fn count_uses(graph: &Graph, slice: &Slice) -> SecondaryMap<Value, Uses> {
    let mut uses = SecondaryMap::new();
    for user in slice.values() {
        for &operand in shown_operands(graph, user) {
            uses[operand] = match (graph[user].operation, uses[operand]) {
                // The arguments that matter are among the values that are passed.
                (Operation::Call(_) | Operation::Within { .. }, known) => known,
                (Operation::Phi, _) | (_, Uses::One | Uses::Many) => Uses::Many,
                (_, Uses::None) => Uses::One,
            };
        }
    }
    for value in slice.passed() {
        uses[value] = Uses::Many;
    }
    uses
}

/// An operation such as `clz` ignores its right operand, which is left out if it repeats the left.
pub fn shown_operands(graph: &Graph, value: Value) -> &[Value] {
    match (graph[value].operation, &graph[value].operands[..]) {
        (Operation::Binary(op), [left, right]) if op.is_unary() && left == right => {
            std::slice::from_ref(left)
        }
        (_, operands) => operands,
    }
}
