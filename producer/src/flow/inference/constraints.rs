//! The rules of the check, applied to a procedure whose labels are still unknown. Where a rule joins
//! labels, this adds edges to a graph. Where it compares a label with a cell's, this records a demand.
//!
//! ```text
//!       instruction    edges                             demands
//!    0  load y         y, env0 -> value0
//!    1  if end         value0 -> env1 -> env2, env3      value0 flows to timing and ending
//!    2  prim 1         env2 -> value2
//!    3  store x        value2, env3 -> value3            value3 flows to x
//! end:  return
//! ```
//!
//! The procedure's context flows to every environment too.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::isa::{Instr, Op};

use super::body::{Body, Signatures};
use super::cells::Cell;
use super::graph::{Call, Demand, Graph, Kind, Node};
use super::junctions::Junctions;
use crate::analysis::heights::Signature;
use crate::ir::bytecode::{Position, ProcedureId, RegisterId, TestFacts, falls, row, target};

/// Whether the labels of the cells are known.
#[derive(Clone, Copy, PartialEq)]
pub enum CellLabels {
    /// A demand holds or fails.
    Fixed,
    /// A cell rises to meet the demands on it.
    Floating,
}

pub fn graph(
    body: &Body,
    junctions: &Junctions,
    signatures: &Signatures,
    cell_labels: CellLabels,
) -> Graph {
    let mut builder = Builder {
        graph: Graph::new(body.positions()),
        edges: Vec::new(),
        body,
        junctions,
        signatures,
        cell_labels,
        at: Position::START,
        top: None,
        cells: FxHashMap::default(),
        stretches: body.cfg.table(None),
    };
    builder.control_dependence();
    builder.data_flow();
    builder.graph.connect(builder.edges);
    builder.graph
}

struct Builder<'b> {
    graph: Graph,
    edges: Vec<(Node, Node)>,
    body: &'b Body,
    junctions: &'b Junctions,
    signatures: &'b Signatures,
    cell_labels: CellLabels,
    /// The instruction whose rule is being applied, and the top of its stack.
    at: Position,
    top: Option<Node>,
    cells: FxHashMap<Cell, Node>,
    /// What [`Builder::stretch`] has made so far.
    stretches: PrimaryMap<Position, Option<Node>>,
}

