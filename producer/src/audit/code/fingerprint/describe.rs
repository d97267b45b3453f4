//! What a node does, in words that hold no number of a register, a gate or a procedure. The words are
//! only hashed, so to change one is to change fingerprints.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::inner::{Listing, Listings};
use crate::audit::code::digest::digest;
use crate::audit::code::ssa::{Access, Addressing, Graph, Operation, Slot, Value};
use crate::ir::bytecode::{Register, RegisterId, Shape};

pub struct Describer<'g> {
    graph: &'g Graph,
    /// The name of the input or state that fills a register.
    inputs: FxHashMap<RegisterId, &'g str>,
    /// Each register's type, origin and length, or a table's contents.
    layouts: PrimaryMap<RegisterId, String>,
    listings: Listings,
}

impl<'g> Describer<'g> {
    pub fn new(graph: &'g Graph) -> Describer<'g> {
        let layout = |Register { shape, element, origin, .. }: &Register| match shape {
            Shape::Table(values) => format!("{element} {origin} {}", digest(values)),
            _ => format!("{element} {origin} {:?}", shape.length()),
        };
        let layouts = graph.module.registers.iter().map(layout).collect();
        let listings = Listings::new(graph, &layouts);
        Describer { graph, inputs: graph.inputs().collect(), layouts, listings }
    }

    pub fn layout(&self, register: RegisterId) -> &str {
        &self.layouts[register]
    }

    /// The input or state of which this is the first value, if it is one.
    pub fn input(&self, value: Value) -> Option<&'g str> {
        self.inputs.get(&self.graph.initial_register(value)?).copied()
    }

    /// A node's operation, except that a scalar that no input fills and no run leaves starts as the
    /// constant 0.
    pub fn operation(&self, value: Value) -> Operation {
        match self.graph.initial_register(value) {
            Some(register)
                if !self.graph.is_array(register)
                    && !self.inputs.contains_key(&register)
                    && self.graph.carried(value).is_none() =>
            {
                Operation::Constant(0)
            }
            _ => self.graph[value].operation,
        }
    }

    pub fn describe(&self, value: Value) -> String {
        match self.operation(value) {
            Operation::Constant(number) => format!("Constant({number})"),
            Operation::Table(table) => format!("Table {}", self.layout(table)),
            Operation::Entry => match self.graph.initial_register(value) {
                Some(register) => {
                    format!("Input {:?} {}", self.input(value), self.layout(register))
                }
                None => "Entry".into(),
            },
            Operation::Phi => "Phi".into(),
            Operation::Copy => "Copy".into(),
            Operation::Unary(op) => format!("Unary({op:?})"),
            Operation::Binary(op) => format!("Binary({op:?})"),
            Operation::Select => "Select".into(),
            Operation::Load(access) => format!("Load {}", self.access(access)),
            Operation::Store(access) => format!("Store {}", self.access(access)),
            Operation::Fill(array) => format!("Fill {}", self.layout(array)),
            Operation::CopyBytes { to, from } => {
                format!("CopyBytes {} {}", self.layout(to), self.layout(from))
            }
            Operation::Release(gate) => {
                let allowance = self.graph.allowance(gate);
                format!("Release ({}, {})", allowance.bits, allowance.times)
            }
            Operation::Assert => "Assert".into(),
            Operation::Call(_) => "Call".into(),
            Operation::Result { .. } => "Out".into(),
            Operation::Within { callee, allowance } => {
                format!("Within {allowance} {}", self.listings[callee].digest)
            }
            Operation::Kept => {
                let [call, _] = self.graph[value].operands();
                format!("Kept {}", self.listing(call).number(self.register(value)))
            }
            Operation::Flag => "Flag".into(),
        }
    }

    /// The operands of a `within`, in the order in which its code first names their registers.
    pub fn arguments(&self, call: Value) -> Vec<Value> {
        let listing = self.listing(call);
        let mut arguments = self.graph[call].operands.clone();
        arguments.sort_by_key(|&argument| listing.number(self.register(argument)));
        arguments
    }

    fn listing(&self, call: Value) -> &Listing {
        &self.listings[self.graph[call].operation.callee().expect("it is a `within`")]
    }

    fn register(&self, value: Value) -> RegisterId {
        let register = self.graph[value].slot.and_then(Slot::register);
        register.expect("a `within` takes and keeps only registers")
    }

    fn access(&self, Access { array, addressing }: Access) -> String {
        let bytes = match addressing {
            Addressing::Index => None,
            Addressing::Bytes { element, displacement } => Some((element, displacement)),
        };
        format!("{bytes:?} {}", self.layout(array))
    }
}
