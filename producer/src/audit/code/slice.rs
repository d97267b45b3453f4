//! A backward slice: the part of a program that decides one gate or output. It has what that takes its
//! values from, and the branches that decide whether those run.
//!
//! ```text
//! program                   the slice for `out`
//! n = n + 1;
//! t = a * 2;                t = a * 2;
//! if b { t = 0; }           if b { t = 0; }
//! if c { log = t; }
//! out = t;                  out = t;
//! ```
//!
//! It holds for runs that finish, so a trap or an endless loop elsewhere is no part of it. It does not
//! tell one call from another: a call that matters runs all that matters in its callee.
//!
//! In a bundle with entries, a register's first value needs its last, which the next run starts with.
//!
//! A `within` that matters is there whole, with all that it calls. Any of its instructions may trap or
//! use up the allowance, and so decide what it leaves.

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};

use super::ssa::{BlockId, Graph, Operation, Slot, Value};
use crate::ir::bytecode::{PortId, ProcedureId};

#[derive(Default)]
pub struct Slice {
    values: EntitySet<Value>,
    branches: EntitySet<BlockId>,
    calls: SecondaryMap<ProcedureId, Vec<Value>>,
    passed: EntitySet<Value>,
}

impl Slice {
    /// All that can run.
    pub fn whole(graph: &Graph) -> Slice {
        let mut slicer = Slicer::new(graph, None);
        for block in graph.blocks.keys() {
            slicer.need_instructions(block);
        }
        for port in graph.module.port_ids() {
            slicer.need_output(port);
        }
        slicer.finish()
    }

    /// What decides a gate, an output or a state.
    pub fn of(graph: &Graph, port: PortId) -> Slice {
        Slicer::new(graph, None).of_port(port)
    }

    /// The same, where each value gives way to one that is equal to it, and arithmetic needs no branch
    /// around it. This slice is for comparing, and can't be run or printed.
    pub fn of_representatives(
        graph: &Graph,
        port: PortId,
        representatives: &PrimaryMap<Value, Value>,
    ) -> Slice {
        Slicer::new(graph, Some(representatives)).of_port(port)
    }

    pub fn contains(&self, value: Value) -> bool {
        self.values.contains(value)
    }

    /// In ascending order.
    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.values.iter()
    }

    /// Whether it matters which way a block goes. If not, it may as well go straight to its junction.
    pub fn has_branch(&self, block: BlockId) -> bool {
        self.branches.contains(block)
    }

    /// The calls of a procedure that matter.
    pub fn calls(&self, callee: ProcedureId) -> &[Value] {
        &self.calls[callee]
    }

    /// The values that pass from one procedure to another, or to or from a port.
    pub fn passed(&self) -> impl Iterator<Item = Value> {
        self.passed.iter()
    }
}

/// Something that must be as it is in the whole program.
enum Need {
    Value(Value),
    /// Whether a block runs.
    Block(BlockId),
    /// Which way a block goes.
    Branch(BlockId),
}

struct Slicer<'g> {
    graph: &'g Graph,
    representatives: Option<&'g PrimaryMap<Value, Value>>,
    slice: Slice,
    blocks: EntitySet<BlockId>,
    /// For each procedure, the entries that matter.
    entries: SecondaryMap<ProcedureId, Vec<Value>>,
    pending: Vec<Need>,
}

