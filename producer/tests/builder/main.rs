//! The builder, through its public API: what it builds is verified and run by the consumer.

mod refused;

use stanch::{Bundle, Machine, Policy, Rejection, Trap, TrapKind};
use stanch_host::{PolicyFile, Trust};
use stanchc::Errors;
use stanchc::builder::target::{self, BinaryOp, UnaryOp};
use stanchc::builder::*;
use stanchc::ir::limits::NESTING;

/// A program with the paper's variables: a secret state `x` and a public state `y`.
fn program() -> (Program, Var<Secret>, Var<Public>) {
    let mut program = Program::new("test");
    let (x, y) = (program.state("x"), program.state("y"));
    (program, x, y)
}

fn policy(x: &str, y: &str) -> Vec<u8> {
    let text = format!("[state]\nx = \"{x}\"\ny = \"{y}\"");
    PolicyFile::parse(&text).unwrap().compile(Trust::Anyone)
}

/// The last values of `x` and `y`, from their first.
fn run(bundle: &[u8], [x, y]: [i64; 2]) -> Result<[i64; 2], Trap> {
    let policy = policy("secret", "public");
    let policy = Policy::decode(&policy).unwrap();
    let verified = stanch::verify(bundle, &policy).unwrap();
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    machine.input("x").unwrap()[0] = x;
    machine.input("y").unwrap()[0] = y;
    machine.run()?;
    Ok(["x", "y"].map(|name| machine.output(name).unwrap()[0]))
}

#[track_caller]
fn check(program: &Program, body: impl Statement, runs: &[([i64; 2], [i64; 2])]) {
    let bundle = program.build(body).unwrap();
    for &(first, last) in runs {
        assert_eq!(run(&bundle, first), Ok(last), "from {first:?}");
    }
}

#[track_caller]
fn refused(built: Result<Vec<u8>, Errors>, code: &str, words: &str) -> String {
    let errors = built.unwrap_err();
    assert_eq!(Vec::from_iter(errors.codes()), [code]);
    let text = errors.to_string();
    assert!(text.contains(words), "{text}");
    text
}

#[test]
fn secure_source() {
    let (mut p, x, y) = program();
    check(&p, x.set(y + 1), &[([0, 4], [5, 4])]);
    check(&p, if_else(y, y.set(1), skip()), &[([0, 7], [0, 1]), ([0, 0], [0, 0])]);
    check(&p, while_do(y, y.set(y - 1).then(x.set(x + 1))), &[([2, 3], [5, 0])]);
    check(&p, if_then(x, if_then(y, x.set(0))), &[([5, 1], [0, 1]), ([5, 0], [5, 0])]);
    check(&p, x.set(select(x, y, 9)), &[([1, 4], [4, 4]), ([0, 4], [9, 4])]);

    // The paper's own example, but that here a condition holds when it is not zero.
    let paper = if_else(y + 2, y.set(y + 1), x.set(x - 1));
    check(&p, paper, &[([5, 0], [5, 1]), ([5, -2], [4, -2])]);

    let sum = p.var::<Secret>();
    let triangle = while_do(x.gt(0), sum.set(sum + x).then(x.set(x - 1)));
    check(&p, triangle.then(x.set(sum)).then(y.set(1)), &[([4, 0], [10, 1]), ([-1, 0], [0, 1])]);
}

#[test]
fn secure_target() {
    use target::*;
    let (p, x, y) = program();
    check(
        &p,
        fetch(y).then(push(1)).then(binary(BinaryOp::Add)).then(store(x)),
        &[([0, 4], [5, 4])],
    );

    let arms = branch(push(1).then(store(y)), push(2).then(store(x)));
    check(&p, fetch(y).then(arms), &[([0, 7], [0, 1]), ([0, 0], [2, 0])]);

    let count = fetch(x).then(push(1)).then(binary(BinaryOp::Add)).then(store(x));
    let counted = loop_(count.then(fetch(y)), push(0).then(store(y)));
    check(&p, counted, &[([0, 1], [2, 0]), ([0, 0], [1, 0])]);
}

