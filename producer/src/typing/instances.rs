//! Hunt and Sands' translation to fixed labels: a copy of each variable for each label that it takes,
//! and of each procedure for each way in which it is called.
//!
//! Their Table 4 moves values between copies where paths meet. After an exit under a secret such a
//! move would itself be an illegal flow, so here each assignment at once writes every copy from
//! which its value may be read.

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::Label;

use super::graph::{Formal, Graph, Neighbours, Node};
use super::template;
use crate::core::{self, Expr, StmtKind};
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::resolve::hir::{self, ExprKind, Origin, Shape};
use crate::source::Span;

/// Translates a program whose demands all hold. `formals` are the labels of `main`'s. The caller
/// fills in the levels, the gates and `timing`.
pub fn translate(
    program: &hir::Program,
    graphs: &[Graph],
    formals: Vec<Label>,
) -> Result<core::Program, Diagnostic> {
    let mut translation = Translation {
        program,
        graphs,
        core: core::Program::default(),
        instances: FxHashMap::default(),
        shared: FxHashMap::default(),
        started: 0,
        size: 0,
    };
    translation.instance(Call { proc: graphs.len() - 1, formals, arrays: Vec::new() })?;
    Ok(translation.core)
}

/// All that a copy of a procedure depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Call {
    proc: usize,
    formals: Vec<Label>,
    arrays: Vec<core::VarId>,
}

type Copies = FxHashMap<(hir::VarId, Label), core::VarId>;

struct Translation<'p> {
    program: &'p hir::Program,
    graphs: &'p [Graph],
    core: core::Program,
    instances: FxHashMap<Call, u32>,
    /// The copies that are not one procedure's own.
    shared: Copies,
    started: usize,
    size: usize,
}

/// One copy of a procedure, being made.
struct Instance<'t, 'p> {
    translation: &'t mut Translation<'p>,
    graph: &'p Graph,
    labels: Vec<Label>,
    /// For each version, the labels other than its own under which its value may be read.
    wanted: FxHashMap<Node, Vec<Label>>,
    locals: Copies,
    references: FxHashMap<Node, core::VarId>,
    /// The copy that each call site calls.
    callees: Vec<u32>,
}

impl<'p> Translation<'p> {
    fn instance(&mut self, call: Call) -> Result<u32, Diagnostic> {
        if let Some(&index) = self.instances.get(&call) {
            return Ok(index);
        }
        let (proc, graph) = (&self.program.procs[call.proc], &self.graphs[call.proc]);
        self.count(proc, graph)?;
        let is_array = |param: &hir::VarId| self.program[*param].shape == Shape::Reference;
        let (arrays, scalars): (Vec<_>, Vec<_>) =
            proc.params.iter().zip(&graph.params).partition(|(param, _)| is_array(param));
        let labels = graph.solve(&call.formals);
        let mut instance = Instance {
            graph,
            wanted: wanted(graph, &labels),
            labels,
            locals: Copies::default(),
            references: arrays
                .into_iter()
                .map(|(_, &version)| version)
                .zip(call.arrays.iter().copied())
                .collect(),
            callees: Vec::new(),
            translation: self,
        };
        for site in &graph.calls {
            let formals = site.actuals.iter().map(|&actual| instance.label(actual)).collect();
            let arrays = site.arrays.iter().map(|&array| instance.own(array)).collect();
            let callee =
                instance.translation.instance(Call { proc: site.callee, formals, arrays })?;
            instance.callees.push(callee);
        }
        let params: Vec<Node> = scalars.into_iter().map(|(_, &version)| version).collect();
        let procedure = instance.procedure(proc, &params);
        self.core.procedures.push(procedure);
        self.instances.insert(call, self.core.procedures.len() as u32 - 1);
        Ok(self.core.procedures.len() as u32 - 1)
    }

