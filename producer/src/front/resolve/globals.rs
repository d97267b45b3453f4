//! The declarations outside procedures.

use std::mem::{replace, take};

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::limits::{GATE_BITS, GATE_TIMES, LEVELS, PORTS};
use stanch_host::{Order, OrderError};

use super::{Global, Meaning, Resolver, repeated};
use crate::front::imports::Unit;
use crate::front::syntax::ast::{self, Item};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{self, Annotation, Assignment, Origin, Shape, StmtKind};

impl<'a> Resolver<'a> {
    /// Resolves every item but the procedures: the program's own, and then those of its other units.
    /// Assembly needs no more.
    pub fn declare(items: &'a [Item], units: &'a [Unit]) -> Resolver<'a> {
        let mut resolver = Resolver {
            program: tree::Program::default(),
            errors: Vec::new(),
            purpose: Default::default(),
            tests: Vec::new(),

            uses: Vec::new(),
            used: Default::default(),
            used_imports: Default::default(),
            warnings: Vec::new(),
            block_end: 0,
            is_test: false,
            declarations: vec![FxHashMap::default(); units.len().max(1)],
            units,
            unit: 0,
            result: None,
            globals: vec![FxHashMap::default(); units.len().max(1)],
            procs: PrimaryMap::new(),
            proc_names: vec![FxHashMap::default(); units.len().max(1)],
            has_result: PrimaryMap::new(),
            prologue: Vec::new(),
            locals: FxHashMap::default(),
            scope: Vec::new(),
            block: Vec::new(),
            scopes: Vec::new(),
            depth: 0,
        };
        resolver.levels(items);
        resolver.index(0, items);
        let modules = || units.iter().enumerate().skip(1);
        modules().for_each(|(unit, it)| resolver.index(unit, &it.items));
        for item in items {
            if let Some(name) = name_of(item) {
                resolver.global(0, &name.text, name.span);
            } else if let Item::Timing { label, span } = item {
                let label = resolver.fixed_label(label);
                if let Some((_, first)) = resolver.program.timing.replace((label, *span)) {
                    resolver.errors.push(repeated("`timing`", *span, first));
                }
            }
        }
        for (unit, item) in
            modules().flat_map(|(unit, it)| it.items.iter().map(move |item| (unit, item)))
        {
            if let Some((what, span)) = program_only(item).filter(|_| units[unit].library.is_none())
            {
                let error = Diagnostic::mistake(
                    "bad-module",
                    span,
                    format!("a module may not have {what}"),
                );
                resolver.errors.push(
                    error.help(
                        "declare it in the program, and pass values to the module's procedures",
                    ),
                );
            } else if let Some(name) = name_of(item) {
                resolver.global(unit, &name.text, name.span);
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

    fn index(&mut self, unit: usize, items: &'a [Item]) {
        self.declarations[unit]
            .extend(items.iter().rev().filter_map(name_of).map(|it| (&*it.text, it.span)));
        for item in items {
            if let Item::Test(test) = item {
                self.tests.push(self.procs.push((unit, test)));
            } else if let Item::Proc(proc) = item {
                let index =
                    *self.proc_names[unit].entry(&proc.name.text).or_insert(self.procs.next_key());
                if let Some((_, first)) = self.procs.get(index) {
                    self.errors.push(repeated(
                        &format!("`{}`", proc.name.text),
                        proc.name.span,
                        first.name.span,
                    ));
                }
                self.procs.push((unit, proc));
            } else if let Some(name) = name_of(item)
                && let Global::Waiting(first) =
                    *self.globals[unit].entry(&name.text).or_insert(Global::Waiting(item))
                && let Some(first) = name_of(first).filter(|first| first.span != name.span)
            {
                self.errors.push(repeated(&format!("`{}`", name.text), name.span, first.span));
            }
        }
    }

    pub(super) fn global(&mut self, unit: usize, name: &str, span: Span) -> Option<Meaning> {
        let (&name, &global) = self.globals[unit].get_key_value(name)?;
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
                self.globals[unit].insert(name, Global::Resolving);
                let outer =
                    (take(&mut self.locals), take(&mut self.scope), replace(&mut self.unit, unit));
                let meaning = self.item(item)?;
                (self.locals, self.scope, self.unit) = outer;
                self.globals[unit].insert(name, Global::Resolved(meaning));
                Some(meaning)
            }
        }
    }

