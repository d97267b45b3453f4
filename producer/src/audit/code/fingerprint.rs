//! A hash of how a gate or an output is computed, in which no register's number plays a part.
//!
//! The slice is written out as a skeleton, of its branches, calls, releases and meetings, and then the
//! values that those use, each numbered where it is first met. That text determines the result in every
//! run that finishes, so two slices with one hash compute the same. The converse does not hold.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};
use sha2::{Digest, Sha256};
use stanch_certificate::isa::Op;
use stanch_host::text::to_hex;

use super::graph::{Graph, Kind, Slot, Value};
use super::slice::Slice;
use crate::ir::bytecode::{Register, Shape};

/// Passes over the graph in search of equal values. Each may see through one more loop.
const ROUNDS: usize = 8;

/// A graph, with what it takes to see past copies, repeats and the order of operands.
pub struct Normal {
    pub graph: Graph,
    /// For each value, the first that is known to be equal.
    same: Vec<Value>,
    /// A hash of each value's operations, as far back as the nearest phi.
    forms: Vec<u64>,
    inputs: FxHashMap<Slot, String>,
    /// Each register's type and size, and a table's contents.
    layouts: Vec<String>,
}

/// What a slice has, beside its hash.
#[derive(Default)]
pub struct Summary {
    pub fingerprint: String,
    pub inputs: BTreeSet<String>,
    pub gates: BTreeSet<String>,
    pub constants: BTreeSet<i64>,
}

fn commutes(kind: Kind) -> bool {
    matches!(kind, Kind::Binary(op) if op.is_commutative())
}

pub fn digest(values: &[i64]) -> String {
    to_hex(
        &values
            .iter()
            .fold(Sha256::new(), |hash, it| hash.chain_update(it.to_le_bytes()))
            .finalize(),
    )
}

impl Normal {
    pub fn new(graph: Graph) -> Normal {
        let layout = |Register { shape, element, origin, .. }: &Register| match shape {
            Shape::Table(values) => format!("{element} {origin} {}", digest(values)),
            _ => format!("{element} {origin} {:?}", shape.length()),
        };
        let mut normal = Normal {
            same: (0..graph.nodes.len()).collect(),
            forms: vec![0; graph.nodes.len()],
            inputs: graph.inputs().map(|(slot, name)| (slot, name.to_owned())).collect(),
            layouts: graph.module.registers.iter().map(layout).collect(),
            graph,
        };
        let leaves = (0..normal.same.len()).filter(|&it| {
            matches!(normal.graph.nodes[it].kind, Kind::Constant(_) | Kind::Table(_))
        });
        let order: Vec<Value> = leaves.chain(normal.graph.order.iter().copied()).collect();
        (0..ROUNDS).take_while(|_| normal.merge(&order)).count();
        for value in order {
            normal.same[value] = normal.find(value);
            let is_opaque = matches!(normal.graph.nodes[value].kind, Kind::Phi | Kind::Call(_));
            let operands = if is_opaque { Vec::new() } else { normal.operands(value) };
            let forms: Vec<u64> = operands.into_iter().map(|it| normal.forms[it]).collect();
            normal.forms[value] = FxBuildHasher.hash_one((normal.operation(value), forms));
        }
        normal
    }

    fn find(&self, value: Value) -> Value {
        let next = |&it: &Value| Some(self.same[it]).filter(|&next| next != it);
        std::iter::successors(Some(value), next).last().unwrap_or(value)
    }

    /// Tells whether a phi has turned out to have only one value, which may make others equal.
    fn merge(&mut self, order: &[Value]) -> bool {
        let (mut known, mut has_merged) = (FxHashMap::default(), false);
        for &value in order {
            if self.same[value] != value {
                self.same[value] = self.find(self.same[value]);
                continue;
            }
            let node = &self.graph.nodes[value];
            let mut operands: Vec<Value> = node.operands.iter().map(|&it| self.find(it)).collect();
            let kind = match node.kind {
                Kind::Entry(_) if self.starts_at_zero(value) => Kind::Constant(0),
                kind => kind,
            };
            if commutes(kind) {
                operands.sort_unstable();
            }
            let zero = operands
                .iter()
                .position(|&it| known.get(&(Kind::Constant(0), Vec::new())) == Some(&it));
            self.same[value] = match kind {
                // A compiler drops these or not, by how much it knows.
                Kind::Binary(Op::Mul | Op::And) if zero.is_some() => {
                    operands[usize::from(zero == Some(1))]
                }
                Kind::Binary(Op::Add | Op::Or | Op::Xor) if zero.is_some() => {
                    operands[usize::from(zero == Some(0))]
                }
                Kind::Copy => operands[0],
                Kind::Phi => {
                    operands.retain(|&it| it != value);
                    operands.dedup();
                    has_merged |= operands.len() == 1;
                    if let [only] = operands[..] { only } else { value }
                }
                Kind::Entry(_) | Kind::Release(_) | Kind::Assert | Kind::Call(_) | Kind::Out(_) => {
                    value
                }
                _ => *known.entry((kind, operands)).or_insert(value),
            };
        }
        has_merged
    }

