//! Path predicates, by symbolic execution: a term for each variable, and the guards that hold.

use std::collections::BTreeMap;

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::Kind;
use stanch_certificate::isa::{Op, UnaryOp};

use crate::analysis::env::Env;
use crate::flow::solver::{Answer, Solver, Term};
use crate::ir::tree::{Access, Expr, ExprKind, Origin, Var, VarId};

/// A value whose term is larger is forgotten. Knowing less is always safe.
const LARGEST_TERM: u32 = 256;
/// Facts kept on a path. The oldest go first.
const FACTS: usize = 256;

/// The terms of what a run is given. Every walk uses the same, so that an example can draw on them all.
#[derive(Default)]
pub struct Inputs {
    pub scalars: BTreeMap<VarId, Term>,
    /// The elements of input arrays that have been read, by array and index.
    pub elements: BTreeMap<(VarId, Term), Term>,
}

/// What is known at one place.
#[derive(Clone)]
pub struct State {
    values: Env<Term>,
    pub facts: Vec<Term>,
}

pub struct Symbolic<'s> {
    pub solver: &'s mut Solver,
    pub state: State,
    inputs: &'s mut Inputs,
    /// The variables that are followed. Later ones are temporaries that no guard reads.
    vars: PrimaryMap<VarId, Kept>,
    /// Whether the walk began at the start of a run.
    is_main: bool,
    /// The value of each variable that nothing has assigned since the walk began.
    first: FxHashMap<VarId, Term>,
    /// The port whose first value each of those is.
    pub ports: FxHashMap<Term, VarId>,
    /// What each read so far has given.
    elements: FxHashMap<Read, Term>,
    /// The unknown that stands for each term that was too large to keep.
    forgotten: FxHashMap<Term, Term>,
    memory: VarId,
}

#[derive(PartialEq, Eq, Hash)]
struct Read {
    array: VarId,
    access: Access,
    index: Term,
    /// The state of memory, unless the array never changes.
    memory: Option<Term>,
}

#[derive(Clone, Copy)]
struct Kept {
    starts_at_zero: bool,
    is_read_only: bool,
    is_input: bool,
}

