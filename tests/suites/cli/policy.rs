//! The policy file, in both its forms.

use stanch::host::{PolicyFile, Trust};

use crate::folder::{Folder, LEAK, PIN, id, key};

#[track_caller]
fn refused(text: &str, cause: &str) {
    let error = PolicyFile::parse(text).unwrap_err().to_string();
    assert!(error.contains(cause), "{text:?} gives {error:?}");
}

#[track_caller]
fn compiled(text: &str) -> Vec<u8> {
    let binary = PolicyFile::parse(text).unwrap().compile(Trust::Anyone);
    stanch::Policy::decode(&binary).unwrap();
    binary
}

#[test]
fn no_slip_weakens_a_policy() {
    for (text, cause) in [
        ("\ntimming = 'public'", "2:1: unknown key `timming`\n  help: did you mean `timing`?"),
        ("min-release = 3", "did you mean `min_release`?"),
        ("[inputs]", "did you mean `input`?"),
        ("input.x = { level = 'public', lne = 2 }", "did you mean `len`?"),
        ("gate.g = { from = 'secret', to = 'public', bits = 1, time = 1 }", "mean `times`?"),
        ("timing = 'Public'", "1:10: unknown level `Public`\n  help: did you mean `public`?"),
        ("input.x = 'high'", "there are `public`, `secret`"),
        ("[input]\nx = 'secret'\ntiming = 'public'", "3:1: `timing` stands inside `[input]`"),
        ("[gate]\nmin_release = 3", "`min_release` stands inside `[gate]`"),
        ("input.x = 'public'\noutput.x = 'public'", "`x` is in both `[input]` and `[output]`"),
        ("fuel = 1\nfuel = 2", "2:1: this is not TOML: duplicate key"),
        ("timing = “public”", "use straight quotes"),
        ("timing\u{a0}= 'public'", "U+00A0"),
        ("timing = true", "expected a level in quotes, found `true`"),
        ("input = 'x'", "expected a table `[input]`"),
        ("input.x = { len = 2 }", "`level` is missing"),
        ("input.'a-b' = 'public'", "`a-b` is not a name"),
        ("gate.g = 'public'", "expected a gate"),
        ("gate.g = { from = 'secret', to = 'public' }", "`bits` is missing"),
        ("levels = 'a < b'", "expected a list of chains"),
        ("levels = []", "expected at least one level"),
        ("levels = ['a > b']", "`a > b` is not a name"),
        ("levels = ['a <']", "`` is not a name"),
        ("levels = ['a < b', 'b < a']", "1:20: `b < a` makes a cycle"),
        ("name = ''", "a name of 1 to 128 bytes"),
        ("fuel = 1e6", "`fuel` to be an integer"),
        ("memory = '4 KiB'", "`memory` to be an integer"),
        ("revoked = '0123456789abcdef'", "a list of key ids"),
        ("revoked = ['0123456789abcde']", "16 hexadecimal digits"),
        ("revoked = ['old.pub']", "`stanchc key-id NAME.pub` prints it"),
    ] {
        refused(text, cause);
    }
    assert!(PolicyFile::parse(&format!("a = {}", "[".repeat(100_000))).is_err());
}

#[test]
fn each_number_is_taken_to_its_limit_and_no_further() {
    let gate = "gate.g = { from = 'secret', to = 'public',";
    for (pattern, least, most) in [
        ("fuel = #", 1, u64::MAX.into()),
        ("memory = #", 1, u64::MAX.into()),
        ("min_release = #", 0, u64::MAX.into()),
        ("signatures = #", 1, 8),
        ("input.x = { level = 'public', len = # }", 1, 1 << 24),
        (&format!("{gate} bits = # }}"), 1, 64),
        (&format!("{gate} bits = 1, times = # }}"), 1, 1 << 30),
    ] {
        let with = |number: i128| pattern.replace('#', &number.to_string());
        compiled(&with(least));
        compiled(&with(most));
        refused(&with(least - 1), "to be an integer from");
        refused(&with(most + 1), "to be an integer from");
    }
    let levels =
        |count| format!("levels = {:?}", Vec::from_iter((0..count).map(|n| format!("l{n}"))));
    compiled(&levels(64));
    refused(&levels(65), "more than 64 levels");
    let ports = |count| String::from_iter((0..count).map(|n| format!("input.p{n} = 'public'\n")));
    compiled(&ports(1024));
    refused(&ports(1025), "more than 1024 ports and gates");
    let port = |len| format!("input.{} = 'public'", "p".repeat(len));
    compiled(&port(128));
    refused(&port(129), "is not a name");
}

