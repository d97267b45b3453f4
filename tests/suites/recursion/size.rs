//! The code stays linear in the program, and its nesting stays small.

use stanch_tests::harness::{source, values};
use stanchc::{Options, driver};

use crate::build;

/// A ring of procedures, each of which is also called from outside.
fn ring(count: usize) -> String {
    let mut text = String::from("input k: public; output y: public;\n");
    let mut calls = String::new();
    for index in 0..count {
        let next = (index + 1) % count;
        text += &format!(
            "proc f{index}(n) depth 5 {{ if n == 0 {{ return {index}; }} return n + f{next}(n - 1); }}\n"
        );
        calls += &format!("y += f{index}(k);\n");
    }
    text + &format!("proc main() {{ {calls} }}")
}

/// One procedure in which each of `count` locals is live across each of `count` calls.
fn crowd(count: usize) -> String {
    let each = |line: &str| -> String {
        (0..count).map(|index| line.replace('#', &index.to_string())).collect()
    };
    let (locals, calls, uses) = (each("var x# = n ^ #;"), each("y += f(n - 1);"), each("y += x#;"));
    format!(
        "input k: public; output y: public;
        proc f(n) depth 2 {{ if n == 0 {{ return 1; }} {locals} {calls} {uses} }}
        proc main() {{ f(k); }}"
    )
}

fn statements(text: &str) -> u64 {
    let read = driver::run(&source(text), |files| driver::read(files, &Options::default()));
    read.unwrap().count_statements()
}

fn nesting(block: &[stanchc::ir::tree::Stmt]) -> usize {
    block.iter().flat_map(|stmt| stmt.blocks()).map(|inner| 1 + nesting(inner)).max().unwrap_or(0)
}

#[test]
fn many_entries_share_one_procedure() {
    let sum = 60 * 6 + (0..60).sum::<i64>();
    assert_eq!(build(&ring(60)).run(&values("k=3")), Ok(values(&format!("y={sum}"))));
    assert!(statements(&ring(1200)) < 11 * statements(&ring(120)));
}

#[test]
fn many_calls_share_their_saves() {
    let sum = 20 + (0..20).sum::<i64>();
    assert_eq!(build(&crowd(20)).run(&values("k=1")), Ok(values(&format!("y={sum}"))));
    assert!(statements(&crowd(200)) < 11 * statements(&crowd(20)));
}

#[test]
fn nesting_grows_with_the_logarithm() {
    for text in [ring(1200), crowd(200)] {
        let read = driver::run(&source(&text), |files| driver::read(files, &Options::default()));
        let deepest = read.unwrap().procs.values().map(|proc| nesting(&proc.body)).max();
        assert!(deepest < Some(20), "{deepest:?}");
    }
}

#[test]
fn only_live_locals_take_room_and_only_that_of_their_types() {
    let cells = |element: &str, last: &str| {
        let text = format!(
            "input k: public; output y: public;
            proc f(n) depth 800 {{ var x: {element} = n; y += x; if n {{ f(n - 1); }} y += {last}; }}
            proc main() {{ f(k); }}"
        );
        build(&text).verify().unwrap().report().cells()
    };
    // Each call's site takes a byte.
    assert!((100..120).contains(&cells("i64", "1")));
    assert!((200..220).contains(&cells("u8", "x")));
    assert!((900..920).contains(&cells("i64", "x")));
}
