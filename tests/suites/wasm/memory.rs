//! Linear memory mixes secrets with public data, and the lifted code must keep them apart.

use stanchc::tools::debugging;

use crate::{build, falls_back, gives, is_refused, notes, source, traps};

const PAIR: &str = "proc f(p, s); } input p: public; input s: secret; output y: public;
    timing: public; proc main() { y = lib.f(p, s); }";

fn function(body: &str) -> String {
    format!(
        r#"(func (export "f") (param $p i32) (param $s i32) (result i32) (local $i i32) (enter) {body})"#
    )
}

#[test]
fn a_slot_of_the_stack_holds_a_secret_and_then_public_data() {
    let reused = |first, last| {
        function(&format!(
            "(i32.store (local.get $frame) (local.get {first}))
             (i32.store (local.get $frame) (local.get {last})) (i32.load (local.get $frame))"
        ))
    };
    gives(&build(&reused("$s", "$p"), PAIR).unwrap(), "p=3 s=4", "y=3");
    is_refused(build(&reused("$p", "$s"), PAIR), "from `s` (secret) to `y` (public)");
}

#[test]
fn a_copy_of_a_struct_keeps_the_label_of_each_field() {
    let field = |offset: u32| {
        function(&format!(
            "(i32.store (local.get $frame) (local.get $s)) (i32.store offset=4 (local.get $frame) (local.get $p))
             (memory.copy (i32.add (local.get $frame) (i32.const 32)) (local.get $frame) (i32.const 12))
             (i32.load offset={offset} (local.get $frame))"
        ))
    };
    gives(&build(&field(36), PAIR).unwrap(), "p=3 s=4", "y=3");
    is_refused(build(&field(33), PAIR), "from `s` (secret) to `y` (public)");
}

#[test]
fn a_struct_that_moves_as_one_number_keeps_the_label_of_each_field() {
    // Its first byte is secret, and the next is public.
    let (pair, copy) = ("(i64.load (local.get $frame))", "offset=16 (local.get $frame)");
    let held = format!("(local.set $w {pair}) (i64.store (local.get $frame) (i64.const 0))");
    let loaded = |byte: u32| format!("(i32.load8_u offset={} (local.get $frame))", 16 + byte);
    let readings = |byte: u32| {
        [
            format!("(i64.store {copy} {pair}) {}", loaded(byte)),
            format!("(i32.store16 {copy} (i32.load16_u (local.get $frame))) {}", loaded(byte)),
            format!("{held} (i64.store {copy} (local.get $w)) {}", loaded(byte)),
            format!("{held} (i32.wrap_i64 (i64.shr_u (local.get $w) (i64.const {})))", 8 * byte),
        ]
    };
    let moved = |reading: &str| {
        let fields = "(i32.store8 (local.get $frame) (local.get $s)) (i32.store8 offset=1 (local.get $frame) (local.get $p))";
        function(&format!("{fields} {reading}")).replace("(local $i i32)", "(local $w i64)")
    };
    for (secret, public) in readings(0).iter().zip(&readings(1)) {
        gives(&build(&moved(public), PAIR).unwrap(), "p=3 s=4", "y=3");
        is_refused(build(&moved(secret), PAIR), "from `s` (secret) to `y` (public)");
    }
    let changed =
        format!("{held} (local.set $w (i64.const 0x700)) (i64.store {copy} (local.get $w))");
    let both = format!("{} {changed} (i32.add {})", readings(1)[0], loaded(1));
    gives(&build(&moved(&both), PAIR).unwrap(), "p=3 s=4", "y=10");
}

#[test]
fn a_store_that_both_labels_read_reaches_both() {
    let functions = r#"(func (export "f") (param $p i32) (param $s i32) (param $out i32) (result i32) (enter)
        (i32.store (local.get $frame) (local.get $p)) (i32.store offset=4 (local.get $frame) (local.get $s))
        (i64.store (local.get $out) (i64.load (local.get $frame))) (i32.load (local.get $frame)))"#;
    let text = "proc f(p, s, out[]); } input p: public; input s: secret; output y: public;
        output both[2]: u32 secret; proc main() { y = lib.f(p, s, both); }";
    gives(&build(functions, text).unwrap(), "p=3 s=4", "y=3 both=3,4");
}

#[test]
fn known_bits_decide_a_branch_on_a_tag_beside_a_secret() {
    let tested = |mask: u32| {
        function(&format!(
            "(i32.store (local.get $frame) (i32.or (i32.shl (local.get $s) (i32.const 1)) (i32.const 1)))
             (if (result i32) (i32.and (i32.load (local.get $frame)) (i32.const {mask}))
                 (then (local.get $p)) (else (i32.const 0)))"
        ))
    };
    gives(&build(&tested(1), PAIR).unwrap(), "p=3 s=4", "y=3");
    is_refused(build(&tested(2), PAIR), "which way this test goes shows in the timing");
}

