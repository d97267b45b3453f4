//! Builds modules by hand. Everything in them is public, so any code that is well formed passes the check.

use std::collections::BTreeMap;

use stanch::Element;
use stanch_certificate::isa::Instr;
use stanch_tests::handmade::{PUBLIC, public};
use stanchc::ir::bytecode::{Bank, Frame, Module, Procedure, Register, Shape, falls, target_mut};

/// Registers may be declared in any order, since encoding sorts them.
#[derive(Default)]
pub struct Sketch {
    pub module: Module,
    constants: BTreeMap<i64, u16>,
}

/// An array or a table, with what is needed to aim at its ends.
#[derive(Clone, Copy)]
pub struct Array {
    pub register: u16,
    pub element: Element,
    pub len: u32,
    pub origin: u32,
    pub is_table: bool,
}

impl Array {
    pub fn size(self) -> u32 {
        self.len * self.element.size()
    }
}

impl Sketch {
    fn declare(&mut self, register: Register) -> u16 {
        self.module.registers.push(register);
        u16::try_from(self.module.registers.len() - 1).unwrap()
    }

    pub fn scalar(&mut self, bank: Bank) -> u16 {
        self.declare(Register { bank, ..public(Shape::Scalar) })
    }

    pub fn scalars(&mut self, bank: Bank, count: usize) -> Vec<u16> {
        (0..count).map(|_| self.scalar(bank)).collect()
    }

    pub fn constant(&mut self, value: i64) -> u16 {
        if let Some(&register) = self.constants.get(&value) {
            return register;
        }
        let register = self.declare(public(Shape::Constant(value)));
        self.constants.insert(value, register);
        register
    }

    pub fn array(&mut self, element: Element, len: u32, origin: u32) -> Array {
        let register = self.declare(Register { element, origin, ..public(Shape::Array(len)) });
        Array { register, element, len, origin, is_table: false }
    }

    pub fn table(
        &mut self,
        element: Element,
        values: impl IntoIterator<Item = i64>,
        origin: u32,
    ) -> Array {
        let values = Vec::from_iter(values.into_iter().map(|value| element.wrap(value)));
        let len = values.len() as u32;
        let register = self.declare(Register { element, origin, ..public(Shape::Table(values)) });
        Array { register, element, len, origin, is_table: true }
    }

    /// Adds a procedure, which may call those before it, and gives its number.
    pub fn procedure(&mut self, code: Code, params: usize, results: usize) -> u16 {
        let procedure = Procedure {
            params: vec![PUBLIC; params],
            results: vec![PUBLIC; results],
            ..code.finish()
        };
        self.module.procedures.push(procedure);
        (self.module.procedures.len() - 1) as u16
    }

    /// The procedures so far become the inner ones.
    pub fn end_inner(&mut self) {
        self.module.inner = self.module.procedures.len() as u32;
    }
}

/// A procedure's code, in which the target of a jump is a label's number.
#[derive(Default)]
pub struct Code {
    instrs: Vec<Instr>,
    labels: Vec<Option<u32>>,
    frames: BTreeMap<u32, Frame>,
    /// The entries on the stack at each label, and after each jump.
    pub height: usize,
}

impl Code {
    pub fn of(instrs: impl IntoIterator<Item = Instr>) -> Code {
        let mut code = Code::default();
        code.extend(instrs);
        code
    }

    pub fn label(&mut self) -> u32 {
        self.labels.push(None);
        self.labels.len() as u32 - 1
    }

    /// Makes the next instruction the label's.
    pub fn place(&mut self, label: u32) {
        self.labels[label as usize] = Some(self.instrs.len() as u32);
        self.frame();
    }

    pub fn label_here(&mut self) -> u32 {
        let label = self.label();
        self.place(label);
        label
    }

    fn frame(&mut self) {
        self.frames.insert(
            self.instrs.len() as u32,
            Frame { region: 0, stack: vec![PUBLIC; self.height] },
        );
    }

    pub fn push(&mut self, instr: Instr) {
        self.instrs.push(instr);
        if !falls(instr) {
            self.frame();
        }
    }

    pub fn extend(&mut self, instrs: impl IntoIterator<Item = Instr>) {
        for instr in instrs {
            self.push(instr);
        }
    }

    /// Adds the last `return`.
    fn finish(mut self) -> Procedure {
        self.instrs.push(Instr::Return);
        for target in self.instrs.iter_mut().filter_map(target_mut) {
            *target = self.labels[*target as usize].expect("a label has no place");
        }
        Procedure { code: self.instrs, frames: self.frames, ..Procedure::default() }
    }
}
