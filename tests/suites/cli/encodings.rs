//! Every kind of text file, as people save it.

use crate::folder::{Folder, PIN};

/// The same text, saved in each way.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let crlf = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{crlf}");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    vec![
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        // Latin-1.
        text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        (crlf + "\x1a").into(),
    ]
}

#[test]
fn every_saving_gives_the_clean_result() {
    let folder = Folder::with_program(PIN);
    let assembly = "// déjà vu\noutput y: public;\nproc main() {\nprim 1\nstore y\nreturn\n}\n";
    let run = "stanch run p.stb --policy p.toml --allow-unsigned --input pin=1,2,3,4";
    for (file, text, command) in [
        ("x.stn", format!("// Schlüssel\n/* café */\n{PIN}"), "stanchc build x.stn -o -"),
        ("x.sasm", assembly.into(), "stanchc build x.sasm -o -"),
        (
            "x.toml",
            format!("# Règles\n{}", folder.text("p.toml")),
            "stanchc compile-policy x.toml --key a.pub -o -",
        ),
        ("x.json", "{\n\"guess\": [1, 2, 3, 4]\n}\n".into(), &format!("{run} --inputs x.json")),
        ("x.csv", "clé,guess\né,1\nb,2\nc,3\nd,4\n".into(), &format!("{run} --csv guess=x.csv")),
        (
            "state.json",
            "{\"failures\": 2}\n".into(),
            &format!("{run} --input guess=0,0,0,0 --state state.json"),
        ),
        ("x.pub", format!("Clé de test\n{}", folder.text("a.pub")), "stanchc key-id x.pub"),
        ("x.key", folder.text("a.key"), "stanchc sign p.stb --key x.key -o -"),
    ] {
        let clean = folder.write(file, &text).run(command).succeeds().bytes.clone();
        assert!(!clean.is_empty());
        for (way, saved) in savings(&text).into_iter().enumerate() {
            let outcome = folder.write(file, saved).run(command);
            assert_eq!(outcome.succeeds().bytes, clean, "{file}, saved in way {way}");
        }
    }
}

#[test]
fn a_file_that_is_unclear_is_told_why() {
    let folder = Folder::with_program(PIN);
    let check = |bytes: &[u8]| folder.write("x.stn", bytes).run("stanchc check x.stn");
    check(b"\xff\xfep\0r").fails(2, "x.stn: it starts as UTF-16, but does not go on so");
    check(b"\xff\xfep\0\0\xd8").fails(2, "it starts as UTF-16");
    check(b"// a\n// b\0").fails(2, "x.stn:2:5: this is not text: it holds a zero byte");
    check(b"var caf\xe9 = 1; proc main() {}").fails(2, "x.stn:1:8");
    check(b"const S = \"caf\xe9\"; proc main() {}")
        .fails(2, "unknown code page")
        .says("x.stn:1:11");
    check("const S = \"café\"; proc main() {}".as_bytes()).succeeds();
    check("// \u{202e}\nproc main() {}".as_bytes()).fails(2, "reorders text");

    let compile = "stanchc compile-policy x.toml --allow-unsigned -o x.stp";
    folder.write("x.toml", "name = \"café\"").run(compile).succeeds();
    folder.write("x.toml", b"name = \"caf\xe9\"").run(compile).fails(2, "unknown code page");
}
