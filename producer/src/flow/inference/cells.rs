//! Whatever has one label for the whole run: registers, both ends of each gate, and `timing`.

use stanch_certificate::Label;

use crate::ir::bytecode::{Assembled, Role};

/// The label to which every label flows.
pub const ANY: Label = Label::from_bits(u64::MAX);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Cell {
    Register(u16),
    /// What goes through a gate, by its index among the ports.
    From(u16),
    /// What comes out of it, and whether it is used.
    To(u16),
    Timing,
}

/// A label for each cell.
#[derive(Clone, PartialEq)]
pub struct Cells {
    registers: Vec<Label>,
    gates: Vec<[Label; 2]>,
    timing: Label,
}

impl Cells {
    /// Without a declared `timing`, anything may reach it.
    pub fn declared(assembled: &Assembled) -> Cells {
        let module = &assembled.module;
        let ends = |role| match role {
            Role::Gate { from, to, .. } => [from, to],
            _ => [Label::EMPTY; 2],
        };
        Cells {
            registers: module.registers.iter().map(|register| register.label).collect(),
            gates: module.ports.iter().map(|port| ends(port.role)).collect(),
            timing: assembled.program.timing.map_or(ANY, |(label, _)| label),
        }
    }

    /// As many cells, all with the empty label.
    pub fn emptied(&self) -> Cells {
        Cells {
            registers: vec![Label::EMPTY; self.registers.len()],
            gates: vec![[Label::EMPTY; 2]; self.gates.len()],
            timing: Label::EMPTY,
        }
    }
}

impl std::ops::Index<Cell> for Cells {
    type Output = Label;

    fn index(&self, cell: Cell) -> &Label {
        match cell {
            Cell::Register(register) => &self.registers[usize::from(register)],
            Cell::From(gate) => &self.gates[usize::from(gate)][0],
            Cell::To(gate) => &self.gates[usize::from(gate)][1],
            Cell::Timing => &self.timing,
        }
    }
}

impl std::ops::IndexMut<Cell> for Cells {
    fn index_mut(&mut self, cell: Cell) -> &mut Label {
        match cell {
            Cell::Register(register) => &mut self.registers[usize::from(register)],
            Cell::From(gate) => &mut self.gates[usize::from(gate)][0],
            Cell::To(gate) => &mut self.gates[usize::from(gate)][1],
            Cell::Timing => &mut self.timing,
        }
    }
}
