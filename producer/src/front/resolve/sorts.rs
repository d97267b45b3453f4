//! Keeps floats and integers apart. The tree does not: there an `f32` is its bits, extended with zeros.

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::Resolver;
use crate::ir::bytecode::OpFacts;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{Expr, ExprKind, GateId, VarId};

const CONVERT_FLOAT: &str = "`std.float` gives its whole part as `float.i32_from_f32(x)`, \
                             and its bits as `float.to_bits(x)`";
const CONVERT_INTEGER: &str = "`std.float` converts an integer with `float.f32_from_i32(n)`, \
                               and takes its bits with `float.from_bits(n)`";

/// What the bits of a value stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Integer,
    Float,
    /// It can serve as either. An instruction of `std.machine` gives this, and so does an error.
    Bits,
}

impl Sort {
    /// That of what a place of this type holds.
    pub fn of(element: Option<Element>) -> Sort {
        if element == Some(Element::F32) { Sort::Float } else { Sort::Integer }
    }

    /// The type of a place that has none written, and whose first value is of this sort.
    pub(super) fn inferred_type(self) -> Option<Element> {
        (self == Sort::Float).then_some(Element::F32)
    }
}

pub(super) struct Value {
    pub expr: Expr,
    pub sort: Sort,
}

impl Value {
    pub fn new(kind: ExprKind, sort: Sort, span: Span) -> Value {
        Value { expr: Expr { kind, span }, sort }
    }
}

/// What an integer is needed for, which decides the advice to one who gives a float.
#[derive(Clone, Copy)]
pub(super) enum Need {
    Negation,
    Truth,
    Place,
    Number,
}

impl Resolver<'_> {
    /// Assembly, like `std.machine`, sees only bits.
    fn mismatch(&mut self, error: Diagnostic) {
        if self.units.is_some() {
            self.errors.push(error);
        }
    }

    pub(super) fn integer(&mut self, Value { expr, sort }: Value, need: Need) -> Expr {
        self.require_integer(sort, expr.span, need);
        expr
    }

    pub(super) fn require_integer(&mut self, sort: Sort, span: Span, need: Need) {
        if sort != Sort::Float {
            return;
        }
        let error = |message: &str| Diagnostic::mistake("wrong-type", span, message);
        let needed = error("this is an `f32`, and an integer is needed");
        self.mismatch(match need {
            Need::Negation => error("`-` is for integers and literals, and is given an `f32`")
                .help("`std.float` has `float.neg(x)`"),
            Need::Truth => error("an `f32` is neither true nor false")
                .help("compare it with `std.float`, as in `float.ne(x, 0.0)`"),
            Need::Place => needed
                .help("to keep the float, give the variable, parameter or result the type `f32`")
                .help(CONVERT_FLOAT),
            Need::Number => needed.help(CONVERT_FLOAT),
        });
    }

    /// One error serves for both operands.
    pub(super) fn require_integers(&mut self, op: Op, sorts: [Sort; 2], span: Span) -> Sort {
        if !sorts.contains(&Sort::Float) {
            return Sort::Integer;
        }
        let message = format!("`{}` is for integers, and is given an `f32`", op.symbol());
        let error = Diagnostic::mistake("wrong-type", span, message);
        let error = match counterpart(op) {
            Some(name) => error.help(format!("`std.float` has `float.{name}(a, b)`")),
            None => error.help(CONVERT_FLOAT),
        };
        let scales_an_integer = matches!(op, Op::Mul | Op::Div) && sorts.contains(&Sort::Integer);
        self.mismatch(if scales_an_integer {
            error.help("or keep to integers, and count in smaller units, as in `x * 125 / 100`")
        } else {
            error
        });
        Sort::Bits
    }

    /// The bits that a place of the type `f32` holds after it is given `value`.
    pub(super) fn float(&mut self, Value { expr, sort }: Value) -> Expr {
        let span = expr.span;
        if sort == Sort::Integer {
            let message = "this is an integer, and an `f32` is needed";
            let mut error = Diagnostic::mistake("wrong-type", span, message);
            if let ExprKind::Int(number) = expr.kind {
                error = error.help(format!("a float has a point, as in `{number}.0`"));
            }
            self.mismatch(error.help(CONVERT_INTEGER));
        }
        let is_narrow = matches!(expr.kind, ExprKind::Binary(op, _) if op.width() == 32);
        if sort == Sort::Float || is_narrow {
            return expr;
        }
        Expr { kind: ExprKind::Wrap(Element::U32, Box::new(expr)), span }
    }

    /// `f32(..)` might mean a conversion or the same bits.
    pub(super) fn refuse_float_cast(&mut self, span: Span) {
        let error = Diagnostic::mistake("wrong-type", span, "there is no cast to `f32`");
        self.errors.push(error.help(CONVERT_INTEGER));
    }

    /// `select(condition, a, b)`
    pub(super) fn selection(&mut self, [condition, a, b]: [Value; 3], span: Span) -> Value {
        let condition = self.integer(condition, Need::Truth);
        let sort = if b.sort == Sort::Float || a.sort == Sort::Bits { b.sort } else { a.sort };
        let [a, b] = [a, b].map(|it| if sort == Sort::Float { self.float(it) } else { it.expr });
        Value::new(ExprKind::Select(Box::new([condition, a, b])), sort, span)
    }

    /// A gate keeps the low bits, and those of a float mean nothing alone.
    pub(super) fn require_wide_gate(&mut self, gate: GateId, value: &Value) {
        let gate = &self.program.gates[gate];
        if value.sort == Sort::Float && gate.bits < 32 {
            let message = format!("an `f32` has 32 bits, and `{}` keeps {}", gate.name, gate.bits);
            let error = Diagnostic::mistake("wrong-type", value.expr.span, message)
                .also(gate.span, "declared here")
                .help("give the gate `bits 32`, or compare or round the value with `std.float`");
            self.errors.push(error);
        }
    }

    /// A procedure reads an array parameter without a type as integers.
    pub(super) fn refuse_float_array(&mut self, array: VarId, span: Span, param: Span) {
        let array = &self.program[array];
        if Sort::of(array.element) == Sort::Float {
            let message =
                format!("`{}` is an array of `f32`, and one of integers is needed", array.name);
            let error = Diagnostic::mistake("wrong-type", span, message)
                .also(param, "without a type, this takes only integers")
                .help("give the parameter the type `f32`, and compute with `std.float`");
            self.errors.push(error);
        }
    }
}

/// The procedure of `std.float` that does an operator's job.
fn counterpart(op: Op) -> Option<&'static str> {
    Some(match op {
        Op::Add => "add",
        Op::Sub => "sub",
        Op::Mul => "mul",
        Op::Div => "div",
        Op::Eq => "eq",
        Op::Ne => "ne",
        Op::Lt => "lt",
        Op::Le => "le",
        Op::Gt => "gt",
        Op::Ge => "ge",
        _ => return None,
    })
}
