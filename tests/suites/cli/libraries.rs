//! `stanchc import`, and what the commands say of libraries. `tests/corpus/projects` has modules with DWARF.

use crate::folder::Folder;

const MODULE: &str = r#"(module (import "env" "clock" (func $clock (result i64))) (memory 1)
    (func (export "add") (param i32) (i32.store (i32.const 64) (i32.add (i32.load (i32.const 64)) (local.get 0))))
    (func (export "total") (result i32) (i32.load (i32.const 64)))
    (func (export "half") (param f32 f64) (result f32) (f32.mul (local.get 0) (f32.const 0.5)))
    (func (export "now") (result i64) (call $clock))
    (func $down (export "down") (param i32) (if (local.get 0) (then (call $down (i32.sub (local.get 0) (i32.const 1))))))
    (func $grow (export "grow") (param i32) (if (i32.lt_s (memory.grow (local.get 0)) (i32.const 0)) (then (unreachable))))
    (func (export "wide") (drop (v128.const i64x2 0 0)))
    (func (export "pair") (result i32 i32) (i32.const 0) (i32.const 0))
    (func (export "a\0a}\1b[2J")))"#;

fn with_module() -> Folder {
    let folder = Folder::new();
    folder.write("my-lib.wasm", wat::parse_str(MODULE).unwrap());
    folder
}

/// A folder whose `p.stn` has the import that `stanchc import` prints.
fn with_main(main: &str) -> Folder {
    let folder = with_module();
    let import = folder.command("stanchc import my-lib.wasm").output().unwrap().stdout;
    let rest = format!("input n: secret; output y: secret; proc main() {{ {main} }}");
    folder.write("p.stn", [import, rest.into_bytes()].concat());
    folder
}

#[test]
fn import_declares_each_export_and_says_what_it_reaches() {
    let folder = with_main("library.add(n); library.add(n); y = library.total();");
    insta::assert_snapshot!(folder.text("p.stn"));
    folder.run("stanchc run p.stn --input n=4 --deny-warnings").prints("{\"y\": 8}\n");

    folder
        .write("pure.wasm", wat::parse_str(r#"(module (func (export "f") (param i64)))"#).unwrap());
    folder.run("stanchc import pure.wasm").prints("import \"pure.wasm\" {\n    proc f(p0);\n}\n");
    folder.run("stanchc import p.stn").fails(2, "this is no valid WebAssembly module");
}

#[test]
fn a_trap_in_a_library_has_its_place_and_says_what_to_raise() {
    for (function, fine, advice) in
        [("down", 15, "raise `depth`"), ("grow", 1, "raise `heap`, which is 65536")]
    {
        let folder = with_main(&format!("library.{function}(n); y = 1;"));
        folder.run(&format!("stanchc run p.stn --input n={fine}")).prints("{\"y\": 1}\n");
        let past = format!("stanchc run p.stn --input n={}", fine + 1);
        folder.run(&past).fails(3, advice).says("my-lib.wasm:0x").says(&format!("in `{function}`"));

        let test = format!("test \"past\" {{ library.{function}({}); }}", fine + 1);
        folder.write("t.stn", folder.text("p.stn") + &test);
        let report = folder.command("stanchc test t.stn").output().unwrap().stdout;
        assert!(String::from_utf8(report).unwrap().contains(advice));
    }
    with_main("library.down(n);")
        .run("stanchc run p.stn --input n=15 --fuel 60")
        .fails(3, "`fuel`")
        .says("in `down`");
}

#[test]
fn a_warning_about_a_library_changes_the_status_only_when_denied() {
    let folder = with_module();
    let program = |label: &str| {
        format!(
            "import \"my-lib.wasm\" as lib{label} {{ proc add(n); proc total(); }}
            output y: secret; proc main() {{ lib.add(2); y = lib.total(); }}"
        )
    };
    folder.write("fresh.stn", program("")).write("lasting.stn", program(": secret"));
    let warning = "`total` may read statics that `add` has written";
    for command in ["check", "build -o out.stb", "run"] {
        folder.run(&format!("stanchc {command} fresh.stn")).succeeds().says(warning);
        folder.run(&format!("stanchc {command} fresh.stn --deny-warnings")).fails(2, warning);
        folder.run(&format!("stanchc {command} lasting.stn --deny-warnings")).succeeds();
    }
    let report =
        folder.run("stanchc check fresh.stn --format json --deny-warnings").exits(2).json();
    assert_eq!(report["warnings"][0]["code"], "forgotten-static");
}

#[test]
fn an_audit_rebuilds_an_instance_and_reads_its_code() {
    let folder = with_main("library.down(n); library.add(n); y = library.total();");
    folder
        .run("stanchc build p.stn -o p.stb")
        .succeeds()
        .says("`library` takes 65536 bytes of memory");
    let report = folder.run("stanchc audit p.stb --source p.stn --format json").succeeds().json();
    assert!(report.to_string().contains("\"identical\":true"), "{report}");
    folder.run("stanchc disasm p.stb -o p.sasm").succeeds();
    folder.run("stanchc run p.sasm --input n=3").prints("{\"y\": 3}\n");
}
