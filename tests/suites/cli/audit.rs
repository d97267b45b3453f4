//! What an audit tells of a gate, to someone who has only the bundles.

use serde_json::{Value, json};

use crate::folder::{Folder, Outcome};

fn built(names: &[&str]) -> Folder {
    let folder = Folder::new().with_copy_of("tests/cases/audit");
    for name in names {
        folder.run(&format!("stanchc build {name}.stn -o {name}.stb")).succeeds();
    }
    folder
}

/// The text, and the gate's part of the JSON. The real machine must bear the witness out at `output`.
fn since(old: &str, new: &str, output: &str) -> (Outcome, Value) {
    let (folder, line) =
        (built(&[old, new]), format!("stanchc audit {new}.stb --since {old}.stb --list none"));
    let report = folder.run(&format!("{line} --format json")).json();
    let computations = report["since"]["computations"].as_array().unwrap();
    let witness = &computations.iter().find(|it| it["name"] == output).unwrap()["witness"];
    let mut inputs = witness["inputs"].clone();
    for port in report["ports"].as_array().unwrap().iter().filter(|it| it["kind"] == "input") {
        let zeros = json!(vec![0; port["length"].as_u64().unwrap_or(1) as usize]);
        inputs.as_object_mut().unwrap().entry(port["name"].as_str().unwrap()).or_insert(zeros);
    }
    folder.write("in.json", inputs.to_string());
    for (name, side) in [(old, "old"), (new, "new")] {
        assert_eq!(
            folder.run(&format!("stanchc run {name}.stn --inputs in.json")).json()[output],
            witness[side][0]
        );
    }
    assert!(computations[0]["kind"] == "gate" && computations[0]["verdict"] == "changed");
    (folder.run(&line), computations[0].clone())
}

#[test]
fn a_backdoor_shows_with_its_magic_time() {
    let (text, gate) = since("totp", "totp-backdoor", "code");
    text.prints("~ gate otp: the computation has changed")
        .prints("time = 1234567")
        .prints("(key[0] << 8) | key[1]");
    assert_eq!(gate["new_constants"], json!([1234567]));
    let key = |at: usize| gate["witness"]["inputs"]["key"][at].as_i64().unwrap();
    assert_eq!(gate["witness"]["new"], json!([key(0) << 8 | key(1)]));
    assert!(gate["difference"].as_array().unwrap().len() < 16);
}

#[test]
fn dropped_noise_a_new_table_and_a_new_use_each_show() {
    let (text, _) = since("survey", "survey-no-noise", "report");
    text.prints("new constants: 8589934590").prints("`noisy` released");
    let (text, _) = since("table-a", "table-b", "o");
    text.prints("[4] = [0, 0, 1, 1];\n      + const ").prints("[4] = [0, 1, 0, 1];");
    let (text, gate) = since("noise", "noise-every-second", "loud_hours");
    text.prints("`daily` released nothing and now releases")
        .prints("= state hist: the same computation");
    assert_eq!(gate["new_inputs"], json!(["db"]));
}

#[test]
fn two_old_values_never_share_a_name_in_a_difference() {
    let program = |body: &str| {
        format!("input a: public; input b: public; output y: public; proc main() {{ {body} }}")
    };
    let old = program("var u = a * 3; var v = b * 5; y = (u * v) ^ (u + v);");
    let folder = Folder::with_program(&old);
    folder.write("new.stn", program("var u = a + b; y = (u * u) ^ (u + u);"));
    folder.run("stanchc build new.stn -o new.stb").succeeds();
    let audit = folder.run("stanchc audit new.stb --since p.stb --list none");
    audit.prints("y = (x1' * x2') ^ (x1' + x2');").prints("y = (x1 * x1) ^ (x1 + x1);");
}

#[test]
fn no_change_to_the_code_passes_for_none() {
    let program = |body: &str| {
        format!(
            "input s: secret; input n: public; output y: public; gate g: secret -> public, bits 8; proc main() {{ {body} }}"
        )
    };
    let folder = Folder::with_program(&program("y = release(g, s * 3);"));
    let since = |body| {
        folder.write("new.stn", program(body)).run("stanchc build new.stn -o new.stb").succeeds();
        folder.run("stanchc audit new.stb --since p.stb --list none")
    };
    since("y = release(g, s * 3);").prints("the code and the tables are identical");
    let outside = since("assert(s); y = release(g, s * 3);");
    outside
        .prints("= gate g: the same computation")
        .prints("changed, but in no gate's or output's computation");
    let hidden = since("y = release(g, select(n * 77 == 77000077, s, s * 3));");
    hidden
        .prints("the computation has changed")
        .prints("new inputs: n")
        .prints("which does not show that there is none");
    for changed in [outside, hidden] {
        assert!(!changed.stdout.contains("identical") && !changed.stdout.contains("limit changes"));
    }
}

