//! Out of SSA. A phi and its operands form a *web*, and each web becomes one variable.
//!
//! ```text
//! v1 = 0                     x1 = 0;
//! v2 = phi v1, v4            loop {
//! v3 = v2 * v2                   x2 = x1 * x1;
//! v4 = v2 + 1                    x1 = x1 + 1;
//! ```
//!
//! The values of a web come from one slot, and the graph has kept every copy that the instructions
//! made. So no two of them are live at once, and a phi needs no statement.

use cranelift_entity::{EntityRef, EntitySet, PrimaryMap};
use petgraph::unionfind::UnionFind;

use crate::audit::code::slice::Slice;
use crate::audit::code::ssa::{Graph, Operation, Slot, Value};
use crate::ir::bytecode::RegisterId;

/// What an assignment writes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Variable {
    /// An array, or a register that another procedure or a port sees. It keeps its own name.
    Register(RegisterId),
    /// Any other web, by one of its values.
    Local(Value),
}

/// The variable of each value in a slice.
pub struct Variables<'g> {
    graph: &'g Graph,
    /// For each value, the one that stands for its web.
    webs: PrimaryMap<Value, Value>,
    /// The webs of which some value passes to or from another procedure or a port.
    passed: EntitySet<Value>,
}

impl<'g> Variables<'g> {
    pub fn new(graph: &'g Graph, slice: &Slice) -> Variables<'g> {
        let mut sets = UnionFind::new(graph.nodes.len());
        for phi in slice.values().filter(|&value| graph[value].operation == Operation::Phi) {
            for operand in &graph[phi].operands {
                sets.union(phi.index(), operand.index());
            }
        }
        let webs: PrimaryMap<Value, Value> =
            sets.into_labeling().into_iter().map(Value::new).collect();
        let mut passed = EntitySet::new();
        passed.extend(slice.passed().map(|value| webs[value]));
        Variables { graph, webs, passed }
    }

    pub fn of(&self, value: Value) -> Variable {
        let web = self.webs[value];
        match self.graph[value].slot {
            Some(Slot::Register(register))
                if self.passed.contains(web) || self.graph.is_array(register) =>
            {
                Variable::Register(register)
            }
            _ => Variable::Local(web),
        }
    }
}
