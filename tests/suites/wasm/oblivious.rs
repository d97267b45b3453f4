//! Libraries inside `oblivious`.

use stanch_tests::harness::{execute, values};

use crate::{build, is_refused};

const CALL: &str = "proc f(s); } input s: u16 secret; output y: secret; timing: public;
    proc main() { oblivious { y = lib.f(s); } }";

#[test]
fn a_loop_with_a_secret_exit_runs_as_long_as_the_analysis_shows_that_it_may() {
    let rounds = |next: &str| {
        format!(
            r#"(func (export "f") (param $s i32) (result i32) (local $n i32)
            (loop (local.set $n (i32.add (local.get $n) (i32.const 1))) (br_if 0 (local.tee $s {next})))
            (local.get $n))"#
        )
    };
    let digits = build(&rounds("(i32.div_u (local.get $s) (i32.const 10))"), CALL).unwrap();
    let fuels = [(0, 1), (10, 2), (9999, 4), (65535, 5)].map(|(s, y)| {
        let run = execute(&digits.verify().unwrap(), &values(&format!("s={s}")));
        assert_eq!(run.outcome, Ok(values(&format!("y={y}"))));
        run.fuel
    });
    assert_eq!(fuels, [fuels[0]; 4]);
    let squares = rounds("(i32.mul (local.get $s) (local.get $s))");
    is_refused(build(&squares, CALL), "this loop has no public bound");
}

#[test]
fn the_bound_of_a_loop_serves_every_call() {
    let bits = r#"(func (export "f") (param $s i32) (result i32) (local $n i32)
        (loop (local.set $n (i32.add (local.get $n) (i32.const 1)))
            (br_if 0 (local.tee $s (i32.shr_u (local.get $s) (i32.const 1)))))
        (local.get $n))"#;
    let text = CALL.replace("lib.f(s)", "lib.f(s) * 100 + lib.f(t)") + "input t: u8 secret;";
    crate::gives(&build(bits, &text).unwrap(), "s=65535 t=255", "y=1608");
}
