//! Identities of the machine's arithmetic. None drops a trap.

use stanch_certificate::isa::Op::{self, *};
use stanch_certificate::isa::Test as Comparison;

use super::demand::LOW;
use super::facts::Facts;
use super::narrow;
use crate::back::routine::Operand::{self, Int};
use crate::back::routine::{Test, Value};
use crate::ir::bytecode::{OpFacts, TestFacts};

pub fn value(value: Value, facts: &impl Facts) -> Value {
    match value {
        Value::Binary(op, operands) => match op.test() {
            Some(comparison) => truth(test(Test(comparison, operands), facts), facts),
            None if op.width() == 32 => narrow::arithmetic(op, operands, facts),
            None => arithmetic(op, operands, facts),
        },
        Value::Select([Int(0), _, chosen] | [Int(_), chosen, _]) => Value::Copy(chosen),
        Value::Select([_, then, otherwise]) if then == otherwise => Value::Copy(then),
        Value::Select([condition, then, otherwise]) => match facts.definition(condition) {
            Some(Value::Binary(Ne, [x, Int(0)])) => Value::Select([x, then, otherwise]),
            Some(Value::Binary(Eq, [x, Int(0)])) => Value::Select([x, otherwise, then]),
            _ => value,
        },
        _ => value,
    }
}

pub enum Simplified {
    Test(Test),
    /// The operands decide it.
    Always(bool),
}

pub fn test(Test(kind, [left, right]): Test, facts: &impl Facts) -> Simplified {
    use Comparison as C;
    match (kind, left, right) {
        (_, Int(left), Int(right)) => Simplified::Always(kind.op().apply(left, right) == Some(1)),
        _ if left == right => Simplified::Always(kind.holds(0, 0)),
        (C::Eq32 | C::Ne32, _, Int(0)) if facts.bits(left) & !LOW == 0 => {
            test(Test(if kind == C::Eq32 { C::Eq } else { C::Ne }, [left, right]), facts)
        }
        (C::Eq | C::Ne, Int(_), _) => test(Test(kind, [right, left]), facts),
        (C::Eq | C::Ne, _, Int(0)) => {
            let inner = match facts.definition(left) {
                Some(Value::Binary(op, operands)) => op.test().map(|op| Test(op, operands)),
                _ => None,
            };
            let holds = inner.unwrap_or(Test::nonzero(left));
            Simplified::Test(if kind == C::Ne { holds } else { holds.negated() })
        }
        // `Next` tests with `<`.
        (C::Gt, ..) => Simplified::Test(Test(C::Lt, [right, left])),
        (C::Le, _, Int(bound)) if bound < i64::MAX => {
            Simplified::Test(Test(C::Lt, [left, Int(bound + 1)]))
        }
        _ => Simplified::Test(Test(kind, [left, right])),
    }
}

fn truth(test: Simplified, facts: &impl Facts) -> Value {
    match test {
        Simplified::Always(outcome) => Value::Copy(Int(outcome.into())),
        Simplified::Test(Test(Comparison::Ne, [x, Int(0)])) if facts.bits(x) & !1 == 0 => {
            Value::Copy(x)
        }
        Simplified::Test(test) => test.value(),
    }
}

fn arithmetic(op: Op, [left, right]: [Operand; 2], facts: &impl Facts) -> Value {
    let again = |op, left, right| arithmetic(op, [left, right], facts);
    let is_power_of_two = |n: i64| n > 0 && n.count_ones() == 1;
    match (op, left, right) {
        (_, Int(a), Int(b)) => {
            op.apply(a, b).map_or(Value::Binary(op, [left, right]), |n| Value::Copy(Int(n)))
        }
        (_, Int(_), _) if op.is_commutative() => again(op, right, left),
        (Sub, _, Int(n)) => again(Add, left, Int(n.wrapping_neg())),
        (Sub | Xor, ..) if left == right => Value::Copy(Int(0)),
        (And | Or, ..) if left == right => Value::Copy(left),
        (Add | Or | Xor, _, Int(0)) | (Mul | Div, _, Int(1)) => Value::Copy(left),
        (Shl | Shr | Ushr, _, Int(count)) if count % 64 == 0 => Value::Copy(left),
        (Extend8, ..) if facts.bits(left) & !0x7f == 0 => Value::Copy(left),
        (Extend16, ..) if facts.bits(left) & !0x7fff == 0 => Value::Copy(left),
        (Extend32, ..) if facts.bits(left) & !0x7fff_ffff == 0 => Value::Copy(left),
        (Mul, _, Int(0)) | (Rem, _, Int(1)) => Value::Copy(Int(0)),
        (And, _, Int(mask)) if facts.bits(left) & mask == 0 => Value::Copy(Int(0)),
        (And, _, Int(mask)) if facts.bits(left) & !mask == 0 => Value::Copy(left),
        (Div, _, Int(n)) if is_power_of_two(n) && facts.bits(left) >= 0 => {
            again(Ushr, left, Int(n.trailing_zeros().into()))
        }
        (Rem, _, Int(n)) if is_power_of_two(n) && facts.bits(left) >= 0 => {
            again(And, left, Int(n - 1))
        }
        (_, _, Int(outer)) if op.is_associative() => match facts.definition(left) {
            Some(Value::Binary(inner_op, [x, Int(inner)])) if inner_op == op => {
                op.apply(inner, outer).map_or(Value::Binary(op, [left, right]), |n| match n {
                    0 if op != Mul && op != And => Value::Copy(x),
                    _ => Value::Binary(op, [x, Int(n)]),
                })
            }
            _ => Value::Binary(op, [left, right]),
        },
        // One order for the operands lets equal values be found equal.
        _ if op.is_commutative() => Value::Binary(op, [left.min(right), left.max(right)]),
        _ => Value::Binary(op, [left, right]),
    }
}
