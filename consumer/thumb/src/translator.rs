//! The walk over a bundle's instructions. It relies on the check: each register has the right shape,
//! each jump leads to a frame of its procedure, and the stack's height at each instruction is known.

use stanch_certificate::Bundle;
use stanch_certificate::isa::{HAS_FLOATS, Word};
use stanch_core::machine::counters;
use stanch_core::machine::operation::{Cell, Operation};

use crate::assembler::Assembler;
use crate::bounds::{Bounds, Outcome};
use crate::entries::{Entry, Table};
use crate::fuel::prepaid_at;
use crate::pins::Pins;
use crate::places::Copied;
use crate::templates::{Base, Flow, Starts};

/// An entry is made at the start of a stretch if the last lies further back than this. After a pause
/// there, `step` must run up to the next.
const ENTRY_SPACING: u32 = 64;

/// What a walk finds. Positions count halfwords from the start of the code.
#[derive(Clone, Copy, PartialEq)]
pub struct Sizes {
    /// The halfwords of the table of entries.
    pub table: usize,
    /// The end of the last template, where the stubs start.
    pub body: usize,
    pub end: usize,
    /// The cells below the operand stack.
    pub bottom: Cell,
}

// A microcontroller reaches the first fields with its short instructions.
#[repr(C)]
pub struct Translator<'t> {
    pub asm: Assembler<'t>,
    pub bundle: &'t Bundle<'t>,
    /// The instruction being translated.
    pub pc: u32,
    /// The entries on the operand stack before it, and after it.
    pub height: usize,
    pub next_height: usize,
    /// The fuel that has been paid for the instructions after it.
    pub prepaid: u32,
    pub literal: u64,
    /// The positions of the routine that leaves, and of the next stub.
    pub leave: usize,
    pub next_stub: usize,
    /// The halfwords that come before each procedure's entry, and that a call runs first.
    pub prologue: usize,
    /// The first cell of the operand stack.
    bottom: Cell,
    /// The first listed frame that the walk has not reached.
    next_frame: u32,
    last_entry: u32,
    /// Whether the bundle has floats and the processor an FPU.
    uses_fpu: bool,
    pub pins: Pins,
    /// What is known where the code has got to. An entry forgets all three.
    pub in_a: Copied,
    /// It holds only while the assembler finds `B` intact.
    pub in_b: Base,
    pub bounds: Bounds,
    pub entries: Table<'t>,
    pub starts: Starts,
}

impl<'t> Translator<'t> {
    /// Gives `None` only if the bundle is not as the check has shown it to be.
    pub fn walk(
        bundle: &'t Bundle<'t>,
        has_fpu: bool,
        entries: Table<'t>,
        asm: Assembler<'t>,
        first_stub: usize,
    ) -> Option<Sizes> {
        let uses_fpu = HAS_FLOATS && has_fpu && bundle.code.iter().any(is_float);
        let mut translator = Translator {
            bundle,
            asm,
            entries,
            starts: Starts::UNSET,
            pins: Pins::new(bundle.registers.words(), uses_fpu),
            bounds: Bounds::UNKNOWN,
            in_a: Copied::NOTHING,
            in_b: Base::default(),
            uses_fpu,
            leave: 0,
            next_stub: first_stub,
            prologue: 0,
            pc: 0,
            height: 0,
            next_height: 0,
            prepaid: 0,
            literal: 0,
            bottom: counters(bundle) + bundle.interface.count() as usize,
            next_frame: 0,
            last_entry: 0,
        };
        translator.starts.find(&bundle.registers);
        translator.enter_routine();
        translator.leave_routine();
        for index in 0..bundle.procedures.len() {
            translator.procedure(index)?;
        }
        let body = translator.asm.position;
        let end = body + translator.next_stub - first_stub;
        Some(Sizes { table: translator.entries.size(), body, end, bottom: translator.bottom })
    }

    /// A build without floats then has none of their templates.
    #[inline(always)]
    pub fn uses_fpu(&self) -> bool {
        HAS_FLOATS && self.uses_fpu
    }

    #[inline(never)]
    fn procedure(&mut self, index: u32) -> Option<()> {
        let code = self.bundle.procedure(index)?;
        self.pc = code.start;
        self.height = self.bundle.certificate.signature(index)?.params.len() as usize;
        self.write_prologue();
        let mut flow = Flow::Stops;
        while self.pc < code.end {
            self.arrive(flow)?;
            flow = self.instruction()?;
            self.height = self.next_height;
            self.pc += 1;
        }
        Some(())
    }

    /// Pays for a new stretch, and makes an entry, where either is due.
    fn arrive(&mut self, from: Flow) -> Option<()> {
        let mut is_entry = self.take_frame()? || from != Flow::Falls;
        if from != Flow::Stops && self.prepaid == 0 {
            self.pay();
            is_entry |= self.pc - self.last_entry > ENTRY_SPACING;
        }
        self.prepaid = prepaid_at(self.pc) - 1;
        let mut entry = None;
        if is_entry {
            entry = Some(Entry { position: self.asm.position, height: self.height });
            self.last_entry = self.pc;
            self.bounds = Bounds::UNKNOWN;
            self.in_a = Copied::NOTHING;
            self.asm.is_lr_intact = false;
        }
        self.entries.record(self.pc, entry);
        Some(())
    }

    /// Tells whether a frame stands here, and if so takes the stack's height from it.
    fn take_frame(&mut self) -> Option<bool> {
        let certificate = &self.bundle.certificate;
        if certificate.frame_position(self.next_frame) == Some(self.pc) {
            self.height = certificate.frame_at(self.next_frame, self.pc)?.stack.len() as usize;
            self.next_frame += 1;
        } else if certificate.is_marked(self.pc) {
            self.height = 0;
        } else {
            return Some(false);
        }
        Some(true)
    }

    fn instruction(&mut self) -> Option<Flow> {
        let word = Word(self.bundle.code.get(self.pc as usize)?);
        let mut sp = self.bottom + self.height;
        let operation = Operation::of(word, &mut sp)?;
        self.next_height = sp.checked_sub(self.bottom)?;
        self.asm.keeps_flags = false;
        let outcome = self.outcome(&operation);
        let flow = self.template(operation)?;
        self.take_back();
        if let Some(Outcome { to, most }) = outcome {
            self.bounds.learn(to, most);
        }
        Some(flow)
    }
}

fn is_float(word: &[u8; 8]) -> bool {
    matches!(Operation::of(Word(word), &mut 0), Some(Operation::Compute { op, .. }) if op.is_float())
}
