//! Warnings, tests, debugging and `fmt`.

use crate::folder::Folder;

const PLAIN: &str = "\
input a[4]: secret;
input at: public;
output o: public;
gate g: secret -> public, bits 4;
proc pick(b[], i) { return b[i]; }
proc outer(i) { return pick(a, i + 1); }
proc main() {
    o = release(g, outer(at));
}
";

#[test]
fn warnings_change_the_status_only_when_denied() {
    let folder = Folder::with_program(PLAIN);
    folder.write("w.stn", PLAIN.replace("o = ", "var spare; o = "));
    for command in ["check", "build -o out.stb", "test", "run --input a=1,2,3,4 --input at=0"] {
        folder
            .run(&format!("stanchc {command} w.stn"))
            .succeeds()
            .says("warning[unused]: `spare` is never read");
        folder
            .run(&format!("stanchc {command} w.stn --deny-warnings"))
            .fails(2, "`spare` is never read");
        folder.run(&format!("stanchc {command} p.stn --deny-warnings")).succeeds();
    }
    let report = folder.run("stanchc check w.stn --format json").succeeds().json();
    assert_eq!(
        (&report["verdict"], &report["warnings"][0]["code"]),
        (&"accepted".into(), &"unused".into())
    );
    assert_eq!(
        folder.run("stanchc check w.stn --format json --deny-warnings").exits(2).json()["verdict"],
        "invalid"
    );
}

#[test]
fn tests_run_in_programs_and_in_their_modules() {
    let folder = Folder::new();
    folder.write("m.stn", "var count;\nproc next() { count += 1; return count; }\ntest \"counts\" { assert(next() == 1); }\n");
    let program = "import \"m.stn\";\ntest \"starts afresh\" { debug(m.count); assert(m.next() == 1); }\nproc main() {}\n";
    folder.write("p.stn", program);
    folder.run("stanchc test m.stn").prints("test counts ... ok\n1 passed, 0 failed");
    folder.run("stanchc test p.stn").prints("2 passed, 0 failed").says("p.stn:2:30: m.count = 0");

    folder.write("p.stn", format!("{program}test \"wrong\" {{ assert(m.next() == 2); }}\ntest \"endless\" {{ while true {{}} }}"));
    let outcome = folder.run("stanchc test p.stn --fuel 1000");
    for words in
        ["test wrong ... FAILED\n    p.stn:4:", "test endless ... FAILED", "2 passed, 2 failed"]
    {
        assert!(outcome.exits(1).stdout.contains(words), "{}", outcome.stdout);
    }
}

#[test]
fn neither_debug_nor_a_test_reaches_a_bundle() {
    let folder = Folder::with_program(PLAIN);
    let noisy = PLAIN.replace("    o = ", "    debug(a[0] * 2);\n    debug(\"here\");\n    o = ");
    folder.write("d.stn", noisy + "test \"t\" { var b[2]: u8; assert(pick(b, 1) == 0); }\n");
    folder.run("stanchc build d.stn -o d.stb").succeeds();
    assert_eq!(folder.read("d.stb"), folder.read("p.stb"));
    folder
        .run("stanchc run d.stn --input a=21,2,3,4 --input at=0")
        .prints("2")
        .says("d.stn:8:11: a[0] * 2 = 42")
        .says("d.stn:9:11: \"here\"");
}

#[test]
fn a_trap_shows_the_index_the_length_and_the_calls() {
    let folder = Folder::with_program(PLAIN);
    let run = |at| folder.run(&format!("stanchc run p.stn --input a=1,2,3,4 --input at={at}"));
    run(6)
        .fails(3, "the index is 7")
        .says("the length of `a` is 4")
        .says("in `pick`, called at p.stn:6:")
        .says("in `outer`, called at p.stn:8:");
    run(2).prints("4");
}

#[test]
fn a_gate_that_cuts_bits_says_so() {
    let folder = Folder::with_program(PLAIN);
    let run =
        |value| folder.run(&format!("stanchc run p.stn --input a=1,{value},3,4 --input at=0"));
    run(17).prints("1").says("warning: p.stn:8:").says("17");
    assert_eq!(run(15).prints("15").stderr, "");
}

#[test]
fn stats_give_the_least_fuel_that_is_enough() {
    let folder = Folder::with_program(PLAIN);
    let line = "stanchc run p.stn --input a=1,2,3,4 --input at=0";
    let stats = folder.run(&format!("{line} --stats"));
    let mut numbers =
        stats.says("memory").stderr.split_whitespace().filter_map(|word| word.parse::<u64>().ok());
    let fuel = numbers.next().unwrap();
    folder.run(&format!("{line} --fuel {fuel}")).succeeds();
    folder.run(&format!("{line} --fuel {}", fuel - 1)).fails(3, "fuel");
}

#[test]
fn check_gives_the_owners_verdict() {
    let folder = Folder::with_program(PLAIN);
    folder.write("narrow.toml", folder.text("p.toml").replace("bits = 4", "bits = 3"));
    folder.run("stanchc check p.stn --policy p.toml").prints("admitted by p.toml");
    folder.run("stanchc check p.stn --policy narrow.toml").fails(1, "`g`");
    assert_eq!(
        folder.run("stanchc check p.stn --policy narrow.toml --format json").exits(1).json()["verdict"],
        "refused"
    );
}

#[test]
fn build_notes_each_scan() {
    let folder = Folder::new();
    let text = "input t[40]: public; input s: secret; output o: secret; timing: public;\nproc main() { oblivious { o = t[s]; } }";
    folder
        .write("p.stn", text)
        .run("stanchc build p.stn -o p.stb")
        .succeeds()
        .says("p.stn:2:")
        .says("40");
}

#[test]
fn fmt_changes_only_what_parses_and_only_when_asked() {
    let folder = Folder::new();
    let (untidy, tidy) =
        ("proc main(){\nvar x=1;// one\n}", "proc main() {\n    var x = 1;  // one\n}\n");
    folder.write("a.stn", untidy).write("bad.stn", "proc main( {");
    assert_eq!(folder.run("stanchc fmt --check a.stn").exits(1).stdout, "a.stn would change\n");
    assert_eq!(folder.text("a.stn"), untidy);
    assert_eq!(folder.run_with_stdin("stanchc fmt -", untidy.as_bytes()).succeeds().stdout, tidy);
    folder
        .run("stanchc fmt bad.stn missing.stn a.stn a.stn")
        .fails(2, "bad.stn:1:")
        .says("missing.stn");
    assert_eq!([folder.text("a.stn"), folder.text("bad.stn")], [tidy, "proc main( {"]);
    folder.run("stanchc fmt --check a.stn").succeeds();
}

#[test]
fn fmt_leaves_a_comment_that_it_cannot_read() {
    let (folder, latin) = (Folder::new(), b"proc main(){}\n// caf\xe9\n");
    folder
        .write("a.stn", latin)
        .run("stanchc fmt a.stn")
        .fails(2, "a.stn:2:7: this is in an unknown");
    assert_eq!(folder.read("a.stn"), latin);
    folder.write("a.stn", "proc main(){}\n// café\n").run("stanchc fmt a.stn").succeeds();
    assert_eq!(folder.text("a.stn"), "proc main() {}\n// café\n");
}
