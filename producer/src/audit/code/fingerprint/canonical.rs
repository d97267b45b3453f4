//! Writes a slice out in a form that is the same for any numbering of its registers, blocks and values.
//!
//! The skeleton comes first, with a line for each point: the value that it uses, and the points that it
//! leads to. Then each value has a line: what it does, the points that it is tied to, and its operands.
//! Values are numbered as the text first names them. This is `out = if a { 1 } else { 2 }`:
//!
//! ```text
//! Output i64 0 None Some(0)          the output is value 0
//! Start [0]
//! Choice Some(1) [1, 1]              point 0 branches on value 1
//! Meeting None [2]
//! End None []
//! Phi [Some(1)] [2, 3]               value 0 is a phi at point 1
//! Input Some("a") i64 0 None [] []
//! Constant(1) [] []
//! Constant(2) [] []
//! ```

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::describe::Describer;
use super::numbering::Numbering;
use super::skeleton::{Point, PointId, Skeleton};
use crate::audit::code::slice::Slice;
use crate::audit::code::ssa::{Graph, Operation, Value};
use crate::ir::bytecode::PortId;

/// The number by which the text knows a value.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Number(u32);
entity_impl!(Number, "");

/// `slice` is that of the representatives for `port`.
pub fn text(
    graph: &Graph,
    describer: &Describer<'_>,
    numbering: &Numbering,
    slice: &Slice,
    port: PortId,
) -> String {
    let skeleton = Skeleton::new(graph, slice, port);
    let mut named = Named { numbering, values: PrimaryMap::new(), numbers: FxHashMap::default() };
    let mut text = String::new();
    if let Some(register) = graph.module[port].role.output() {
        let last = graph.output(port).map(|value| named.number(value));
        text += &format!("Output {} {last:?}\n", describer.layout(register.into()));
    }

    text += "Start [0]\n";
    for (id, &point) in &skeleton.points {
        let (word, used) = match point {
            Point::Join(_) => ("Meeting", None),
            Point::Event(event) => ("Event", Some(event)),
            Point::Branch(block) => ("Choice", graph[block].guard),
            Point::End => ("End", None),
        };
        let used = used.map(|value| named.number(value));
        text += &format!("{word} {used:?} {:?}\n", skeleton.successors[id]);
    }

    // Naming a value's operands adds them to the list.
    let mut written = 0;
    while let Some(&value) = named.values.get(Number::new(written)) {
        let Dependencies { points, operands } =
            dependencies(graph, describer, numbering, &skeleton, value);
        let points: Vec<Option<&PointId>> = points.iter().map(|it| skeleton.ids.get(it)).collect();
        let operands: Vec<Number> = operands.into_iter().map(|it| named.number(it)).collect();
        text += &format!("{} {points:?} {operands:?}\n", describer.describe(value));
        written += 1;
    }
    text
}

/// The representatives that the text has named so far.
struct Named<'n> {
    numbering: &'n Numbering,
    values: PrimaryMap<Number, Value>,
    numbers: FxHashMap<Value, Number>,
}

impl Named<'_> {
    fn number(&mut self, value: Value) -> Number {
        let representative = self.numbering.representatives[value];
        *self.numbers.entry(representative).or_insert_with(|| self.values.push(representative))
    }
}

/// What decides a value, beside its operation.
#[derive(Default)]
struct Dependencies {
    points: Vec<Point>,
    operands: Vec<Value>,
}

fn dependencies(
    graph: &Graph,
    describer: &Describer<'_>,
    numbering: &Numbering,
    skeleton: &Skeleton,
    value: Value,
) -> Dependencies {
    let node = &graph[value];
    let mut found = Dependencies::default();
    match node.operation {
        // Its operands go in the order of the skeleton's edges.
        Operation::Phi => {
            found.points.push(Point::Join(node.block));
            for &from in skeleton.sources.get(&node.block).into_iter().flatten() {
                found.operands.push(match graph.phi_index(from, node.block) {
                    Some(index) => node.operands[index],
                    // The skeleton has skipped from code that never returns, which brings no value.
                    None => value,
                });
            }
        }
        // An entry is like a phi, with an operand for each call, or in `main` for the run before.
        Operation::Entry => {
            found.operands.extend(graph.carried(value));
            for &call in &skeleton.calls[graph.procedure_of(value)] {
                found.points.push(Point::Event(call));
                found.operands.push(graph.argument(call, value));
            }
        }
        Operation::Call(_) => found.points.push(Point::Event(value)),
        Operation::Result { returned } => found.operands = vec![node.operands[0], returned],
        // Its description covers all its code, so it is one operation like any other.
        Operation::Within { .. } => found.operands = describer.arguments(value),
        _ => found.operands = numbering.operands(graph, value),
    }
    found
}
