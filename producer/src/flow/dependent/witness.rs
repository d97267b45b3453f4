//! What the splitter knew at each place, from which the solver finds values for a flow.

use rustc_hash::FxHashMap;

use super::originals::Originals;
use super::plan::Condition;
use super::symbolic::Symbolic;
use crate::flow::labels::explain::Leak;
use crate::flow::labels::graph::{Cause, NodeInfo, Sink, Slot};
use crate::flow::solver::{Answer, Solver, Term};
use crate::ir::source::Span;
use crate::ir::tree::{Expr, ExprKind, Original, Stmt, StmtKind, VarId};

/// Variables that are noted for one guard or one label.
const NOTED: usize = 8;
/// Assignments on a path whose guards a witness must satisfy.
const STEPS: usize = 12;
/// An assignment with more copies than this is not among them.
const COPIES: usize = 8;

/// A variable, with its term at some place.
#[derive(Clone, Copy)]
pub struct Value {
    pub var: VarId,
    pub term: Term,
}

/// The notes of one split.
#[derive(Default)]
pub struct Witnesses {
    /// The variables of each guard, by the facts that it gives.
    guards: FxHashMap<Term, Vec<Value>>,
    /// The uses of each case.
    sightings: FxHashMap<VarId, Vec<Sighting>>,
    reached: FxHashMap<Step, Reached>,
}

/// An assignment or a `return`, as the path of an error shows it.
#[derive(PartialEq, Eq, Hash)]
struct Step {
    original: Original,
    target: Option<VarId>,
}

#[derive(Default)]
struct Reached {
    /// The facts at each copy of the statement.
    copies: Vec<Vec<Term>>,
    /// Whether it may run again with other values for the same terms.
    is_repeated: bool,
}

/// A use of one case of a dependent variable.
pub struct Sighting {
    pub case: VarId,
    /// The statement that uses it.
    pub original: Original,
    pub span: Span,
    pub facts: Vec<Term>,
    /// The conditions of the case's label, and their variables.
    pub conditions: Vec<Span>,
    pub values: Vec<Value>,
}

impl Witnesses {
    pub fn guard(&mut self, term: Term, guard: &Expr, symbolic: &mut Symbolic<'_>) {
        for way in [true, false] {
            let fact = symbolic.fact(term, way);
            self.guards.entry(fact).or_insert_with(|| values([guard], symbolic));
        }
    }

    pub fn reach(&mut self, stmts: &[Stmt], is_repeated: bool, symbolic: &Symbolic<'_>) {
        for stmt in stmts {
            let target = stmt.target();
            if target.is_none() && !matches!(stmt.kind, StmtKind::Return(_)) {
                continue;
            }
            let reached =
                self.reached.entry(Step { original: stmt.original(), target }).or_default();
            reached.is_repeated |= is_repeated;
            if reached.copies.len() <= COPIES {
                reached.copies.push(symbolic.state.facts.clone());
            }
        }
    }

    pub fn sight(
        &mut self,
        case: VarId,
        original: Original,
        span: Span,
        conditions: &[Condition],
        symbolic: &mut Symbolic<'_>,
    ) {
        let sighting = Sighting {
            case,
            original,
            span,
            facts: symbolic.state.facts.clone(),
            conditions: conditions.iter().map(|condition| condition.expr.span).collect(),
            values: values(conditions.iter().map(|condition| &condition.expr), symbolic),
        };
        self.sightings.entry(case).or_default().push(sighting);
    }
}

fn values<'e>(
    exprs: impl IntoIterator<Item = &'e Expr>,
    symbolic: &mut Symbolic<'_>,
) -> Vec<Value> {
    let mut values = Vec::new();
    for expr in exprs {
        expr.walk(&mut |part| {
            if let ExprKind::Var(var) = part.kind
                && values.len() < NOTED
            {
                let term = symbolic.value(var);
                // A copy of an input goes by the input's name, which a user can try.
                let var = symbolic.ports.get(&term).copied().unwrap_or(var);
                values.push(Value { var, term });
            }
        });
    }
    values
}

/// The variables of the guards that gave these facts, innermost first.
pub fn guard_values(splits: &[Witnesses], facts: &[Term]) -> Vec<Value> {
    let noted = |fact| splits.iter().find_map(|split| split.guards.get(fact));
    facts.iter().rev().filter_map(noted).flatten().copied().collect()
}

/// The last use of a case on a leak's path.
pub fn last_sighting<'w>(
    splits: &'w [Witnesses],
    leak: &Leak,
    originals: &Originals,
) -> Option<&'w Sighting> {
    let find = |slot: Option<Slot>, user: &NodeInfo| {
        let Some(Slot::Var(case)) = slot else { return None };
        let original = originals.of(user)?;
        let sightings = splits.iter().filter_map(|split| split.sightings.get(&case));
        sightings.flatten().rfind(|sighting| sighting.original == original)
    };
    if let Sink::Slot(slot) = leak.target
        && let Some(written) = find(Some(slot), leak.path.last()?)
    {
        return Some(written);
    }
    leak.path.windows(2).rev().find_map(|pair| find(pair[0].slot, &pair[1]))
}

/// Adds to `facts` those under which each assignment on a leak's path runs, and says whether they can
/// all hold.
pub fn along(
    splits: &[Witnesses],
    leak: &Leak,
    originals: &Originals,
    facts: &mut Vec<Term>,
    solver: &mut Solver,
) -> Answer {
    let mut answer = solver.witness(facts);
    let steps = leak.path.iter().rev().filter_map(|node| match node.cause {
        Cause::Assignment(var) => Some(Step { original: originals.of(node)?, target: Some(var) }),
        Cause::Returned => Some(Step { original: originals.of(node)?, target: None }),
        _ => None,
    });
    let noted =
        steps.filter_map(|step| splits.iter().rev().find_map(|split| split.reached.get(&step)));
    for reached in noted.filter(|reached| reached.copies.len() <= COPIES).take(STEPS) {
        if !matches!(answer, Answer::Possible(_)) {
            break;
        }
        let extended = extend_by_any(facts, &reached.copies, solver);
        if matches!(extended, Answer::Possible(_)) || !reached.is_repeated {
            answer = extended;
            continue;
        }
        // The facts that clash may be about another round, so only the others count.
        for &fact in reached.copies[0].iter().rev().take(STEPS) {
            if let possible @ Answer::Possible(_) = extend_by_any(facts, &[vec![fact]], solver) {
                answer = possible;
            }
        }
    }
    answer
}

/// Puts before `facts` the first of the choices that can hold with them.
fn extend_by_any(facts: &mut Vec<Term>, choices: &[Vec<Term>], solver: &mut Solver) -> Answer {
    let mut answer = Answer::Impossible;
    for choice in choices {
        let extended = [&choice[..], facts].concat();
        match solver.witness(&extended) {
            Answer::Possible(model) => {
                *facts = extended;
                return Answer::Possible(model);
            }
            Answer::Unknown => answer = Answer::Unknown,
            Answer::Impossible => {}
        }
    }
    answer
}
