//! What the assembler and inference say. Each snapshot pairs assembly with its errors.

use crate::support::{build, principal, short, source};

fn transcript(cases: &[&str], errors: impl Fn(&str) -> Option<stanchc::Errors>) -> String {
    let entry = |case: &&str| {
        let errors = errors(&short(case)).unwrap_or_else(|| panic!("accepted: {case}"));
        let status = if errors.is_refusal() { "refused" } else { "a mistake" };
        format!("==== {status}\n{errors}\n")
    };
    cases.iter().map(entry).collect::<Vec<_>>().join("\n")
}

#[test]
fn slips() {
    let cases = [
        "proc main() { / lod x / store / prim && / + / load x; / pop pop / var z: public; / return / }",
        "proc main() { / load x[0] / compute x = x / unless x + 1 goto a / move x y / prim / }",
        "proc main() { / return / proc f() { / return / }",
        "proc f(a: secret) { / return / } / proc main() { / return / }",
        "proc main() { / goto dome / done: / done: / call mian / load xx / release x / load ?0 / }",
        "const T[1] = [1]; / gate g: secret -> public, bits 1; / proc main() { / load T / \
         store x[] / move 1 = g / set T[0] = x / }",
        "var a; / var b: secert; / var c: (x ? secret : public); / var x: public;",
        "const K = 1; / output z = K; / state w = x -> y; / proc main() { / load w / }",
        "bundle \"a\\n\"; / bundle plain;",
        "levels public < secret; / labels public = {}, secret = {1}; / proc main() { return }",
        "proc f() { / call main / return / } / proc main() { / call f / return / }",
    ];
    insta::assert_snapshot!(transcript(&cases, |text| build(text).err()));
}

#[test]
fn slips_with_words_and_fused_instructions() {
    let cases = [
        "var t[2]: public; / var v: public; / const K = 1; / words t, K, u, v; / pairs v, x; / \
         proc main() { return }",
        "proc main() { / shifted x = x mul32 (x shl32 1) / shifted x = x add32 (x rotl32 1) / \
         shifted x = x add32 (x shl32 32) / shifted x = x add32 (x shl32 0) / muladd x += x * x / }",
        "proc main() { / bound x <= y / bound x <= 4294967296 / bound x < 3 / bound x <= / }",
        "timing: public; / proc main() { / bound y <= 3 / muladd x += x mul32 y / return / }",
    ];
    insta::assert_snapshot!(transcript(&cases, |text| build(text).err()));
}

#[test]
fn slips_in_a_written_certificate() {
    let cases = [
        "proc main() { / region r: secret until nowhere in q; / frame [] / frame [top] in r / \
         load ?70000 / frame [] / }",
        "proc f() { return } / inner proc g() { return } / proc main() { return }",
        "inner proc f() { / return / inner proc g() { return } / inner main() { return }",
        "proc main() { / region r: secret; / frame secret / return / }",
    ];
    let errors = |text: &str| stanchc::driver::assemble(&source(text)).err();
    insta::assert_snapshot!(transcript(&cases, errors));
}

#[test]
fn stack_heights() {
    let cases = [
        "proc main() { / load x / if done / prim 1 / done: / store x / return / }",
        "proc main() { / top: / prim 1 / goto top / }",
        "proc f() { / if none / prim 1 / return / none: / return / } / proc main() { return }",
        "proc f() { / prim + / return / } / proc main() { / prim 1 / call f / return / }",
        "proc main() { / prim 1 / return / }",
        "proc main() { / load x / if end / return / end: / }",
    ];
    insta::assert_snapshot!(transcript(&cases, |text| build(text).err()));
}

#[test]
fn the_stack_may_be_as_high_as_the_checks() {
    let high = |n| {
        short(&format!("proc main() {{ {}{}return }}", "prim 1\n".repeat(n), "pop\n".repeat(n)))
    };
    assert!(build(&high(64)).is_ok());
    assert_eq!(build(&high(65)).err().unwrap().codes().collect::<Vec<_>>(), ["limit"]);
}

const OVERLAP: &str = "proc main() { / load x / if right / load p / if done / move p = 1 / \
    goto shared / right: / load q / if done / move q = 1 / shared: / move y = 1 / done: / return / }";

#[test]
fn flows() {
    let overlap = format!(
        "levels public < a < secret, public < b < secret; / state p: a; / state q: b; / {OVERLAP}"
    );
    let cases = [
        "proc sign() { / if zero / prim 1 / return / zero: / prim 0 / return / } / \
         proc main() { / load y / call sign / store x / return / }",
        "proc get() { / load y / return / } / proc put() { / store x / return / } / \
         proc main() { / call get / call put / return / }",
        "proc f() { / move x = 1 / return / } / \
         proc main() { / unless y < 0 goto end / call f / end: / return / }",
        "gate g: secret -> public, bits 1; / proc main() { / load y / if end / load y / \
         release g / pop / end: / compute x = y + 1 / return / }",
        "timing: public; / var t[2]: secret; / proc main() { / get y = t[y] / \
         compute y = 1 % y / load y / if end / end: / return / }",
        &overlap,
    ];
    insta::assert_snapshot!(transcript(&cases, |text| build(text).err()));
}

#[test]
fn blocks() {
    let main = |body: &str| format!("proc main() {{ / {body} / return / }}");
    let within = main("call f within 9 / pop");
    let cases = [
        format!("ending: public; / {}", main("assert y / unless y < 1 goto end / end:")),
        format!("ending: public; / timing: public; / {}", main("compute y = 1 % y")),
        format!("timing: public; / proc f() {{ / assert y / return / }} / {within}"),
        format!(
            "proc g() {{ / assert y / return / }} / \
             proc f() {{ / move x = 1 / call g / return / }} / {within}"
        ),
        format!("proc f() {{ / assert y / return / }} / {}", main("call f within 9 / store x")),
        format!(
            "proc f() {{ / move x = 1 / return / }} / {}",
            main("load y / if end / call f within 9 / pop / end:")
        ),
        format!(
            "gate g: secret -> public, bits 1; / proc h() {{ / load y / release g / pop / return / }} / \
             proc f() {{ / call h / return / }} / {within}"
        ),
        format!(
            "proc g() {{ return }} / proc f() {{ / call g within 2 / pop / return / }} / {within}"
        ),
        format!("proc f() depth 3 {{ / call f within 2 / pop / return / }} / {}", main("call f")),
        format!("proc f() {{ / pop / return / }} / {}", main("prim 1 / call f within 9 / pop")),
        format!("proc f() {{ / prim 1 / prim 2 / return / }} / {within}"),
        format!(
            "proc f() {{ return }} / {}",
            main(
                "call f within 0 / call f within 1 << 32 / call f within -1 / \
                  call f within x / call f within ?9 / call g within 9"
            )
        ),
        main("call main within / call main inside 9"),
    ];
    let cases = Vec::from_iter(cases.iter().map(String::as_str));
    insta::assert_snapshot!(transcript(&cases, |text| build(text).err()));
}

#[test]
fn a_flow_that_only_a_principal_certificate_would_have() {
    // The two procedures need opposite choices of which region goes inside.
    let mirrored = OVERLAP.replace("main() {", "f() {").replace(" p ", " _ ");
    let mirrored = mirrored.replace(" q ", " p ").replace(" _ ", " q ");
    let main = OVERLAP.replace("main() {", "main() { call f");
    let text = format!("state p: public; / state q: secret; / {mirrored} / {main}");
    assert!(build(&short(&text)).is_ok());
    let errors = |text: &str| stanchc::compile(&source(text), &principal()).err();
    insta::assert_snapshot!(transcript(&[&text], errors));
}
