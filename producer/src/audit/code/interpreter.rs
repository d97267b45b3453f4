//! Runs a slice. The consumer's machine does not show what its gates release, and this does.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;
use stanch_certificate::Element;
use stanch_certificate::isa::select;

use super::slice::Slice;
use super::ssa::{Access, Addressing, BlockId, Graph, Operation, Slot, Value};
use crate::analysis::budget::{Budget, Exceeded};
use crate::ir::bytecode::{PortId, Position, ProcedureId, RegisterId, Role, Shape, pack};

/// The values of ports by name.
pub type Values = BTreeMap<String, Vec<i64>>;

#[derive(Debug)]
pub struct Outcome {
    /// What each gate has released, and after a run that finished each output and state.
    pub values: Values,
    /// `None` if it ran to the end.
    pub stop: Option<Stop>,
}

/// Why a run ends early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Trap,
    OutOfFuel,
}

impl From<Exceeded> for Stop {
    fn from(_: Exceeded) -> Stop {
        Stop::OutOfFuel
    }
}

impl Outcome {
    pub fn has_finished(&self) -> bool {
        self.stop.is_none()
    }
}

/// An input that is left out is zero, and one that is too long is cut. Setting up takes fuel too.
pub fn run(graph: &Graph, slice: &Slice, inputs: &Values, fuel: &mut Budget) -> Outcome {
    let mut machine = Machine {
        graph,
        slice,
        fuel,
        values: PrimaryMap::new(),
        arrays: PrimaryMap::new(),
        allowance: None,
        stored: FxHashMap::default(),
        released: vec![Vec::new(); graph.module.ports.len()].into(),
    };
    let stop = machine.set_up(inputs).and_then(|()| machine.execute(graph.main)).err();
    let mut values = Values::new();
    for id in graph.module.port_ids() {
        let port = &graph.module[id];
        let own = match port.role {
            Role::Gate { .. } => std::mem::take(&mut machine.released[id]),
            Role::Output(output) if stop.is_none() => machine.output(id, output.into()),
            Role::State { output, .. } if stop.is_none() => machine.output(id, output.into()),
            _ => continue,
        };
        values.insert(port.name.clone(), own);
    }
    Outcome { values, stop }
}

struct Machine<'m> {
    graph: &'m Graph,
    slice: &'m Slice,
    fuel: &'m mut Budget,
    /// What each node gave when it last ran. No procedure can call itself, so one copy is enough.
    values: PrimaryMap<Value, i64>,
    /// Each array's bytes, which a store changes in place. The node for an array holds [`NO_VALUE`].
    arrays: PrimaryMap<RegisterId, Vec<u8>>,
    released: PrimaryMap<PortId, Vec<i64>>,
    /// What is left to the `within` block that is running, in the consumer's units of fuel.
    allowance: Option<u32>,
    /// The last value that the latest `within` block has stored in each register.
    stored: FxHashMap<RegisterId, i64>,
}

/// What a node holds before it runs, or if it gives no number.
const NO_VALUE: i64 = 0;
/// The bytes that a copy or a fill moves for one step of fuel, here and in the consumer.
const BYTES_PER_STEP: usize = 8;

/// A place to go on from: a node by its index in a block, or the end of the block.
struct Resume {
    block: BlockId,
    index: usize,
    /// The first of the block's instructions that has not been charged.
    unpaid: Position,
}

impl Resume {
    fn start_of(graph: &Graph, block: BlockId) -> Resume {
        Resume { block, index: 0, unpaid: graph[block].code.start }
    }
}