impl Builder<'_> {
    /// A new node to which each of `sources` flows.
    fn node(&mut self, kind: Kind, sources: &[Node]) -> Node {
        let node = self.graph.add(kind);
        for &source in sources {
            self.edge(source, node);
        }
        node
    }

    fn edge(&mut self, from: Node, to: Node) {
        self.edges.push((from, to));
    }

    /// A branch's own environment covers its guard, and flows to that of each instruction between it
    /// and its junction.
    fn control_dependence(&mut self) {
        let body = self.body;
        let postdominators = &self.junctions.postdominators;
        let context = self.graph.add(Kind::Context);
        for at in body.positions() {
            self.edge(context, Node::environment(at));
        }

        let onward = self.endless_code();
        for branch in body.branches() {
            let junction = self.junctions.of(body, branch);
            for &arm in body.cfg.successors(branch) {
                if postdominators.tree(arm) == postdominators.tree(junction) {
                    self.cover_arm(Node::environment(branch), arm, junction);
                } else {
                    self.edge(Node::environment(branch), onward[&arm]);
                }
            }
        }
    }

    /// For each instruction that never returns, a node that flows to all that may run from there on.
    fn endless_code(&mut self) -> FxHashMap<Position, Node> {
        let body = self.body;
        let endless: Vec<Position> =
            body.positions().filter(|&at| !self.junctions.can_return(at)).collect();
        let mut onward = FxHashMap::default();
        for &at in &endless {
            onward.insert(at, self.graph.add(Kind::Link));
        }
        for at in endless {
            self.edge(onward[&at], Node::environment(at));
            for next in body.cfg.successors(at) {
                self.edge(onward[&at], onward[next]);
            }
        }
        onward
    }

    /// Lets `branch` flow to the start of an arm and its post-dominators before the junction. It takes
    /// a logarithmic number of edges, however long the arm is.
    fn cover_arm(&mut self, branch: Node, start: Position, junction: Position) {
        let postdominators = &self.junctions.postdominators;
        let mut at = start;
        while at != junction {
            let shortcut = postdominators.shortcut(at);
            if postdominators.depth(shortcut) >= postdominators.depth(junction) {
                let stretch = self.stretch(at);
                self.edge(branch, stretch);
                at = shortcut;
            } else {
                self.edge(branch, Node::environment(at));
                at = postdominators.parent(at).expect("the junction post-dominates the arm");
            }
        }
    }

    /// A node that flows to an instruction and its post-dominators before its shortcut.
    fn stretch(&mut self, at: Position) -> Node {
        let postdominators = &self.junctions.postdominators;
        let parent = postdominators.parent(at).expect("a stretch ends at a junction or before");
        if postdominators.shortcut(at) == parent {
            return Node::environment(at);
        }
        if let Some(known) = self.stretches[at] {
            return known;
        }
        let near = self.stretch(parent);
        let far = self.stretch(postdominators.shortcut(parent));
        let node = self.graph.add(Kind::Link);
        for part in [Node::environment(at), near, far] {
            self.edge(node, part);
        }
        self.stretches[at] = Some(node);
        node
    }

    /// Each place that a jump leads to has a stack of its own, which joins all that arrive.
    fn data_flow(&mut self) {
        let body = self.body;
        let mut is_join = body.cfg.table(false);
        is_join[body.exit()] = true;
        for to in body.code.values().copied().filter_map(target) {
            is_join[Position::from_u32(to)] = true;
        }
        self.graph.tops = body.cfg.table(None);
        for at in body.cfg.nodes().filter(|&at| is_join[at]) {
            self.start_stack(body.heights[at], |_| Kind::Link);
            self.graph.tops[at] = self.top;
        }

        self.start_stack(body.signature.params, Kind::Param);
        for (at, &instr) in &body.code {
            self.at = at;
            if is_join[at] {
                if at.previous().is_none_or(|previous| falls(body.code[previous])) {
                    self.jump(at);
                }
                self.top = self.graph.tops[at];
            } else {
                self.graph.tops[at] = self.top;
            }
            self.instruction(instr);
        }
        self.graph.results = self.graph.stack(body.exit());
    }

    /// Replaces the stack with one of new nodes.
    fn start_stack(&mut self, height: u32, kind: impl Fn(usize) -> Kind) {
        self.top = None;
        for index in 0..height as usize {
            let node = self.graph.add(kind(index));
            self.push(node);
        }
    }

    /// Lets each value on the stack flow to its place in the stack of a join.
    fn jump(&mut self, to: Position) {
        let graph = &self.graph;
        self.edges.extend(graph.down_from(self.top).zip(graph.down_from(graph.tops[to])));
    }

    fn push(&mut self, node: Node) {
        self.graph.below[node] = self.top;
        self.top = Some(node);
    }

    fn pop(&mut self) -> Node {
        let node = self.top.expect("the heights leave room for every pop");
        self.top = self.graph.below[node];
        node
    }

    /// Pops a value on which the time of the instruction depends.
    fn pop_timed(&mut self) -> Node {
        let node = self.pop();
        self.demand(node, Cell::Timing);
        node
    }

    /// Pops a value that also decides where the instruction goes, or whether it traps.
    fn pop_decider(&mut self) -> Node {
        let node = self.pop_timed();
        self.demand(node, Cell::Ending);
        let decider = self.node(Kind::Decider(self.at), &[node]);
        self.edge(decider, self.graph.deciders);
        node
    }

    fn environment(&self) -> Node {
        Node::environment(self.at)
    }

    /// The join of `operands` and the environment.
    fn value(&mut self, operands: &[Node]) -> Node {
        let node = self.node(Kind::Value(self.at), operands);
        self.edge(self.environment(), node);
        node
    }

    fn compute(&mut self, operands: &[Node]) {
        let node = self.value(operands);
        self.push(node);
    }

    fn store(&mut self, register: RegisterId, operands: &[Node]) {
        let stored = self.value(operands);
        self.demand(stored, Cell::Register(register));
    }

    fn cell(&mut self, cell: Cell) -> Node {
        *self.cells.entry(cell).or_insert_with(|| self.graph.add(Kind::Cell(cell)))
    }

    fn demand(&mut self, node: Node, cell: Cell) {
        self.graph.demands.push(Demand { at: self.at, node, cell });
        if self.cell_labels == CellLabels::Floating {
            let cell = self.cell(cell);
            self.edge(node, cell);
        }
    }

    /// A fused instruction has the rules of the plain ones that it stands for.
    fn run(&mut self, plain: &[Instr]) {
        for &instr in plain {
            self.instruction(instr);
        }
    }

    fn instruction(&mut self, instr: Instr) {
        use Instr::*;
        match instr {
            Move { to, from } => self.run(&[Load(from), Store(to)]),
            Compute { op, to, left, right } => {
                self.run(&[Load(left), Load(right), Binary(op), Store(to)]);
            }
            Shifted { op, to, left, right, shift } => {
                self.run(&[Load(left), Load(right), Prim(shift.count.into()), Binary(shift.op)]);
                self.run(&[Binary(op), Store(to)]);
            }
            MulAdd { op, to, left, right } => {
                self.run(&[Load(left), Load(right), Binary(op)]);
                self.run(&[Load(to), Binary(op.sum()), Store(to)]);
            }
            Choose { to, condition, value } => {
                self.run(&[Load(condition), Load(value), Load(to), Select, Store(to)]);
            }
            Get { to, array, index } | Peek { to, array, offset: index, .. } => {
                self.run(&[Load(index), LoadAt(array), Store(to)])
            }
            Set { array, index, value } | Poke { array, offset: index, value, .. } => {
                self.run(&[Load(index), Load(value), StoreAt(array)])
            }
            Branch { test, left, right, target } => {
                self.run(&[Load(left), Load(right), Binary(test.op()), If(target)]);
            }
            Next { counter, bound, target } => {
                self.run(&[Load(counter), Prim(1), Binary(Op::Add), Store(counter)]);
                self.run(&[Load(counter), Load(bound), Binary(Op::Ge), If(target)]);
            }
            Assert(x) | Bound { value: x, .. } => {
                self.run(&[Load(x)]);
                self.pop_decider();
            }
            FillBytes(array) => {
                let operands = [self.pop_decider(), self.pop(), self.pop_decider()];
                self.store(array.into(), &operands);
            }
            CopyBytes { to, from } => {
                let from = self.cell(Cell::Register(from.into()));
                let operands = [from, self.pop_decider(), self.pop_decider(), self.pop_decider()];
                self.store(to.into(), &operands);
            }
            Prim(_) => self.compute(&[]),
            Binary(op) if op.divides() => {
                let operands = [self.pop_decider(), self.pop_decider()];
                self.compute(&operands);
            }
            Binary(op) if op.is_float() => {
                let operands = [self.pop_timed(), self.pop_timed()];
                self.compute(&operands);
            }
            Unary(_) | Binary(_) | Select => {
                let operands: Vec<Node> = (0..row(instr).pops).map(|_| self.pop()).collect();
                self.compute(&operands);
            }
            Load(x) => {
                let register = self.cell(Cell::Register(x.into()));
                self.compute(&[register]);
            }
            LoadAt(array) => {
                let operands = [self.cell(Cell::Register(array.into())), self.pop_decider()];
                self.compute(&operands);
            }
            Store(x) => {
                let value = self.pop();
                self.store(x.into(), &[value]);
            }
            StoreAt(array) => {
                let operands = [self.pop(), self.pop_decider()];
                self.store(array.into(), &operands);
            }
            Pop => _ = self.pop(),
            If(target) => {
                let guard = self.pop_decider();
                self.edge(guard, self.environment());
                self.jump(Position::from_u32(target));
            }
            Goto(target) => self.jump(Position::from_u32(target)),
            Return => self.jump(self.body.exit()),
            Call(callee) => self.call(callee.into()),
            Within { callee, .. } => self.within(callee.into()),
            Release(gate) => {
                let value = self.pop();
                let to = self.cell(Cell::To(gate.into()));
                self.demand(value, Cell::From(gate.into()));
                self.demand(self.environment(), Cell::To(gate.into()));
                let released = self.node(Kind::Value(self.at), &[to]);
                self.push(released);
            }
        }
    }

    /// No edge leads from the arguments to the results. The solver takes their labels from a copy of
    /// the callee.
    fn call(&mut self, callee: ProcedureId) {
        let Signature { params, results: count } = self.signatures[callee];
        let mut args: Vec<Node> = (0..params).map(|_| self.pop()).collect();
        args.reverse();
        let mut results = Vec::new();
        if let Some(count) = count {
            for _ in 0..count {
                let result = self.value(&[]);
                self.push(result);
                results.push(result);
            }
        }
        self.add_call(Call {
            at: self.at,
            callee,
            is_within: false,
            context: self.environment(),
            deciders: self.graph.deciders,
            args,
            results,
        });
    }

    /// What decides in the callee raises the block's label, which is the callee's context in turn.
    fn within(&mut self, callee: ProcedureId) {
        let block = self.node(Kind::Block, &[self.environment()]);
        self.add_call(Call {
            at: self.at,
            callee,
            is_within: true,
            context: block,
            deciders: block,
            args: Vec::new(),
            results: Vec::new(),
        });
        self.compute(&[block]);
    }

    fn add_call(&mut self, call: Call) {
        let node = self.node(Kind::Call(self.graph.calls.next_key()), &call.args);
        self.edge(call.context, node);
        self.graph.calls.push(call);
    }
}
