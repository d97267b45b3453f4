//! `asm`, `disasm` and `audit` as a user runs them.

use std::fs;

use stanch_tests::binaries::stanchc;
use tempfile::TempDir;

use crate::audit::METER;
use crate::support::forgery;

/// The exit status, and both streams.
fn run(folder: &TempDir, line: &str) -> (i32, String) {
    let output = stanchc().args(line.split(' ')).current_dir(folder).output().unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    (output.status.code().unwrap(), said)
}

#[test]
fn each_command_gives_its_exit_status_and_cause() {
    let folder = TempDir::new().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    write("meter.sasm", METER);
    write("other.sasm", &METER.replace("prim *", "prim +"));
    write("leaky.sasm", &METER.replace("release charge", ""));
    write("forged.sasm", &forgery("callee-reads-callers-stack"));
    write("order.sasm", "proc main() { return } proc f() { return }");
    write("slip.sasm", "proc main() { retrun }");
    write("source.stn", "proc main() {}");
    write("empty.toml", "fuel = 9");
    write("policy.toml", &run(&folder, "policy meter.sasm").1);

    for (line, status, says) in [
        ("build meter.sasm -o meter.stb", 0, ""),
        ("build leaky.sasm -o leaky.stb", 1, "illegal flow from `total`"),
        ("run meter.sasm --input reading=2 --input key=1 --input rate=3", 0, "\"bill\": 6"),
        ("deps meter.sasm --format json", 0, "\"gate_uses\""),
        ("disasm meter.stb", 0, "region r1: home until L8;"),
        ("disasm meter.stb -o whole.sasm", 0, ""),
        ("disasm meter.stb --no-certificate -o bare.sasm", 0, ""),
        ("disasm meter.stb -o meter.stb", 2, "would replace"),
        ("disasm meter.sasm", 1, "magic number"),
        ("asm whole.sasm -o whole.stb", 0, ""),
        ("build bare.sasm -o bare.stb", 0, ""),
        ("asm forged.sasm -o forged.stb", 0, ""),
        ("asm order.sasm -o order.stb", 0, "starts at the last procedure, `f`"),
        ("asm slip.sasm -o slip.stb", 2, "did you mean `return`?"),
        ("asm source.stn -o slip.stb", 2, "this is source"),
        ("audit meter.stb", 0, "no policy was given"),
        ("audit meter.stb --policy policy.toml", 0, "policy.toml admits it"),
        ("audit meter.stb --policy empty.toml", 1, "[unknown-port]"),
        ("audit meter.stb --policy meter.sasm", 2, "meter.sasm"),
        ("audit forged.stb", 1, "[stack-underflow]"),
        ("audit meter.sasm --format json", 1, "\"code\": \"malformed\""),
        ("audit missing.stb", 2, "can't read"),
        ("audit meter.stb --source meter.sasm", 0, "are identical"),
        ("audit meter.stb --source other.sasm", 1, "differ: code, first at instruction 1"),
        ("audit meter.stb --source slip.sasm", 2, "retrun"),
        ("audit meter.stb --since whole.stb", 0, "no flow, gate, port or limit changes"),
        ("audit meter.stb --since forged.stb", 1, "forged.stb: refused"),
        ("audit meter.stb --list 4..6", 0, "only instructions 4..6 of 13"),
        ("audit meter.stb --list none", 0, "none of the 13 instructions is listed"),
        ("audit meter.stb --list 6..4", 2, "START..END"),
        ("audit meter.stb --format dot", 0, "digraph"),
        ("audit meter.stb --format html -o meter.html", 0, ""),
        ("audit meter.stb --source meter.sasm -o meter.sasm", 2, "would replace"),
    ] {
        let (found, said) = run(&folder, line);
        assert!(found == status && said.contains(says), "{line}: {found}\n{said}");
        assert!(!said.contains('\u{1b}'), "{line}: colour in a pipe");
    }
    let read = |name: &str| fs::read(folder.path().join(name)).ok();
    assert!(read("whole.stb") == read("meter.stb") && read("bare.stb") == read("meter.stb"));
    assert!(read("leaky.stb").is_none() && read("slip.stb").is_none());
    assert!(read("meter.html").unwrap().starts_with(b"<!DOCTYPE html>"));
}
