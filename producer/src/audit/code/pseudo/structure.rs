//! Lays a procedure's pieces out as `if` and `loop`. No piece is moved or repeated, and a jump that fits
//! neither becomes a `goto`, so the text always means what the code does.
//!
//! ```text
//! 0: a; if c then 1 else 3        loop {                  3 jumps back to 0
//! 1: b; then 2                        a;
//! 2: d; if e then 4 else 3            if c {              0 jumps over 1 and 2
//! 3: f; then 0                            b; d;
//! 4: g; then the exit                     if e { break; }
//!                                     }
//!                                     f;
//!                                 }
//!                                 g;
//! ```

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::PrimaryMap;

use super::line::{Line, Subject};
use super::pieces::{Arm, PieceId, Pieces, Terminator};

/// Blocks inside one another. Deeper code is written flat, with `goto`.
const DEPTH: usize = 24;

/// The lines of a procedure's body. Falling off their end returns.
pub fn body(pieces: &Pieces, return_statement: &str) -> Vec<Line> {
    let mut back_edges: PrimaryMap<PieceId, Vec<PieceId>> =
        vec![Vec::new(); pieces.list.len()].into();
    for (from, piece) in &pieces.list {
        for head in piece.terminator.targets().into_iter().filter(|&to| to <= from) {
            back_edges[head].push(from);
        }
    }
    let mut writer = Writer {
        pieces,
        return_statement,
        back_edges,
        lines: Vec::new(),
        starts: BTreeMap::new(),
        labelled: BTreeSet::new(),
    };
    let whole = Scope { depth: 1, end: pieces.exit(), follow: pieces.exit(), innermost: None };
    writer.jump(pieces.start, PieceId::FIRST, whole);
    writer.sequence(PieceId::FIRST, whole);
    writer.with_labels()
}

/// The text between one pair of braces.
#[derive(Clone, Copy)]
struct Scope {
    depth: usize,
    /// The piece after the last one in it.
    end: PieceId,
    /// Where falling off its end leads.
    follow: PieceId,
    innermost: Option<Loop>,
}

#[derive(Clone, Copy)]
struct Loop {
    /// Where `continue` leads.
    head: PieceId,
    /// Where `break` leads.
    after: PieceId,
}

impl Scope {
    /// Where falling out of the text just before a piece leads.
    fn fall_before(self, piece: PieceId) -> PieceId {
        if piece == self.end { self.follow } else { piece }
    }

    /// If a jump to `to` only skips some of this scope's pieces from `from` on, the end of those.
    fn skipped_until(self, from: PieceId, to: PieceId) -> Option<PieceId> {
        if to == self.follow && from < self.end {
            Some(self.end)
        } else if from < to && to < self.end {
            Some(to)
        } else {
            None
        }
    }

    fn may_nest(self) -> bool {
        self.depth < DEPTH
    }
}

/// Where a label for a piece would stand.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Start {
    line: usize,
    depth: usize,
}

struct Writer<'w> {
    pieces: &'w Pieces,
    return_statement: &'w str,
    /// For each piece, those at or after it that jump to it, in order.
    back_edges: PrimaryMap<PieceId, Vec<PieceId>>,
    lines: Vec<Line>,
    starts: BTreeMap<PieceId, Start>,
    /// The pieces that a `goto` names.
    labelled: BTreeSet<PieceId>,
}

