//! Shapes of code that have no source form, each beside the leak that it must not let through.

use stanch::{Bundle, TrapKind};
use stanch_tests::harness::{Installed, policy, values};
use stanchc::front::assembly::Certificate;

use crate::support::{build, cases, disasm, principal, short, source};

#[test]
fn the_cases_get_their_verdicts_and_results() {
    let (cases, mut runs) = (cases("assembly"), 0);
    assert_eq!(cases.len(), 11);
    for (name, text) in cases {
        let built = build(&text);
        if text.contains("// build: reject") {
            let errors = built.err().expect(&name);
            let cause = if name == "pop-under-branch" { "stack-height" } else { "illegal-flow" };
            assert!(errors.is_refusal() && errors.codes().all(|code| code == cause), "{errors}");
            continue;
        }
        let installed = built.unwrap();
        for run in text.lines().filter_map(|line| line.strip_prefix("// run:")) {
            let (inputs, outputs) = run.split_once("=>").unwrap();
            assert_eq!(installed.run(&values(inputs)), Ok(values(outputs)), "{name}");
            runs += 1;
        }
    }
    assert_eq!(runs, 9);
}

/// The code must be certified as it is, and refused with `leak` in the place of `// here`.
#[track_caller]
fn holds(code: &str, leak: &str) -> Installed {
    let installed = build(&short(code)).unwrap();
    installed.verify().unwrap();
    let errors = build(&short(&code.replace("// here", leak))).err().expect("the leak is refused");
    assert!(errors.codes().all(|code| code == "illegal-flow"), "{errors}");
    installed
}

const PUBLIC: &str = "move x = 1";
const DIAMOND: &str = "levels public < a < secret, public < b < secret; state p: a; state q: b;";

#[test]
fn several_returns_under_a_secret() {
    let installed = holds(
        "proc sign() { if zero / // here / prim 1 / return / zero: prim 0 / return }
         proc main() { load y / call sign / store y / move x = 5
             load y / if other / return / other: move y = 7 / return }",
        PUBLIC,
    );
    assert_eq!(installed.run(&values("y=9")), Ok(values("x=5 y=1")));
    assert_eq!(installed.run(&values("y=0")), Ok(values("x=5 y=7")));
}

#[test]
fn a_loop_that_never_ends() {
    let installed = holds(
        "proc main() { top: load y / if after / compute y = y - 1 / // here / goto top
             after: move x = 1 / goto top }",
        PUBLIC,
    );
    let text = stanchc::policy::text(&source(&short("proc main() { return }"))).unwrap();
    let installed = Installed { policy: policy(&format!("fuel = 100\n{text}")), ..installed };
    assert_eq!(installed.run(&values("y=2")), Err(TrapKind::OutOfFuel));
}

#[test]
fn an_arm_that_never_ends() {
    let code = "proc main() { load y / if on / hang: move y = 1 / // here / goto hang
        on: move x = 1 / return }";
    assert_eq!(holds(code, PUBLIC).run(&values("y=0")), Ok(values("x=1 y=0")));
    holds(
        "proc main() { top: load y / if on / hang: / // here / goto hang / on: move x = 1 / goto top }",
        PUBLIC,
    );
}

#[test]
fn incomparable_branches_in_a_loop_that_never_ends() {
    let code = "proc main() { top: load p / if next / move p = 1 / // here
        next: load q / if top / move q = 1 / goto top }";
    holds(&format!("{DIAMOND} {code}"), "move q = 1");
}

#[test]
fn an_inner_loop_at_the_head_of_one_that_never_ends() {
    let code = "proc main() { top: load p / if next / move p = 0 / // here / goto top
        next: move q = 1 / goto top }";
    holds(&format!("{DIAMOND} {code}"), "move q = 1");
}

#[test]
fn of_two_incomparable_regions_either_may_go_inside() {
    let code = "proc main() { load x / if right
        load p / if done / move p = 1 / goto shared
        right: load q / if done / // here
        shared: move y = 1 / done: move x = 1 / return }";
    holds(&format!("{DIAMOND} {code}"), "move q = 1");
}

