//! `call f within n`, `inner proc` and `ending`, each beside the twin that is refused.

use stanch::Rejection;
use stanch_tests::harness::{Installed, execute, policy, values};
use stanchc::front::assembly::Certificate;

use crate::support::{asm, build, check, disasm, principal, short, source};

/// The first line of each procedure that inference gives.
fn heads(installed: &Installed) -> Vec<String> {
    let listing = disasm(&installed.bundle, Certificate::Keep);
    let heads = listing.lines().filter_map(|line| line.strip_suffix(" {"));
    heads.map(str::to_owned).collect()
}

fn causes(text: &str) -> Vec<&'static str> {
    build(&short(text)).err().map_or(Vec::new(), |errors| errors.codes().collect())
}

#[test]
fn a_block_hides_each_kind_of_trap_and_branch_from_ending() {
    for hazard in [
        "assert y",
        "compute y = 1 % y",
        "get y = t[y]",
        "load y / prim 0 / store t[]",
        "prim 0 / prim 0 / load y / fill t[]",
        "prim 0 / load y / prim 8 / copy t[] = t[]",
        "top: / unless y != 0 goto top",
    ] {
        let program = |call: &str| {
            format!(
                "ending: public; / var t[2]: secret; / proc f() {{ / {hazard} / return / }} / \
                 proc main() {{ / {call} / move x = 1 / return / }}"
            )
        };
        assert_eq!(causes(&program("call f")), ["illegal-flow"], "{hazard}");
        let installed = build(&short(&program("call f within 50 / store y"))).unwrap();
        let verified = installed.verify().unwrap();
        let runs = [0, 1, 99].map(|y| execute(&verified, &values(&format!("y={y}"))));
        assert_eq!(runs.each_ref().map(|run| run.fuel), [53; 3], "{hazard}");
        let outputs = runs.map(|run| run.outcome.unwrap());
        assert!(outputs.iter().all(|it| it["x"] == [1]), "{hazard}");
        assert!([0, 1].iter().all(|&flag| outputs.iter().any(|it| it["y"] == [flag])), "{hazard}");
    }
}

#[test]
fn a_float_reaches_timing_but_neither_ending_nor_a_blocks_label() {
    let program = |promise: &str| {
        format!(
            "{promise}: public; / proc f() {{ / compute y = y fadd y / move x = 1 / return / }} / \
             proc main() {{ / call f / call f within 9 / store x / return / }}"
        )
    };
    assert_eq!(causes(&program("ending")), [""; 0]);
    assert_eq!(causes(&program("timing")), ["illegal-flow"]);
}

const DIAMOND: &str = "levels low < a < top, low < b < top; / ending: low; / \
    state p: a; / state q: b; / state r: top; / ";

#[test]
fn a_procedure_is_copied_for_each_label_of_a_block_and_inner_copies_go_first() {
    let text = format!(
        "{DIAMOND}proc main() {{ / call count / call on_p within 9 / store p / \
           call on_q within 9 / store q / call on_both within 20 / store r / return / }} / \
         proc count() {{ / compute r = r + 1 / return / }} / \
         proc on_p() {{ / call count / assert p / return / }} / \
         proc on_q() {{ / call count / assert q / return / }} / \
         proc on_both() {{ / call on_p / assert q / return / }}"
    );
    let installed = build(&text.replace(" / ", "\n")).unwrap();
    let wanted = [
        "inner proc p0() at a",
        "inner proc p1() at a",
        "inner proc p2() at b",
        "inner proc p3() at b",
        "inner proc p4() at top",
        "inner proc p5() at top",
        "inner proc p6() at top",
        "proc p7()",
        "proc main()",
    ];
    assert_eq!(heads(&installed), wanted);
    assert_eq!(installed.run(&values("p=0 q=5 r=0")), Ok(values("p=0 q=1 r=0")));
    let leaky = text.replace("store r", "store p").replace(" / ", "\n");
    assert_eq!(Vec::from_iter(build(&leaky).err().unwrap().codes()), ["illegal-flow"]);
}

