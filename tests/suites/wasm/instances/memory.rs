//! What is backed: the data, the stack, the heap, and read-only data in flash.

use stanchc::Source;

use super::{install, source_of, stop};
use crate::{gives, is_refused, notes, traps};

/// Two frames of 64 bytes, a static that counts calls, a table of primes, and ways to reach any address.
const FUNCTIONS: &str = r#"
    (func $inner (param $n i32) (result i32) (local $frame i32)
        (local.set $frame (i32.sub (global.get $__stack_pointer) (i32.const 64)))
        (memory.fill (local.get $frame) (local.get $n) (i32.const 64))
        (i32.load8_u (local.get $frame)))
    (func (export "f") (param $bytes i32) (result i32) (local $frame i32) (local $sum i32)
        (global.set $__stack_pointer (local.tee $frame (i32.sub (global.get $__stack_pointer) (i32.const 64))))
        (memory.copy (local.get $frame) (i32.const DATA) (i32.const 4))
        (memory.copy (i32.add (local.get $frame) (i32.const 4)) (local.get $bytes) (i32.const 1))
        (i32.store offset=60 (i32.const DATA) (i32.add (i32.load offset=60 (i32.const DATA)) (i32.const 100)))
        (local.set $sum (call $inner (i32.load8_u offset=4 (local.get $frame))))
        (global.set $__stack_pointer (i32.add (local.get $frame) (i32.const 64)))
        (i32.add (i32.add (local.get $sum) (i32.load8_u offset=3 (local.get $frame))) (i32.load offset=60 (i32.const DATA))))
    (func (export "load") (param i32) (result i32) (i32.load8_u (local.get 0)))
    (func (export "store") (param i32) (i32.store8 (local.get 0) (i32.const 9)))
    (func (export "grow") (param i32) (result i32) (memory.grow (local.get 0)))
    (func (export "size") (result i32) (memory.size))
    (func (export "alloca") (param $n i32) (local $saved i32)
        (local.set $saved (global.get $__stack_pointer))
        (global.set $__stack_pointer (i32.sub (local.get $saved) (local.get $n)))
        (drop (call $inner (i32.const 1)))
        (global.set $__stack_pointer (local.get $saved)))"#;

/// How a linker has laid the module out. It has 64 bytes of data.
#[derive(Clone, Copy)]
struct Linked {
    pages: u32,
    data: u32,
    stack_top: u32,
    exports_data_end: bool,
}

const AS_RUST: Linked =
    Linked { pages: 17, data: 1 << 20, stack_top: 1 << 20, exports_data_end: true };
const AS_CLANG: Linked =
    Linked { pages: 2, data: 1024, stack_top: 1088 + 65536, exports_data_end: false };

impl Linked {
    fn source(self, options: &str, rest: &str) -> Source {
        let Linked { pages, data, stack_top, exports_data_end } = self;
        let end = format!(r#"(global (export "__data_end") i32 (i32.const {}))"#, data + 64);
        let module = format!(
            r#"(module (memory {pages}) (global $__stack_pointer (mut i32) (i32.const {stack_top})) {}
            (data $.rodata (i32.const {data}) "\02\03\05\07") (data $.data (i32.const {}) "\0b") {})"#,
            if exports_data_end { &end } else { "" },
            data + 4,
            FUNCTIONS.replace("DATA", &data.to_string()),
        );
        let list = "proc f(a[]: u8); proc load(p); proc store(p); proc grow(n); proc size(); proc alloca(n);";
        source_of(
            &module,
            &format!("secret{options} {{ {list} }} input n: secret; output y: secret; {rest}"),
        )
    }
}

fn twice(bytes: u32) -> String {
    format!("var a[{bytes}]: u8; proc main() {{ a[0] = n; lib.f(a); y = lib.f(a); }}")
}

