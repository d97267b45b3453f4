//! The room that each procedure needs, which its certificate must state exactly.
//!
//! This follows no jump. Like the check, it goes through the code in order and takes the stack's height
//! from each frame, so it also counts code that never runs, and works on a false certificate.

use super::operands::{callee, stack_effect};
use super::{Depths, Module, Procedure};

impl Module {
    /// For each procedure, the depths that it states, or else those that it needs.
    pub fn depths(&self) -> Vec<Depths> {
        let mut depths = Vec::new();
        for procedure in &self.procedures {
            let own = match procedure.depths {
                Some(stated) => stated,
                None => self.needed(procedure, &depths),
            };
            depths.push(own);
        }
        depths
    }

    /// `earlier` has the depths of the procedures before it, which are all that it may call.
    fn needed(&self, procedure: &Procedure, earlier: &[Depths]) -> Depths {
        let mut height = procedure.params.len();
        let mut tallest = height;
        let mut calls = 0;
        for (at, &instr) in (0..).zip(&procedure.code) {
            if let Some(frame) = procedure.frames.get(&at) {
                height = frame.stack.len();
                tallest = tallest.max(height);
            }
            // The check refuses a call of no procedure, and a pop from an empty stack, whatever is
            // stated here.
            let Some((pops, pushes)) = stack_effect(instr, &self.procedures) else { continue };
            height = height.saturating_sub(pops);
            if let Some(callee) = callee(instr)
                && let Some(callee) = earlier.get(usize::from(callee))
            {
                tallest = tallest.max(height + callee.stack as usize);
                calls = calls.max(callee.calls.saturating_add(1));
            }
            height += pushes;
            tallest = tallest.max(height);
        }
        Depths { stack: tallest as u32, calls }
    }
}
