//! Runs a slice. The consumer's machine does not show what its gates release, and this does.

use std::collections::BTreeMap;

use stanch_certificate::isa::select;

use super::graph::{Graph, Kind, Reach, Value};
use super::slice::Slice;
use crate::ir::bytecode::{Register, Shape, pack};

/// The values of ports by name.
pub type Values = BTreeMap<String, Vec<i64>>;

#[derive(Debug)]
pub struct Outcome {
    /// What each gate has released, and after a run that finished each output and state.
    pub values: Values,
    pub has_finished: bool,
    /// Whether it stopped with fuel left.
    pub has_trapped: bool,
}

struct Run<'r> {
    graph: &'r Graph,
    slice: &'r Slice,
    values: Vec<i64>,
    /// By register. Each array is changed in place, as the machine does it.
    arrays: Vec<Vec<u8>>,
    released: Vec<Vec<i64>>,
    fuel: &'r mut u64,
}

/// An input that is left out is zero, and one that is too long is cut. Setting up takes fuel too.
pub fn run(graph: &Graph, slice: &Slice, inputs: &Values, fuel: &mut u64) -> Outcome {
    let released = vec![Vec::new(); graph.module.ports.len()];
    let mut run = Run { graph, slice, values: Vec::new(), arrays: Vec::new(), released, fuel };
    let has_finished = run.set_up(inputs).and_then(|()| run.execute()).is_some();
    let ports = graph.module.ports.iter().enumerate();
    let values = ports.filter_map(|(at, port)| match (port.role.register(), port.role.output()) {
        (None, _) => Some((port.name.clone(), run.released[at].clone())),
        (_, Some(register)) if has_finished => {
            Some((port.name.clone(), run.output(register, port.role.register()?)?))
        }
        _ => None,
    });
    Outcome { values: values.collect(), has_finished, has_trapped: !has_finished && *run.fuel > 0 }
}

