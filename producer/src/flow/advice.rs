//! Advises `within` or `oblivious` on the errors of `timing` and `ending`, where typing shows that such a
//! block would remove them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::labels::explain::{self, Leak};
use super::labels::graph::{Sink, Slot};
use super::labels::{Analysis, Discipline};
use super::oblivious;
use crate::analysis::blocks;
use crate::analysis::budget::Budget;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{self, Assignment, Program, Stmt, StmtId, StmtKind, Var};

/// The blocks that are tried for one program. Each types all of it again.
const TRIALS: u64 = 12;

/// `program` is as it was before the rewriting, which may be what has failed.
pub fn advise(
    program: &Program,
    discipline: Discipline,
    errors: Vec<Diagnostic>,
) -> Vec<Diagnostic> {
    if errors.iter().all(|error| error.timing_leak().is_none()) {
        return errors;
    }
    let errors = within_for_ending(program, discipline, errors);
    if oblivious::would_mend(program, discipline) {
        oblivious::suggest_block(program, errors)
    } else {
        within_for_timing(program, discipline, errors)
    }
}

fn within_for_ending(
    program: &Program,
    discipline: Discipline,
    mut errors: Vec<Diagnostic>,
) -> Vec<Diagnostic> {
    if program.ending.is_none() {
        return errors;
    }
    let mut found = mends(program, discipline);
    // A block also ends the rewriting that has failed, unless that is for `timing`.
    if found.is_none() && program.timing.is_none() {
        found = mends(&plain(program), discipline);
    }
    for mend in found.unwrap_or_default() {
        let Some(block) = mend.block else { continue };
        for error in &mut errors {
            if error.timing_leak().is_some() && block.is_for(error, &mend.error) {
                let effect = "which costs N fuel and goes on, whatever happens in it";
                let help = format!("{}, {effect}", block.words);
                *error = block.marked(error.clone()).first_help(help);
            }
        }
    }
    errors
}

/// Adds the advice to the first of some errors of `timing`, if `ending` and blocks would remove them.
fn within_for_timing(
    program: &Program,
    discipline: Discipline,
    mut errors: Vec<Diagnostic>,
) -> Vec<Diagnostic> {
    let Some((level, _)) = program.timing else { return errors };
    let Some(first) = errors.iter_mut().find(|error| error.timing_leak().is_some()) else {
        return errors;
    };
    let ending = program.ending.or(program.timing);
    let relaxed = Program { timing: None, ending, ..plain(program) };
    let Some(mends) = mends(&relaxed, discipline) else { return errors };
    if mends.iter().any(|mend| mend.block.is_none()) {
        return errors;
    }

    let change = match program.ending {
        Some(_) => "remove `timing`".to_owned(),
        None => format!("write `ending: {};` in place of `timing`", program.show(level)),
    };
    let mut help = format!("if nobody can time the chip itself, {change}");
    if let Some(block) = mends.first().and_then(|mend| mend.block) {
        help += &format!(", and {}", block.words);
        *first = block.marked(first.clone());
    }
    *first = first.clone().help(help);
    errors
}

fn plain(program: &Program) -> Program {
    let mut plain = program.clone();
    plain.remove_oblivious();
    plain
}

/// A flow to `ending`, and the statement around which a block would remove it.
struct Mend {
    error: Diagnostic,
    block: Option<Enclosed>,
}

#[derive(Clone, Copy)]
struct Enclosed {
    /// What to do.
    words: &'static str,
    span: Span,
}

impl Enclosed {
    fn of(stmt: &Stmt) -> Enclosed {
        let words = match stmt.kind {
            StmtKind::If { .. } => "put this `if` inside `within N { .. }`",
            StmtKind::Loop { .. } => "put this loop inside `within N { .. }`",
            StmtKind::Call { target: None, .. } => "put this call inside `within N { .. }`",
            StmtKind::Call { .. } => "assign this call to a variable inside `within N { .. }`",
            StmtKind::Assign { how: Assignment::Declaration, .. } => {
                "declare a variable first, and assign this to it inside `within N { .. }`"
            }
            _ => "put this statement inside `within N { .. }`",
        };
        Enclosed { words, span: stmt.span }
    }

    /// Whether it mends an error: that of its own leak, or the rewriting's refusal of this very loop.
    fn is_for(self, error: &Diagnostic, leak: &Diagnostic) -> bool {
        let is_leak = error.span() == leak.span() && error.message() == leak.message();
        is_leak || error.code() == "unbounded-loop" && error.span() == self.span
    }

    /// Only its first character is marked, so that a long statement is not shown whole.
    fn marked(self, error: Diagnostic) -> Diagnostic {
        if error.parts().others.iter().chain([&error.parts().at]).any(|it| it.span == self.span) {
            return error;
        }
        error.also(Span { end: self.span.start + 1, ..self.span }, "a block could start here")
    }
}

