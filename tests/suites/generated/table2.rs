//! Table 2 of Hunt and Sands, rule for rule, with a fixpoint inside each fixpoint.

use std::collections::BTreeMap;

use stanchc::front::syntax::ast::{Expr, ExprKind, Item, Stmt, StmtKind};

/// Γ. A type is a set, in bits. A variable that is left out has the bottom.
pub type Env = BTreeMap<String, u64>;

pub struct Lattice {
    pub bottom: u64,
    pub join: fn(u64, u64) -> u64,
}

impl Lattice {
    /// The Γ′ with ⊥ ⊢ Γ {main} Γ′.
    pub fn program(&self, items: &[Item], first: &Env) -> Env {
        let main = items.iter().find_map(|item| match item {
            Item::Proc(main) => Some(&main.body),
            _ => None,
        });
        self.sequence(self.bottom, first.clone(), main.unwrap())
    }

    pub fn of(&self, env: &Env, name: &str) -> u64 {
        env.get(name).copied().unwrap_or(self.bottom)
    }

    /// Γ ⊢ E : t
    fn expression(&self, env: &Env, expr: &Expr) -> u64 {
        match &expr.kind {
            ExprKind::Int(_) => self.bottom,
            ExprKind::Name(name) => self.of(env, name),
            ExprKind::Unary(_, a) => self.expression(env, a),
            ExprKind::Binary(_, a, b) => {
                (self.join)(self.expression(env, a), self.expression(env, b))
            }
            other => panic!("outside the fragment: {other:?}"),
        }
    }

    /// Skip and Seq.
    fn sequence(&self, p: u64, env: Env, block: &[Stmt]) -> Env {
        block.iter().fold(env, |env, stmt| self.command(p, env, stmt))
    }

    /// p ⊢ Γ {C} Γ′
    fn command(&self, p: u64, mut env: Env, stmt: &Stmt) -> Env {
        let under = |env: &Env, expr| (self.join)(p, self.expression(env, expr));
        match &stmt.kind {
            StmtKind::Assign { name, index: None, op: None, value } => {
                env.insert(name.text.clone(), under(&env, value));
                env
            }
            StmtKind::If { guard, then, otherwise } => {
                let arm = |arm| self.sequence(under(&env, guard), env.clone(), arm);
                self.joined(&arm(then), &arm(otherwise))
            }
            StmtKind::While { guard, body } => {
                let mut current = self.joined(&env, &env);
                loop {
                    let after = self.sequence(under(&current, guard), current.clone(), body);
                    let next = self.joined(&after, &env);
                    if next == current {
                        return current;
                    }
                    current = next;
                }
            }
            other => panic!("outside the fragment: {other:?}"),
        }
    }

    fn joined(&self, a: &Env, b: &Env) -> Env {
        let entry = |name: &String| (name.clone(), (self.join)(self.of(a, name), self.of(b, name)));
        a.keys().chain(b.keys()).map(entry).filter(|&(_, t)| t != self.bottom).collect()
    }
}
