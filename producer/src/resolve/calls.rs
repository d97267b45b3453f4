//! Procedures, calls and the built-in functions.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, Walker};
use rustc_hash::FxHashSet;

use super::hir::{self, Annotation, Expr, ExprKind, Origin, Shape, StmtKind, VarId};
use super::{Global, Meaning, Resolver, repeated};
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::source::Span;
use crate::syntax::ast;

impl<'a> Resolver<'a> {
    pub(super) fn procedures(&mut self) {
        self.has_result = self.procs.iter().map(|proc| returns_value(&proc.body)).collect();
        let mut procs: Vec<hir::Proc> =
            (0..self.procs.len()).map(|index| self.procedure(index)).collect();

        let mut graph = DiGraph::<(), Span>::new();
        procs.iter().for_each(|_| _ = graph.add_node(()));
        for (caller, proc) in procs.iter().enumerate() {
            hir::walk(&proc.body, &mut |stmt| {
                if let StmtKind::Call { callee, .. } = stmt.kind {
                    graph.add_edge(NodeIndex::new(caller), NodeIndex::new(callee), stmt.span);
                }
            });
        }
        let mut written = FxHashSet::default();
        for cycle in kosaraju_scc(&graph) {
            self.refuse_recursion(&graph, &cycle);
            cycle.iter().for_each(|proc| self.check_references(&procs, proc.index(), &mut written));
        }

        let Some(main) = self.main() else { return };
        procs[main].body.splice(0..0, std::mem::take(&mut self.prologue));
        let mut places = vec![usize::MAX; procs.len()];
        let reached = DfsPostOrder::new(&graph, NodeIndex::new(main)).iter(&graph);
        reached.enumerate().for_each(|(place, proc)| places[proc.index()] = place);
        let mut placed: Vec<_> =
            places.iter().zip(procs).filter(|(place, _)| **place != usize::MAX).collect();
        placed.sort_by_key(|(place, _)| **place);
        for (_, mut proc) in placed {
            proc.renumber_callees(&places);
            self.program.procs.push(proc);
        }
    }

    fn main(&mut self) -> Option<usize> {
        let Some(&main) = self.proc_names.get("main") else {
            let error =
                Diagnostic::mistake("bad-main", Span::default(), "the program has no `main`");
            self.errors.push(error.help("a run starts at `proc main() { .. }`"));
            return None;
        };
        if self.has_result[main] || !self.procs[main].params.is_empty() {
            let error = Diagnostic::mistake(
                "bad-main",
                self.procs[main].name.span,
                "`main` may have no parameters and no result",
            );
            self.errors.push(error.help("declare an `input` or an `output`"));
        }
        Some(main)
    }

    fn procedure(&mut self, index: usize) -> hir::Proc {
        let (ast::Proc { name, params, body }, has_result) =
            (self.procs[index], self.has_result[index]);
        if let Some(param) = params.get(limits::PARAMS) {
            self.mistake(
                "limit",
                param.name.span,
                format!("a procedure may have at most {} parameters", limits::PARAMS),
            );
        }
        let (params, mut body) = self.scoped(|resolver| {
            (params.iter().map(|param| resolver.param(param)).collect(), resolver.statements(body))
        });
        if has_result {
            body.push(hir::Stmt { kind: StmtKind::Return(None), span: name.span });
            hir::walk_mut(&mut body, &mut |stmt| {
                if let StmtKind::Return(value) = &mut stmt.kind {
                    value.get_or_insert(Expr::int(0, stmt.span));
                }
            });
        }
        hir::Proc { name: name.text.clone(), span: name.span, params, has_result, body }
    }

    fn param(&mut self, ast::Param { name, is_array, label }: &'a ast::Param) -> VarId {
        if let Some(&first) = self.locals.get(name.text.as_str()).and_then(|locals| locals.last()) {
            self.errors.push(repeated(
                &format!("`{}`", name.text),
                name.span,
                self.program[first].span,
            ));
        }
        let shape = if *is_array { Shape::Reference } else { Shape::Scalar };
        let label = label.as_ref().map(|label| Annotation::Fixed(self.fixed_label(label)));
        self.bind(
            name,
            hir::Var {
                name: name.text.clone(),
                span: name.span,
                origin: Origin::Param,
                shape,
                label,
            },
        )
    }

    fn refuse_recursion(&mut self, graph: &DiGraph<(), Span>, cycle: &[NodeIndex]) {
        use petgraph::visit::EdgeRef;
        let members: FxHashSet<_> = cycle.iter().collect();
        let calls = cycle
            .iter()
            .flat_map(|&proc| graph.edges(proc))
            .filter(|call| members.contains(&call.target()));
        let mut calls: Vec<_> =
            calls.map(|call| (*call.weight(), call.source(), call.target())).collect();
        calls.sort();
        let name = |proc: NodeIndex| &self.procs[proc.index()].name.text;
        let Some(&(span, caller, _)) = calls.first() else { return };
        let error =
            Diagnostic::mistake("recursion", span, format!("`{}` can call itself", name(caller)));
        let others = calls[1..].iter().take(8);
        let error = others.fold(error, |error, &(span, from, to)| {
            error.also(span, format!("`{}` calls `{}`", name(from), name(to)))
        });
        self.errors
            .push(error.note("a run's memory must be known before it starts").help("use a loop"));
    }