/// It is `None` if the program can't be rewritten or typed.
fn mends(program: &Program, discipline: Discipline) -> Option<Vec<Mend>> {
    let program = &oblivious::rewrite(program, discipline).ok()?.program;
    let analysis = Analysis::new(program, discipline).ok()?;
    let mut trials = Trials {
        program,
        discipline,
        failures: failures(&analysis),
        tried: FxHashMap::default(),
        budget: Budget::new(TRIALS),
    };
    let mut mends = Vec::new();
    for leak in explain::leaks(&analysis) {
        if leak.target == Sink::Slot(Slot::Ending) {
            let found = candidates(program, &leak).into_iter().find(|stmt| trials.passes(stmt));
            mends.push(Mend { error: leak.diagnostic, block: found.map(Enclosed::of) });
        }
    }
    Some(mends)
}

/// The author's statements that run the end of a leak, outermost first. One block there may do for many.
fn candidates<'p>(program: &'p Program, leak: &Leak) -> Vec<&'p Stmt> {
    let mut found = Vec::new();
    for id in leak.calls.iter().chain(leak.path.last()).filter_map(|node| node.stmt.expand()) {
        for proc in program.procs.values() {
            found.extend(around(&proc.body, id).into_iter().rev());
        }
    }
    found.retain(|stmt| stmt.span.is_text() && !holds_barred(program, stmt.span));
    found
}

/// Whether a release or a block was written in this text, even if it has become a statement before it.
fn holds_barred(program: &Program, text: Span) -> bool {
    program.has_statement(|stmt| {
        let is_inside =
            stmt.span.file == text.file && text.range().contains(&(stmt.span.start as usize));
        is_inside && matches!(stmt.kind, StmtKind::Release { .. } | StmtKind::Within { .. })
    })
}

/// A statement and those around it, innermost first. It is empty if the block lacks that statement.
fn around(block: &[Stmt], id: StmtId) -> Vec<&Stmt> {
    for stmt in block {
        let mut inner = Vec::from_iter(stmt.blocks().into_iter().flat_map(|it| around(it, id)));
        if stmt.id() == id || !inner.is_empty() {
            inner.push(stmt);
            return inner;
        }
    }
    Vec::new()
}

/// A demand that fails, in terms that outlast a change to the tree.
#[derive(PartialEq, Eq, Hash)]
struct Failure {
    sink: Sink,
    place: Span,
}

fn failures(analysis: &Analysis<'_>) -> FxHashSet<Failure> {
    let described = |it| Failure { place: explain::place(analysis, it), sink: it.demand.sink };
    analysis.failures.iter().map(described).collect()
}

struct Trials<'p> {
    program: &'p Program,
    discipline: Discipline,
    failures: FxHashSet<Failure>,
    tried: FxHashMap<StmtId, bool>,
    budget: Budget,
}

impl Trials<'_> {
    /// Whether a block around a statement is allowed, and raises no new error.
    fn passes(&mut self, stmt: &Stmt) -> bool {
        if let Some(&known) = self.tried.get(&stmt.id()) {
            return known;
        }
        if self.budget.try_spend(1).is_err() {
            return false;
        }
        let changed = with_block(self.program, stmt.id());
        let passes = blocks::misplaced(&changed).is_empty()
            && Analysis::new(&changed, self.discipline)
                .is_ok_and(|analysis| failures(&analysis).is_subset(&self.failures));
        self.tried.insert(stmt.id(), passes);
        passes
    }
}

/// The program with a block around one statement. What that declares is declared before the block.
fn with_block(program: &Program, id: StmtId) -> Program {
    let mut changed = program.clone();
    let flag = changed.add(Var::scalar("", Span::default(), false));
    for proc in changed.procs.values_mut() {
        enclose(&mut proc.body, id, flag);
    }
    changed.number_statements();
    changed
}

fn enclose(block: &mut tree::Block, id: StmtId, flag: tree::VarId) {
    let Some(index) = block.iter().position(|stmt| stmt.id() == id) else {
        for inner in block.iter_mut().flat_map(Stmt::blocks_mut) {
            enclose(inner, id, flag);
        }
        return;
    };
    let stmt = block[index].clone();
    let at = tree::Writer::at(stmt.span);
    let declared = match stmt.kind {
        StmtKind::Assign { target, how: Assignment::Declaration, .. } => Some(target),
        StmtKind::Call { target, .. } => target,
        _ => None,
    };
    block[index] = at.stmt(StmtKind::Within { flag, allowance: 1, body: vec![stmt] });
    if let Some(var) = declared {
        block.insert(index, at.declare(var, at.int(0)));
    }
}
