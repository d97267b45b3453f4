//! The type systems on small programs: each rule's refusal beside a twin that is accepted.

mod errors;
mod examples;
mod fixed;
mod flow;
mod limits;
mod path;
mod principal;

use stanch_tests::harness::{Installed, compile, options, source};
use stanch_tests::properties;
use stanchc::Typing;

/// The ports that most of these programs use.
const PORTS: &str =
    "input k: public; input j: public; input s: secret; output p: public; output q: secret;\n";

/// `items` and a `main` with `body`, over [`PORTS`].
fn program(items: &str, body: &str) -> String {
    format!("{PORTS}{items}\nproc main() {{\n{body}\n}}\n")
}

/// It builds, computes what the interpreter does, and shows no leak.
#[track_caller]
fn accepted(typing: Typing, text: &str) {
    let installed = Installed::new(&source(text), &options(typing)).unwrap();
    properties::keeps_meaning(text, &installed, 1, 60).unwrap();
    properties::keeps_secrets(text, &installed, 1, 20).unwrap();
}

/// It is refused with only this code, and the message holds these words.
#[track_caller]
fn refused(typing: Typing, text: &str, code: &str, words: &str) {
    let Err(errors) = compile(text, typing) else { panic!("accepted:\n{text}") };
    assert!(
        errors.codes().all(|found| found == code) && errors.to_string().contains(words),
        "{errors}"
    );
}

/// `typing` accepts `body` with the first filling of its `@`, and finds an illegal flow with the second.
#[track_caller]
fn twins(typing: Typing, items: &str, body: &str, [secure, leaky]: [&str; 2], words: &str) {
    let text = program(items, body);
    assert!(text.contains('@'));
    accepted(typing, &text.replace('@', secure));
    refused(typing, &text.replace('@', leaky), "illegal-flow", words);
}
