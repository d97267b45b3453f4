//! The passes that make native code. The generated programs here and in `generated` test what they mean, and
//! the others that each does its job.

use stanch::{Bundle, TrapKind};
use stanch_certificate::isa::{Instr, Op};
use stanch_tests::generator::crowded;
use stanch_tests::harness::{Twins, native, source, values};
use stanch_tests::search;
use stanchc::Options;
use stanchc::ir::bytecode::{Bank, Module, OpFacts, RegisterId, Shape, for_each_register, target};

use crate::generated::optimises;

/// The words that a translator pins in a bundle without pairs.
const PINNED: u16 = 10;

fn twins(text: &str) -> Twins {
    Twins::new(&source(text), &Options::default()).unwrap_or_else(|errors| panic!("{errors}"))
}

fn module(twins: &Twins) -> Module {
    Module::decode(&Bundle::decode(&twins.native.bundle).unwrap()).unwrap()
}

fn code(module: &Module) -> Vec<Instr> {
    module.procedures.iter().flat_map(|procedure| procedure.code.clone()).collect()
}

fn count(twins: &Twins, is_wanted: impl Fn(Instr) -> bool) -> usize {
    code(&module(twins)).into_iter().filter(|&instr| is_wanted(instr)).count()
}

fn is_wide(instr: Instr) -> bool {
    matches!(instr, Instr::Compute { op, .. } | Instr::MulAdd { op, .. } if op.width() == 64)
}

/// The writable scalars that the last loop of `main` names.
fn scalars_of_last_loop(module: &Module) -> Vec<u16> {
    let code = &module.procedures.last().unwrap().code;
    let back = |(at, &instr): (usize, &Instr)| {
        let target = target(instr)? as usize;
        (target <= at).then_some(target..=at)
    };
    let body = code.iter().enumerate().rev().find_map(back).expect("there is a loop");
    let mut named = Vec::new();
    for mut instr in code[body].iter().copied() {
        for_each_register(&mut instr, |register| named.push(*register));
    }
    let is_scalar = |&it: &u16| module[RegisterId::from_u32(it.into())].shape == Shape::Scalar;
    named.into_iter().filter(is_scalar).collect()
}

#[test]
fn crowded_programs_mean_the_same() {
    search::check_each(crowded, 30, 60, |text, seed| {
        let mut options = Options::default();
        options.principal = seed % 4 == 3;
        optimises(text, &options, seed)
    });
}

#[test]
fn only_a_program_that_needs_format_3_is_native_unasked() {
    let format = |text: &str, options: &Options| {
        let bundle = stanchc::compile(&source(text), options).unwrap();
        let module = Module::decode(&Bundle::decode(&bundle).unwrap()).unwrap();
        (module.format(), module.registers.iter().any(|it| it.bank != Bank::Cell))
    };
    let sum = |element| {
        format!(
            "input n: public; input a[9]: {element} public; output y: {element} public;
            proc main() {{ for i in 0..n {{ y = a[i]; }} }}"
        )
    };
    let usual = Options::default();
    assert_eq!(format(&sum("i64"), &usual), (1, false));
    assert_eq!(format(&sum("u32"), &usual), (2, false));
    assert_eq!(format(&sum("f32"), &usual), (3, true));
    assert_eq!(format(&sum("i64"), &native(usual)), (3, true));
}

#[test]
fn a_test_or_an_index_makes_a_word_of_a_counter() {
    let counting = |body| {
        twins(&format!(
            "input n: public; input a[9]: u8 public; output y: u32 public;
            proc main() {{ var i = 0; while {body} i += 2; }} }}"
        ))
    };
    assert_eq!(count(&counting("i < 900 { y ^= i * 3;"), is_wide), 0);
    assert_eq!(count(&counting("a[i] { y ^= i * 3;"), is_wide), 0);
    assert_eq!(count(&counting("i < n { y ^= i * 3;"), is_wide), 1);
}

#[test]
fn signed_values_are_words_until_all_their_bits_matter() {
    let halving = |element| {
        twins(&format!(
            "input a[40]: i16 public; output y[1]: {element} public;
            proc main() {{
                var least: i32 = 0;
                for i in 0..40 {{ if a[i] >> 1 < least {{ least = a[i] / 3; }} }}
                y[0] = least;
            }}"
        ))
    };
    let (narrow, wide) = (halving("i32"), halving("i64"));
    assert_eq!(count(&narrow, is_wide), 0);
    assert_eq!(count(&wide, is_wide), 1);
    let inputs = values(&format!("a=-32768{}", ",7".repeat(39)));
    assert_eq!(wide.run(&inputs), Ok(values("y=-10922")));
}

#[test]
fn the_one_signed_quotient_that_needs_33_bits_has_them() {
    let dividing = twins(
        "input a: i32 public; input b: i32 public; output y: public; proc main() { y = a / b; }",
    );
    assert_eq!(dividing.run(&values("a=-2147483648 b=-1")), Ok(values("y=2147483648")));
}

