//! From slots to values. A walk down the dominator tree keeps, for each slot, a stack of the values
//! that have been written to it. A statement reads the top ones.
//!
//! ```text
//! a: x = x + 1       v0 = entry x      a slot that nothing has written is an entry
//!                    v2 = v0 + 1
//! b:     x = 5       v4 = copy 5       popped when the walk leaves b
//! c: phi x           v5 = phi v2, v4
//!    y = x           v6 = copy v5
//! ```

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::blocks::Body;
use super::graph::{Binding, BlockId, Graph, NODE_COST, Node, Operation, Slot, Value};
use super::lift::{Lifted, Operand, Statement, Statements};
use super::phis::{Phis, writers};
use crate::analysis::budget::{Budget, Exceeded};
use crate::ir::bytecode::Position;

/// All that a procedure could take from its caller and leave to it, each sorted by slot.
pub struct Renamed {
    pub entries: Vec<Binding>,
    pub exits: Vec<Binding>,
}

pub struct Renamer<'r> {
    graph: &'r mut Graph,
    body: &'r Body,
    statements: &'r Statements,
    phis: &'r Phis,
    /// The instruction that the walk has come to.
    at: Position,
    /// For each slot, its values in the blocks that dominate the walk's place.
    written: FxHashMap<Slot, Vec<Value>>,
    entries: BTreeMap<Slot, Value>,
    /// For each edge into a block with phis, an operand for each of those.
    incoming: FxHashMap<Edge, Vec<Value>>,
}

#[derive(PartialEq, Eq, Hash)]
struct Edge {
    from: BlockId,
    to: BlockId,
}

enum Visit {
    Enter(BlockId),
    Leave(BlockId),
}

