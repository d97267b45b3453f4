//! The solver, against plain evaluation and brute force. `tests/z3/run` holds it against z3.

use std::array::from_fn;

use fastrand::Rng;
use stanch_certificate::Element;
use stanch_certificate::isa::Op::{self, *};
use stanch_certificate::isa::UnaryOp;
use stanch_tests::formula::{Formula, UNKNOWNS, boundary, operand};
use stanch_tests::handmade::FLOATS;
use stanchc::flow::solver::{Answer, Model, Solver, Term};

/// `term op constant`.
fn with(solver: &mut Solver, term: Term, op: Op, constant: i64) -> Term {
    let constant = solver.constant(constant);
    solver.binary(op, term, constant)
}

fn model_of(solver: &mut Solver, unknowns: [Term; UNKNOWNS], values: [i64; UNKNOWNS]) -> Model {
    let facts: [Term; UNKNOWNS] = from_fn(|at| with(solver, unknowns[at], Eq, values[at]));
    solver.witness(&facts).model().unwrap()
}

fn is_possible(answer: Answer) -> bool {
    assert_ne!(answer, Answer::Unknown);
    answer != Answer::Impossible
}

/// With a constant on either side or on neither, since each has rules of its own.
#[test]
fn each_operation_means_what_it_does_on_the_machine() {
    let mut rng = Rng::with_seed(3);
    for op in Op::ALL.into_iter().filter(|op| !op.is_float()) {
        let s = &mut Solver::default();
        let unknowns @ [x, y, _] = from_fn(|_| s.unknown());
        for _ in 0..200 {
            let [a, b] = from_fn(|_| operand(&mut rng));
            let model = model_of(s, unknowns, [a, b, 0]);
            let [left, right] = [a, b].map(|value| s.constant(value));
            for (left, right) in [(x, y), (x, right), (left, y), (left, right)] {
                let term = s.binary(op, left, right);
                assert_eq!(s.value(&model, term), op.apply(a, b).unwrap_or(0), "{a} {op:?} {b}");
            }
        }
    }
}

/// Each operand is one of two values, so bounds can't answer and a circuit must.
#[test]
fn each_operation_has_its_results_and_no_other() {
    let mut rng = Rng::with_seed(4);
    for op in Op::ALL.into_iter().filter(|op| !op.is_float()) {
        for _ in 0..4 {
            let s = &mut Solver::default();
            let [lefts, rights]: [[i64; 2]; 2] = from_fn(|_| from_fn(|_| operand(&mut rng)));
            let [x, y] = [lefts, rights].map(|values| {
                let choice = s.unknown();
                let [first, second] = values.map(|value| s.constant(value));
                s.select(choice, first, second)
            });
            let term = s.binary(op, x, y);
            let mut is_other = s.constant(1);
            for (a, b) in lefts.into_iter().flat_map(|a| rights.map(|b| (a, b))) {
                let result = op.apply(a, b).unwrap_or(0);
                let is_result = with(s, term, Eq, result);
                assert!(is_possible(s.solve(&[], is_result)), "{a} {op:?} {b}");
                let differs = with(s, term, Ne, result);
                is_other = s.binary(And, is_other, differs);
            }
            assert!(!is_possible(s.solve(&[], is_other)), "{lefts:?} {op:?} {rights:?}");
        }
    }
}

#[test]
fn a_float_operation_is_some_function_of_its_operands() {
    let mut rng = Rng::with_seed(5);
    for op in Op::ALL.into_iter().filter(|op| op.is_float()) {
        let s = &mut Solver::default();
        let [x, y, z] = from_fn(|_| s.unknown());
        let low = s.wrap(Element::U32, x);
        let [first, same, other] = [x, low, z].map(|left| s.binary(op, left, y));
        let [same, other] = [same, other].map(|second| s.binary(Ne, first, second));
        let is_wide = with(s, first, GtU, 0xffff_ffff);
        let answers = [same, other, is_wide].map(|goal| is_possible(s.solve(&[], goal)));
        assert_eq!(answers, [false, true, false], "{op:?}");

        for _ in 0..20 {
            let [a, b] = from_fn(|_| i64::from(FLOATS[rng.usize(..FLOATS.len())]));
            let result = op.apply(a, b).unwrap();
            let facts = [with(s, x, Eq, a), with(s, y, Eq, b)];
            let is_result = with(s, first, Eq, result);
            assert!(is_possible(s.solve(&facts, is_result)), "{a} {op:?} {b}");
            let left = s.constant(a);
            let folded = with(s, left, op, b);
            assert_eq!(s.as_constant(folded), Some(result));
        }
    }
}