    /// The slot of a value with which a run starts.
    fn first_slot(&self, value: Value) -> Option<Slot> {
        let node = &self.graph.nodes[value];
        node.slot.filter(|_| {
            matches!(node.kind, Kind::Entry(_)) && self.graph.routine_of(value) == self.graph.main()
        })
    }

    fn starts_at_zero(&self, value: Value) -> bool {
        self.first_slot(value)
            .is_some_and(|it| !self.graph.is_array(it) && !self.inputs.contains_key(&it))
    }

    fn operands(&self, value: Value) -> Vec<Value> {
        let node = &self.graph.nodes[value];
        let mut operands: Vec<Value> = node.operands.iter().map(|&it| self.same[it]).collect();
        if commutes(node.kind) {
            operands.sort_by_key(|&it| self.forms[it]);
        }
        operands
    }

    /// What a node does, in words that hold no number of a register or a procedure.
    fn operation(&self, value: Value) -> String {
        let layout = |array: u16| &self.layouts[usize::from(array)];
        match (self.graph.nodes[value].kind, self.first_slot(value)) {
            _ if self.starts_at_zero(value) => format!("{:?}", Kind::Constant(0)),
            (_, Some(slot)) => format!("Input {:?} {}", self.inputs.get(&slot), self.layouts[slot]),
            (Kind::Table(table), _) => format!("Table {}", layout(table)),
            (Kind::Load(reach), _) => format!("Load {:?} {}", reach.bytes, layout(reach.array)),
            (Kind::Store(reach), _) => format!("Store {:?} {}", reach.bytes, layout(reach.array)),
            (Kind::Fill(array), _) => format!("Fill {}", layout(array)),
            (Kind::CopyBytes(to, from), _) => format!("CopyBytes {} {}", layout(to), layout(from)),
            (Kind::Release(gate), _) => format!("Release {:?}", self.graph.gate(gate)),
            (Kind::Entry(_), _) => "Entry".into(),
            (Kind::Call(_), _) => "Call".into(),
            (Kind::Out(_), _) => "Out".into(),
            (kind, _) => format!("{kind:?}"),
        }
    }

    pub fn summary(&self, port: usize) -> Summary {
        let (graph, slice) = (&self.graph, Slice::of(&self.graph, port, Some(&self.same)));
        let mut writer = Writer {
            normal: self,
            slice: &slice,
            gate: port as u16,
            text: String::new(),
            points: Numbers::default(),
            values: Numbers::default(),
            onward: FxHashMap::default(),
            arrivals: FxHashMap::default(),
            calls: vec![Vec::new(); graph.routines.len()],
        };
        if let Some(register) = graph.module.ports[port].role.output() {
            let last = graph.output(register).map(|it| writer.values.of(self.same[it]));
            writer.text = format!("Output {} {last:?}\n", self.layouts[usize::from(register)]);
        }
        writer.skeleton();
        writer.values();

        let mut summary =
            Summary { fingerprint: to_hex(&Sha256::digest(writer.text)), ..Summary::default() };
        for value in slice.values() {
            summary
                .inputs
                .extend(self.first_slot(value).and_then(|it| self.inputs.get(&it)).cloned());
            match graph.nodes[value].kind {
                Kind::Constant(number) => drop(summary.constants.insert(number)),
                Kind::Release(gate) if usize::from(gate) != port => {
                    summary.gates.insert(graph.module.ports[usize::from(gate)].name.clone());
                }
                _ => {}
            }
        }
        summary
    }
}

/// A place in the skeleton.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Point {
    /// The start of a block with a phi that matters.
    Meeting(usize),
    /// A call, or a use of the gate.
    Event(Value),
    Choice(usize),
    End,
}

/// A point, and for a meeting the block from which it is reached.
type Arrival = (Point, usize);

/// Numbers things in the order in which they are met.
struct Numbers<T>(Vec<T>, FxHashMap<T, usize>);

impl<T> Default for Numbers<T> {
    fn default() -> Self {
        Numbers(Vec::new(), FxHashMap::default())
    }
}

impl<T: Copy + Eq + Hash> Numbers<T> {
    fn of(&mut self, it: T) -> usize {
        *self.1.entry(it).or_insert_with(|| {
            self.0.push(it);
            self.0.len() - 1
        })
    }
}

struct Writer<'w> {
    normal: &'w Normal,
    slice: &'w Slice,
    gate: u16,
    text: String,
    points: Numbers<Point>,
    values: Numbers<Value>,
    /// Where each block without a point leads.
    onward: FxHashMap<usize, Arrival>,
    /// For each meeting, the blocks from which the skeleton reaches it, in its own order.
    arrivals: FxHashMap<usize, Vec<usize>>,
    /// For each procedure, its calls in that order.
    calls: Vec<Vec<Value>>,
}