#[test]
fn defaults_are_those_of_the_manual() {
    assert_eq!(
        compiled("input.x = 'secret'\ngate.g = { from = 'secret', to = 'public', bits = 1 }"),
        compiled(
            "levels = ['public < secret']\nfuel = 100_000_000\nmin_release = 0\nrevoked = []
            [gate.g]\nfrom = 'secret'\nto = 'public'\nbits = 1\ntimes = 1
            [input.x]\nlevel = 'secret'"
        )
    );
}

#[test]
fn every_policy_in_the_manual_compiles() {
    let pages = [include_str!("../../../docs/policy.md"), include_str!("../../../docs/signing.md")];
    let blocks = pages.iter().flat_map(|page| page.split("```toml").skip(1));
    let policies = Vec::from_iter(blocks.map(|block| compiled(block.split("```").next().unwrap())));
    assert!(policies.len() >= 4);
}

#[test]
fn policy_prints_the_declarations_whatever_the_procedures_do() {
    let folder = Folder::new();
    let policy = |source: &str| folder.write("p.stn", source).run("stanchc policy p.stn");
    policy(LEAK)
        .prints("# Warning: with neither `ending` nor `timing`")
        .prints("[input]\ns = \"secret\"\n\n[output]\np = \"public\"\n");
    policy(PIN)
        .prints("timing = \"public\"\n")
        .prints("pin = { level = \"secret\", len = 4 }")
        .prints("[state]\nfailures = \"public\"")
        .prints("verdict = { from = \"secret\", to = \"public\", bits = 1, times = 1 }");
    policy("levels lo < a < hi, lo < b < hi, apart; output y: a | b; proc main() {}")
        .prints("levels = [\"lo < a < hi\", \"lo < b < hi\", \"apart\"]")
        .prints("y = \"hi\"");
    policy("input x: secert; proc main() {}").fails(2, "did you mean `secret`?");

    let clashing = "input timing: public; input fuel: public; output name: public;
        proc main() { name = timing + fuel; }";
    folder
        .write("p.stn", clashing)
        .run("stanchc run p.stn --input timing=1 --input fuel=2")
        .prints("3");
}

#[test]
fn a_binary_policy_holds_its_keys() {
    let folder = Folder::with_program(PIN);
    folder.run("stanchc compile-policy p.toml --key a.pub --key b.pub -o ab.stp").succeeds();
    let again =
        folder.run("stanchc compile-policy p.toml --key b.pub --key a.pub --key b.pub -o -");
    assert_eq!(again.bytes, folder.read("ab.stp"));
    folder.run("stanchc compile-policy p.toml --allow-unsigned -o any.stp").succeeds();

    let verify = |flags| folder.run(&format!("stanch verify p.stb --policy {flags}"));
    verify("any.stp").succeeds();
    verify("any.stp --allow-unsigned").succeeds();
    verify("ab.stp").fails(1, "not signed");
    verify("ab.stp --allow-unsigned").fails(2, "`--allow-unsigned` can't change them");
    folder.run("stanchc sign p.stb --key b.key").succeeds();
    verify("ab.stp").prints(&id("b"));
    verify("ab.stp --key c.pub").fails(2, "`--key` can't change them");
    folder.write("cut.stp", &folder.read("ab.stp")[..40]);
    verify("cut.stp").fails(2, "cut.stp: the binary policy is malformed at byte");
}

#[test]
fn the_library_compiles_what_the_command_does() {
    use stanchc::policy::{compile, compile_allowing_unsigned};
    let folder = Folder::with_program(PIN);
    let command = |flags| folder.run(&format!("stanchc compile-policy p.toml -o - {flags}")).bytes;
    let (toml, a) = (folder.read("p.toml"), key("a").public_key());
    assert_eq!(compile(&toml, &[a]).unwrap(), command("--key a.pub"));
    assert_eq!(compile_allowing_unsigned(&toml).unwrap(), command("--allow-unsigned"));
    for (result, cause) in [
        (compile(&toml, &[]), "needs 1 signature, and trusts 0 keys"),
        (compile(b"\nfule = 1", &[a]), "2:1: unknown key `fule`"),
        (compile_allowing_unsigned(b"signatures = 1"), "can't waive that"),
    ] {
        assert!(result.unwrap_err().to_string().contains(cause), "{cause}");
    }
}

