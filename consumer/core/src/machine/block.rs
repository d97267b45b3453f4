//! A `within` block. It runs as `main` does, on fuel and return addresses of its own. However it ends,
//! the run goes on from one place, with the same stacks and fuel.

use super::{Executed, State};

/// What the run has once the block has ended.
#[derive(Clone, Copy)]
pub struct Block {
    /// The fuel that is left after the whole allowance.
    pub fuel: u64,
    next: u32,
    sp: usize,
    returns: usize,
}

impl State<'_> {
    /// The fuel that is kept for after the block, if one is running.
    pub fn set_aside(&self) -> u64 {
        self.block.map_or(0, |block| block.fuel)
    }

    #[inline(never)]
    pub(super) fn enter(&mut self, allowance: u32, next: u32) -> Executed {
        // The instruction has been charged the first unit.
        let rest = allowance.saturating_sub(1);
        self.spend(rest)?;
        self.block = Some(Block { fuel: self.fuel, next, sp: self.sp, returns: self.returns });
        self.fuel = rest.into();
        self.returns = self.rp;
        Ok(())
    }

    pub(super) fn leave(&mut self, block: Block, has_returned: bool) -> Executed {
        self.block = None;
        self.fuel = block.fuel;
        self.pc = block.next;
        self.sp = block.sp + 1;
        self.rp = self.returns;
        self.returns = block.returns;
        self.write(block.sp, has_returned.into())
    }
}
