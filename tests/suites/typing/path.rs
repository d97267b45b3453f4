//! Dependent labels, written and inferred.

use stanch_tests::harness::{compile, source};
use stanchc::Typing::{Flow, Path};

use crate::{accepted, program, refused, twins};

/// Path typing is needed for the secure twin.
#[track_caller]
fn needs_paths(items: &str, body: &str, fillings: [&str; 2]) {
    twins(Path, items, body, fillings, "to `p`");
    refused(Flow, &program(items, body).replace('@', fillings[0]), "illegal-flow", "to `p`");
}

/// The same holds with `label` in place of each `#`, and with no label at all.
#[track_caller]
fn written_or_inferred(items: &str, body: &str, label: &str, fillings: [&str; 2]) {
    for label in [&format!(": {label}"), ""] {
        needs_paths(&items.replace('#', label), &body.replace('#', label), fillings);
    }
}

const ON_K: &str = "(k ? secret : public)";

#[test]
fn arithmetic_decides_which_case_a_path_has() {
    let label = "(k > 5 ? secret : public)";
    for fillings in [
        ["k <= 5", "k <= 6"],
        ["k * k == 4 && k >= 0 && k < 9", "k * k == 4"],
        ["k - 1 < 0 && k != 1 << 63", "k + 1 < 0"],
    ] {
        written_or_inferred("", "var y# = 1; if k > 5 { y = s; } if @ { p = y; }", label, fillings);
    }
}

#[test]
fn a_loop_is_dropped_if_its_dependent_bound_allows_no_round() {
    let body =
        "var y: (k ? public : public) = @; var z: public; for i in 0..y + 1 { z = s; } p = z;";
    twins(Path, "", body, ["-1", "0"], "to `z`");
}

#[test]
fn assignments_and_early_exits_give_predicates() {
    written_or_inferred(
        "",
        "var y#; if k { y = s; } var n = @; if n { p = y + 1; }",
        ON_K,
        ["!k", "!j"],
    );
    written_or_inferred(
        "",
        "var y#; if k { y = s; } if @ { return; } p = y + 1;",
        ON_K,
        ["k", "j"],
    );
    written_or_inferred(
        "",
        "var y#; var n; if k { y = s; } else { n = 7; } if n == @ { p = y + 1; }",
        ON_K,
        ["7", "0"],
    );
}

#[test]
fn a_case_survives_loops_and_other_variables() {
    let body = "var y#; for i in 0..3 { if k { y += s; } else { y += i; } } if @ { p = y; }";
    written_or_inferred("", body, ON_K, ["!k", "k"]);
    let body =
        "var y#; if k { y = s; } else { y = j; } var z = y + 1; var w = z * 2; if @ { p = w; }";
    written_or_inferred("", body, ON_K, ["!k", "k"]);
    written_or_inferred(
        "",
        "var y# = j; if k { if s { y = 1; } } if @ { p = y; }",
        ON_K,
        ["!k", "k"],
    );
}

#[test]
fn a_case_survives_calls() {
    let fillings = ["!k", "j"];
    written_or_inferred(
        "proc id(a) { return a; }",
        "var y# = j; if k { y = s; } y = id(y); if @ { p = y; }",
        ON_K,
        fillings,
    );
    written_or_inferred(
        "proc show(a) { if @ { p = a; } }",
        "var y# = j; if k { y = s; } show(y);",
        ON_K,
        fillings,
    );
    let items = "var y#; proc load() { if k { y = s; } else { y = j; } } proc show() { p = y; }";
    written_or_inferred(items, "load(); if @ { show(); }", ON_K, fillings);
}

#[test]
fn a_guard_with_a_dependent_label_is_copied_whole() {
    let start = "var y# = j & 3; if k { y = s & 3; }";
    written_or_inferred(
        "",
        &format!("{start} while y > 0 {{ y -= 1; if @ {{ p += 1; }} }}"),
        ON_K,
        ["!k", "j"],
    );
    written_or_inferred(
        "",
        &format!("{start} if y {{ return; }} if @ {{ p = 1; }}"),
        ON_K,
        ["!k", "j"],
    );
}

#[test]
fn a_release_and_a_call_with_effects_stay_outside_a_split() {
    let text = "levels low < mid < high; input m: mid; input s: high; output p: low; output r: mid; state n: low;
        gate g: high -> low, bits 4;
        proc count(v) { n += 1; return v; }
        proc main() { var y: (m ? high : mid) = m; if m { y = s; } p = release(g, y); count(y); if !m { r = y; } }";
    accepted(Path, text);
}

#[test]
fn labels_nest_join_and_meet() {
    let body = "var y#; if k && j { y = s; } else { y = 3; } if @ { p = y; }";
    for label in
        ["(k ? (j ? secret : public) : public)", "(k ? secret : public) & (j ? secret : public)"]
    {
        written_or_inferred("", body, label, ["!k || !j", "!k || j"]);
    }
    let body = "var y#; if k { y = s; } if j { y += s; } if @ { p = y + 1; }";
    written_or_inferred(
        "",
        body,
        "(k ? secret : public) | (j ? secret : public)",
        ["!k && !j", "!k"],
    );
}

