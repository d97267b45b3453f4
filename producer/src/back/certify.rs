//! Builds a procedure's certificate as its code is laid down, as in Theorem 16 of Barthe, Rezk and
//! Basu. The brackets of the routine are the regions. The stack is empty between steps, so a frame
//! holds nothing but its region.

use stanch_certificate::isa::Instr;
use stanch_certificate::{Label, Region};

use super::routine::{Mark, Routine, Step};
use crate::ir::bytecode::{self, Frame, Procedure, falls};
use crate::ir::source::Span;

/// The regions that one jump may leave and enter together. The check spends a step of its budget on
/// each, and with two it can never run out.
const CROSSINGS: u32 = 2;

/// A procedure under construction. Until it is finished, a jump's target is the number of a mark.
pub struct Assembly<'r> {
    /// The place that the next instructions come from.
    pub span: Span,
    routine: &'r Routine,
    code: Vec<Instr>,
    spans: Vec<Span>,
    /// The region of each instruction.
    homes: Vec<u32>,
    regions: Vec<Region>,
    /// The position of each mark.
    positions: Vec<u32>,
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
        let (mut guards, mut open) = (Vec::new(), Vec::new());
        for step in routine.steps() {
            match (step, open.last()) {
                (Step::Enter(_), _) => {
                    open.push(guards.len());
                    guards.push(Label::EMPTY);
                }
                (Step::Leave, _) => _ = open.pop(),
                (Step::Jump(..), Some(&bracket)) => {
                    guards[bracket] |= routine.label(step.operands());
                }
                _ => {}
            }
        }
        Assembly {
            span: Span::default(),
            routine,
            code: Vec::new(),
            spans: Vec::new(),
            homes: Vec::new(),
            regions: Vec::new(),
            positions: vec![0; routine.marks as usize],
            guards: guards.into_iter(),
            region: 0,
            outer: Vec::new(),
            crossings: None,
        }
    }

    pub fn push(&mut self, instr: Instr) {
        self.code.push(instr);
        self.spans.push(self.span);
        self.homes.push(self.region);
        self.crossings = None;
    }

    pub fn place(&mut self, mark: Mark) {
        self.positions[mark.index()] = self.code.len() as u32;
        self.crossings.get_or_insert(0);
    }

    /// Opens a region, unless the one around it covers its guards.
    pub fn enter(&mut self, label: Label) {
        let parent = self.region;
        let pc = parent
            .checked_sub(1)
            .map_or(self.routine.context, |index| self.regions[index as usize].label);
        self.outer.push(parent);
        if self.guards.next().is_some_and(|guards| !guards.flows_to(pc)) {
            self.cross();
            self.regions.push(Region { parent, label: pc | label, junction: 0 });
            self.region = self.regions.len() as u32;
        }
    }

    pub fn leave(&mut self) {
        if let Some(parent) = self.outer.pop().filter(|&parent| parent != self.region) {
            self.cross();
            self.regions[self.region as usize - 1].junction = self.code.len() as u32;
            self.region = parent;
        }
    }

    /// Past [`CROSSINGS`], the jumps land on a `goto` that makes the rest of the way once for all.
    fn cross(&mut self) {
        if self.crossings == Some(CROSSINGS) {
            self.goto(self.code.len() as u32 + 1);
        }
        self.crossings = self.crossings.map(|crossings| crossings + 1);
    }

    fn goto(&mut self, position: u32) {
        self.positions.push(position);
        self.push(Instr::Goto(self.positions.len() as u32 - 1));
    }

    pub fn finish(mut self) -> (Procedure, Vec<Span>) {
        // After a loop that never ends there is no `return`, but a junction needs an instruction.
        let end = self.code.len() as u32;
        if self.regions.iter().any(|region| region.junction == end) {
            self.goto(end);
        }
        let Assembly { routine, mut code, homes, .. } = self;
        for target in code.iter_mut().filter_map(bytecode::target_mut) {
            *target = self.positions[*target as usize];
        }
        for at in (0..code.len()).filter(|&at| homes[at] == 0) {
            if matches!(code[at], Instr::Goto(to) if code[to as usize] == Instr::Return) {
                code[at] = Instr::Return;
            }
        }

        let targets = code.iter().filter_map(|&instr| bytecode::target(instr));
        let breaks = (0..code.len()).filter(|&at| match at.checked_sub(1) {
            Some(before) => homes[before] != homes[at] || !falls(code[before]),
            None => homes[at] != 0,
        });
        let frame = |at: u32| (at, Frame { region: homes[at as usize], stack: Vec::new() });
        let procedure = Procedure {
            context: routine.context,
            params: routine.params.clone(),
            results: routine.result.into_iter().collect(),
            regions: self.regions,
            frames: targets.chain(breaks.map(|at| at as u32)).map(frame).collect(),
            code,
            depths: None,
        };
        (procedure, self.spans)
    }
}