#[test]
fn a_table_is_read_at_a_public_index_and_not_at_a_secret_one() {
    let at = |index| {
        function(&format!("(i32.load8_u offset=4096 (i32.and (local.get {index}) (i32.const 3)))"))
    };
    gives(&build(&at("$p"), PAIR).unwrap(), "p=6", "y=5");
    is_refused(build(&at("$s"), PAIR), "which element is touched shows in the timing");
    let oblivious = PAIR
        .replace("y: public", "y: secret")
        .replace("{ y = lib.f(p, s); }", "{ oblivious { y = lib.f(p, s); } }");
    gives(&build(&at("$s"), &oblivious).unwrap(), "s=7", "y=7");
}

#[test]
fn an_address_without_a_bound_is_confined_to_its_object() {
    let installed = build(&function("(i32.load8_u offset=4096 (local.get $p))"), PAIR).unwrap();
    gives(&installed, "p=3", "y=7");
    gives(&installed, "p=255", "y=0");
    ["p=256", "p=65536", "p=-1"].iter().for_each(|inputs| traps(&installed, inputs));
}

#[test]
fn a_bounds_check_on_a_secret_raises_no_context() {
    let checked = |failure| {
        function(&format!(
            "(block (br_if 0 (i32.gt_u (local.get $s) (i32.const 9))) (return (local.get $p))) {failure}"
        ))
    };
    let text = PAIR.replace("timing: public;", "");
    let installed = build(&checked("(loop (br 0)) (i32.const 0)"), &text).unwrap();
    gives(&installed, "p=3 s=9", "y=3");
    traps(&installed, "p=3 s=10");
    is_refused(build(&checked("(i32.const 0)"), &text), "from `s` (secret) to `y` (public)");
}

#[test]
fn a_call_under_a_secret_leaves_the_stack_pointer_public() {
    let functions = function(
        "(if (local.get $s) (then (call $wipe))) (call $wipe)
         (i32.store (global.get $__stack_pointer) (local.get $p)) (i32.load (local.get $frame))",
    ) + "(func $wipe (enter) (i32.store (local.get $frame) (i32.const 0)) (leave))";
    gives(&build(&functions, &PAIR.replace("timing: public;", "")).unwrap(), "p=3 s=1", "y=3");
}

/// As a hash does, it fills the rest of a buffer that has a public count after it.
const PADDING: &str = r#"(func (export "f") (param $bytes i32) (param $n i32) (result i32) (enter)
    (i32.store offset=16 (local.get $frame) (local.get $n))
    (memory.copy (local.get $frame) (local.get $bytes) (local.get $n))
    (memory.fill (i32.add (local.get $frame) (local.get $n)) (i32.load8_u (local.get $bytes))
        (i32.sub (i32.const 16) (local.get $n)))
    (i32.load offset=16 (local.get $frame)))"#;

#[test]
fn a_length_that_is_an_input_is_followed_for_each_value() {
    let text =
        "proc f(bytes[]: u8, n); } input bytes[16]: u8 secret; input n: public; output y: public;
        timing: public; proc main() { y = lib.f(bytes, n); }";
    let installed = build(PADDING, text).unwrap();
    (0..=16).for_each(|n| gives(&installed, &format!("n={n}"), &format!("y={n}")));
    ["n=17", "n=-1"].iter().for_each(|inputs| traps(&installed, inputs));
    is_refused(
        build(&PADDING.replace("(i32.const 16)", "(i32.const 17)"), text),
        "to `y` (public)",
    );
}

#[test]
fn memcpy_is_a_block_copy_only_if_it_behaves_as_one() {
    let functions = |last: u32| {
        function(
            "(i32.store (local.get $frame) (local.get $s)) (i32.store offset=4 (local.get $frame) (local.get $p))
             (i32.load offset=4 (call $memcpy (i32.add (local.get $frame) (i32.const 32)) (local.get $frame) (i32.const 8)))",
        ) + &format!(
            "(func $memcpy (param $to i32) (param $from i32) (param $n i32) (result i32)
                (loop (if (i32.gt_u (local.get $n) (i32.const {last})) (then
                    (local.set $n (i32.sub (local.get $n) (i32.const 1)))
                    (i32.store8 (i32.add (local.get $to) (local.get $n)) (i32.load8_u (i32.add (local.get $from) (local.get $n))))
                    (br 1))))
                (local.get $to))"
        )
    };
    gives(&build(&functions(0), PAIR).unwrap(), "p=259 s=4", "y=259");
    gives(&build(&functions(5), PAIR).unwrap(), "p=259 s=4", "y=256");
}

