//! A slice's nodes as statements. A value that is used once, close by, is written inside its user.

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::isa::UnaryOp;

use super::graph::{Graph, Kind, Reach, Value};
use super::slice::Slice;
use crate::front::assembly::Names;

/// Operations in one statement.
const OPERATIONS: usize = 10;

pub struct Statements<'s> {
    graph: &'s Graph,
    slice: &'s Slice,
    names: &'s Names,
    /// For each value, another that phis tie it to. Those that are tied share a variable.
    ties: Vec<Value>,
    /// The variables that must go by the name of their register, since other procedures or ports see it.
    shared: FxHashSet<Value>,
    numbered: FxHashMap<Value, String>,
    last_number: usize,
    is_inside: Vec<bool>,
    /// 2 stands for any number of uses, and for a use that needs a variable.
    uses: Vec<u8>,
}

/// What an assignment writes.
#[derive(PartialEq, Eq, Hash)]
enum Variable {
    Register(usize),
    Local(Value),
}

impl<'s> Statements<'s> {
    pub fn new(graph: &'s Graph, slice: &'s Slice, names: &'s Names) -> Statements<'s> {
        let count = graph.nodes.len();
        let (shared, numbered, is_inside) =
            (FxHashSet::default(), FxHashMap::default(), vec![false; count]);
        let mut this = Statements {
            graph,
            slice,
            names,
            ties: (0..count).collect(),
            shared,
            numbered,
            last_number: 0,
            is_inside,
            uses: Vec::new(),
        };
        let mut uses = vec![0u8; count];
        slice.passed.iter().for_each(|&value| uses[value] = 2);
        for value in slice.values() {
            let node = &graph.nodes[value];
            for (at, &operand) in node.operands.iter().enumerate() {
                uses[operand] = match node.kind {
                    Kind::Phi => {
                        let (a, b) = (this.root(value), this.root(operand));
                        this.ties[a.max(b)] = a.min(b);
                        2
                    }
                    Kind::Call(_) => continue,
                    kind if at == 1 && is_unary(kind) && operand == node.operands[0] => continue,
                    _ => (uses[operand] + 1).min(2),
                };
            }
        }
        for &value in &slice.passed {
            if graph.nodes[value].slot.is_some_and(|slot| slot < graph.module.registers.len()) {
                let root = this.root(value);
                this.shared.insert(root);
            }
        }
        this.uses = uses;
        (0..graph.blocks.len()).for_each(|block| this.nest(block));
        this
    }

    fn root(&mut self, mut value: Value) -> Value {
        while self.ties[value] != value {
            self.ties[value] = self.ties[self.ties[value]];
            value = self.ties[value];
        }
        value
    }

    fn variable(&mut self, value: Value) -> Variable {
        let root = self.root(value);
        match self.graph.nodes[value].slot {
            Some(slot) if self.shared.contains(&root) || self.graph.is_array(slot) => {
                Variable::Register(slot)
            }
            _ => Variable::Local(root),
        }
    }

    /// A value may move into its user if nothing that it reads is written in between.
    fn nest(&mut self, block: usize) {
        let (graph, slice) = (self.graph, self.slice);
        let nodes: Vec<Value> =
            graph.blocks[block].nodes.iter().copied().filter(|&it| slice.nodes[it]).collect();
        // A block's nodes ascend, so a node serves as its own place.
        let (mut writes, mut call, mut until) =
            (FxHashMap::default(), usize::MAX, FxHashMap::default());
        for &value in nodes.iter().rev() {
            let node = &graph.nodes[value];
            if matches!(node.kind, Kind::Call(_)) {
                call = value;
                continue;
            }
            let mut last = call;
            for &operand in &node.operands {
                last = last.min(writes.get(&self.variable(operand)).copied().unwrap_or(last));
            }
            // A release keeps a line of its own, so that it can be marked.
            if !matches!(node.kind, Kind::Release(_)) {
                until.insert(value, (last, 1));
            }
            writes.insert(self.variable(value), value);
        }
        for &value in &nodes {
            if self.hands_on_release(value) {
                self.is_inside[value - 1] = true;
                until.remove(&value);
                continue;
            } else if matches!(graph.nodes[value].kind, Kind::Call(_)) {
                continue;
            }
            let (mut last, mut size) = until.get(&value).copied().unwrap_or((value, 1));
            for &operand in &graph.nodes[value].operands {
                let is_plain = !matches!(graph.nodes[operand].kind, Kind::Out(_))
                    && matches!(self.variable(operand), Variable::Local(_));
                if let Some(&(its_last, its_size)) =
                    until.get(&operand).filter(|_| self.uses[operand] == 1 && is_plain)
                    && value <= its_last
                    && size + its_size <= OPERATIONS
                {
                    self.is_inside[operand] = true;
                    (last, size) = (last.min(its_last), size + its_size);
                }
            }
            until.entry(value).and_modify(|it| *it = (last, size));
        }
    }

    /// Whether a node only stores what the one before it has released.
    fn hands_on_release(&self, value: Value) -> bool {
        let (node, before) = (&self.graph.nodes[value], value - 1);
        matches!((node.kind, self.graph.nodes[before].kind), (Kind::Copy, Kind::Release(_)))
            && node.operands == [before]
            && node.slot.is_some()
            && node.block == self.graph.nodes[before].block
            && self.uses[before] == 1
    }

    fn name(&mut self, value: Value) -> String {
        match self.variable(value) {
            Variable::Register(slot) => self.names.register(slot as u16).into(),
            Variable::Local(root) => {
                let ports = &self.graph.module.ports;
                let fresh = || loop {
                    self.last_number += 1;
                    let name = format!("x{}", self.last_number);
                    if ports.binary_search_by(|port| port.name.cmp(&name)).is_err() {
                        break name;
                    }
                };
                self.numbered.entry(root).or_insert_with(fresh).clone()
            }
        }
    }

    /// Each with the node that it stands for.
    pub fn of(&mut self, block: usize) -> Vec<(Value, String)> {
        let block = &self.graph.blocks[block];
        let is_shown = |&&value: &&Value| {
            self.slice.nodes[value] && !self.is_inside[value] && block.guard != Some(value)
        };
        let shown: Vec<Value> = block.nodes.iter().filter(is_shown).copied().collect();
        shown
            .into_iter()
            .filter_map(|value| {
                Some((value - usize::from(self.hands_on_release(value)), self.statement(value)?))
            })
            .collect()
    }

    /// When a block goes its first way, and when its second.
    pub fn guard(&mut self, guard: Value) -> [String; 2] {
        let mut test = guard;
        while self.graph.nodes[test].kind == Kind::Copy
            && self.is_inside[self.graph.nodes[test].operands[0]]
        {
            test = self.graph.nodes[test].operands[0];
        }
        let node = &self.graph.nodes[test];
        let (text, is_infix) = self.operation(test, node.kind);
        let negated = if let Kind::Binary(op) = node.kind {
            op.test().map(|it| it.negated().op())
        } else {
            None
        };
        let other = match negated {
            Some(op) => self.operation(test, Kind::Binary(op)).0,
            None if is_infix => format!("!({text})"),
            None => format!("!{text}"),
        };
        [text, other]
    }

    /// The values between commas, with `_` for one that does not matter.
    pub fn list(&mut self, values: impl IntoIterator<Item = (Value, bool)>) -> String {
        let text = |(value, matters)| if matters { self.operand(value).0 } else { "_".into() };
        Vec::from_iter(values.into_iter().map(text)).join(", ")
    }

    fn statement(&mut self, value: Value) -> Option<String> {
        let (graph, slice, node) = (self.graph, self.slice, &self.graph.nodes[value]);
        let all = || node.operands.iter().map(|&it| (it, true));
        Some(match node.kind {
            Kind::Out(_) => return None,
            Kind::Store(reach) => format!(
                "{} = {};",
                self.place(reach, &node.operands),
                self.operand(node.operands[2]).0
            ),
            Kind::Fill(_) => format!("fill({});", self.list(all())),
            Kind::CopyBytes(..) => format!("copy({});", self.list(all())),
            Kind::Assert => format!("assert({});", self.list(all())),
            Kind::Call(callee) => {
                let (procedure, entries) =
                    (&graph.module.procedures[callee], &graph.routines[callee].entries);
                let given =
                    node.operands.iter().zip(entries).map(|(&it, &entry)| (it, slice.nodes[entry]));
                let call = format!(
                    "{}({});",
                    self.names.procedure(callee as u32),
                    self.list(given.take(procedure.params.len()))
                );
                let results =
                    (value + 1..=value + procedure.results.len()).map(|it| (it, slice.nodes[it]));
                if results.clone().any(|it| it.1) {
                    format!("{} = {call}", self.list(results))
                } else {
                    call
                }
            }
            Kind::Release(_) if self.uses[value] == 0 => self.operation(value, node.kind).0 + ";",
            kind => {
                let text = self.operation(value, kind).0;
                format!("{} = {text};", self.name(value))
            }
        })
    }

    fn place(&mut self, Reach { array, bytes }: Reach, operands: &[Value]) -> String {
        let array = self.names.register(array);
        match bytes {
            None => format!("{array}[{}]", self.operand(operands[1]).0),
            Some((element, 0)) => format!("{array}.{element}[{}]", self.operand(operands[1]).0),
            Some((element, more)) => {
                format!("{array}.{element}[{} + {more}]", self.tight(operands[1]))
            }
        }
    }

    /// Its text, and whether that would need brackets beside an operator.
    fn operand(&mut self, value: Value) -> (String, bool) {
        match self.graph.nodes[value].kind {
            Kind::Constant(it) if it >= 255 && (it as u64 + 1).is_power_of_two() => {
                (format!("{it:#x}"), false)
            }
            Kind::Constant(number) => (number.to_string(), false),
            Kind::Table(table) => (self.names.register(table).into(), false),
            kind if self.is_inside[value] => self.operation(value, kind),
            _ => (self.name(value), false),
        }
    }

    fn tight(&mut self, value: Value) -> String {
        let (text, is_infix) = self.operand(value);
        if is_infix { format!("({text})") } else { text }
    }

    fn operation(&mut self, value: Value, kind: Kind) -> (String, bool) {
        let operands = &self.graph.nodes[value].operands;
        let all = operands.iter().map(|&it| (it, true));
        let text = match kind {
            Kind::Binary(op) if op.format() == 1 => {
                let is_chain = op.is_associative() && self.graph.nodes[operands[0]].kind == kind;
                let left =
                    if is_chain { self.operand(operands[0]).0 } else { self.tight(operands[0]) };
                return (format!("{left} {} {}", op.symbol(), self.tight(operands[1])), true);
            }
            Kind::Binary(op) => {
                let count = if is_unary(kind) && operands[0] == operands[1] { 1 } else { 2 };
                format!("{}({})", op.symbol(), self.list(all.take(count)))
            }
            Kind::Unary(UnaryOp::Neg) => format!("-{}", self.tight(operands[0])),
            Kind::Unary(UnaryOp::Not) => format!("!{}", self.tight(operands[0])),
            Kind::Unary(UnaryOp::Invert) => format!("~{}", self.tight(operands[0])),
            Kind::Select => format!("select({})", self.list(all)),
            Kind::Load(reach) => self.place(reach, operands),
            Kind::Release(gate) => {
                format!("release({}, {})", self.names.port(gate), self.list(all))
            }
            _ => return self.operand(operands[0]),
        };
        (text, false)
    }
}

/// Whether the operation ignores its right operand.
fn is_unary(kind: Kind) -> bool {
    matches!(kind, Kind::Binary(op) if op.is_unary())
}
