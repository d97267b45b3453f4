//! Rewrites the body of one member, so that it stops at a recursive call and can go on after it.
//!
//! The body keeps its branches and loops, so typing finds the contexts that it would find in the code as
//! written. A block is cut into *pieces* at each statement that holds a recursive call. While the body
//! runs, `at` is its `start`. To go on after a call, `at` is the greater number of that call's site, and
//! a binary search skips the pieces before it.
//!
//! ```text
//! a;                   if at < 2 { a; }
//! while g {            while at != 1 || g {
//!     b;                   if at < 2 { b;  (call f);  break body; }
//!     f();                 at = 1;  (restore);
//!     c;                   c;
//! }                    }
//! ```

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::isa::Op;

use super::cycle::Cycle;
use super::liveness::{self, Live};
use super::members::{Member, MemberId};
use super::stack::{Frame, Interface, Stack};
use super::write::{Writer, store, unplaced};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::{
    self, Assignment, Block, ExprKind, Origin, Program, Shape, Stmt, StmtId, StmtKind, VarId,
};

/// A local that is live across more calls than this is saved in one place for all of them. That keeps
/// the code linear, but its array also learns what the local holds where it is dead.
const SEPARATE_SAVES: usize = 8;

/// The code of one round of the merged loop, for this member.
pub fn round(
    program: &mut Program,
    cycle: &Cycle,
    stack: &mut Stack,
    id: MemberId,
    member: Member,
) -> Result<Block, Diagnostic> {
    let Member { proc, params, body, callees } = member;
    let across = liveness::across_calls(program, cycle, &body);
    let mut saves: BTreeMap<VarId, usize> = BTreeMap::new();
    for &local in across.values().flatten() {
        *saves.entry(local).or_default() += 1;
    }
    let frame = stack.frame(program, cycle, saves.keys().copied())?;
    let most = if cycle.has_one_label { 1 } else { SEPARATE_SAVES };
    let mut holders = FxHashSet::default();
    find_holders(cycle, &body, &mut holders);

    let interface = &stack.interfaces[id];
    let mut rewriter = Rewriter {
        only_forwards: program.procs[proc].depth == Some(0),
        program,
        stack,
        interface,
        frame,
        callees: callees.into_iter(),
        across,
        always_saved: saves.keys().copied().filter(|local| saves[local] > most).collect(),
        bracketed: bracketed(&body),
        holders,
        site: interface.start + 1,
        scopes: 0,
        pieces: 0,
        homes: FxHashMap::default(),
        outer: saves.keys().chain(&params).copied().collect(),
    };
    let at = Writer::at(program.procs[proc].span);
    let body = rewriter.block(body);
    let mut body = vec![at.stmt(StmtKind::Block(body))];
    rewriter.share_saves(&mut body, at);

    let mut outer = rewriter.outer;
    outer.retain(|&local| program[local].shape == Shape::Scalar);
    redeclare(program, &mut body, &outer);
    let mut round = Vec::new();
    for local in outer {
        program[local].origin = Origin::Local;
        let position = params.iter().position(|&param| param == local);
        let first = position.map_or(at.int(0), |index| at.var(interface.arguments[index]));
        round.push(Writer::at(program[local].span).declare(local, first));
    }
    round.append(&mut body);
    Ok(round)
}

/// Notes each statement that is a recursive call or has one inside it, and says whether there is any.
fn find_holders(cycle: &Cycle, block: &[Stmt], holders: &mut FxHashSet<StmtId>) -> bool {
    let mut has_any = false;
    for stmt in block {
        let mut holds = cycle.is_call(stmt);
        for inner in stmt.blocks() {
            holds |= find_holders(cycle, inner, holders);
        }
        if holds {
            holders.insert(stmt.id());
            has_any = true;
        }
    }
    has_any
}

fn bracketed(body: &[Stmt]) -> FxHashSet<VarId> {
    let mut vars = FxHashSet::default();
    tree::walk(body, &mut |stmt| {
        if let StmtKind::Assign { target, how: Assignment::Bracketed, .. } = stmt.kind {
            vars.insert(target);
        }
    });
    vars
}