#[test]
fn a_principal_certificate_gives_a_block_only_the_sources_that_decide_in_it() {
    let text = source(
        &"ending: public; / input a: secret; / input b: secret; / input n: public; / \
          output done: secret; / output sum: secret; / \
          proc f() { / assert a / move sum = b / return / } / \
          proc main() { / assert n / call f within 9 / store done / return / }"
            .replace(" / ", "\n"),
    );
    let installed = Installed::new(&text, &principal()).unwrap();
    assert_eq!(heads(&installed), ["inner proc p0() at a", "proc main()"]);
    assert_eq!(installed.run(&values("a=1 b=7 n=1")), Ok(values("done=1 sum=7")));

    let found = stanchc::driver::dependencies(&text).unwrap();
    let lines = found.sinks().map(|it| format!("{}={}", it.name, found.names(it).join(",")));
    assert_eq!(Vec::from_iter(lines), ["done=a", "sum=a,b", "timing=a,n", "ending=n"]);
}

#[test]
fn recursion_that_goes_too_deep_ends_only_its_block() {
    let program = |call: &str| {
        format!(
            "ending: public; / state steps: secret; / \
             proc down() depth 4 {{ / unless y > 0 goto end / compute y = y - 1 / \
               compute steps = steps + 1 / call down / end: / return / }} / \
             proc main() {{ / {call} / return / }}"
        )
    };
    assert_eq!(causes(&program("call down")), ["illegal-flow"; 2]);
    let installed = build(&short(&program("call down within 99 / store y"))).unwrap();
    assert_eq!(installed.run(&values("y=3")), Ok(values("x=0 y=1 steps=3")));
    assert_eq!(installed.run(&values("y=9")), Ok(values("x=0 y=0 steps=4")));
}

#[test]
fn a_block_may_stand_in_a_recursive_procedure_and_need_never_return() {
    let text = "ending: public; / proc spin() { / top: / compute y = y + 1 / goto top / } / \
        proc each() depth 3 { / call spin within 5 / pop / next x < 3 goto more / return / \
          more: / call each / return / } / \
        proc main() { / call each / return / }";
    assert_eq!(build(&short(text)).unwrap().run(&values("x=0")), Ok(values("x=3 y=6")));
}

#[test]
fn the_declared_policy_carries_ending_and_refuses_a_bundle_that_ignores_it() {
    let text = short("ending: public; / proc main() { / assert y / return / }");
    let declared = stanchc::policy::text(&source(&text)).unwrap();
    assert!(declared.contains("\nending = \"public\"\n"), "{declared}");
    let under = |text: &str| Installed { bundle: asm(text), policy: policy(&declared) };
    assert_eq!(under(&text).verify().err(), Some(Rejection::Ending { source: "y" }));
    assert_eq!(under(&text.replace("assert y", "assert x")).verify().err(), None);
}

#[test]
fn an_allowance_is_any_constant_expression_and_comes_back_from_a_listing() {
    for (written, listed) in
        [("1", "1"), ("N * 2 + 1", "41"), ("0xffff_ffff", "4294967295"), ("?0", "?0")]
    {
        let bundle = asm(&short(&format!(
            "const N = 20; / inner proc f() {{ return }} / \
             proc main() {{ / call f within {written} / pop / return / }}"
        )));
        assert_eq!(check(&bundle), Ok(()));
        let listing = disasm(&bundle, Certificate::Keep);
        assert!(listing.contains(&format!("call p0 within {listed}\n")), "{listing}");
        assert_eq!(asm(&listing), bundle);
        assert!(!disasm(&bundle, Certificate::Strip).contains("inner"));
    }
}

#[test]
fn the_new_words_are_still_names() {
    let text = "levels inner < ending; / ending: inner; / const within = 9; / \
        state inner: inner; / state ending: ending; / \
        inner proc within() at ending { / inner: / assert ending / return / } / \
        proc inner() { / compute inner = inner + within / return / } / \
        proc main() { / call inner / within: / call within within within / store ending / return / }"
        .replace(" / ", "\n");
    assert_eq!(check(&asm(&text)), Ok(()));
    let outputs = build(&text).unwrap().run(&values("inner=1 ending=0"));
    assert_eq!(outputs, Ok(values("inner=10 ending=0")));
}
