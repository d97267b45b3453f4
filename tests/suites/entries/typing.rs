//! Flows from one run to a later one.

use stanch_tests::harness::{Installed, TYPINGS, options, policy, source};
use stanchc::{Options, Typing, driver};

use crate::{all_options, always_follows, follows, is_refused};

const PORTS: &str = "input s: secret; input k: public; output p: public; output q: secret;";

/// However it is built, the text is accepted with `k` for its `@`, and has an illegal flow with `s`.
#[track_caller]
fn twins(text: &str, words: &str) {
    let with = |name| source(&format!("{PORTS} {}", text.replace('@', name)));
    for options in all_options() {
        Installed::new(&with("k"), &options).unwrap().verify().unwrap();
        is_refused(&with("s"), &options, "illegal-flow", words);
    }
}

#[test]
fn a_static_carries_a_secret_to_any_entry_in_any_order() {
    let leak = "from `s` (secret) to `p` (public)";
    twins("static x; entry a { x = @; } entry b { p = x; }", leak);
    twins("static x; entry b { p = x; } entry a { x = @; }", leak);
    twins("static x; entry a { p = x; x = @; }", leak);
    twins("static x[2]; entry a { p = x[0]; } entry b { x[@ & 1] = 1; }", leak);
    twins("static x; static y; entry a { p = y; y = x; if @ { x = 1; } }", leak);
    twins("static x; proc f(v) { x = v; } entry a { p = x; } entry b { f(@); }", leak);
    twins("static x; entry a { p = x; } entry b { within 50 { assert(@); x = 1; } }", leak);
    twins(
        "static x; entry a { p = x; } entry b { oblivious { if @ { x = 1; } } } timing: public;",
        leak,
    );
    twins(
        "static x; proc f(n) depth 4 { x = n; if n { f(n - 1); } } entry a { p = x; f(@); }",
        leak,
    );
    twins("static x: public; entry a { x = @; }", "to `x` (public)");
}

#[test]
fn it_carries_one_to_the_timing_and_the_ending_too() {
    for promise in ["timing", "ending"] {
        let text = format!(
            "{promise}: public; static x; entry a {{ if x {{ q = 1; }} }} entry b {{ x = @; }}"
        );
        twins(&text, &format!("to `{promise}` (public)"));
    }
}

#[test]
fn the_rewriting_knows_that_another_entry_makes_a_static_secret() {
    let text = format!(
        "{PORTS} timing: public; static x;
        entry show {{ oblivious {{ if x > 20 {{ q = x / 10; }} }} }} entry take {{ x = s; }}"
    );
    always_follows(&source(&text), &["show =>", "take s=57 =>", "show => q=5"]);
}

#[test]
fn a_var_carries_nothing_to_a_later_run() {
    let text = format!("{PORTS} var x; entry take {{ x = s; q = x; }} entry show {{ p = x + 1; }}");
    is_refused(&source(&text), &options(Typing::Fixed), "illegal-flow", "to `p` (public)");
    for options in all_options().iter().filter(|it| it.typing != Typing::Fixed) {
        follows(
            &Installed::new(&source(&text), options).unwrap(),
            &["take s=9 => q=9", "show => p=1"],
        );
    }
}

#[test]
fn a_state_may_hold_a_secret_within_a_run_and_a_static_may_not() {
    let text = |keyword: &str, last: &str| {
        let text = format!(
            "{PORTS} {keyword} x: public; entry a {{ var old = x; x = s; q = x; x = {last}; }}"
        );
        source(&text)
    };
    for options in all_options().iter().filter(|it| it.typing != Typing::Fixed) {
        let installed = Installed::new(&text("state", "old + 1"), options).unwrap();
        follows(&installed, &["a s=9 => q=9 x=1", "a s=8 => q=8 x=2"]);
        is_refused(&text("state", "x + 1"), options, "illegal-flow", "to `x` (public)");
        is_refused(&text("static", "old + 1"), options, "illegal-flow", "to `x` (public)");
    }
}

