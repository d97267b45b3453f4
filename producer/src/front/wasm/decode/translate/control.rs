//! Blocks and branches. Values go into and out of a block in the temporaries of their slots.
//!
//! ```text
//! block (result i32)              block {
//!     i32.const 7
//!     local.get 0
//!     br_if 0               =>        if x ne32 0 { t0 = 7; exit 0 }
//!     drop
//!     i32.const 9                     t0 = 9
//! end                             }
//! ```

use std::mem::take;

use wasmparser::{BlockType, BrTable};

use super::switch::Switch;
use super::translator::{Frame, FrameKind, Translator};
use crate::front::wasm::code::{Lifting, Stmt, StmtKind, Unsupported};
use crate::front::wasm::decode::module::VALID;
use crate::ir::limits;

/// The most blocks inside one another that the analysis takes. An `if` is two levels of the tree, and switches and expressions
/// need some more inside.
const DEEPEST: usize = limits::NESTING as usize / 2 - 50;

/// Where an exit leaves its values.
struct Landing {
    height: usize,
    count: usize,
}

impl Translator<'_> {
    /// The body is a block, so that `return` is an exit.
    pub fn open_function(&mut self, results: usize) {
        self.push_frame(FrameKind::Block, 0, results);
    }

    pub fn open(&mut self, kind: FrameKind, ty: BlockType) -> Result<(), Unsupported> {
        let deepest =
            if self.lifting == Lifting::Plain { limits::LIBRARY_NESTING } else { DEEPEST };
        if self.frames.len() >= deepest {
            return Err(Unsupported::Nesting);
        }
        let (params, results) = match ty {
            BlockType::Empty => (0, 0),
            BlockType::Type(_) => (0, 1),
            BlockType::FuncType(index) => {
                let signature = self.module.function_type(index);
                (signature.params().len(), signature.results().len())
            }
        };
        self.spend_on_values(params + results);
        // A spill inside the block would be made on only some paths.
        self.code.spill_all();
        // Even a constant parameter needs its temporary, where a loop's next round leaves another value.
        let height = self.code.height() - params;
        self.move_down(height, params);
        self.code.reset(height, params);
        self.push_frame(kind, params, results);
        Ok(())
    }

    pub fn start_else(&mut self) {
        let (frame, then) = self.pop_frame();
        let FrameKind::Then { guard } = frame.kind else { unreachable!("{VALID}") };
        self.code.reset(frame.height, frame.params);
        let kind = FrameKind::Else { guard, then };
        self.frames.push(Frame { kind, is_reachable: true, ..frame });
    }

    pub fn close(&mut self) {
        let (Frame { kind, height, results, before, at, .. }, body) = self.pop_frame();
        // WebAssembly can exit from an `if`, and only a block stands for that.
        let branch = |guard, then, otherwise| {
            StmtKind::Block(vec![Stmt { kind: StmtKind::If(guard, then, otherwise), at }])
        };
        let kind = match kind {
            FrameKind::Block => StmtKind::Block(body),
            FrameKind::Loop => StmtKind::Loop(self.code.function.loops.fresh(), body),
            FrameKind::Then { guard } => branch(guard, body, Vec::new()),
            FrameKind::Else { guard, then } => branch(guard, then, body),
        };
        self.code.out = before;
        self.code.out.push(Stmt { kind, at });
        self.code.reset(height, results);
    }

    fn push_frame(&mut self, kind: FrameKind, params: usize, results: usize) {
        self.frames.push(Frame {
            kind,
            height: self.code.height() - params,
            params,
            results,
            before: take(&mut self.code.out),
            at: self.code.at,
            is_reachable: true,
        });
    }

    /// Takes the innermost frame, and its statements, which end with its results in place.
    fn pop_frame(&mut self) -> (Frame, Vec<Stmt>) {
        let frame = self.frames.pop().expect(VALID);
        if frame.is_reachable {
            self.move_down(frame.height, frame.results);
        }
        (frame, take(&mut self.code.out))
    }

    fn move_down(&mut self, height: usize, count: usize) {
        let moves = self.code.moves(height, count);
        self.code.out.extend(moves);
    }

    pub fn branch(&mut self, depth: u32) {
        // The operands that it drops may still trap.
        self.code.spill_effects();
        let Landing { height, count } = self.landing(depth);
        self.spend_on_values(count);
        self.move_down(height, count);
        self.stop(StmtKind::Exit(depth));
    }

    pub fn leave_function(&mut self) {
        self.branch(self.frames.len() as u32 - 1);
    }

    pub fn branch_if(&mut self, depth: u32) {
        let guard = self.code.pop_guard();
        self.prepare_exit(depth);
        let exit = self.exit(depth);
        self.code.emit(StmtKind::If(guard, exit, Vec::new()));
    }

    pub fn branch_table(&mut self, targets: &BrTable<'_>) -> Result<(), Unsupported> {
        let mut switch = Switch::new(targets.default());
        for (index, depth) in (0..).zip(targets.targets()) {
            switch.insert(index, depth.expect(VALID));
        }
        // All its targets take the same values.
        let values = self.landing(targets.default()).count;
        self.budget.spend((switch.cases() * values.saturating_sub(1)) as u64);
        if self.budget.is_exceeded() {
            return Err(Unsupported::Expansion);
        }

        let index = self.code.pop_simple();
        self.prepare_exit(targets.default());
        switch.emit(self, &index, Self::exit);
        // Each case exits, so this is never reached.
        self.stop(StmtKind::Trap);
        Ok(())
    }

    fn landing(&self, depth: u32) -> Landing {
        let frame = &self.frames[self.frames.len() - 1 - depth as usize];
        let count =
            if matches!(frame.kind, FrameKind::Loop) { frame.params } else { frame.results };
        Landing { height: frame.height, count }
    }

    /// Evaluates what an exit would drop or carry, before the branch that decides whether it is taken.
    fn prepare_exit(&mut self, depth: u32) {
        let count = self.landing(depth).count;
        self.spend_on_values(count);
        self.code.spill_effects();
        self.code.spill_top(count);
    }

    /// An arm of a branch that takes an exit.
    fn exit(&mut self, depth: u32) -> Vec<Stmt> {
        let Landing { height, count } = self.landing(depth);
        let mut arm = self.code.moves(height, count);
        arm.push(self.code.stmt(StmtKind::Exit(depth)));
        arm
    }
}
