//! The two commands, built on first use. Cargo gives a test only its own package's binaries.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    // A test runs from `<target>/<profile>/deps`.
    let test = std::env::current_exe().unwrap();
    let folder = test.ancestors().nth(2).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args(["build", "--quiet", "--workspace", "--bin", "stanch", "--bin", "stanchc"])
        // With any test among its targets, Cargo picks the features that it has just built with.
        .args(["--test", "docs"])
        .current_dir(root());
    if folder.ends_with("release") {
        cargo.arg("--release");
    }
    assert!(cargo.status().unwrap().success(), "the binaries do not build");
    folder.to_owned()
});

/// The root of the checkout.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The folder that holds both binaries.
pub fn folder() -> &'static Path {
    &FOLDER
}

pub fn stanch() -> Command {
    Command::new(folder().join("stanch"))
}

pub fn stanchc() -> Command {
    Command::new(folder().join("stanchc"))
}
