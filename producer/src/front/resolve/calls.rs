//! Procedures and calls.

use cranelift_entity::{EntityRef, PrimaryMap};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use rustc_hash::FxHashSet;

use super::references::Needs;
use super::{Resolver, repeated};
use crate::front::syntax::ast;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{self, Annotation, Expr, ExprKind, Origin, ProcId, Shape, StmtKind, VarId};

impl<'a> Resolver<'a> {
    pub(super) fn procedures(&mut self) -> Needs {
        // Only a library knows whether its function has a result.
        let has_result = |&(unit, proc): &(usize, &ast::Proc)| {
            proc.result.is_some() || self.units[unit].library.is_some() || returns_value(&proc.body)
        };
        self.has_result = self.procs.values().map(has_result).collect();
        let procs: PrimaryMap<ProcId, tree::Proc> =
            self.procs.keys().map(|index| self.procedure(index)).collect();

        let mut graph = DiGraph::<(), Span>::new();
        procs.iter().for_each(|_| _ = graph.add_node(()));
        for (caller, proc) in &procs {
            tree::walk(&proc.body, &mut |stmt| {
                if let StmtKind::Call { callee, .. } = stmt.kind {
                    graph.add_edge(
                        NodeIndex::new(caller.index()),
                        NodeIndex::new(callee.index()),
                        stmt.span,
                    );
                }
            });
        }
        let mut needs = Needs::default();
        for cycle in kosaraju_scc(&graph) {
            self.refuse_recursion(&graph, &cycle);
            cycle.iter().for_each(|proc| {
                self.check_references(&procs, ProcId::new(proc.index()), &mut needs)
            });
        }

        self.program.procs = procs;

        for &test in &self.tests {
            self.program.procs[test].body.splice(0..0, self.prologue.clone());
        }
        needs
    }

    /// Finds `main`, and starts it with the globals' first values.
    pub(super) fn main(&mut self) -> Option<ProcId> {
        let Some(&main) = self.proc_names[0].get("main") else {
            let error =
                Diagnostic::mistake("bad-main", Span::default(), "the program has no `main`");
            self.errors.push(error.help("a run starts at `proc main() { .. }`"));
            return None;
        };
        if self.has_result[main] || !self.procs[main].1.params.is_empty() {
            let error = Diagnostic::mistake(
                "bad-main",
                self.procs[main].1.name.span,
                "`main` may have no parameters and no result",
            );
            self.errors.push(error.help("declare an `input` or an `output`"));
        }
        self.program.procs[main].body.splice(0..0, std::mem::take(&mut self.prologue));
        Some(main)
    }

    fn procedure(&mut self, index: ProcId) -> tree::Proc {
        let ((unit, ast::Proc { name, params, result, body }), has_result) =
            (self.procs[index], self.has_result[index]);
        (self.unit, self.result, self.is_test) =
            (unit, *result, self.tests.binary_search(&index).is_ok());
        self.block_end = body.last().map_or(0, |last| last.span.end);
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
            body.push(tree::Stmt::new(StmtKind::Return(None), name.span));
            tree::walk_mut(&mut body, &mut |stmt| {
                if let StmtKind::Return(value) = &mut stmt.kind {
                    value.get_or_insert(Expr::int(0, stmt.span));
                }
            });
        }
        tree::Proc { name: self.full_name(name), span: name.span, params, has_result, body }
    }

    fn param(&mut self, ast::Param { name, is_array, element, label }: &'a ast::Param) -> VarId {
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
            tree::Var { shape, element: *element, label, ..self.declared(name, Origin::Param) },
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
        let name = |proc: NodeIndex| &self.procs[ProcId::new(proc.index())].1.name.text;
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

    pub(super) fn call(
        &mut self,
        name: &'a ast::Name,
        args: &'a [ast::Expr],
        span: Span,
        wants_value: bool,
    ) -> Option<ExprKind> {
        let (unit, member) = self.qualified(&name.text, name.span)?;
        match self.proc_names[unit].get(member) {
            Some(&callee) => {
                let declared = self.procs[callee].1.name.span;
                self.uses.push((name.span, declared));
                self.used.insert(declared);
                self.call_procedure(callee, args, span, wants_value)
            }
            None => self.built_in(name, (unit, member), args, span, wants_value),
        }
    }

    fn call_procedure(
        &mut self,
        callee: ProcId,
        args: &'a [ast::Expr],
        span: Span,
        wants_value: bool,
    ) -> Option<ExprKind> {
        let (_, ast::Proc { name, params, .. }) = self.procs[callee];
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
            false => {
                let (effects, value) = self.operand(arg);
                (effects, self.stored(value, param.element))
            }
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

    pub(super) fn wrong_count(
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

    pub(super) fn array_argument(&mut self, arg: &ast::Expr) -> Option<VarId> {
        if let ast::ExprKind::Text(bytes) = &arg.kind {
            return Some(self.text(bytes, arg.span));
        }
        let ast::ExprKind::Name(name) = &arg.kind else {
            self.mistake("wrong-kind", arg.span, "the name of an array is needed here");
            return None;
        };
        self.array(name, arg.span)
    }
}

fn returns_value(block: &[ast::Stmt]) -> bool {
    block.iter().any(|stmt| match &stmt.kind {
        ast::StmtKind::Return(value) => value.is_some(),
        ast::StmtKind::If { then, otherwise, .. } => {
            returns_value(then) || returns_value(otherwise)
        }
        ast::StmtKind::While { body, .. } | ast::StmtKind::For { body, .. } => returns_value(body),
        ast::StmtKind::Block(body) | ast::StmtKind::Oblivious(body) => returns_value(body),
        ast::StmtKind::Named(_, inner) => returns_value(std::slice::from_ref(inner)),
        _ => false,
    })
}
