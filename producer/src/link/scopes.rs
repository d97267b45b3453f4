//! The blocks and loops around a statement of a library, whose exits the tree spells differently.

use crate::ir::tree::StmtKind;

/// Outermost first.
#[derive(Default)]
pub struct Scopes(Vec<Scope>);

struct Scope {
    is_loop: bool,
    has_exit: bool,
}

impl Scopes {
    pub fn open(&mut self, is_loop: bool) {
        self.0.push(Scope { is_loop, has_exit: false });
    }

    /// Says whether any exit went to the scope.
    pub fn close(&mut self) -> bool {
        self.0.pop().expect("the scope was opened").has_exit
    }

    /// The statement for an exit. One to a loop starts its next round, and one to a block leaves it.
    pub fn exit(&mut self, depth: u32) -> StmtKind {
        let depth = depth as usize;
        let scope = self.0.iter_mut().nth_back(depth).expect("an exit stands in its scope");
        scope.has_exit = true;
        if scope.is_loop { StmtKind::Continue(depth) } else { StmtKind::Break(depth) }
    }
}
