//! Which variables to split into cases, and on what.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Label;

use crate::ir::source::Span;
use crate::ir::tree::{
    self, Annotation, Expr, Origin, Original, ProcId, Shape, Stmt, StmtId, StmtKind, Var, VarId,
};

/// A variable that becomes one variable for each case of its label.
pub struct Dependent {
    pub tree: Tree,
    pub conditions: Vec<Condition>,
    /// For an inferred label, bit `n` of the index is set where condition `n` holds.
    pub cases: Vec<VarId>,
    /// The cases of an inferred label float, and the first is the variable itself.
    pub is_inferred: bool,
    /// A label at or above that of each condition.
    pub reveals: Label,
}

impl Dependent {
    /// The variables that its conditions read, with repeats.
    pub fn reads(&self) -> impl Iterator<Item = VarId> {
        self.conditions.iter().flat_map(|condition| condition.expr.reads())
    }
}

#[derive(Clone, Debug)]
pub struct Condition {
    pub expr: Expr,
    /// The branch or the label that it comes from. Each `if` that tests it has this original.
    pub original: Original,
}

pub enum Tree {
    Case(VarId),
    Test(Condition, Box<[Tree; 2]>),
}

pub struct Plan {
    /// The program's variables, and after them the new ones.
    pub vars: PrimaryMap<VarId, Var>,
    pub dependents: BTreeMap<VarId, Dependent>,
    /// For an `if`, the flags that record its guard.
    pub flags: FxHashMap<StmtId, Vec<VarId>>,
    /// The labels of guards, as far as they are known.
    pub guards: FxHashMap<StmtId, Label>,
    /// The statements on illegal flows. It is worth asking whether the branches around them run.
    pub suspects: FxHashSet<Original>,
}

impl Plan {
    pub fn new(program: &tree::Program) -> Plan {
        Plan {
            vars: program.vars.clone(),
            dependents: BTreeMap::new(),
            flags: FxHashMap::default(),
            guards: FxHashMap::default(),
            suspects: FxHashSet::default(),
        }
    }

    /// The plan for the conditions that the program's labels give.
    pub fn written(program: &tree::Program) -> Plan {
        let mut plan = Plan::new(program);
        for (id, var) in &program.vars {
            let Some(label @ Annotation::Case(..)) = &var.label else { continue };
            let mut cases = Vec::new();
            let mut conditions = Vec::new();
            let tree = plan.written_tree(id, label, &mut conditions, &mut cases);
            let bounds = label.cases().into_iter().chain(program.promised());
            let reveals =
                Label::from_bits(bounds.fold(u64::MAX, |meet, bound| meet & bound.bits()));
            plan.dependents
                .insert(id, Dependent { tree, conditions, cases, is_inferred: false, reveals });
        }
        plan
    }

    fn written_tree(
        &mut self,
        id: VarId,
        label: &Annotation,
        conditions: &mut Vec<Condition>,
        cases: &mut Vec<VarId>,
    ) -> Tree {
        if let Annotation::Case(expr, arms) = label {
            let original = Original::Condition(id, conditions.len() as u32);
            let condition = Condition { expr: expr.clone(), original };
            conditions.push(condition.clone());
            let arms = arms.each_ref().map(|arm| self.written_tree(id, arm, conditions, cases));
            return Tree::Test(condition, Box::new(arms));
        }
        let var = &self.vars[id];
        let origin = if var.is_global() { Origin::GlobalCase } else { Origin::Case };
        let case =
            self.add(Var { origin, original: Some(id), label: Some(label.clone()), ..var.clone() });
        cases.push(case);
        Tree::Case(case)
    }

    /// Gives a floating variable a case for each way that the conditions can go.
    pub fn infer(&mut self, id: VarId, conditions: Vec<Condition>, reveals: Label) {
        let var = &self.vars[id];
        let case = var.scalar_copy(id, var.is_global());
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
            for var in dependent.reads() {
                mentions.entry(var).or_default().insert(id);
            }
        }
        mentions
    }
}

fn inferred_tree(conditions: &[Condition], cases: &[VarId]) -> Tree {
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
            StmtKind::Assign { target, .. } | StmtKind::Within { flag: target, .. } => {
                _ = vars.insert(*target)
            }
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