#[test]
fn an_array_has_cases_and_is_lent_in_each() {
    let items = "proc fill(a[], v) { for i in 0..len(a) { a[i] = v + i; } }";
    let body = "var a[3]: (k ? secret : public); if k { fill(a, s); } else { fill(a, j); } a[0] += a[1]; if @ { p = a[0]; }";
    needs_paths(items, body, ["!k", "j"]);
}

#[test]
fn a_written_condition_is_enforced_where_flow_typing_would_accept() {
    let text = program("", "var y: (k ? secret : public); @ y = s; } q = y;");
    accepted(Flow, &text.replace('@', "if j {"));
    accepted(Path, &text.replace('@', "if k {"));
    refused(Path, &text.replace('@', "if j {"), "illegal-flow", "when k = 0");
}

#[test]
fn a_condition_is_at_or_below_every_case_and_timing() {
    twins(Path, "", "var y: (@ ? secret : public); q = y;", ["k", "s"], "the label of `y`");
    twins(
        Path,
        "timing: public;",
        "var y: (@ ? secret : secret); q = y;",
        ["k", "s"],
        "the label of `y`",
    );
    twins(
        Path,
        "",
        "var c = k; var y: (c ? secret : public); c = @; y = 0; q = y;",
        ["j", "s"],
        "the label of `y`",
    );
}

#[test]
fn a_label_may_change_only_while_its_variable_is_dead() {
    let live = |items: &str, body: &str, [dead, live]: [&str; 2]| {
        accepted(Path, &program(items, body).replace('@', dead));
        refused(Path, &program(items, body).replace('@', live), "live-label", "assigning `c`");
    };
    let start = "var c = k; var y: (c ? secret : public) = j;";
    live("", &format!("{start} c = j; @ q = y;"), ["y = 1;", "if k { y = 1; }"]);
    live(
        "",
        &format!("{start} for i in 0..2 {{ q += y; c = i; @ y = 2; }}"),
        ["", "if j { continue; }"],
    );
    live(
        "",
        "var c = k; var a[2]: (c ? secret : public); q = a[0]; c = j; a[0] = 1; @",
        ["", "q = a[0];"],
    );
    let globals =
        "var c = 1; var y: (c ? secret : public); proc flip() { c = !c; } proc wipe() { y = k; }";
    live(globals, "y = s; flip(); @ q = y;", ["wipe();", ""]);
    live(
        "var c; proc flip() { c = !c; }",
        "var y: (c ? secret : public) = j; flip(); @ q = y;",
        ["y = 1;", ""],
    );
    live(
        "var c; proc f(a[]) { @ q = a[0]; }",
        "var a[1]: (c ? secret : public); f(a);",
        ["", "c = 1;"],
    );
}

#[test]
fn after_a_bracket_the_label_names_the_old_copy() {
    let start = "var c = k; var y: (c > 0 ? secret : public) = j; if c > 0 { y = s; }";
    needs_paths("", &format!("{start} [[c = 1]]; c += j; if @ {{ p = y; }}"), ["k <= 0", "c <= 0"]);
    needs_paths(
        "",
        &format!("{start} for i in 0..2 {{ c = i; [[c = 5]]; }} if @ {{ p = y; }}"),
        ["k <= 0", "c > 0"],
    );
    let items = "var c; var y: (c ? secret : public); proc leave() { [[c = 0]]; }";
    needs_paths(
        items,
        "c = k; y = j; if c { y = s; } leave(); c = 0; if @ { p = y; }",
        ["!k", "!c"],
    );
}

#[test]
fn a_bracket_gives_a_dependent_variable_an_inferred_copy() {
    twins(
        Path,
        "",
        "var y: (k ? secret : public); if k { y = s; } @; p = y;",
        ["[[y = j]]", "y = j"],
        "to `p`",
    );
}

#[test]
fn after_a_bracket_a_written_label_no_longer_applies() {
    let start = "var c = k; var y: (c ? secret : public); if c { y = s; }";
    twins(Path, "", &format!("{start} [[y = @]]; c = s; q = c; p = y;"), ["4", "y"], "to `p`");
    needs_paths("", &format!("{start} [[y = y]]; if @ {{ p = y; }}"), ["!k", "j"]);
    needs_paths("", &format!("{start} if j {{ [[y = 1]]; }} if @ {{ p = y; }}"), ["!k", "k"]);
    needs_paths(
        "",
        &format!("{start} for i in 0..2 {{ if @ {{ p += y; }} [[y = y + 1]]; }}"),
        ["!k", "k"],
    );
    twins(
        Path,
        "var y: (k ? secret : public);",
        "if k { y = s; } @; p = y;",
        ["[[y = j]]", "y = j"],
        "to `p`",
    );
}

