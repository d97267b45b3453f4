//! What every command has in common.

use crate::folder::{Folder, LEAK, Outcome, PIN};

fn subcommands(folder: &Folder, tool: &str) -> Vec<String> {
    let help = folder.run(&format!("{tool} --help"));
    let lines = help.prints("Exit status:").stdout.lines().skip_while(|line| *line != "Commands:");
    let names = lines.skip(1).map_while(|line| line.split_whitespace().next());
    names.filter(|name| *name != "help").map(str::to_owned).collect()
}

#[test]
fn every_command_has_examples_completions_and_a_place_in_the_manual() {
    let folder = Folder::new();
    let manual = include_str!("../../../docs/commands.md");
    for (tool, count) in [("stanch", 4), ("stanchc", 20)] {
        let names = subcommands(&folder, tool);
        assert_eq!(names.len(), count);
        for name in &names {
            folder.run(&format!("{tool} {name} --help")).prints("Examples:\n");
            assert!(manual.contains(&format!("{tool} {name}")), "{tool} {name} is undocumented");
        }
        for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
            let script = folder.run(&format!("{tool} completions {shell}"));
            names.iter().fold(script.prints("allow-unsigned"), |script, name| script.prints(name));
        }
        let version = format!("{tool} {}\n", env!("CARGO_PKG_VERSION"));
        assert_eq!(folder.run(&format!("{tool} --version")).succeeds().stdout, version);
    }
}

#[test]
fn misuse_exits_2() {
    let folder = Folder::new();
    folder.run("stanch").fails(2, "Usage: stanch");
    folder.run("stanchc").fails(2, "Usage: stanchc");
    folder.run("stanchc biuld").fails(2, "'build'");
    folder.run("stanch verify p.stb").fails(2, "--policy");
    folder.run("stanch verify --policy p.toml").fails(2, "<BUNDLE>");
    folder.run("stanch completions dos").fails(2, "possible values");
}

#[test]
fn a_pipe_gets_colour_only_on_request() {
    let folder = Folder::with_program(PIN);
    folder.write("leak.stn", LEAK);
    let verify = "stanch verify p.stb --policy p.toml --allow-unsigned";
    for line in ["stanchc check leak.stn", "stanchc check gone.stn", verify] {
        let is_coloured = |before: &str, after: &str| {
            let outcome = folder.run(&format!("{before} {line} {after}"));
            (outcome.stdout + &outcome.stderr).contains('\x1b')
        };
        assert!(!is_coloured("", ""));
        assert!(is_coloured("", "--color always"));
        assert!(is_coloured("CLICOLOR_FORCE=1", ""));
        assert!(!is_coloured("CLICOLOR_FORCE=1 NO_COLOR=1", ""));
        assert!(!is_coloured("CLICOLOR_FORCE=1", "--color never"));
    }
    folder.run(&format!("{verify} --color always --format json")).json();
}

#[test]
fn a_closed_pipe_changes_no_verdict() {
    let folder = Folder::with_program(PIN);
    folder.write("leak.stn", LEAK);
    for (line, status) in [
        ("stanchc --help", 0),
        ("stanchc completions bash", 0),
        ("stanchc policy p.stn", 0),
        ("stanchc disasm p.stb", 0),
        ("stanchc audit p.stb", 0),
        ("stanchc deps p.stn", 0),
        ("stanchc check leak.stn", 1),
        ("stanchc check leak.stn --format json", 1),
        ("stanch verify p.stb --policy p.toml --allow-unsigned", 0),
        ("stanch verify p.stb p.stn --policy p.toml --allow-unsigned", 1),
        ("stanchc run p.stn --input pin=1,2,3,4 --input guess=1,2,3,4", 0),
    ] {
        let (_, pipe) = std::io::pipe().unwrap();
        let ended = folder.command(line).stdout(pipe.try_clone().unwrap()).stderr(pipe).status();
        assert_eq!(ended.unwrap().code(), Some(status), "{line}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let folder = Folder::with_program(PIN);
    let (line, full) = ("stanchc policy p.stn", std::fs::File::create("/dev/full").unwrap());
    Outcome::of(line, folder.command(line).stdout(full).output().unwrap())
        .fails(2, "standard output: can't write it: no space left");
}

#[test]
#[cfg(unix)]
fn writing_keeps_links_and_permissions_and_leaves_no_draft() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::with_program(PIN);
    let files = || std::fs::read_dir(folder.path(".")).unwrap().count();
    let set_mode = |mode| {
        std::fs::set_permissions(folder.path("real"), PermissionsExt::from_mode(mode)).unwrap()
    };
    symlink("real", folder.path("link")).unwrap();
    folder.run("stanchc policy p.stn -o link").succeeds();
    let before = files();
    set_mode(0o640);
    folder.run("stanchc build p.stn -o link").succeeds();
    assert_eq!((folder.read("real"), folder.mode("real")), (folder.read("p.stb"), 0o640));
    assert!(folder.path("link").is_symlink());
    set_mode(0o444);
    folder.run("stanchc policy p.stn -o link").fails(2, "it is read-only");
    assert_eq!(files(), before);
}

#[test]
fn a_strangers_text_cannot_drive_the_terminal() {
    let folder = Folder::with_program(PIN);
    let hostile = "x\x1b[2J\n\u{9b}\u{202e}";
    folder.run(&format!("stanchc build p.stn -o n.stb --name {hostile}")).succeeds();
    folder.policy_with("named.toml", "name = \"pin\"");
    let verify = "stanch verify n.stb --allow-unsigned --policy";
    let text = folder.run(&format!("{verify} p.toml"));
    text.prints(r#""x\u{1b}[2J\n\u{9b}\u{202e}""#);
    let json = folder.run(&format!("{verify} p.toml --format json"));
    assert_eq!(json.json()["bundles"][0]["name"], hostile);
    let refusal = folder.run(&format!("{verify} named.toml"));
    let path = folder.run(&format!("stanchc check {hostile}"));
    for outcome in [text, json, refusal, path] {
        assert!(!(outcome.stdout + &outcome.stderr).contains(['\u{9b}', '\u{202e}', '\x1b']));
    }
}

#[test]
fn a_file_past_its_limit_is_refused_unread() {
    let folder = Folder::with_program(PIN);
    std::fs::File::create(folder.path("huge")).unwrap().set_len((1 << 29) + 1).unwrap();
    folder.run("stanchc check huge").fails(2, "longer than 67108864 bytes");
    folder.run("stanchc key-id huge").fails(2, "longer than 65536 bytes");
    folder.run("stanchc run p.stn --inputs huge").fails(2, "longer than 536870912 bytes");
    folder.run("stanchc run p.stn --policy huge").fails(2, "longer than 1048576 bytes");
}
