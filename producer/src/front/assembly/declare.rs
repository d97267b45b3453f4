//! From declarations to registers, ports and gates.

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::{Element, Kind, Label, limits};

use super::ast::Alias;
use super::parse::repeated;
use crate::front::resolve::{Meaning, Resolver};
use crate::front::syntax::ast::{self, Item, LabelKind, Name};
use crate::ir::bytecode::{
    Bank, Declared, Module, Port, PortId, Register, RegisterId, Role, Shape,
};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree;

/// What is to become of the code.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Whatever can be encoded is, so that the consumer can be asked about it.
    Encode,
    /// An operand of the wrong kind is an error, and a written certificate is passed over.
    Infer,
    /// Only the declarations are read.
    Declare,
}

/// Stands for an operand once an error has been reported. The module is then thrown away, and
/// assembling goes on only to find more errors.
pub const AFTER_ERROR: u16 = 0;

/// The number by which the module names a register, a port or a procedure. Whatever declares one past
/// 16 bits has reported the limit.
pub fn operand(id: impl EntityRef) -> u16 {
    id.index().try_into().unwrap_or(AFTER_ERROR)
}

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
    pub declared: PrimaryMap<RegisterId, Declared>,
    /// Beside `module.ports`.
    pub port_spans: PrimaryMap<PortId, Span>,
    pub registers: FxHashMap<&'a str, RegisterId>,
    pub ports: FxHashMap<&'a str, PortId>,
    /// The names that stand for numbers.
    pub constants: FxHashSet<&'a str>,
    /// For each value, the first read-only scalar that holds it.
    pool: FxHashMap<i64, RegisterId>,
    pub first_values: Vec<FirstValue>,
}

/// What a `var` is declared to start with. `main` begins by storing it.
pub struct FirstValue {
    pub register: RegisterId,
    pub number: i64,
    pub span: Span,
}

/// What an alias takes from the declaration of its register.
#[derive(Clone, Copy)]
struct Aliased<'i> {
    len: Option<&'i ast::Expr>,
    element: Option<Element>,
    label: Label,
}

/// A port with the length and label of an alias's register, for the resolver to count and to hold
/// against other names. A state on two registers gets the join of their labels. The labels of `items`
/// must be bits already.
pub fn stand_ins(aliases: &[Alias], items: &[Item]) -> Vec<Item> {
    let mut registers: FxHashMap<&str, Aliased<'_>> = FxHashMap::default();
    for item in items {
        let (name, len, element, label) = match item {
            Item::Port { name, len, element, label, .. } => (name, len, element, label),
            Item::Var(ast::Variable { name, len, element, label: Some(label), .. }) => {
                (name, len, element, label)
            }
            _ => continue,
        };
        let LabelKind::Bits(bits) = label.kind else { panic!("the labels have been flattened") };
        let aliased =
            Aliased { len: len.as_ref(), element: *element, label: Label::from_bits(bits) };
        registers.insert(&name.text, aliased);
    }
    // A table has no label, and `Globals::alias` reports a name that is no register.
    let other = Aliased { len: None, element: None, label: Label::EMPTY };
    let aliased = |name: &Name| registers.get(&*name.text).copied().unwrap_or(other);

    let mut ports = Vec::new();
    for alias in aliases {
        let Aliased { len, element, mut label } = aliased(&alias.register);
        if let Some(last) = &alias.last {
            label |= aliased(last).label;
        }
        ports.push(Item::Port {
            kind: alias.kind,
            name: alias.name.clone(),
            len: len.cloned(),
            element,
            label: ast::Label { kind: LabelKind::Bits(label.bits()), span: alias.register.span },
        });
    }
    ports
}