impl Machine<'_> {
    fn set_up(&mut self, inputs: &Values) -> Result<(), Stop> {
        let graph = self.graph;
        self.fuel.try_spend(graph.size())?;
        let constants = graph.nodes.values().map(|node| node.operation.constant());
        self.values = constants.map(|constant| constant.unwrap_or(NO_VALUE)).collect();

        let mut given: PrimaryMap<RegisterId, &[i64]> =
            vec![&[][..]; graph.module.registers.len()].into();
        for (register, name) in graph.inputs() {
            if let Some(values) = inputs.get(name) {
                given[register] = values;
            }
        }
        for id in graph.module.register_ids() {
            let register = &graph.module[id];
            let (len, contents) = match &register.shape {
                Shape::Scalar | Shape::Constant(_) => (0, &[][..]),
                Shape::Array(len) => (*len as usize, given[id]),
                Shape::Table(values) => (values.len(), &values[..]),
            };
            self.fuel.try_spend(len)?;
            let mut bytes = pack(contents, register.element);
            bytes.resize(len * register.element.size() as usize, 0);
            self.arrays.push(bytes);
        }
        for entry in &graph[graph.main].entries {
            let register = entry.slot.register().expect("`main` has no parameters");
            if let Some(&first) = given[register].first() {
                self.values[entry.value] = graph.module[register].element.wrap(first);
            }
        }
        Ok(())
    }

    fn execute(&mut self, procedure: ProcedureId) -> Result<(), Stop> {
        let graph = self.graph;
        let mut stack = vec![Resume::start_of(graph, graph[procedure].entry)];
        while let Some(Resume { block, index, unpaid }) = stack.pop() {
            self.fuel.try_spend(1)?;
            let Some(&value) = graph[block].nodes.get(index) else {
                self.charge(graph[block].code.end.index() - unpaid.index())?;
                // At an exit nothing is pushed, so the caller goes on.
                if let Some(next) = self.successor(block) {
                    self.take_edge(block, next)?;
                    stack.push(Resume::start_of(graph, next));
                }
                continue;
            };
            let after = graph[value].at.next();
            self.charge(after.index() - unpaid.index())?;
            stack.push(Resume { block, index: index + 1, unpaid: after });
            if !self.slice.contains(value) {
                continue;
            }
            if let Operation::Call(callee) = graph[value].operation {
                self.pass_arguments(value, callee)?;
                stack.push(Resume::start_of(graph, graph[callee].entry));
                continue;
            }
            self.values[value] = self.evaluate(value)?;
            if self.allowance.is_some()
                && let Some(Slot::Register(register)) = graph[value].slot
            {
                self.stored.insert(register, self.values[value]);
            }
        }
        Ok(())
    }

    /// Runs a `within` block, and tells whether it reached its end. Blocks do not nest.
    fn within(&mut self, call: Value, callee: ProcedureId, allowance: u32) -> Result<bool, Stop> {
        self.pass_arguments(call, callee)?;
        self.stored = FxHashMap::default();
        // The `within` itself takes the first unit.
        self.allowance = Some(allowance.saturating_sub(1));
        let ending = self.execute(callee);
        self.allowance = None;
        match ending {
            Ok(()) => Ok(true),
            Err(Stop::Trap) => Ok(false),
            // That is the audit's own limit, so what the block leaves is not known.
            Err(Stop::OutOfFuel) => Err(Stop::OutOfFuel),
        }
    }

    /// Inside a `within` block, takes what the consumer would from the allowance.
    fn charge(&mut self, units: usize) -> Result<(), Stop> {
        if let Some(left) = &mut self.allowance {
            *left = left.checked_sub(units as u32).ok_or(Stop::Trap)?;
        }
        Ok(())
    }

    fn successor(&self, block: BlockId) -> Option<BlockId> {
        if !self.slice.has_branch(block) {
            return self.graph[block].junction;
        }
        let successors = self.graph.cfg.successors(block);
        match self.graph[block].guard {
            Some(guard) if self.values[guard] == 0 => Some(successors[1]),
            _ => Some(successors[0]),
        }
    }

    /// A skip to a junction may follow no edge, and then leaves the junction's phis as they are.
    fn take_edge(&mut self, from: BlockId, to: BlockId) -> Result<(), Stop> {
        let phis = &self.graph[to].phis;
        self.fuel.try_spend(phis.len())?;
        if let Some(index) = self.graph.phi_index(from, to) {
            // Each phi of a block is for a slot of its own, so none reads another.
            for &phi in phis {
                self.values[phi] = self.values[self.graph[phi].operands[index]];
            }
        }
        Ok(())
    }

    fn pass_arguments(&mut self, call: Value, callee: ProcedureId) -> Result<(), Stop> {
        let arguments = &self.graph[call].operands;
        self.fuel.try_spend(arguments.len())?;
        for (entry, &argument) in self.graph[callee].entries.iter().zip(arguments) {
            self.values[entry.value] = self.values[argument];
        }
        Ok(())
    }

    fn operands<const N: usize>(&self, value: Value) -> [i64; N] {
        self.graph[value].operands().map(|operand| self.values[operand])
    }

    fn evaluate(&mut self, value: Value) -> Result<i64, Stop> {
        match self.graph[value].operation {
            Operation::Copy => {
                let [operand] = self.operands(value);
                Ok(operand)
            }
            Operation::Unary(op) => {
                let [operand] = self.operands(value);
                Ok(op.apply(operand))
            }
            Operation::Binary(op) => {
                let [left, right] = self.operands(value);
                op.apply(left, right).ok_or(Stop::Trap)
            }
            Operation::Select => {
                let [condition, then, otherwise] = self.operands(value);
                Ok(select(condition, then, otherwise))
            }
            Operation::Load(access) => {
                let [_, at] = self.operands(value);
                let element = self.element(access);
                Ok(load(element, self.accessed(access, at)?))
            }
            Operation::Store(access) => {
                let [_, at, stored] = self.operands(value);
                let bytes = self.accessed(access, at)?;
                bytes.copy_from_slice(&stored.to_le_bytes()[..bytes.len()]);
                Ok(NO_VALUE)
            }
            Operation::Fill(array) => {
                let [_, address, byte, len] = self.operands(value);
                self.charge(len as u32 as usize / BYTES_PER_STEP)?;
                let bytes = self.bytes(array, address, len)?;
                bytes.fill(byte as u8);
                let steps = bytes.len() / BYTES_PER_STEP;
                self.fuel.try_spend(steps)?;
                Ok(NO_VALUE)
            }
            Operation::CopyBytes { to, from } => {
                let [_, to_address, _, from_address, len] = self.operands(value);
                self.charge(len as u32 as usize / BYTES_PER_STEP)?;
                let bytes = self.bytes(from, from_address, len)?.to_vec();
                self.bytes(to, to_address, len)?.copy_from_slice(&bytes);
                self.fuel.try_spend(bytes.len() / BYTES_PER_STEP)?;
                Ok(NO_VALUE)
            }
            Operation::Release(gate) => {
                let [operand] = self.operands(value);
                self.release(gate, operand)
            }
            Operation::Assert => match self.operands(value) {
                [0] => Err(Stop::Trap),
                [_] => Ok(NO_VALUE),
            },
            Operation::Result { returned } => Ok(self.values[returned]),
            Operation::Within { callee, allowance } => {
                Ok(self.within(value, callee, allowance)?.into())
            }
            Operation::Flag => {
                let [has_returned] = self.operands(value);
                Ok(has_returned)
            }
            Operation::Kept => {
                let [_, before] = self.operands(value);
                let register = self.graph[value].slot.and_then(Slot::register);
                Ok(register.and_then(|it| self.stored.get(&it).copied()).unwrap_or(before))
            }
            Operation::Constant(_) | Operation::Table(_) | Operation::Entry | Operation::Phi => {
                unreachable!("such a node is in no block's list")
            }
            Operation::Call(_) => unreachable!("`execute` makes the calls"),
        }
    }

    fn release(&mut self, gate: PortId, value: i64) -> Result<i64, Stop> {
        let allowance = self.graph.allowance(gate);
        if self.released[gate].len() >= allowance.times as usize {
            return Err(Stop::Trap);
        }
        let released = value & (u64::MAX >> (64 - allowance.bits)) as i64;
        self.released[gate].push(released);
        Ok(released)
    }

    fn element(&self, access: Access) -> Element {
        match access.addressing {
            Addressing::Index => self.graph.module[access.array].element,
            Addressing::Bytes { element, .. } => element,
        }
    }

    /// The bytes of the element at an index or an address.
    fn accessed(&mut self, access: Access, at: i64) -> Result<&mut [u8], Stop> {
        let size = self.element(access).size();
        match access.addressing {
            Addressing::Index => {
                let index = usize::try_from(at).map_err(|_| Stop::Trap)?;
                self.arrays[access.array].chunks_mut(size as usize).nth(index).ok_or(Stop::Trap)
            }
            Addressing::Bytes { displacement, .. } => {
                self.bytes(access.array, at.wrapping_add(displacement.into()), size.into())
            }
        }
    }

    /// As in the machine, only the low 32 bits of an address or a length count.
    fn bytes(&mut self, array: RegisterId, address: i64, len: i64) -> Result<&mut [u8], Stop> {
        let start = (address as u32).wrapping_sub(self.graph.module[array].origin);
        let rest = self.arrays[array].get_mut(start as usize..).ok_or(Stop::Trap)?;
        rest.get_mut(..len as u32 as usize).ok_or(Stop::Trap)
    }

    /// The values of an output or a state that ends in `register`.
    fn output(&self, port: PortId, register: RegisterId) -> Vec<i64> {
        let module = &self.graph.module;
        let typed = module[port].role.register().expect("an output is on a register");
        let element = module[RegisterId::from(typed)].element;
        if self.graph.is_array(register) {
            let elements = self.arrays[register].chunks(element.size() as usize);
            return elements.map(|bytes| load(element, bytes)).collect();
        }
        let last = self.graph.output(port).expect("an output has a last value");
        vec![element.wrap(self.values[last])]
    }
}

fn load(element: Element, bytes: &[u8]) -> i64 {
    element.load(bytes).expect("these are the bytes of one element")
}
