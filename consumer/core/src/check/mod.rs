//! The certificate check: one forward pass that infers nothing.
//!
//! Its state is a stack type `st` and a region `r`, whose label is `se`. This file walks the code,
//! `rules` has the rule of each instruction, and `edges` the rule of each jump or fall into a frame.
//!
//! Every premise fails closed: a row or an entry that can't be read is a refusal, even where decoding
//! has shown that it can.

mod edges;
mod rules;
mod stack;

use core::cell::Cell;
use core::ops::Range;

use stanch_certificate::isa::Word;
use stanch_certificate::{Bundle, Frame, Label, Table, limits};
use stanch_messages::Violation::{self, *};
use stanch_messages::{Rejection, Report, Step};

use stack::Stack;

/// Checks the code against its certificate, and shows `watch` each step.
pub fn check(
    bundle: &Bundle<'_>,
    mut watch: impl FnMut(Step<'_>),
) -> Result<Report, Rejection<'static>> {
    let mut labels = [Label::EMPTY; limits::STACK as usize];
    let mut checker = Checker {
        bundle,
        byte_labels: bundle.registers.labels.bytes(bundle.registers.first_array),
        at: 0,
        falls: true,
        st: Stack::new(&mut labels),
        r: 0,
        se: Label::EMPTY,
        parent: 0,
        junction: NOWHERE,
        timing: Label::EMPTY,
        ending: Label::EMPTY,
        procedure: Procedure::default(),
        next_frame: 0,
        listed_at: bundle.certificate.frame_position(0).unwrap_or(NOWHERE),
        next_jump: 0,
        work: limits::work(bundle.code.len() as u32),
        violation: Cell::new(BadInstruction),
    };
    checker.module(&mut watch).map_err(|Refused| Rejection::Certificate {
        at: checker.at,
        violation: checker.violation.get(),
    })
}

/// The index of no instruction.
const NOWHERE: u32 = u32::MAX;

type Checked<T = ()> = Result<T, Refused>;

/// A premise has failed. The checker holds the [`Violation`], since passing one up through every
/// rule takes a microcontroller twice the code.
struct Refused;

struct Checker<'c, 'a> {
    bundle: &'c Bundle<'a>,
    /// `Γ` of the scalars, if no label takes more than a byte. That holds for up to eight levels.
    byte_labels: &'a [u8],
    /// The instruction being checked.
    at: u32,
    /// Whether control falls into it from the one before.
    falls: bool,
    st: Stack<'c>,
    r: u32,
    /// The label, the parent and the junction of `r`.
    se: Label,
    parent: u32,
    junction: u32,
    timing: Label,
    ending: Label,
    procedure: Procedure<'a>,
    /// The first listed frame that the pass has not reached.
    next_frame: u32,
    /// The instruction at which that frame stands, or [`NOWHERE`] after the last.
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
    is_inner: bool,
    code: Range<u32>,
    context: Label,
    results: Table<'a>,
    regions: Table<'a>,
    /// The call depth that it has needed so far.
    calls: u32,
}

impl Checker<'_, '_> {
    fn module(&mut self, watch: &mut impl FnMut(Step<'_>)) -> Checked<Report> {
        let Bundle { code, certificate, procedures, registers, interface, .. } = self.bundle;
        for index in 0..procedures.len() {
            self.procedure(index, watch)?;
        }
        self.require(self.procedure.code.end as usize == code.len(), BadSignature)?;
        // A listed frame that is out of order was never reached, though a jump may have relied on it.
        self.require(self.next_frame == certificate.frame_count(), StrayFrame)?;
        self.require(self.next_jump == certificate.jumps.len(), StrayFrame)?;

        // The last procedure was `main`, whose depths are those of a run.
        let (stack, calls) = (self.st.depth, self.procedure.calls);
        let cells = registers.cells() + registers.array_cells + interface.count() + stack + calls;
        Ok(Report { timing: self.timing, ending: self.ending, stack, cells })
    }

    #[cfg_attr(target_os = "none", inline(never))]
    fn procedure(&mut self, index: u32, watch: &mut impl FnMut(Step<'_>)) -> Checked {
        let Bundle { certificate, procedures, .. } = self.bundle;
        self.procedure.index = index;
        self.procedure.is_inner = index < certificate.inner;
        self.procedure.code = self.some(self.bundle.procedure(index), BadSignature)?;
        self.at = self.procedure.code.start;
        self.procedure.regions = self.some(certificate.regions(index), BadSignature)?;
        let signature = certificate.signature(index);
        let signature = self.some(signature.as_ref(), BadSignature)?;
        if index + 1 == procedures.len() {
            let is_bare = signature.params.is_empty() && signature.results.is_empty();
            self.require(is_bare, MainSignature)?;
            self.require(!self.procedure.is_inner, InnerMain)?;
        }
        self.procedure.context = signature.context;
        self.procedure.results = signature.results;
        self.procedure.calls = 0;
        self.region_tree()?;

        self.enter(0)?;
        (self.st.height, self.st.depth) = (0, 0);
        self.push_all(&signature.params, Label::EMPTY)?;
        self.body(watch)?;
        let (stack, calls) = (self.st.depth, self.procedure.calls);
        self.require(signature.stack == stack && signature.calls == calls, Depth { stack, calls })
    }

    fn body(&mut self, watch: &mut impl FnMut(Step<'_>)) -> Checked {
        let Bundle { code, certificate, format, .. } = self.bundle;
        self.falls = true;
        let Range { start, end } = self.procedure.code;
        let words = self.some(code.get(start as usize..end as usize), BadSignature)?;
        for (at, word) in (start..).zip(words) {
            self.at = at;
            if at == self.listed_at || certificate.is_marked(at) {
                self.arrive()?;
            } else {
                // Only an instruction that is fallen into may have no frame.
                self.require(self.falls, NoFrame { target: at })?;
            }
            // The rules of `goto` and `return` say otherwise.
            self.falls = true;
            let instr = self.some(Word(word).instruction(*format), BadInstruction)?;
            watch(Step { at, instr, stack: self.st.labels(), region: self.r, context: self.se });
            self.instruction(instr)?;
        }
        self.require(!self.falls, FallsOffEnd)
    }

    /// Reaches the frame that stands at this instruction, by an edge if control falls into it.
    fn arrive(&mut self) -> Checked {
        let certificate = &self.bundle.certificate;
        let mut frame = Frame::default();
        if self.at == self.listed_at {
            frame = self.some(certificate.frame_at(self.next_frame, self.at), StrayFrame)?;
            let is_plain = frame.region == 0 && frame.stack.is_empty();
            self.require(!is_plain && !certificate.is_marked(self.at), StrayFrame)?;
            self.next_frame += 1;
            self.listed_at = certificate.frame_position(self.next_frame).unwrap_or(NOWHERE);
        }
        if self.falls {
            self.edge(self.at, &frame)?;
        }
        self.resume(&frame)
    }

    fn require(&self, premise: bool, violation: Violation) -> Checked {
        if premise { Ok(()) } else { Err(self.refuse(violation)) }
    }

    /// The premise that something exists.
    fn some<T>(&self, found: Option<T>, violation: Violation) -> Checked<T> {
        found.ok_or_else(|| self.refuse(violation))
    }

    fn refuse(&self, violation: Violation) -> Refused {
        self.violation.set(violation);
        Refused
    }

    fn spend(&mut self, steps: u32) -> Checked {
        self.work = self.some(self.work.checked_sub(steps), TooMuchWork)?;
        Ok(())
    }
}
