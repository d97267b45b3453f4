//! The front end's limits, each just below, at and above.

use stanch_certificate::limits::{ARRAY_CELLS, GATE_BITS, GATE_TIMES, LEVELS, NAME, PORTS};
use stanch_tests::harness::{TYPINGS, compile, options, source};
use stanchc::Typing::{Fixed, Flow, Path};
use stanchc::ir::limits;

use crate::{program, refused};

#[track_caller]
fn limit(most: usize, code: &str, words: &str, text: impl Fn(usize) -> String) {
    compile(&text(most - 1), Path).unwrap();
    compile(&text(most), Path).unwrap();
    refused(Path, &text(most + 1), code, words);
}

fn list(count: usize, separator: &str, element: impl Fn(usize) -> String) -> String {
    (0..count).map(element).collect::<Vec<_>>().join(separator)
}

#[test]
fn nesting() {
    // The block of `main` is one level.
    let most = limits::NESTING as usize - 1;
    let nested = |body: &dyn Fn(usize) -> String| {
        limit(most, "limit", "nest more than", |n| program("", &body(n)))
    };
    nested(&|n| format!("p = {}k{};", "(".repeat(n), ")".repeat(n)));
    nested(&|n| format!("p = {}k;", "-".repeat(n)));
    nested(&|n| format!("p = k{};", " + j".repeat(n)));
    nested(&|n| format!("{} q = 1; {}", "if s {".repeat(n), "}".repeat(n)));
    nested(&|n| format!("{} {}", "while k {".repeat(n), "}".repeat(n)));
    nested(&|n| format!("if k {{}} {}", "else if j {}".repeat(n - 1)));
    nested(&|n| format!("var x: {}public{};", "(".repeat(n), ")".repeat(n)));
    nested(&|n| format!("var x: public{};", " | public".repeat(n)));
}

#[test]
fn nesting_far_past_the_limit_is_one_error() {
    for open in ["p = (", "p = !", "if k {", "p = f(", "p = k &&"] {
        let (start, repeated) = open.split_at(if open.starts_with('p') { 3 } else { 0 });
        let errors = compile(&program("", &format!("{start}{}", repeated.repeat(100_000))), Path)
            .unwrap_err();
        assert!(errors.codes().eq(["limit"]), "{errors}");
    }
}

#[test]
fn constants_through_one_another() {
    let chain = |n| {
        format!(
            "{} const C{n} = 1; proc main() {{}}",
            list(n, " ", |i| format!("const C{i} = C{};", i + 1))
        )
    };
    limit(limits::NESTING as usize, "limit", "defined through one another", chain);
}

#[test]
fn declarations() {
    limit(LEVELS as usize, "limit", "64 levels", |n| {
        format!("levels {}; proc main() {{}}", list(n, " < ", |i| format!("l{i}")))
    });
    limit(PORTS as usize, "limit", "ports, gates and entries", |n| {
        format!("{} proc main() {{}}", list(n, " ", |i| format!("input i{i}: public;")))
    });
    limit(NAME as usize, "syntax", "128 characters", |n| {
        format!("input {}: public; proc main() {{}}", "a".repeat(n))
    });
    limit(GATE_BITS as usize, "limit", "`bits`", |n| {
        program(&format!("gate g: secret -> public, bits {n};"), "")
    });
    limit(GATE_TIMES as usize, "limit", "`times`", |n| {
        program(&format!("gate g: secret -> public, bits 1, times {n};"), "")
    });
    limit(ARRAY_CELLS as usize, "bad-length", "16777216", |n| {
        format!("output a[{n}]: public; proc main() {{}}")
    });
    limit(limits::PARAMS, "limit", "parameters", |n| {
        let (params, args) = (
            list(n, ", ", |i| format!("a{i}")),
            list(n, ", ", |_| "k * j + (k - j) * (j + 1)".into()),
        );
        program(
            &format!("proc f({params}) {{ return {}; }}", params.replace(',', " ^")),
            &format!("p = f({args}) + f({args});"),
        )
    });
}

#[test]
fn cases_of_a_label() {
    let label = |cases: usize| {
        (1..cases).fold("public".to_owned(), |rest, n| format!("(k == {n} ? secret : {rest})"))
    };
    limit(limits::CASES, "limit", "more than 64 cases", |n| {
        program("", &format!("var y: {}; q = y;", label(n)))
    });
}

#[test]
fn cases_of_a_statement() {
    limit(limits::CASES.ilog2() as usize, "too-many-cases", "more than 64 cases", |n| {
        let declared = list(n, " ", |i| format!("var y{i}: (k >> {i} & 1 ? secret : public);"));
        program("", &format!("{declared} q = {};", list(n, " + ", |i| format!("y{i}"))))
    });
}

#[test]
fn copies_of_procedures() {
    // Each array makes a copy of the chain, and `main` is one more.
    let text = |copies: usize| {
        let (arrays, extra) = ((copies - 1) / 255, (copies - 1) % 255);
        let chain = list(255, " ", |i| {
            if i == 0 {
                "proc f0(a[]) {}".into()
            } else {
                format!("proc f{i}(a[]) {{ f{}(a); }}", i - 1)
            }
        });
        let rest = if extra == 0 { String::new() } else { format!("var b[1]; f{}(b);", extra - 1) };
        source(&program(
            &chain,
            &(list(arrays, " ", |i| format!("var a{i}[1]; f254(a{i});")) + &rest),
        ))
    };
    for copies in [limits::INSTANCES - 1, limits::INSTANCES] {
        assert_eq!(
            stanchc::driver::translate(&text(copies), &options(Fixed)).unwrap().procedures.len(),
            copies
        );
    }
    let errors =
        stanchc::driver::translate(&text(limits::INSTANCES + 1), &options(Fixed)).unwrap_err();
    assert!(errors.to_string().contains("copies of procedures"), "{errors}");
}

#[test]
fn a_deep_chain_of_calls_builds_and_is_explained() {
    let chain = list(5000, "\n", |i| format!("proc f{i}(a) {{ return f{}(a) + 1; }}", i + 1))
        + "proc f5000(a) { return a + @; }";
    let text = program(&chain, "q = f0(s); p = f0(k);");
    compile(&text.replace('@', "j"), Flow).unwrap();
    TYPINGS.into_iter().for_each(|typing| {
        refused(typing, &text.replace('@', "s"), "illegal-flow", "are not shown")
    });
}

#[test]
fn errors_shown() {
    let errors =
        |n| compile(&program("", &list(n, "\n", |i| format!("x{i} = 1;"))), Path).unwrap_err();
    for n in [limits::ERRORS - 1, limits::ERRORS, limits::ERRORS + 1] {
        assert_eq!(errors(n).codes().count(), n.min(limits::ERRORS));
        assert_eq!(errors(n).to_string().contains("only the first"), n > limits::ERRORS);
    }
}

#[test]
fn bytes_of_source() {
    // Control characters stop the lexer at once, so a file that it gets to read is quick to refuse.
    let first_code = |n| compile(&"\0".repeat(n), Path).unwrap_err().codes().next().unwrap();
    let sizes = [limits::SOURCE_BYTES - 1, limits::SOURCE_BYTES, limits::SOURCE_BYTES + 1];
    assert_eq!(sizes.map(first_code), ["hidden-character", "hidden-character", "limit"]);
}