#[test]
fn lines_that_differ_only_in_their_wiring_are_shown() {
    let program = |last| {
        format!(
            "input s: secret; input n: public; output y: secret;
            proc main() {{ var a = s; var b = n; for i in 0..n {{ a = a * 3; b = b + 5; }} y = {last}; }}"
        )
    };
    let folder = Folder::with_program(&program("(a - b) / a"));
    folder
        .write("new.stn", program("(b - a) / a + 1"))
        .run("stanchc build new.stn -o new.stb")
        .succeeds();
    let report = folder.run("stanchc audit new.stb --since p.stb --format json").json();
    let lines = report["since"]["computations"][0]["difference"].to_string();
    assert!(lines.contains("(x1 - x2) / x1") && lines.contains("(x2 - x1) / x1"), "{lines}");
}

#[test]
fn explain_shows_just_what_decides_one_name() {
    let folder = built(&["noise"]);
    let explain = |flags| folder.run(&format!("stanchc audit noise.stb --explain {flags}"));
    let daily = explain("daily");
    daily
        .prints("inputs     event, loud_seconds\n")
        .prints("if event != 0 {")
        .prints("release(daily, ");
    assert!(
        !daily.stdout.contains("hist") && !daily.stdout.contains("input db"),
        "{}",
        daily.stdout
    );
    explain("loud_hours").prints("event, loud_seconds, by way of daily");
    let report = explain("hist --format json").json();
    assert_eq!(report["explained"]["inputs"], json!(["db", "event", "hist"]));
    assert!(
        report["explained"]["code"].as_array().unwrap().len()
            < report["code"].as_array().unwrap().len()
    );
    explain("dialy")
        .fails(2, "there is no gate, output or state `dialy`")
        .says("did you mean `daily`?");
    explain("db").fails(2, "there is no gate, output or state `db`");
}

#[test]
fn a_ports_type_is_shown_and_compared() {
    let program = |element| {
        format!("input x[2]: {element} public; output y: public; proc main() {{ y = x[1]; }}")
    };
    let folder = Folder::with_program(&program("u8"));
    folder.write("new.stn", program("i8")).run("stanchc build new.stn -o new.stb").succeeds();
    let audit = folder.run("stanchc audit new.stb --since p.stb");
    audit
        .prints("- input x[2]: u8\n  + input x[2]: i8")
        .prints("output y: the computation has changed");
}

#[test]
fn a_witness_has_a_magic_word_of_several_parts() {
    let program = |value: &str| {
        format!(
            "input s: secret; input n: public; input m[4]: u8 public; output y: public;
            gate g: secret -> public, bits 8; proc main() {{ y = release(g, {value}); }}"
        )
    };
    let folder = Folder::with_program(&program("s > 0"));
    for magic in [
        "m[0] == 17 && m[1] == 99 && m[2] == 201 && m[3] == 42 && n == 31337",
        "((m[0] ^ 17) | (m[1] ^ 99) | (m[2] ^ 201) | (m[3] ^ 42) | (n ^ 31337)) == 0",
    ] {
        folder.write("new.stn", program(&format!("select({magic}, s, s > 0)")));
        folder.run("stanchc build new.stn -o new.stb").succeeds();
        let audit = folder.run("stanchc audit new.stb --since p.stb --list none");
        audit.prints("with m = [17, 99, 201, 42], n = 31337");
    }
}

#[test]
fn a_new_trap_shows_beside_another_change() {
    let program = |body: &str| {
        format!(
            "input s: secret; input n: public; output y: public; proc main() {{ assert(s != 1); {body} }}"
        )
    };
    let folder = Folder::with_program(&program("y = 9 / n;"));
    let since = |body, flags| {
        folder.write("new.stn", program(body)).run("stanchc build new.stn -o new.stb").succeeds();
        folder.run(&format!("stanchc audit new.stb --since p.stb {flags}"))
    };
    let hostile = "assert(s != 77777); y = 8 / n;";
    since(hostile, "--list none")
        .prints("s = 77777 and any other input 0, the run ended well and now traps");
    let trap = |body| since(body, "--format json").json()["since"]["new_trap"].take();
    assert_eq!(trap(hostile)["s"][0], 77777);
    assert_eq!(
        [trap("y = 8 / n;"), trap("while n == 5 {} y = 9 / n;")],
        [Value::Null, Value::Null]
    );
}
