//! The form in which an audit holds code. An array is a value too, and a store makes a new one from the
//! old.

use std::ops::{Index, Range};

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use stanch_certificate::Element;
use stanch_certificate::isa::{Op, UnaryOp};

use crate::analysis::cfg::Cfg;
use crate::ir::bytecode::{Module, PortId, Position, ProcedureId, RegisterId, Role, Shape};

/// What a node counts for in a budget, beside its operands. It takes memory as well as time.
pub const NODE_COST: usize = 8;

/// A node, and the value that it makes. It is greater than its operands, unless it is a phi.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value(u32);
entity_impl!(Value, "v");

/// The blocks that hold instructions are numbered in the order of those.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(u32);
entity_impl!(BlockId, "block");

/// Where the machine keeps a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    Register(RegisterId),
    /// By the number of values under it in the procedure's own stack.
    Stack(u32),
}

impl Slot {
    pub fn register(self) -> Option<RegisterId> {
        match self {
            Slot::Register(register) => Some(register),
            Slot::Stack(_) => None,
        }
    }
}

pub struct Graph {
    pub module: Module,
    pub nodes: PrimaryMap<Value, Node>,
    pub blocks: PrimaryMap<BlockId, Block>,
    /// The blocks of each procedure, in ascending order.
    pub bodies: SecondaryMap<ProcedureId, Vec<BlockId>>,
    /// The edges of all procedures. A call is no edge.
    pub cfg: Cfg<BlockId>,
    pub main: ProcedureId,
    /// For each call, the values that it leaves on the stack.
    pub call_results: FxHashMap<Value, Vec<Value>>,
    /// The steps that it took to make.
    pub work: u64,
    /// `None` for a procedure that is never called.
    functions: PrimaryMap<ProcedureId, Option<Function>>,
    /// The node for each constant and table among the registers.
    read_only: FxHashMap<RegisterId, Value>,
    /// The registers that can be written, and the places on the stack.
    slots: usize,
}

pub struct Node {
    pub operation: Operation,
    pub operands: Vec<Value>,
    /// `None` if the machine does not keep it: a constant, a table, a guard, an assertion or a call.
    pub slot: Option<Slot>,
    /// It means nothing for a constant or a table, which is in no block's list.
    pub block: BlockId,
    /// The instruction that it is lifted from. It means something only for a node in a block's list.
    pub at: Position,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    Constant(i64),
    Table(RegisterId),
    /// What a slot holds when its procedure starts.
    Entry,
    /// It has an operand for each predecessor of its block, and gives that of the one that ran.
    Phi,
    Copy,
    Unary(UnaryOp),
    Binary(Op),
    /// The operands are the condition, the value if it holds, and the value if not.
    Select,
    /// The operands are the array, and the index or address.
    Load(Access),
    /// The operands are the array, the index or address, and the value.
    Store(Access),
    /// The operands are the array, the address, the byte and the length.
    Fill(RegisterId),
    /// The operands are `to`, an address in it, `from`, an address in that, and the length.
    CopyBytes {
        to: RegisterId,
        from: RegisterId,
    },
    Release(PortId),
    Assert,
    /// It has an operand for each of the callee's [`Function::entries`].
    Call(ProcedureId),
    /// One of the callee's [`Function::exits`], as the caller sees it. The operand is the call.
    Result {
        returned: Value,
    },
    /// A call that may stop at any instruction, and keeps what it has stored. Its operands are a call's.
    Within {
        callee: ProcedureId,
        allowance: u32,
    },
    /// What a register that a `within` may write holds after it. The operands are the `within`, and
    /// what the register held before.
    Kept,
    /// Whether a `within` reached its end. The operand is the `within`.
    Flag,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub array: RegisterId,
    pub addressing: Addressing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Addressing {
    /// An element of the array's own type, by its index.
    Index,
    /// A value of any type, by the address of its first byte.
    Bytes { element: Element, displacement: u8 },
}

pub struct Block {
    pub procedure: ProcedureId,
    /// Its instructions. Some make no node, and all cost fuel.
    pub code: Range<Position>,
    pub phis: Vec<Value>,
    /// The other nodes, in the order in which they run, which is ascending.
    pub nodes: Vec<Value>,
    /// Only a block with two successors has one. It goes to the second if this is zero.
    pub guard: Option<Value>,
    /// The immediate post-dominator. An exit, which has no successors, has none.
    pub junction: Option<BlockId>,
    /// The branches on which it is control dependent.
    pub controllers: Vec<BlockId>,
    /// Whether it has a guard or can never return. Code that can't counts as if it branched to the exit.
    pub is_branch: bool,
}

/// A procedure that is called, or `main`.
pub struct Function {
    /// An empty block.
    pub entry: BlockId,
    /// A block with nothing but phis.
    pub exit: BlockId,
    /// The [`Operation::Entry`] of each slot that it takes from its caller, sorted by slot.
    pub entries: Vec<Binding>,
    /// The last value of each slot that it leaves to its caller, sorted by slot.
    pub exits: Vec<Binding>,
    /// The calls of it, with or without `within`.
    pub calls: Vec<Value>,
}

#[derive(Clone, Copy)]
pub struct Binding {
    pub slot: Slot,
    pub value: Value,
}

impl Function {
    pub fn leaves(&self, slot: Slot) -> bool {
        self.exits.binary_search_by_key(&slot, |exit| exit.slot).is_ok()
    }