impl Run<'_> {
    fn spend(&mut self, steps: usize) -> Option<()> {
        let left = self.fuel.checked_sub(steps as u64);
        *self.fuel = left.unwrap_or(0);
        left.map(drop)
    }

    fn register(&self, number: u16) -> &Register {
        &self.graph.module.registers[usize::from(number)]
    }

    fn set_up(&mut self, inputs: &Values) -> Option<()> {
        let graph = self.graph;
        self.spend(graph.nodes.len())?;
        let constant = |kind| if let Kind::Constant(value) = kind { value } else { 0 };
        self.values = graph.nodes.iter().map(|node| constant(node.kind)).collect();
        let given: BTreeMap<_, _> = graph
            .inputs()
            .filter_map(|(slot, name)| Some((slot, &inputs.get(name)?[..])))
            .collect();
        for (slot, Register { shape, element, .. }) in graph.module.registers.iter().enumerate() {
            let (len, size) = (shape.length().unwrap_or(0) as usize, element.size() as usize);
            self.spend(len)?;
            let values = if let Shape::Table(values) = shape {
                values
            } else {
                given.get(&slot).copied().unwrap_or(&[])
            };
            let mut bytes = pack(values, *element);
            bytes.resize(len * size, 0);
            self.arrays.push(bytes);
        }
        for &entry in &graph.routines[graph.main()].entries {
            let slot = graph.nodes[entry].slot?;
            let value = given.get(&slot).and_then(|it| it.first()).copied().unwrap_or(0);
            self.values[entry] = graph.module.registers[slot].element.wrap(value);
        }
        Some(())
    }

    fn execute(&mut self) -> Option<()> {
        let (graph, slice) = (self.graph, self.slice);
        let mut callers = vec![(graph.routines[graph.main()].blocks.start, 0)];
        while let Some((at, place)) = callers.pop() {
            self.spend(1)?;
            let block = &graph.blocks[at];
            if let Some(&value) = block.nodes.get(place) {
                callers.push((at, place + 1));
                match graph.nodes[value].kind {
                    _ if !slice.nodes[value] => {}
                    Kind::Call(callee) => {
                        self.spend(graph.nodes[value].operands.len())?;
                        for (&entry, &operand) in
                            graph.routines[callee].entries.iter().zip(&graph.nodes[value].operands)
                        {
                            self.values[entry] = self.values[operand];
                        }
                        callers.push((graph.routines[callee].blocks.start, 0));
                    }
                    _ => self.values[value] = self.evaluate(value)?,
                }
            } else if !block.next.is_empty() {
                let way = usize::from(block.guard.is_some_and(|guard| self.values[guard] == 0));
                let to = if slice.choices[at] { block.next[way] } else { block.junction };
                self.spend(graph.blocks[to].phis.len())?;
                if let Ok(edge) = graph.blocks[to].previous.binary_search(&at) {
                    for &phi in &graph.blocks[to].phis {
                        self.values[phi] = self.values[graph.nodes[phi].operands[edge]];
                    }
                }
                callers.push((to, 0));
            }
        }
        Some(())
    }

    /// Gives `None` for a trap.
    fn evaluate(&mut self, value: Value) -> Option<i64> {
        let node = &self.graph.nodes[value];
        let [a, b, c, d, e] =
            std::array::from_fn(|at| node.operands.get(at).map_or(0, |&it| self.values[it]));
        match node.kind {
            Kind::Copy => Some(a),
            Kind::Unary(op) => Some(op.apply(a)),
            Kind::Binary(op) => op.apply(a, b),
            Kind::Select => Some(select(a, b, c)),
            Kind::Load(reach) => {
                let element = reach.bytes.map_or(self.register(reach.array).element, |it| it.0);
                element.load(self.reach(reach, b)?, 0, 0)
            }
            Kind::Store(reach) => {
                self.reach(reach, b)?
                    .iter_mut()
                    .zip(c.to_le_bytes())
                    .for_each(|(to, byte)| *to = byte);
                Some(0)
            }
            Kind::Fill(array) => {
                self.bytes(array, b, d)?.fill(c as u8);
                self.spend(d as u32 as usize / 8).map(|()| 0)
            }
            Kind::CopyBytes(to, from) => {
                let bytes = self.bytes(from, d, e)?.to_vec();
                self.bytes(to, b, e)?.copy_from_slice(&bytes);
                self.spend(bytes.len() / 8).map(|()| 0)
            }
            Kind::Release(gate) => {
                let ((bits, times), log) =
                    (self.graph.gate(gate), &mut self.released[usize::from(gate)]);
                let value = a & (u64::MAX >> (64 - bits)) as i64;
                (log.len() < times as usize).then(|| log.push(value)).map(|()| value)
            }
            Kind::Assert => (a != 0).then_some(0),
            Kind::Out(exit) => Some(self.values[self.graph.returned(node.operands[0], exit)]),
            Kind::Constant(_) | Kind::Table(_) | Kind::Entry(_) | Kind::Phi | Kind::Call(_) => {
                Some(self.values[value])
            }
        }
    }

    fn reach(&mut self, Reach { array, bytes }: Reach, at: i64) -> Option<&mut [u8]> {
        let Some((element, displacement)) = bytes else {
            let size = self.register(array).element.size() as usize;
            return self.arrays[usize::from(array)].chunks_mut(size).nth(at.try_into().ok()?);
        };
        self.bytes(array, at.wrapping_add(displacement.into()), element.size().into())
    }

    fn bytes(&mut self, array: u16, address: i64, len: i64) -> Option<&mut [u8]> {
        let start = (address as u32).wrapping_sub(self.register(array).origin);
        self.arrays[usize::from(array)].get_mut(start as usize..)?.get_mut(..len as u32 as usize)
    }

    /// `typed` is the register that gives the port its type.
    fn output(&self, register: u16, typed: u16) -> Option<Vec<i64>> {
        let element = self.register(typed).element;
        if !self.graph.is_array(register.into()) {
            return Some(vec![element.wrap(self.values[self.graph.output(register)?])]);
        }
        let elements = self.arrays[usize::from(register)].chunks(element.size() as usize);
        elements.map(|bytes| element.load(bytes, 0, 0)).collect()
    }
}