impl<'g> Slicer<'g> {
    fn new(graph: &'g Graph, representatives: Option<&'g PrimaryMap<Value, Value>>) -> Slicer<'g> {
        Slicer {
            graph,
            representatives,
            slice: Slice::default(),
            blocks: EntitySet::new(),
            entries: SecondaryMap::new(),
            pending: Vec::new(),
        }
    }

    fn of_port(mut self, port: PortId) -> Slice {
        self.need_output(port);
        self.need_releases(port);
        self.finish()
    }

    /// What a call leaves is no instruction of its own, so it is in only if it is used.
    fn need_instructions(&mut self, block: BlockId) {
        let graph = self.graph;
        for &value in &graph[block].nodes {
            if !graph[value].operation.is_left_by_call() {
                self.pending.push(Need::Value(value));
            }
        }
        if graph[block].is_branch {
            self.pending.push(Need::Branch(block));
        }
    }

    /// An inner procedure may stop after any store, so each value that it stores may be the one that
    /// it leaves.
    fn need_inner(&mut self, procedure: ProcedureId) {
        let graph = self.graph;
        for &block in &graph.bodies[procedure] {
            self.need_instructions(block);
            for &value in &graph[block].nodes {
                if let Some(slot @ Slot::Register(_)) = graph[value].slot
                    && graph[procedure].leaves(slot)
                {
                    self.need_passed(value);
                }
            }
        }
    }

    fn need_output(&mut self, port: PortId) {
        if let Some(last) = self.graph.output(port) {
            self.need_passed(last);
        }
    }

    /// Each use of a gate, and each call that can lead to one.
    fn need_releases(&mut self, gate: PortId) {
        let graph = self.graph;
        let is_release = |&value: &Value| graph[value].operation == Operation::Release(gate);
        let mut effects: Vec<Value> = graph.nodes.keys().filter(is_release).collect();
        let mut releasing = EntitySet::new();
        while let Some(effect) = effects.pop() {
            self.pending.push(Need::Value(effect));
            self.pending.push(Need::Block(graph[effect].block));
            let procedure = graph.procedure_of(effect);
            if releasing.insert(procedure) {
                effects.extend(&graph[procedure].calls);
            }
        }
    }

    fn need_passed(&mut self, value: Value) {
        self.slice.passed.insert(value);
        self.pending.push(Need::Value(value));
    }

    fn finish(mut self) -> Slice {
        while let Some(need) = self.pending.pop() {
            match need {
                Need::Value(value) => match self.representatives {
                    Some(representatives) => self.add_value(representatives[value]),
                    None => self.add_value(value),
                },
                Need::Block(block) => self.add_block(block),
                Need::Branch(block) => self.add_branch(block),
            }
        }
        self.slice
    }

    fn add_block(&mut self, block: BlockId) {
        if self.blocks.insert(block) {
            self.pending.extend(self.graph[block].controllers.iter().copied().map(Need::Branch));
        }
    }

    fn add_branch(&mut self, block: BlockId) {
        if self.slice.branches.insert(block) {
            self.pending.push(Need::Block(block));
            if let Some(guard) = self.graph[block].guard {
                self.pending.push(Need::Value(guard));
            }
        }
    }

    fn add_value(&mut self, value: Value) {
        if !self.slice.values.insert(value) {
            return;
        }
        match self.graph[value].operation {
            Operation::Constant(_) | Operation::Table(_) => {}
            Operation::Entry => self.add_entry(value),
            Operation::Call(callee) | Operation::Within { callee, .. } => {
                self.add_call(value, callee)
            }
            Operation::Phi => self.add_phi(value),
            Operation::Result { returned } => {
                self.slice.passed.insert(value);
                self.need_passed(returned);
                self.add_computation(value);
            }
            Operation::Kept => {
                let [_, before] = self.graph[value].operands();
                self.slice.passed.insert(value);
                self.need_passed(before);
                self.add_computation(value);
            }
            Operation::Flag => {
                self.slice.passed.insert(value);
                self.add_computation(value);
            }
            _ => self.add_computation(value),
        }
    }

    /// This and [`Slicer::add_call`] together need the argument of each call that matters for each
    /// entry that does, whichever is found first.
    fn add_entry(&mut self, entry: Value) {
        let procedure = self.graph.procedure_of(entry);
        self.entries[procedure].push(entry);
        self.slice.passed.insert(entry);
        if let Some(last) = self.graph.carried(entry) {
            self.need_passed(last);
        }
        for call in self.slice.calls[procedure].clone() {
            self.need_passed(self.graph.argument(call, entry));
        }
    }

    fn add_call(&mut self, call: Value, callee: ProcedureId) {
        if self.graph.module.is_inner(callee) && self.slice.calls[callee].is_empty() {
            self.need_inner(callee);
        }
        self.slice.calls[callee].push(call);
        self.pending.push(Need::Block(self.graph[call].block));
        for entry in self.entries[callee].clone() {
            self.need_passed(self.graph.argument(call, entry));
        }
    }

    /// A phi depends on which edge was taken, as well as on its operands.
    fn add_phi(&mut self, phi: Value) {
        let node = &self.graph[phi];
        self.pending.push(Need::Block(node.block));
        for &from in self.graph.cfg.predecessors(node.block) {
            let need = if self.graph[from].is_branch { Need::Branch } else { Need::Block };
            self.pending.push(need(from));
        }
        self.pending.extend(node.operands.iter().copied().map(Need::Value));
    }

    fn add_computation(&mut self, value: Value) {
        let node = &self.graph[value];
        if self.representatives.is_none() {
            self.pending.push(Need::Block(node.block));
        }
        self.pending.extend(node.operands.iter().copied().map(Need::Value));
    }
}