impl<'s> Symbolic<'s> {
    pub fn new(
        solver: &'s mut Solver,
        inputs: &'s mut Inputs,
        vars: &PrimaryMap<VarId, Var>,
        memory: VarId,
    ) -> Symbolic<'s> {
        let kept = |var: &Var| Kept {
            starts_at_zero: var.starts_at_zero(),
            is_read_only: var.is_read_only(),
            is_input: matches!(var.origin, Origin::Port(Kind::Input | Kind::State) | Origin::Entry),
        };
        Symbolic {
            solver,
            inputs,
            state: State { values: Env::new(vars.len()), facts: Vec::new() },
            vars: vars.values().map(kept).collect(),
            is_main: false,
            first: FxHashMap::default(),
            ports: FxHashMap::default(),
            elements: FxHashMap::default(),
            forgotten: FxHashMap::default(),

            memory,
        }
    }

    /// Starts on a procedure whose caller is not known, or on `main`.
    pub fn restart(&mut self, is_main: bool) {
        self.state = State { values: Env::new(self.vars.len()), facts: Vec::new() };
        self.is_main = is_main;
        self.first = FxHashMap::default();
        self.elements = FxHashMap::default();
    }

    pub fn value(&mut self, var: VarId) -> Term {
        self.state.values.get(var).unwrap_or_else(|| self.first_value(var))
    }

    fn first_value(&mut self, var: VarId) -> Term {
        let Kept { starts_at_zero, is_input, is_read_only } = self.vars[var];
        if self.is_main && starts_at_zero {
            return self.solver.constant(0);
        }
        let unknown = || self.solver.unknown();
        let term = if is_input && (is_read_only || self.is_main) {
            *self.inputs.scalars.entry(var).or_insert_with(unknown)
        } else {
            *self.first.entry(var).or_insert_with(unknown)
        };
        if is_input {
            self.ports.insert(term, var);
        }
        term
    }

    /// Two reads give one term if they have the same index, and nothing was stored in between.
    fn element(&mut self, array: VarId, access: Access, index: Term) -> Term {
        let Kept { is_input, is_read_only, .. } = self.vars[array];
        if is_input && is_read_only && access == Access::Element {
            return *self
                .inputs
                .elements
                .entry((array, index))
                .or_insert_with(|| self.solver.unknown());
        }
        let memory = (!is_read_only).then(|| self.value(self.memory));
        let read = Read { array, access, index, memory };
        *self.elements.entry(read).or_insert_with(|| self.solver.unknown())
    }

    pub fn set(&mut self, var: VarId, mut term: Term) {
        if self.solver.size(term) > LARGEST_TERM {
            term = *self.forgotten.entry(term).or_insert_with(|| self.solver.unknown());
        }
        self.state.values.set(var, term);
    }

    pub fn forget(&mut self, vars: impl IntoIterator<Item = VarId>) {
        for var in vars {
            self.state.values.set(var, self.solver.unknown());
        }
    }

    pub fn term(&mut self, expr: &Expr) -> Term {
        let operands: Vec<Term> =
            expr.operands().iter().map(|operand| self.term(operand)).collect();
        match expr.kind {
            ExprKind::Int(value) => self.solver.constant(value),
            ExprKind::Var(var) => self.value(var),
            ExprKind::Index(array, access, _) => self.element(array, access, operands[0]),
            // An array parameter's value is its length.
            ExprKind::Len(array) => self.value(array),
            ExprKind::Unary(op, _) => self.solver.unary(op, operands[0]),
            ExprKind::Binary(op, _) => self.solver.binary(op, operands[0], operands[1]),
            ExprKind::Wrap(element, _) => self.solver.wrap(element, operands[0]),
            ExprKind::And(_) | ExprKind::Or(_) => {
                let [zero, one] = [0, 1].map(|value| self.solver.constant(value));
                let right = self.solver.binary(Op::Ne, operands[1], zero);
                if matches!(expr.kind, ExprKind::And(_)) {
                    self.solver.select(operands[0], right, zero)
                } else {
                    self.solver.select(operands[0], one, right)
                }
            }
            ExprKind::Select(_) => self.solver.select(operands[0], operands[1], operands[2]),
        }
    }

    /// The fact that `guard` is true, or that it is false.
    pub fn fact(&mut self, guard: Term, way: bool) -> Term {
        if way { guard } else { self.solver.unary(UnaryOp::Not, guard) }
    }

    pub fn assume(&mut self, guard: Term, way: bool) {
        let fact = self.fact(guard, way);
        self.state.facts.push(fact);
    }

    /// The only way that a guard can go here, if the solver can show one. The answer becomes a fact,
    /// so asking again gives it again even if the solver's budget has run out.
    pub fn decide(&mut self, guard: Term) -> Option<bool> {
        if let Some(value) = self.solver.as_constant(guard) {
            return Some(value != 0);
        }
        let facts = [true, false].map(|way| (way, self.fact(guard, way)));
        if let Some(&(way, _)) = facts.iter().find(|(_, fact)| self.state.facts.contains(fact)) {
            return Some(way);
        }
        let (never, _) = facts
            .into_iter()
            .find(|&(_, fact)| self.solver.solve(&self.state.facts, fact) == Answer::Impossible)?;
        self.assume(guard, !never);
        Some(!never)
    }

    /// Keeps a long path's facts few. Not to be called between a decision and its use.
    pub fn trim(&mut self) {
        if self.state.facts.len() > FACTS {
            self.state.facts.drain(..FACTS / 2);
        }
    }

    /// The state after a branch both of whose arms end.
    pub fn join(&mut self, guard: Term, [then, otherwise]: [State; 2], facts: Vec<Term>) {
        let differences = then.values.differences(&otherwise.values);
        self.state = State { values: then.values, facts };
        for (var, values) in differences {
            let [then, otherwise] =
                values.map(|value| value.unwrap_or_else(|| self.first_value(var)));
            let value = self.solver.select(guard, then, otherwise);
            self.set(var, value);
        }
    }
}
