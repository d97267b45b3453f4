//! What a run finds of the runs before it.

use stanch_tests::harness::{Installed, source, values};
use stanchc::{Options, Source};

use crate::{always_follows, follows};

#[test]
fn statics_and_states_last_and_all_else_starts_afresh() {
    let text = "input x: public; input a[2]: u8 public;
        output y: public; output list[9]: i16 public; state total: public;
        static sum = 100; static seen[2]: u8;
        var zero; var five = 5; var scratch[9]; var never_written;
        entry add {
            zero += x; five += x; scratch[8] += x;
            sum += x; total += 1; seen[0] += a[0]; seen[1] += a[1];
            y += zero + five + scratch[8] + never_written;
        }
        entry show { list[0] += sum; list[1] = seen[0]; list[8] = seen[1] + zero + five + scratch[8]; }
        entry idle {}";
    always_follows(
        &source(text),
        &[
            "show => list=100,0,0,0,0,0,0,0,5",
            "add x=2 a=200,1 => y=11 total=1",
            "add x=1 a=100,1 => y=8 total=2",
            "add => y=5 total=3",
            "idle x=9 => total=3",
            "show => list=103,44,0,0,0,0,0,0,7 total=3",
            "show total=50 => list=103,44,0,0,0,0,0,0,7 total=50",
            "idle => total=50",
        ],
    );
}

#[test]
fn an_output_that_a_run_does_not_write_is_zero() {
    let text = "input x: public; output y: public; output z[5]: public;
        proc set() { y = x; z[4] = x; }
        entry maybe { if x > 1 { set(); } }
        entry half { y = 1; }";
    let steps = [
        "maybe x=2 => y=2 z=0,0,0,0,2",
        "maybe x=1 =>",
        "maybe x=3 => y=3 z=0,0,0,0,3",
        "half => y=1",
    ];
    always_follows(&source(text), &steps);
}

#[test]
fn a_trap_wipes_the_memory_and_the_first_values_come_back() {
    let text = "input x: public; output y: public; static n = 10;
        entry count { n += 1; y = n / x; }";
    let steps = ["count x=1 => y=11", "count x=1 => y=12", "count => trap", "count x=1 => y=11"];
    always_follows(&source(text), &steps);
}

#[test]
fn a_gate_counts_its_uses_afresh_in_each_run() {
    let text =
        "input s: secret; input n: public; output y: public; gate g: secret -> public, bits 4;
        entry tell { for i in 0..n { y = release(g, s); } }";
    let steps = ["tell s=3 n=1 => y=3", "tell s=4 n=1 => y=4", "tell n=2 => trap"];
    always_follows(&source(text), &steps);
}

#[test]
fn a_static_of_any_type_takes_its_first_values_once() {
    let text = r#"import std.float;
        output y[5]: public;
        const N = 3;
        static half = 0.5; static gains[2]: f32 = [1.0, 2.5]; static text[N + 1] = "ab";
        static wide[N] = [1, -2, 1 << 40]; static bytes[2]: i16 = file("two");
        entry step {
            half = float.add(half, gains[1]); gains[1] = 4.0; text[3] += text[1]; wide[2] += wide[1]; bytes[1] += 1;
            y[0] = float.i32_from_f32(half); y[1] = text[3]; y[2] = wide[2] - (1 << 40); y[3] = bytes[1]; y[4] = bytes[0];
        }"#;
    let source = source(text).with_reader(|_| Ok(vec![7, 0, 0xfe, 0xff]));
    always_follows(&source, &["step => y=3,98,-2,-1,7", "step => y=7,196,-4,0,7"]);
}

#[test]
fn first_values_give_a_static_its_length_and_their_last_zeros_take_no_room() {
    let text = "output y: public; static a[]: i8 = [1, -2, 0]; static none[] = [0, 0];
        entry step { a[2] += a[1]; y = 100 * len(a) + 10 * len(none) + a[2] + none[1]; }";
    always_follows(&source(text), &["step => y=318", "step => y=316"]);

    let text = r#"input i: public; output y: public; static line[9000] = "ab";
        entry step { line[i] += 1; y = line[i]; }"#;
    let installed = Installed::new(&source(text), &Options::default()).unwrap();
    follows(&installed, &["step i=1 => y=99", "step i=8999 => y=1"]);
    assert!(installed.bundle.len() < 1000);
}

#[test]
fn a_module_has_statics_of_its_own() {
    let module = "static n = 7; var m = 1; proc next() { n += m; m += 1; return n; }";
    let text = r#"import "counter.stn"; output y: public; static n;
        entry twice { counter.next(); n += 1; y = counter.next() * 10 + n; }"#;
    let source = source(text).with_reader(move |_| Ok(module.into()));
    always_follows(&source, &["twice => y=101", "twice => y=132"]);
}

#[test]
fn locals_and_the_stack_of_a_recursion_keep_nothing() {
    let text = "input k: public; output y: public;
        proc sum(n) depth 8 {
            var kept[4]; var more;
            kept[3] += n; more += 1;
            if n == 0 { return 0; }
            return sum(n - 1) + kept[3] + more;
        }
        entry run { var own[5]; own[4] += sum(k); y = own[4]; }";
    let steps = ["run k=5 => y=20", "run k=2 => y=5", "run k=8 => trap", "run k=7 => y=35"];
    always_follows(&source(text), &steps);
}

#[test]
fn a_block_that_is_cut_short_leaves_the_app_running() {
    let text =
        "input s: secret; output ok: secret; output y: secret; static calls; static last: secret;
        ending: public;
        entry divide {
            calls += 1;
            ok = within 100 { last = 12 / s; }
            y = select(ok, last, 0) + 100 * calls;
        }";
    let steps = ["divide s=3 => ok=1 y=104", "divide => y=200", "divide s=2 => ok=1 y=306"];
    always_follows(&source(text), &steps);
}

#[test]
fn a_call_of_an_entry_that_the_bundle_lacks_gives_zeros_and_changes_nothing() {
    let text = "output y: public; state z: public; static n; entry a { n += 1; y = n; z += 1; }";
    let build = |text: &str| Installed::new(&source(text), &Options::default()).unwrap();
    let installed =
        Installed { bundle: build(text).bundle, ..build(&format!("{text} entry b {{}}")) };
    follows(&installed, &["a => y=1 z=1", "b => z=1", "b => z=1", "a => y=2 z=2"]);
}

#[test]
fn with_main_a_static_starts_afresh_and_the_build_warns() {
    let text =
        "output y: public; static n = 4; static a[2] = [1, 2]; proc main() { n += a[1]; y = n; }";
    let installed = Installed::new(&source(text), &Options::default()).unwrap();
    assert_eq!(installed.run(&values("")), Ok(values("y=6")));
    let warnings =
        |source: &Source| stanchc::tools::warnings(source).unwrap().codes().collect::<Vec<_>>();
    assert_eq!(warnings(&source(text)), ["static-without-entries"; 2]);
    assert_eq!(warnings(&source(&text.replace("proc main()", "entry run"))), [""; 0]);
}

#[test]
fn the_two_keywords_are_still_names() {
    let text = "levels entry < static; input entry: entry; output static: static;
        proc entry(static) { var entry = static; entry: { entry += 1; break entry; } return entry; }
        proc static() { static = entry(entry); }
        proc main() { static(); }";
    let installed = Installed::new(&source(text), &Options::default()).unwrap();
    assert_eq!(installed.run(&values("entry=4")), Ok(values("static=5")));

    let text = "output y: public; static static = 1; entry entry { static += 1; } entry main { y = static; }";
    always_follows(&source(text), &["entry =>", "main => y=2"]);
}
