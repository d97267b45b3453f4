//! `new`, `check` and `build`.

use serde_json::json;
use stanch::Bundle;

use crate::folder::{Folder, LEAK, PIN};

/// Secure only because `t` is overwritten.
const FLOATING: &str = "input s: secret; output p: public; output q: secret;
    proc main() { var t = s; q = t; t = 1; p = t; }";
/// Secure only because the two guards agree.
const CORRELATED: &str = "input k: public; input s: secret; output p: public;
    proc main() { var y: (k > 0 ? secret : public); if k > 0 { y = s; } if k <= 0 { p = y; } }";

#[test]
fn a_new_project_does_what_its_message_says() {
    let folder = Folder::new();
    let created = folder.run("stanchc new walk");
    let steps = created.prints("  cd walk\n").stdout.lines().skip(2);
    let outputs = steps.map(|line| {
        let output = folder.command(line).current_dir(folder.path("walk")).output().unwrap();
        assert!(output.status.success(), "{line}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    });
    assert_eq!(outputs.last().unwrap(), "{\"days\": 1, \"is_met\": 1, \"steps\": 3}\n");
    assert!(folder.text("walk/policy.toml").contains("ending = \"public\""));
    assert!(folder.text("walk/.gitignore").contains("*.key"));

    let program = folder.text("walk/walk.stn");
    let leak = program.trim_end().strip_suffix('}').unwrap().to_owned() + "is_met = steps; }";
    folder.write("leak.stn", leak).run("stanchc check leak.stn").fails(1, "illegal-flow");
}

/// `tests/corpus/projects` builds and runs these.
#[test]
fn a_new_project_with_a_library_says_how_to_build_that_first() {
    let folder = Folder::new();
    folder.run("stanchc new --rust tag").prints("--target wasm32-unknown-unknown");
    assert!(folder.text("tag/src/lib.rs").contains("fn hmac("));
    assert!(folder.text("tag/policy.toml").contains("type = \"u8\""));
    folder.run("stanchc new --c sum").prints("  make\n");
    folder.run("stanchc check sum/sum.stn").fails(2, "can't read `sum/library.wasm`");
    folder.run("stanchc new --c --rust both").fails(2, "cannot be used with");
}

#[test]
fn new_touches_no_folder_that_is_in_use() {
    let folder = Folder::new();
    folder.write("notes", "mine").run("stanchc new .").fails(2, "not empty");
    folder.run("stanchc new notes").fails(2, "notes: can't create it");
    assert_eq!(folder.text("notes"), "mine");
    std::fs::create_dir(folder.path("it's")).unwrap();
    folder.run("stanchc new it's").prints(r"cd 'it'\''s'");
}

#[test]
fn check_tells_a_leak_from_a_slip() {
    let folder = Folder::new();
    folder.write("p.stn", PIN).run("stanchc check p.stn").prints("p.stn: accepted");
    folder.write("p.stn", LEAK).run("stanchc check p.stn").fails(1, "illegal-flow").says("p.stn:3");
    folder.write("p.stn", "proc main( {").run("stanchc check p.stn").fails(2, "error[syntax]");
    folder.write("p.stn", "proc main() { x = 1; }").run("stanchc check p.stn").fails(2, "`x`");
    folder.run("stanchc check gone.stn").fails(2, "gone.stn: can't read it: no such file");
    folder.run("stanchc check .").fails(2, "can't read it");
    folder.run_with_stdin("stanchc check -", PIN.as_bytes()).prints("accepted");
}

#[test]
fn check_reports_in_json() {
    let folder = Folder::new();
    let check = |source| folder.write("p.stn", source).run("stanchc check p.stn --format json");
    assert_eq!(
        check(PIN).succeeds().json(),
        json!({ "version": 1, "file": "p.stn", "verdict": "accepted", "errors": [], "warnings": [] })
    );
    for (source, status, verdict, code) in [
        (LEAK, 1, "refused", "illegal-flow"),
        ("proc main( {", 2, "invalid", "syntax"),
        ("proc\0", 2, "unreadable", "unreadable"),
    ] {
        let outcome = check(source);
        let report = outcome.exits(status).json();
        assert_eq!(
            (&report["verdict"], &report["errors"][0]["code"]),
            (&json!(verdict), &json!(code))
        );
        assert_eq!(outcome.stderr, "");
    }
}

#[test]
fn typing_picks_the_discipline_and_the_default_is_the_strongest() {
    let folder = Folder::new();
    folder.write("f.stn", FLOATING).write("c.stn", CORRELATED);
    folder.run("stanchc check f.stn --typing fixed").fails(1, "illegal-flow");
    folder.run("stanchc build f.stn --typing flow -o f.stb").succeeds();
    folder.run("stanchc build c.stn --typing flow -o c.stb").fails(1, "illegal-flow");
    folder.run("stanchc check c.stn --typing path").succeeds();
    folder.run("stanchc run c.stn --input k=0 --input s=5").prints(r#"{"p": 0}"#);
    folder.run("stanchc check c.stn --typing loose").fails(2, "possible values: fixed, flow, path");
}

#[test]
fn a_principal_bundle_fits_a_policy_that_its_author_never_saw() {
    let folder = Folder::with_program(
        "input a: public; input b: public; output y: public; proc main() { y = a; }",
    );
    folder.write("p.toml", folder.text("p.toml").replace("b = \"public\"", "b = \"secret\""));
    let verify = "stanch verify p.stb --policy p.toml --allow-unsigned";
    folder.run(verify).fails(1, "`b` may flow to `y`");
    folder.run("stanchc build p.stn --principal -o p.stb").succeeds();
    folder.run(verify).succeeds();
}

#[test]
fn build_names_and_numbers_a_bundle() {
    let folder = Folder::with_program(PIN);
    let build = "stanchc build p.stn -o n.stb --release-number 18446744073709551615 --name";
    folder.run(&format!("{build} {}", "n".repeat(128))).succeeds();
    let bytes = folder.read("n.stb");
    let bundle = Bundle::decode(&bytes).unwrap();
    assert_eq!((bundle.name.len(), bundle.release), (128, u64::MAX));
    folder.run(&format!("{build} {}", "n".repeat(129))).fails(2, "longer than 128 bytes");
    folder.run("stanchc build p.stn -o n.stb --release-number 1.2").fails(2, "--release-number");
}

#[test]
fn the_same_source_and_key_give_the_same_bytes_from_anywhere() {
    let (here, there) = (Folder::with_program(PIN), Folder::with_program(PIN));
    here.run("stanchc build p.stn --key a.key -o x.stb").succeeds();
    std::fs::create_dir(there.path("deep")).unwrap();
    there.write("deep/other.stn", PIN.replace('\n', "\r\n"));
    let build = there.run("TZ=Asia/Tokyo LANG=tr_TR stanchc build deep/other.stn --key a.key -o -");
    assert_eq!(build.succeeds().bytes, here.read("x.stb"));
    there.run("stanchc sign p.stb --key a.key").succeeds();
    assert_eq!(there.read("p.stb"), here.read("x.stb"));
}

#[test]
fn a_build_that_fails_loses_nothing() {
    let folder = Folder::with_program(PIN);
    let (bundle, key) = (folder.read("p.stb"), folder.read("a.key"));
    folder.write("leak.stn", LEAK).run("stanchc build leak.stn -o p.stb").fails(1, "illegal-flow");
    folder.run("stanchc build p.stn -o p.stb --key a.pub").fails(2, "a.pub: this is a public key");
    folder.run("stanchc build p.stn -o ./p.stn").fails(2, "the file that it is made from");
    folder.run("stanchc build p.stn -o a.key").fails(2, "would replace a private key");
    folder.run("stanchc build p.stn -o no/p.stb").fails(2, "no/p.stb: can't write it");
    folder.run("stanchc build p.stb -o x.stb").fails(2, "this is a bundle, not text");
    folder.run("stanchc build p.stn").fails(2, "--output");
    folder.run("stanchc build p.stn -o p.stb --password-file x").fails(2, "needs `--key`");
    assert_eq!((folder.read("p.stb"), folder.read("a.key")), (bundle, key));
    assert_eq!(folder.text("p.stn"), PIN);
}

#[test]
fn emitted_core_is_source_that_fixed_typing_accepts() {
    let folder = Folder::new();
    let core = folder.write("f.stn", FLOATING).run("stanchc build f.stn --emit core");
    folder.run("stanchc build f.stn --emit core -o core.stn").succeeds();
    assert_eq!(folder.text("core.stn"), core.succeeds().stdout);
    folder.run("stanchc run core.stn --typing fixed --input s=7").prints(r#"{"p": 1, "q": 7}"#);
    folder
        .write("leak.stn", LEAK)
        .run("stanchc build leak.stn --emit core")
        .fails(1, "illegal-flow");
    folder.run("stanchc build f.stn --emit core --key a.key").fails(2, "cannot be used with");
}

#[test]
fn obligations_are_emitted_for_a_refused_program_too() {
    let folder = Folder::new();
    for source in [CORRELATED, &CORRELATED.replace("k <= 0", "k <= 1")] {
        folder.write("c.stn", source).run("stanchc build c.stn --emit smt2").prints("(check-sat)");
    }
    folder.run("stanchc check c.stn").exits(1);
}

#[test]
fn assembly_goes_through_the_same_commands() {
    let folder = Folder::new();
    let program =
        "input x: {0, 5};\noutput y: {0, 5, 7};\nproc main() {\nload x\nstore y\nreturn\n}\n";
    folder.write("p.sasm", program).run("stanchc run p.sasm --input x=4").prints(r#"{"y": 4}"#);
    folder.run("stanchc policy p.sasm").prints("secret < bits_21 < bits_a1\"");
    folder.run("stanchc build p.sasm --emit core").fails(2, "needs source, not assembly");
    folder
        .write("p.sasm", program.replace("{0, 5, 7}", "{0}"))
        .run("stanchc check p.sasm")
        .exits(1);
}
