//! The programs in `refused/` do not compile, each for the cause in its `.stderr` file.
//!
//! trybuild compares every character, and rustc rewords its notes from one release to the next. So
//! trybuild writes its output beside copies of the programs, and only the gist must match. To renew
//! the files themselves, run this test with `TRYBUILD=overwrite`.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

const CASES: [&str; 3] = ["source", "target", "forged"];

/// Each error's line, with its message if that is ours and else its code.
fn gist(stderr: &Path) -> BTreeSet<(u32, String)> {
    let text = fs::read_to_string(stderr).unwrap();
    let pairs = text.lines().zip(text.lines().skip(1));
    let errors = pairs.filter(|(title, _)| title.starts_with("error")).map(|(title, place)| {
        let (code, message) = title.split_once(": ").unwrap();
        let line = place.rsplit(':').nth(1).unwrap().parse().unwrap();
        (line, if message.contains("plicit flow") { message } else { code }.to_owned())
    });
    errors.collect()
}

#[test]
fn leaks_do_not_compile() {
    let originals = Path::new("tests/builder/refused");
    if env::var_os("TRYBUILD").is_some() {
        let folder = env::var_os("STANCH_REFUSED").unwrap_or(originals.into());
        return trybuild::TestCases::new().compile_fail(Path::new(&folder).join("*.rs"));
    }

    let copies = Path::new(env!("CARGO_TARGET_TMPDIR")).join("refused");
    let _ = fs::remove_dir_all(&copies);
    fs::create_dir_all(&copies).unwrap();
    for file in CASES.map(|case| format!("{case}.rs")) {
        fs::copy(originals.join(&file), copies.join(&file)).unwrap();
    }
    // trybuild takes its mode from the environment alone, so this test starts itself again.
    let output = Command::new(env::current_exe().unwrap())
        .args(["--exact", "refused::leaks_do_not_compile"])
        .env("TRYBUILD", "overwrite")
        .env("STANCH_REFUSED", &copies)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    for file in CASES.map(|case| format!("{case}.stderr")) {
        let expected = gist(&originals.join(&file));
        assert!(!expected.is_empty());
        assert_eq!(gist(&copies.join(&file)), expected, "see {}", copies.join(&file).display());
    }
}
