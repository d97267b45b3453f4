//! A snapshot of every kind of error. Each file in `tests/cases/errors` holds several, which also
//! shows that one run reports them all.

use std::fs;

use stanch_tests::binaries::root;
use stanchc::{Options, Source};

#[test]
fn every_message_reads_as_recorded() {
    let mut files: Vec<_> = fs::read_dir(root().join("tests/cases/errors"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    files.sort();
    assert!(!files.is_empty());
    for path in files {
        let name = path.file_name().unwrap().to_str().unwrap();
        let errors = stanchc::compile(
            &Source::new(name, fs::read_to_string(&path).unwrap()),
            &Options::default(),
        )
        .unwrap_err();
        assert_eq!(errors.is_refusal(), name.starts_with("flow-"), "{errors}");
        insta::assert_snapshot!(name, errors);
    }
}

#[test]
fn hidden_characters_are_refused_and_never_shown() {
    let text = "proc main() { /* \u{202e} \u{1b}[2J \u{9b} \u{2028} */ }";
    let errors = stanchc::compile(&Source::new("\u{1b}]0;x\u{7}.stn", text), &Options::default())
        .unwrap_err();
    assert!(!errors.to_string().contains(['\u{202e}', '\u{1b}', '\u{9b}', '\u{7}']));
    insta::assert_snapshot!(errors);
    stanchc::compile(
        &Source::new("p.stn", "proc main() { /* déjà vu, עברית */ }"),
        &Options::default(),
    )
    .unwrap();
}