/// With a NaN, `x == x` fails, and so do both `x < y` and `y <= x`.
#[test]
fn floats_are_not_ordered_as_integers_are() {
    let s = &mut Solver::default();
    let [x, y] = from_fn(|_| s.unknown());
    let tests = [s.binary(FEq, x, x), s.binary(FLt, x, y), s.binary(FLe, y, x)];
    let failures = tests.map(|test| with(s, test, Eq, 0));
    assert!(is_possible(s.witness(&failures)));
    assert!(!is_possible(s.solve(&failures, tests[1])));
}

#[test]
fn guards_on_words_are_decided() {
    let s = &mut Solver::default();
    let [x, y] = from_fn(|_| s.unknown());
    let negative = with(s, x, Lt32, 0);
    assert_eq!(with(s, x, Ge32, 0), s.unary(UnaryOp::Not, negative));
    assert_eq!(with(s, negative, Ne32, 0), negative);
    let next = with(s, x, Add32, 1);
    assert_eq!(with(s, next, Add32, 0xffff_ffff), s.wrap(Element::U32, x));

    let [large, small] = [GeU32, LtU32].map(|op| with(s, x, op, 1 << 31));
    assert!(is_possible(s.solve(&[negative], large)));
    assert!(!is_possible(s.solve(&[negative], small)));
    let positive = with(s, x, Gt, 0);
    assert!(is_possible(s.solve(&[negative], positive)), "the upper half is free");

    let (ones, zeros) = (s.binary(Popcnt32, y, y), s.binary(Clz32, y, y));
    let mostly_zero = with(s, zeros, Ge, 28);
    let [four, five] = [4, 5].map(|count| with(s, ones, Eq, count));
    assert!(is_possible(s.solve(&[mostly_zero], four)));
    assert!(!is_possible(s.solve(&[mostly_zero], five)));
}

#[test]
fn normal_forms_keep_their_value() {
    let (mut rng, mut solver) = (Rng::with_seed(1), Solver::default());
    let unknowns = from_fn(|_| solver.unknown());
    for _ in 0..300 {
        let points: [[i64; UNKNOWNS]; 4] = from_fn(|_| from_fn(|_| boundary(&mut rng)));
        let models = points.map(|point| model_of(&mut solver, unknowns, point));
        for round in 0..60 {
            let formula = Formula::random(&mut rng, 2 + round % 3);
            let term = formula.term(&mut solver, &unknowns);
            for (point, model) in points.iter().zip(&models) {
                assert_eq!(
                    solver.value(model, term),
                    formula.value(point),
                    "{formula:?} {point:?}"
                );
            }
        }
    }
}

#[test]
fn guards_that_say_the_same_are_one_term() {
    let s = &mut Solver::default();
    let (x, y) = (s.unknown(), s.unknown());
    let less = s.binary(Lt, x, y);
    let not_less = s.unary(UnaryOp::Not, less);
    assert_ne!(less, not_less);
    assert_eq!(s.binary(Gt, y, x), less);
    assert_eq!(s.binary(Ge, x, y), not_less);
    assert_eq!(s.unary(UnaryOp::Not, not_less), less);
    assert_eq!(s.binary(Add, x, y), s.binary(Add, y, x));
    assert_eq!(with(s, x, Gt, 5), with(s, x, Ge, 6));

    let next = with(s, x, Add, 1);
    assert_eq!(with(s, next, Add, 1), with(s, x, Add, 2));
    assert_eq!(with(s, next, Sub, 1), x);
    assert_eq!(with(s, next, Eq, 7), with(s, x, Eq, 6));
    for op in [UnaryOp::Neg, UnaryOp::Invert] {
        let once = s.unary(op, x);
        assert_eq!(s.unary(op, once), x);
    }

    let (rest, bit) = (with(s, x, Rem, 2), with(s, x, And, 1));
    assert_eq!(with(s, rest, Ne, 0), bit);
    let by_zero = with(s, x, Div, 0);
    assert_eq!((s.as_constant(by_zero), s.as_constant(bit)), (Some(0), None));
}