impl Writer<'_> {
    /// Writes the pieces from `at` to the end of the scope.
    fn sequence(&mut self, mut at: PieceId, scope: Scope) {
        while at < scope.end {
            self.starts.insert(at, Start { line: self.lines.len(), depth: scope.depth });
            at = match self.last_back_edge(at, scope) {
                Some(last) if scope.may_nest() => self.write_loop(at, last.next(), scope),
                _ => self.write_piece(at, scope),
            };
        }
    }

    fn last_back_edge(&self, head: PieceId, scope: Scope) -> Option<PieceId> {
        let sources = &self.back_edges[head];
        sources[..sources.partition_point(|&source| source < scope.end)].last().copied()
    }

    /// Like the next two, this gives the first piece that it has not written.
    fn write_loop(&mut self, head: PieceId, end: PieceId, scope: Scope) -> PieceId {
        let innermost = Some(Loop { head, after: scope.fall_before(end) });
        let body = Scope { depth: scope.depth + 1, end, follow: head, innermost };
        self.lines.push(Line::frame(scope.depth, "loop {"));
        let rest = self.write_piece(head, body);
        self.sequence(rest, body);
        self.lines.push(Line::frame(scope.depth, "}"));
        end
    }

    /// A piece, and the arms of its `if`.
    fn write_piece(&mut self, at: PieceId, scope: Scope) -> PieceId {
        let piece = &self.pieces.list[at];
        for statement in &piece.statements {
            let subject = Subject::Value(statement.subject);
            self.lines.push(Line { depth: scope.depth, text: statement.text.clone(), subject });
        }
        match &piece.terminator {
            Terminator::Jump(to) => {
                self.jump(*to, at.next(), scope);
                at.next()
            }
            Terminator::Branch { block, arms } => {
                self.write_branch(Subject::Branch(*block), arms, at.next(), scope)
            }
        }
    }

    /// `next` is the piece after the branch's own.
    fn write_branch(
        &mut self,
        subject: Subject,
        [first, second]: &[Arm; 2],
        next: PieceId,
        scope: Scope,
    ) -> PieceId {
        let line = |text| Line { depth: scope.depth, text, subject };
        // `near` is the arm that needs no jump, if either does.
        let (near, far) =
            if first.to == scope.fall_before(next) { (first, second) } else { (second, first) };

        let then_end = match scope.skipped_until(next, far.to) {
            Some(end) if near.to == next && scope.may_nest() => end,
            _ => {
                let jump = self.jump_statement(far.to, scope);
                self.lines.push(line(format!("if {} {{ {jump} }}", far.condition)));
                self.jump(near.to, next, scope);
                return next;
            }
        };
        let else_end = self.else_end(then_end, scope);
        let end = else_end.unwrap_or(then_end);
        let inner = Scope { depth: scope.depth + 1, follow: scope.fall_before(end), ..scope };

        self.lines.push(line(format!("if {} {{", near.condition)));
        self.sequence(next, Scope { end: then_end, ..inner });
        if let Some(end) = else_end {
            self.lines.push(line("} else {".into()));
            self.sequence(then_end, Scope { end, ..inner });
        }
        self.lines.push(line("}".into()));
        end
    }

    /// If the first arm of an `if` ends by jumping over some pieces, those are its `else`.
    fn else_end(&self, then_end: PieceId, scope: Scope) -> Option<PieceId> {
        let targets = self.pieces.list[then_end.previous()].terminator.targets();
        if targets.contains(&then_end) {
            return None;
        }
        targets.into_iter().find_map(|to| scope.skipped_until(then_end, to))
    }

    /// Goes to `to` from just before the piece `next`, by falling if that will do.
    fn jump(&mut self, to: PieceId, next: PieceId, scope: Scope) {
        if to != scope.fall_before(next) {
            let statement = self.jump_statement(to, scope);
            self.lines.push(Line::frame(scope.depth, statement));
        }
    }

    fn jump_statement(&mut self, to: PieceId, scope: Scope) -> String {
        match scope.innermost {
            Some(Loop { head, .. }) if to == head => "continue;".into(),
            Some(Loop { after, .. }) if to == after => "break;".into(),
            _ if to == self.pieces.exit() => self.return_statement.into(),
            _ => {
                self.labelled.insert(to);
                format!("goto {to};")
            }
        }
    }

    /// The lines, with a label before each piece that needs one.
    fn with_labels(self) -> Vec<Line> {
        let mut labels: Vec<PieceId> = self.labelled.into_iter().collect();
        labels.sort_by_key(|piece| self.starts[piece]);
        let mut unlabelled = self.lines.into_iter();
        let mut taken = 0;
        let mut lines = Vec::new();
        for piece in labels {
            let Start { line, depth } = self.starts[&piece];
            lines.extend(unlabelled.by_ref().take(line - taken));
            taken = line;
            lines.push(Line::frame(depth, format!("{piece}:")));
        }
        lines.extend(unlabelled);
        lines
    }
}
