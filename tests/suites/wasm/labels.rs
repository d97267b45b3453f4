//! A library has one set of flows, whatever else the program does.

use std::collections::BTreeSet;

use fastrand::Rng;
use stanch_tests::binaries::root;
use stanch_tests::harness::{Twins, with_library};
use stanch_tests::search::seeds;
use stanchc::{Options, Source, driver};

use crate::{gives, source};

fn case(name: &str) -> Source {
    let folder = root().join("tests/cases/labels");
    let text = std::fs::read_to_string(folder.join(name)).unwrap();
    with_library(&text, wat::parse_file(folder.join("lib.wat")).unwrap())
}

/// The message of each error, without its place.
fn errors(source: &Source) -> BTreeSet<String> {
    let Err(errors) = stanchc::compile(source, &Options::default()) else { return BTreeSet::new() };
    errors.iter().map(|error| error.message.clone()).collect()
}

fn sources_of_y(source: &Source) -> Vec<String> {
    let found = driver::dependencies(source).unwrap();
    let y = found.outputs.iter().find(|output| output.name == "y").unwrap();
    y.sources.iter().map(|&index| found.sources[index].name.clone()).collect()
}

#[test]
fn a_byte_that_moves_with_a_secret_stays_public_in_any_program() {
    for (name, outputs) in [
        ("accepted.stn", "y=9"),
        ("deps.stn", "y=9"),
        ("division.stn", "y=100"),
        ("unrelated-oblivious.stn", "y=1 z=77"),
        ("unrelated-test.stn", "y=1"),
        ("with-a-path.stn", "w=0 y=9"),
    ] {
        let installed = Twins::new(&case(name), &Options::default());
        gives(&installed.unwrap_or_else(|errors| panic!("{name}: {errors}")), "p=9 s=77", outputs);
    }
}

#[test]
fn a_written_label_does_not_change_what_an_output_depends_on() {
    assert_eq!(sources_of_y(&case("accepted.stn")), ["p"]);
    assert_eq!(sources_of_y(&case("deps.stn")), ["p"]);
}

#[test]
fn a_leak_elsewhere_is_the_only_error() {
    let leak = "illegal flow from `s` (secret) to `w` (public)".to_owned();
    assert_eq!(errors(&case("one-leak.stn")), BTreeSet::from([leak]));
}

/// A function that puts bytes of `p` and `s` in its frame, moves them about in numbers of any size, and
/// then returns one byte or branches on it.
fn shuffle(rng: &mut Rng) -> String {
    let frame = "(local.get $frame)";
    let mut body = String::new();
    for offset in 0..8 {
        let value = ["(local.get $p)", "(local.get $p)", "(local.get $s)"][rng.usize(..3)];
        body += &format!("(i32.store8 offset={offset} {frame} {value})");
    }
    let (mut at, mut size) = (0, 8);
    for step in 1..=rng.u32(..4) {
        let (ty, load, store, bytes) = match rng.u32(..3) {
            0 if size == 8 => ("i64", "load", "store", 8),
            0 | 1 if size >= 4 => ("i32", "load", "store", 4),
            _ => ("i32", "load16_u", "store16", 2),
        };
        let (from, to) = (at + rng.u32(..=size - bytes), 16 * step);
        body += &format!("({ty}.{store} offset={to} {frame} ({ty}.{load} offset={from} {frame}))");
        (at, size) = (to, bytes);
    }
    let byte = format!("(i32.load8_u offset={} {frame})", at + rng.u32(..size));
    let result = match rng.u32(..3) {
        0 => format!("(if (result i32) {byte} (then (i32.const 4)) (else (local.get $p)))"),
        1 => format!("(i32.div_u {byte} (i32.const 10))"),
        _ => byte,
    };
    format!(
        r#"(func (export "f") (param $p i32) (param $s i32) (result i32) (local $r i32) (enter)
        {body} (local.set $r {result}) (leave) (local.get $r))"#
    )
}

