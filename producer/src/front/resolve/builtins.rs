//! The built-in procedures, and those of `std.machine`, each of which is one instruction.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::sorts::{Need, Sort, Value};
use super::{Global, Meaning, Purpose, Resolver, Symbol, Use};
use crate::front::imports::{MACHINE, UnitId};
use crate::front::syntax::ast;
use crate::ir::bytecode::OpFacts;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{Access, Expr, ExprKind, GateId, Shape, StmtKind, VarId};

#[derive(Clone, Copy)]
enum BuiltIn {
    Len,
    Select,
    Release,
    Assert,
    Debug,
    Reset,
    Wrap(Element),
    /// Its argument, free to serve as an integer or as a float.
    Bits,
    Compute(Op),
    Load(Element),
    Store(Element),
    Copy,
    Fill,
}

const NAMED: [(&str, BuiltIn); 6] = [
    ("len", BuiltIn::Len),
    ("select", BuiltIn::Select),
    ("release", BuiltIn::Release),
    ("assert", BuiltIn::Assert),
    ("debug", BuiltIn::Debug),
    ("reset", BuiltIn::Reset),
];

impl BuiltIn {
    fn named(name: &str) -> Option<BuiltIn> {
        match NAMED.iter().find(|(known, _)| *known == name) {
            Some(&(_, built_in)) => Some(built_in),
            None => Element::named(name).map(BuiltIn::Wrap),
        }
    }

    fn of_machine(name: &str) -> Option<BuiltIn> {
        match name.split_once('_') {
            Some(("load", element)) => Element::named(element).map(BuiltIn::Load),
            Some(("store", element)) => Element::named(element).map(BuiltIn::Store),
            _ if name == "bits" => Some(BuiltIn::Bits),
            _ if name == "copy" => Some(BuiltIn::Copy),
            _ if name == "fill" => Some(BuiltIn::Fill),
            _ => Op::ALL.into_iter().find(|op| op.symbol() == name).map(BuiltIn::Compute),
        }
    }

    /// How many arguments it takes, and whether it has a result.
    fn signature(self) -> (usize, bool) {
        match self {
            BuiltIn::Len | BuiltIn::Wrap(_) | BuiltIn::Bits => (1, true),
            BuiltIn::Release | BuiltIn::Compute(_) | BuiltIn::Load(_) => (2, true),
            BuiltIn::Select => (3, true),
            BuiltIn::Assert | BuiltIn::Debug | BuiltIn::Reset => (1, false),
            BuiltIn::Store(_) => (3, false),
            BuiltIn::Fill => (4, false),
            BuiltIn::Copy => (5, false),
        }
    }
}

pub(super) fn is_built_in(name: &str) -> bool {
    BuiltIn::named(name).is_some()
}