impl<'r> Renamer<'r> {
    pub fn new(
        graph: &'r mut Graph,
        body: &'r Body,
        statements: &'r Statements,
        phis: &'r Phis,
    ) -> Renamer<'r> {
        Renamer {
            graph,
            body,
            statements,
            phis,
            at: Position::START,
            written: FxHashMap::default(),
            entries: BTreeMap::new(),
            incoming: FxHashMap::default(),
        }
    }

    /// Fills the procedure's blocks with nodes. `children` is the dominator tree.
    pub fn run(
        mut self,
        children: &PrimaryMap<BlockId, Vec<BlockId>>,
        budget: &mut Budget,
    ) -> Result<Renamed, Exceeded> {
        // A parameter is an entry even if nothing reads it.
        for place in 0..self.graph.module[self.body.procedure].params.len() as u32 {
            self.read(Slot::Stack(place));
        }
        // The walk replaces these values at the exit. If it never gets there, no run reads them.
        let zero = self.literal(0);
        let left = self.slots_to_leave().into_iter();
        let mut exits: Vec<Binding> = left.map(|slot| Binding { slot, value: zero }).collect();

        let mut pending = vec![Visit::Enter(self.body.entry)];
        while let Some(visit) = pending.pop() {
            match visit {
                Visit::Enter(block) => {
                    self.enter(block);
                    if block == self.body.exit {
                        for exit in &mut exits {
                            exit.value = self.read(exit.slot);
                        }
                    }
                    pending.push(Visit::Leave(block));
                    // The exit goes last, so that its phis come after their operands.
                    let mut children = children[block].clone();
                    children.sort_by_key(|&child| child == self.body.exit);
                    pending.extend(children.into_iter().rev().map(Visit::Enter));
                }
                Visit::Leave(block) => self.leave(block),
            }
        }
        self.fill_phis();

        budget.try_spend(self.entries.len() * NODE_COST)?;
        let entries = self.entries.into_iter().map(|(slot, value)| Binding { slot, value });
        Ok(Renamed { entries: entries.collect(), exits })
    }

    /// Its results and the registers that it writes. `main` leaves every output, written or not.
    fn slots_to_leave(&self) -> BTreeSet<Slot> {
        let module = &self.graph.module;
        let results = module[self.body.procedure].results.len() as u32;
        let mut slots: BTreeSet<Slot> = (0..results).map(Slot::Stack).collect();
        slots.extend(writers(self.statements).into_keys().filter(|it| it.register().is_some()));
        if self.body.procedure == self.graph.main {
            let outputs = module.ports.iter().filter_map(|port| port.role.output());
            slots.extend(outputs.map(|output| Slot::Register(output.into())));
        }
        slots
    }

    fn enter(&mut self, block: BlockId) {
        for &slot in self.phis.get(&block).into_iter().flatten() {
            let phi = self.write(block, Some(slot), Operation::Phi, Vec::new());
            self.graph.blocks[block].phis.push(phi);
        }
        for Lifted { at, statement } in self.statements.get(&block).into_iter().flatten() {
            self.at = *at;
            self.statement(block, statement);
        }

        let successors = self.graph.cfg.successors(block).to_vec();
        if successors.len() == 2 {
            let guard = self.graph[block].nodes.last().expect("a branch ends in its guard");
            self.graph.blocks[block].guard = Some(*guard);
        }
        for to in successors {
            if let Some(slots) = self.phis.get(&to) {
                let operands = slots.iter().map(|&slot| self.read(slot)).collect();
                self.incoming.insert(Edge { from: block, to }, operands);
            }
        }
    }

    fn statement(&mut self, block: BlockId, statement: &Statement) {
        match *statement {
            Statement::Compute { target, operation, ref operands } => {
                let operands = operands.iter().map(|&operand| self.operand(operand)).collect();
                self.append(block, target, operation, operands);
            }
            Statement::Call { callee, ref arguments, ref results } => {
                let arguments = arguments.iter().map(|&slot| self.read(slot)).collect();
                let call = self.append(block, None, Operation::Call(callee), arguments);
                let mut on_stack = Vec::new();
                for &Binding { slot, value: returned } in results {
                    let operation = Operation::Result { returned };
                    let result = self.append(block, Some(slot), operation, vec![call]);
                    if let Slot::Stack(_) = slot {
                        on_stack.push(result);
                    }
                }
                self.graph.add_call(callee, call, on_stack);
            }
            Statement::Within { callee, allowance, ref arguments, ref written, flag } => {
                let arguments = arguments.iter().map(|&slot| self.read(slot)).collect();
                let call =
                    self.append(block, None, Operation::Within { callee, allowance }, arguments);
                for &slot in written {
                    let before = self.read(slot);
                    self.append(block, Some(slot), Operation::Kept, vec![call, before]);
                }
                let flag = self.append(block, Some(flag), Operation::Flag, vec![call]);
                self.graph.add_call(callee, call, vec![flag]);
            }
        }
    }

    fn leave(&mut self, block: BlockId) {
        let block = &self.graph[block];
        for &value in block.phis.iter().chain(&block.nodes) {
            if let Some(slot) = self.graph[value].slot {
                self.written.get_mut(&slot).expect("entering the block wrote the slot").pop();
            }
        }
    }

    /// A phi's operands are known only once the walk has seen all the predecessors of its block.
    fn fill_phis(&mut self) {
        let Graph { nodes, blocks, cfg, .. } = self.graph;
        for &to in self.phis.keys() {
            for &from in cfg.predecessors(to) {
                for (&phi, &operand) in
                    blocks[to].phis.iter().zip(&self.incoming[&Edge { from, to }])
                {
                    nodes[phi].operands.push(operand);
                }
            }
        }
    }

    fn operand(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Slot(slot) => self.read(slot),
            Operand::Literal(number) => self.literal(number),
        }
    }

    fn literal(&mut self, number: i64) -> Value {
        self.write(self.body.entry, None, Operation::Constant(number), Vec::new())
    }

    /// The value that a slot holds at the walk's place.
    fn read(&mut self, slot: Slot) -> Value {
        if let Some(value) = self.graph.read_only(slot) {
            return value;
        }
        if let Some(&latest) = self.written.get(&slot).and_then(|values| values.last()) {
            return latest;
        }
        *self.entries.entry(slot).or_insert_with(|| {
            self.graph.nodes.push(Node {
                operation: Operation::Entry,
                operands: Vec::new(),
                slot: Some(slot),
                block: self.body.entry,
                at: Position::START,
            })
        })
    }

    /// Makes a node, which its slot holds from here on.
    fn write(
        &mut self,
        block: BlockId,
        slot: Option<Slot>,
        operation: Operation,
        operands: Vec<Value>,
    ) -> Value {
        let value = self.graph.nodes.push(Node { operation, operands, slot, block, at: self.at });
        if let Some(slot) = slot {
            self.written.entry(slot).or_default().push(value);
        }
        value
    }

    /// The same, at the end of the block's list.
    fn append(
        &mut self,
        block: BlockId,
        slot: Option<Slot>,
        operation: Operation,
        operands: Vec<Value>,
    ) -> Value {
        let value = self.write(block, slot, operation, operands);
        self.graph.blocks[block].nodes.push(value);
        value
    }
}
