//! The declarations outside procedures.

use std::mem::take;

use rustc_hash::FxHashMap;
use stanch::host::{Order, OrderError};
use stanch_certificate::limits::{GATE_BITS, GATE_TIMES, LEVELS, PORTS};

use super::hir::{self, Annotation, Assignment, Origin, Shape, StmtKind};
use super::{Global, Meaning, Resolver, repeated};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{self, Item};

impl<'a> Resolver<'a> {
    /// Resolves every item but the procedures. Assembly needs no more.
    pub fn declare(items: &'a [Item]) -> Resolver<'a> {
        let mut resolver = Resolver {
            program: hir::Program::default(),
            errors: Vec::new(),
            globals: FxHashMap::default(),
            procs: Vec::new(),
            proc_names: FxHashMap::default(),
            has_result: Vec::new(),
            prologue: Vec::new(),
            locals: FxHashMap::default(),
            scope: Vec::new(),
            block: Vec::new(),
            loops: 0,
            depth: 0,
        };
        resolver.levels(items);
        resolver.index(items);
        for item in items {
            if let Some(name) = name_of(item) {
                resolver.global(&name.text, name.span);
            } else if let Item::Timing { label, span } = item {
                let label = resolver.fixed_label(label);
                if let Some((_, first)) = resolver.program.timing.replace((label, *span)) {
                    resolver.errors.push(repeated("`timing`", *span, first));
                }
            }
        }
        let mut interface =
            items.iter().filter(|item| matches!(item, Item::Port { .. } | Item::Gate { .. }));
        if let Some(name) = interface.nth(PORTS as usize).and_then(name_of) {
            resolver.mistake(
                "limit",
                name.span,
                format!("there are more than {PORTS} ports and gates"),
            );
        }
        resolver
    }

    fn levels(&mut self, items: &'a [Item]) {
        let mut declared = items.iter().filter_map(|item| match item {
            Item::Levels { chains, span } => Some((chains, *span)),
            _ => None,
        });
        let Some((chains, first)) = declared.next() else { return };
        let again = |(_, span)| {
            repeated("`levels`", span, first).help("list all the chains in one, between commas")
        };
        self.errors.extend(declared.map(again));

        let names: Vec<Vec<&str>> =
            chains.iter().map(|chain| chain.iter().map(|name| &*name.text).collect()).collect();
        self.program.chains =
            names.iter().map(|chain| chain.iter().map(|&name| name.to_owned()).collect()).collect();
        self.program.order = Order::new(&names).unwrap_or_else(|error| {
            match error {
                OrderError::Cycle { chain, place } => {
                    let [lower, upper] = [&chains[chain][place - 1], &chains[chain][place]];
                    let message = format!(
                        "`{}` can't be above `{}`: it is already at or below it",
                        upper.text, lower.text
                    );
                    self.mistake("level-cycle", lower.span.to(upper.span), message);
                }
                OrderError::TooMany { chain, place } => {
                    self.mistake(
                        "limit",
                        chains[chain][place].span,
                        format!("there are more than {LEVELS} levels"),
                    );
                }
            }
            // The names alone, so that their uses raise no more errors.
            let apart: Vec<Vec<&str>> = names.concat().into_iter().map(|name| vec![name]).collect();
            Order::new(&apart)
                .or_else(|_| Order::new(&apart[..LEVELS as usize]))
                .unwrap_or_default()
        });
    }

    fn index(&mut self, items: &'a [Item]) {
        for item in items {
            if let Item::Proc(proc) = item {
                let index = *self.proc_names.entry(&proc.name.text).or_insert(self.procs.len());
                if let Some(first) = self.procs.get(index) {
                    self.errors.push(repeated(
                        &format!("`{}`", proc.name.text),
                        proc.name.span,
                        first.name.span,
                    ));
                }
                self.procs.push(proc);
            } else if let Some(name) = name_of(item)
                && let Global::Waiting(first) =
                    *self.globals.entry(&name.text).or_insert(Global::Waiting(item))
                && let Some(first) = name_of(first).filter(|first| first.span != name.span)
            {
                self.errors.push(repeated(&format!("`{}`", name.text), name.span, first.span));
            }
        }
    }

    pub(super) fn global(&mut self, name: &str, span: Span) -> Option<Meaning> {
        let (&name, &global) = self.globals.get_key_value(name)?;
        match global {
            Global::Resolved(meaning) => Some(meaning),
            Global::Resolving => {
                self.mistake(
                    "constant-cycle",
                    span,
                    format!("`{name}` is defined in terms of itself"),
                );
                None
            }
            Global::Waiting(item) => {
                self.globals.insert(name, Global::Resolving);
                let outer = (take(&mut self.locals), take(&mut self.scope));
                let meaning = self.item(item)?;
                (self.locals, self.scope) = outer;
                self.globals.insert(name, Global::Resolved(meaning));
                Some(meaning)
            }
        }
    }

    fn item(&mut self, item: &'a Item) -> Option<Meaning> {
        let var = |name: &ast::Name, origin, shape, label| hir::Var {
            name: name.text.clone(),
            span: name.span,
            origin,
            shape,
            label,
        };
        let var = match item {
            Item::Const { value, .. } => {
                return Some(Meaning::Const(self.constant(value).unwrap_or(1)));
            }
            Item::Table { name, len, values } => {
                var(name, Origin::Global, self.table(len, values), None)
            }
            Item::Port { kind, name, len, label } => {
                let label = Annotation::Fixed(self.fixed_label(label));
                var(name, Origin::Port(*kind), self.shape(len.as_ref()), Some(label))
            }
            Item::Var(variable) => self.variable(variable, Origin::Global),
            Item::Gate { name, from, to, bits, times } => {
                let gate = hir::Gate {
                    name: name.text.clone(),
                    span: name.span,
                    from: self.fixed_label(from),
                    to: self.fixed_label(to),
                    bits: self.setting("bits", *bits, GATE_BITS),
                    times: times.map_or(1, |times| self.setting("times", times, GATE_TIMES)),
                };
                self.program.gates.push(gate);
                return Some(Meaning::Gate(self.program.gates.len() - 1));
            }
            Item::Levels { .. } | Item::Timing { .. } | Item::Proc(_) => return None,
        };
        let target = self.program.add(var);
        if let Item::Var(variable) = item {
            self.first_value(target, variable);
        }
        Some(Meaning::Var(target))
    }

    /// A global with a condition is always started, after the variables of that condition, so that
    /// it is not live while they are.
    fn first_value(
        &mut self,
        target: hir::VarId,
        ast::Variable { name, len, value, .. }: &'a ast::Variable,
    ) {
        if value.is_none() && !matches!(self.program[target].label, Some(Annotation::Case(..))) {
            return;
        }
        let span = value.as_ref().map_or(name.span, |value| name.span.to(value.span));
        let value = hir::Expr::int(
            value.as_ref().and_then(|value| self.constant(value)).unwrap_or(0),
            span,
        );
        self.prologue.push(match len {
            Some(_) => hir::Stmt { kind: StmtKind::Clear(target), span },
            None => hir::Stmt::assign(target, value, Assignment::Plain, span),
        });
    }

    pub(super) fn variable(&mut self, variable: &'a ast::Variable, origin: Origin) -> hir::Var {
        let ast::Variable { name, len, label, .. } = variable;
        let (shape, label) =
            (self.shape(len.as_ref()), label.as_ref().map(|label| self.annotation(label)));
        hir::Var { name: name.text.clone(), span: name.span, origin, shape, label }
    }

    fn table(&mut self, len: &'a ast::Expr, values: &'a [ast::Expr]) -> Shape {
        if let Some(declared) =
            self.length(len).filter(|&declared| declared as usize != values.len())
        {
            let message =
                format!("the length is {declared}, and {} values are given", values.len());
            self.mistake("bad-length", len.span, message);
        }
        Shape::Table(values.iter().map(|value| self.constant(value).unwrap_or(1)).collect())
    }

    fn setting(&mut self, name: &str, (value, span): (u64, Span), most: u32) -> u32 {
        if !(1..=most.into()).contains(&value) {
            self.errors.push(Diagnostic::mistake(
                "limit",
                span,
                format!("`{name}` must be from 1 to {most}"),
            ));
        }
        value as u32
    }
}

fn name_of(item: &Item) -> Option<&ast::Name> {
    match item {
        Item::Const { name, .. }
        | Item::Table { name, .. }
        | Item::Port { name, .. }
        | Item::Gate { name, .. } => Some(name),
        Item::Var(variable) => Some(&variable.name),
        Item::Levels { .. } | Item::Timing { .. } | Item::Proc(_) => None,
    }
}
