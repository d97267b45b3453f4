//! Path typing decides the branches in a library, and those around a call of one.

use stanch_tests::harness::{Twins, options};
use stanchc::Typing;

use crate::{build, gives, is_refused, source};

/// `pick` gives `b` if `k` is above 5, and `a` if not.
const PICK: &str = r#"(func (export "pick") (param $k i64) (param $a i64) (param $b i64) (result i64)
    (if (i64.gt_s (local.get $k) (i64.const 5)) (then (return (local.get $b))))
    (local.get $a))"#;

/// Only path typing accepts `body` with the first filling of its `@`, and none with the second.
#[track_caller]
fn needs_paths(items: &str, body: &str, [secure, leaky]: [&str; 2], sink: &str) -> Twins {
    let text = |filling| {
        let body = body.replace('@', filling);
        format!(
            "proc pick(k, a, b); }} input k: public; input s: secret; output p: public; {items}
            proc main() {{ {body} }}"
        )
    };
    is_refused(Twins::new(&source(PICK, &text(secure)), &options(Typing::Flow)), sink);
    is_refused(build(PICK, &text(leaky)), sink);
    build(PICK, &text(secure)).unwrap()
}

#[test]
fn a_guard_around_a_call_decides_a_branch_in_the_library() {
    let body = "if @ { p = lib.pick(k, 7, s); }";
    let installed = needs_paths("", body, ["k < 6", "k < 7"], "to `p`");
    gives(&installed, "k=5 s=9", "p=7");
    gives(&installed, "k=6 s=9", "p=0");
}

#[test]
fn a_call_that_never_runs_may_branch_on_a_secret() {
    let body = "p = 1; if k > 5 { if @ { lib.pick(s, 1, 2); } }";
    let installed = needs_paths("timing: public;", body, ["k < 6", "k < 7"], "to `timing`");
    gives(&installed, "k=6 s=9", "p=1");
}
