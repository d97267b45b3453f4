//! From declarations to registers, ports and gates.

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::{Kind, Label, limits};

use super::ast::Alias;
use crate::front::resolve::{Meaning, Resolver};
use crate::front::syntax::ast::{self, Item, LabelKind, Name};
use crate::ir::bytecode::{Declared, Module, Port, Register, Role, Shape};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree;

impl From<&Name> for Declared {
    fn from(name: &Name) -> Declared {
        Declared { name: name.text.clone(), span: name.span }
    }
}

/// The module without its code, and what each global name stands for in it.
pub struct Globals<'a> {
    pub resolver: Resolver<'a>,
    pub module: Module,
    /// Beside `module.registers`.
    pub declared: Vec<Declared>,
    /// Beside `module.ports`.
    pub port_spans: Vec<Span>,
    pub registers: FxHashMap<&'a str, u16>,
    pub ports: FxHashMap<&'a str, u16>,
    /// The names that stand for numbers.
    pub constants: FxHashSet<&'a str>,
    /// For each value, the first read-only scalar that holds it.
    pool: FxHashMap<i64, u16>,
    /// The `var`s that are declared with a first value.
    pub first_values: Vec<(u16, i64, Span)>,
}

/// A port with the length and label of an alias's register, for the resolver to count and to hold
/// against other names. A state on two registers gets the join of their labels.
pub fn stand_ins(aliases: &[Alias], items: &[Item]) -> Vec<Item> {
    let registers: FxHashMap<&str, _> = (items.iter())
        .filter_map(|item| match item {
            Item::Port { name, len, element, label, .. } => {
                Some((&*name.text, (len, label, *element)))
            }
            Item::Var(var) => Some((&*var.name.text, (&var.len, var.label.as_ref()?, var.element))),
            _ => None,
        })
        .collect();
    let bits = |name: &Name| match registers.get(&*name.text) {
        Some((_, ast::Label { kind: LabelKind::Bits(bits), .. }, _)) => *bits,
        _ => 0,
    };
    let stand_in = |alias: &Alias| Item::Port {
        kind: alias.kind,
        name: alias.name.clone(),
        len: registers.get(&*alias.register.text).and_then(|(len, ..)| (*len).clone()),
        element: registers.get(&*alias.register.text).and_then(|it| it.2),
        label: ast::Label {
            kind: LabelKind::Bits(bits(&alias.register) | alias.last.as_ref().map_or(0, bits)),
            span: alias.register.span,
        },
    };
    aliases.iter().map(stand_in).collect()
}

