//! The certificate check: one forward pass that infers nothing.
//!
//! Its state is a stack type `st` and a region `r`, whose label is `se`. This file walks the code,
//! `rules` has the rule of each instruction, and `edges` the rule of each jump or fall into a frame.

mod edges;
mod rules;
mod stack;
mod violation;

use core::cell::Cell;
use core::ops::Range;

use stanch_certificate::isa::{Instr, Word, opcode};
use stanch_certificate::{Bundle, Frame, Label, Region, Table, limits};

use crate::Rejection;
use Violation::*;
use stack::Stack;
pub use violation::Violation;

/// What the check found out about a bundle that passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Report {
    pub(crate) timing: Label,
    pub(crate) stack: u32,
    pub(crate) cells: u32,
}

impl Report {
    /// The join of everything that a branch, an index, a division or an `assert` depends on.
    pub fn timing(&self) -> Label {
        self.timing
    }

    /// The 64-bit cells of memory that a run needs.
    pub fn cells(&self) -> usize {
        self.cells as usize
    }

    /// The same memory in bytes.
    pub fn memory(&self) -> u64 {
        u64::from(self.cells) * 8
    }
}

/// The checker's state before an instruction.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'s> {
    /// The index of the instruction in the bundle.
    pub at: u32,
    /// The instruction. One that format 2 added is shown as the nearest of format 1.
    pub instr: stanch_certificate::Instr,
    #[doc(hidden)]
    pub exact: Instr,
    /// `st`, with the top last.
    pub stack: &'s [Label],
    /// `r`, by its number in the procedure.
    pub region: u32,
    /// `se`.
    pub context: Label,
}

/// Checks the code against its certificate, and shows `watch` each step for an audit. Signatures and
/// the policy play no part, so this gives no right to run: [`verify`](crate::verify) does.
#[inline(never)]
pub fn check(
    bundle: &Bundle<'_>,
    mut watch: impl FnMut(Step<'_>),
) -> Result<Report, Rejection<'static>> {
    let mut labels = [Label::EMPTY; limits::STACK as usize];
    let mut checker = Checker {
        bundle,
        byte_labels: bundle.registers.labels.bytes(bundle.registers.first_array),
        at: 0,
        st: Stack::new(&mut labels),
        r: 0,
        junction: None,
        se: Label::EMPTY,
        timing: Label::EMPTY,
        procedure: Procedure::default(),
        next_frame: 0,
        listed_at: bundle.certificate.frame_position(0).unwrap_or(u32::MAX),
        next_jump: 0,
        work: limits::work(bundle.code.len() as u32),
        violation: Cell::new(BadInstruction),
    };
    checker.module(&mut watch).map_err(|Refused| Rejection::Certificate {
        at: checker.at,
        violation: checker.violation.get(),
    })
}

type Checked<T = ()> = Result<T, Refused>;

/// A premise has failed. The checker holds the [`Violation`], since passing one up through every
/// rule takes a microcontroller twice the code.
struct Refused;

struct Checker<'c, 'a> {
    bundle: &'c Bundle<'a>,
    /// `Γ` of the scalars, if no label takes more than a byte. That holds for up to eight levels.
    byte_labels: &'a [u8],
    at: u32,
    st: Stack<'c>,
    r: u32,
    /// That of `r`, unless it is the root.
    junction: Option<u32>,
    se: Label,
    timing: Label,
    procedure: Procedure<'a>,
    /// The first listed frame that the pass has not reached.
    next_frame: u32,
    /// The instruction at which that frame stands, or `u32::MAX` after the last.
    listed_at: u32,
    /// The first hint that no jump has used.
    next_jump: u32,
    /// What is left of [`limits::work`].
    work: u32,
    /// Why the check stopped, once it has.
    violation: Cell<Violation>,
}

/// The procedure being checked.
#[derive(Default)]
struct Procedure<'a> {
    index: u32,
    code: Range<u32>,
    context: Label,
    results: Table<'a>,
    regions: Table<'a>,
    /// The call depth that it has needed so far.
    calls: u32,
}

