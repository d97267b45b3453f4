//! Each column of the table of operations says what the arithmetic does, no more and no less.

use stanch_certificate::isa::{Op, Test};
use stanch_tests::handmade::FLOATS;
use stanchc::ir::bytecode::{OpFacts, TestFacts};

const LOW: i64 = 0xffff_ffff;

/// Numbers on each side of the places where arithmetic wraps or changes sign, and some without a pattern.
fn values() -> Vec<i64> {
    let mut values = vec![2, 3, 5, 0x0123_4567_89ab_cdef, -0x0fed_cba9_8765_4321];
    for edge in [0, 1 << 5, 1 << 6, 1 << 7, 1 << 15, 1 << 31, 1 << 32, i64::MIN] {
        values.extend([edge.wrapping_sub(1), edge, edge + 1]);
    }
    values.extend(FLOATS.map(i64::from));
    values
}

fn always(holds: impl Fn(i64, i64) -> bool) -> bool {
    let values = values();
    values.iter().all(|&a| values.iter().all(|&b| holds(a, b)))
}

#[track_caller]
fn assert_column(column: impl Fn(Op) -> bool, law: impl Fn(Op, i64, i64) -> bool) {
    for op in Op::ALL {
        assert_eq!(column(op), always(|a, b| law(op, a, b)), "{op:?}");
    }
}

#[test]
fn a_unary_operation_ignores_its_right_operand() {
    assert_column(Op::is_unary, |op, a, b| op.apply(a, b) == op.apply(a, 1));
}

#[test]
fn a_commutative_operation_takes_its_operands_in_either_order() {
    assert_column(Op::is_commutative, |op, a, b| op.apply(a, b) == op.apply(b, a));
}

#[test]
fn an_associative_operation_may_be_regrouped_and_reordered() {
    let values = values();
    assert_column(Op::is_associative, |op, a, b| {
        values.iter().all(|&c| {
            let from_left = op.apply(a, b).and_then(|ab| op.apply(ab, c));
            let from_right = op.apply(b, c).and_then(|bc| op.apply(a, bc));
            from_left == from_right && op.apply(a, b) == op.apply(b, a)
        })
    });
}

#[test]
fn a_comparison_gives_1_where_its_test_holds_and_else_0() {
    assert_column(
        |op| op.is_comparison() || matches!(op, Op::FEq | Op::FLt | Op::FLe),
        |op, a, b| matches!(op.apply(a, b), Some(0 | 1)),
    );
    assert_column(Op::is_comparison, |op, a, b| {
        op.test().is_some_and(|test| op.apply(a, b) == Some(test.holds(a, b).into()))
    });
}

#[test]
fn a_test_has_a_negation_and_a_mirror_image() {
    for test in Test::ALL {
        assert!(always(|a, b| test.negated().holds(a, b) != test.holds(a, b)), "{test:?}");
        assert!(always(|a, b| test.swapped().holds(b, a) == test.holds(a, b)), "{test:?}");
    }
}

#[test]
fn only_a_division_traps() {
    assert_column(|op| !op.divides(), |op, a, b| op.apply(a, b).is_some());
}

#[test]
fn a_shift_counts_modulo_its_width() {
    assert_column(
        |op| op.is_shift() || op.is_unary(),
        |op, a, b| op.apply(a, b) == op.apply(a, b.rem_euclid(op.width().into())),
    );
    assert!(Op::ALL.into_iter().all(|op| !(op.is_shift() && op.is_unary())));
}

#[test]
fn an_operation_of_32_bits_reads_and_gives_low_halves() {
    assert_column(
        |op| op.width() == 32,
        |op, a, b| {
            let result = op.apply(a, b);
            result == op.apply(a & LOW, b & LOW) && result.is_none_or(|it| it & !LOW == 0)
        },
    );
}

/// A 32-bit operation, by way of its wide one.
fn by_wide(op: Op, a: i64, b: i64) -> Option<i64> {
    let wide = op.wide();
    let b = if op.is_shift() { b & 31 } else { b };
    let result = match wide {
        Op::Rotl | Op::Rotr => wide.apply(a << 32 | a & LOW, b),
        Op::Clz => wide.apply(a << 32 | 1 << 31, b),
        Op::Ctz => wide.apply(a | 1 << 32, b),
        Op::DivU | Op::RemU | Op::Ushr | Op::Popcnt => wide.apply(a & LOW, b & LOW),
        _ => wide.apply((a as i32).into(), (b as i32).into()),
    };
    result.map(|it| it & LOW)
}

#[test]
fn operations_pair_up_across_the_two_widths() {
    for op in Op::ALL {
        if op.is_float() {
            assert_eq!((op.wide(), op.narrow()), (op, None));
            continue;
        }
        assert_eq!(op.wide().width(), 64, "{op:?}");
        let Some(narrow) = op.narrow() else {
            assert!(matches!(op, Op::Extend32 | Op::MulWide | Op::MulWideU), "{op:?}");
            continue;
        };
        assert_eq!((narrow.width(), narrow.wide()), (32, op.wide()), "{op:?}");
        assert!(op == narrow || op == op.wide(), "{op:?}");
        assert!(always(|a, b| narrow.apply(a, b) == by_wide(narrow, a, b)), "{narrow:?}");
    }
}
