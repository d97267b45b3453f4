//! Bundles with entries, whose registers last from run to run: as assembly, and in an audit.

use stanch::Bundle;
use stanchc::audit::code::Verdict;
use stanchc::front::assembly::Certificate;

use crate::recovered::recover;
use crate::support::{asm, audit, build, disasm, json, principal, source};

/// `note` leaves a value in `waiting`, which only a later call of `tell` releases.
const APP: &str = "
entry note;
entry tell;
input  count:  secret;
input  place:  secret;
output told:   public;
output echo:   secret;
gate   daily: secret -> public, bits 3;
var waiting: secret;
var other:   secret;
proc main() {
    unless note != 0 goto not_note
    move waiting = count
    move other = place
    return
not_note:
    move echo = other
    load waiting
    release daily
    store told
    return
}";

fn bundle(text: &str) -> Vec<u8> {
    build(text).unwrap().bundle
}

#[test]
fn entries_survive_disassembly_and_reach_the_policy() {
    let installed = build(APP).unwrap();
    assert!(installed.policy().port("note").unwrap().is_entry);
    assert!(installed.verify().is_ok());
    for bundle in [installed.bundle, stanchc::compile(&source(APP), &principal()).unwrap()] {
        let text = disasm(&bundle, Certificate::Keep);
        assert_eq!(asm(&text), bundle, "{text}");
        assert_eq!(Bundle::decode(&bundle).unwrap().ports().filter(|it| it.is_entry).count(), 2);
    }
}

#[test]
fn a_static_is_written_as_a_var() {
    let errors = build(&APP.replace("var other", "static other")).err().unwrap().to_string();
    assert!(errors.contains("assembly has no `static`"), "{errors}");
}

#[test]
fn an_audit_lists_what_an_earlier_run_may_have_left() {
    let inputs = |text: &str| {
        let code = recover(&bundle(text));
        let gate = code.sink("daily").unwrap();
        (Vec::from_iter(gate.summary.inputs.iter().cloned()), code.explain(gate).join("\n"))
    };
    let (listed, text) = inputs(APP);
    assert_eq!(listed, ["count", "note"]);
    assert!(text.contains("entry note;") && text.contains("static v"), "{text}");

    // Without entries, `waiting` is zero whenever it is released.
    let once = APP.replace("entry note;", "input note: public;").replace("entry tell;", "");
    assert_eq!(inputs(&once).0, ["note"]);

    let ports = json(&audit(&bundle(APP)))["ports"].take();
    let entries = ports.as_array().unwrap().iter().filter(|port| port["entry"] == true);
    assert_eq!(Vec::from_iter(entries.map(|port| &port["name"])), ["note", "tell"]);
}

#[test]
fn a_gate_has_changed_if_what_waits_for_it_has() {
    let verdict = |new: &str| {
        let computations = recover(&bundle(new)).since(&recover(&bundle(APP)));
        computations.iter().find(|it| it.name == "daily").unwrap().verdict
    };
    assert_eq!(verdict(&APP.replace("waiting = count", "waiting = place")), Verdict::Changed);
    assert_eq!(verdict(&APP.replace("load waiting", "load other")), Verdict::Changed);
    assert_eq!(verdict(&APP.replace("other = place", "other = count")), Verdict::Same);
    assert_eq!(
        verdict(&APP.replace("var waiting", "var spare: secret;\nvar waiting")),
        Verdict::Same
    );
}

#[test]
fn a_witness_calls_one_entry() {
    let new = bundle(&APP.replace("echo = other", "echo = count"));
    let computations = recover(&new).since(&recover(&bundle(APP)));
    let witness = computations.iter().find(|it| it.name == "echo").unwrap().witness.as_ref();
    let names = Vec::from_iter(witness.unwrap().inputs.keys());
    assert_eq!(names, ["count", "tell"]);
}