/// Each unknown is held to a window of a few values, so every point can be tried.
#[test]
fn answers_agree_with_brute_force() {
    const WINDOW: i64 = 5;
    let mut rng = Rng::with_seed(2);
    let mut seen = [0; 2];
    for _ in 0..500 {
        let solver = &mut Solver::default();
        let unknowns = from_fn(|_| solver.unknown());
        let starts: [i64; UNKNOWNS] =
            from_fn(|_| boundary(&mut rng).saturating_sub(2).min(i64::MAX - WINDOW + 1));
        let mut facts = Vec::new();
        for (unknown, start) in unknowns.into_iter().zip(starts) {
            facts.push(with(solver, unknown, Ge, start));
            facts.push(with(solver, unknown, Le, start + (WINDOW - 1)));
        }
        let guards = [Formula::guard(&mut rng), Formula::guard(&mut rng)];
        let [first, second] = guards.each_ref().map(|guard| guard.term(solver, &unknowns));
        let goal = solver.binary(And, first, second);

        let holds = |point: [i64; UNKNOWNS]| guards.iter().all(|guard| guard.value(&point) != 0);
        let point = |n: i64| from_fn(|at| starts[at] + n / WINDOW.pow(at as u32) % WINDOW);
        let expected = (0..WINDOW.pow(UNKNOWNS as u32)).map(point).any(holds);
        assert_eq!(is_possible(solver.solve(&facts, goal)), expected, "{guards:?} {starts:?}");
        seen[usize::from(expected)] += 1;

        facts.push(goal);
        let witness =
            solver.witness(&facts).model().map(|model| unknowns.map(|u| solver.value(&model, u)));
        assert_eq!(witness.map(holds), expected.then_some(true), "{guards:?} {starts:?}");
    }
    assert!(seen.iter().all(|&count| count > 100), "{seen:?}");
}

#[test]
fn arithmetic_wraps() {
    let s = &mut Solver::default();
    let x = s.unknown();
    let negated = s.unary(UnaryOp::Neg, x);
    let (negative, still_negative) = (with(s, x, Lt, 0), with(s, negated, Lt, 0));
    let Answer::Possible(model) = s.solve(&[negative], still_negative) else { panic!() };
    assert_eq!(s.value(&model, x), i64::MIN);
    let ordinary = with(s, x, Ne, i64::MIN);
    assert_eq!(s.solve(&[negative, ordinary], still_negative), Answer::Impossible);
}

#[test]
fn everyday_guards_are_decided_over_all_64_bits() {
    let s = &mut Solver::default();
    let [x, y, z] = from_fn(|_| s.unknown());
    let chain = [s.binary(Lt, x, y), s.binary(Lt, y, z)];
    let (back, on) = (s.binary(Le, z, x), s.binary(Le, x, z));
    assert!(!is_possible(s.solve(&chain, back)));
    assert!(is_possible(s.solve(&chain, on)));

    let mut leaves = |divisor, rest| {
        let remainder = with(s, x, Rem, divisor);
        with(s, remainder, Eq, rest)
    };
    let (of_six, of_three, of_five, of_ten) =
        (leaves(6, 0), leaves(3, 1), leaves(5, 1), leaves(10, 3));
    assert!(!is_possible(s.solve(&[of_six], of_three)));
    assert!(!is_possible(s.solve(&[of_ten], of_five)));
    assert!(is_possible(s.solve(&[of_six], of_five)));

    let (tenth, large) = (with(s, x, Div, 10), with(s, x, Ge, 1000));
    let (below, at_most) = (with(s, tenth, Lt, 100), with(s, tenth, Le, 100));
    assert!(!is_possible(s.solve(&[large], below)));
    assert!(is_possible(s.solve(&[large], at_most)));
}

