//! Values under which an illegal flow through a dependent variable happens.

use rustc_hash::FxHashMap;

use super::symbolic::Symbolic;
use crate::flow::labels::explain::Leak;
use crate::flow::labels::graph::{Cause, Sink, Slot};
use crate::flow::solver::{Solver, Term};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{self, Expr, VarId};

/// Variables whose values a witness gives.
const SHOWN: usize = 4;
/// Assignments on a path whose guards a witness must satisfy, and the copies of one that are tried.
const STEPS: usize = 12;
const COPIES: usize = 8;

/// Variables, with their terms at some place.
type Values = Vec<(VarId, Term)>;

/// What the splitter knew at each use of a case.
#[derive(Default)]
pub struct Witnesses {
    /// The variables of each guard, by the facts that it gives.
    guards: FxHashMap<Term, Values>,
    sightings: FxHashMap<VarId, Vec<Sighting>>,
    /// The facts at each copy of a statement, by its place and the variable that it writes.
    reached: FxHashMap<(Span, Option<VarId>), Reached>,
}

#[derive(Default)]
struct Reached {
    copies: Vec<Vec<Term>>,
    is_repeated: bool,
}

struct Sighting {
    span: Span,
    facts: Vec<Term>,
    /// The conditions of the case's label, and their variables.
    conditions: Vec<Span>,
    values: Values,
}

fn values<'e>(exprs: impl IntoIterator<Item = &'e Expr>, symbolic: &mut Symbolic<'_>) -> Values {
    let mut vars = Vec::new();
    for expr in exprs {
        expr.walk(&mut |part| {
            vars.extend(if let tree::ExprKind::Var(var) = part.kind { Some(var) } else { None })
        });
    }
    // A copy of an input goes by the input's name, which a user can try.
    let named = |var| {
        let term = symbolic.value(var);
        (symbolic.ports.get(&term).copied().unwrap_or(var), term)
    };
    vars.into_iter().take(2 * SHOWN).map(named).collect()
}

impl Witnesses {
    pub fn guard(&mut self, term: Term, guard: &Expr, symbolic: &mut Symbolic<'_>) {
        for way in [true, false] {
            self.guards
                .entry(symbolic.fact(term, way))
                .or_insert_with(|| values([guard], symbolic));
        }
    }

    pub fn reach(&mut self, stmts: &[tree::Stmt], is_repeated: bool, symbolic: &Symbolic<'_>) {
        for stmt in stmts.iter().filter(|stmt| {
            stmt.target().is_some() || matches!(stmt.kind, tree::StmtKind::Return(_))
        }) {
            let reached = self.reached.entry((stmt.span, stmt.target())).or_default();
            reached.is_repeated |= is_repeated;
            if reached.copies.len() <= COPIES {
                reached.copies.push(symbolic.state.facts.clone());
            }
        }
    }

    pub fn sight(
        &mut self,
        case: VarId,
        span: Span,
        conditions: &[Expr],
        symbolic: &mut Symbolic<'_>,
    ) {
        let (values, facts) = (values(conditions, symbolic), symbolic.state.facts.clone());
        let conditions = conditions.iter().map(|condition| condition.span).collect();
        self.sightings.entry(case).or_default().push(Sighting { span, facts, conditions, values });
    }
}