#[test]
fn a_short_circuit_is_a_branch() {
    let start = "var y# = j; if k { y = s; }";
    written_or_inferred("", &format!("{start} p = @ && y;"), ON_K, ["!k", "j"]);
    written_or_inferred("", &format!("{start} p = @ || y;"), ON_K, ["k", "!k"]);
    twins(Path, "", "var y: (k ? secret : public) = @ && s; q = y;", ["k", "j"], "to `y`");
}

#[test]
fn a_counter_stays_within_its_range() {
    needs_paths("", "for i in @..4 { var y: (i < 0 ? secret : public) = 1; p += y; }", ["0", "-1"]);
}

#[test]
fn a_witness_runs_every_step_of_its_path() {
    let body = "var y: (k > 0 ? secret : public); if k == 9 { y = s; } if k > @ { p = y; }";
    refused(Path, &program("", body).replace('@', "0"), "illegal-flow", "when k = 9,");
    refused(Path, &program("", body).replace('@', "9"), "illegal-flow", "may be a false alarm");
    let items = "proc get(c) { if c { return s; } return 1; }";
    refused(
        Path,
        &program(items, "var y = get(k); if !k { p = y; }"),
        "illegal-flow",
        "may be a false alarm",
    );
}

#[test]
fn a_leak_from_an_earlier_round_is_no_false_alarm() {
    let start = "var y: (k > 0 ? secret : public); for i in 0..4 { if k == 9 { y += s; } }";
    refused(
        Path,
        &program("", &format!("{start} if k > 0 {{ p = y; }}")),
        "illegal-flow",
        "when k = 9",
    );
    for body in [
        "var y; for i in 0..4 { y += s; } if y > k { p = 1; }",
        "var y; for i in 0..4 { if i == 1 { p = y; } if i == 0 { y = s; } }",
    ] {
        let errors = compile(&program("", body), Path).unwrap_err().to_string();
        assert!(errors.contains("to `p`") && !errors.contains("false alarm"), "{errors}");
    }
}

#[test]
fn inference_follows_guards_that_change_or_index() {
    needs_paths(
        "",
        "var c = k; var y = j; if c > 0 { y = s; } c = -c; if c @ 0 { p = y; }",
        [">", "<"],
    );
    let items = "input header[2]: public;";
    needs_paths(
        items,
        "var y = j; if header[0] & 1 { y = s; } if !(header[@] & 1) { p = y; }",
        ["0", "1"],
    );
    needs_paths(
        "",
        "for i in 0..4 { var y = i; if i % 2 { y = s; } if i % 2 == @ { p += y; } }",
        ["0", "1"],
    );
}

#[test]
fn inference_covers_ports_parameters_and_overwritten_secrets() {
    needs_paths("", "if k { p = s; } q = p; if @ { p = 0; }", ["k", "j"]);
    needs_paths("proc f(a) { if k { a = 1; } if @ { p = a; } }", "f(s);", ["k", "!k"]);
}

#[test]
fn inference_lets_one_variable_serve_many_guards() {
    let uses: String = (0..12)
        .map(|n| format!("if k == {n} {{ y = s; }} else {{ y = j; }} if k != {n} {{ p += y; }}\n"))
        .collect();
    needs_paths("", &format!("var y; {uses} if @ {{ p += y; }}"), ["k != 11", "k != 10"]);
}

#[test]
fn a_branch_that_cannot_run_leaks_nothing_and_still_traps() {
    needs_paths("", "if k > 0 { if k < @ { p = s; } }", ["1", "2"]);
    needs_paths("", "var a[1]; if a[k] * 0 != @ { p = s; }", ["0", "1"]);
}

#[test]
fn what_the_solver_cannot_decide_is_refused_by_name() {
    // Only factoring a 62-bit semiprime would show whether the last guard can hold.
    let guard = "k > 1 && j > 1 && k < 1 << 32 && j < 1 << 32 && k * j == 4611685975477714963";
    let body =
        format!("var y: (k > 0 ? secret : public); if k > 0 {{ y = s; }} if {guard} {{ @ = y; }}");
    accepted(Path, &program("", &body.replace('@', "q")));
    refused(Path, &program("", &body.replace('@', "p")), "undecided", "the obligation");
}

#[test]
fn the_solver_is_not_called_on_what_flow_typing_accepts() {
    let obligations = |text: &str| {
        stanchc::driver::obligations(&source(text)).unwrap().matches("(check-sat)").count()
    };
    let text = program("", "var y = s; q = y; y = j; if k < 0 { y = @; } if k > 0 { p = y; }");
    assert_eq!(obligations(&text.replace('@', "k")), 0);
    assert_eq!(
        compile(&text.replace('@', "k"), Path).unwrap(),
        compile(&text.replace('@', "k"), Flow).unwrap()
    );
    assert!(obligations(&text.replace('@', "s")) > 0);
}
