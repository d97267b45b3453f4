//! The blocks of a procedure that have something to show in a slice. A branch that the slice lacks goes
//! straight to its junction, and a jump to an empty block goes on to the next that is not.
//!
//! ```text
//! block                   in the slice    piece
//! a: t = 1; if c {        t = 1           0: t = 1, then 1
//! b:     log = 2; }
//! c: n = 3;
//! d: out = t;             out = t         1: out = t, then the exit, which is 2
//! ```

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};

use super::statements::{Printer, Statement};
use crate::audit::code::slice::Slice;
use crate::audit::code::ssa::{BlockId, Graph};
use crate::ir::bytecode::ProcedureId;

/// Pieces are numbered in the order of their blocks. It shows as the label for a `goto`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PieceId(u32);
entity_impl!(PieceId, "L");

impl PieceId {
    pub const FIRST: PieceId = PieceId(0);

    pub fn next(self) -> PieceId {
        PieceId(self.0 + 1)
    }

    pub fn previous(self) -> PieceId {
        PieceId(self.0 - 1)
    }
}

pub struct Pieces {
    pub list: PrimaryMap<PieceId, Piece>,
    /// The first to run.
    pub start: PieceId,
}

pub struct Piece {
    pub statements: Vec<Statement>,
    pub terminator: Terminator,
}

pub enum Terminator {
    Jump(PieceId),
    Branch { block: BlockId, arms: [Arm; 2] },
}

pub struct Arm {
    pub condition: String,
    pub to: PieceId,
}

impl Terminator {
    pub fn targets(&self) -> Vec<PieceId> {
        match self {
            Terminator::Jump(to) => vec![*to],
            Terminator::Branch { arms, .. } => arms.iter().map(|arm| arm.to).collect(),
        }
    }
}

impl Pieces {
    pub fn new(
        graph: &Graph,
        slice: &Slice,
        procedure: ProcedureId,
        printer: &mut Printer<'_>,
    ) -> Pieces {
        let function = &graph[procedure];
        let mut shown = reached(graph, slice, function.entry);
        shown.retain(|&block| {
            slice.has_branch(block) || graph[block].nodes.iter().any(|&it| slice.contains(it))
        });
        shown.sort_unstable();

        let mut landings = Landings { graph, known: FxHashMap::default() };
        for (index, &block) in shown.iter().chain([&function.exit]).enumerate() {
            landings.known.insert(block, PieceId::new(index));
        }
        let mut list = PrimaryMap::new();
        for block in shown {
            let statements = printer.statements(block);
            let terminator = match *successors(graph, slice, block) {
                [only] => Terminator::Jump(landings.of(only)),
                [first, second] => {
                    let guard = graph[block].guard.expect("two successors have a guard");
                    let [holds, fails] = printer.conditions(guard);
                    let first = Arm { condition: holds, to: landings.of(first) };
                    let second = Arm { condition: fails, to: landings.of(second) };
                    Terminator::Branch { block, arms: [first, second] }
                }
                _ => unreachable!("any block but the exit has one successor or two"),
            };
            list.push(Piece { statements, terminator });
        }
        Pieces { list, start: landings.of(function.entry) }
    }

    /// The procedure's exit counts as the piece after the last.
    pub fn exit(&self) -> PieceId {
        self.list.next_key()
    }
}

/// Where a block goes when only the slice runs.
fn successors<'g>(graph: &'g Graph, slice: &Slice, block: BlockId) -> &'g [BlockId] {
    if slice.has_branch(block) {
        graph.cfg.successors(block)
    } else {
        graph[block].junction.as_slice()
    }
}

fn reached(graph: &Graph, slice: &Slice, entry: BlockId) -> Vec<BlockId> {
    let mut reached = FxHashSet::default();
    let mut pending = vec![entry];
    while let Some(block) = pending.pop() {
        if reached.insert(block) {
            pending.extend(successors(graph, slice, block));
        }
    }
    reached.into_iter().collect()
}

/// The piece at which a jump to each block lands.
struct Landings<'g> {
    graph: &'g Graph,
    /// At first, only the blocks that are pieces, and the exit.
    known: FxHashMap<BlockId, PieceId>,
}

impl Landings<'_> {
    fn of(&mut self, mut block: BlockId) -> PieceId {
        let mut skipped = Vec::new();
        while !self.known.contains_key(&block) {
            skipped.push(block);
            block = self.graph[block].junction.expect("junctions lead to the exit");
        }
        let piece = self.known[&block];
        self.known.extend(skipped.into_iter().map(|empty| (empty, piece)));
        piece
    }
}
