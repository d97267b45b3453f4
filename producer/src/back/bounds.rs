//! Follows what a translator knows of the registers as code is emitted, to leave out each hint that
//! would tell it nothing. A wrong guess here costs only time, since every access is still checked.

use rustc_hash::FxHashMap;
use stanch_certificate::isa::Op;

use super::routine::{Operand, Step, Value};
use crate::ir::bytecode::RegisterId;

/// A translator pays for fuel in stretches of this many instructions.
const STRETCH: u32 = 128;
/// It forgets its bounds at the start of one, if it last did so more than this many instructions before.
const ENTRY_SPACING: u32 = 64;

#[derive(Default)]
pub struct Bounds {
    limits: FxHashMap<RegisterId, u32>,
    /// The number of the instruction at which they were last forgotten.
    entry: u32,
}

impl Bounds {
    /// Comes to the instruction with this number in the bundle.
    pub fn arrive(&mut self, position: u32) {
        let stretch = position - position % STRETCH;
        if stretch > self.entry + ENTRY_SPACING {
            self.forget(stretch);
        }
    }

    pub fn holds(&self, register: RegisterId, limit: u32) -> bool {
        self.limits.get(&register).is_some_and(|&known| known <= limit)
    }

    /// Takes in a step, whose instructions end just before `position`.
    pub fn pass(
        &mut self,
        step: &Step,
        position: u32,
        register: impl Fn(Operand) -> Option<RegisterId>,
    ) {
        let limit_of = |operand| self.limits.get(&register(operand)?).copied();
        let limit = match *step {
            Step::Assign(_, Value::Copy(from)) => limit_of(from),
            Step::Assign(_, Value::Binary(Op::Add32, [base, Operand::Int(added)])) => {
                limit_of(base).and_then(|limit| limit.checked_add(added as u32))
            }
            Step::Assign(_, Value::Binary(Op::Shl32, [index, Operand::Int(count @ 0..32)])) => {
                limit_of(index).and_then(|limit| limit.checked_mul(1 << count))
            }
            Step::Bound(value, limit) | Step::Hint(value, limit) => {
                Some(limit_of(value).map_or(limit, |old| old.min(limit)))
            }
            Step::Mark(_) | Step::Call { .. } | Step::Bulk { .. } | Step::Release { .. } => {
                return self.forget(position);
            }
            _ => None,
        };
        let subject = match *step {
            Step::Bound(value, _) | Step::Hint(value, _) => Some(value),
            _ => step.target().map(Operand::Var),
        };
        match (subject.and_then(register), limit) {
            (Some(register), Some(limit)) => _ = self.limits.insert(register, limit),
            (Some(register), None) => _ = self.limits.remove(&register),
            (None, _) => {}
        }
    }

    pub fn forget(&mut self, position: u32) {
        self.limits = FxHashMap::default();
        self.entry = position;
    }
}