impl Checker<'_, '_> {
    fn module(&mut self, watch: &mut impl FnMut(Step<'_>)) -> Checked<Report> {
        let Bundle { certificate, procedures, registers, interface, .. } = self.bundle;
        for index in 0..procedures.len() {
            let signature = self.some(certificate.signature(index), BadSignature)?;
            let code = self.some(self.bundle.procedure(index), BadSignature)?;
            self.at = code.start;
            let (params, results) = (signature.params, signature.results);
            let is_main = index + 1 == procedures.len();
            self.require(!is_main || params.is_empty() && results.is_empty(), MainSignature)?;

            let regions = self.some(certificate.regions(index), BadSignature)?;
            self.procedure =
                Procedure { index, code, context: signature.context, results, regions, calls: 0 };
            self.region_tree()?;
            (self.r, self.junction, self.se, self.st.depth) = (0, None, signature.context, 0);
            self.resume(&Frame { region: 0, stack: params })?;
            self.body(watch)?;
            let (stack, calls) = (self.st.depth, self.procedure.calls);
            self.require(
                signature.stack == stack && signature.calls == calls,
                Depth { stack, calls },
            )?;
        }
        // A listed frame that is out of order was never reached, though a jump may have relied on it.
        self.require(certificate.frame_position(self.next_frame).is_none(), StrayFrame)?;
        self.require(self.next_jump == certificate.jumps.len(), StrayFrame)?;

        let (stack, calls) = (self.st.depth, self.procedure.calls);
        let cells = registers.cells() + registers.array_cells + interface.count() + stack + calls;
        Ok(Report { timing: self.timing, stack, cells })
    }

    /// Parents come first, so the regions form a tree: the paper's RIP property.
    fn region_tree(&self) -> Checked {
        let mut region = 1;
        while let Some(Region { parent, label, junction }) =
            Region::read(&self.procedure.regions, region)
        {
            self.require(
                parent < region && self.procedure.code.contains(&junction),
                BadRegion { region },
            )?;
            let outer = self.label_of(parent)?;
            self.require(
                outer.flows_to(label) && outer != label,
                RegionLabel { region, label, outer },
            )?;
            region += 1;
        }
        Ok(())
    }

    #[cfg_attr(not(target_os = "none"), inline(never))]
    fn body(&mut self, watch: &mut impl FnMut(Step<'_>)) -> Checked {
        let Range { start, end } = self.procedure.code;
        let words = self.bundle.code.get(start as usize..end as usize).unwrap_or_default();
        // No frame stands before `frameless`.
        let (mut falls, mut frameless, format) = (true, 0, self.bundle.format);
        for (at, word) in (start..).zip(words) {
            self.at = at;
            if at >= frameless {
                self.frame(falls)?;
                frameless = self.bundle.certificate.unmarked_after(at).min(self.listed_at);
            }
            let instr = self.some(Word(word).instruction(format), BadInstruction)?;
            let (stack, region, context) = (self.st.labels(), self.r, self.se);
            watch(Step {
                at,
                instr: crate::released::nearest(instr),
                exact: instr,
                stack,
                region,
                context,
            });
            self.instruction(instr)?;
            falls = !matches!(word, [opcode::GOTO | opcode::RETURN, ..]);
            frameless = if falls { frameless } else { 0 };
        }
        self.require(!falls, FallsOffEnd)
    }

    /// Reaches the instruction's frame. Only one that is fallen into may have none.
    #[inline(never)]
    fn frame(&mut self, falls: bool) -> Checked {
        let certificate = &self.bundle.certificate;
        let mut frame = Frame::default();
        if self.at == self.listed_at {
            frame = self.some(certificate.frame(self.next_frame), StrayFrame)?;
            let is_plain = frame.region == 0 && frame.stack.is_empty();
            self.require(!is_plain && !certificate.is_marked(self.at), StrayFrame)?;
            self.next_frame += 1;
            self.listed_at = certificate.frame_position(self.next_frame).unwrap_or(u32::MAX);
        } else if !certificate.is_marked(self.at) {
            return self.require(falls, NoFrame { target: self.at });
        }
        if falls {
            self.edge(self.at, &frame)?;
        }
        self.resume(&frame)
    }

    #[inline(always)]
    fn require(&self, premise: bool, violation: Violation) -> Checked {
        if premise { Ok(()) } else { Err(self.refuse(violation)) }
    }

    /// The premise that something exists.
    #[inline(always)]
    fn some<T>(&self, found: Option<T>, violation: Violation) -> Checked<T> {
        found.ok_or_else(|| self.refuse(violation))
    }

    #[inline(always)]
    fn refuse(&self, violation: Violation) -> Refused {
        self.violation.set(violation);
        Refused
    }

    #[inline]
    fn spend(&mut self, steps: u32) -> Checked {
        self.work = self.some(self.work.checked_sub(steps), TooMuchWork)?;
        Ok(())
    }
}