    /// The entries that arrive on the stack.
    pub fn params(&self) -> impl Iterator<Item = Value> {
        on_stack(&self.entries)
    }

    /// The exits that leave on the stack.
    pub fn results(&self) -> impl Iterator<Item = Value> {
        on_stack(&self.exits)
    }
}

fn on_stack(bindings: &[Binding]) -> impl Iterator<Item = Value> {
    bindings.iter().filter(|it| matches!(it.slot, Slot::Stack(_))).map(|it| it.value)
}

impl Operation {
    /// Whether it is the same in every run and at every place.
    pub fn is_read_only(self) -> bool {
        matches!(self, Operation::Constant(_) | Operation::Table(_))
    }

    /// The procedure that it calls, with or without `within`.
    pub fn callee(self) -> Option<ProcedureId> {
        match self {
            Operation::Call(callee) | Operation::Within { callee, .. } => Some(callee),
            _ => None,
        }
    }

    /// Whether it is something that a call leaves, and so no instruction of its own.
    pub fn is_left_by_call(self) -> bool {
        matches!(self, Operation::Result { .. } | Operation::Kept | Operation::Flag)
    }

    /// Whether an expression that has it can trap.
    pub fn is_partial(self) -> bool {
        match self {
            Operation::Binary(op) => op.divides(),
            Operation::Load(_) => true,
            _ => false,
        }
    }

    pub fn constant(self) -> Option<i64> {
        match self {
            Operation::Constant(number) => Some(number),
            _ => None,
        }
    }
}

impl Node {
    /// The operands of an operation that takes a fixed number of them.
    pub fn operands<const N: usize>(&self) -> [Value; N] {
        self.operands[..].try_into().expect("an operation has the operands that it is defined with")
    }
}

impl Index<Value> for Graph {
    type Output = Node;

    fn index(&self, value: Value) -> &Node {
        &self.nodes[value]
    }
}

impl Index<BlockId> for Graph {
    type Output = Block;

    fn index(&self, block: BlockId) -> &Block {
        &self.blocks[block]
    }
}

impl Index<ProcedureId> for Graph {
    type Output = Function;

    fn index(&self, procedure: ProcedureId) -> &Function {
        self.functions[procedure].as_ref().expect("a procedure that is called has been lifted")
    }
}

impl Graph {
    /// A graph whose blocks are still empty. It has a node for each read-only register, in their order.
    pub(super) fn new(
        module: Module,
        blocks: PrimaryMap<BlockId, Block>,
        cfg: Cfg<BlockId>,
        tallest_stack: u32,
    ) -> Graph {
        let first_block = blocks.keys().next().expect("`main` has blocks");
        let mut nodes = PrimaryMap::new();
        let mut read_only = FxHashMap::default();
        for register in module.register_ids() {
            let operation = match module[register].shape {
                Shape::Constant(number) => Operation::Constant(number),
                Shape::Table(_) => Operation::Table(register),
                Shape::Scalar | Shape::Array(_) => continue,
            };
            let node = Node {
                operation,
                operands: Vec::new(),
                slot: None,
                block: first_block,
                at: Position::START,
            };
            read_only.insert(register, nodes.push(node));
        }
        let mut bodies: SecondaryMap<ProcedureId, Vec<BlockId>> = SecondaryMap::new();
        for (id, block) in &blocks {
            bodies[block.procedure].push(id);
        }
        Graph {
            main: module.procedure_ids().next_back().expect("a checked bundle has a `main`"),
            functions: module.procedure_ids().map(|_| None).collect(),
            slots: module.registers.len() - read_only.len() + tallest_stack as usize + 1,
            call_results: FxHashMap::default(),
            work: 0,
            module,
            nodes,
            blocks,
            bodies,
            cfg,
            read_only,
        }
    }

