//! A scratch folder in which to run commands.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;
use stanch_tests::binaries;
use stanchc::signing::PrivateKey;
use tempfile::TempDir;

pub const PIN: &str = include_str!("pin.stn");
pub const LEAK: &str = "input s: secret;\noutput p: public;\nproc main() { p = s; }\n";
pub const APP: &str = include_str!("app.stn");
/// Runs the bundle of [`Folder::with_program`].
pub const RUN_BUNDLE: &str = "stanch run p.stb --policy p.toml --allow-unsigned";
pub const FORGED: &str = include_str!("../../cases/forged/frame-lowers-stack.sasm");

pub struct Folder(TempDir);

/// How a command ended.
#[derive(Debug)]
pub struct Outcome {
    command: String,
    pub status: Option<i32>,
    pub bytes: Vec<u8>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    /// A copy of a folder of `tests/fixtures`.
    pub fn with_fixtures(self, name: &str) -> Folder {
        self.with_copy_of(&format!("tests/fixtures/{name}"))
    }

    pub fn with_copy_of(self, folder: &str) -> Folder {
        for entry in fs::read_dir(binaries::root().join(folder)).unwrap() {
            let path = entry.unwrap().path();
            self.write(path.file_name().unwrap().to_str().unwrap(), fs::read(&path).unwrap());
        }
        self
    }

    /// With `p.stn`, its unsigned bundle `p.stb`, its policy `p.toml`, and key pairs `a`, `b`, `c`.
    pub fn with_program(source: &str) -> Folder {
        let folder = Folder::new();
        folder.write("p.stn", source);
        let source = stanchc::Source::new("p.stn", source);
        folder.write("p.stb", stanchc::compile(&source, &Default::default()).unwrap());
        folder.write("p.toml", stanchc::policy::text(&source).unwrap());
        for name in ["a", "b", "c"] {
            folder.add_key(name);
        }
        folder
    }

    pub fn add_key(&self, name: &str) {
        let key = key(name);
        self.write(&format!("{name}.key"), key.to_pem(None).unwrap());
        self.write(&format!("{name}.pub"), key.public_key().to_pem());
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Folder {
        fs::write(self.path(name), contents).unwrap();
        self
    }

    /// Writes `p.toml` to `name`, with settings before it.
    pub fn policy_with(&self, name: &str, settings: &str) -> &Folder {
        self.write(name, format!("{settings}\n{}", self.text("p.toml")))
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn has(&self, name: &str) -> bool {
        self.path(name).exists()
    }

    #[cfg(unix)]
    pub fn mode(&self, name: &str) -> u32 {
        std::os::unix::fs::MetadataExt::mode(&fs::metadata(self.path(name)).unwrap()) & 0o777
    }

    /// Words are split at spaces, and those before the command's name set variables.
    pub fn command(&self, line: &str) -> Command {
        let words: Vec<&str> = line.split(' ').filter(|word| !word.is_empty()).collect();
        let name = words.iter().position(|word| !word.contains('=')).unwrap();
        let mut command = Command::new(binaries::folder().join(words[name]));
        for variable in ["STANCH_KEY_PASSWORD", "NO_COLOR", "CLICOLOR", "CLICOLOR_FORCE"] {
            command.env_remove(variable);
        }
        command.envs(words[..name].iter().filter_map(|word| word.split_once('=')));
        command.args(&words[name + 1..]).current_dir(self.0.path());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Outcome {
        Outcome::of(line, self.command(line).output().unwrap())
    }

    pub fn run_with_stdin(&self, line: &str, stdin: &[u8]) -> Outcome {
        let mut child = self.command(line).stdin(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(stdin).unwrap();
        Outcome::of(line, child.wait_with_output().unwrap())
    }
}

/// The same key for the same one-letter name.
pub fn key(name: &str) -> PrivateKey {
    PrivateKey::from_seed(&[name.as_bytes()[0]; 32])
}

pub fn id(name: &str) -> String {
    key(name).public_key().id().to_string()
}

impl Outcome {
    pub fn of(line: &str, output: std::process::Output) -> Outcome {
        Outcome {
            command: line.to_owned(),
            status: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into(),
            stderr: String::from_utf8_lossy(&output.stderr).into(),
            bytes: output.stdout,
        }
    }

    #[track_caller]
    fn require(&self, holds: bool, what: &str) -> &Outcome {
        let Outcome { command, status, stdout, stderr, .. } = self;
        assert!(holds, "`{command}` should {what}\nstatus: {status:?}\n{stdout}\n{stderr}");
        self
    }

    #[track_caller]
    pub fn exits(&self, status: i32) -> &Outcome {
        self.require(self.status == Some(status), &format!("exit {status}"))
    }

    #[track_caller]
    pub fn succeeds(&self) -> &Outcome {
        self.exits(0)
    }

    /// It succeeds, with this among its output.
    #[track_caller]
    pub fn prints(&self, text: &str) -> &Outcome {
        self.succeeds().require(self.stdout.contains(text), &format!("print {text:?}"))
    }

    /// It has this on standard error.
    #[track_caller]
    pub fn says(&self, text: &str) -> &Outcome {
        self.require(self.stderr.contains(text), &format!("say {text:?}"))
    }

    /// It fails for this cause, and has no output.
    #[track_caller]
    pub fn fails(&self, status: i32, cause: &str) -> &Outcome {
        self.exits(status).says(cause).require(self.stdout.is_empty(), "have no output")
    }

    /// It has not this on standard error.
    #[track_caller]
    pub fn never_says(&self, text: &str) -> &Outcome {
        self.require(!self.stderr.contains(text), &format!("not say {text:?}"))
    }

    /// A field of each line of output, with `null` where it is absent.
    #[track_caller]
    pub fn each(&self, field: &str) -> Value {
        let lines = self.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        lines.map(|line| line[field].clone()).collect()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        let json = serde_json::from_str(&self.stdout);
        self.require(json.is_ok(), "print JSON");
        json.unwrap()
    }
}
