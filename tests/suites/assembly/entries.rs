//! Bundles with entries, whose registers last from run to run: as assembly, and in an audit.

use fastrand::Rng;
use stanch::{Bundle, Kind, Machine};
use stanch_tests::Values;
use stanch_tests::generator::{Mode, app, value};
use stanch_tests::harness::{Installed, options};
use stanch_tests::search::seeds;
use stanchc::Typing;
use stanchc::audit::code::Verdict;
use stanchc::front::assembly::Certificate;

use crate::generator::{certified, certified_block};
use crate::recovered::{mutate, recover};
use crate::support::{asm, audit, build, disasm, json, module, principal, source};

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

/// Compiled apps, and tangled assembly that clears nothing and writes to its own inputs.
fn apps(seed: u64) -> Vec<Installed> {
    let compiled = stanch_tests::harness::source(&app(Mode::Fixed, seed));
    let tangled = [certified(seed).0, certified_block(seed).0].map(|text| {
        let roles = [("state s0", "input s0"), ("state s1", "var s1"), ("state t0", "var t0")];
        let text = roles.iter().fold(text, |text, (from, to)| text.replace(from, to));
        build(&format!("{text}\nentry tick;"))
    });
    [Installed::new(&compiled, &options(Typing::Path))]
        .into_iter()
        .chain(tangled)
        .flatten()
        .collect()
}

/// The outputs of random calls, up to the first that does not soon finish.
fn replay(installed: &Installed, seed: u64) -> Option<Vec<Values>> {
    let (verified, rng) = (installed.verify().ok()?, &mut Rng::with_seed(seed));
    let ports = Vec::from_iter(verified.bundle().ports());
    let entries = Vec::from_iter(ports.iter().filter(|port| port.is_entry));
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = Machine::new(&verified, &mut memory).unwrap();
    let call = |_| {
        machine.call(machine.port(rng.choice(&entries).unwrap().name).unwrap()).unwrap();
        for port in ports.iter().filter(|port| port.kind.is_input() && !port.is_entry) {
            if machine.is_fresh() || port.kind == Kind::Input && rng.bool() {
                let values = (0..port.size.max(1)).map(|_| port.element.wrap(value(rng) % 4));
                machine.set_input(port.name, &Vec::from_iter(values)).unwrap();
            }
        }
        machine.resume(20_000).ok()?;
        let outputs = ports.iter().filter(|port| port.kind.is_output());
        outputs.map(|port| Some((port.name.into(), machine.values(port.name)?.collect()))).collect()
    };
    Some((0..8).map_while(call).collect())
}

#[test]
fn what_is_called_the_same_gives_the_same_in_every_call() {
    let (mut compared, mut differ_later) = (0, 0);
    for seed in seeds(12) {
        let rng = &mut Rng::with_seed(seed);
        for old in apps(seed) {
            let (old_code, old_calls) = (recover(&old.bundle), replay(&old, seed).unwrap());
            for _ in 0..16 {
                let mut mutant = module(&old.bundle);
                mutate(&mut mutant, rng);
                let new = Installed { bundle: mutant.encode(), policy: old.policy.clone() };
                let Some(new_calls) = replay(&new, seed) else { continue };
                for sink in &recover(&new.bundle).sinks {
                    let name = &sink.name;
                    let mut calls = old_calls.iter().zip(&new_calls);
                    let difference = calls.position(|(old, new)| old.get(name) != new.get(name));
                    let old_summary = &old_code.sink(name).unwrap().summary;
                    if sink.summary.fingerprint == old_summary.fingerprint {
                        assert_eq!(difference, None, "`{name}` in seed {seed}");
                        compared += usize::from(old_calls.len().min(new_calls.len()) > 1);
                    }
                    differ_later += usize::from(difference > Some(0));
                }
            }
        }
    }
    assert!(compared > 100 && differ_later > 2, "{compared} and {differ_later}");
}
