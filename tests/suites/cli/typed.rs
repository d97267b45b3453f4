//! Ports with types, and their values as bytes.

use stanch::Element::{self, *};

use crate::folder::{Folder, Outcome};

/// A bundle whose one state `x` stays as it is given. A `len` of 0 is a scalar.
fn echo(element: Element, len: u32) -> Folder {
    let length = if len == 0 { String::new() } else { format!("[{len}]") };
    Folder::with_program(&format!("state x{length}: {element} public; proc main() {{}}"))
}

fn run(folder: &Folder, flags: &str) -> Outcome {
    folder.run(&format!("stanch run p.stb --policy p.toml --allow-unsigned {flags}"))
}

#[test]
fn a_value_outside_its_type_is_refused_with_its_place() {
    for element in [U8, I8, U16, I16, U32, I32] {
        let (least, most) = element.range().into_inner();
        let (array, scalar) = (echo(element, 2), echo(element, 0));
        run(&array, &format!("--input x={least},{most}")).prints(&format!("[{least}, {most}]"));
        run(&scalar, &format!("--input x={least}")).prints(&format!("{{\"x\": {least}}}"));
        let cause = format!("does not fit {element}, which holds {least} to {most}");
        run(&array, &format!("--input x=0,{}", most + 1)).fails(2, &format!("for `x[1]` {cause}"));
        run(&scalar, &format!("--input x={}", least - 1)).fails(2, &format!("for `x` {cause}"));
    }
    let folder = echo(U8, 2);
    folder.write("x.json", "{\"x\": [1,\n  305]}").write("x.csv", "x\n0.1\n3.05\n");
    run(&folder, "--inputs x.json").fails(2, "x.json:2:3: 305 for `x[1]` does not fit u8");
    run(&folder, "--state x.json").fails(2, "x.json:2:3: 305 for `x[1]` does not fit u8");
    run(&folder, "--csv x=x.csv --scale x=100")
        .fails(2, "x.csv:3:1: 305 for `x[1]` does not fit u8");
    run(&folder, "--csv x=x.csv --scale x=10").prints("[1, 31]");
}

#[test]
fn bytes_come_as_hexadecimal_as_text_or_from_a_file() {
    let folder = echo(U8, 4);
    folder.write("x.bin", b"1\xc3\xa9\0");
    folder
        .write("hex.json", r#"{"x": {"hex": "31 C3 a9 00"}}"#)
        .write("text.json", r#"{"x": {"text": "1\u00e9"}}"#);
    for flags in [
        "--input x=hex:31c3a900",
        "--input x=hex:0x31:c3:a9:00",
        "--input x=text:1é",
        "--input x=@x.bin",
        "--inputs hex.json",
        "--inputs text.json",
    ] {
        run(&folder, flags).prints(r#"{"x": [49, 195, 169, 0]}"#);
    }
    let line = "stanch run p.stb --policy p.toml --allow-unsigned --input x=@-";
    folder.run_with_stdin(line, b"\n\r\0\xff").prints("[10, 13, 0, 255]");
    run(&folder, "--input x=text:").prints("[0, 0, 0, 0]");
    run(&echo(I16, 2), "--input x=hex:0100feff").prints("[1, -2]");
    run(&echo(U32, 0), "--input x=hex:010000ff").prints(r#"{"x": 4278190081}"#);
    run(&echo(I8, 2), "--input x=text:é").prints("[-61, -87]");
}

#[test]
fn bytes_of_the_wrong_length_or_form_are_refused() {
    let folder = echo(U8, 4);
    folder.write("short.bin", "123").write("long.bin", "123456");
    for (value, cause) in [
        ("hex:313233", "`x` takes 4 bytes (4 of u8), and is given 3"),
        ("hex:3132333435", "and is given 5"),
        ("hex:3132333", "has an odd number of digits"),
        ("hex:31g23334", "has no digit as its character 3"),
        ("text:1234é", "and is given 6"),
        ("@short.bin", "short.bin: `x` takes 4 bytes (4 of u8), and is given 3"),
        ("@long.bin", "long.bin: `x` takes 4 bytes (4 of u8), and is given 6"),
        ("@gone.bin", "gone.bin: can't read it"),
    ] {
        run(&folder, &format!("--input x={value}")).fails(2, cause);
    }
    for (value, cause) in [
        (&br#"{"hex": "31"}"#[..], "`x` takes 4 bytes"),
        (br#"{"hex": 31}"#, "an object for `x` must be"),
        (br#"{"hex": "31323334", "text": "1234"}"#, "an object for `x` must be"),
        (b"{\"text\": \"\xe9\"}", "the text for `x` is in an unknown code page"),
    ] {
        folder.write("x.json", [b"{\"x\": ", value, b"}"].concat());
        run(&folder, "--inputs x.json").fails(2, &format!("x.json:1:7: {cause}"));
    }
    run(&echo(I64, 2), "--input x=text:ab")
        .fails(2, "text needs a port of u8 or i8, and `x` is i64");
    run(&echo(I64, 2), "--input x=hex:3132")
        .fails(2, "takes 16 bytes")
        .says("give it the type `u8`");
}

#[test]
fn arrays_of_bytes_print_as_hexadecimal_on_request() {
    let folder = echo(U8, 2);
    let printed = run(&folder, "--input x=1,255 --bytes hex --state s.json");
    printed.prints("{\"x\": {\"hex\": \"01ff\"}}\n");
    assert_eq!(folder.text("s.json"), "{\"x\": [1, 255]}\n");
    run(folder.write("s.json", &printed.stdout), "--state s.json").prints("[1, 255]");
    run(&echo(I8, 2), "--input x=1,-1 --bytes hex").prints("[1, -1]");
    run(&echo(U8, 0), "--input x=7 --bytes hex").prints(r#"{"x": 7}"#);
}

#[test]
fn a_port_must_have_the_policys_type() {
    let folder = echo(U8, 2);
    let policy = folder.text("p.toml");
    let under = |from, to| run(folder.write("p.toml", policy.replace(from, to)), "");
    under("u8", "u8").succeeds();
    under("u8", "i8").fails(1, "`x` has type u8, and the policy gives it i8");
    under(", type = \"u8\"", "").fails(1, "the policy gives it i64");
    under("u8", "byte").fails(2, "p.toml:6:41: unknown type `byte`").says("`u8`, `i8`");
}

#[test]
fn the_compiler_takes_the_same_forms_and_says_which_format_it_wrote() {
    let folder = echo(U8, 2);
    folder.run("stanchc run p.stn --input x=text:a --bytes hex").prints(r#"{"hex": "6100"}"#);
    folder.run("stanchc run p.stn --input x=1,305").fails(2, "305 for `x[1]` does not fit u8");
    folder.run("stanchc build p.stn -o x.stb").succeeds().says(" bytes in format 2");
    folder.write("old.stn", "state x: public; proc main() {}");
    folder.run("stanchc build old.stn -o x.stb").succeeds().says(" bytes in format 1\n");
}

#[test]
fn a_table_is_neither_a_private_key_nor_standard_input() {
    let folder = Folder::with_program("proc main() {}");
    let run = |file: &str| {
        let text =
            format!("const T = file({file:?}); output o: public; proc main() {{ o = T[0]; }}");
        folder.write("t.stn", text).run_with_stdin("stanchc run t.stn", b"b")
    };
    run("a.pub").prints(r#"{"o": 45}"#);
    run("a.key").fails(2, "this file holds a private key");
    run("-").fails(2, "can't read `-`");
    folder.write("-", "a");
    run("-").prints(r#"{"o": 97}"#);
}
