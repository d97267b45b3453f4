//! A bundle before it is encoded. Code generation and the assembler both make one, and it can hold
//! a false certificate as well as a true one.

mod decode;
mod depths;
mod encode;
mod ids;
mod operands;
mod operations;
mod placed;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Index, IndexMut};

use cranelift_entity::{EntityRef, Keys};
pub use ids::{PortId, Position, ProcedureId, RegisterId};
pub use operands::*;
pub use operations::{OpFacts, TestFacts, binary_op};
pub use placed::{Assembled, Declared, Generated};
use stanch_certificate::isa::{Instr, Word};
use stanch_certificate::wire::VERSION;
use stanch_certificate::{Element, Label, Region};

/// Code, certificate and interface. Registers and ports may stand in any order, since
/// [`Module::encode`] sorts them as the format asks.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Module {
    pub name: String,
    pub release: u64,
    /// The format to write even if an older one would do, or 0.
    pub least_format: u8,
    /// Names for labels, on which no verdict depends.
    pub levels: Vec<(String, Label)>,
    pub registers: Vec<Register>,
    /// Ports and gates. A `release` gives an index into this list.
    pub ports: Vec<Port>,
    /// The names of the inputs that are entries. With any, the registers last from run to run.
    pub entries: BTreeSet<String>,
    /// Callees first, and `main` last.
    pub procedures: Vec<Procedure>,
    /// How many of them, from the first on, are inner: they run only inside a `within` block.
    pub inner: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Register {
    pub label: Label,
    pub shape: Shape,
    /// The type of an array's elements. For a scalar, it is only its ports' type.
    pub element: Element,
    /// The address by which `peek`, `poke`, `copy` and `fill` know an array's first byte.
    pub origin: u32,
    /// Where a writable scalar lives. Every other register is a [`Bank::Cell`].
    pub bank: Bank,
}

/// The kinds of writable scalar, in the order in which a bundle numbers them. A translator keeps the first
/// pairs and words in the processor's registers, and no port may use either.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Bank {
    /// 64 bits.
    Pair,
    /// 32 bits: a write keeps the low half, and a read extends it with zeros.
    Word,
    /// 64 bits in memory. Formats 1 and 2 have no other.
    #[default]
    Cell,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shape {
    Scalar,
    /// A read-only scalar.
    Constant(i64),
    Array(u32),
    /// A read-only array.
    Table(Vec<i64>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    pub name: String,
    pub role: Role,
}

/// What a name in the interface stands for. A `u16` is a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Input(u16),
    Output(u16),
    State { input: u16, output: u16 },
    Gate { from: Label, to: Label, bits: u32, times: u32 },
}

/// Jump targets, junctions and frames count instructions from the procedure's own start.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Procedure {
    pub context: Label,
    pub params: Vec<Label>,
    pub results: Vec<Label>,
    /// Region `n` is `regions[n - 1]`, and the root is 0.
    pub regions: Vec<Region>,
    pub frames: BTreeMap<u32, Frame>,
    pub code: Vec<Instr>,
    /// The depths to state, or `None` to have them worked out.
    pub depths: Option<Depths>,
}

/// The room that a procedure needs, with all that it calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Depths {
    /// Values on the stack at once.
    pub stack: u32,
    /// Calls inside one another.
    pub calls: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    pub region: u32,
    /// The top is last.
    pub stack: Vec<Label>,
}

impl Shape {
    /// The length of an array.
    pub fn length(&self) -> Option<u32> {
        match self {
            Shape::Scalar | Shape::Constant(_) => None,
            Shape::Array(len) => Some(*len),
            Shape::Table(contents) => Some(contents.len() as u32),
        }
    }
}

impl Register {
    /// One that format 1 can hold.
    pub fn new(label: Label, shape: Shape) -> Register {
        Register { label, shape, element: Element::I64, origin: 0, bank: Bank::Cell }
    }
}

