//! `stanchc new`.

use std::fs;
use std::path::PathBuf;

use stanch_host::files::{self, Access};
use stanch_host::{Failure, terminal, text};
use stanchc::Source;

use crate::program;

struct Template {
    program: &'static str,
    inputs: &'static str,
    /// The library's files, by their paths.
    library: &'static [(&'static str, &'static str)],
    /// The commands that build the library, and what git should ignore of their work.
    commands: &'static str,
    ignored: &'static str,
}

const PLAIN: Template = Template {
    program: include_str!("template/program.stn"),
    inputs: include_str!("template/inputs.json"),
    library: &[],
    commands: "",
    ignored: "",
};

const RUST: Template = Template {
    program: include_str!("template/rust/program.stn"),
    inputs: include_str!("template/rust/inputs.json"),
    library: &[
        ("Cargo.toml", include_str!("template/rust/manifest.toml")),
        ("src/allocator.rs", include_str!("template/rust/allocator.rs")),
        ("src/lib.rs", include_str!("template/rust/lib.rs")),
    ],
    commands: "rustup target add wasm32-unknown-unknown\n  \
               cargo build --release --target wasm32-unknown-unknown --target-dir target\n  ",
    ignored: "/target\n",
};

const C: Template = Template {
    program: include_str!("template/c/program.stn"),
    inputs: include_str!("template/c/inputs.json"),
    library: &[
        ("Makefile", include_str!("template/c/Makefile")),
        ("allocator.c", include_str!("template/c/allocator.c")),
        ("library.c", include_str!("template/c/library.c")),
    ],
    commands: "make\n  ",
    ignored: "*.wasm\n",
};

/// Start a project: a folder with a program, its policy and inputs that run
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  stanchc new pin\n  stanchc new --rust tag")]
pub struct Args {
    /// The folder, which must be new or empty; the program is named after it
    #[arg(value_name = "NAME")]
    folder: PathBuf,
    /// Add a Rust crate, which the program imports as WebAssembly
    #[arg(long, conflicts_with = "c")]
    rust: bool,
    /// Add a C library, which the program imports as WebAssembly
    #[arg(long)]
    c: bool,
}

pub fn run(Args { folder, rust, c }: Args) -> Result<(), Failure> {
    let template = if rust {
        RUST
    } else if c {
        C
    } else {
        PLAIN
    };
    let cannot = |cause| files::cannot("create", &folder, cause);
    fs::create_dir_all(&folder).map_err(cannot)?;
    if fs::read_dir(&folder).map_err(cannot)?.next().is_some() {
        return Err(Failure::mistake("the folder exists, and is not empty").in_file(&folder));
    }
    // `.` has a name only once it is resolved.
    let resolved = folder.canonicalize().map_err(cannot)?;
    let name = resolved.file_name().unwrap_or_default().to_string_lossy();
    let program = format!("{name}.stn");
    // The policy needs only the declarations, so the library, which is not built yet, can be empty.
    let source = Source::new(&program, template.program).with_reader(|_| Ok(Vec::new()));
    let policy = stanchc::policy::text(&source).map_err(program::report)?;
    let contents = [
        (program.as_str(), template.program),
        ("policy.toml", &policy),
        ("inputs.json", template.inputs),
        (".gitignore", &format!("*.key\n*.stb\nstate.json\n{}", template.ignored)),
    ];
    for (file, text) in contents.iter().chain(template.library) {
        let path = folder.join(file);
        path.parent().map_or(Ok(()), fs::create_dir_all).map_err(cannot)?;
        files::create(&path, text.as_bytes(), Access::Usual)?;
    }

    let folder = word(&folder.to_string_lossy());
    let bundle = word(&format!("{name}.stb"));
    let program = word(&program);
    let commands = template.commands;
    let library: String = template.library.iter().map(|(file, _)| format!("{file}, ")).collect();
    terminal::print(format!(
        "Wrote {program}, {library}policy.toml and inputs.json. Try:\n  \
         cd {folder}\n  \
         {commands}stanchc run {program} --inputs inputs.json\n  \
         stanchc keygen -o vendor\n  \
         stanchc build {program} -o {bundle} --key vendor.key\n  \
         stanch run {bundle} --policy policy.toml --key vendor.pub --inputs inputs.json\n"
    ))
}

/// A path as one word of a shell command.
fn word(path: &str) -> String {
    let path = text::printable(path);
    if path.chars().all(|c| c.is_alphanumeric() || "_-./".contains(c)) {
        path
    } else {
        format!("'{}'", path.replace('\'', r"'\''"))
    }
}