    fn count(&mut self, proc: &hir::Proc, graph: &Graph) -> Result<(), Diagnostic> {
        self.started += 1;
        self.size += graph.nodes.len();
        let message = if self.started > limits::INSTANCES {
            format!("the program needs more than {} copies of procedures", limits::INSTANCES)
        } else if self.size > limits::STATEMENTS {
            format!(
                "with a copy of each procedure for each use, the program has more than {} parts",
                limits::STATEMENTS
            )
        } else {
            return Ok(());
        };
        let error =
            Diagnostic::mistake("limit", proc.span, message).label("reached while copying this");
        Err(error.note("a procedure is copied for each context, labels and array arguments that it is called with"))
    }
}

/// Follows each version that is read back through the merges, to the assignments that supply it.
fn wanted(graph: &Graph, labels: &[Label]) -> FxHashMap<Node, Vec<Label>> {
    let mut wanted: FxHashMap<Node, Vec<Label>> = FxHashMap::default();
    if graph.merges.is_empty() {
        return wanted;
    }
    let merged_from =
        Neighbours::new(labels.len(), graph.merges.iter().map(|&(from, to)| (to, from)));
    let used = (0..labels.len() as Node).filter(|&node| graph[node].is_used);
    let mut pending: Vec<(Node, Label)> = used.map(|node| (node, labels[node as usize])).collect();
    let mut seen: FxHashSet<(Node, Label)> = pending.iter().copied().collect();
    while let Some((version, label)) = pending.pop() {
        wanted.entry(version).or_default().push(label);
        pending.extend(
            merged_from
                .of(version)
                .iter()
                .map(|&from| (from, label))
                .filter(|&pair| seen.insert(pair)),
        );
    }
    wanted
}

impl Instance<'_, '_> {
    fn procedure(mut self, proc: &hir::Proc, params: &[Node]) -> core::Procedure {
        let (graph, program) = (self.graph, self.translation.program);
        let mut body = Vec::new();
        let is_main = std::ptr::eq(proc, &program.procs[program.procs.len() - 1]);
        let mut given = params.to_vec();
        if is_main {
            for ((var, kind), &(first, last)) in program.ports().into_iter().zip(&graph.ports) {
                let (input, output) = (
                    kind.is_input().then(|| self.own(first)),
                    kind.is_output().then(|| self.own(last)),
                );
                self.translation.core.ports.push(core::Port {
                    name: program[var].name.clone(),
                    input,
                    output,
                });
                // Every other global is zero in all its copies.
                given.extend(input.map(|_| first));
            }
        } else {
            given.extend(
                graph
                    .formals
                    .iter()
                    .filter(|(formal, _)| matches!(formal, Formal::Global(_)))
                    .map(|&(_, node)| node),
            );
        }
        given.into_iter().for_each(|version| self.spread(version, proc.span, &mut body));
        body.extend(self.block(&graph.body));
        core::Procedure {
            name: proc.name.clone(),
            context: self.label(graph.formals[0].1),
            params: params.iter().map(|&param| self.own(param)).collect(),
            result: proc.has_result.then(|| self.label(graph.effects[0].node)),
            body,
        }
    }

    fn label(&self, node: Node) -> Label {
        self.labels[node as usize]
    }

    /// The copy from which a version is read.
    fn own(&mut self, version: Node) -> core::VarId {
        self.references
            .get(&version)
            .copied()
            .unwrap_or_else(|| self.copy(version, self.label(version)))
    }

    fn copy(&mut self, version: Node, label: Label) -> core::VarId {
        let id = self.graph.var(version).expect("only versions of variables have copies");
        let Translation { program, core, shared, .. } = &mut *self.translation;
        let var = &program[id];
        let is_local = var.shape == Shape::Scalar && !var.is_global() && var.origin != Origin::Case;
        *if is_local { &mut self.locals } else { shared }.entry((id, label)).or_insert_with(|| {
            let shape = match &var.shape {
                Shape::Array(len) => core::Shape::Array(*len),
                Shape::Table(values) => core::Shape::Table(values.clone()),
                Shape::Scalar | Shape::Reference => core::Shape::Scalar,
            };
            let name = if var.name.is_empty() { "t" } else { &var.name }.to_owned();
            core.variables.push(core::Variable { name, label, shape, is_local });
            core::VarId(core.variables.len() as u32 - 1)
        })
    }

