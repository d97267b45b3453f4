//! The transfer rules of one procedure as a graph, whatever it is called with. An edge says that
//! one label flows to another.
//!
//! Node `i` is the security environment of instruction `i`. The others are the values on the stack,
//! the cells that the code reads, and bundles of environments that let a branch reach all that
//! depends on it in a logarithmic number of edges.

use rustc_hash::FxHashMap;
use stanch_certificate::isa::{Instr, Op};

use super::body::{Body, is_branch};
use super::cells::Cell;
use super::postdominators::Postdominators;
use crate::flow::neighbours::Neighbours;
use crate::ir::bytecode::{falls, target};

pub type Node = u32;

/// A `u32` is an instruction unless it says otherwise.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Environment(u32),
    /// What an instruction pushes or stores.
    Value(u32),
    /// Only hands labels on.
    Link,
    Cell(Cell),
    Context,
    /// By its place among the parameters.
    Param(u32),
    /// Stands for [`Graph::calls`] at this index, which must be looked at again when an edge brings more.
    Call(u32),
}

pub struct Call {
    pub at: u32,
    pub callee: usize,
    pub args: Vec<Node>,
    pub results: Vec<Node>,
}

/// The premise that a node's label flows to a cell's.
#[derive(Clone, Copy)]
pub struct Demand {
    pub at: u32,
    pub node: Node,
    pub cell: Cell,
}

#[derive(Default)]
pub struct Graph {
    pub kinds: Vec<Kind>,
    pub calls: Vec<Call>,
    pub demands: Vec<Demand>,
    pub results: Vec<Node>,
    pub successors: Neighbours,
    /// The stack before each instruction and the exit, as its top and a link from each node down.
    tops: Vec<Option<Node>>,
    below: Vec<Option<Node>>,
}

impl Graph {
    /// With `floats`, a demand also raises its cell for the rest of the procedure.
    pub fn new(body: &Body, bodies: &[Body], tree: &Postdominators, floats: bool) -> Graph {
        let mut builder = Builder {
            graph: Graph::default(),
            edges: Vec::new(),
            body,
            bodies,
            tree,
            floats,
            at: 0,
            top: None,
            cells: FxHashMap::default(),
            stretches: vec![None; body.code.len()],
        };
        builder.environments();
        builder.values();
        let Builder { graph, mut edges, .. } = builder;
        edges.sort_unstable();
        Graph { successors: Neighbours::new(graph.kinds.len(), edges.into_iter()), ..graph }
    }

    /// The values before an instruction, with the top last.
    pub fn stack(&self, at: u32) -> Vec<Node> {
        let mut stack: Vec<Node> = self.down_from(self.tops[at as usize]).collect();
        stack.reverse();
        stack
    }

    fn down_from(&self, top: Option<Node>) -> impl Iterator<Item = Node> {
        std::iter::successors(top, |&node| self.below[node as usize])
    }
}

struct Builder<'b> {
    graph: Graph,
    edges: Vec<(Node, Node)>,
    body: &'b Body,
    bodies: &'b [Body],
    tree: &'b Postdominators,
    floats: bool,
    at: u32,
    top: Option<Node>,
    cells: FxHashMap<Cell, Node>,
    /// For each instruction, the node for it and its post-dominators up to, but without, its `jump`.
    stretches: Vec<Option<Node>>,
}

