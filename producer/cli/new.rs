//! `stanchc new`.

use std::fs;
use std::path::PathBuf;

use stanch::host::files::{self, Access};
use stanch::host::{Failure, terminal, text};
use stanchc::Source;

use crate::program;

const PROGRAM: &str = include_str!("template/program.stn");
const INPUTS: &str = include_str!("template/inputs.json");

/// Start a project: a folder with a program, its policy and inputs that run
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  stanchc new pin")]
pub struct Args {
    /// The folder, which must be new or empty; the program is named after it
    #[arg(value_name = "NAME")]
    folder: PathBuf,
}

pub fn run(Args { folder }: Args) -> Result<(), Failure> {
    let cannot = |cause| files::cannot("create", &folder, cause);
    fs::create_dir_all(&folder).map_err(cannot)?;
    if fs::read_dir(&folder).map_err(cannot)?.next().is_some() {
        return Err(Failure::mistake("the folder exists, and is not empty").in_file(&folder));
    }
    // `.` has a name only once it is resolved.
    let resolved = folder.canonicalize().map_err(cannot)?;
    let name = resolved.file_name().unwrap_or_default().to_string_lossy();
    let program = format!("{name}.stn");
    let policy = stanchc::policy::text(&Source::new(&program, PROGRAM)).map_err(program::report)?;
    let contents = [
        (program.as_str(), PROGRAM),
        ("policy.toml", &policy),
        ("inputs.json", INPUTS),
        (".gitignore", "*.key\n*.stb\nstate.json\n"),
    ];
    for (file, text) in contents {
        files::create(&folder.join(file), text.as_bytes(), Access::Usual)?;
    }

    let (folder, bundle) = (word(&folder.to_string_lossy()), word(&format!("{name}.stb")));
    let program = word(&program);
    terminal::print(format!(
        "Wrote {program}, policy.toml and inputs.json. Try:\n  \
         cd {folder}\n  \
         stanchc run {program} --inputs inputs.json\n  \
         stanchc keygen -o vendor\n  \
         stanchc build {program} -o {bundle} --key vendor.key\n  \
         stanch run {bundle} --policy policy.toml --key vendor.pub --inputs inputs.json\n"
    ))
}

/// A path as one word of a shell command.
fn word(path: &str) -> String {
    let path = text::printable(path);
    match path.chars().all(|c| c.is_alphanumeric() || "_-./".contains(c)) {
        true => path,
        false => format!("'{}'", path.replace('\'', r"'\''")),
    }
}