/// What is added to a program, none of which the call of `f` or its result has any part in.
struct Edit {
    items: &'static str,
    statements: &'static str,
    /// The error that it brings with it.
    error: Option<&'static str>,
}

const fn edit(items: &'static str, statements: &'static str) -> Edit {
    Edit { items, statements, error: None }
}

const EDITS: [Edit; 8] = [
    edit("output z1: secret;", "oblivious { z1 = s; }"),
    edit("output z2: secret;", "oblivious { if s { z2 = 1; } }"),
    edit("test \"t\" { oblivious { y = 0; } }", ""),
    edit("output z3: secret;", "z3 = s / 10;"),
    edit("output z4: public;", "var v; if p == 1 { v = 6; } else { v = s; } if p == 1 { z4 = v; }"),
    edit("output z5: public;", "var c: (p == 0 ? public : secret) = 0; if p == 0 { z5 = c; }"),
    edit("output z6: public;", "z6 = lib.f(p, 1);"),
    Edit {
        error: Some("illegal flow from `s` (secret) to `w` (public)"),
        ..edit("output w: public;", "w = s;")
    },
];

const USES: [&str; 3] =
    ["y = lib.f(p, s);", "if lib.f(p, s) > 3 { y = 1; }", "y = 1000 / (lib.f(p, s) + 1);"];

fn program(labels: [&str; 3], has_timing: bool, main: &str, edits: &[&Edit]) -> String {
    let [p, s, y] = labels;
    let timing = if has_timing { "timing: public;" } else { "" };
    let items: String = edits.iter().map(|edit| edit.items).collect();
    let more: String = edits.iter().map(|edit| edit.statements).collect();
    format!(
        "proc f(p, s); }} input p: {p}; input s: {s}; output y: {y}; {timing} {items}
        proc main() {{ {main} {more} }}"
    )
}

#[test]
fn an_unrelated_edit_leaves_the_verdict_on_a_library_as_it_was() {
    let (mut accepted, mut refused) = (0, 0);
    for seed in seeds(150) {
        let mut rng = Rng::with_seed(seed);
        let function = shuffle(&mut rng);
        let labels = ["public", "secret", ["public", "secret"][rng.usize(..2)]];
        let (has_timing, main) = (rng.bool(), USES[rng.usize(..USES.len())]);
        let edits: Vec<&Edit> = EDITS.iter().filter(|_| rng.u32(..4) == 0).collect();

        let mut expected = errors(&source(&function, &program(labels, has_timing, main, &[])));
        assert!(expected.iter().all(|it| it.starts_with("illegal flow from `s`")), "{expected:?}");
        *if expected.is_empty() { &mut accepted } else { &mut refused } += 1;
        expected.extend(edits.iter().filter_map(|edit| edit.error).map(str::to_owned));
        let edited = program(labels, has_timing, main, &edits);
        let found = errors(&source(&function, &edited));
        assert_eq!(found, expected, "seed {seed}:\n{function}\n{edited}");
    }
    assert!(accepted >= 20 && refused >= 20, "{accepted} were accepted, and {refused} refused");
}

#[test]
fn no_written_label_changes_the_dependencies_of_a_library() {
    let mut answers = BTreeSet::new();
    for seed in seeds(40) {
        let mut rng = Rng::with_seed(seed);
        let function = shuffle(&mut rng);
        let main = USES[rng.usize(..USES.len())];
        let with = |labels| source(&function, &program(labels, false, main, &[]));
        let expected = sources_of_y(&with(["public"; 3]));
        for bits in 1..8 {
            let labels = [0, 1, 2].map(|port| ["public", "secret"][bits >> port & 1]);
            assert_eq!(
                sources_of_y(&with(labels)),
                expected,
                "seed {seed}: {labels:?}\n{function}"
            );
        }
        // The dependencies are also what a build goes by.
        let is_accepted = errors(&with(["public", "secret", "public"])).is_empty();
        assert_eq!(is_accepted, !expected.contains(&"s".to_owned()), "seed {seed}:\n{function}");
        answers.insert(expected);
    }
    assert!(answers.len() > 1, "every function gave {answers:?}");
}