    /// Refuses a read-only array as an argument that the callee writes. Callees come first, and
    /// `written` gathers the arrays that are stored to.
    fn check_references(
        &mut self,
        procs: &[hir::Proc],
        index: usize,
        written: &mut FxHashSet<VarId>,
    ) {
        hir::walk(&procs[index].body, &mut |stmt| match &stmt.kind {
            StmtKind::Store { array, .. } => drop(written.insert(*array)),
            StmtKind::Call { callee, args, .. } => {
                for (param, arg) in procs[*callee].params.iter().zip(args) {
                    let (ExprKind::Var(array), true) = (&arg.kind, written.contains(param)) else {
                        continue;
                    };
                    written.insert(*array);
                    if self.program[*array].is_read_only() {
                        let message = format!(
                            "`{}` is read-only, and `{}` writes to it",
                            self.program[*array].name, procs[*callee].name
                        );
                        let error = Diagnostic::mistake("read-only", arg.span, message)
                            .also(self.program[*param].span, "written through this parameter");
                        self.errors.push(error.help("copy it into a `var` first"));
                    }
                }
            }
            _ => {}
        });
    }

    pub(super) fn call(
        &mut self,
        name: &'a ast::Name,
        args: &'a [ast::Expr],
        span: Span,
        wants_value: bool,
    ) -> Option<ExprKind> {
        if let Some(&callee) = self.proc_names.get(name.text.as_str()) {
            return self.call_procedure(callee, args, span, wants_value);
        }
        match (name.text.as_str(), args) {
            ("len", [array]) => {
                let array = self.array_argument(array)?;
                Some(
                    self.program[array]
                        .shape
                        .length()
                        .map_or(ExprKind::Len(array), |len| ExprKind::Int(len.into())),
                )
            }
            ("select", [condition, then, otherwise]) => {
                Some(ExprKind::Select(Box::new(self.operands([condition, then, otherwise]))))
            }
            ("release", [gate, value]) => {
                let (gate, value, target) =
                    (self.gate(gate), self.expression(value), self.temporary(span));
                self.emit(StmtKind::Release { target, gate: gate?, value }, span);
                Some(ExprKind::Var(target))
            }
            ("len", _) => self.wrong_count(&name.text, 1, args.len(), span),
            ("select", _) => self.wrong_count(&name.text, 3, args.len(), span),
            ("release", _) => self.wrong_count(&name.text, 2, args.len(), span),
            (text, _) => {
                let error = Diagnostic::mistake(
                    "unknown-name",
                    name.span,
                    format!("there is no procedure `{text}`"),
                );
                let known = self.proc_names.keys().copied().chain(["len", "select", "release"]);
                self.errors.push(if self.is_flooded() {
                    error
                } else {
                    error.suggest(text, known)
                });
                None
            }
        }
    }

    fn call_procedure(
        &mut self,
        callee: usize,
        args: &'a [ast::Expr],
        span: Span,
        wants_value: bool,
    ) -> Option<ExprKind> {
        let ast::Proc { name, params, .. } = self.procs[callee];
        if params.len() != args.len() {
            return self.wrong_count(&name.text, params.len(), args.len(), span);
        }
        // Outside procedures nothing is known of results, and no call is allowed anyway.
        if wants_value && self.has_result.get(callee) == Some(&false) {
            let error =
                Diagnostic::mistake("no-result", span, format!("`{}` returns no value", name.text));
            self.errors.push(error.also(name.span, "no `return` in it has one"));
        }
        let operand = |(param, arg): (&ast::Param, &'a ast::Expr)| match param.is_array {
            true => (
                Vec::new(),
                self.array_argument(arg)
                    .map_or(Expr::int(0, arg.span), |array| Expr::var(array, arg.span)),
            ),
            false => self.operand(arg),
        };
        let mut operands: Vec<_> = params.iter().zip(args).map(operand).collect();
        self.sequence(&mut operands);
        let target = wants_value.then(|| self.temporary(span));
        self.emit(
            StmtKind::Call {
                target,
                callee,
                args: operands.into_iter().map(|(_, arg)| arg).collect(),
            },
            span,
        );
        target.map(ExprKind::Var)
    }

    fn wrong_count(
        &mut self,
        name: &str,
        wanted: usize,
        found: usize,
        span: Span,
    ) -> Option<ExprKind> {
        let plural = if wanted == 1 { "" } else { "s" };
        self.mistake(
            "argument-count",
            span,
            format!("`{name}` takes {wanted} argument{plural}, and is given {found}"),
        );
        None
    }

    fn array_argument(&mut self, arg: &ast::Expr) -> Option<VarId> {
        let ast::ExprKind::Name(name) = &arg.kind else {
            self.mistake("wrong-kind", arg.span, "the name of an array is needed here");
            return None;
        };
        self.array(name, arg.span)
    }

    /// A local never hides a gate, since only a gate can stand here.
    fn gate(&mut self, arg: &ast::Expr) -> Option<usize> {
        let name = if let ast::ExprKind::Name(name) = &arg.kind { name.as_str() } else { "" };
        if let Some(Meaning::Gate(gate)) = self.global(name, arg.span) {
            return Some(gate);
        }
        let gates = self
            .globals
            .iter()
            .filter(|(_, global)| matches!(global, Global::Resolved(Meaning::Gate(_))));
        let error = Diagnostic::mistake("unknown-name", arg.span, "this is not the name of a gate");
        self.errors.push(match self.program.gates.is_empty() {
            true => error.help("declare one: `gate verdict: secret -> public, bits 1;`"),
            false if self.is_flooded() => error,
            false => error.suggest(name, gates.map(|(name, _)| *name)),
        });
        None
    }
}

fn returns_value(block: &[ast::Stmt]) -> bool {
    block.iter().any(|stmt| match &stmt.kind {
        ast::StmtKind::Return(value) => value.is_some(),
        ast::StmtKind::If { then, otherwise, .. } => {
            returns_value(then) || returns_value(otherwise)
        }
        ast::StmtKind::While { body, .. } | ast::StmtKind::For { body, .. } => returns_value(body),
        _ => false,
    })
}
