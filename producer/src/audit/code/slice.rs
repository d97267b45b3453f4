//! The part of a program that decides one gate or output: what it takes values from, and the branches
//! that decide whether those run. It holds for runs that finish, so a trap elsewhere is no part of it.

use std::collections::BTreeSet;

use super::graph::{Graph, Kind, Value};

pub struct Slice {
    pub nodes: Vec<bool>,
    /// The blocks whose choice matters. Any other may as well go straight to its junction.
    pub choices: Vec<bool>,
    /// For each procedure, its calls that matter.
    pub calls: Vec<Vec<Value>>,
    /// The values that pass from one procedure to another, or to a port.
    pub passed: Vec<Value>,
}

enum Need {
    Value(Value),
    /// That the block runs when it should.
    Block(usize),
    Choice(usize),
}

struct Slicer<'g> {
    graph: &'g Graph,
    same: Option<&'g [Value]>,
    slice: Slice,
    blocks: Vec<bool>,
    /// For each procedure, the entries that matter.
    entries: Vec<Vec<usize>>,
    pending: Vec<Need>,
}

impl Slice {
    /// All that can run.
    pub fn whole(graph: &Graph) -> Slice {
        let mut slicer = Slicer::new(graph, None);
        for (at, block) in graph.blocks.iter().enumerate() {
            let own =
                block.nodes.iter().filter(|&&it| !matches!(graph.nodes[it].kind, Kind::Out(_)));
            slicer.pending.extend(own.map(|&value| Need::Value(value)));
            slicer.pending.extend(block.decides.then_some(Need::Choice(at)));
        }
        (0..graph.module.ports.len()).for_each(|port| slicer.output(port));
        slicer.finish()
    }

    /// With `same`, each value gives way to the one named there, and arithmetic is tied to no block.
    /// That slice is for comparing. Only the other can be run or printed.
    pub fn of(graph: &Graph, port: usize, same: Option<&[Value]>) -> Slice {
        let mut slicer = Slicer::new(graph, same);
        slicer.output(port);
        let is_use = |&value: &Value| graph.nodes[value].kind == Kind::Release(port as u16);
        let mut effects: Vec<Value> = graph.order.iter().copied().filter(is_use).collect();
        let mut callees = BTreeSet::new();
        while let Some(effect) = effects.pop() {
            slicer.pending.extend([Need::Value(effect), Need::Block(graph.nodes[effect].block)]);
            if callees.insert(graph.routine_of(effect)) {
                effects.extend(&graph.routines[graph.routine_of(effect)].calls);
            }
        }
        slicer.finish()
    }

    pub fn values(&self) -> impl Iterator<Item = Value> {
        (0..self.nodes.len()).filter(|&value| self.nodes[value])
    }
}

impl<'g> Slicer<'g> {
    fn new(graph: &'g Graph, same: Option<&'g [Value]>) -> Slicer<'g> {
        let (blocks, entries) =
            (vec![false; graph.blocks.len()], vec![Vec::new(); graph.routines.len()]);
        let nodes = vec![false; graph.nodes.len()];
        let slice =
            Slice { nodes, choices: blocks.clone(), calls: entries.clone(), passed: Vec::new() };
        Slicer { graph, same, slice, blocks, entries, pending: Vec::new() }
    }

    fn output(&mut self, port: usize) {
        let register = self.graph.module.ports[port].role.output();
        register
            .and_then(|it| self.graph.output(it))
            .into_iter()
            .for_each(|value| self.pass(value));
    }

    fn pass(&mut self, value: Value) {
        self.slice.passed.push(value);
        self.pending.push(Need::Value(value));
    }

    fn finish(mut self) -> Slice {
        let blocks = &self.graph.blocks;
        while let Some(need) = self.pending.pop() {
            match need {
                Need::Value(value) => self.value(self.same.map_or(value, |same| same[value])),
                Need::Block(block) if !std::mem::replace(&mut self.blocks[block], true) => {
                    self.pending
                        .extend(blocks[block].controllers.iter().map(|&it| Need::Choice(it)));
                }
                Need::Choice(block) if !std::mem::replace(&mut self.slice.choices[block], true) => {
                    self.pending.push(Need::Block(block));
                    self.pending.extend(blocks[block].guard.map(Need::Value));
                }
                Need::Block(_) | Need::Choice(_) => {}
            }
        }
        self.slice
    }

    /// A call that matters runs all that matters in its callee, and so needs every entry that does.
    fn value(&mut self, value: Value) {
        if std::mem::replace(&mut self.slice.nodes[value], true) {
            return;
        }
        let (graph, node) = (self.graph, &self.graph.nodes[value]);
        let mut is_placed = self.same.is_none();
        match node.kind {
            Kind::Constant(_) | Kind::Table(_) => return,
            Kind::Entry(place) => {
                let routine = graph.routine_of(value);
                self.entries[routine].push(place);
                self.slice.passed.push(value);
                let calls = self.slice.calls[routine].clone();
                return calls
                    .into_iter()
                    .for_each(|call| self.pass(graph.nodes[call].operands[place]));
            }
            Kind::Call(callee) => {
                self.slice.calls[callee].push(value);
                self.pending.push(Need::Block(node.block));
                return self.entries[callee]
                    .clone()
                    .into_iter()
                    .for_each(|place| self.pass(node.operands[place]));
            }
            Kind::Out(exit) => {
                self.slice.passed.push(value);
                self.pass(graph.returned(node.operands[0], exit));
            }
            Kind::Phi => {
                is_placed = true;
                self.pending.extend(graph.blocks[node.block].previous.iter().map(|&block| {
                    if graph.blocks[block].decides {
                        Need::Choice(block)
                    } else {
                        Need::Block(block)
                    }
                }));
            }
            _ => {}
        }
        self.pending.extend(is_placed.then_some(Need::Block(node.block)));
        self.pending.extend(node.operands.iter().map(|&operand| Need::Value(operand)));
    }
}