macro_rules! indexed_by {
    ($id:ident, $list:ident, $entry:ident) => {
        impl Index<$id> for Module {
            type Output = $entry;

            fn index(&self, id: $id) -> &$entry {
                &self.$list[id.index()]
            }
        }

        impl IndexMut<$id> for Module {
            fn index_mut(&mut self, id: $id) -> &mut $entry {
                &mut self.$list[id.index()]
            }
        }
    };
}
indexed_by!(RegisterId, registers, Register);
indexed_by!(PortId, ports, Port);
indexed_by!(ProcedureId, procedures, Procedure);

impl Module {
    pub fn register_ids(&self) -> Keys<RegisterId> {
        Keys::with_len(self.registers.len())
    }

    pub fn port_ids(&self) -> Keys<PortId> {
        Keys::with_len(self.ports.len())
    }

    pub fn procedure_ids(&self) -> Keys<ProcedureId> {
        Keys::with_len(self.procedures.len())
    }

    pub fn is_inner(&self, procedure: ProcedureId) -> bool {
        procedure.as_u32() < self.inner
    }

    /// The oldest format that can hold it.
    pub fn format(&self) -> u8 {
        let has_banks = self.registers.iter().any(|register| register.bank != Bank::Cell);
        let needs_3 = has_banks || self.inner > 0 || !self.entries.is_empty();
        let mut format = self.least_format.max(if needs_3 { 3 } else { 1 });
        for array in self.registers.iter().filter(|it| it.shape.length().is_some()) {
            format = format.max(array.element.format()).max(if array.origin == 0 { 1 } else { 2 });
        }
        for register in self.ports.iter().filter_map(|port| port.role.register()) {
            if let Some(register) = self.registers.get(usize::from(register)) {
                format = format.max(register.element.format());
            }
        }
        for word in self.code().map(word) {
            while format < VERSION && Word(&word).instruction(format).is_none() {
                format += 1;
            }
        }
        format
    }

    /// From format 2 on, stores each `i64` table that is only indexed in the least type that holds it.
    pub fn narrow_tables(&mut self) {
        if self.format() == 1 {
            return;
        }
        let read_as_bytes = |instr| match instr {
            Instr::Peek { array, .. } | Instr::CopyBytes { from: array, .. } => Some(array),
            _ => None,
        };
        let kept: BTreeSet<u16> = self.code().filter_map(read_as_bytes).collect();
        for (number, register) in (0..=u16::MAX).zip(&mut self.registers) {
            if let Shape::Table(values) = &register.shape
                && register.element == Element::I64
                && !kept.contains(&number)
            {
                register.element = least_element(values);
            }
        }
    }

    fn code(&self) -> impl Iterator<Item = Instr> {
        self.procedures.iter().flat_map(|procedure| procedure.code.iter().copied())
    }
}

impl Role {
    /// The register that gives a port its length and type.
    pub fn register(self) -> Option<u16> {
        match self {
            Role::Input(it) | Role::Output(it) | Role::State { input: it, .. } => Some(it),
            Role::Gate { .. } => None,
        }
    }

    /// The register that an input or a state fills.
    pub fn input(self) -> Option<u16> {
        match self {
            Role::Input(input) | Role::State { input, .. } => Some(input),
            Role::Output(_) | Role::Gate { .. } => None,
        }
    }

    /// The register from which an output or a state is read.
    pub fn output(self) -> Option<u16> {
        match self {
            Role::Output(output) | Role::State { output, .. } => Some(output),
            Role::Input(_) | Role::Gate { .. } => None,
        }
    }
}

/// The smallest type that holds all these values.
pub fn least_element(values: &[i64]) -> Element {
    let fits = |it: &Element| values.iter().all(|&value| it.holds(value));
    let least = Element::INTEGERS.into_iter().filter(fits).min_by_key(|it| it.size());
    least.expect("`i64` holds any value")
}

/// The bytes of an array with these values.
pub fn pack(values: &[i64], element: Element) -> Vec<u8> {
    let size = element.size() as usize;
    values.iter().flat_map(|value| value.to_le_bytes().into_iter().take(size)).collect()
}