#[test]
fn path_typing_does_not_take_a_static_to_be_zero() {
    let text = |keyword: &str| {
        source(&format!(
            "{PORTS} {keyword} mode; entry show {{ if mode {{ p = s; }} }} entry set {{ mode = 1; }}"
        ))
    };
    let installed = Installed::new(&text("var"), &Options::default()).unwrap();
    follows(&installed, &["set =>", "show s=5 =>"]);
    is_refused(&text("static"), &Options::default(), "illegal-flow", "to `p` (public)");
}

#[test]
fn a_static_may_be_the_condition_of_a_label() {
    for label in [": (mode ? secret : public)", ""] {
        let text = format!(
            "{PORTS} static mode = 1; var y{label};
            entry set {{ mode = k; }}
            entry show {{ if mode {{ y = s; }} else {{ y = k; }} if mode {{ q = y; }} else {{ p = y; }} }}"
        );
        let installed = Installed::new(&source(&text), &Options::default()).unwrap();
        follows(&installed, &["show s=4 k=2 => q=4", "set =>", "show s=4 k=2 => p=2"]);
    }
}

#[test]
fn a_state_with_an_inferred_condition_outlasts_entries_that_do_not_assign_it() {
    let text = format!(
        "{PORTS} state z: public; state mode: public;
        entry work {{ if k {{ z = s; }} if k {{ q = z; z = 2; }} }}
        entry read {{ p = z; }} entry idle {{ mode = k; }}"
    );
    let installed = Installed::new(&source(&text), &Options::default()).unwrap();
    let steps = [
        "read z=5 k=1 => p=5 z=5",
        "idle k=1 => mode=1 z=5",
        "work mode=0 => z=5",
        "work k=1 s=7 => q=7 z=2",
        "read => p=2 z=2",
    ];
    follows(&installed, &steps);
}

#[test]
fn an_example_names_the_entry() {
    let text = format!(
        "{PORTS} entry idle {{}}
        entry show {{ var y: (k > 5 ? secret : public); if k > 5 {{ y = s; }} if k < 7 {{ p = y; }} }}"
    );
    is_refused(
        &source(&text),
        &Options::default(),
        "illegal-flow",
        "when `show` is called and k = 6,",
    );
}

const RELAY: &str = "levels low < left < high, low < right < high;
    input a: left; input b: right; input c: low; output x: high; output y: high; state z: high;
    static first; static second[2];
    entry show { x = second[0]; y = z; }
    entry pass { second[1] = first; z = b; }
    entry take { first = a; }";

#[test]
fn dependencies_follow_statics_and_states_from_entry_to_entry() {
    let found = driver::dependencies(&source(RELAY)).unwrap();
    let rows: Vec<String> = found
        .outputs
        .iter()
        .map(|it| format!("{}: {}", it.name, found.names(it).join(" ")))
        .collect();
    assert_eq!(rows, ["x: a", "y: b z", "z: b z"]);
    assert!(found.sources.values().map(|it| it.name.as_str()).eq(["a", "b", "c", "z"]));
}

#[test]
fn a_principal_bundle_suits_just_the_policies_that_allow_those() {
    let levels = |x: &str, y: &str| {
        policy(&format!(
            "levels = ['low < left < high', 'low < right < high']\nentries = ['show', 'pass', 'take']
            input = {{ a = 'left', b = 'right', c = 'high' }}
            output = {{ x = '{x}', y = '{y}' }}\nstate = {{ z = 'right' }}"
        ))
    };
    for typing in TYPINGS {
        let mut options = options(typing);
        options.principal = true;
        let bundle = stanchc::compile(&source(RELAY), &options).unwrap();
        let under = |x, y| Installed { bundle: bundle.clone(), policy: levels(x, y) };
        follows(&under("left", "right"), &["take a=1 =>", "pass b=2 => z=2", "show => y=2 z=2"]);
        for refused in [under("right", "right"), under("left", "left")] {
            assert_eq!(refused.verify().err().map(|it| it.code()), Some("policy-flow"));
        }
    }
}