#[test]
fn only_the_data_the_frames_and_the_arrays_are_backed() {
    let small_stack = Linked { pages: 1, data: 2048, stack_top: 2048, ..AS_RUST };
    let exported = Linked { exports_data_end: true, ..AS_CLANG };
    for linked in [AS_RUST, AS_CLANG, small_stack, exported] {
        for bytes in [1, 3000] {
            gives(&install(&linked.source("", &twice(bytes))).unwrap(), "n=20", "y=227");
        }
        let notes = notes(&linked.source("", &twice(1)));
        assert_eq!(
            notes,
            "`lib` takes 208 bytes of memory: 16 for arrays, 64 of data, 128 of stack\n"
        );
    }
}

#[test]
fn where_the_data_may_end_anywhere_the_stack_stays_and_the_note_names_the_flag() {
    for linked in
        [Linked { stack_top: 9000, ..AS_CLANG }, Linked { exports_data_end: false, ..AS_RUST }]
    {
        gives(&install(&linked.source("", &twice(1))).unwrap(), "n=20", "y=227");
        assert!(notes(&linked.source("", &twice(1))).contains("--export=__data_end"));
    }
    // Data that reach past the guess trap, and never meet the stack.
    let source = AS_CLANG.source("", "var a[1]: u8; proc main() { lib.f(a); lib.store(n); }");
    gives(&install(&source).unwrap(), "n=1087", "y=0");
    traps(&install(&source).unwrap(), "n=1088");
    assert!(stop(&source, "n=1088").contains("add `-Wl,--export=__data_end`"));
}

#[test]
fn a_frame_of_varying_size_keeps_the_stack_and_traps_past_it() {
    let linked = Linked { pages: 1, data: 2048, stack_top: 2048, ..AS_RUST };
    let source =
        linked.source("", "output a[4000]: u8 secret; proc main() { lib.f(a); lib.alloca(n); }");
    assert!(notes(&source).contains("no smaller bound on the stack"));
    let installed = install(&source).unwrap();
    assert!(
        installed.run(&stanch_tests::harness::values("n=1900")).unwrap()["a"]
            .iter()
            .all(|&it| it == 0)
    );
    traps(&installed, "n=2100");
}

#[test]
fn the_heap_is_backed_from_its_base_and_bounds_the_growth() {
    let base = AS_RUST.data + 64;
    let touch = AS_RUST.source(", heap 100", "proc main() { lib.store(n); y = lib.load(n); }");
    gives(&install(&touch).unwrap(), &format!("n={}", base + 99), "y=9");
    traps(&install(&touch).unwrap(), &format!("n={}", base + 100));
    let stop = stop(&touch, &format!("n={}", base + 100));
    assert!(stop.contains("in `store`") && stop.contains("raise `heap`, which is 100"), "{stop}");

    let grow = |options: &str| {
        install(&AS_RUST.source(options, "proc main() { y = lib.grow(n) * 100 + lib.grow(0); }"))
            .unwrap()
    };
    gives(&grow(""), "n=1", "y=1718");
    gives(&grow(""), "n=2", "y=-83");
    gives(&grow(", heap 3 * 65536 - 64"), "n=2", "y=1719");
    gives(&grow(", heap 3 * 65536 - 65"), "n=2", "y=-83");
    gives(&grow(", heap 0"), "n=-1", "y=-83");
}

#[test]
fn an_allocator_that_asks_for_the_size_may_write_at_the_end() {
    let source = AS_CLANG.source("", "proc main() { lib.store(lib.size() * 65536 - n); }");
    gives(&install(&source).unwrap(), "n=1", "y=0");
    traps(&install(&source).unwrap(), "n=0");
    assert!(notes(&source).contains("`-Wl,--stack-first`"));
}

