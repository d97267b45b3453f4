//! The built-in procedures, and those of `std.machine`, each of which is one instruction.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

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
            _ if name == "copy" => Some(BuiltIn::Copy),
            _ if name == "fill" => Some(BuiltIn::Fill),
            _ => Op::ALL.into_iter().find(|op| op.symbol() == name).map(BuiltIn::Compute),
        }
    }

    /// How many arguments it takes, and whether it has a result.
    fn signature(self) -> (usize, bool) {
        match self {
            BuiltIn::Len | BuiltIn::Wrap(_) => (1, true),
            BuiltIn::Release | BuiltIn::Compute(_) | BuiltIn::Load(_) => (2, true),
            BuiltIn::Select => (3, true),
            BuiltIn::Assert | BuiltIn::Debug | BuiltIn::Reset => (1, false),
            BuiltIn::Store(_) => (3, false),
            BuiltIn::Fill => (4, false),
            BuiltIn::Copy => (5, false),
        }
    }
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
    ) -> Option<ExprKind> {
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
        let statement = match built_in {
            BuiltIn::Len => {
                let array = self.array_argument(&args[0])?;
                let known = self.program[array].shape.length();
                return Some(known.map_or(ExprKind::Len(array), |len| ExprKind::Int(len.into())));
            }
            BuiltIn::Select => {
                return Some(ExprKind::Select(Box::new(
                    self.operands([&args[0], &args[1], &args[2]]),
                )));
            }
            BuiltIn::Wrap(Element::I64) => return Some(self.expression(&args[0]).kind),
            BuiltIn::Wrap(element) => {
                return Some(ExprKind::Wrap(element, Box::new(self.expression(&args[0]))));
            }
            BuiltIn::Compute(op) => {
                return Some(ExprKind::Binary(op, Box::new(self.operands([&args[0], &args[1]]))));
            }
            BuiltIn::Load(element) => {
                let array = self.array_argument(&args[0]);
                let index = self.expression(&args[1]);
                return Some(ExprKind::Index(array?, Access::Bytes(element, 0), Box::new(index)));
            }
            BuiltIn::Release => {
                let gate = self.gate(&args[0]);
                let value = self.expression(&args[1]);
                let target = self.temporary(span);
                self.emit(StmtKind::Release { target, gate: gate?, value }, span);
                return Some(ExprKind::Var(target));
            }
            BuiltIn::Assert => StmtKind::Assert(self.expression(&args[0])),
            BuiltIn::Debug => self.debug(&args[0])?,
            BuiltIn::Reset => self.reset(&args[0])?,
            BuiltIn::Store(element) => {
                let [index, value] = self.operands([&args[1], &args[2]]);
                StmtKind::Store {
                    array: self.destination(&args[0])?,
                    access: Access::Bytes(element, 0),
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
                Some(Expr::var(resolver.array_argument(arg)?, arg.span))
            } else {
                Some(resolver.expression(arg))
            }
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
