//! The walk over a bundle's instructions. It relies on the check: each register has the right shape,
//! each jump leads to a frame of its procedure, and the stack's height at each instruction is known.

use stanch_certificate::Bundle;
use stanch_certificate::isa::{HAS_FLOATS, Word};
use stanch_core::machine::counters;
use stanch_core::machine::operation::{Cell, Operation};

use crate::assembler::Assembler;
use crate::bounds::Bounds;
use crate::entries::{Entry, Table};
use crate::fuel::prepaid_at;
use crate::pins::Pins;
use crate::slots::{Cells, Half};
use crate::templates::{Base, Flow, Starts};

/// An entry is made at the start of a stretch if the last lies further back than this. After a pause
/// there, `step` must run up to the next.
const ENTRY_SPACING: u32 = 64;

// A microcontroller reaches the first fields with its short instructions. Those from `literal` to `in_b`
// start as one aligned run of zeros, for which a firmware already has a routine.
#[repr(C)]
pub struct Translator<'t> {
    pub asm: Assembler<'t>,
    pub bundle: &'t Bundle<'t>,
    /// The first cell of the operand stack.
    pub bottom: Cell,
    /// Whether the bundle has floats and the processor an FPU.
    uses_fpu: bool,
    /// What the [slots](crate::slots) stand for.
    pub literal: u64,
    pub cells: Cells,
    /// The instruction being translated.
    pub pc: u32,
    /// The entries on the operand stack before it, and after it.
    pub height: usize,
    pub next_height: usize,
    /// The fuel that has been paid for the instructions after it.
    pub prepaid: u32,
    /// The positions of the routine that leaves, and of the next stub.
    pub leave: usize,
    pub next_stub: usize,
    /// The halfwords that come before each procedure's entry, and that a call runs first.
    pub prologue: usize,
    /// The first listed frame that the walk has not reached.
    next_frame: u32,
    last_entry: u32,
    /// What `A` and `B` hold, for as long as the assembler finds each intact.
    pub in_a: Half,
    pub in_b: Base,
    pub pins: Pins,
    pub entries: Table<'t>,
    pub bounds: Bounds,
    pub starts: Starts,
}

impl<'t> Translator<'t> {
    pub fn new(bundle: &'t Bundle<'t>, has_fpu: bool, entries: Table<'t>) -> Translator<'t> {
        let uses_fpu = HAS_FLOATS && has_fpu && bundle.code.iter().any(is_float);
        Translator {
            asm: Assembler::default(),
            bundle,
            bottom: counters(bundle) + bundle.interface.count() as usize,
            uses_fpu,
            literal: 0,
            cells: [0; _],
            pc: 0,
            height: 0,
            next_height: 0,
            prepaid: 0,
            leave: 0,
            next_stub: 0,
            prologue: 0,
            next_frame: 0,
            last_entry: 0,
            in_a: Half::default(),
            in_b: Base::default(),
            pins: Pins::new(bundle.registers.words(), uses_fpu),
            entries,
            bounds: Bounds::default(),
            starts: Starts::default(),
        }
    }

    /// Writes the code from the start of the assembler's buffer, and the stubs from `next_stub` on.
    /// Gives `None` only if the bundle is not as the check has shown it to be.
    #[inline(never)]
    pub fn walk(&mut self) -> Option<()> {
        self.asm.position = 0;
        self.next_frame = 0;
        self.starts.find(&self.bundle.registers);
        self.enter_routine();
        self.leave_routine();
        (0..self.bundle.procedures.len()).try_for_each(|index| self.procedure(index))
    }

    /// A build without floats then has none of their templates.
    #[inline(always)]
    pub fn uses_fpu(&self) -> bool {
        HAS_FLOATS && self.uses_fpu
    }

    fn procedure(&mut self, index: u32) -> Option<()> {
        let code = self.bundle.procedure(index)?;
        self.pc = code.start;
        self.height = self.bundle.certificate.signature(index)?.params.len() as usize;
        self.write_prologue();
        let mut flow = Flow::Stops;
        while self.pc < code.end {
            self.arrive(flow);
            flow = self.instruction()?;
            self.height = self.next_height;
            self.pc += 1;
        }
        Some(())
    }

    /// Pays for a new stretch, and makes an entry, where either is due.
    fn arrive(&mut self, from: Flow) {
        let mut is_entry = self.take_frame() || from != Flow::Falls;
        if from != Flow::Stops && self.prepaid == 0 {
            self.pay();
            is_entry |= self.pc - self.last_entry > ENTRY_SPACING;
        }
        self.prepaid = prepaid_at(self.pc) - 1;
        let mut entry = None;
        if is_entry {
            entry = Some(Entry::new(self.asm.position, self.height));
            self.last_entry = self.pc;
            self.bounds = Bounds::default();
            self.asm.overwrite_all();
        }
        self.entries.record(self.pc, entry);
    }

    /// Tells whether a frame stands here, and if so takes the stack's height from it.
    fn take_frame(&mut self) -> bool {
        let certificate = &self.bundle.certificate;
        if let Some(frame) = certificate.frame_at(self.next_frame, self.pc) {
            self.height = frame.stack.len() as usize;
            self.next_frame += 1;
        } else if certificate.is_marked(self.pc) {
            self.height = 0;
        } else {
            return false;
        }
        true
    }

    fn instruction(&mut self) -> Option<Flow> {
        let word = Word(self.bundle.code.get(self.pc as usize)?);
        let mut sp = self.bottom + self.height;
        let operation = Operation::of(word, &mut sp);
        self.next_height = sp.checked_sub(self.bottom)?;
        self.asm.keeps_flags = false;
        let flow = self.template(operation.as_ref()?)?;
        self.take_back();
        Some(flow)
    }
}

fn is_float(word: &[u8; 8]) -> bool {
    matches!(Operation::of(Word(word), &mut 0), Some(Operation::Compute { op, .. }) if op.is_float())
}
