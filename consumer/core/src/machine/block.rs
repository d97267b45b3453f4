//! A `within` block. However it ends, the run goes on from one place, with the same stacks and fuel.

use super::{Executed, State};

/// What the run has once the block has ended.
#[derive(Clone, Copy)]
pub struct Block {
    /// The fuel that is left. The block may use all above it.
    pub floor: u64,
    next: u32,
    sp: usize,
    returns: usize,
}

impl State<'_> {
    /// The fuel that the running code must leave.
    pub(super) fn floor(&self) -> u64 {
        self.block.map_or(0, |block| block.floor)
    }

    /// The block starts with no return address of its own, so that it ends as `main` would.
    pub(super) fn enter(&mut self, allowance: u32, next: u32) -> Executed {
        // The instruction has been charged the first unit.
        let floor = self.left_after(allowance.saturating_sub(1))?;
        self.block = Some(Block { floor, next, sp: self.sp, returns: self.returns });
        self.returns = self.rp;
        Ok(())
    }

    pub(super) fn leave(&mut self, block: Block, has_returned: bool) -> Executed {
        self.block = None;
        self.fuel = block.floor;
        self.pc = block.next;
        self.sp = block.sp;
        self.rp = self.returns;
        self.returns = block.returns;
        let flag = self.push();
        self.write(flag, has_returned.into())
    }
}