/// Makes each statement that started one of the `outer` locals only assign it.
fn redeclare(program: &mut Program, block: &mut Block, outer: &BTreeSet<VarId>) {
    for mut stmt in take(block) {
        for inner in stmt.blocks_mut() {
            redeclare(program, inner, outer);
        }
        let at = Writer::at(stmt.span);
        let mut after = None;
        match &mut stmt.kind {
            StmtKind::Assign { target, how: how @ Assignment::Declaration, .. }
                if outer.contains(target) =>
            {
                *how = Assignment::Plain;
            }
            StmtKind::Call { target: Some(target), .. }
            | StmtKind::Release { target, .. }
            | StmtKind::Within { flag: target, .. }
                if outer.contains(target) =>
            {
                let temporary = program.add(tree::Var::scalar("", at.span, false));
                after = Some(at.assign(*target, at.var(temporary)));
                *target = temporary;
            }
            _ => {}
        }
        block.push(stmt);
        block.extend(after);
    }
}

struct Rewriter<'r> {
    program: &'r Program,
    stack: &'r Stack,
    interface: &'r Interface,
    frame: Frame,
    /// Each of its calls is the last that it does, and so takes its place on the stack.
    only_forwards: bool,
    /// Those of the calls still to come.
    callees: std::vec::IntoIter<MemberId>,
    across: FxHashMap<StmtId, Live>,
    /// The locals that every call saves, in one place.
    always_saved: Live,
    /// The locals that are ever assigned in brackets, and so may be past their written labels.
    bracketed: FxHashSet<VarId>,
    holders: FxHashSet<StmtId>,

    /// The site of the next call.
    site: u32,
    /// The blocks and loops around the statement.
    scopes: usize,
    /// How many pieces have been started.
    pieces: u32,
    /// The first piece to name each local.
    homes: FxHashMap<VarId, u32>,
    /// The locals that outlast a piece, and so are declared before the body.
    outer: BTreeSet<VarId>,
}

/// Statements that run from their start, or from inside the first of them.
struct Piece {
    number: u32,
    /// The least site at which a round can start in it or after it.
    first_site: u32,
    code: Block,
}

