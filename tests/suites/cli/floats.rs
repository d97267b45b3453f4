//! Ports of `f32`, and the float instructions, through both commands.

use serde_json::json;
use stanch_tests::handmade::FLOATS;

use crate::folder::{Folder, Outcome};

/// A bundle whose one state `x` stays as it is given.
fn echo(len: usize) -> Folder {
    Folder::with_program(&format!("state x[{len}]: f32 public; proc main() {{}}"))
}

fn run(folder: &Folder, flags: &str) -> Outcome {
    folder.run(&format!("stanch run p.stb --policy p.toml --allow-unsigned {flags}"))
}

#[test]
fn a_decimal_is_rounded_once_and_printed_in_the_fewest_digits() {
    let folder = echo(1);
    for (given, printed) in [
        ("0.1", "0.1"),
        ("+3", "3.0"),
        (".5", "0.5"),
        ("\u{2212}1_000.25", "-1000.25"),
        ("-0", "-0.0"),
        ("0.30000001192092896", "0.3"),
        // By way of 64 bits, this would tie and round down.
        ("16777217.0000000001", "16777218.0"),
        ("1.5E+20", "1.5e20"),
        ("1e-45", "1e-45"),
        ("-1e-60", "-0.0"),
        ("3.4028235e38", "3.4028235e38"),
        ("-Infinity", "\"-inf\""),
        ("NaN", "\"nan\""),
        ("-nan:0x1", "\"-nan:0x1\""),
        ("hex:0000c03f", "1.5"),
    ] {
        let printed = format!("{{\"x\": [{printed}]}}");
        run(&folder, &format!("--input x={given}")).prints(&printed);
    }
    folder.run("stanchc run p.stn --input x=[\"inf\"]").prints("{\"x\": [\"inf\"]}");
}

#[test]
fn what_is_no_f32_is_refused() {
    let folder = echo(1);
    let refuses = |given, cause| _ = run(&folder, &format!("--input x={given}")).fails(2, cause);
    refuses("3.5e38", "`3.5e38` for `x` does not fit f32, which holds -3.4028235e38 to");
    refuses("", "a value for `x` is empty");
    refuses("0x3f800000", "write its four bytes");
    refuses("1.2.3", "no thousands separator");
    refuses("1,5", "takes 1 value, and is given 2");
    for given in ["true", ".", "1e", "--1", "1.5f", "nan:0x0", "nan:0x800000"] {
        refuses(given, "for `x` is not a decimal number");
    }
}

