//! Adds the globals that stand for registers, and lists those that are no plain cells.

use cranelift_entity::{EntityRef, EntitySet};
use stanch_certificate::{Element, Label};

use super::slots::{Kind, Slot};
use crate::back::routine::{Routines, Scalar};
use crate::ir::bytecode::Bank;
use crate::ir::fixed::{Duration, Program, Shape, VarId, Variable};

pub struct Banked {
    pub global: VarId,
    pub bank: Bank,
}

pub struct Globals<'g> {
    pub program: &'g mut Program,
    /// In the order of their registers.
    pub banked: Vec<Banked>,
}

impl Globals<'_> {
    pub fn slot(&mut self, Slot { kind, label }: Slot) -> Scalar {
        self.add(label, if kind == Kind::Pair { Bank::Pair } else { Bank::Word })
    }

    pub fn in_memory(&mut self, label: Label, is_word: bool) -> Scalar {
        self.add(label, if is_word { Bank::Word } else { Bank::Cell })
    }

    /// Lists the program's own globals that are words. A port can't be one.
    pub fn list_words(&mut self, routines: &Routines) {
        let scalars = routines.values().flat_map(|routine| routine.scalars.values());
        let mut words = EntitySet::new();
        words.extend(scalars.filter(|it| it.is_word).filter_map(|it| it.global));
        for port in self.program.port_variables() {
            words.remove(port);
        }
        self.banked.extend(words.iter().map(|global| Banked { global, bank: Bank::Word }));
    }

    fn add(&mut self, label: Label, bank: Bank) -> Scalar {
        let global = VarId::new(self.program.variables.len());
        let is_word = bank == Bank::Word;
        self.program.variables.push(Variable {
            name: format!("r{}", self.banked.len()),
            label,
            shape: Shape::Scalar,
            element: Element::I64,
            is_word,
            address: 0,
            is_local: false,
            duration: Duration::Block,
        });
        self.banked.push(Banked { global, bank });
        Scalar { label, global: Some(global), is_word }
    }
}
