//! The typing derivation of a block: what each branch and loop adds to `pc`.
//!
//! A loop's label depends on the `pc` of its exits, and their `pc` on the loop's label. But `pc` only
//! ever grows by joins, so each label is kept relative to the `pc` of its statement, and one pass from
//! the leaves up finds the least solution.

use std::collections::BTreeMap;

use stanch_certificate::Label;

use super::{Expr, Program, Stmt, StmtKind};

/// A statement with its derivation.
pub struct Typed<'p> {
    pub stmt: &'p Stmt,
    /// What it adds to `pc` for its blocks.
    pub raises: Label,
    pub exits: Exits,
    /// The arms of an `If`, the body and step of a `Loop`, or the body of a `Block` or a `Within`.
    pub blocks: [Vec<Typed<'p>>; 2],
}

/// The ways out of a statement or a block.
#[derive(Clone, Default)]
pub struct Exits {
    /// For each place that an exit goes to, what those exits add to `pc`.
    pub targets: BTreeMap<Target, Label>,
    /// Whether control can reach its end.
    pub falls: bool,
}

/// Where an exit goes. The procedure has depth 0, and each block or loop in it adds one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    /// Past the end of the procedure, block or loop at this depth.
    End(usize),
    /// The step of the loop at this depth.
    Step(usize),
}

impl<'p> Typed<'p> {
    /// Matches `if guard {} else { parting; break; }`, where `parting` only assigns.
    pub fn loop_guard(&self) -> Option<(&'p Expr, &[Typed<'p>])> {
        let StmtKind::If { guard, .. } = &self.stmt.kind else { return None };
        let (last, parting) = self.blocks[1].split_last()?;
        (self.blocks[0].is_empty()
            && matches!(last.stmt.kind, StmtKind::Break(0))
            && parting.iter().all(|typed| matches!(typed.stmt.kind, StmtKind::Assign { .. })))
        .then_some((guard, parting))
    }
}

impl Exits {
    fn to(target: Target) -> Exits {
        Exits { targets: BTreeMap::from([(target, Label::EMPTY)]), falls: false }
    }

    pub fn goes_to(&self, target: Target) -> bool {
        self.targets.contains_key(&target)
    }

    /// What they add to the `pc` of whatever follows.
    fn label(&self) -> Label {
        self.targets.values().fold(Label::EMPTY, |all, &label| all | label)
    }

    /// Adds other ways out, which stand under `pc`.
    fn add(&mut self, other: &Exits, pc: Label) {
        for (&target, &label) in &other.targets {
            *self.targets.entry(target).or_default() |= label | pc;
        }
        self.falls |= other.falls;
    }
}

/// Derives the typing of a block at a depth, without the statements that follow a certain exit.
pub fn derive<'p>(program: &Program, block: &'p [Stmt], depth: usize) -> (Vec<Typed<'p>>, Exits) {
    let mut derived = Vec::with_capacity(block.len());
    let mut exits = Exits { falls: true, ..Exits::default() };
    let mut pc = Label::EMPTY;
    for stmt in block {
        let typed = statement(program, stmt, depth);
        exits.falls = false;
        exits.add(&typed.exits, pc);
        pc |= typed.exits.label();
        derived.push(typed);
        if !exits.falls {
            break;
        }
    }
    (derived, exits)
}

fn statement<'p>(program: &Program, stmt: &'p Stmt, depth: usize) -> Typed<'p> {
    let mut raises = Label::EMPTY;
    let mut exits = Exits::default();
    let mut blocks = [Vec::new(), Vec::new()];
    match &stmt.kind {
        StmtKind::Break(outer) => exits = Exits::to(Target::End(depth - outer)),
        StmtKind::Continue(outer) => exits = Exits::to(Target::Step(depth - outer)),
        StmtKind::Return(_) => exits = Exits::to(Target::End(0)),
        StmtKind::If { guard, then, otherwise } => {
            raises = guard.label(program);
            blocks = [then, otherwise].map(|arm| {
                let (typed, its_exits) = derive(program, arm, depth);
                exits.add(&its_exits, raises);
                typed
            });
        }
        StmtKind::Loop { body, step, .. } => {
            (blocks[0], exits) = derive(program, body, depth + 1);
            blocks[1] = derive(program, step, depth + 1).0;
            exits.targets.remove(&Target::Step(depth + 1));
            raises = exits.label();
            exits.falls = exits.targets.remove(&Target::End(depth + 1)).is_some();
            for label in exits.targets.values_mut() {
                *label = raises;
            }
        }
        StmtKind::Block(body) => {
            (blocks[0], exits) = derive(program, body, depth + 1);
            raises = leading_label(program, &blocks[0]);
            exits.falls |= exits.targets.remove(&Target::End(depth + 1)).is_some();
        }
        StmtKind::Within { body, .. } => {
            blocks[0] = derive(program, body, depth).0;
            exits.falls = true;
        }
        _ => exits.falls = true,
    }
    Typed { stmt, raises, exits, blocks }
}

/// The label of a block's first exits, if all before them could stand under it too. Then the whole
/// block can, and a `switch`, which leaves many blocks from the innermost, is one region.
fn leading_label(program: &Program, block: &[Typed<'_>]) -> Label {
    let is_write = |typed: &&Typed<'_>| {
        matches!(typed.stmt.kind, StmtKind::Assign { .. } | StmtKind::Store { .. })
    };
    let label = match block.iter().find(|typed| !is_write(typed)) {
        Some(first) if !first.exits.targets.is_empty() => first.raises,
        _ => return Label::EMPTY,
    };
    let mut written = block.iter().take_while(is_write).filter_map(|typed| typed.stmt.target());
    if written.all(|var| label.flows_to(program[var].label)) { label } else { Label::EMPTY }
}