/// A leak's error, with a witness if it passes through a case.
pub fn explain(
    splits: &[Witnesses],
    leak: Leak,
    program: &tree::Program,
    solver: &mut Solver,
) -> Diagnostic {
    let Some((case, sighting)) = last_sighting(splits, &leak) else {
        return match along(splits, &leak, Vec::new(), solver) {
            Some(_) => leak.diagnostic,
            None => doubtful(leak.diagnostic),
        };
    };
    let name = &program[case].name;
    if solver.witness(&sighting.facts).model().is_none() {
        let message = format!("can't decide whether {} flows to {}", leak.source, leak.sink);
        let error = Diagnostic::refusal("undecided", sighting.span, message)
                .label(format!("the obligation: this never runs in the case of `{name}` that makes the flow illegal"))
                .note("the solver's budget of work ran out")
                .help("test the label's own condition around this statement");
        return sighting
            .conditions
            .iter()
            .fold(error, |error, &span| error.also(span, "a condition of its label"));
    }
    let facts = along(splits, &leak, sighting.facts.clone(), solver);
    let Some((model, facts)) =
        facts.and_then(|facts| Some((solver.witness(&facts).model()?, facts)))
    else {
        return doubtful(leak.diagnostic);
    };
    let guards = facts
        .iter()
        .rev()
        .filter_map(|fact| splits.iter().find_map(|split| split.guards.get(fact)))
        .flatten();
    let mut shown: Vec<(&str, i64)> = Vec::new();
    for &(var, term) in sighting.values.iter().chain(guards) {
        let name = program[var].name.as_str();
        let is_in_scope = program[var].scope.is_none_or(|scope| scope.holds_any(&[sighting.span]));
        if is_in_scope
            && !name.is_empty()
            && shown.len() < SHOWN
            && shown.iter().all(|(known, _)| *known != name)
        {
            shown.push((name, solver.value(&model, term)));
        }
    }
    if shown.is_empty() || name.is_empty() {
        return leak.diagnostic;
    }
    let when = shown
        .iter()
        .map(|(name, value)| format!("{name} = {value}"))
        .collect::<Vec<_>>()
        .join(" and ");
    let Leak { diagnostic, source, sink, .. } = leak;
    diagnostic.note(match format!("`{name}`") {
        name if name == sink => {
            format!("when {when}, {source} flows into {name}, whose label is then too low")
        }
        name if name == source => {
            format!("when {when}, {name} has a label too high for {sink}, and flows to it")
        }
        name => format!("when {when}, {name} holds {source} and flows to {sink}"),
    })
}

/// Adds to `facts` those under which each assignment on a leak's path runs, if they can all hold.
fn along(
    splits: &[Witnesses],
    leak: &Leak,
    mut facts: Vec<Term>,
    solver: &mut Solver,
) -> Option<Vec<Term>> {
    let places = leak.path.iter().rev().filter_map(|node| match node.cause {
        Cause::Assignment(var) => Some((node.span, Some(var))),
        Cause::Returned => Some((node.span, None)),
        _ => None,
    });
    let steps =
        places.filter_map(|place| splits.iter().rev().find_map(|split| split.reached.get(&place)));
    for Reached { copies, is_repeated } in
        steps.filter(|step| step.copies.len() <= COPIES).take(STEPS)
    {
        let mut extended = copies.iter().map(|more| [&more[..], &facts].concat());
        match extended.find(|extended| solver.witness(extended).model().is_some()) {
            Some(extended) => facts = extended,
            None if !is_repeated => return None,
            // The facts that clash may be about another round, so only the others count.
            None => {
                for &fact in copies[0].iter().rev().take(STEPS) {
                    facts.insert(0, fact);
                    if solver.witness(&facts).model().is_none() {
                        facts.remove(0);
                    }
                }
            }
        }
    }
    Some(facts)
}

fn doubtful(error: Diagnostic) -> Diagnostic {
    error
        .note("no values were found for which all these steps run, so this may be a false alarm")
        .help("if the program is secure, say when the variable is secret: `var y: (condition ? secret : public)`")
}

/// The last use of a case on a leak's path.
fn last_sighting<'w>(splits: &'w [Witnesses], leak: &Leak) -> Option<(VarId, &'w Sighting)> {
    let sink = if let Sink::Slot(slot) = leak.target { Some(slot) } else { None };
    let arrival = leak.path.last().map(|node| (sink, node.span));
    let reads = leak.path.windows(2).rev().map(|pair| (pair[0].slot, pair[1].span));
    arrival.into_iter().chain(reads).find_map(|(slot, span)| {
        let Slot::Var(case) = slot? else { return None };
        let covers = |sighting: &&Sighting| {
            sighting.span.file == span.file
                && sighting.span.start <= span.start
                && span.end <= sighting.span.end
        };
        Some((
            case,
            splits
                .iter()
                .filter_map(|split| split.sightings.get(&case))
                .flatten()
                .rev()
                .find(covers)?,
        ))
    })
}