#[test]
fn json_has_numbers_and_strings() {
    let folder = echo(3);
    let from = |json| run(folder.write("x.json", json), "--inputs x.json");
    from(r#"{"x": [1, -2.5e-3, "inf"]}"#).prints(r#"[1.0, -0.0025, "inf"]"#);
    from(r#"{"x": [1, 2, 1e39]}"#).fails(2, "x.json:1:14: `1e39` for `x` does not fit f32");
    from(r#"{"x": [1, null, 3]}"#).fails(2, "x.json:1:11: `null` for `x` is not a decimal");
    for json in [r#"{"x": [1, 2, NaN]}"#, r#"{"x": [1, 2, -Infinity]}"#] {
        from(json).fails(2, "write it in quotes");
    }
}

#[test]
fn a_state_file_keeps_every_bit() {
    let mut rng = fastrand::Rng::with_seed(1);
    let bits: Vec<u32> = FLOATS.into_iter().chain((0..4000).map(|_| rng.u32(..))).collect();
    let len = bits.len();
    let folder = Folder::with_program(&format!(
        "import std.machine; state x[{len}]: f32 public; output bits[{len}]: u32 public;
         proc main() {{ for i in 0..{len} {{ bits[i] = machine.load_u32(x, 4 * i); }} }}"
    ));
    folder.write("x.bin", Vec::from_iter(bits.iter().flat_map(|value| value.to_le_bytes())));
    run(&folder, "--state x.json --input x=@x.bin").succeeds();
    assert_eq!(run(&folder, "--state x.json").succeeds().json()["bits"], json!(bits));
}

#[test]
fn a_column_holds_decimals_with_a_point_or_a_comma() {
    let folder = echo(3);
    let from = |csv, flags| run(folder.write("x.csv", csv), &format!("--csv x=x.csv {flags}"));
    for csv in [
        "x\n0.25\n-9.81\n1.2e+11\n",
        "t,x\n1,0.25,\n2,-9.810,\n3,120000000000,\n",
        "t;x\n1;0,25\n2;-9,810\n3;1,2E+11\n",
        "x\n\"0,25\"\n\"-9,81\"\n\"1,2E+11\"\n",
    ] {
        from(csv, "").prints("[0.25, -9.81, 120000000000.0]");
    }
    from("x\n100\n-3\n1e+3\n", "--scale x=0.001").prints("[0.1, -0.003, 1.0]");
    from("x\n1\n2\n1e38\n", "--scale x=10").fails(2, "x.csv:4:1: `1e38` for `x` does not fit f32");
    from("x\n1.234\n2.345\n3.456\n", "").fails(2, "may have a fraction or a thousands separator");
    from("x\n1.5\nNaN\n2.5\n", "").fails(2, "x.csv:3:1: `NaN` for `x` is not a decimal number");
    from("t;x\n1;0,5\n2;0.5\n3;1\n", "").fails(2, "with `,` before the fraction");
}

#[test]
fn a_total_of_floats_does_not_stand_in_for_a_value() {
    let folder = echo(4);
    let ending_in = |last| {
        let csv = format!("name,x\nAnna,0.1\nBob,0.2\nCarla,0.3\nAll,{last}\n");
        run(folder.write("x.csv", csv), "--csv x=x.csv")
    };
    ending_in("0.7").prints("[0.1, 0.2, 0.3, 0.7]");
    ending_in("0.6").fails(2, "this row is unlike the others");
}

#[test]
fn a_policy_is_format_3_only_with_an_f32() {
    for (element, format) in [("i64", 1), ("u32", 2), ("f32", 3)] {
        let folder = Folder::with_program(&format!("state x: {element} public; proc main() {{}}"));
        folder.run("stanchc compile-policy p.toml --allow-unsigned -o p.stp").succeeds();
        assert_eq!([folder.read("p.stp")[4], folder.read("p.stb")[4]], [format; 2]);
        folder.run("stanch run p.stb --policy p.stp --input x=7").prints("{\"x\": 7");
    }
}

#[test]
fn assembly_with_timing_keeps_secrets_out_of_floats() {
    let folder = Folder::new();
    let build = |code: &str| {
        let ports = "input a: public; input key: secret; output out: secret; timing: public;";
        folder.write("p.sasm", format!("{ports}\nproc main() {{\n{code}\nreturn\n}}\n"));
        folder.run("stanchc build p.sasm -o p.stb")
    };
    build("compute out = a fmul a").succeeds().says("in format 3");
    for code in ["compute out = a fmul key", "load key\nload a\nprim flt\nstore out"] {
        build(code).fails(1, "a float operation's time shows in the timing");
    }
}

#[test]
fn an_audit_shows_floats_as_a_run_takes_them() {
    let folder = Folder::new();
    for (name, op) in [("old", "fadd"), ("new", "fmul")] {
        let ports = "input x: f32 public; output y: f32 public;";
        folder.write(
            "p.sasm",
            format!("{ports}\nproc main() {{\ncompute y = x {op} x\nreturn\n}}\n"),
        );
        folder.run(&format!("stanchc build p.sasm -o {name}.stb")).succeeds();
    }
    folder.run("stanchc audit new.stb --explain y").prints("y = fmul(x, x);");
    let audit = folder.run("stanchc audit new.stb --since old.stb --format json").json();
    let witness = &audit["since"]["computations"][0]["witness"];
    let [x, old, new] = [&witness["inputs"]["x"], &witness["old"], &witness["new"]]
        .map(|values| values[0].as_f64().unwrap() as f32);
    assert_eq!([old, new], [x + x, x * x]);
    let sentence = format!("with x = {x:?} and any other input 0, `y` was {old:?}");
    folder.run("stanchc audit new.stb --since old.stb").prints(&sentence);
}
