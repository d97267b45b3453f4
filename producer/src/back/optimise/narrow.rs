//! Picks 32-bit operations where only the low bits of a result are wanted, or the high ones are known
//! to be zero. Such an operation reads the low halves of its operands, and gives a zero high half.

use stanch_certificate::Element;
use stanch_certificate::isa::Op::{self, *};

use super::demand::{LOW, demands};
use super::facts::Facts;
use super::known::Known;
use crate::analysis::range::Width;
use crate::back::lifetimes;
use crate::back::routine::Operand::{self, Int};
use crate::back::routine::{Routine, Step, Test, Value};
use crate::ir::bytecode::{OpFacts, TestFacts};
use crate::ir::fixed::Access;

/// The operation that gives the low half of this one's result, whatever the operands' high halves.
pub fn low_half(op: Op, right: Operand) -> Option<Op> {
    match (op, right) {
        (Add | Sub | Mul | And | Or | Xor, _) | (Shl, Int(0..32)) => op.narrow(),
        (MulWide | MulWideU, _) => Some(Mul32),
        _ => None,
    }
}

pub fn by_demand(routine: &mut Routine, known: &Known<'_>) {
    lifetimes::split(routine);
    let demands = demands(routine, known);
    for (_, step) in routine.steps_mut() {
        let Step::Assign(target, Value::Binary(op, [_, right])) = step else { continue };
        if demands[*target] & !LOW != 0 {
            continue;
        }
        if let (Shr, Int(0..=32)) = (*op, *right) {
            // No copy of the sign reaches the low half, and the machine is quicker without them.
            *op = Ushr;
        } else if let Some(narrow) = low_half(*op, *right) {
            *op = narrow;
        }
    }
}

pub fn by_bits(value: Value, facts: &impl Facts) -> Value {
    let Value::Binary(op, operands @ [left, right]) = value else { return value };
    if !facts.known().narrows {
        return value;
    }
    if let Some(comparison) = op.test() {
        let narrowed = test(Test(comparison, operands), facts);
        return signed_order(narrowed, facts).unwrap_or(narrowed.value());
    }
    if op == Extend32
        && facts.known().dialect.is_native()
        && let Some(whole) = unextended(left, facts)
    {
        return whole;
    }
    let [a, b] = operands.map(|operand| facts.bits(operand));
    let narrow = match op {
        Shr | Ushr if a & !LOW == 0 && b & !31 == 0 => Some(Ushr32),
        Div if (a | b) & !LOW == 0 => Some(DivU32),
        Rem if (a | b) & !LOW == 0 => Some(RemU32),
        _ if facts.range_of(&value).width() == Width::Bits32 => low_half(op, right),
        _ => None,
    };
    match (narrow, op) {
        (Some(op), _) => arithmetic(op, operands, facts),
        (None, Or | Xor | Add) => {
            rotation([Shl, Ushr, Rotl], 64, [left, right], facts).unwrap_or(value)
        }
        _ => value,
    }
}

/// The signed number whose low half this is, where that takes no extension: an element of an array, or
/// the product of a short one and a short constant.
fn unextended(low: Operand, facts: &impl Facts) -> Option<Value> {
    let whole_of = |low| match facts.definition(low) {
        Some(Value::Binary(And32, [whole, Int(LOW)])) => whole,
        _ => low,
    };
    let element_of = |whole| match facts.definition(whole)? {
        Value::Get(array, access, _) => Some(facts.known().element(array, access)),
        _ => None,
    };
    let whole = whole_of(low);
    if element_of(whole).is_some_and(is_small_signed) {
        return Some(Value::Copy(whole));
    }
    let Value::Binary(Mul32, [factor, constant @ Int(0..=0xffff)]) = facts.definition(whole)?
    else {
        return None;
    };
    let is_short = matches!(element_of(whole_of(factor))?, Element::I8 | Element::I16);
    is_short.then_some(Value::Binary(MulWide, [factor, constant]))
}

