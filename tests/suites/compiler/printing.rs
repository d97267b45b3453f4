//! Core printed as source.

use stanch_tests::harness::{Installed, compile, options, source, values};
use stanch_tests::search::check_one;
use stanchc::{Options, Typing, driver};

use crate::generated::prints;
use crate::support::printed;

fn principal() -> Options {
    let mut options = options(Typing::Flow);
    options.principal = true;
    options
}

fn check(name: &str, options: &Options, text: &str) {
    assert!(check_one(text, 0, |text, seed| prints(text, options, seed)) > 0);
    insta::assert_snapshot!(name, printed(text, options).unwrap());
}

#[test]
fn loops_and_expressions_keep_their_form() {
    let text = "
        const T[2] = [-1, 1 << 63];
        input n: public; input key[2]: secret; output sum: secret;
        proc total(a[]) { var s = 0; for i in 0..len(a) { s += a[i]; } return s; }
        proc main() {
            for i in 1..n & 7 { var t[2]; t[i & 1] = (i - (n - 1)) * -(i + 1); sum += total(t); }
            while sum > 9 && (n < 3) == (sum < 20) { sum >>= 1; }
            if n { sum += total(key); } else if !(n || sum) { sum = total(T); } else { sum = 1; }
        }";
    check("forms", &options(Typing::Fixed), text);
}

#[test]
fn copies_are_named_after_their_levels() {
    let text = "
        levels low < red < top, low < blue < top, low < green < top;
        input p: low; input r: red; input b: blue; output x: low; output y: top;
        proc main() { var v = r + b; y = v; v = p; x = v; }";
    check("copies", &options(Typing::Flow), text);
}

#[test]
fn a_state_that_ends_in_another_copy_is_set_last() {
    let text = "
        input p: public; state s: secret; output old: secret;
        proc main() { old = s; s = p; if p { return; } s = 7; }";
    check("state", &principal(), text);
}

#[test]
fn principal_labels_become_levels() {
    let text = "
        input a: secret; input b: public; state s: secret; output x: secret; output y: public;
        gate g: secret -> public, bits 4;
        proc main() { x = s; s = a + b; y = release(g, a); }";
    check("principal", &principal(), text);
}

#[test]
fn the_step_of_a_loop_that_is_no_for_still_runs_after_a_continue() {
    let text = "
        input h: secret; output y: secret; output x: public;
        proc main() { x = 5; for i in 0..3 { x += 1; if h == i { continue; } y += 1; } }";
    let mut core = driver::translate(&source(text), &options(Typing::Fixed)).unwrap();
    core.procedures[0].body.swap(0, 1);
    let printed = stanchc::report::print::print(&core).unwrap();
    let installed = Installed::new(&source(&printed), &options(Typing::Fixed)).unwrap();
    assert_eq!(installed.run(&values("h=1")), Ok(values("x=8 y=2")));
    insta::assert_snapshot!("continue", printed);
}

/// Eight inputs, and an output for each of the first subsets with two or more of them.
fn subsets(outputs: usize) -> String {
    let (mut text, mut body) = (String::new(), String::new());
    (0..8).for_each(|bit| text += &format!("input i{bit}: public;\n"));
    for set in (0..256u32).filter(|set| set.count_ones() > 1).take(outputs) {
        let terms: Vec<_> =
            (0..8).filter(|bit| set >> bit & 1 == 1).map(|bit| format!("i{bit}")).collect();
        text += &format!("output o{set}: public;\n");
        body += &format!("var v{set} = i7 + {0}; o{set} = {0};\n", terms.join(" + "));
    }
    format!("{text}proc main() {{\n{body}}}")
}

#[test]
fn the_ports_may_need_64_levels_and_no_more() {
    for outputs in [55, 56] {
        compile(&printed(&subsets(outputs), &principal()).unwrap(), Typing::Fixed).unwrap();
    }
    let errors = printed(&subsets(57), &principal()).unwrap_err();
    assert_eq!(errors.codes().collect::<Vec<_>>(), ["limit"]);
    assert!(errors.to_string().contains("65 different labels"), "{errors}");
}

#[test]
fn std_machine_is_imported_only_where_it_is_used() {
    let printed = |import: &str, value: &str| {
        let text = format!(
            "{import} input machine: public; output y: public; var a[8]: u8;
            proc main() {{ for i in machine..4 {{ {value}; }} }}"
        );
        let core = stanchc::driver::core(&source(&text), &Options::default()).unwrap();
        let warnings = stanchc::tools::warnings(&source(&core)).unwrap();
        assert!(!warnings.to_string().contains("imported and never used"), "{warnings}");
        core
    };
    let plain = printed("", "y += i");
    assert!(plain.contains("in machine..4") && !plain.contains("import"), "{plain}");
    for value in [
        "y = machine.add32(y, i)",
        "y = machine.load_u16(a, i)",
        "machine.store_u16(a, i, 1)",
        "machine.fill(a, i, 1, 2)",
        "machine.copy(a, i, a, 0, 2)",
    ] {
        assert!(
            printed("import std.machine;", value).starts_with("import std.machine;\n"),
            "{value}"
        );
    }
}