#[test]
fn shifts_and_products_are_fused() {
    let mixing = twins(
        "input a: i32 public; input b: i32 public; input c: u32 public; input d: public;
        output x: u32 public; output y: public; output z: public;
        proc main() { x = c ^ c >>> 3; y = d + a * b; z = d + c * c; }",
    );
    let adds =
        |product| count(&mixing, |it| matches!(it, Instr::MulAdd { op, .. } if op == product));
    assert_eq!([Op::MulWide, Op::MulWideU].map(adds), [1, 1]);
    assert_eq!(count(&mixing, |it| matches!(it, Instr::Shifted { op: Op::Xor32, .. })), 1);
    let outputs = values("x=2415919104 y=-5 z=4611686018427387905");
    assert_eq!(mixing.run(&values("a=-2 b=3 c=2147483648 d=1")), Ok(outputs));
}

#[test]
fn neighbouring_accesses_share_a_bound_that_traps_where_they_would() {
    let summing = |between| {
        twins(&format!(
            "input i: i8 public; input a[8]: u16 public; output y: public;
            proc main() {{ y = a[i + 1]; {between} y += a[i - 2] + a[i]; }}"
        ))
    };
    let run = |twins: &Twins, i: i8| twins.run(&values(&format!("i={i} a=1,2,3,4,5,6,7,8")));
    let together = summing("");
    assert_eq!(count(&together, |it| matches!(it, Instr::Bound { limit: 4, .. })), 1);
    assert_eq!([2, 6].map(|i| run(&together, i)), ["y=8", "y=20"].map(|it| Ok(values(it))));
    assert_eq!([1, 7].map(|i| run(&together, i)), [(); 2].map(|()| Err(TrapKind::IndexOutOfRange)));

    assert_eq!(run(&summing("assert(i != 1);"), 1), Err(TrapKind::AssertionFailed));
    assert_eq!(run(&summing("y /= i - 1;"), 1), Err(TrapKind::DivisionByZero));
    assert_eq!(run(&summing("if i < 2 { return; }"), 1), Ok(values("y=3")));
}

#[test]
fn a_short_copy_is_written_out_and_may_overlap() {
    let copying = |len| {
        twins(&format!(
            "import std.machine; input at: u8 public; state a[80]: u8 public;
            proc main() {{ machine.copy(a, at, a, 1, {len}); }}"
        ))
    };
    let is_copy = |it| matches!(it, Instr::CopyBytes { .. });
    assert_eq!([64, 65].map(|len| count(&copying(len), is_copy)), [0, 1]);
    let bytes: Vec<String> = (0..80).map(|it| it.to_string()).collect();
    let run = |at| copying(7).run(&values(&format!("at={at} a={}", bytes.join(","))));
    assert_eq!(run(3).unwrap()["a"][..11], [0, 1, 2, 1, 2, 3, 4, 5, 6, 7, 10]);
    assert_eq!(run(74), Err(TrapKind::IndexOutOfRange));
}

/// Twenty values live through the loop, and the secret and the public ones that it uses are among them.
#[test]
fn a_loop_has_the_pinned_registers_whatever_lives_around_it() {
    let each = |line: &dyn Fn(usize) -> String| (0..20).map(line).collect::<String>();
    let hashing = twins(&format!(
        "input a[20]: u32 secret; input n: u8 public; output y[20]: u32 secret; timing: public;
        proc main() {{ {} for i in 0..n {{ x3 = x3 * 0x1234567 + i; x17 ^= x3; }} {} }}",
        each(&|n| format!("var x{n}: u32 = a[{n}] + n;")),
        each(&|n| format!("y[{n}] = x{n} ^ x17;")),
    ));
    let named = scalars_of_last_loop(&module(&hashing));
    assert!(named.len() > 5 && named.iter().all(|&it| it < PINNED), "{named:?}");
    assert_eq!(hashing.run(&values("n=1")).unwrap()["y"][17], 0);
}

#[test]
fn floats_have_the_words_after_the_pinned_ones() {
    let filtering = twins(
        "import std.float; input n: u8 public; output y: f32 public;
        proc main() {
            var x: f32 = 1.0;
            for i in 0..n { x = float.add(float.mul(x, 0.5), 3.0); }
            y = x;
        }",
    );
    let is_float = |it| matches!(it, Instr::Compute { op, .. } if op.is_float());
    let is_in_fpu = |it| {
        let Instr::Compute { to, left, right, .. } = it else { return false };
        let is_word = |it: u16| module(&filtering).registers[usize::from(it)].bank == Bank::Word;
        [to, left, right].into_iter().all(|it| it >= PINNED && is_word(it))
    };
    assert_eq!(count(&filtering, is_float), 2);
    assert_eq!(count(&filtering, |it| is_float(it) && is_in_fpu(it)), 2);
}