    fn item(&mut self, item: &'a Item) -> Option<Meaning> {
        let var = match item {
            Item::Const { value: written, element, .. } => {
                return Some(Meaning::Const(self.fitting(written, *element)));
            }
            Item::Table { name, len, element, contents } => {
                let (values, element) = self.table(name, len.as_ref(), *element, contents);
                tree::Var {
                    shape: Shape::Table(values),
                    element,
                    ..self.declared(name, Origin::Global)
                }
            }
            Item::Port { kind, name, len, element, label } => {
                let label = Some(Annotation::Fixed(self.fixed_label(label)));
                let shape = self.shape(len.as_ref());
                tree::Var {
                    shape,
                    element: *element,
                    label,
                    ..self.declared(name, Origin::Port(*kind))
                }
            }
            Item::Var(variable) => self.variable(variable, Origin::Global),
            Item::Gate { name, from, to, bits, times } => {
                let gate = tree::Gate {
                    name: name.text.clone(),
                    span: name.span,
                    from: self.fixed_label(from),
                    to: self.fixed_label(to),
                    bits: self.setting("bits", *bits, GATE_BITS),
                    times: times.map_or(1, |times| self.setting("times", times, GATE_TIMES)),
                };
                return Some(Meaning::Gate(self.program.gates.push(gate)));
            }
            Item::Levels { .. }
            | Item::Timing { .. }
            | Item::Proc(_)
            | Item::Test(_)
            | Item::Import(_) => {
                return None;
            }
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
        target: tree::VarId,
        ast::Variable { name, len, element, value, .. }: &'a ast::Variable,
    ) {
        if value.is_none() && !matches!(self.program[target].label, Some(Annotation::Case(..))) {
            return;
        }
        let span = value.as_ref().map_or(name.span, |value| name.span.to(value.span));
        let value =
            tree::Expr::int(value.as_ref().map_or(0, |value| self.fitting(value, *element)), span);
        self.prologue.push(match len {
            Some(_) => tree::Stmt::new(StmtKind::Clear(target), span),
            None => tree::Stmt::assign(target, value, Assignment::Plain, span),
        });
    }

    pub(super) fn variable(&mut self, variable: &'a ast::Variable, origin: Origin) -> tree::Var {
        let ast::Variable { name, len, element, label, .. } = variable;
        let (shape, label) =
            (self.shape(len.as_ref()), label.as_ref().map(|label| self.annotation(label)));
        tree::Var { shape, element: *element, label, ..self.declared(name, origin) }
    }

    /// A scalar without a type or a label.
    pub(super) fn declared(&self, name: &ast::Name, origin: Origin) -> tree::Var {
        let text = if origin == Origin::Global { &self.full_name(name) } else { &name.text };
        tree::Var { origin, ..tree::Var::scalar(text, name.span, false) }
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

pub(super) fn name_of(item: &Item) -> Option<&ast::Name> {
    match item {
        Item::Const { name, .. }
        | Item::Table { name, .. }
        | Item::Port { name, .. }
        | Item::Gate { name, .. } => Some(name),
        Item::Var(variable) => Some(&variable.name),
        Item::Levels { .. }
        | Item::Timing { .. }
        | Item::Proc(_)
        | Item::Test(_)
        | Item::Import(_) => None,
    }
}

/// What an item is, and where, if only a program may have it.
fn program_only(item: &Item) -> Option<(&'static str, Span)> {
    match item {
        Item::Levels { span, .. } => Some(("`levels`", *span)),
        Item::Timing { span, .. } => Some(("`timing`", *span)),
        Item::Port { name, .. } => Some(("a port", name.span)),
        Item::Gate { name, .. } => Some(("a gate", name.span)),
        Item::Proc(proc) if proc.name.text == "main" => Some(("a `main`", proc.name.span)),
        _ => None,
    }
}

/// Whether a file has nothing that only a program may.
pub fn is_module(items: &[Item]) -> bool {
    !items.is_empty() && items.iter().all(|item| program_only(item).is_none())
}