#[test]
fn a_callee_that_never_returns_owes_no_result() {
    let code = "proc stop() { again: / // here / goto again }
        proc main() { load y / if fine / call stop / pop / fine: move x = 1 / return }";
    assert_eq!(holds(code, PUBLIC).run(&values("y=0")), Ok(values("x=1 y=0")));
}

#[test]
fn a_jump_into_the_middle_of_an_arm() {
    holds(
        "proc main() { load x / if inside / move x = 2 / load y / if done / move y = 1
             inside: move y = 2 / // here / done: move x = 3 / return }",
        PUBLIC,
    );
}

#[test]
fn overlapping_regions_nest_with_the_higher_inside() {
    // The branch on `p` joins first, but the branch on `y` may not raise its other arm.
    let code = "proc main() { load x / if right
        load p / if shared / move p = 1 / // here / goto join
        right: load y / if done
        shared: move y = 1 / join: move y = 2 / done: move x = 1 / return }";
    holds(&format!("{DIAMOND} {code}"), PUBLIC);
}

#[test]
fn incomparable_regions_that_overlap_are_merged() {
    let code = "proc main() { load x / if right
        load p / if done / // here / goto shared
        right: load q / if done / move q = 1
        shared: move y = 1 / done: move x = 1 / return }";
    let installed = holds(&format!("{DIAMOND} {code}"), "move p = 1");
    let text = disasm(&installed.bundle, Certificate::Keep);
    assert!(
        text.contains("region r1: b until L9;\n    region r2: secret until L9 in r1;"),
        "{text}"
    );
}

#[test]
fn two_regions_that_share_a_dead_end_are_merged() {
    holds(
        "proc main() { load y / if hang / // here / load y / if hang / move x = 1 / return
             hang: goto hang }",
        PUBLIC,
    );
}

#[test]
fn a_value_chosen_under_a_secret_guards_a_later_branch() {
    holds(
        "proc main() { prim 5 / load y / if zero / prim 1 / goto test / zero: prim 0
             test: if done / // here / done: store x / return }",
        PUBLIC,
    );
}

#[test]
fn a_procedure_is_copied_for_each_way_it_is_called() {
    let installed = holds(
        "proc double() { prim 2 / prim * / return }
         proc twice() { call double / call double / return }
         proc unused() { move x = y / return }
         proc main() { load x / call twice / store x / load x / call twice / store x
             load y / call twice / // here / store y / return }",
        "store x / prim 0",
    );
    assert_eq!(Bundle::decode(&installed.bundle).unwrap().procedures.len(), 5);
    assert_eq!(installed.run(&values("x=1 y=3")), Ok(values("x=16 y=12")));
}

#[test]
fn a_copy_that_a_loop_outgrows_is_left_out() {
    let installed = holds(
        "proc same() { prim 0 / prim + / return }
         proc secret() { pop / load y / return }
         proc main() { prim 0 / top: call same / load x / if out / call secret / goto top
             out: / // here / store y / return }",
        "store x / prim 0",
    );
    assert_eq!(Bundle::decode(&installed.bundle).unwrap().procedures.len(), 3);
}

#[test]
fn each_fused_instruction_has_the_rules_of_its_parts() {
    let code = "var t[2]: public; var s[2]: secret; proc main() { / // here
        move y = x / compute y = y * 3 / choose y = 1 if x / set s[x] = y / get y = s[x]
        top: unless y < 9 goto out / next y < 9 goto top / out: set t[1] = 4 / get x = t[1] / return }";
    for leak in [
        "move x = y",
        "compute x = y + x",
        "compute x = x + y",
        "choose x = y if x",
        "choose x = x if y",
        "get x = s[x]",
        "get x = t[y]",
        "set t[y] = x",
        "set t[x] = y",
        "unless x < y goto out / move x = 1",
        "again: next x < y goto again",
    ] {
        assert_eq!(holds(code, leak).run(&values("x=0 y=2")), Ok(values("x=4 y=9")));
    }
}

#[test]
fn a_declared_timing_is_kept() {
    let code = "timing: public; var s[2]: secret; proc main() { / // here
        compute y = y * y / compute x = x % 2 / get y = s[x] / load x / if end / end: return }";
    for leak in ["load y / if on / on:", "compute y = 1 % y", "compute y = y % 3", "set s[y] = 1"] {
        holds(code, leak);
        build(&short(&code.replace("timing: public;", "").replace("// here", leak))).unwrap();
    }
}

