//! Builds a procedure's certificate as its code is laid down, as in Theorem 16 of Barthe, Rezk and
//! Basu. The brackets of the routine are the regions. The stack is empty at each jump and mark, so a frame
//! holds nothing but its region.

use std::collections::BTreeMap;

use cranelift_entity::PrimaryMap;
use stanch_certificate::isa::Instr;
use stanch_certificate::{Label, Region};

use super::routine::{Mark, Routine, Step};
use crate::ir::bytecode::{self, Frame, Position, Procedure, falls};
use crate::ir::source::Span;

/// The regions that one jump may leave and enter together. The check spends a step of its budget on
/// each, and with two it can never run out.
const CROSSINGS: u32 = 2;

/// The number of the region that is the procedure itself.
const ROOT: u32 = 0;

/// A procedure under construction. Until it is finished, a jump's target is the number of a mark.
pub struct Assembly<'r> {
    /// The place that the next instructions come from.
    pub span: Span,
    routine: &'r Routine,
    code: PrimaryMap<Position, Instr>,
    spans: Vec<Span>,
    /// The region of each instruction, by its number in the certificate.
    homes: PrimaryMap<Position, u32>,
    /// Region `n` is `regions[n - 1]`.
    regions: Vec<Region>,
    /// The routine's marks, and then those that are made here.
    positions: PrimaryMap<Mark, Option<Position>>,
    /// For each bracket still to come, the join of the guards that stand directly in it.
    guards: std::vec::IntoIter<Label>,
    region: u32,
    /// The region around each open bracket.
    outer: Vec<u32>,
    /// The regions left and entered since the first mark at this position.
    crossings: Option<u32>,
}

impl<'r> Assembly<'r> {
    pub fn new(routine: &'r Routine) -> Assembly<'r> {
        Assembly {
            span: Span::default(),
            routine,
            code: PrimaryMap::new(),
            spans: Vec::new(),
            homes: PrimaryMap::new(),
            regions: Vec::new(),
            positions: routine.per_mark(None),
            guards: guards(routine).into_iter(),
            region: ROOT,
            outer: Vec::new(),
            crossings: None,
        }
    }

    /// The instructions so far.
    pub fn len(&self) -> u32 {
        self.code.len() as u32
    }

    pub fn push(&mut self, instr: Instr) {
        self.code.push(instr);
        self.spans.push(self.span);
        self.homes.push(self.region);
        self.crossings = None;
    }

    pub fn place(&mut self, mark: Mark) {
        self.positions[mark] = Some(self.code.next_key());
        self.crossings.get_or_insert(0);
    }

    /// Opens a region, unless the one around it covers its guards.
    pub fn enter(&mut self, label: Label) {
        let parent = self.region;
        let pc = match parent {
            ROOT => self.routine.context,
            _ => self.regions[parent as usize - 1].label,
        };
        self.outer.push(parent);
        let guards = self.guards.next().expect("each bracket has an entry");
        if !guards.flows_to(pc) {
            self.cross();
            // `leave` gives it its junction.
            self.regions.push(Region { parent, label: pc | label, junction: 0 });
            self.region = self.regions.len() as u32;
        }
    }

    pub fn leave(&mut self) {
        let parent = self.outer.pop().expect("regions nest");
        if parent != self.region {
            self.cross();
            self.regions[self.region as usize - 1].junction = self.code.len() as u32;
            self.region = parent;
        }
    }

    /// Past [`CROSSINGS`], the jumps land on a `goto` that makes the rest of the way once for all.
    fn cross(&mut self) {
        if self.crossings == Some(CROSSINGS) {
            self.goto(self.code.next_key().next());
        }
        self.crossings = self.crossings.map(|crossings| crossings + 1);
    }

    fn goto(&mut self, position: Position) {
        let mark = self.positions.push(Some(position));
        self.push(Instr::Goto(mark.as_u32()));
    }

    /// Also gives the place that each instruction comes from.
    pub fn finish(mut self) -> (Procedure, Vec<Span>) {
        // After a loop that never ends there is no `return`, but a junction needs an instruction.
        let end = self.code.next_key();
        if self.regions.iter().any(|region| region.junction == end.as_u32()) {
            self.goto(end);
        }
        for target in self.code.values_mut().filter_map(bytecode::target_mut) {
            let position = self.positions[Mark::from_u32(*target)];
            *target = position.expect("the mark of a jump is placed").as_u32();
        }
        // In the root, a jump to a `return` may as well return.
        for at in self.code.keys() {
            if let Instr::Goto(to) = self.code[at]
                && self.homes[at] == ROOT
                && self.code[Position::from_u32(to)] == Instr::Return
            {
                self.code[at] = Instr::Return;
            }
        }
        let procedure = Procedure {
            context: self.routine.context,
            params: self.routine.params.clone(),
            results: self.routine.result.into_iter().collect(),
            frames: self.frames(),
            regions: self.regions,
            code: self.code.into(),
            depths: None,
        };
        (procedure, self.spans)
    }

    /// A frame stands wherever the check can't take its state from the instruction before.
    fn frames(&self) -> BTreeMap<u32, Frame> {
        let Assembly { code, homes, .. } = self;
        let targets = code.values().copied().filter_map(bytecode::target).map(Position::from_u32);
        let breaks = code.keys().filter(|&at| match at.previous() {
            Some(before) => homes[before] != homes[at] || !falls(code[before]),
            None => homes[at] != ROOT,
        });
        let frame = |at: Position| (at.as_u32(), Frame { region: homes[at], stack: Vec::new() });
        targets.chain(breaks).map(frame).collect()
    }
}

/// For each bracket in order, the join of the guards that stand directly in it.
fn guards(routine: &Routine) -> Vec<Label> {
    let mut guards = Vec::new();
    let mut open = Vec::new();
    for (_, step) in routine.steps() {
        match (step, open.last()) {
            (Step::Enter(_), _) => {
                open.push(guards.len());
                guards.push(Label::EMPTY);
            }
            (Step::Leave, _) => _ = open.pop(),
            (Step::Jump(..), Some(&bracket)) => guards[bracket] |= routine.label(step.operands()),
            _ => {}
        }
    }
    guards
}
