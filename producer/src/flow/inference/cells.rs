//! Whatever has one label for the whole run: registers, both ends of each gate, `timing` and `ending`.

use cranelift_entity::PrimaryMap;
use stanch_certificate::Label;

use crate::ir::bytecode::{Assembled, PortId, RegisterId, Role};

/// The label to which every label flows.
pub const ANY: Label = Label::from_bits(u64::MAX);

/// The greatest label that flows to both.
pub fn meet(a: Label, b: Label) -> Label {
    Label::from_bits(a.bits() & b.bits())
}

/// The bits of `label` that `bound` lacks.
pub fn excess(label: Label, bound: Label) -> Label {
    Label::from_bits(label.bits() & !bound.bits())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Cell {
    Register(RegisterId),
    /// What goes through a gate.
    From(PortId),
    /// What comes out of it, and whether it is used.
    To(PortId),
    Timing,
    Ending,
}

/// A label for each cell.
#[derive(Clone, PartialEq)]
pub struct Cells {
    registers: PrimaryMap<RegisterId, Label>,
    /// The entry of a port that is no gate is never read.
    gates: PrimaryMap<PortId, Ends>,
    timing: Label,
    ending: Label,
}

#[derive(Clone, Copy, PartialEq)]
struct Ends {
    from: Label,
    to: Label,
}

impl Ends {
    const EMPTY: Ends = Ends { from: Label::EMPTY, to: Label::EMPTY };
}

impl Cells {
    /// Without a declared `timing` or `ending`, anything may reach it.
    pub fn declared(assembled: &Assembled) -> Cells {
        let module = &assembled.module;
        let ends = |role| match role {
            Role::Gate { from, to, .. } => Ends { from, to },
            _ => Ends::EMPTY,
        };
        Cells {
            registers: module.registers.iter().map(|register| register.label).collect(),
            gates: module.ports.iter().map(|port| ends(port.role)).collect(),
            timing: assembled.program.timing.map_or(ANY, |(label, _)| label),
            ending: assembled.program.ending.map_or(ANY, |(label, _)| label),
        }
    }

    /// As many cells, all with the empty label.
    pub fn emptied(&self) -> Cells {
        Cells {
            registers: vec![Label::EMPTY; self.registers.len()].into(),
            gates: vec![Ends::EMPTY; self.gates.len()].into(),
            timing: Label::EMPTY,
            ending: Label::EMPTY,
        }
    }
}

impl std::ops::Index<Cell> for Cells {
    type Output = Label;

    fn index(&self, cell: Cell) -> &Label {
        match cell {
            Cell::Register(register) => &self.registers[register],
            Cell::From(gate) => &self.gates[gate].from,
            Cell::To(gate) => &self.gates[gate].to,
            Cell::Timing => &self.timing,
            Cell::Ending => &self.ending,
        }
    }
}

impl std::ops::IndexMut<Cell> for Cells {
    fn index_mut(&mut self, cell: Cell) -> &mut Label {
        match cell {
            Cell::Register(register) => &mut self.registers[register],
            Cell::From(gate) => &mut self.gates[gate].from,
            Cell::To(gate) => &mut self.gates[gate].to,
            Cell::Timing => &mut self.timing,
            Cell::Ending => &mut self.ending,
        }
    }
}