    /// Moves a version from its own copy to the others that want it.
    fn spread(&mut self, version: Node, span: Span, out: &mut core::Block) {
        for label in self.wanted.get(&version).cloned().unwrap_or_default() {
            if label != self.label(version) {
                let kind =
                    StmtKind::Assign(self.copy(version, label), Expr::Var(self.own(version)));
                out.push(core::Stmt { kind, span });
            }
        }
    }

    fn block(&mut self, block: &template::Block) -> core::Block {
        let mut out = Vec::with_capacity(block.len());
        for (stmt, span) in block {
            let (kind, written) = self.statement(stmt);
            out.push(core::Stmt { kind, span: *span });
            written.into_iter().for_each(|version| self.spread(version, *span, &mut out));
        }
        out
    }

    /// A statement, and the versions that it leaves in their own copies only.
    fn statement(&mut self, stmt: &template::Stmt) -> (StmtKind, Vec<Node>) {
        use template::Stmt;
        let kind = match stmt {
            Stmt::Assign(version, value) => match self.wanted.get(version).map(Vec::as_slice) {
                Some(&[only]) => StmtKind::Assign(self.copy(*version, only), self.expr(value)),
                None => StmtKind::Assign(self.own(*version), self.expr(value)),
                Some(_) => {
                    return (
                        StmtKind::Assign(self.own(*version), self.expr(value)),
                        vec![*version],
                    );
                }
            },
            Stmt::Store { array, index, value } => StmtKind::Store {
                array: self.own(*array),
                index: self.expr(index),
                value: self.expr(value),
            },
            Stmt::Clear(array) => StmtKind::Clear(self.own(*array)),
            Stmt::Call { site, target, args, written } => {
                let args = args.iter().map(|arg| self.expr(arg)).collect();
                let call = StmtKind::Call {
                    target: target.map(|target| self.own(target)),
                    callee: self.callees[*site],
                    args,
                };
                return (call, written.iter().chain(target).copied().collect());
            }
            Stmt::Release { target, gate, value } => {
                let release = StmtKind::Release {
                    target: self.own(*target),
                    gate: *gate as u32,
                    value: self.expr(value),
                };
                return (release, vec![*target]);
            }
            Stmt::If { guard, then, otherwise } => StmtKind::If {
                guard: self.expr(guard),
                then: self.block(then),
                otherwise: self.block(otherwise),
            },
            Stmt::Loop { body, step } => {
                StmtKind::Loop { body: self.block(body), step: self.block(step) }
            }
            Stmt::Break => StmtKind::Break,
            Stmt::Continue => StmtKind::Continue,
            Stmt::Return(value) => StmtKind::Return(value.as_ref().map(|value| self.expr(value))),
        };
        (kind, Vec::new())
    }

    fn expr(&mut self, expr: &hir::Expr) -> Expr {
        match &expr.kind {
            ExprKind::Int(value) => Expr::Int(*value),
            ExprKind::Var(version) => Expr::Var(self.own(version.0)),
            ExprKind::Index(array, index) => {
                Expr::Index(self.own(array.0), Box::new(self.expr(index)))
            }
            ExprKind::Len(array) => {
                let array = self.own(array.0);
                Expr::Int(match &self.translation.core[array].shape {
                    core::Shape::Array(len) => (*len).into(),
                    core::Shape::Table(values) => values.len() as i64,
                    core::Shape::Scalar => 1,
                })
            }
            ExprKind::Unary(op, operand) => Expr::Unary(*op, Box::new(self.expr(operand))),
            ExprKind::Binary(op, pair) => Expr::Binary(*op, self.exprs(pair)),
            ExprKind::And(pair) => Expr::And(self.exprs(pair)),
            ExprKind::Or(pair) => Expr::Or(self.exprs(pair)),
            ExprKind::Select(triple) => Expr::Select(self.exprs(triple)),
        }
    }

    fn exprs<const N: usize>(&mut self, exprs: &[hir::Expr; N]) -> Box<[Expr; N]> {
        Box::new(exprs.each_ref().map(|expr| self.expr(expr)))
    }
}