impl Builder<'_> {
    fn node(&mut self, kind: Kind, from: &[Node]) -> Node {
        let node = self.graph.kinds.len() as Node;
        self.graph.kinds.push(kind);
        self.graph.below.push(None);
        self.edges.extend(from.iter().map(|&from| (from, node)));
        node
    }

    fn edge(&mut self, from: Node, to: Node) {
        self.edges.push((from, to));
    }

    /// Control dependence. A branch's own environment covers its guard, and flows to that of each
    /// instruction between it and its junction.
    fn environments(&mut self) {
        let (body, tree) = (self.body, self.tree);
        for at in 0..body.exit() {
            self.node(Kind::Environment(at), &[]);
        }
        let context = self.node(Kind::Context, &[]);
        (0..body.exit()).for_each(|at| self.edge(context, at));

        // For code that never returns, a node that reaches all that may run from there on.
        let endless = (0..body.exit()).filter(|&at| tree[at].tree != 0);
        let onward: FxHashMap<u32, Node> =
            endless.clone().map(|at| (at, self.node(Kind::Link, &[]))).collect();
        for at in endless {
            self.edge(onward[&at], at);
            body.successors(at).for_each(|next| self.edge(onward[&at], onward[&next]));
        }

        for branch in (0..body.exit()).filter(|&at| is_branch(body.code[at as usize])) {
            let junction = tree[tree.junction(body, branch)];
            for mut at in body.successors(branch) {
                if tree[at].tree != junction.tree {
                    self.edge(branch, onward[&at]);
                    continue;
                }
                while tree[at].depth > junction.depth {
                    let fits = tree[tree[at].jump].depth >= junction.depth;
                    let reached = if fits { self.stretch(at) } else { at };
                    self.edge(branch, reached);
                    at = if fits { tree[at].jump } else { tree[at].parent };
                }
            }
        }
    }

    fn stretch(&mut self, at: u32) -> Node {
        let place = self.tree[at];
        if place.jump == place.parent {
            return at;
        }
        self.stretches[at as usize].unwrap_or_else(|| {
            let halves = [place.parent, self.tree[place.parent].jump].map(|at| self.stretch(at));
            let node = self.node(Kind::Link, &[]);
            [at, halves[0], halves[1]].into_iter().for_each(|part| self.edge(node, part));
            *self.stretches[at as usize].insert(node)
        })
    }

    /// Data flow. Each place that a jump leads to has a stack of its own, which joins all that arrive.
    fn values(&mut self) {
        let body = self.body;
        let mut is_join = vec![false; body.code.len() + 1];
        for at in body.code.iter().copied().filter_map(target).chain([body.exit()]) {
            is_join[at as usize] = true;
        }
        for (&is_join, &height) in is_join.iter().zip(&body.heights) {
            self.top = None;
            for _ in (0..height).filter(|_| is_join) {
                let node = self.node(Kind::Link, &[]);
                self.push(node);
            }
            self.graph.tops.push(self.top);
        }
        self.top = None;
        for index in 0..body.params {
            let node = self.node(Kind::Param(index), &[]);
            self.push(node);
        }
        for (at, &instr) in (0..).zip(&body.code) {
            self.at = at;
            if is_join[at as usize] {
                if at == 0 || falls(body.code[at as usize - 1]) {
                    self.jump(at);
                }
                self.top = self.graph.tops[at as usize];
            }
            self.graph.tops[at as usize] = self.top;
            self.instruction(instr);
        }
        self.graph.results = self.graph.stack(body.exit());
    }

    fn jump(&mut self, to: u32) {
        let graph = &self.graph;
        let pairs = graph.down_from(self.top).zip(graph.down_from(graph.tops[to as usize]));
        self.edges.extend(pairs);
    }

    fn push(&mut self, node: Node) {
        self.graph.below[node as usize] = self.top.replace(node);
    }

    fn pop(&mut self) -> Node {
        let node = self.top.expect("the heights leave room for every pop");
        self.top = self.graph.below[node as usize];
        node
    }

    /// The join of `operands` and the environment.
    fn value(&mut self, operands: &[Node]) -> Node {
        let node = self.node(Kind::Value(self.at), operands);
        self.edge(self.at, node);
        node
    }

    fn compute(&mut self, operands: &[Node]) {
        let node = self.value(operands);
        self.push(node);
    }

    fn cell(&mut self, cell: Cell) -> Node {
        let known = self.cells.get(&cell).copied();
        let node = known.unwrap_or_else(|| self.node(Kind::Cell(cell), &[]));
        *self.cells.entry(cell).or_insert(node)
    }

    fn demand(&mut self, node: Node, cell: Cell) {
        self.graph.demands.push(Demand { at: self.at, node, cell });
        if self.floats {
            let cell = self.cell(cell);
            self.edge(node, cell);
        }
    }

    /// Pops a value on which the time of the instruction depends.
    fn pop_timed(&mut self) -> Node {
        let node = self.pop();
        self.demand(node, Cell::Timing);
        node
    }

    fn run(&mut self, plain: &[Instr]) {
        plain.iter().for_each(|&instr| self.instruction(instr));
    }

    fn instruction(&mut self, instr: Instr) {
        use Instr::*;
        match instr {
            Move { to, from } => self.run(&[Load(from), Store(to)]),
            Compute { op, to, left, right } => {
                self.run(&[Load(left), Load(right), Binary(op), Store(to)]);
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
            Assert(x) => {
                self.run(&[Load(x)]);
                self.pop_timed();
            }
            FillBytes(array) => {
                let operands = [self.pop_timed(), self.pop(), self.pop_timed()];
                self.store(array, &operands);
            }
            CopyBytes { to, from } => {
                let from = self.cell(Cell::Register(from));
                let operands = [from, self.pop_timed(), self.pop_timed(), self.pop_timed()];
                self.store(to, &operands);
            }
            Prim(_) => self.compute(&[]),
            Binary(op) if op.divides() => {
                let operands = [self.pop_timed(), self.pop_timed()];
                self.compute(&operands);
            }
            Unary(_) | Binary(_) | Select => {
                let (count, _) = crate::ir::bytecode::stack_effect(instr, &[]).unwrap_or_default();
                let operands: Vec<Node> = (0..count).map(|_| self.pop()).collect();
                self.compute(&operands);
            }
            Load(x) => {
                let register = self.cell(Cell::Register(x));
                self.compute(&[register]);
            }
            LoadAt(x) => {
                let operands = [self.cell(Cell::Register(x)), self.pop_timed()];
                self.compute(&operands);
            }
            Store(x) | StoreAt(x) => {
                let mut operands = vec![self.pop()];
                operands.extend((instr == StoreAt(x)).then(|| self.pop_timed()));
                self.store(x, &operands);
            }
            Pop => drop(self.pop()),
            If(target) => {
                let guard = self.pop_timed();
                self.edge(guard, self.at);
                self.jump(target);
            }
            Goto(target) => self.jump(target),
            Return => self.jump(self.body.exit()),
            Call(callee) => self.call(callee.into()),
            Release(gate) => {
                let (value, to) = (self.pop(), self.cell(Cell::To(gate)));
                self.demand(value, Cell::From(gate));
                self.demand(self.at, Cell::To(gate));
                let released = self.node(Kind::Value(self.at), &[to]);
                self.push(released);
            }
        }
    }

    fn store(&mut self, register: u16, operands: &[Node]) {
        let stored = self.value(operands);
        self.demand(stored, Cell::Register(register));
    }

    fn call(&mut self, callee: usize) {
        let Body { params, results, .. } = self.bodies[callee];
        let mut args: Vec<Node> = (0..params).map(|_| self.pop()).collect();
        args.reverse();
        let call = self.node(Kind::Call(self.graph.calls.len() as u32), &args);
        self.edge(self.at, call);
        let results: Vec<Node> = (0..results.unwrap_or(0)).map(|_| self.value(&[])).collect();
        results.iter().for_each(|&result| self.push(result));
        self.graph.calls.push(Call { at: self.at, callee, args, results });
    }
}
