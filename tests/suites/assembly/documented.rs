//! The pages on assembly, JSON and error codes say what the code does.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::Value;
use stanch_tests::binaries::root;
use stanchc::Options;
use stanchc::signing::{PrivateKey, sign};

use crate::audit::{METER, meter};
use crate::support::{asm, audit, build, check, forgery, json, source};

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(root().join(path)).unwrap()
}

fn rust_in(folder: &Path) -> String {
    let entry = |entry: std::io::Result<fs::DirEntry>| match entry.unwrap().path() {
        path if path.is_dir() => rust_in(&path),
        path => read(path),
    };
    fs::read_dir(folder).unwrap().map(entry).collect()
}

/// The string literal that directly follows each `start`, where one does.
fn literals_after(code: &str, start: &str) -> BTreeSet<String> {
    let literal = |rest: &str| Some(rest.trim_start().strip_prefix('"')?.split('"').next()?.into());
    code.split(start).skip(1).filter_map(literal).collect()
}

/// The first cells of the table under a heading.
fn listed(heading: &str) -> BTreeSet<String> {
    let page = read("docs/errors.md");
    let section = page.split_once(heading).unwrap().1.split("\n#").next().unwrap();
    let code = |line: &str| Some(line.strip_prefix("| `")?.split('`').next()?.to_owned());
    section.lines().filter_map(code).collect()
}

#[test]
fn every_error_code_is_listed_and_no_other() {
    let violations = read("consumer/messages/src/violation.rs");
    assert_eq!(literals_after(&violations, "=> ("), listed("## A false certificate"));
    let rejections = read("consumer/messages/src/rejection.rs");
    assert_eq!(literals_after(&rejections, "=> "), listed("## Other refusals of a bundle"));

    let producer = rust_in(&root().join("producer/src"));
    let refusals = literals_after(&producer, "Diagnostic::refusal(");
    assert_eq!(refusals, listed("## Refusals of a program"));
    // The faults of libraries pass their codes on through a variable.
    let of_faults = literals_after(&read("producer/src/front/wasm/errors/fault.rs"), " _ => ");
    let mistakes = &(&literals_after(&producer, "mistake(") | &of_faults) - &refusals;
    // The command line's own failures have a sentence in this place, and no code.
    let codes = mistakes.into_iter().filter(|code| !code.contains(' '));
    assert_eq!(codes.collect::<BTreeSet<_>>(), listed("## Mistakes in a program"));
}

fn keys(value: &Value, found: &mut BTreeSet<String>) {
    found.extend(value.as_object().into_iter().flat_map(|object| object.keys().cloned()));
    let members = value.as_object().into_iter().flat_map(|object| object.values());
    members.chain(value.as_array().into_iter().flatten()).for_each(|inner| keys(inner, found));
}

#[test]
fn every_field_of_an_audit_is_described() {
    let (old, forged) = (meter(&[("bits 4", "bits 2")]), asm(&forgery("fall-after-taken-edge")));
    let new = sign(&meter(&[]), &PrivateKey::from_seed(&[1; 32])).unwrap();
    let mut full = audit(&new);
    full.against_source(&source(METER), &Options::default()).unwrap();
    full.since("old.stb", &old).unwrap();
    let mut found = BTreeSet::new();
    [full, audit(&forged), audit(b"")].iter().for_each(|audit| keys(&json(audit), &mut found));
    let page = read("docs/json.md");
    // A witness gives its inputs by their names.
    found.retain(|key| {
        !page.contains(&format!("`{key}`")) && !METER.contains(&format!("input {key}:"))
    });
    assert_eq!(found, BTreeSet::new());
}

#[test]
fn the_assembly_in_the_manual_is_accepted() {
    let page = read("docs/assembly.md");
    let blocks = page.split("```sasm\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let mut written = 0;
    for block in blocks {
        build(block).unwrap().verify().unwrap();
        if block.contains("frame") || block.contains("inner proc") {
            assert_eq!(check(&asm(block)), Ok(()), "{block}");
            written += 1;
        }
    }
    assert!(written > 0);
}
