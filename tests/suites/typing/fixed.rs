//! The rules that all three systems share, and those of fixed typing alone.

use stanch_tests::harness::TYPINGS;
use stanchc::Typing::Fixed;

use crate::{accepted, program, refused, twins};

/// Accepted where `@` is the public `k`, and refused where it is the secret `s`.
#[track_caller]
fn shared(items: &str, body: &str, words: &str) {
    TYPINGS.into_iter().for_each(|typing| twins(typing, items, body, ["k", "s"], words));
}

#[test]
fn a_continue_raises_the_rest_of_its_round_only() {
    shared("", "for i in 0..3 { if @ { continue; } p += 1; }", "`continue`");
    accepted(Fixed, &program("", "for i in 0..3 { p += i; if s { continue; } q += 1; } p += 1;"));
}

#[test]
fn a_break_raises_its_whole_loop_only() {
    shared("", "for i in 0..3 { p += 1; if @ { break; } }", "`break`");
    accepted(
        Fixed,
        &program("", "for i in 0..3 { p += 1; while true { if s > q { break; } q -= 1; break; } }"),
    );
}

#[test]
fn a_return_raises_its_loops_and_the_rest_but_not_the_caller() {
    shared("", "for i in 0..3 { p += 1; for n in 0..2 { if @ { return; } } }", "`return`");
    shared("", "if @ { return; } p = 1;", "`return`");
    accepted(Fixed, &program("proc f() { if s { return; } q = 1; }", "f(); p = 1;"));
    accepted(Fixed, &program("", "if k { if s { return; } q = 1; } else { p = 1; }"));
}

#[test]
fn the_right_of_a_short_circuit_stands_under_its_left() {
    shared("proc f() { p = 1; return 1; }", "q = @ && f();", "whether `f` runs");
    shared("proc f() { p = 1; return 1; }", "q = @ || f();", "whether `f` runs");
    accepted(Fixed, &program("proc f() { p = 1; return s; }", "q = f() && k; q += s + f();"));
}

#[test]
fn binding_a_parameter_and_starting_a_local_are_assignments() {
    shared("proc f(a: public) { q = a; }", "f(@);", "to `a` (public)");
    shared("proc f(a: public) { q = a; }", "if @ { f(1); }", "to `a` (public)");
    shared("", "if @ { var x: public; q = x; }", "to `x` (public)");
    shared("", "if @ { var x[2]: public; q = x[0]; }", "to `x` (public)");
}

#[test]
fn an_index_flows_into_what_is_read_and_written() {
    shared("const T[2] = [4, 5];", "p = T[@ & 1];", "to `p`");
    shared("", "var a[2]; a[@ & 1] = 1; p = a[0];", "flows into `a`");
    accepted(
        Fixed,
        &program("proc size(a[]) { return len(a); }", "var a[3]: secret; p = size(a);"),
    );
}

#[test]
fn an_array_argument_is_the_callers_array() {
    shared("proc put(a[], v) { a[0] = v; }", "var a[1]; put(a, @); p = a[0];", "passed as `v`");
    shared(
        "proc via(a[], b[], v) { a[0] = v; p = b[0]; }",
        "var a[1]; via(a, a, @);",
        "passed as `b`",
    );
    accepted(
        Fixed,
        &program(
            "proc via(a[], b[], v) { a[0] = v; p = b[0]; }",
            "var a[1]; var b[1]; via(a, b, s);",
        ),
    );
    for typing in TYPINGS {
        twins(
            typing,
            "proc f(a[]: secret) { @ = a[0] + 1; }",
            "var a[1]; f(a); p = a[0];",
            ["q", "a[0]"],
            "from `a`",
        );
    }
}

#[test]
fn a_release_needs_a_context_at_or_below_both_ends() {
    shared(
        "gate g: secret -> public, bits 2;",
        "if @ { q = release(g, s); }",
        "whether the gate is used",
    );
    shared(
        "gate g: public -> secret, bits 2;",
        "if @ { q = release(g, 1); }",
        "takes at most public",
    );
    shared("gate g: public -> public, bits 2;", "p = release(g, @);", "takes at most public");
    twins(
        Fixed,
        "gate g: secret -> @, bits 2;",
        "p = release(g, s);",
        ["public", "secret"],
        "from gate `g`",
    );
}

#[test]
fn timing_covers_branches_indexes_and_divisions() {
    for body in ["if @ { q = 1; }", "q = @ && 1;", "for i in 0..@ & 3 { q += 1; }"] {
        shared("timing: public;", body, "which way this test goes");
    }
    for body in ["var a[2]; q = a[@ & 1];", "var a[2]; a[@ & 1] = 1;"] {
        shared("timing: public;", body, "which element");
    }
    for body in ["q = @ / (k | 1);", "q = 3 % (@ | 1);"] {
        shared("timing: public;", body, "a division's time");
    }
    accepted(Fixed, &program("timing: public;", "q = select(s, s * k, s >> k) + (k && s);"));
}

#[test]
fn a_procedure_is_typed_for_each_caller() {
    let items = "proc id(a) { var b = a; return b; } proc twice(a) { return id(id(a)); }";
    shared(items, "q = twice(s); if s { q += twice(1); } p = twice(@);", "passed as `a`");
}

#[test]
fn an_unlabelled_global_has_one_level_across_calls() {
    let items = "var g; proc set(v) { g = v; } proc get() { return g; }";
    twins(Fixed, items, "p = get(); set(@);", ["k", "s"], "flows into `g`");
}

#[test]
fn a_bracket_starts_a_copy_that_later_assignments_go_to() {
    twins(Fixed, "", "var x: public = k; @; q = x;", ["[[x = 0]]; x = s", "x = s"], "to `x`");
    twins(
        Fixed,
        "",
        "var x = s; if k { [[x = 1]]; } @ p = x;",
        ["else { [[x = 2]]; }", ""],
        "to `p`",
    );
    twins(Fixed, "", "[[p = s]]; q = p; @", ["[[p = k]];", ""], "must end as public");
    twins(
        Fixed,
        "var g: secret; proc f() { @; }",
        "g = s; f(); p = g;",
        ["[[g = k]]", "g = k"],
        "to `p`",
    );
    accepted(Fixed, &program("proc f() { [[q = 2]]; }", "f(); q += s;"));
}

#[test]
fn typing_sees_the_program_as_written() {
    for body in ["p = s * 0;", "p = s - s;", "p = select(1, 0, s);", "if false { p = s; }"] {
        refused(Fixed, &program("", body), "illegal-flow", "to `p`");
    }
}

#[test]
fn joins_and_meets_are_those_of_the_order() {
    let text = "levels low < a < ab < top, low < b < ab, low < c < top;
        input x: a; input y: b; input z: c; output o: @; proc main() { o = x + y; }";
    for label in ["a | b", "ab & top", "(a | c) & ab", "a | b & top"] {
        accepted(Fixed, &text.replace('@', label));
    }
    for label in ["a | b & c", "ab & c", "(a | b) & a"] {
        refused(Fixed, &text.replace('@', label), "illegal-flow", "to `o`");
    }
}
