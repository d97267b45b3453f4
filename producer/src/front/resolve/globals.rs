//! The declarations outside procedures.

use std::mem::{replace, take};

use rustc_hash::FxHashSet;
use stanch_certificate::limits::{GATE_BITS, GATE_TIMES, LEVELS, PORTS};
use stanch_host::{Order, OrderError};

use super::entries::Entry;
use super::{DeclaredProc, Global, Meaning, Resolver, Role, Sort, repeated};
use crate::front::imports::{RESET, UnitId, Units};
use crate::front::syntax::ast::{self, Item};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{self, Annotation, Assignment, Origin, Shape, StmtKind};

impl<'a> Resolver<'a> {
    /// Resolves every item but the procedures: the program's own, and then those of its other units.
    /// Assembly needs no more.
    pub fn declare(items: &'a [Item], units: Option<&'a Units>) -> Resolver<'a> {
        let mut resolver = Resolver { units, ..Resolver::default() };
        let others = || units.into_iter().flatten().filter(|&(id, _)| id != UnitId::MAIN);
        resolver.levels(items);
        resolver.index(UnitId::MAIN, items);
        for (id, unit) in others() {
            resolver.index(id, &unit.items);
            resolver.index_supplied(id, unit);
        }
        resolver.program_items(items);
        for (id, unit) in others().filter(|(_, unit)| unit.library.is_none()) {
            resolver.module_items(id, &unit.items);
        }
        resolver.limit_ports(items);
        resolver
    }

    fn program_items(&mut self, items: &'a [Item]) {
        for item in items {
            if let Some(name) = item.global_name() {
                self.global(UnitId::MAIN, &name.text, name.span);
            } else if let Item::Timing { label, span } = item {
                let label = self.fixed_label(label);
                if let Some((_, first)) = self.program.timing.replace((label, *span)) {
                    self.errors.push(repeated("`timing`", *span, first));
                }
            } else if let Item::Ending { label, span } = item {
                let label = self.fixed_label(label);
                if let Some((_, first)) = self.program.ending.replace((label, *span)) {
                    self.errors.push(repeated("`ending`", *span, first));
                }
            }
        }
    }

    fn module_items(&mut self, unit: UnitId, items: &'a [Item]) {
        for item in items {
            if let Some((what, span)) = program_only(item) {
                let error = Diagnostic::mistake(
                    "bad-module",
                    span,
                    format!("a module may not have {what}"),
                );
                let help = "declare it in the program, and pass values to the module's procedures";
                self.errors.push(error.help(help));
            } else if let Some(name) = item.global_name() {
                self.global(unit, &name.text, name.span);
            }
        }
    }

    fn limit_ports(&mut self, items: &[Item]) {
        let mut interface = items
            .iter()
            .filter(|item| matches!(item, Item::Port { .. } | Item::Gate { .. } | Item::Entry(_)));
        if let Some(name) = interface.nth(PORTS as usize).and_then(Item::global_name) {
            self.mistake(
                "limit",
                name.span,
                format!("there are more than {PORTS} ports, gates and entries"),
            );
        }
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
            let mut seen = FxHashSet::default();
            let distinct = names.concat().into_iter().filter(|&name| seen.insert(name));
            let apart: Vec<Vec<&str>> =
                distinct.take(LEVELS as usize).map(|name| vec![name]).collect();
            Order::new(&apart).expect("so few levels that stand apart are an order")
        });
    }

    /// Notes what a unit declares, so that any item can name any other.
    fn index(&mut self, unit: UnitId, items: &'a [Item]) {
        for item in items {
            if let Some(ast::Name { text, span }) = item.global_name() {
                let names = &mut self.names[unit];
                if let Some(&first) = names.places.get(text.as_str()) {
                    self.errors.push(repeated(&format!("`{text}`"), *span, first));
                    continue;
                }
                names.places.insert(text, *span);
                names.globals.insert(text, Global::Waiting(item));
            }
            match item {
                Item::Proc(written) => self.index_procedure(unit, written, Role::Procedure),
                Item::Entry(written) => self.index_procedure(unit, written, Role::Entry),
                Item::Test(written) => self.index_procedure(unit, written, Role::Test),
                _ => {}
            }
        }
    }

    fn index_procedure(&mut self, unit: UnitId, written: &'a ast::Proc, role: Role) {
        // Only a library knows whether its function has a result.
        let has_result = written.result.is_some()
            || self.is_library(unit) && written.name.text != RESET
            || ast::returns_value(&written.body);
        let id = self.procs.push(DeclaredProc { unit, written, has_result, role, supplies: None });
        if role == Role::Test {
            return;
        }
        let ast::Name { text, span } = &written.name;
        let first = *self.names[unit].procs.entry(text).or_insert(id);
        if first != id {
            let first = self.procs[first].written.name.span;
            self.errors.push(repeated(&format!("`{text}`"), *span, first));
        }
    }

    pub(super) fn global(&mut self, unit: UnitId, name: &str, span: Span) -> Option<Meaning> {
        let (&name, &global) = self.names[unit].globals.get_key_value(name)?;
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
                self.names[unit].globals.insert(name, Global::Resolving);
                // Its definition sees no locals, and only the names of its own unit.
                let locals = take(&mut self.locals);
                let scope = take(&mut self.scope);
                let outer_unit = replace(&mut self.unit, unit);
                let meaning = self.item(item);
                self.locals = locals;
                self.scope = scope;
                self.unit = outer_unit;
                self.names[unit].globals.insert(name, Global::Resolved(meaning));
                Some(meaning)
            }
        }
    }

    fn item(&mut self, item: &'a Item) -> Meaning {
        let var = match item {
            Item::Const { value: written, element, .. } => {
                let mut element = *element;
                let value = self.first_fitting(written, &mut element);
                return Meaning::Const(value, Sort::of(element));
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
            Item::Static { variable, contents } => {
                return Meaning::Var(self.static_variable(variable, contents.as_ref()));
            }
            Item::Entry(ast::Proc { name, .. }) => {
                let input = self.program.add(self.declared(name, Origin::Entry));
                self.entries.push(Entry { input, proc: self.names[self.unit].procs[&*name.text] });
                return Meaning::Var(input);
            }
            Item::Gate { name, from, to, bits, times } => {
                let gate = tree::Gate {
                    name: name.text.clone(),
                    span: name.span,
                    from: self.fixed_label(from),
                    to: self.fixed_label(to),
                    bits: self.setting("bits", *bits, GATE_BITS),
                    times: times.map_or(1, |times| self.setting("times", times, GATE_TIMES)),
                };
                return Meaning::Gate(self.program.gates.push(gate));
            }
            Item::Levels { .. }
            | Item::Timing { .. }
            | Item::Ending { .. }
            | Item::Proc(_)
            | Item::Test(_)
            | Item::Import(_) => unreachable!("it declares no global"),
        };
        let target = self.program.add(var);
        if let Item::Var(variable) = item {
            let start = self.first_value(target, variable);
            self.prologue.extend(start);
        }
        Meaning::Var(target)
    }

    /// The statement that starts a global, if it needs one. One with a condition is always started,
    /// after the variables of that condition, so that it is not live while they are.
    pub(super) fn first_value(
        &mut self,
        target: tree::VarId,
        ast::Variable { name, len, element, value, .. }: &'a ast::Variable,
    ) -> Option<tree::Stmt> {
        if value.is_none() && !matches!(self.program[target].label, Some(Annotation::Case(..))) {
            return None;
        }
        let span = value.as_ref().map_or(name.span, |value| name.span.to(value.span));
        let mut element = *element;
        let value = value.as_ref().map_or(0, |value| self.first_fitting(value, &mut element));
        let value = tree::Expr::int(value, span);
        self.program[target].element = element;
        Some(match len {
            Some(_) => tree::Stmt::new(StmtKind::Clear(target), span),
            None => tree::Stmt::assign(target, value, Assignment::Plain, span),
        })
    }

    pub(super) fn variable(&mut self, variable: &'a ast::Variable, origin: Origin) -> tree::Var {
        let ast::Variable { name, len, element, label, .. } = variable;
        let shape = self.shape(len.as_ref());
        let label = label.as_ref().map(|label| self.annotation(label));
        tree::Var { shape, element: *element, label, ..self.declared(name, origin) }
    }

    /// A scalar without a type or a label.
    pub(super) fn declared(&self, name: &ast::Name, origin: Origin) -> tree::Var {
        let is_qualified = matches!(origin, Origin::Global | Origin::Static);
        let text = if is_qualified { &self.full_name(name) } else { &name.text };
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

/// What an item is, and where, if only a program may have it.
fn program_only(item: &Item) -> Option<(&'static str, Span)> {
    match item {
        Item::Levels { span, .. } => Some(("`levels`", *span)),
        Item::Timing { span, .. } => Some(("`timing`", *span)),
        Item::Ending { span, .. } => Some(("`ending`", *span)),
        Item::Port { name, .. } => Some(("a port", name.span)),
        Item::Gate { name, .. } => Some(("a gate", name.span)),
        Item::Entry(entry) => Some(("an entry", entry.name.span)),
        Item::Proc(proc) if proc.name.text == "main" => Some(("a `main`", proc.name.span)),
        _ => None,
    }
}

/// Whether a file has nothing that only a program may.
pub fn is_module(items: &[Item]) -> bool {
    !items.is_empty() && items.iter().all(|item| program_only(item).is_none())
}