impl<'a> Resolver<'a> {
    /// A call of something that its unit does not declare.
    pub(super) fn built_in(
        &mut self,
        name: &ast::Name,
        unit: UnitId,
        member: &str,
        args: &'a [ast::Expr],
        span: Span,
        wants_value: bool,
    ) -> Option<Value> {
        let text = &name.text;
        let is_machine = self.loaded(unit).is_some_and(|unit| unit.is(MACHINE));
        let found = if is_machine { BuiltIn::of_machine(member) } else { BuiltIn::named(text) };
        let Some(built_in) = found else {
            let error = Diagnostic::mistake(
                "unknown-name",
                name.span,
                format!("there is no procedure `{text}`"),
            );
            let known = self.names[unit].procs.keys().copied().chain(NAMED.map(|(name, _)| name));
            self.errors.push(match text.as_str() {
                "min" | "max" | "abs" | "clamp" | "isqrt" => {
                    error.help(format!("add `import std.math;` and call `math.{text}`"))
                }
                _ if self.is_flooded() => error,
                _ => error.suggest(member, known),
            });
            return None;
        };
        let (count, has_result) = built_in.signature();
        if args.len() != count {
            return self.wrong_count(text, count, args.len(), span);
        } else if wants_value && !has_result {
            self.mistake("no-result", span, format!("`{text}` returns no value"));
        }
        let gives = |kind, sort| Some(Value::new(kind, sort, span));
        let statement = match built_in {
            BuiltIn::Len => {
                let array = self.array_argument(&args[0])?;
                let known = self.program[array].shape.length();
                let len = known.map_or(ExprKind::Len(array), |len| ExprKind::Int(len.into()));
                return gives(len, Sort::Integer);
            }
            BuiltIn::Select => {
                let values = self.values([&args[0], &args[1], &args[2]]);
                return Some(self.selection(values, span));
            }
            BuiltIn::Wrap(Element::F32) => {
                self.value(&args[0]);
                self.refuse_float_cast(span);
                return None;
            }
            BuiltIn::Wrap(Element::I64) => {
                return gives(self.expression(&args[0]).kind, Sort::Integer);
            }
            BuiltIn::Wrap(element) => {
                let operand = Box::new(self.expression(&args[0]));
                return gives(ExprKind::Wrap(element, operand), Sort::Integer);
            }
            BuiltIn::Bits => return gives(self.value(&args[0]).expr.kind, Sort::Bits),
            BuiltIn::Compute(op) => {
                let operands = self.values([&args[0], &args[1]]).map(|value| value.expr);
                return gives(ExprKind::Binary(op, Box::new(operands)), Sort::Bits);
            }
            BuiltIn::Load(element) => {
                let array = self.array_argument(&args[0]);
                let index = Box::new(self.expression(&args[1]));
                let access = Access::Bytes(element.storage(), 0);
                return gives(ExprKind::Index(array?, access, index), Sort::of(Some(element)));
            }
            BuiltIn::Release => {
                let gate = self.gate(&args[0]);
                let value = self.value(&args[1]);
                let gate = gate?;
                self.require_wide_gate(gate, &value);
                let target = self.temporary(span);
                self.emit(StmtKind::Release { target, gate, value: value.expr }, span);
                return gives(ExprKind::Var(target), value.sort);
            }
            BuiltIn::Assert => StmtKind::Assert(self.guard(&args[0])),
            BuiltIn::Debug => self.debug(&args[0])?,
            BuiltIn::Reset => self.reset(&args[0])?,
            BuiltIn::Store(element) => {
                let [index, value] = self.values([&args[1], &args[2]]);
                let index = self.integer(index, Need::Number);
                let value = match element {
                    Element::F32 => self.float(value),
                    _ => self.integer(value, Need::Number),
                };
                StmtKind::Store {
                    array: self.destination(&args[0])?,
                    access: Access::Bytes(element.storage(), 0),
                    index,
                    value,
                }
            }
            BuiltIn::Fill => {
                let [at, value, length] = self.operands([&args[1], &args[2], &args[3]]);
                StmtKind::Fill { array: self.destination(&args[0])?, at, value, length }
            }
            BuiltIn::Copy => {
                let [at, from, length] = self.operands([&args[1], &args[3], &args[4]]);
                let source = Expr::var(self.array_argument(&args[2])?, args[2].span);
                StmtKind::Copy { array: self.destination(&args[0])?, at, source, from, length }
            }
        };
        self.emit(statement, if matches!(built_in, BuiltIn::Debug) { args[0].span } else { span });
        None
    }

    /// A build gets nothing of it, not even its calls.
    fn debug(&mut self, arg: &'a ast::Expr) -> Option<StmtKind> {
        let is_array = match &arg.kind {
            ast::ExprKind::Name(name) => {
                matches!(self.lookup(name, arg.span)?, Meaning::Var(var) if self.program[var].shape != Shape::Scalar)
            }
            kind => matches!(kind, ast::ExprKind::Text(_)),
        };
        let (calls, value) = self.collect(|resolver| {
            if is_array {
                return Some(Expr::var(resolver.array_argument(arg)?, arg.span));
            }
            Some(match resolver.value(arg) {
                Value { expr, sort: Sort::Float } => {
                    Expr { kind: ExprKind::Wrap(Element::F32, Box::new(expr)), span: arg.span }
                }
                Value { expr, .. } => expr,
            })
        });
        (self.purpose == Purpose::Debug).then_some(StmtKind::Debug { calls, value: value? })
    }

    fn destination(&mut self, arg: &ast::Expr) -> Option<VarId> {
        self.array_argument(arg).inspect(|&array| self.require_writable(array, arg.span))
    }

    /// A local never hides a gate, since only a gate can stand here.
    fn gate(&mut self, arg: &ast::Expr) -> Option<GateId> {
        let name = if let ast::ExprKind::Name(name) = &arg.kind { name.as_str() } else { "" };
        if let Some(Meaning::Gate(gate)) = self.global(self.unit, name, arg.span) {
            let declared = self.program.gates[gate].span;
            self.uses.push(Use { span: arg.span, declared });
            self.used.insert(Symbol::Gate(gate));
            return Some(gate);
        }
        let gates = self.names[self.unit]
            .globals
            .iter()
            .filter(|(_, global)| matches!(global, Global::Resolved(Meaning::Gate(_))));
        let error = Diagnostic::mistake("unknown-name", arg.span, "this is not the name of a gate");
        self.errors.push(if self.program.gates.is_empty() {
            error.help("declare one: `gate verdict: secret -> public, bits 1;`")
        } else if self.is_flooded() {
            error
        } else {
            error.suggest(name, gates.map(|(name, _)| *name))
        });
        None
    }
}