#[test]
fn read_only_data_in_flash_can_be_loaded_and_not_stored_to() {
    for linked in [AS_RUST, AS_CLANG, Linked { exports_data_end: true, ..AS_CLANG }] {
        let with = |options, rest: &str| install(&linked.source(options, rest)).unwrap();
        gives(&with(", rodata flash", &twice(3000)), "n=20", "y=227");
        let [last, next] = [3, 4].map(|offset| format!("n={}", linked.data + offset));
        let load = with(", rodata flash", "proc main() { y = lib.load(n); }");
        gives(&load, &last, "y=7");
        gives(&load, &next, "y=11");
        let store = "proc main() { lib.store(n); y = lib.load(n); }";
        traps(&with(", rodata flash", store), &last);
        gives(&with(", rodata flash", store), &next, "y=9");
        gives(&with("", store), &last, "y=9");
    }
    assert!(notes(&AS_RUST.source(", rodata flash", &twice(1))).contains("60 of data"));
}

#[test]
fn with_read_only_data_in_flash_a_heap_still_ends_in_a_trap() {
    let main = "output a[4]: u8 secret; proc main() { lib.f(a); lib.store(n); }";
    let linked = Linked { stack_top: 2048, exports_data_end: true, ..AS_CLANG };
    let installed = install(&linked.source(", heap 64, rodata flash", main)).unwrap();
    gives(&installed, "n=2111", "a=0,0,0,0 y=0");
    traps(&installed, "n=2112");
    for linked in [AS_RUST, AS_CLANG, Linked { stack_top: 1200, ..linked }] {
        is_refused(
            install(&linked.source(", heap 64, rodata flash", main)),
            "`-z stack-size=144` or more",
        );
    }
}

/// A module with one export, whose stack comes first and has 1,024 bytes. It has no names.
fn with_prologue(body: &str, main: &str) -> Source {
    let module = format!(
        r#"(module (memory 1) (global (mut i32) (i32.const 1024)) (global (export "__data_end") i32 (i32.const 1028))
        (func (export "f") (param i32 i32) (result i32) (local i32 i32 i32) {body}))"#
    );
    let ports = "input n: secret; output y: secret; output a[2000]: u8 secret;";
    source_of(
        &module,
        &format!("secret {{ proc f(n, a[]: u8); }} {ports} proc main() {{ {main} }}"),
    )
}

#[test]
fn frames_are_measured_in_code_without_names_or_optimisation() {
    let fill = |bytes: u32| {
        format!(
            "(memory.fill (local.get 4) (i32.const 7) (i32.const {bytes})) (i32.load8_u (local.get 4))"
        )
    };
    let unoptimised = "global.get 0 local.set 2 i32.const 48 local.set 3 local.get 2 local.get 3 i32.sub local.set 4";
    let with_block =
        format!("{unoptimised} (local.set 4 (i32.add (local.get 4) (i32.const -128)))");
    let no_frame = "(local.set 4 (i32.const 1024))";
    for (prologue, bytes, note) in [
        (unoptimised, 48, "4 of data, 48 of stack"),
        (&with_block, 176, "176 of stack"),
        (no_frame, 4, "takes 2032 bytes"),
    ] {
        let source = with_prologue(
            &format!("{prologue} {}", fill(bytes)),
            "lib.f(n, a); y = lib.f(n, a) + a[0];",
        );
        assert_eq!(
            install(&source).unwrap().run(&stanch_tests::harness::values("n=0")).unwrap()["y"],
            [7]
        );
        assert!(notes(&source).contains(note), "{}", notes(&source));
    }
}

#[test]
fn a_function_that_never_sets_the_pointer_can_not_overflow_into_the_arrays() {
    let frame = "(local.set 2 (i32.sub (global.get 0) (i32.const 16)))";
    let once = "(local.set 2 (i32.sub (local.get 2) (local.get 0)))";
    let in_loop = "(loop (local.set 2 (i32.add (local.get 2) (i32.const -16)))
        (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 16)))))";
    for blocks in [once, in_loop] {
        let body = format!(
            "{frame} {blocks} (i32.store (local.get 2) (i32.const -1)) (i32.load (local.get 2))"
        );
        let installed = install(&with_prologue(&body, "y = lib.f(n, a);")).unwrap();
        assert_eq!(installed.run(&stanch_tests::harness::values("n=1008")).unwrap()["y"], [-1]);
        traps(&installed, "n=1104");
    }
}