#[test]
fn gates_bound_the_value_and_the_context() {
    let code = "gate g: a -> public, bits 2; proc main() { load p / release g / store x
        load q / if end / // here / end: return }";
    let installed = holds(&format!("{DIAMOND} {code}"), "prim 0 / release g / pop");
    assert_eq!(installed.run(&values("p=7")).unwrap()["x"], [3]);
    assert!(build(&short(&format!("{DIAMOND} {}", code.replace("load p", "load q")))).is_err());
}

#[test]
fn dead_code_and_a_written_certificate_are_passed_over() {
    let code = "var n: public = 5_000_000_000; const K = 2;
        proc main(secret) at secret { region r: secret until end; / frame [secret] in r
            load n / prim K + 1 / prim * / store x / goto end / move x = y / pop / end: return }";
    let installed = build(&short(code)).unwrap();
    assert_eq!(installed.run(&values("")), Ok(values("x=15000000000 y=0")));
}

const SUMS: &str = "input a: public; input b: public; input c: secret; var t: secret;
    output sum: secret; output flag: secret; gate g: secret -> public, bits 1;
    proc keep() { store t / return }
    proc main() { load a / call keep / compute sum = t + 1
        load c / release g / if end / move flag = b / end: return }";

#[test]
fn a_principal_certificate_has_only_the_real_flows() {
    let text = source(&SUMS.replace(" / ", "\n"));
    let stricter =
        stanchc::policy::text(&text).unwrap().replace("sum = \"secret", "sum = \"public");
    let under = |options| {
        let installed = Installed::new(&text, &options).unwrap();
        installed.verify().unwrap();
        Installed { policy: policy(&stricter), ..installed }.verify().err().map(|it| it.code())
    };
    assert_eq!(under(Default::default()), Some("policy-flow"));
    assert_eq!(under(principal()), None);
}

#[test]
fn dependencies_go_through_registers_calls_and_gates() {
    let found = stanchc::driver::dependencies(&source(&SUMS.replace(" / ", "\n"))).unwrap();
    let line = |sink: &stanchc::flow::dependencies::Dependent| {
        format!("{}={}", sink.name, found.names(sink).join(","))
    };
    let lines: Vec<String> = found.sinks().map(line).collect();
    assert_eq!(lines, ["flag=b,g", "sum=a", "g=c", "g=", "timing=g", "ending=g"]);
}

#[test]
fn dependencies_follow_more_sources_than_a_label_has_bits() {
    let inputs: String = (100..200).map(|n| format!("input i{n}: public;\n")).collect();
    let text = inputs + "output o: public; proc main() { compute o = i101 + i190\nreturn }";
    let found = stanchc::driver::dependencies(&source(&text)).unwrap();
    assert_eq!(found.names(&found.outputs[0]), ["i101", "i190"]);
    // Those that reach the same sinks share a bit.
    Installed::new(&source(&text), &principal()).unwrap().verify().unwrap();

    let ports: String =
        (0..65).map(|n| format!("input i{n}: public; output o{n}: public;\n")).collect();
    let moves: String = (0..65).map(|n| format!("move o{n} = i{n}\n")).collect();
    let text = format!("{ports} proc main() {{ {moves} return }}");
    let errors = stanchc::compile(&source(&text), &principal()).unwrap_err();
    assert_eq!(errors.codes().collect::<Vec<_>>(), ["limit"]);
}
