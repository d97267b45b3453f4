//! Which variables to split into cases, and on what.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use crate::ir::source::Span;
use crate::ir::tree::{
    self, Annotation, Expr, Origin, ProcId, Shape, Stmt, StmtId, StmtKind, Var, VarId,
};

/// A variable that becomes one variable for each case of its label.
pub struct Dependent {
    pub tree: Tree,
    pub conditions: Vec<Expr>,
    /// For an inferred label, bit `n` of the index is set where condition `n` holds.
    pub cases: Vec<VarId>,
    /// The cases of an inferred label float, and the first is the variable itself.
    pub is_inferred: bool,
    /// A label at or above that of each condition.
    pub reveals: Label,
}

pub enum Tree {
    Case(VarId),
    Test(Expr, Box<[Tree; 2]>),
}

pub struct Plan {
    /// The program's variables, and after them the new ones.
    pub vars: PrimaryMap<VarId, Var>,
    pub dependents: BTreeMap<VarId, Dependent>,
    /// For an `if`, the flags that record its guard.
    pub flags: FxHashMap<StmtId, Vec<VarId>>,
    /// The labels of guards, as far as they are known.
    pub guards: FxHashMap<StmtId, Label>,
    /// Places on an illegal flow's path. It is worth asking whether the branches around them run.
    pub suspects: Vec<Span>,
}

impl Plan {
    pub fn new(program: &tree::Program) -> Plan {
        Plan {
            vars: program.vars.clone(),
            dependents: BTreeMap::new(),
            flags: FxHashMap::default(),
            guards: FxHashMap::default(),
            suspects: Vec::new(),
        }
    }

    /// The plan for the conditions that the program's labels give.
    pub fn written(program: &tree::Program) -> Plan {
        let mut plan = Plan::new(program);
        for (id, var) in &program.vars {
            let Some(label @ Annotation::Case(..)) = &var.label else { continue };
            let mut cases = Vec::new();
            let tree = plan.written_tree(var, label, &mut cases);
            let bounds = label.cases().into_iter().chain(program.timing.map(|(timing, _)| timing));
            let reveals =
                Label::from_bits(bounds.fold(u64::MAX, |meet, bound| meet & bound.bits()));
            let conditions = label.conditions().into_iter().cloned().collect();
            plan.dependents
                .insert(id, Dependent { tree, conditions, cases, is_inferred: false, reveals });
        }
        plan
    }

    fn written_tree(&mut self, var: &Var, label: &Annotation, cases: &mut Vec<VarId>) -> Tree {
        if let Annotation::Case(condition, arms) = label {
            return Tree::Test(
                condition.clone(),
                Box::new(arms.each_ref().map(|arm| self.written_tree(var, arm, cases))),
            );
        }
        let origin = if var.is_global() { Origin::GlobalCase } else { Origin::Case };
        let case = self.add(Var { origin, label: Some(label.clone()), ..var.clone() });
        cases.push(case);
        Tree::Case(case)
    }

    /// Gives a floating variable a case for each way that the conditions can go.
    pub fn infer(&mut self, id: VarId, conditions: Vec<Expr>, reveals: Label) {
        let var = &self.vars[id];
        let case = Var::scalar(&var.name, var.span, var.is_global());
        let others = (1..1 << conditions.len()).map(|_| self.add(case.clone()));
        let cases: Vec<VarId> = std::iter::once(id).chain(others).collect();
        let tree = inferred_tree(&conditions, &cases);
        self.dependents
            .insert(id, Dependent { tree, conditions, cases, is_inferred: true, reveals });
    }

    pub fn add(&mut self, var: Var) -> VarId {
        self.vars.push(var)
    }

    pub fn var(&self, id: VarId) -> &Var {
        &self.vars[id]
    }

    /// The dependent variables that a statement itself reads or writes.
    pub fn touched(&self, stmt: &Stmt) -> BTreeSet<VarId> {
        let named = stmt.exprs().into_iter().flat_map(Expr::reads).chain(stmt.target());
        named.filter(|var| self.dependents.contains_key(var)).collect()
    }

    /// For each variable of a condition, the dependent variables whose labels mention it.
    pub fn mentions(&self) -> FxHashMap<VarId, BTreeSet<VarId>> {
        let mut mentions: FxHashMap<VarId, BTreeSet<VarId>> = FxHashMap::default();
        for (&id, dependent) in &self.dependents {
            for var in dependent.conditions.iter().flat_map(Expr::reads) {
                mentions.entry(var).or_default().insert(id);
            }
        }
        mentions
    }
}

fn inferred_tree(conditions: &[Expr], cases: &[VarId]) -> Tree {
    let Some((last, others)) = conditions.split_last() else { return Tree::Case(cases[0]) };
    let (otherwise, then) = cases.split_at(cases.len() / 2);
    Tree::Test(
        last.clone(),
        Box::new([inferred_tree(others, then), inferred_tree(others, otherwise)]),
    )
}

/// What code may assign, through its calls too. Unlike [`crate::analysis::writes`], it knows the plan's
/// flags, and takes all of memory for one variable, as the symbolic state does.
pub struct Writes {
    /// Stands for every writable array, and for the gates' counters.
    pub memory: VarId,
    /// For each procedure, the globals among what it may assign.
    pub globals: PrimaryMap<ProcId, BTreeSet<VarId>>,
    flags: FxHashMap<StmtId, Vec<VarId>>,
}

impl Writes {
    pub fn new(program: &tree::Program, plan: &mut Plan) -> Writes {
        let memory =
            plan.add(Var { shape: Shape::Reference, ..Var::scalar("", Span::default(), true) });
        let mut writes = Writes { memory, globals: PrimaryMap::new(), flags: plan.flags.clone() };
        for proc in program.procs.values() {
            let globals =
                writes.of(&proc.body).into_iter().filter(|&var| plan.var(var).is_global());
            writes.globals.push(globals.collect());
        }
        writes
    }

    pub fn of(&self, block: &[Stmt]) -> BTreeSet<VarId> {
        let mut vars = BTreeSet::new();
        tree::walk(block, &mut |stmt| match &stmt.kind {
            StmtKind::Assign { target, .. } => _ = vars.insert(*target),
            StmtKind::Store { .. }
            | StmtKind::Clear(_)
            | StmtKind::Copy { .. }
            | StmtKind::Fill { .. } => _ = vars.insert(self.memory),
            StmtKind::Release { target, .. } => vars.extend([*target, self.memory]),
            StmtKind::Call { target, callee, .. } => {
                vars.extend(self.globals[*callee].iter().chain(target))
            }
            StmtKind::If { .. } => vars.extend(self.flags.get(&stmt.id()).into_iter().flatten()),
            _ => {}
        });
        vars
    }
}
