//! What flow typing adds, and the copies that its translation makes.

use stanch_tests::harness::{options, source};
use stanchc::Typing::{Fixed, Flow};
use stanchc::ir::fixed::{Program, StmtKind};

use crate::{accepted, program, refused, twins};

/// Flow typing is needed for the secure twin.
#[track_caller]
fn floats(items: &str, body: &str, fillings: [&str; 2]) {
    twins(Flow, items, body, fillings, "to `p`");
    refused(Fixed, &program(items, body).replace('@', fillings[0]), "illegal-flow", "to `p`");
}

#[test]
fn a_level_floats_across_calls() {
    floats(
        "var g; proc wipe() { @ }",
        "g = s; q = g; wipe(); p = g;",
        ["g = k;", "if k { g = 0; }"],
    );
    floats("var g; proc show() { p += g; }", "g = k; show(); g = s; @", ["q = g;", "show();"]);
    floats("proc f(a) { q = a; @ return a; }", "p = f(s);", ["a = 1;", "if s { a = 1; }"]);
}

#[test]
fn a_loop_carries_levels_round() {
    let body = "var a; var b; var c; for i in 0..4 { p = c; c = b; b = a; a = s; q = a; @ }";
    floats("", body, ["a = 0;", "if k { continue; } a = 0;"]);
}

#[test]
fn each_exit_brings_its_own_levels() {
    floats(
        "",
        "var x; while true { x = s; q = x; @ if k { break; } x = 1; break; } p = x;",
        ["x = 0;", ""],
    );
    floats("", "p = s; q = p; @ if k { return; } p = 1;", ["p = 0;", ""]);
}

#[test]
fn labelled_scalars_and_arrays_do_not_float() {
    twins(Flow, "", "var x @; x = s; x = 0; p = x;", ["", ": secret"], "from `x`");
    twins(Flow, "", "var a[1]; a[0] = @; a[0] = 0; p = a[0];", ["k", "s"], "flows into `a`");
}

/// Table 4 of Hunt and Sands would move `x` to its `high` copy at each `continue`. The second of those
/// stands under `right`, and the copy there is only `left`.
#[test]
fn no_copy_is_moved_under_a_secret_exit() {
    let text = "levels low < left < high, low < right < high;
        input k: low; input a: left; input b: right; output y: left; output z: high;
        proc main() {
            var x = b; z = x;
            for i in 0..2 { x = i; if k { x = a; continue; } if b { continue; } z += 1; }
            x = 0;
            for i in 0..2 { x = i; if k { x = a; continue; } if b { continue; } z += 1; }
            y = x;
        }";
    accepted(Flow, text);
}

fn translated(text: &str) -> Program {
    stanchc::driver::translate(&source(text), &options(Flow)).unwrap()
}

#[test]
fn a_variable_has_a_copy_only_for_each_level_that_it_takes() {
    let text = "levels a < b < c < d; input low: a; input high: d; output y: a; output z: d;
        proc main() { var x = high; z = x; x = low; y = x; x = low + 1; y += x; }";
    assert_eq!(
        translated(text).variables.iter().filter(|variable| variable.name == "x").count(),
        2
    );
}

#[test]
fn a_value_is_moved_only_where_it_is_live() {
    let assignments = |end: &str| {
        let core = translated(&program("", &format!("var x = k; p = x; if j {{ x = s; }} {end}")));
        let is_to_x = |kind: &StmtKind| matches!(kind, StmtKind::Assign { target, .. } if core[*target].name == "x");
        core.procedures[0].body.iter().filter(|stmt| is_to_x(&stmt.kind)).count()
    };
    assert_eq!((assignments("q = x;"), assignments("q = s;")), (2, 1));
}

#[test]
fn an_exit_raises_what_it_may_skip_and_nothing_else() {
    let codes = |body: &str| -> Vec<_> {
        let text = format!("input s: secret; output p: public; proc main() {{ {body} }}");
        let built = stanchc::compile(&source(&text), &options(Flow));
        built.err().iter().flat_map(|errors| errors.codes()).collect()
    };
    for (accepted, refused) in [
        ("a: { p = 1; b: { if s { break b; } } p = 2; }", "a: { b: { if s { break a; } } p = 2; }"),
        (
            "a: for i in 0..2 { p += 1; while true { if s { continue a; } break; } }",
            "a: for i in 0..2 { p += 1; while true { if s { break a; } break; } }",
        ),
        (
            "for i in 0..2 { a: { p += 1; if s { break a; } } }",
            "a: { for i in 0..2 { p += 1; if s { break a; } } }",
        ),
    ] {
        assert_eq!((codes(accepted), codes(refused)), (vec![], vec!["illegal-flow"]), "{refused}");
    }
    assert_eq!(codes("a: { continue a; }"), ["no-loop"]);
    assert_eq!(codes("a: { break; }"), ["no-loop"]);
    assert_eq!(codes("a: {} while s { break a; }"), ["no-loop"]);
}
