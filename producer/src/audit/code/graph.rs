//! A checked bundle in static single assignment form: each value is made in one place, and names its
//! operands. An array is a value too, and a store makes a new one from the old.

use std::ops::Range;

use stanch_certificate::Element;
use stanch_certificate::isa::{Op, UnaryOp};

use crate::ir::bytecode::{Module, Role, Shape};

/// The index of a node.
pub type Value = usize;
/// A register, or past the registers an entry of the procedure's own stack.
pub type Slot = usize;

pub struct Graph {
    pub module: Module,
    pub nodes: Vec<Node>,
    pub blocks: Vec<Block>,
    /// One for each procedure, with `main` last.
    pub routines: Vec<Routine>,
    /// Each node after its operands, a phi's aside.
    pub order: Vec<Value>,
    /// The steps that it took to make.
    pub work: u64,
}

pub struct Node {
    pub kind: Kind,
    pub operands: Vec<Value>,
    /// Where the machine keeps it.
    pub slot: Option<Slot>,
    pub block: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Constant(i64),
    Table(u16),
    /// What a slot holds when its procedure starts. It is that operand of each call.
    Entry(usize),
    /// It has an operand for each block before its own.
    Phi,
    Copy,
    Unary(UnaryOp),
    Binary(Op),
    Select,
    /// The array and the index.
    Load(Reach),
    /// The array, the index and the value.
    Store(Reach),
    /// The array, the address, the byte and the length.
    Fill(u16),
    /// The array that is written, its address, the one that is read, its address, and the length.
    CopyBytes(u16, u16),
    Release(u16),
    Assert,
    Call(usize),
    /// One of the exits of the call that is its operand.
    Out(usize),
}

/// How an access finds its value: by index, or with a type and a displacement at a byte's address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reach {
    pub array: u16,
    pub bytes: Option<(Element, u8)>,
}

#[derive(Default)]
pub struct Block {
    pub routine: usize,
    pub phis: Vec<Value>,
    pub nodes: Vec<Value>,
    /// With a guard it goes to the first of `next` unless that is zero, and else to the second.
    pub guard: Option<Value>,
    pub next: Vec<usize>,
    pub previous: Vec<usize>,
    /// The first block that every way from here to the exit passes. Without such a way, it is the exit.
    pub junction: usize,
    /// The blocks whose choice decides whether this one runs.
    pub controllers: Vec<usize>,
    /// Whether it has a choice, or can never reach the exit.
    pub decides: bool,
}

#[derive(Default)]
pub struct Routine {
    /// The first and the last are empty: its entry and its exit. A procedure that is never called has none.
    pub blocks: Range<usize>,
    /// Its parameters, and then the registers that it takes from its caller.
    pub entries: Vec<Value>,
    /// Its results, and then the registers that it leaves to its caller, each with its last value.
    pub exits: Vec<(Slot, Value)>,
    pub calls: Vec<Value>,
}

impl Graph {
    pub fn main(&self) -> usize {
        self.routines.len() - 1
    }

    pub fn routine_of(&self, value: Value) -> usize {
        self.blocks[self.nodes[value].block].routine
    }

    /// The last value of a register in `main`.
    pub fn output(&self, register: u16) -> Option<Value> {
        let exits = &self.routines[self.main()].exits;
        exits.binary_search_by_key(&register.into(), |exit| exit.0).ok().map(|at| exits[at].1)
    }

    /// The value in the callee that an `Out` takes.
    pub fn returned(&self, call: Value, exit: usize) -> Value {
        let Kind::Call(callee) = self.nodes[call].kind else {
            unreachable!("only a call has exits")
        };
        self.routines[callee].exits[exit].1
    }

    /// The name of the input or state that fills each register.
    pub fn inputs(&self) -> impl Iterator<Item = (Slot, &str)> {
        self.module.ports.iter().filter_map(|port| Some((port.role.input()?.into(), &*port.name)))
    }

    pub fn is_array(&self, slot: Slot) -> bool {
        matches!(self.module.registers.get(slot).map(|it| &it.shape), Some(Shape::Array(_)))
    }

    /// A gate's `bits` and `times`.
    pub fn gate(&self, port: u16) -> (u32, u32) {
        match self.module.ports[usize::from(port)].role {
            Role::Gate { bits, times, .. } => (bits, times),
            _ => unreachable!("the check has seen a gate there"),
        }
    }
}

/// Counts steps, since a hostile bundle can make any of these analyses quadratic.
pub struct Work(pub u64);

impl Work {
    /// A few seconds, and some hundreds of megabytes.
    const MOST: u64 = 30_000_000;
    /// What a node counts for, since it takes memory too.
    pub const NODE: usize = 8;

    pub fn spend(&mut self, steps: usize) -> Option<()> {
        self.0 += steps as u64;
        (self.0 <= Work::MOST).then_some(())
    }
}
