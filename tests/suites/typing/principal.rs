//! `stanchc deps`, and principal bundles with more sources than a label has bits.

use serde_json::{Value, json};
use stanch_tests::binaries::stanchc;
use stanch_tests::harness::{Installed, options, policy, source};
use stanchc::{Errors, Typing};

/// Its own labels refuse it.
const MIXED: &str = "levels low < left < high, low < right < high;
    input a: left; input b: right; input c: low; input unused: low;
    output x: left; output y: low; state z: high;
    gate g: high -> low, bits 1;
    proc main() { x = b; x = a; y = a + b; if c { z = release(g, b); } }";

fn deps(flags: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("p.stn"), MIXED).unwrap();
    let output =
        stanchc().current_dir(&folder).args(["deps", "p.stn"]).args(flags).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn every_view_of_a_program_that_its_labels_refuse() {
    let flags = ["--independence", "--least", "--greatest"];
    insta::assert_snapshot!(deps(&flags));
    let report: Value =
        serde_json::from_str(&deps(&[&flags[..], &["--format", "json"]].concat())).unwrap();
    assert_eq!(report["outputs"], json!({"x": ["a"], "y": ["a", "b"], "z": ["c", "g", "z"]}));
    assert_eq!(
        [&report["gates"], &report["gate_uses"]],
        [&json!({"g": ["b", "c"]}), &json!({"g": ["c"]})]
    );
    assert_eq!(report["timing"], json!(["c"]));
    assert_eq!(report["independent"]["outputs"]["y"], json!(["c", "g", "unused", "z"]));
    assert_eq!(report["least"]["outputs"], json!({"x": ["left"], "y": ["high"], "z": ["high"]}));
    let greatest = json!({"a": ["low"], "b": ["low"], "c": ["low"], "g": ["high"], "unused": ["high"], "z": ["high"]});
    assert_eq!(report["greatest"], greatest);
}

/// Input `n` flows to output `n % outputs`.
fn wide(inputs: usize, outputs: usize) -> Result<Installed, Errors> {
    let declared: String = (0..inputs)
        .map(|n| format!("input i{n}: public; "))
        .chain((0..outputs).map(|n| format!("output o{n}: public; ")))
        .collect();
    let body: String = (0..inputs).map(|n| format!("o{} += i{n}; ", n % outputs)).collect();
    let mut options = options(Typing::Flow);
    options.principal = true;
    Installed::new(&source(&format!("{declared} proc main() {{ {body} }}")), &options)
}

#[test]
fn sources_that_behave_alike_share_a_bit() {
    let mut installed = wide(200, 2).unwrap();
    let with_secret = |secret: usize| {
        let inputs: String = (0..200)
            .map(|n| format!("i{n} = '{}'\n", if n == secret { "secret" } else { "public" }))
            .collect();
        policy(&format!("[input]\n{inputs}[output]\no0 = 'public'\no1 = 'secret'"))
    };
    installed.policy = with_secret(199);
    installed.verify().unwrap();
    installed.policy = with_secret(198);
    assert_eq!(
        installed.verify().unwrap_err(),
        stanch::Rejection::Flow { source: "i198", sink: stanch::Sink::Output("o0") }
    );
}

#[test]
fn at_most_64_sources_may_differ() {
    for (inputs, outputs) in [(63, 63), (64, 64), (65, 64)] {
        wide(inputs, outputs).unwrap().verify().unwrap();
    }
    let errors = wide(65, 65).err().unwrap();
    assert!(errors.codes().eq(["limit"]) && errors.to_string().contains("65 sources"), "{errors}");
}