#[test]
fn an_array_of_structs_keeps_its_fields_apart_at_any_index() {
    let field = |offset: u32| {
        function(&format!(
            "(local.set $i (i32.add (local.get $frame) (i32.mul (i32.and (local.get $p) (i32.const 3)) (i32.const 12))))
             (i32.store offset=4 (local.get $i) (local.get $p)) (i32.store offset=8 (local.get $i) (local.get $s))
             (i32.load offset={offset} (local.get $i))"
        ))
    };
    gives(&build(&field(4), PAIR).unwrap(), "p=3 s=4", "y=3");
    is_refused(build(&field(8), PAIR), "from `s` (secret) to `y` (public)");
}

#[test]
fn a_guard_on_a_field_bounds_the_next_load_of_it() {
    let below = |bound: u32| {
        function(&format!(
            "(i32.store (local.get $frame) (local.get $s)) (i32.store offset=14 (local.get $frame) (local.get $p))
             (if (i32.lt_u (i32.load (local.get $frame)) (i32.const {bound})) (then
                (i32.store8 offset=4 (i32.add (local.get $frame) (i32.load (local.get $frame))) (i32.const 1))))
             (i32.load offset=14 (local.get $frame))"
        ))
    };
    let text = PAIR.replace("timing: public;", "");
    gives(&build(&below(10), &text).unwrap(), "p=3 s=9", "y=3");
    is_refused(build(&below(11), &text), "from `s` (secret) to `y` (public)");
}

#[test]
fn what_only_a_length_past_its_array_would_reach_is_not_refused() {
    let functions = |long: u32| {
        format!(
            r#"(func (export "f") (param $bytes i32) (param $n i32) (result i32)
            (if (i32.gt_u (local.get $n) (i32.const {long})) (then (return (call 0 (local.get $bytes) (i32.const 0)))))
            (i32.load8_u (i32.add (local.get $bytes) (local.get $n))))"#
        )
    };
    let text =
        "proc f(bytes[]: u8, n); } input bytes[2]: u8 public; input n: public; output y: public;
        proc main() { y = lib.f(bytes, n); }";
    let installed = build(&functions(1024), text).unwrap();
    gives(&installed, "bytes=4,5 n=1", "y=5");
    ["n=2", "n=2000"].iter().for_each(|inputs| traps(&installed, inputs));
    assert_eq!(notes(&source(&functions(1024), text)), "");
    falls_back(&source(&functions(1), text), "makes a recursive call");
}

#[test]
fn source_counts_bytes_from_the_start_of_an_array_that_a_library_is_given() {
    let first = r#"(func (export "first") (param i32) (result i32) (i32.load8_u (local.get 0)))"#;
    let text = |main: &str| {
        format!(
            "proc first(a[]: u8); }} import std.bytes; import std.machine; timing: public;
            input at: public; input s: secret; output y: secret; var a[4]: u8; const T[]: u8 = [5, 6, 7, 8];
            proc main() {{ lib.first(T); {main} y += 1000 * lib.first(a); }}"
        )
    };
    for (main, result) in [
        ("bytes.copy(a, 0, T, at, 2); y = bytes.load_le16(a, at);", "y=6007"),
        ("machine.copy(a, 0, T, at, 2); y = machine.load_u8(a, at);", "y=6007"),
        ("bytes.fill(a, 0, 3, 2); bytes.store_le16(a, at, 9); y = a[1];", "y=3009"),
        ("machine.fill(a, 0, 3, 2); machine.store_u8(a, at, 9); y = a[1];", "y=3009"),
        ("oblivious { if s { bytes.copy(a, 0, T, at, 2); y = bytes.load_le16(a, s); } }", "y=6007"),
        (
            "oblivious { if s { machine.copy(a, 0, T, at, 2); y = machine.load_u8(a, s); } }",
            "y=6007",
        ),
    ] {
        gives(&build(first, &text(main)).unwrap(), "at=1 s=1", result);
        let test = format!(
            "{} test \"t\" {{ at = 1; s = 1; main(); assert({}); }}",
            text(main),
            result.replace('=', "==")
        );
        let passes =
            |_: &str, stop: Option<debugging::Stop>| assert_eq!(stop.map(|it| it.cause), None);
        debugging::test(&source(first, &test), 10_000, |_| {}, passes).unwrap();
    }
    traps(&build(first, &text("y = bytes.load_le16(a, at);")).unwrap(), "at=3");
}