#[test]
fn a_value_on_the_stack_outlives_a_change_to_its_variable() {
    use target::*;
    let (mut p, x, y) = program();
    let clear_y = || push(0).then(store(y));
    check(&p, fetch(y).then(push(0)).then(store(y)).then(store(x)), &[([1, 7], [7, 0])]);
    check(&p, fetch(y).then(loop_(fetch(y), clear_y())).then(store(x)), &[([1, 7], [7, 0])]);

    // The waiting value is public, and stays so across a secret branch.
    let arms = branch(push(5).then(store(x)), noop());
    let across = fetch(y).then(unary(UnaryOp::Neg)).then(fetch(x)).then(arms).then(store(y));
    check(&p, across, &[([1, 7], [5, -7]), ([0, 7], [0, -7])]);

    // A public value that waits under a secret condition, in an arm and in a loop's test.
    let other = p.var::<Secret>();
    let shuffle = fetch(y).then(push(0)).then(store(other)).then(store(x));
    check(&p, fetch(x).then(branch(shuffle, noop())), &[([1, 7], [7, 7]), ([0, 7], [0, 7])]);
    let test = fetch(y).then((x + 1).compile()).then(store(x)).then(fetch(x));
    check(&p, loop_(test.then(binary(BinaryOp::Gt)), noop()), &[([1, 7], [7, 7])]);
}

#[test]
fn each_operator_is_the_machines() {
    use BinaryOp::*;
    let (p, x, y) = program();
    let points = [[-7, 2], [3, 3], [i64::MIN, -1], [5, 65], [0, 1]];
    let check_all = |expr: Expr<Secret>, value: &dyn Fn(i64, i64) -> i64| {
        check(&p, x.set(expr), &points.map(|[x, y]| ([x, y], [value(x, y), y])));
    };
    #[rustfmt::skip]
    let binary = [
        (Eq, x.eq(y)), (Ne, x.ne(y)), (Lt, x.lt(y)), (Ge, x.ge(y)), (Gt, x.gt(y)), (Le, x.le(y)),
        (Add, x + y), (Sub, x - y), (Mul, x * y), (Div, x / y), (Rem, x % y), (Shl, x << y),
        (Shr, x >> y), (Ushr, x.ushr(y)), (And, x & y), (Xor, x ^ y), (Or, x | y),
    ];
    assert_eq!(binary.each_ref().map(|(op, _)| *op), BinaryOp::ALL);
    for (op, expr) in binary {
        check_all(expr, &|x, y| op.apply(x, y).unwrap());
    }
    for (op, expr) in UnaryOp::ALL.into_iter().zip([-x, !x, x.invert()]) {
        check_all(expr, &|x, _| op.apply(x));
    }
    check_all(10 - (x & 7) - (100 / y), &|x, y| 10 - (x & 7) - 100 / y);

    let divided = p.build(x.set(x / y)).unwrap();
    assert_eq!(run(&divided, [1, 0]).unwrap_err().kind, TrapKind::DivisionByZero);
}

#[test]
fn a_generator_can_be_generic_over_levels() {
    fn gcd<L: Level>(program: &mut Program, a: Var<L>, with: i64) -> Stmt<L> {
        let (b, rest) = (program.var::<L>(), program.var::<L>());
        let round = rest.set(a % b).then(a.set(b)).then(b.set(rest));
        b.set(with).then(while_do(b.ne(0), round))
    }
    let (mut p, x, y) = program();
    let (secret, public) = (gcd(&mut p, x, 12), gcd(&mut p, y, 35));
    let both: Stmt<Public> = [secret.in_context(), public].into_iter().collect();
    check(&p, both, &[([18, 14], [6, 7])]);

    let polynomial = [3, 0, 1].into_iter().fold(Expr::<Secret>::new(0), |sum, c| sum * x + c);
    check(&p, x.set(polynomial), &[([2, 0], [13, 0])]);
}