impl<'a> Globals<'a> {
    /// `items` ends in a stand-in for each alias. Registers are numbered in the order written.
    pub fn declare(
        items: &'a [Item],
        read_only: &'a [(Option<Name>, ast::Expr)],
        aliases: &'a [Alias],
    ) -> Globals<'a> {
        let mut globals = Globals {
            resolver: Resolver::declare(items, None),
            module: Module::default(),
            declared: PrimaryMap::new(),
            port_spans: PrimaryMap::new(),
            registers: FxHashMap::default(),
            ports: FxHashMap::default(),
            constants: FxHashSet::default(),
            pool: FxHashMap::default(),
            first_values: Vec::new(),
        };
        for item in &items[..items.len() - aliases.len()] {
            globals.item(item);
        }
        for (name, value) in read_only {
            let number = globals.evaluate(value);
            let register = globals.add_constant(number, value.span);
            if let Some(name) = name {
                globals.registers.insert(&name.text, register);
            }
        }
        for alias in aliases {
            globals.alias(alias);
        }
        globals
    }

    pub fn error(&mut self, error: Diagnostic) {
        self.resolver.errors.push(error);
    }

    /// The value of a constant expression. The resolver reports one that has none.
    pub fn evaluate(&mut self, value: &'a ast::Expr) -> i64 {
        self.resolver.constant(value).unwrap_or(AFTER_ERROR.into())
    }

    /// The read-only scalar that holds a number.
    pub fn constant(&mut self, number: i64, span: Span) -> RegisterId {
        match self.pool.get(&number) {
            Some(&register) => register,
            None => self.add_constant(number, span),
        }
    }

    fn add_constant(&mut self, number: i64, span: Span) -> RegisterId {
        let declared = Declared { name: number.to_string(), span };
        let register = self.add(declared, Label::EMPTY, Shape::Constant(number));
        self.pool.entry(number).or_insert(register);
        register
    }

    fn add(&mut self, declared: Declared, label: Label, shape: Shape) -> RegisterId {
        if self.module.registers.len() == limits::REGISTERS as usize {
            let message = format!("there are more than {} registers", limits::REGISTERS);
            self.error(Diagnostic::mistake("limit", declared.span, message));
        }
        self.module.registers.push(Register::new(label, shape));
        self.declared.push(declared)
    }

    fn port(&mut self, name: &'a Name, role: Role) {
        self.module.ports.push(Port { name: name.text.clone(), role });
        self.ports.insert(&name.text, self.port_spans.push(name.span));
    }

    fn item(&mut self, item: &'a Item) {
        let name = match item {
            Item::Table { name, .. } | Item::Port { name, .. } | Item::Gate { name, .. } => name,
            Item::Var(variable) => &variable.name,
            Item::Const { name, .. } => {
                self.constants.insert(&name.text);
                return;
            }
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
        let element = var.element.unwrap_or(Element::I64);
        // Only a table may go without a label. A `var` that does is reported below.
        let label = var.fixed_label().unwrap_or(Label::EMPTY);
        let register = self.add(name.into(), label, shape);
        self.module[register].element = element;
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
                let number = self.evaluate(value);
                let span = name.span.to(value.span);
                self.first_values.push(FirstValue { register, number, span });
            }
            _ => {}
        }
    }

    pub fn origin(&mut self, name: &Name, origin: u32) {
        if let Some(&register) = self.registers.get(&*name.text)
            && self.module[register].shape.length().is_some()
        {
            self.module[register].origin = origin;
        } else if self.resolver.lookup(&name.text, name.span).is_some() {
            let message = format!("`{}` is not an array, so it has no origin", name.text);
            self.error(Diagnostic::mistake("wrong-kind", name.span, message));
        }
    }

    /// Makes scalars pairs and words.
    pub fn banks(&mut self, banks: &[(Name, Bank)], purpose: Purpose) {
        let roles = self.module.ports.iter().map(|port| port.role);
        let on_ports: FxHashSet<u16> =
            roles.flat_map(|role| [role.input(), role.output()]).flatten().collect();
        let mut listed = FxHashMap::default();
        for (name, bank) in banks {
            let register = self.registers.get(&*name.text).copied();
            let Some(register) = register.filter(|&it| self.module[it].shape == Shape::Scalar)
            else {
                if self.resolver.lookup(&name.text, name.span).is_some() {
                    let message = format!("`{}` is not a scalar that can be written", name.text);
                    self.error(Diagnostic::mistake("wrong-kind", name.span, message));
                }
                continue;
            };
            if let Some(first) = listed.insert(register, name.span) {
                self.error(repeated(&format!("the width of `{}`", name.text), name.span, first));
            } else if purpose != Purpose::Encode && on_ports.contains(&operand(register)) {
                let message =
                    format!("`{}` has a port, so it can't be a pair or a word", name.text);
                let error = Diagnostic::mistake("wrong-kind", name.span, message);
                self.error(error.help("`move` its value to or from a `var` that is one"));
            }
            self.module[register].bank = *bank;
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

    fn port_register(&mut self, name: &Name) -> Option<RegisterId> {
        let register = self.registers.get(&*name.text).copied();
        // Only a register's own name will do, so that aliases can stand in any order.
        let register = register.filter(|&at| self.declared[at].name == name.text);
        if register.is_none() && self.resolver.lookup(&name.text, name.span).is_some() {
            let message = format!("`{}` is not a register that a port can be on", name.text);
            self.error(Diagnostic::mistake("wrong-kind", name.span, message));
        }
        register
    }
}

fn role(kind: Kind, first: RegisterId, last: RegisterId) -> Role {
    match kind {
        Kind::Input => Role::Input(operand(first)),
        Kind::Output => Role::Output(operand(last)),
        Kind::State => Role::State { input: operand(first), output: operand(last) },
        Kind::Gate => unreachable!("a gate is on no register"),
    }
}