impl Rewriter<'_> {
    fn piece(&mut self) -> Piece {
        self.pieces += 1;
        Piece { number: self.pieces, first_site: self.site, code: Vec::new() }
    }

    /// Notes the locals that a statement itself names.
    fn note_names(&mut self, stmt: &Stmt, piece: &Piece) {
        let written = stmt.target().filter(|&var| liveness::is_local(self.program, var));
        self.note(liveness::reads(self.program, stmt).into_iter().chain(written), piece);
    }

    fn note(&mut self, locals: impl IntoIterator<Item = VarId>, piece: &Piece) {
        for local in locals {
            if *self.homes.entry(local).or_insert(piece.number) != piece.number {
                self.outer.insert(local);
            }
        }
    }

    fn block(&mut self, block: Block) -> Block {
        let mut pieces = Vec::new();
        let mut piece = self.piece();
        for mut stmt in block {
            if !self.holders.contains(&stmt.id()) {
                tree::walk(std::slice::from_ref(&stmt), &mut |it| self.note_names(it, &piece));
                self.without_returns(stmt, self.scopes, &mut piece.code);
                continue;
            }
            let mut next = self.piece();
            if matches!(stmt.kind, StmtKind::Call { .. }) {
                self.call(stmt, &mut piece, &mut next);
            } else {
                self.note_names(&stmt, &next);
                self.compound(&mut stmt);
                next.code.push(stmt);
            }
            pieces.push(std::mem::replace(&mut piece, next));
        }
        pieces.push(piece);
        pieces.retain(|piece| !piece.code.is_empty());
        self.skipping(&mut pieces)
    }

    /// Runs the pieces in order, from the one that holds `at`.
    fn skipping(&self, pieces: &mut [Piece]) -> Block {
        match pieces {
            [] => Vec::new(),
            [only] => take(&mut only.code),
            _ => {
                let (early, late) = pieces.split_at_mut(pieces.len() / 2);
                let at = Writer::at(late[0].code[0].span);
                let guard = unplaced().apply(self.stack.at, Op::Lt, late[0].first_site);
                let mut code = vec![at.branch(guard, self.skipping(early), Vec::new())];
                code.extend(self.skipping(late));
                code
            }
        }
    }

    /// Adds a statement that has no recursive call. Each `return` in it leaves the body's block instead.
    fn without_returns(&self, mut stmt: Stmt, scopes: usize, out: &mut Block) {
        let at = Writer::at(stmt.span);
        if let StmtKind::Return(value) = stmt.kind {
            if let (Some(result), Some(value)) = (self.interface.result, value) {
                out.push(at.assign(result, value));
            }
            out.push(at.stmt(StmtKind::Break(scopes)));
            return;
        }
        let is_scope = matches!(stmt.kind, StmtKind::Loop { .. } | StmtKind::Block(_));
        for block in stmt.blocks_mut() {
            for inner in take(block) {
                self.without_returns(inner, scopes + usize::from(is_scope), block);
            }
        }
        out.push(stmt);
    }

    /// Rewrites a statement that has a recursive call inside it.
    fn compound(&mut self, stmt: &mut Stmt) {
        match &mut stmt.kind {
            StmtKind::If { guard, then, otherwise } => {
                let first_site = self.site;
                *then = self.block(take(then));
                let between = self.site;
                *otherwise = self.block(take(otherwise));
                // A round that goes on after a call takes that call's arm, and does not look at the guard.
                if first_site < between {
                    let resumes = unplaced().apply(self.stack.at, Op::Ge, first_site);
                    guard.kind = ExprKind::Or(Box::new([resumes, guard.clone()]));
                }
                if between < self.site {
                    let is_earlier = unplaced().apply(self.stack.at, Op::Lt, between);
                    guard.kind = ExprKind::And(Box::new([is_earlier, guard.clone()]));
                }
            }
            StmtKind::Loop { body, step, .. } => {
                let piece = self.piece();
                tree::walk(step, &mut |inner| {
                    assert!(!self.holders.contains(&inner.id()), "a step has no recursive call");
                    self.note_names(inner, &piece);
                });
                self.scope(body);
            }
            StmtKind::Block(body) => self.scope(body),
            StmtKind::Oblivious(body) => *body = self.block(take(body)),
            _ => unreachable!("no other statement can hold a recursive call"),
        }
    }

    fn scope(&mut self, body: &mut Block) {
        self.scopes += 1;
        *body = self.block(take(body));
        self.scopes -= 1;
    }

    /// Ends the piece `before` with a recursive call, and starts the piece `after` with its return.
    fn call(&mut self, stmt: Stmt, before: &mut Piece, after: &mut Piece) {
        let at = Writer::at(stmt.span);
        let stack = self.stack;
        let callee = &stack.interfaces[self.callees.next().expect("each call has a callee")];
        let mut saved = self.across.remove(&stmt.id()).expect("liveness visits each call");
        saved.retain(|local| !self.always_saved.contains(local));
        self.note(liveness::reads(self.program, &stmt), before);
        self.note(stmt.target(), after);
        let StmtKind::Call { target, args, .. } = stmt.kind else { unreachable!("it is a call") };

        for (&argument, value) in callee.arguments.iter().zip(args) {
            before.code.push(Writer::at(value.span).assign(argument, value));
        }
        if self.only_forwards {
            before.code.push(at.assign(stack.at, at.int(callee.start)));
            before.code.push(at.stmt(StmtKind::Continue(self.scopes + 1)));
            self.site += 1;
            after.code.extend(target.map(|target| at.declare(target, at.int(0))));
            return;
        }
        before.code.push(at.assert(at.var(stack.room)));
        before.code.extend(self.saves(&saved, at));
        before.code.extend([
            store(stack.sites, stack.room, at.int(self.site), at),
            at.assign(stack.next, at.int(callee.start)),
            at.stmt(StmtKind::Break(self.scopes)),
        ]);
        self.site += 1;

        after.code.push(at.assign(stack.at, at.int(self.interface.start)));
        after.code.extend(self.restores(&saved, at));
        if let (Some(target), Some(result)) = (target, callee.result) {
            after.code.push(at.declare(target, at.var(result)));
        }
    }

    fn saves(&self, locals: &Live, at: Writer) -> Block {
        locals.iter().map(|&local| self.frame.save(self.program, local, at)).collect()
    }

    fn restores(&self, locals: &Live, at: Writer) -> Block {
        let restore = |&local: &VarId| {
            let is_bracketed = self.bracketed.contains(&local);
            let how = if is_bracketed { Assignment::Bracketed } else { Assignment::Plain };
            self.frame.restore(self.program, local, how, at)
        };
        locals.iter().map(restore).collect()
    }

    /// Puts the code that all calls share around the body.
    fn share_saves(&self, body: &mut Block, at: Writer) {
        if self.always_saved.is_empty() {
            return;
        }
        let resumes = unplaced().apply(self.stack.at, Op::Ne, self.interface.start);
        body.insert(0, at.branch(resumes, self.restores(&self.always_saved, at), Vec::new()));
        let has_called = unplaced().var(self.stack.next);
        body.push(at.branch(has_called, self.saves(&self.always_saved, at), Vec::new()));
    }
}
