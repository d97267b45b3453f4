//! Reading and writing a dependent variable through its cases.

use std::collections::BTreeSet;
use std::slice::from_ref;

use cranelift_entity::EntityRef;
use stanch_certificate::Label;

use super::plan::{Condition, Dependent, Tree};
use super::split::Splitter;
use crate::flow::solver::Term;
use crate::ir::source::Span;
use crate::ir::tree::{
    self, Assignment, Block, Expr, ExprKind, Original, Shape, Stmt, StmtKind, Var, VarId,
};

impl<'p> Splitter<'p> {
    pub fn dependent(&self, var: VarId) -> Option<&'p Dependent> {
        self.plan.dependents.get(&var)
    }

    /// The case that is selected here, or the first condition that is not decided.
    fn select(&mut self, var: VarId) -> Result<VarId, &'p Condition> {
        let Some(mut tree) = self.dependent(var).map(|dependent| &dependent.tree) else {
            return Ok(var);
        };
        loop {
            match tree {
                Tree::Case(case) => return Ok(*case),
                Tree::Test(condition, arms) => {
                    let guard = self.symbolic.term(&condition.expr);
                    let way = self.decide(guard).ok_or(condition)?;
                    tree = if way { &arms[0] } else { &arms[1] };
                }
            }
        }
    }

    pub fn case(&mut self, var: VarId) -> VarId {
        self.select(var).expect("a statement is split until its conditions are decided")
    }

    pub fn selected(&mut self, expr: &Expr) -> Expr {
        let mut expr = expr.clone();
        if self.walk.is_asking {
            self.drop_skipped(&mut expr);
        }
        expr.map(&mut |var| self.case(var))
    }

    /// `&&` and `||` are branches too: a right operand that this path never evaluates is dropped.
    fn drop_skipped(&mut self, expr: &mut Expr) {
        let skips_when = matches!(expr.kind, ExprKind::Or(_));
        if let ExprKind::And(pair) | ExprKind::Or(pair) = &mut expr.kind {
            let left = self.symbolic.term(&pair[0]);
            if self.decide(left) == Some(skips_when) {
                pair[1].kind = ExprKind::Int(0);
            }
        }
        for operand in expr.operands_mut() {
            self.drop_skipped(operand);
        }
    }

    /// A condition on which a statement must still be split, with a bound on its label.
    pub fn open_condition(&mut self, stmt: &Stmt) -> Option<(&'p Condition, Label)> {
        let vars = match &stmt.kind {
            StmtKind::Loop { body, .. } => self.invariant_guards(stmt, body),
            _ => {
                let read: BTreeSet<VarId> =
                    stmt.exprs().into_iter().flat_map(Expr::reads).collect();
                let mut vars = self.plan.touched(stmt);
                vars.retain(|&var| self.needs_one_case(stmt, var, read.contains(&var)));
                vars
            }
        };
        for var in vars {
            if let Err(condition) = self.select(var) {
                return Some((condition, self.plan.dependents[&var].reveals));
            }
        }
        None
    }

    /// Whether a statement that touches a dependent variable must know which of its cases is selected.
    fn needs_one_case(&self, stmt: &Stmt, var: VarId, is_read: bool) -> bool {
        let dependent = &self.plan.dependents[&var];
        match stmt.kind {
            // Such a write goes to every case.
            StmtKind::Assign { how, .. }
                if dependent.is_inferred || how == Assignment::Bracketed =>
            {
                is_read
            }
            StmtKind::Call { callee, ref args, .. } => {
                let is_passed =
                    |arg: &Expr| matches!(arg.kind, ExprKind::Var(passed) if passed == var);
                let is_lent =
                    self.plan.var(var).shape != Shape::Scalar && args.iter().any(is_passed);
                // A split would put the call's effects under the condition.
                let is_harmless =
                    dependent.reveals == Label::EMPTY || self.writes.globals[callee].is_empty();
                is_lent || is_read && is_harmless
            }
            StmtKind::Release { .. } => false,
            _ => true,
        }
    }

    /// The variables that decide when a loop ends, and whose labels the loop does not change. The
    /// loop is copied whole for each of their cases. Any others are split on in each round.
    fn invariant_guards(&self, stmt: &Stmt, body: &[Stmt]) -> BTreeSet<VarId> {
        let mut vars = BTreeSet::new();
        tree::walk(body, &mut |inner| {
            if matches!(inner.kind, StmtKind::If { .. }) {
                let touched = self.plan.touched(inner);
                if !touched.is_empty() && tree::may_skip(from_ref(inner), 0) {
                    vars.extend(touched);
                }
            }
        });
        if !vars.is_empty() {
            let assigned = self.writes.of(from_ref(stmt));
            vars.retain(|var| {
                self.plan.dependents[var].reads().all(|read| !assigned.contains(&read))
            });
        }
        vars
    }

    /// Demands that the written conditions which a statement touches are well formed (Li and
    /// Zhang's Definition 3), and notes the cases for a witness.
    pub fn note_cases(&mut self, stmt: &Stmt, out: &mut Block) {
        for var in self.plan.touched(stmt) {
            let Dependent { conditions, reveals, is_inferred, .. } = &self.plan.dependents[&var];
            if !is_inferred {
                for condition in conditions {
                    let kind = StmtKind::Require {
                        condition: condition.expr.clone(),
                        bound: *reveals,
                        var,
                    };
                    let mut require = Stmt::new(kind, stmt.span);
                    require.stand_for(condition.original);
                    out.push(require);
                }
            }
            if let Ok(case) = self.select(var) {
                let span = if let StmtKind::If { guard, .. } = &stmt.kind {
                    guard.span
                } else {
                    stmt.span
                };
                self.witnesses.sight(case, stmt.original(), span, conditions, &mut self.symbolic);
            }
        }
    }

    fn temporary(&mut self, var: Var) -> VarId {
        self.temporaries.push(var);
        VarId::new(self.plan.vars.len() + self.temporaries.len() - 1)
    }

    /// An expression with the same value, for a statement that is not split.
    pub fn gathered(&mut self, expr: &Expr, stmt: &Stmt, out: &mut Block) -> Expr {
        if expr.reads().into_iter().all(|var| self.select(var).is_ok()) {
            return self.selected(expr);
        }
        let target = self.temporary(Var::scalar("", stmt.span, false));
        out.push(self.gather(expr, target, Assignment::Declaration, stmt.original(), &mut 0));
        Expr::var(target, expr.span)
    }

    /// `target = expr`, split until it reads only cases.
    fn gather(
        &mut self,
        expr: &Expr,
        target: VarId,
        how: Assignment,
        original: Original,
        copies: &mut usize,
    ) -> Stmt {
        let reads = expr.reads();
        let Some(condition) = reads.iter().find_map(|&var| self.select(var).err()) else {
            for (var, dependent) in
                reads.into_iter().filter_map(|var| self.plan.dependents.get_key_value(&var))
            {
                let case = self.case(*var);
                self.witnesses.sight(
                    case,
                    original,
                    expr.span,
                    &dependent.conditions,
                    &mut self.symbolic,
                );
            }
            *copies += 1;
            self.limit_cases(*copies, expr.span);
            let mut assignment = Stmt::assign(target, self.selected(expr), how, expr.span);
            assignment.stand_for(original);
            return assignment;
        };
        self.test(condition, Label::EMPTY, &[], |splitter| match splitter.error {
            None => vec![splitter.gather(expr, target, how, original, copies)],
            Some(_) => Vec::new(),
        })
    }

    /// Assigns a value that already names cases.
    pub fn assign(
        &mut self,
        target: VarId,
        value: Expr,
        term: Term,
        mut how: Assignment,
        span: Span,
        out: &mut Block,
    ) {
        self.unsettle(target, |_| true, span, out);
        if how == Assignment::Declaration && self.hoisted.contains(&target) {
            how = Assignment::Plain;
        }
        let cases = match self.dependent(target) {
            Some(dependent) if dependent.is_inferred => self.possible(&dependent.tree),
            // A global's new copy has no condition, so every case gets it.
            Some(dependent) if how == Assignment::Bracketed => dependent.cases.clone(),
            _ => vec![self.case(target)],
        };
        out.push(Stmt::assign(cases[0], value, how, span));
        out.extend(
            cases[1..].iter().map(|&case| Stmt::assign(case, Expr::var(cases[0], span), how, span)),
        );
        self.symbolic.set(target, term);
    }

    /// Emits a call or a release, which starts `target`.
    pub fn receive(
        &mut self,
        target: VarId,
        term: Term,
        span: Span,
        out: &mut Block,
        make: impl FnOnce(VarId) -> StmtKind,
    ) {
        let first = if self.dependent(target).is_some() {
            // As a copy of an unnamed target, it is not split again on the same branches in each round.
            let var = self.plan.var(target);
            let is_unnamed = var.name.is_empty();
            self.temporary(if is_unnamed {
                var.scalar_copy(target, false)
            } else {
                Var::scalar("", span, false)
            })
        } else {
            target
        };
        out.push(Stmt::new(make(first), span));
        if first == target {
            self.symbolic.set(target, term);
        } else {
            self.assign(target, Expr::var(first, span), term, Assignment::Declaration, span, out);
        }
    }

    /// The cases that may be selected here.
    fn possible(&mut self, tree: &Tree) -> Vec<VarId> {
        match tree {
            Tree::Case(case) => vec![*case],
            Tree::Test(condition, arms) => {
                let guard = self.symbolic.term(&condition.expr);
                match self.decide(guard) {
                    Some(way) => self.possible(&arms[usize::from(!way)]),
                    None => arms.iter().flat_map(|arm| self.possible(arm)).collect(),
                }
            }
        }
    }

    /// Before `changing` is assigned, puts each inferred variable's value on both sides of the
    /// conditions that mention it. A written label has the liveness rule instead.
    pub fn unsettle(
        &mut self,
        changing: VarId,
        concerns: impl Fn(&Var) -> bool,
        span: Span,
        out: &mut Block,
    ) {
        let Some(mentioning) = self.mentions.get(&changing).cloned() else { return };
        for var in mentioning {
            let Dependent { conditions, cases, is_inferred, .. } = &self.plan.dependents[&var];
            let is_here = self.plan.var(var).is_global() || self.walk.inferred.contains(&var);
            if !is_inferred || !is_here || !concerns(self.plan.var(var)) {
                continue;
            }
            for (bit, Condition { expr: condition, .. }) in conditions.iter().enumerate() {
                if !condition.reads().contains(&changing) {
                    continue;
                }
                let guard = self.symbolic.term(condition);
                let way = self.decide(guard);
                // Each pair of cases that differ only in this condition.
                for index in (0..cases.len()).filter(|index| index >> bit & 1 == 0) {
                    equalise(condition, way, [cases[index | 1 << bit], cases[index]], span, out);
                }
            }
        }
    }

    /// The possible cases of each inferred variable that a branch assigns, where the branch reveals
    /// no more than its conditions do.
    pub fn possible_cases(&mut self, within: &[Stmt]) -> Vec<(&'p Tree, Vec<VarId>)> {
        // The conditions of one plan are all written, or all inferred.
        if !self.plan.dependents.values().next().is_some_and(|dependent| dependent.is_inferred) {
            return Vec::new();
        }
        let plan = self.plan;
        let context = self.walk.context;
        let assigned =
            self.writes.of(within).into_iter().filter_map(|var| plan.dependents.get(&var));
        let low = assigned.filter(|dependent| context.flows_to(dependent.reveals));
        low.map(|dependent| (&dependent.tree, self.possible(&dependent.tree))).collect()
    }

    /// Zeroes the cases that an arm rules out. What they held would raise their labels at the join.
    pub fn clear_ruled_out(&mut self, before: &[(&'p Tree, Vec<VarId>)], span: Span) -> Block {
        let mut out = Vec::new();
        for (tree, cases) in before {
            let possible = self.possible(tree);
            let ruled_out = cases.iter().filter(|case| !possible.contains(case));
            out.extend(
                ruled_out
                    .map(|&case| Stmt::assign(case, Expr::int(0, span), Assignment::Plain, span)),
            );
        }
        out
    }

    /// Starts the cases of a procedure's inferred variables, and the locals of their conditions,
    /// since either may be needed before the other is declared.
    pub fn enter(&mut self, proc: &tree::Proc) -> Block {
        let plan = self.plan;
        let span = proc.span;
        let mut vars: BTreeSet<VarId> = proc.params.iter().copied().collect();
        tree::walk(&proc.body, &mut |stmt| {
            vars.extend(stmt.target().filter(|&var| !plan.var(var).is_global()))
        });
        if self.walk.is_main {
            vars.extend(plan.dependents.keys().filter(|&&var| plan.var(var).is_global()));
        }
        vars.retain(|&var| self.dependent(var).is_some_and(|dependent| dependent.is_inferred));

        let start = |target, value, how, var| {
            let mut assignment = Stmt::assign(target, value, how, span);
            assignment.stand_for(Original::Upkeep(var));
            assignment
        };
        let mut zeroed = BTreeSet::new();
        let mut copies = Vec::new();
        for &var in &vars {
            let dependent = &plan.dependents[&var];
            let is_local = |var: &VarId| !plan.var(*var).is_global() && !proc.params.contains(var);
            zeroed.extend(dependent.reads().chain([var]).filter(is_local));
            let how =
                if plan.var(var).is_global() { Assignment::Plain } else { Assignment::Declaration };
            copies.extend(
                dependent.cases[1..]
                    .iter()
                    .map(|&case| start(case, Expr::var(var, span), how, var)),
            );
        }
        let zero = self.symbolic.solver.constant(0);
        for &var in &zeroed {
            self.symbolic.set(var, zero);
        }
        self.hoisted.extend(&zeroed);
        self.walk.inferred = vars;
        zeroed
            .into_iter()
            .map(|var| start(var, Expr::int(0, span), Assignment::Declaration, var))
            .chain(copies)
            .collect()
    }

    /// Ends a path through a procedure. At the end of a run each port's value goes to the port itself.
    pub fn leave(&mut self, result: Option<Term>, span: Span, out: &mut Block) {
        if self.walk.is_main && !self.walk.is_unreachable {
            for var in self.walk.inferred.clone() {
                if matches!(self.plan.var(var).origin, tree::Origin::Port(_))
                    && self.may_have_changed(var)
                {
                    let value = Expr::var(var, span);
                    out.push(self.gather(
                        &value,
                        var,
                        Assignment::Plain,
                        Original::Upkeep(var),
                        &mut 0,
                    ));
                }
            }
        }
        self.arrive(|walk| &mut walk.returns, result);
    }

    /// The cases of a port start alike. They stay so in an entry that assigns neither the port nor a variable
    /// of its conditions, and that entry should not pay for them.
    fn may_have_changed(&self, port: VarId) -> bool {
        let Some(assigned) = &self.walk.assigned_by_entry else { return true };
        self.plan.dependents[&port].reads().chain([port]).any(|var| assigned.contains(&var))
    }
}

/// Gives both cases the value of the one that `condition` selects. `way` is its value, if that is known.
fn equalise(
    condition: &Expr,
    way: Option<bool>,
    [then, otherwise]: [VarId; 2],
    span: Span,
    out: &mut Block,
) {
    let var = |var| Expr::var(var, span);
    let mut assign = |target, value| out.push(Stmt::assign(target, value, Assignment::Plain, span));
    match way {
        Some(true) => assign(otherwise, var(then)),
        Some(false) => assign(then, var(otherwise)),
        None => {
            let operands = [condition.clone(), var(then), var(otherwise)];
            assign(otherwise, Expr { kind: ExprKind::Select(Box::new(operands)), span });
            assign(then, var(otherwise));
        }
    }
}
