//! What the commands tell of `within` blocks, and to whom.

use crate::folder::Folder;

const PROGRAM: &str = "\
input s: secret;
input a[4]: secret;
output o: secret;
output ok: secret;
ending: public;
proc pick(i) { return a[i]; }
proc main() {
    ok = within 100 {
        for _ in 0..s { o += 1; }
        o += pick(s);
    }
    debug(ok);
    for i in 0..3 { within 10 { assert(s != i); } }
}
test \"fits\" { s = 3; main(); assert(ok); }
test \"traps\" { s = 4; main(); assert(!ok); }
test \"spins\" { s = 1 << 40; main(); assert(!ok); }
";

#[test]
fn run_tells_what_each_block_used_and_where_it_was_cut_short() {
    let folder = Folder::with_program(PROGRAM);
    let run =
        |s: u32| folder.run(&format!("stanchc run p.stn --stats --input a=1,2,3,4 --input s={s}"));
    let sound = run(3);
    sound.prints("\"ok\": 1").says("within at p.stn:13:21: at most 4 of 10, each of 3 times");
    assert!(!sound.stderr.contains("cut short"), "{}", sound.stderr);

    let fuel = sound.stderr.lines().find(|line| line.starts_with("fuel: ")).unwrap();
    run(1).says(fuel).says("p.stn:13:21: this block was cut short 1 of 3 times, as at p.stn:13:33");
    run(4)
        .prints("\"ok\": 0")
        .says(fuel)
        .says("p.stn:8:10: this block was cut short at p.stn:6:23: the index is 4")
        .says("in `pick`, called at p.stn:10:14");
    run(900).says(fuel).says("within at p.stn:8:10: 100 of 100").says("allowance of 100 ran out");
}

#[test]
fn the_copies_of_a_block_are_told_of_as_one() {
    let program = "input s: secret; output o: secret;
proc f(x) { within 9 { o = 1 / x; } }
proc main() { f(s); f(1); f(0); }";
    Folder::with_program(program)
        .run("stanchc run p.stn --stats --input s=0")
        .says("of 9, each of 3 times")
        .says("cut short 2 of 3 times");
}

#[test]
fn debug_shows_the_flag_that_the_machine_gave() {
    let folder = Folder::with_program(&PROGRAM.replace("pick(s)", "pick(0)"));
    for (s, flag) in [(9, 1), (60, 0)] {
        let run = folder.run(&format!("stanchc run p.stn --input a=1,2,3,4 --input s={s}"));
        run.prints(&format!("\"ok\": {flag}")).says(&format!("ok = {flag}"));
    }
}

#[test]
fn assembly_is_told_of_too() {
    let folder = Folder::with_program(PROGRAM);
    let listing = folder.run("stanchc disasm p.stb").succeeds().stdout.clone();
    folder.write("p.sasm", listing);
    folder
        .run("stanchc run p.sasm --input a=1,2,3,4 --input s=4")
        .says("this block was cut short at p.sasm:")
        .says("an index is out of range");
}

#[test]
fn test_warns_of_a_block_that_was_cut_short() {
    Folder::with_program(PROGRAM)
        .run("stanchc test p.stn")
        .prints("3 passed, 0 failed")
        .says("p.stn:8:10: this block was cut short at p.stn:6:23: the index is 4")
        .says("raise the number after `within`");
}

#[test]
fn the_consumer_tells_nothing_of_a_block() {
    let folder = Folder::with_program(PROGRAM);
    let told = [3, 4, 900].map(|s| {
        let flags = "--policy p.toml --allow-unsigned --stats --input a=1,2,3,4";
        folder.run(&format!("stanch run p.stb {flags} --input s={s}")).succeeds().stderr.clone()
    });
    assert!(told[0].starts_with("fuel: ") && !told[0].contains("within"), "{}", told[0]);
    assert!(told.iter().all(|it| *it == told[0]), "{told:?}");
}

#[test]
fn policy_says_what_a_program_without_a_promise_allows() {
    let folder = Folder::with_program(PROGRAM);
    let promised = folder.run("stanchc policy p.stn");
    assert!(!promised.prints("ending = \"public\"").stdout.contains("can leak"));
    folder.write("open.stn", PROGRAM.replace("ending: public;", ""));
    folder.run("stanchc policy open.stn").prints("can leak").prints("`ending");
}