impl<'a> Globals<'a> {
    /// `items` ends in a stand-in for each alias. Registers are numbered in the order written.
    pub fn declare(
        items: &'a [Item],
        read_only: &'a [(Option<Name>, ast::Expr)],
        aliases: &'a [Alias],
    ) -> Globals<'a> {
        let mut globals = Globals {
            resolver: Resolver::declare(items, &[]),
            module: Module::default(),
            declared: Vec::new(),
            port_spans: Vec::new(),
            registers: FxHashMap::default(),
            ports: FxHashMap::default(),
            constants: FxHashSet::default(),
            pool: FxHashMap::default(),
            first_values: Vec::new(),
        };
        items[..items.len() - aliases.len()].iter().for_each(|item| globals.item(item));
        for (name, value) in read_only {
            let number = globals.resolver.constant(value).unwrap_or(0);
            let register = globals.add_constant(number, value.span);
            globals.registers.extend(name.as_ref().map(|name| (&*name.text, register)));
        }
        aliases.iter().for_each(|alias| globals.alias(alias));
        globals
    }

    pub fn error(&mut self, error: Diagnostic) {
        self.resolver.errors.push(error);
    }

    /// The read-only scalar that holds a number.
    pub fn constant(&mut self, number: i64, span: Span) -> u16 {
        self.pool.get(&number).copied().unwrap_or_else(|| self.add_constant(number, span))
    }

    fn add_constant(&mut self, number: i64, span: Span) -> u16 {
        let declared = Declared { name: number.to_string(), span };
        let register = self.add(declared, Label::EMPTY, Shape::Constant(number));
        self.pool.entry(number).or_insert(register);
        register
    }

    fn add(&mut self, declared: Declared, label: Label, shape: Shape) -> u16 {
        let index = self.module.registers.len();
        if index == limits::REGISTERS as usize {
            let message = format!("there are more than {} registers", limits::REGISTERS);
            self.error(Diagnostic::mistake("limit", declared.span, message));
        }
        self.declared.push(declared);
        self.module.registers.push(Register::new(label, shape));
        index as u16
    }

    fn port(&mut self, name: &'a Name, role: Role) {
        self.ports.insert(&name.text, self.module.ports.len() as u16);
        self.port_spans.push(name.span);
        self.module.ports.push(Port { name: name.text.clone(), role });
    }

    fn item(&mut self, item: &'a Item) {
        let name = match item {
            Item::Table { name, .. } | Item::Port { name, .. } | Item::Gate { name, .. } => name,
            Item::Var(variable) => &variable.name,
            Item::Const { name, .. } => return self.constants.extend([&*name.text]),
            _ => return,
        };
        let var = match self.resolver.lookup(&name.text, name.span) {
            Some(Meaning::Var(var)) => &self.resolver.program[var],
            Some(Meaning::Gate(gate)) => {
                let tree::Gate { from, to, bits, times, .. } = self.resolver.program.gates[gate];
                return self.port(name, Role::Gate { from, to, bits, times });
            }
            _ => return,
        };
        let shape = match &var.shape {
            tree::Shape::Array(len) => Shape::Array(*len),
            tree::Shape::Table(values) => Shape::Table(values.clone()),
            _ => Shape::Scalar,
        };
        let element = var.element.unwrap_or_default();
        let register = self.add(name.into(), var.fixed_label().unwrap_or_default(), shape);
        self.module.registers[usize::from(register)].element = element;
        self.registers.insert(&name.text, register);
        match item {
            Item::Port { kind, .. } => self.port(name, role(*kind, register, register)),
            Item::Var(ast::Variable { label: None, .. }) => {
                let message = format!("`{}` has no label", name.text);
                self.error(Diagnostic::mistake("syntax", name.span, message).help(format!(
                    "in assembly a `var` carries one: `var {}: secret;`",
                    name.text
                )));
            }
            Item::Var(ast::Variable { value: Some(value), .. }) => {
                let number = self.resolver.constant(value).unwrap_or(0);
                self.first_values.push((register, number, name.span.to(value.span)));
            }
            _ => {}
        }
    }

    pub fn origin(&mut self, name: &Name, origin: u32) {
        let register = self.registers.get(&*name.text);
        match register.map(|&at| &mut self.module.registers[usize::from(at)]) {
            Some(array) if array.shape.length().is_some() => array.origin = origin,
            _ if self.resolver.lookup(&name.text, name.span).is_none() => {}
            _ => {
                let message = format!("`{}` is not an array, so it has no origin", name.text);
                self.error(Diagnostic::mistake("wrong-kind", name.span, message));
            }
        }
    }

    fn alias(&mut self, alias: &'a Alias) {
        let first = self.port_register(&alias.register);
        let last = alias.last.as_ref().map_or(first, |last| self.port_register(last));
        let (Some(first), Some(last)) = (first, last) else { return };
        if first == last {
            self.registers.insert(&alias.name.text, first);
        }
        self.port(&alias.name, role(alias.kind, first, last));
    }

    fn port_register(&mut self, name: &Name) -> Option<u16> {
        let register = self.registers.get(&*name.text).copied();
        // Only a register's own name will do, so that aliases can stand in any order.
        let register = register.filter(|&at| self.declared[usize::from(at)].name == name.text);
        if register.is_none() && self.resolver.lookup(&name.text, name.span).is_some() {
            let message = format!("`{}` is not a register that a port can be on", name.text);
            self.error(Diagnostic::mistake("wrong-kind", name.span, message));
        }
        register
    }
}

fn role(kind: Kind, input: u16, output: u16) -> Role {
    match kind {
        Kind::Input => Role::Input(input),
        Kind::Output => Role::Output(output),
        _ => Role::State { input, output },
    }
}