    pub(super) fn define(&mut self, procedure: ProcedureId, function: Function) {
        self.functions[procedure] = Some(function);
    }

    pub(super) fn add_call(&mut self, callee: ProcedureId, call: Value, results: Vec<Value>) {
        self.functions[callee].as_mut().expect("callees are lifted first").calls.push(call);
        self.call_results.insert(call, results);
    }

    /// The node that stands for a slot everywhere, if it is a read-only register.
    pub(super) fn read_only(&self, slot: Slot) -> Option<Value> {
        self.read_only.get(&slot.register()?).copied()
    }

    /// Its values and slots together, by which a pass over all of it is charged.
    pub fn size(&self) -> usize {
        self.nodes.len() + self.slots
    }

    pub fn procedure_of(&self, value: Value) -> ProcedureId {
        self[self[value].block].procedure
    }

    /// The operand of the phis in `to` for the edge from `from`, if there is such an edge.
    pub fn phi_index(&self, from: BlockId, to: BlockId) -> Option<usize> {
        self.cfg.predecessors(to).binary_search(&from).ok()
    }

    /// What a call gives for one of its callee's entries.
    pub fn argument(&self, call: Value, entry: Value) -> Value {
        let entries = &self[self.procedure_of(entry)].entries;
        let index = entries.binary_search_by_key(&self[entry].slot, |it| Some(it.slot));
        self[call].operands[index.expect("an entry that is used is part of the interface")]
    }

    /// The register of which this is the value at the start of a run, if it is one.
    pub fn initial_register(&self, value: Value) -> Option<RegisterId> {
        if self[value].operation != Operation::Entry || self.procedure_of(value) != self.main {
            return None;
        }
        self[value].slot?.register()
    }

    /// In a bundle with entries, a register starts a run as the run before left it. For its first
    /// value this gives its last, unless nothing writes it.
    pub fn carried(&self, first: Value) -> Option<Value> {
        if self.module.entries.is_empty() {
            return None;
        }
        self.last(self.initial_register(first)?).filter(|&last| last != first)
    }

    /// `main` leaves each output, and each register that it writes and whose first value it reads.
    fn last(&self, register: RegisterId) -> Option<Value> {
        let exits = &self[self.main].exits;
        let index = exits.binary_search_by_key(&Slot::Register(register), |exit| exit.slot).ok()?;
        Some(exits[index].value)
    }

    /// The last value of an output or a state. Any other port has none.
    pub fn output(&self, port: PortId) -> Option<Value> {
        let register = self.module[port].role.output()?.into();
        Some(self.last(register).expect("`main` leaves every output"))
    }

    /// Each register that an input or a state fills, with the name of that.
    pub fn inputs(&self) -> impl Iterator<Item = (RegisterId, &str)> {
        self.module.ports.iter().filter_map(|port| Some((port.role.input()?.into(), &*port.name)))
    }

    /// Whether it is an array that can be written.
    pub fn is_array(&self, register: RegisterId) -> bool {
        matches!(self.module[register].shape, Shape::Array(_))
    }

    pub fn allowance(&self, gate: PortId) -> Allowance {
        match self.module[gate].role {
            Role::Gate { bits, times, .. } => Allowance { bits, times },
            _ => unreachable!("the check lets only a gate release"),
        }
    }
}

/// What a gate may release in one run.
pub struct Allowance {
    pub bits: u32,
    pub times: u32,
}
