//! The typing derivation of a block: what each branch and loop adds to `pc`.
//!
//! A loop's label depends on the `pc` of its exits, and their `pc` on the loop's label. But `pc` only
//! ever grows by joins, so each label is kept relative to the `pc` of its statement, and one pass from
//! the leaves up finds the least solution.

use stanch_certificate::Label;

use super::{Expr, Program, Stmt, StmtKind};

/// A statement with its derivation.
pub struct Typed<'p> {
    pub stmt: &'p Stmt,
    /// What it adds to `pc` for its blocks.
    pub raises: Label,
    pub exits: Exits,
    /// The arms of an `If`, or the body and step of a `Loop`.
    pub blocks: [Vec<Typed<'p>>; 2],
}

/// The ways out of a statement or a block. Each label is what the exits of that kind add to `pc`.
#[derive(Clone, Copy, Default)]
pub struct Exits {
    pub breaks: Option<Label>,
    pub continues: Option<Label>,
    pub returns: Option<Label>,
    /// Whether control can reach its end.
    pub falls: bool,
}

impl<'p> Typed<'p> {
    /// Matches `if guard {} else { parting; break; }`, where `parting` only assigns.
    pub fn loop_guard(&self) -> Option<(&'p Expr, &[Typed<'p>])> {
        let StmtKind::If { guard, .. } = &self.stmt.kind else { return None };
        let (last, parting) = self.blocks[1].split_last()?;
        (self.blocks[0].is_empty()
            && matches!(last.stmt.kind, StmtKind::Break)
            && parting.iter().all(|typed| matches!(typed.stmt.kind, StmtKind::Assign(..))))
        .then_some((guard, parting))
    }
}

impl Exits {
    const NONE: Exits = Exits { breaks: None, continues: None, returns: None, falls: true };

    /// What they add to the `pc` of whatever follows.
    fn label(self) -> Label {
        [self.breaks, self.continues, self.returns]
            .into_iter()
            .flatten()
            .fold(Label::EMPTY, |all, label| all | label)
    }

    fn under(self, pc: Label) -> Exits {
        let raise = |exit: Option<Label>| exit.map(|label| label | pc);
        Exits {
            breaks: raise(self.breaks),
            continues: raise(self.continues),
            returns: raise(self.returns),
            falls: self.falls,
        }
    }

    fn or(self, other: Exits) -> Exits {
        let join = |a: Option<Label>, b: Option<Label>| a.into_iter().chain(b).reduce(|a, b| a | b);
        Exits {
            breaks: join(self.breaks, other.breaks),
            continues: join(self.continues, other.continues),
            returns: join(self.returns, other.returns),
            falls: self.falls || other.falls,
        }
    }
}

/// Derives the typing of a block, without the statements that follow a certain exit.
pub fn derive<'p>(program: &Program, block: &'p [Stmt]) -> (Vec<Typed<'p>>, Exits) {
    let (mut derived, mut exits) = (Vec::with_capacity(block.len()), Exits::NONE);
    for stmt in block {
        let typed = statement(program, stmt);
        exits = Exits { falls: false, ..exits }.or(typed.exits.under(exits.label()));
        derived.push(typed);
        if !exits.falls {
            break;
        }
    }
    (derived, exits)
}

fn statement<'p>(program: &Program, stmt: &'p Stmt) -> Typed<'p> {
    let leaf = |exits| Typed { stmt, raises: Label::EMPTY, exits, blocks: Default::default() };
    match &stmt.kind {
        StmtKind::If { guard, then, otherwise } => {
            let raises = guard.label(program);
            let ((then, first), (otherwise, second)) =
                (derive(program, then), derive(program, otherwise));
            Typed { stmt, raises, exits: first.or(second).under(raises), blocks: [then, otherwise] }
        }
        StmtKind::Loop { body, step } => {
            let ((body, inner), (step, _)) = (derive(program, body), derive(program, step));
            let raises = Exits { continues: None, ..inner }.label();
            let returns = inner.returns.map(|_| raises);
            let exits = Exits { returns, falls: inner.breaks.is_some(), ..Exits::NONE };
            Typed { stmt, raises, exits, blocks: [body, step] }
        }
        StmtKind::Break => leaf(Exits { breaks: Some(Label::EMPTY), ..Exits::default() }),
        StmtKind::Continue => leaf(Exits { continues: Some(Label::EMPTY), ..Exits::default() }),
        StmtKind::Return(_) => leaf(Exits { returns: Some(Label::EMPTY), ..Exits::default() }),
        _ => leaf(Exits::NONE),
    }
}