#[test]
fn compile_policy_makes_none_that_nothing_could_pass() {
    let folder = Folder::with_program(PIN);
    folder.policy_with("two.toml", &format!("signatures = 2\nrevoked = ['{}']", id("c")));
    let compile = |flags| folder.run(&format!("stanchc compile-policy -o x.stp {flags}"));
    compile("two.toml --key a.pub --key a.pub").fails(2, "needs 2 signatures, and trusts 1 key");
    compile("two.toml --key a.pub --key c.pub").fails(2, "needs 2 signatures, and trusts 1 key");
    compile("two.toml --allow-unsigned").fails(2, "can't waive that");
    compile("two.toml").fails(2, "no key is trusted");
    folder.write("empty.toml", "\n");
    compile("empty.toml --key a.pub").fails(2, "empty.toml: it is empty");
    assert!(!folder.has("x.stp"));
    compile("two.toml --key a.pub --key b.pub").succeeds();
    compile("x.stp --key a.pub").fails(2, "this is a binary policy");
}

#[test]
fn a_setting_inside_a_section_is_caught_in_any_letter_case() {
    let folder = Folder::with_program("input Timing: public; proc main() {}");
    let folder = folder.with_copy_of("tests/cases/files");
    let compile =
        |file| folder.run(&format!("stanchc compile-policy {file} --allow-unsigned -o x"));
    compile("slipped-timing.toml")
        .fails(2, "slipped-timing.toml:3:1: `Timing` stands inside `[input]`");
    for line in ["TIMING = 'public'", "Fuel = 100", "Name = 'pin'"] {
        folder.write("x.toml", format!("[output]\n{line}"));
        compile("x.toml").fails(2, "stands inside `[output]`");
    }
    folder.write("x.toml", "[input]\nName = 'public'");
    compile("x.toml").succeeds();
    compile("p.toml").succeeds();
}

#[test]
fn ending_inside_a_section_stays_a_port_with_a_warning() {
    let folder = Folder::with_program("input ending: public; proc main() {}");
    let compile = || folder.run("stanchc compile-policy x.toml --allow-unsigned -o -");
    let verify = || folder.run("stanch verify p.stb --policy x.toml --allow-unsigned");
    let mut binaries = Vec::new();
    for (entry, warns) in [("'public'", true), ("{ level = 'public' }", false)] {
        folder.write("x.toml", format!("[input]\nending = {entry}"));
        for outcome in [compile(), verify()] {
            let said = &outcome.succeeds().stderr;
            assert_eq!(
                said.contains("warning: x.toml:2:1: `ending` stands inside"),
                warns,
                "{said}"
            );
        }
        binaries.push(compile().bytes);
    }
    assert_eq!(binaries[0], binaries[1]);
    let policy = stanch::Policy::decode(&binaries[0]).unwrap();
    assert_eq!((policy.ending(), policy.interface().find("ending")), (None, Some(0)));

    folder.write("x.toml", "[state]\nEnding = 'secret'");
    compile()
        .says("move `ending = \"secret\"` above the first section")
        .says("write `Ending = { level = \"secret\" }`");
    refused("[gate]\nending = 'public'", "2:1: `ending` stands inside `[gate]`");
}

#[test]
fn a_role_may_be_named_ending() {
    let role = |name, value: &str| format!("[signers]\n{name} = {value}");
    let ids = format!("['{}']", id("a"));
    assert_eq!(PolicyFile::parse(&role("ending", &ids)).unwrap().warnings, []);
    refused(&role("ending", "'public'"), "`ending` stands inside `[signers]`");
    refused(&role("revoked", &ids), "`revoked` stands inside `[signers]`");
}

#[test]
fn only_a_policy_with_ending_needs_format_3_for_it() {
    let format = |text| compiled(text)[4];
    assert_eq!((format("timing = 'public'"), format("ending = 'public'")), (1, 3));
    refused("endng = 'public'", "did you mean `ending`?");
    refused("ending = 'pubic'", "did you mean `public`?");
}
