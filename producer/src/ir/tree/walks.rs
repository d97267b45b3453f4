//! Walks over blocks of statements.

use cranelift_entity::EntityRef;

use super::code::{Block, Stmt, StmtKind};
use super::ids::StmtId;

/// Gives each statement of these procedures an id of its own, from zero.
pub fn number<'b, V: Copy + 'b>(bodies: impl IntoIterator<Item = &'b mut Block<V>>) {
    let mut count = 0;
    for body in bodies {
        walk_mut(body, &mut |stmt| {
            stmt.id = StmtId::new(count).into();
            count += 1;
        });
    }
}

/// The statements of a block, with those of each `oblivious` block in place of it.
pub fn flattened<V>(block: &[Stmt<V>]) -> impl Iterator<Item = &Stmt<V>> {
    let mut current = block.iter();
    let mut outer = Vec::new();
    std::iter::from_fn(move || {
        loop {
            match current.next() {
                Some(Stmt { kind: StmtKind::Oblivious(body), .. }) => {
                    outer.push(std::mem::replace(&mut current, body.iter()));
                }
                Some(stmt) => return Some(stmt),
                None => current = outer.pop()?,
            }
        }
    })
}

/// Replaces each `oblivious` block, at any depth, with its statements.
pub(super) fn remove_oblivious(block: &mut Block) {
    for mut stmt in std::mem::take(block) {
        for inner in stmt.blocks_mut() {
            remove_oblivious(inner);
        }
        match stmt.kind {
            StmtKind::Oblivious(body) => block.extend(body),
            _ => block.push(stmt),
        }
    }
}

/// Visits every statement, outer before inner.
pub fn walk<'b, V: Copy>(block: &'b [Stmt<V>], visit: &mut impl FnMut(&'b Stmt<V>)) {
    for stmt in block {
        visit(stmt);
        for inner in stmt.blocks() {
            walk(inner, visit);
        }
    }
}

pub fn walk_mut<V: Copy>(block: &mut [Stmt<V>], visit: &mut impl FnMut(&mut Stmt<V>)) {
    for stmt in block {
        visit(stmt);
        for inner in stmt.blocks_mut() {
            walk_mut(inner, visit);
        }
    }
}

/// [`walk`] without what stands after an exit, and tells whether the block's end is reached. `left`
/// holds, for each block and loop that the walk is in, whether a `Break` has gone past its end.
pub fn walk_reached(block: &[Stmt], left: &mut Vec<bool>, visit: &mut impl FnMut(&Stmt)) -> bool {
    for stmt in block {
        visit(stmt);
        let is_passed = match &stmt.kind {
            StmtKind::If { then, otherwise, .. } => {
                let then_ends = walk_reached(then, left, visit);
                let otherwise_ends = walk_reached(otherwise, left, visit);
                then_ends || otherwise_ends
            }
            StmtKind::Block(body) => {
                left.push(false);
                let ends = walk_reached(body, left, visit);
                let is_left = left.pop().expect("it was pushed above");
                ends || is_left
            }
            StmtKind::Oblivious(body) => walk_reached(body, left, visit),
            StmtKind::Within { body, .. } => {
                walk_reached(body, left, visit);
                true
            }
            StmtKind::Loop { body, step, .. } => {
                left.push(false);
                walk_reached(body, left, visit);
                walk_reached(step, left, visit);
                left.pop().expect("it was pushed above")
            }
            StmtKind::Break(outer) => {
                // It may go past the end of a block that stands around the whole walk.
                if let Some(is_left) = left.iter_mut().nth_back(*outer) {
                    *is_left = true;
                }
                false
            }
            StmtKind::Continue(_) | StmtKind::Return(_) => false,
            _ => true,
        };
        if !is_passed {
            return false;
        }
    }
    true
}

/// Whether an exit in the block may leave more than this many blocks and loops around it.
pub fn may_skip(block: &[Stmt], scopes: usize) -> bool {
    block.iter().any(|stmt| match &stmt.kind {
        StmtKind::Return(_) => true,
        StmtKind::Break(outer) | StmtKind::Continue(outer) => *outer >= scopes,
        StmtKind::Loop { body, .. } | StmtKind::Block(body) => may_skip(body, scopes + 1),
        _ => stmt.blocks().into_iter().any(|arm| may_skip(arm, scopes)),
    })
}
