//! Identities of the machine's arithmetic. None drops a trap.

use stanch_certificate::isa::Op::{self, *};
use stanch_certificate::isa::Test as Comparison;

use super::Known;
use super::narrow::{self, LOW};
use crate::back::routine::Operand::{self, Int};
use crate::back::routine::{Test, Value, bits_of};

/// What is known of an operand where it is read.
pub trait Facts {
    /// A value that it equals.
    fn definition(&self, operand: Operand) -> Option<Value>;
    /// A mask of the bits that may be set in it.
    fn bits(&self, operand: Operand) -> i64;
    fn known(&self) -> &Known<'_>;
}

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

/// A simpler test, or its outcome.
pub fn test(Test(kind, [left, right]): Test, facts: &impl Facts) -> Result<Test, bool> {
    use Comparison as C;
    match (kind, left, right) {
        (_, Int(left), Int(right)) => Err(kind.op().apply(left, right) == Some(1)),
        _ if left == right => Err(kind.holds(0, 0)),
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
            Ok(if kind == C::Ne { holds } else { holds.negated() })
        }
        // `Next` tests with `<`.
        (C::Gt, ..) => Ok(Test(C::Lt, [right, left])),
        (C::Le, _, Int(bound)) if bound < i64::MAX => Ok(Test(C::Lt, [left, Int(bound + 1)])),
        _ => Ok(Test(kind, [left, right])),
    }
}

fn truth(test: Result<Test, bool>, facts: &impl Facts) -> Value {
    match test {
        Err(outcome) => Value::Copy(Int(outcome.into())),
        Ok(Test(Comparison::Ne, [x, Int(0)])) if facts.bits(x) & !1 == 0 => Value::Copy(x),
        Ok(test) => test.value(),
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

/// A mask of the bits that may be set in a value.
pub fn bits(value: &Value, facts: &impl Facts) -> i64 {
    match *value {
        Value::Copy(operand) => facts.bits(operand),
        Value::Select([_, then, otherwise]) => facts.bits(then) | facts.bits(otherwise),
        Value::Binary(op, _) if op.is_comparison() => 1,
        Value::Binary(op, [left, right]) => {
            let (a, b) = (facts.bits(left), facts.bits(right));
            match (op, right) {
                (And, _) => a & b,
                (Or | Xor, _) => a | b,
                (Shl | Shr | Ushr, Int(count)) => op.apply(a, count).unwrap_or(-1),
                (Add, _) if a >= 0 && b >= 0 => a.checked_add(b).map_or(-1, up_to_highest),
                _ if facts.known().is_sized => narrow::bits(op, [a, b], right),
                _ => -1,
            }
        }
        Value::Get(array, access, _) => bits_of(facts.known().element(array, access)),
        Value::Unset => -1,
    }
}

/// Every bit from the lowest to the highest that is set in `mask`.
pub fn up_to_highest(mask: i64) -> i64 {
    u64::MAX.checked_shr(mask.leading_zeros()).unwrap_or(0) as i64
}
