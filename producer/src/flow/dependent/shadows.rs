//! Li and Zhang's active sets, for the variables of conditions.
//!
//! After `[[x = e]]` a label goes on naming the old copy of `x`. So where `x` is ever bracketed, a
//! label that mentions it is given a shadow of `x` to mention instead. The shadow follows plain
//! assignments for as long as that copy is the active one.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::source::Span;
use crate::ir::tree::{self, Annotation, Assignment, Block, Expr, ProcId, Stmt, StmtKind, VarId};

/// A variable, and a shadow of it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Pair {
    var: VarId,
    shadow: VarId,
}

/// The shadows that still follow their variables.
type Following = BTreeSet<Pair>;

/// For each variable that code assigns, whether it ever does so in brackets.
type Assigned = BTreeMap<VarId, bool>;

pub fn add_shadows(program: &mut tree::Program) {
    let shadows = declare(program, &program.bracketed());
    if shadows.is_empty() {
        return;
    }
    let main = program.main();
    let mut procs = std::mem::take(&mut program.procs);
    let mut pass =
        Pass { program, shadows, assigned: PrimaryMap::new(), entries: SecondaryMap::new() };
    for proc in procs.values() {
        let mut assigned = pass.assigned_in(&proc.body);
        assigned.retain(|&var, _| pass.program[var].is_global());
        pass.assigned.push(assigned);
    }
    let of_globals =
        pass.shadows.iter().filter(|(dependent, _)| pass.program[**dependent].is_global());
    let at_start: Following = of_globals.flat_map(|(_, pairs)| pairs).copied().collect();

    pass.entries[main] = Some(at_start.clone());
    for (id, proc) in procs.iter_mut().rev() {
        let mut following = pass.entries[id].take().expect("its callers have been walked");
        pass.block(&mut proc.body, &mut following);
    }
    let span = procs[main].span;
    procs[main]
        .body
        .splice(0..0, at_start.into_iter().map(|pair| copy(pair, Assignment::Plain, span)));
    program.procs = procs;
}

/// Makes the shadows and renames the conditions. Gives the pairs of each dependent variable.
fn declare(
    program: &mut tree::Program,
    bracketed: &FxHashSet<VarId>,
) -> FxHashMap<VarId, Following> {
    let mut shadows = FxHashMap::default();
    for id in program.vars.keys() {
        let Some(mut label) = program[id].label.clone() else { continue };
        let is_global = program[id].is_global();
        let mut made = BTreeMap::new();
        rename(&mut label, &mut |var| {
            if !bracketed.contains(&var) {
                return var;
            }
            *made
                .entry(var)
                .or_insert_with(|| program.add(program[var].scalar_copy(var, is_global)))
        });
        if !made.is_empty() {
            program[id].label = Some(label);
            shadows
                .insert(id, made.into_iter().map(|(var, shadow)| Pair { var, shadow }).collect());
        }
    }
    shadows
}

fn rename(label: &mut Annotation, new_name: &mut impl FnMut(VarId) -> VarId) {
    if let Annotation::Case(condition, arms) = label {
        *condition = condition.map(new_name);
        for arm in arms.iter_mut() {
            rename(arm, new_name);
        }
    }
}

fn copy(Pair { var, shadow }: Pair, how: Assignment, span: Span) -> Stmt {
    Stmt::assign(shadow, Expr::var(var, span), how, span)
}

struct Pass<'p> {
    program: &'p tree::Program,
    shadows: FxHashMap<VarId, Following>,
    /// The globals that each procedure assigns.
    assigned: PrimaryMap<ProcId, Assigned>,
    /// The global shadows that follow at every call of each procedure.
    entries: SecondaryMap<ProcId, Option<Following>>,
}

impl Pass<'_> {
    fn assigned_in(&self, block: &[Stmt]) -> Assigned {
        let mut assigned = Assigned::new();
        let mut add = |var, is_bracketed| *assigned.entry(var).or_default() |= is_bracketed;
        tree::walk(block, &mut |stmt| match stmt.kind {
            StmtKind::Assign { target, how, .. } => add(target, how == Assignment::Bracketed),
            StmtKind::Call { callee, .. } => {
                for (&var, &is_bracketed) in &self.assigned[callee] {
                    add(var, is_bracketed);
                }
            }
            _ => {}
        });
        assigned
    }

    fn block(&mut self, block: &mut Block, following: &mut Following) {
        for mut stmt in std::mem::take(block) {
            let span = stmt.span;
            if let StmtKind::Assign { target, how: Assignment::Declaration, .. }
            | StmtKind::Clear(target) = stmt.kind
                && !self.program[target].is_global()
                && let Some(pairs) = self.shadows.get(&target)
            {
                block.extend(pairs.iter().map(|&pair| copy(pair, Assignment::Declaration, span)));
                following.extend(pairs);
            }
            let updated = self.statement(&mut stmt, following);
            block.push(stmt);
            block.extend(updated.into_iter().map(|pair| copy(pair, Assignment::Plain, span)));
        }
    }

    /// Gives the shadows that must be brought up to date after it.
    fn statement(&mut self, stmt: &mut Stmt, following: &mut Following) -> Following {
        if let StmtKind::If { then, otherwise, .. } = &mut stmt.kind {
            let mut other = following.clone();
            self.block(then, following);
            self.block(otherwise, &mut other);
            following.retain(|pair| other.contains(pair));
            return Following::new();
        }
        let is_global = |pair: &Pair| self.program[pair.shadow].is_global();
        if let StmtKind::Call { callee, .. } = stmt.kind {
            let entry = self.entries[callee]
                .get_or_insert_with(|| following.iter().copied().filter(is_global).collect());
            entry.retain(|pair| following.contains(pair));
        }
        let assigned = self.assigned_in(std::slice::from_ref(stmt));
        following.retain(|pair| assigned.get(&pair.var) != Some(&true));
        let changed = following.iter().copied().filter(|pair| assigned.contains_key(&pair.var));
        match &mut stmt.kind {
            StmtKind::Loop { .. } | StmtKind::Block(_) | StmtKind::Within { .. } => {
                for inner in stmt.blocks_mut() {
                    self.block(inner, &mut following.clone());
                }
                Following::new()
            }
            // The callee sees to the global shadows itself.
            StmtKind::Call { .. } => changed.filter(|pair| !is_global(pair)).collect(),
            _ => changed.collect(),
        }
    }
}