#[test]
fn only_linked_facts_count_as_the_path_changes() {
    let s = &mut Solver::default();
    let [x, y] = from_fn(|_| s.unknown());
    let mut facts: Vec<Term> = (0..3000).map(|_| s.unknown()).collect();
    facts[70] = with(s, y, Lt, 0);
    facts[71] = with(s, y, Gt, 0);
    let goal = with(s, x, Gt, 0);
    assert!(is_possible(s.solve(&facts, goal)));
    facts[2000] = s.binary(Eq, x, y);
    assert!(!is_possible(s.solve(&facts, goal)));
    assert!(is_possible(s.solve(&facts[..2000], goal)));
    assert!(is_possible(s.solve(&facts[71..], goal)));
    assert_eq!(s.witness(&facts[..2000]), Answer::Impossible);

    let (never, always) = (s.constant(0), s.constant(2));
    assert!(!is_possible(s.solve(&[never], goal)));
    assert!(is_possible(s.solve(&[always], goal)));
    assert_eq!(s.queries(), 6);
}

#[test]
fn a_witness_is_small() {
    let s = &mut Solver::default();
    let [k, n, a, b, free] = from_fn(|_| s.unknown());
    let product = s.binary(Mul, a, b);
    let facts = [
        with(s, k, Gt, 5),
        with(s, n, Lt, 0),
        with(s, product, Eq, 11 * 13),
        with(s, a, Gt, 1),
        s.binary(Lt, a, b),
    ];
    let model = s.witness(&facts).model().unwrap();
    assert_eq!([k, n, a, b, free].map(|unknown| s.value(&model, unknown)), [6, -1, 11, 13, 0]);
}

#[test]
fn a_hard_query_is_unknown_and_spoils_no_later_one() {
    let s = &mut Solver::default();
    let [a, b] = from_fn(|_| s.unknown());
    let product = s.binary(Mul, a, b);
    let facts =
        [a, b].map(|factor| [with(s, factor, Gt, 1), with(s, factor, Lt, 1 << 31)]).concat();
    let hard = with(s, product, Eq, 1_500_450_271 * 2_038_074_743);
    assert_eq!(s.solve(&facts, hard), Answer::Unknown);
    let easy = with(s, product, Eq, 101 * 103);
    assert!(is_possible(s.solve(&facts, easy)));
}

#[test]
fn a_deep_term_needs_no_deep_stack() {
    let s = &mut Solver::default();
    let x = s.unknown();
    let (mut term, mut expected) = (x, 0_i64);
    for _ in 0..50_000 {
        let square = s.binary(Mul, term, term);
        term = with(s, square, Add, 1);
        expected = expected.wrapping_mul(expected).wrapping_add(1);
    }
    assert_eq!(s.size(term), u32::MAX);
    assert_eq!(s.value(&Model::default(), term), expected);
    let goal = with(s, term, Eq, expected);
    assert!(is_possible(s.solve(&[], goal)));
}

#[test]
fn each_obligation_is_written_once_with_its_answer() {
    let s = &mut Solver::default();
    s.record();
    for _ in 0..2 {
        let k = s.unknown();
        let (negative, large) = (with(s, k, Lt, 0), with(s, k, Gt, 5));
        s.solve(&[], large);
        s.solve(&[negative], large);
    }
    let script = s.smt2();
    let echoes: Vec<&str> = script.lines().filter(|line| line.starts_with("(echo")).collect();
    assert_eq!(echoes, [r#"(echo "stanchc: sat")"#, r#"(echo "stanchc: unsat")"#]);
}

#[test]
fn queries_that_need_no_circuit_spend_the_budget_too() {
    let s = &mut Solver::default();
    let x = s.unknown();
    let facts: Vec<Term> = (0..20_000).map(|at| with(s, x, Ne, at)).collect();
    let goal = with(s, x, Eq, 7);
    // Bounds alone refute the goal, after reading every fact.
    let answered = (0..200).take_while(|_| s.solve(&facts, goal) == Answer::Impossible).count();
    assert!((50..200).contains(&answered), "{answered}");
    assert_eq!(s.solve(&facts[7..8], goal), Answer::Unknown);
    assert!(is_possible(s.witness(&[goal])), "a refusal must still be explained");

    s.grant(100);
    assert_eq!(s.solve(&facts[7..8], goal), Answer::Impossible);
}