impl Writer<'_> {
    fn skeleton(&mut self) {
        let graph = &self.normal.graph;
        let first = self.after(graph.routines[graph.main()].blocks.start, None);
        self.edges("Start", &[first]);
        let mut done = 0;
        while let Some(&point) = self.points.0.get(done) {
            done += 1;
            let (word, used, next) = match point {
                Point::Meeting(block) => ("Meeting", None, vec![self.after(block, None)]),
                Point::Event(value) => {
                    let mut next = vec![self.after(graph.nodes[value].block, Some(value))];
                    if let Kind::Call(callee) = graph.nodes[value].kind {
                        self.calls[callee].push(value);
                        next.push(self.after(graph.routines[callee].blocks.start, None));
                    }
                    ("Event", Some(value), next)
                }
                Point::Choice(block) => {
                    let next = graph.blocks[block]
                        .next
                        .iter()
                        .map(|&to| self.meeting(block, to).unwrap_or_else(|| self.after(to, None)));
                    ("Choice", graph.blocks[block].guard, next.collect())
                }
                Point::End => ("End", None, Vec::new()),
            };
            let used = used.map(|it| self.values.of(self.normal.same[it]));
            self.edges(&format!("{word} {used:?}"), &next);
        }
    }

    fn edges(&mut self, words: &str, next: &[Arrival]) {
        let numbers: Vec<usize> = next.iter().map(|&(point, _)| self.points.of(point)).collect();
        for &(point, from) in next {
            if let Point::Meeting(block) = point {
                self.arrivals.entry(block).or_default().push(from);
            }
        }
        writeln!(self.text, "{words} {numbers:?}").expect("a string takes anything");
    }

    fn meeting(&self, from: usize, to: usize) -> Option<Arrival> {
        let phis = &self.normal.graph.blocks[to].phis;
        phis.iter().any(|&phi| self.slice.nodes[phi]).then_some((Point::Meeting(to), from))
    }

    /// The next point after a node of a block, or after its start.
    fn after(&mut self, mut block: usize, mut past: Option<Value>) -> Arrival {
        let (graph, mut passed) = (&self.normal.graph, Vec::new());
        let is_event = |&&value: &&Value| match graph.nodes[value].kind {
            Kind::Call(_) => self.slice.nodes[value],
            kind => kind == Kind::Release(self.gate),
        };
        let arrival = loop {
            let own = &graph.blocks[block];
            let skipped = match (past.take(), self.onward.get(&block)) {
                (Some(past), _) => own.nodes.partition_point(|&it| it <= past),
                (None, Some(&known)) => break known,
                (None, None) => {
                    passed.push(block);
                    0
                }
            };
            if let Some(&event) = own.nodes[skipped..].iter().find(is_event) {
                break (Point::Event(event), block);
            } else if self.slice.choices[block] {
                break (Point::Choice(block), block);
            } else if own.next.is_empty() {
                break (Point::End, block);
            } else if let Some(meeting) = self.meeting(block, own.junction) {
                break meeting;
            }
            block = own.junction;
        };
        self.onward.extend(passed.into_iter().map(|block| (block, arrival)));
        arrival
    }

    fn values(&mut self) {
        let (normal, graph) = (self.normal, &self.normal.graph);
        let mut done = 0;
        while let Some(&value) = self.values.0.get(done) {
            done += 1;
            let node = &graph.nodes[value];
            let (points, operands): (Vec<Point>, Vec<Value>) = match node.kind {
                Kind::Phi => {
                    let previous = &graph.blocks[node.block].previous;
                    let from = self.arrivals.get(&node.block).into_iter().flatten();
                    // A way that is no edge comes from code that never returns.
                    let operands = from
                        .map(|it| previous.binary_search(it).map_or(value, |at| node.operands[at]));
                    (vec![Point::Meeting(node.block)], operands.collect())
                }
                Kind::Entry(place) => {
                    let calls = self.calls[graph.routine_of(value)].iter();
                    calls
                        .map(|&call| (Point::Event(call), graph.nodes[call].operands[place]))
                        .unzip()
                }
                Kind::Call(_) => (vec![Point::Event(value)], Vec::new()),
                Kind::Out(exit) => {
                    (Vec::new(), vec![node.operands[0], graph.returned(node.operands[0], exit)])
                }
                _ => (Vec::new(), normal.operands(value)),
            };
            let points: Vec<_> = points.iter().map(|point| self.points.1.get(point)).collect();
            let operands: Vec<usize> =
                operands.into_iter().map(|it| self.values.of(normal.same[it])).collect();
            writeln!(self.text, "{} {points:?} {operands:?}", normal.operation(value))
                .expect("a string takes anything");
        }
    }
}