pub fn test(test: Test, facts: &impl Facts) -> Test {
    let is_narrow = facts.known().narrows && test.1.iter().all(|&it| facts.bits(it) & !LOW == 0);
    if !is_narrow {
        return test;
    }
    let op = match test.0.op() {
        Eq => Eq32,
        Ne => Ne32,
        Lt | LtU => LtU32,
        Ge | GeU => GeU32,
        Gt | GtU => GtU32,
        Le | LeU => LeU32,
        op => op,
    };
    Test(op.test().expect("each of these is a comparison"), test.1)
}

/// The order of two values that are their low halves with the sign extended.
fn signed_order(Test(comparison, operands): Test, facts: &impl Facts) -> Option<Value> {
    let op = match comparison.op() {
        Lt => Lt32,
        Ge => Ge32,
        Gt => Gt32,
        Le => Le32,
        _ => return None,
    };
    let is_signed_word = |operand: Operand| match (operand, facts.definition(operand)) {
        (Int(value), _) => i32::try_from(value).is_ok(),
        (_, Some(Value::Binary(Extend8 | Extend16 | Extend32, _))) => true,
        (_, Some(Value::Get(array, access, _)))
            if is_small_signed(facts.known().element(array, access)) =>
        {
            true
        }
        _ => facts.bits(operand) & !i64::from(i32::MAX) == 0,
    };
    operands.into_iter().all(is_signed_word).then_some(Value::Binary(op, operands))
}

fn is_small_signed(element: Element) -> bool {
    matches!(element, Element::I8 | Element::I16 | Element::I32)
}

/// Identities of the 32-bit operations.
pub fn arithmetic(op: Op, operands: [Operand; 2], facts: &impl Facts) -> Value {
    let [left, right] = operands.map(|it| if let Int(value) = it { Int(value & LOW) } else { it });
    let (value, is_word) = (Value::Binary(op, [left, right]), facts.bits(left) & !LOW == 0);
    match (op, left, right) {
        (_, Int(a), Int(b)) => op.apply(a, b).map_or(value, |result| Value::Copy(Int(result))),
        (_, Int(_), _) if op.is_commutative() => arithmetic(op, [right, left], facts),
        (Sub32, _, Int(n)) => arithmetic(Add32, [left, Int(-n)], facts),
        (Add32 | Or32 | Xor32 | Shl32 | Shr32 | Ushr32, _, Int(0)) if is_word => Value::Copy(left),
        (And32, _, Int(mask)) if facts.bits(left) & !mask == 0 => Value::Copy(left),
        (_, _, Int(outer)) if op.is_associative() => match facts.definition(left) {
            Some(Value::Binary(inner_op, [x, Int(inner)])) if inner_op == op => {
                op.apply(inner, outer).map_or(value, |both| Value::Binary(op, [x, Int(both)]))
            }
            _ => value,
        },
        (Or32 | Xor32 | Add32, ..) => {
            rotation([Shl32, Ushr32, Rotl32], 32, [left, right], facts).unwrap_or(value)
        }
        _ => value,
    }
}

/// Matches the two shifts of one value that make a rotation.
fn rotation(
    [up, down, round]: [Op; 3],
    width: i64,
    parts: [Operand; 2],
    facts: &impl Facts,
) -> Option<Value> {
    let shift = |wanted| {
        parts.into_iter().find_map(|part| match facts.definition(part)? {
            Value::Binary(op, [x, Int(count)]) if op == wanted && (1..width).contains(&count) => {
                Some((x, count))
            }
            _ => None,
        })
    };
    let ((x, count), (y, rest)) = (shift(up)?, shift(down)?);
    (x == y && count + rest == width).then_some(Value::Binary(round, [x, Int(count)]))
}

/// Moves what it can of an address into the instruction's displacement. Near constant addresses then
/// share a register.
pub fn address(access: Access, index: Operand, facts: &impl Facts) -> (Access, Operand) {
    let Access::Bytes(element, displacement) = access else { return (access, index) };
    let plus = |n: i64| displacement.wrapping_add(n as u32);
    match (index, facts.definition(index)) {
        (Int(n), _) => (Access::Bytes(element, plus(n) & 0xff), Int((plus(n) & !0xff).into())),
        (_, Some(Value::Binary(Add | Add32, [base, Int(n)]))) if plus(n) <= 0xff => {
            (Access::Bytes(element, plus(n)), base)
        }
        _ => (access, index),
    }
}