#[test]
fn arguments_and_results_pass_in_registers_even_crosswise() {
    let calling = twins(
        "input a: u32 public; input b: u32 public; output y: u32 public;
        proc inner(p: u32, q: u32) -> u32 {
            var r: u32 = p;
            while r > q { r = r / 2 + (r & 1); if r == 1 { break; } r ^= p & 1; }
            return r * 1000 + p - q;
        }
        proc outer(p: u32, q: u32) -> u32 { return inner(q, p) * 7 + inner(p, q) + p; }
        proc main() { y = outer(a, b) - outer(b, a); }",
    );
    let procedures = module(&calling).procedures;
    assert_eq!(procedures.len(), 3);
    assert!(procedures.iter().all(|it| it.params.is_empty() && it.results.is_empty()));
    assert_eq!(calling.run(&values("a=4 b=16")), Ok(values("y=132")));
}

#[test]
fn the_busiest_array_comes_first() {
    let looking_up = twins(
        "input cold[5000]: u8 public; output y: public; var hot[256]: u8;
        proc main() { hot[cold[0]] = 1; for i in 0..1000 { y = hot[(y + i) & 255]; } }",
    );
    let lengths: Vec<u32> =
        module(&looking_up).registers.iter().filter_map(|it| it.shape.length()).collect();
    assert_eq!(lengths, [256, 5000]);
}

#[test]
fn a_parameter_that_goes_straight_to_a_global_arrives() {
    let program = twins(
        "input a: public; output g: public; output s: public;
        proc f(x) {
            g = x;
            for i in 0..a {
                s = s * 31 + (s >> 7) + (s ^ i) / (a + 1) + (s % 13) * (s >> 11)
                    + (s << 3 ^ s >> 5) - (s & i | a) + (s * s >> 9);
            }
        }
        proc main() { f(a); f(a + 1); f(a + 2); f(a + 3); f(a + 4); }",
    );
    assert!(count(&program, |it| matches!(it, Instr::Call(_))) > 0);
    assert_eq!(program.run(&values("a=3")).unwrap()["g"], [7]);
}

#[test]
fn an_index_is_checked_before_it_is_scaled_wherever_it_lives() {
    let declared: String = (0..40).map(|n| format!("var v{n}: u32 = k * {};", 2 * n + 3)).collect();
    let used: String = (0..40).map(|n| format!("y ^= v{n};")).collect();
    let program = twins(&format!(
        "input k: u32 public; input t[8]: u32 public; input n: secret;
        output y: public; output z: secret;
        proc main() {{
            {declared}
            var a = n; var b = n + 1; var c = n + 2; var d = n + 3;
            for j in 0..n {{ a = a * b + c; b = b * c + d; c = c * d + a; d = d * a + b; }}
            z = a + b + c + d;
            var i: u32 = k ^ 1;
            y = t[i] + t[u32(i + 1)];
            {used}
        }}"
    ));
    assert!(program.run(&values("k=1 n=2")).is_ok());
    // Four times this index is 0 in 32 bits.
    assert_eq!(program.run(&values("k=1073741825 n=2")), Err(TrapKind::IndexOutOfRange));
}

#[test]
fn a_public_index_that_is_held_as_a_secret_still_shares_a_bound() {
    let program = twins(
        "input p: u8 public; input s: i32 secret; input words[12]: u32 secret; output y: secret;
        proc f(a: u8) -> i16 { var x = 0; for i in 0..s { x = 0; } return x; }
        proc main() {
            var x = 0;
            var copy = x;
            var one: u32 = 1;
            x = f(p);
            var at: u32 = one + p;
            y = words[at] + words[at + 1];
            one = copy;
        }",
    );
    assert_eq!(program.run(&values("p=1 s=2 words=0,1,2,3,4,5,6,7,8,9,10,11")).unwrap()["y"], [5]);
}

#[test]
fn a_value_that_leaves_two_loops_at_once_goes_home() {
    let round = "p = p * q + r; q = q * r + s; r = r * s + p; s = s * p + q;".repeat(3);
    let calls = "f(1); f(2); f(3); f(4); f(5); f(6);";
    let program = twins(&format!(
        "input n: public; input a: public; output y: public; output z: public;
        proc f(first) {{
            var p = first; var q = first + 1; var r = first + 2; var s = first + 3;
            for j in 0..n {{ {round} }}
            z += p + q + r + s;
        }}
        proc main() {{
            var x = a + 1;
            {calls}
            for i in 0..n {{
                z += x * x + (x >> 3) + (x ^ i);
                found: {{
                    for j in 0..n {{
                        for k in 0..n {{
                            x = k * 7 + j + i + a;
                            if x % 5 == 3 {{ break found; }}
                        }}
                    }}
                    return;
                }}
            }}
            {calls}
            y = x;
        }}"
    ));
    assert_eq!(program.run(&values("n=6 a=4")).unwrap()["y"], [23]);
}