#[test]
fn the_owners_policy_still_decides() {
    let (p, x, y) = program();
    let (bundle, reversed) = (p.build(x.set(y)).unwrap(), policy("public", "secret"));
    let rejection = stanch::verify(&bundle, &Policy::decode(&reversed).unwrap()).unwrap_err();
    assert!(matches!(rejection, Rejection::Flow { .. }), "{rejection:?}");
    assert_eq!(run(&bundle, [0, 3]), Ok([3, 3]));
}

#[test]
fn the_same_calls_give_the_same_bundle() {
    let build = || {
        let (mut p, x, y) = program();
        p.set_release(7);
        p.build(if_then(x, x.set(y))).unwrap()
    };
    let bytes = build();
    assert_eq!(bytes, build());
    let bundle = Bundle::decode(&bytes).unwrap();
    assert_eq!((bundle.name, bundle.release), ("test", 7));
}

#[test]
fn a_variable_of_another_program_is_refused() {
    let (p, x, y) = program();
    // It is first in its program, as the secret `x` is in ours.
    let foreign = Program::new("other").state::<Public>("x");
    refused(p.build(y.set(foreign)), "unknown-name", "another `Program`");
    refused(p.build(foreign.set(1)), "unknown-name", "another `Program`");
    check(&p.clone(), x.set(y), &[([0, 1], [1, 1])]);
}

#[test]
fn a_bad_name_is_an_error_with_its_place() {
    let with_ports = |names: &[&str]| {
        let mut program = Program::new("test");
        for name in names {
            program.output::<Public>(name);
        }
        program.build(skip())
    };
    for name in ["", "1st", "a b", "é", "\u{1b}[2J", "a\u{202e}"] {
        let text = refused(with_ports(&[name]), "syntax", "can't be the name of a port");
        assert!(text.contains("main.rs:") && !text.contains(['\u{1b}', '\u{202e}']), "{text}");
    }
    refused(with_ports(&["a", "a"]), "repeated", "`a` is declared twice");
    refused(with_ports(&[&"a".repeat(129)]), "limit", "longer than 128 bytes");
    with_ports(&["a", "_1", &"a".repeat(128)]).unwrap();

    let many: Vec<String> = (0..1030).map(|n| format!("p{n}")).collect();
    let many: Vec<&str> = many.iter().map(String::as_str).collect();
    refused(with_ports(&many), "limit", "at most 1024 ports");
    with_ports(&many[..1024]).unwrap();

    refused(Program::new(&"n".repeat(129)).build(skip()), "limit", "longer than 128 bytes");
}

#[test]
fn nesting_has_a_limit_and_needs_no_deep_stack() {
    let (p, x, y) = program();
    let leftwards = |depth| y.set((0..depth).fold(Expr::<Public>::new(y), |sum, _| sum + y));
    let rightwards = |depth| y.set((0..depth).fold(Expr::<Public>::new(y), |sum, _| y * y + sum));
    let branches = |depth| (0..depth).fold(x.set(0), |inner, _| if_then(x, inner));
    let loops = |depth| (0..depth).fold(x.set(0), |inner, _| while_do(x, inner));

    let most = i64::from(NESTING);
    check(&p, leftwards(most), &[([0, 1], [0, most + 1])]);
    check(&p, rightwards(most - 1), &[([0, 1], [0, most])]);
    check(&p, branches(most).then(x.set(x + 3)).then(loops(most)), &[([1, 0], [0, 0])]);
    for depth in [most + 1, 20_000] {
        let shapes = [leftwards(depth), rightwards(depth), branches(depth).in_context()];
        for body in shapes.into_iter().chain([loops(depth).in_context()]) {
            refused(p.build(body.clone()), "limit", "nest more than 1000 deep");
        }
    }
}

#[test]
fn length_has_a_limit_far_above_that_of_nesting() {
    let (p, _, y) = program();
    let long: Stmt<Public> = (0..5_000).map(|_| y.set(y + 1)).collect();
    check(&p, long, &[([0, 0], [0, 5_000])]);

    let doubled = |times| y.set((0..times).fold(Expr::<Public>::new(y), |e, _| e.clone() + e));
    check(&p, doubled(4), &[([0, 1], [0, 16])]);
    refused(p.build(doubled(60)), "limit", "more than 4194304 operations");
}
