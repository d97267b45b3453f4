//! Calls of entries on one machine: what lasts from run to run, and what is wiped.

use stanch::host::PolicyFile;
use stanch::{Bundle, Defect, Handle, Ledger, Machine, Metered, Policy, PortError, Progress};
use stanch::{Rejection, TrapKind};
use stanch_tests::harness::policy;
use stanchc::{Options, Source};

/// `add` sums its inputs into a register and a state, `show` gives both out, and `fail` traps.
const APP: &str = "
entry add;
entry fail;
entry show;
input  pair[2]: i16 secret;
input  step:    i8  secret;
state  kept[2]: i32 secret;
output shown:   secret;
output sign:    public;
gate   signed: secret -> public, bits 1;
var sum: secret;
var it:  secret;
proc main() {
    unless add != 0 goto not_add
    compute sum = sum + step
    get it = pair[1]
    compute sum = sum + it
    get it = kept[0]
    compute it = it + 1
    set kept[0] = it
not_add:
    unless show != 0 goto not_show
    move shown = sum
    compute it = sum < 0
    load it
    release signed
    store sign
not_show:
    unless fail != 0 goto end
    assert 0
end:
    return
}";

const POLICY: &str = r#"
entries = ["add", "fail", "show", "spare"]
[input]
pair = { level = "secret", len = 2, type = "i16" }
step = { level = "secret", type = "i8" }
[state]
kept = { level = "secret", max_len = 3, type = "i32" }
[output]
shown = "secret"
sign = "public"
[gate]
signed = { from = "secret", to = "public", bits = 1 }
"#;

fn assemble(text: &str) -> Vec<u8> {
    stanchc::compile(&Source::new("app.sasm", text), &Options::default()).unwrap()
}

/// The same code with plain inputs in place of its entries.
fn without_entries(text: &str) -> String {
    ["add", "fail", "show"].iter().fold(text.to_owned(), |text, name| {
        text.replace(&format!("entry {name};"), &format!("input {name}: public;"))
    })
}

fn with_machine<T>(app: &str, test: impl FnOnce(&mut Machine<'_>) -> T) -> T {
    let (bundle, policy) = (assemble(app), policy(POLICY));
    let verified = stanch::verify(&bundle, &Policy::decode(&policy).unwrap()).unwrap();
    let mut memory = vec![-1; verified.report().cells()];
    test(&mut Machine::new(&verified, &mut memory).unwrap())
}

fn begin(machine: &mut Machine<'_>, entry: &str) {
    machine.call(machine.port(entry).unwrap()).unwrap();
}

fn add(machine: &mut Machine<'_>, step: i8) {
    begin(machine, "add");
    let port = machine.port("step").unwrap();
    machine.port_bytes_mut(port).unwrap().copy_from_slice(&step.to_le_bytes());
    machine.run().unwrap();
}

fn show(machine: &mut Machine<'_>) -> i64 {
    begin(machine, "show");
    machine.run().unwrap();
    let bytes = machine.port_bytes(machine.port("shown").unwrap()).unwrap();
    i64::from_le_bytes(bytes.try_into().unwrap())
}

fn kept(machine: &Machine<'_>) -> Vec<i64> {
    machine.values("kept").unwrap().collect()
}

#[test]
fn registers_and_states_last_and_each_run_has_its_own_fuel_and_gates() {
    with_machine(APP, |machine| {
        assert!(machine.is_fresh());
        machine.set_input("kept", &[40, 7]).unwrap();
        add(machine, 5);
        let fuel = machine.fuel_used();
        add(machine, -7);
        assert_eq!((machine.is_fresh(), machine.fuel_used()), (false, fuel));
        assert_eq!([show(machine), show(machine)], [-2, -2]);
        assert_eq!(kept(machine), [42, 7]);
    });
}

#[test]
fn an_input_that_is_not_given_again_is_zero() {
    with_machine(APP, |machine| {
        begin(machine, "add");
        machine.set_input("pair", &[1, 100]).unwrap();
        machine.set_input("step", &[-1]).unwrap();
        machine.set_input("step", &[3]).unwrap();
        machine.run().unwrap();
        begin(machine, "add");
        machine.run().unwrap();
        assert_eq!(show(machine), 103);
    });
}

#[test]
fn a_call_that_never_ran_leaves_only_its_states() {
    with_machine(APP, |machine| {
        begin(machine, "fail");
        machine.set_input("step", &[3]).unwrap();
        machine.set_input("kept", &[9, 9]).unwrap();
        begin(machine, "add");
        machine.run().unwrap();
        assert_eq!((kept(machine), show(machine)), (vec![10, 9], 0));
    });
}

#[test]
fn a_trap_wipes_the_memory() {
    with_machine(APP, |machine| {
        add(machine, 5);
        begin(machine, "fail");
        assert_eq!(machine.run().unwrap_err().kind, TrapKind::AssertionFailed);
        assert_eq!(machine.port_bytes(machine.port("kept").unwrap()), None);
        assert_eq!(show(machine), 0);
        assert_eq!((machine.is_fresh(), kept(machine)), (true, vec![0, 0]));
    });
}

#[test]
fn a_run_that_is_abandoned_at_any_place_wipes_the_memory() {
    with_machine(APP, |machine| {
        add(machine, 5);
        let whole = machine.fuel_used();
        for slice in 0..=whole {
            add(machine, 5);
            begin(machine, "add");
            let has_finished = machine.resume(slice) == Ok(Progress::Finished);
            assert_eq!(has_finished, slice == whole);
            assert_eq!(
                (show(machine), machine.is_fresh()),
                if has_finished { (5, false) } else { (0, true) }
            );
        }
    });
}

#[test]
fn a_bundle_without_entries_starts_each_call_from_zero() {
    for format in ["", "format 3;"] {
        with_machine(&format!("{format}{}", without_entries(APP)), |machine| {
            add(machine, 5);
            assert_eq!(kept(machine), [1, 0]);
            assert_eq!((show(machine), machine.is_fresh(), kept(machine)), (0, true, vec![0, 0]));
        });
    }
}

#[test]
fn an_entry_that_the_bundle_lacks_runs_no_other() {
    with_machine(APP, |machine| {
        add(machine, 5);
        assert!(!machine.port("spare").unwrap().is_used());
        begin(machine, "spare");
        machine.run().unwrap();
        assert_eq!((kept(machine), show(machine)), (vec![1, 0], 5));
    });
}

#[test]
fn a_handle_serves_only_its_own_port_at_the_right_time() {
    with_machine(APP, |machine| {
        let [step, shown] = ["step", "shown"].map(|name| machine.port(name).unwrap());
        assert_eq!([machine.port("signed"), machine.port("nothing")], [None, None]);
        assert_eq!(machine.call(step), Err(PortError::NotAnEntry));
        assert!(machine.port_bytes_mut(shown).is_none() && machine.port_bytes(shown).is_none());
        add(machine, 1);
        assert!(machine.port_bytes_mut(step).is_none() && machine.port_bytes(step).is_none());
        assert!(machine.port_bytes(shown).is_some());
    });
}

/// An update that drops an entry moves every later port up by one.
#[test]
fn a_handle_from_before_an_update_reaches_no_other_port() {
    let names = ["show", "pair", "sign"];
    let [show, pair, sign]: [Handle; 3] =
        with_machine(APP, |it| names.map(|name| it.port(name).unwrap()));
    for (app, is_stale) in
        [(APP.into(), false), (APP.replace("entry fail;", "var fail: public;"), true)]
    {
        with_machine(&app, |machine| {
            assert_eq!(machine.call(show).is_err(), is_stale);
            assert_eq!(machine.port_bytes_mut(pair).is_none(), is_stale);
            machine.run().unwrap();
            assert_eq!(machine.port_bytes(sign).is_none(), is_stale);
        });
    }
}

#[test]
fn a_state_with_max_len_is_padded_or_cut_and_no_other_port_is() {
    with_machine(APP, |machine| {
        for (given, wanted) in [(&[5, 6, 7][..], [5, 6]), (&[4], [4, 0]), (&[], [0, 0])] {
            begin(machine, "spare");
            machine.set_input("kept", given).unwrap();
            machine.run().unwrap();
            assert_eq!(kept(machine), wanted);
        }
        begin(machine, "spare");
        let wrong = Err(PortError::WrongLength { wanted: 2 });
        assert_eq!(
            [machine.set_input("pair", &[1]), machine.set_input_bytes("pair", &[1, 0])],
            [wrong; 2]
        );
        assert_eq!(machine.set_input_bytes("kept", &[1, 0, 0]), wrong);
        machine.set_input_bytes("kept", &[1, 1, 0, 0]).unwrap();
        machine.run().unwrap();
        assert_eq!(kept(machine), [257, 0]);
    });
}

#[test]
fn a_ledger_is_charged_at_the_time_of_each_call_and_refilled_between_runs() {
    let policy = policy(&POLICY.replace("bits = 1 }", "bits = 1, budget = 1, per = \"1m\" }"));
    let (bundle, policy) = (assemble(APP), Policy::decode(&policy).unwrap());
    let verified = stanch::verify(&bundle, &policy).unwrap();
    let (mut memory, mut bytes) = ([0; 64], [0; 64]);
    let ledger = Ledger::create(&policy, &mut bytes).unwrap();
    let mut machine = Metered::new(&verified, &mut memory, ledger, 0).unwrap();
    let mut writes = 0;
    let mut call = |machine: &mut Metered<'_>, entry, now| {
        machine.call(machine.port(entry).unwrap(), now).unwrap();
        let ending = machine.resume(u64::MAX, |_| {
            writes += 1;
            true
        });
        ending.map(|_| writes).map_err(|trap| trap.kind)
    };
    assert_eq!(call(&mut machine, "show", 100), Ok(1));
    assert_eq!(call(&mut machine, "add", 101), Ok(1));
    assert_eq!(call(&mut machine, "show", 159), Err(TrapKind::BudgetSpent));
    assert_eq!(call(&mut machine, "show", 160), Ok(2));
    assert!(machine.refill("signed"));
    assert_eq!(call(&mut machine, "show", 161), Ok(3));

    machine.call(machine.port("add").unwrap(), 162).unwrap();
    assert_eq!(machine.resume(1, |_| true), Ok(Progress::Paused));
    assert!(!machine.refill("signed"));
    assert_eq!(machine.ledger().balance(&policy, "signed", 162).unwrap().left, 0);
}

fn verdict(app: &str, toml: &str) -> Result<(), String> {
    let (bundle, policy) = (assemble(app), policy(toml));
    let verdict = stanch::verify(&bundle, &Policy::decode(&policy).unwrap());
    verdict.map(drop).map_err(|rejection| rejection.to_string())
}

#[test]
fn only_a_policy_with_that_entry_lets_a_bundle_keep_its_memory() {
    let plain = POLICY.replace("\"add\", ", "").replace("[input]", "[input]\nadd = \"public\"");
    assert_eq!(verdict(&without_entries(APP), &plain), Ok(()));
    assert_eq!(verdict(APP, &plain), Err(Rejection::NotAnEntry { name: "add" }.to_string()));
}

/// Told of an unknown input, an owner would add it to the wrong section.
#[test]
fn an_entry_that_the_policy_lacks_is_called_an_entry() {
    let told = |app: &str, entries| {
        let (bundle, policy) = (assemble(app), policy(&POLICY.replace("\"show\", ", entries)));
        let policy = Policy::decode(&policy).unwrap();
        let rejection = stanch::verify(&bundle, &policy).err().unwrap();
        assert_eq!(rejection.code(), "unknown-port");
        stanch::host::explain(&rejection, &policy).to_string()
    };
    let text = told(APP, "");
    assert!(text.contains("entry `show` is not in") && text.contains("`entries`"), "{text}");
    assert!(told(APP, "\"shows\", ").contains("the policy has `shows`"));
    assert!(told(&without_entries(APP), "").contains("input `show` is not in"));
}

#[test]
fn max_len_admits_any_length_up_to_itself() {
    let with_length = |len| verdict(&APP.replace("kept[2]", &format!("kept[{len}]")), POLICY);
    assert_eq!([1, 3].map(with_length), [Ok(()), Ok(())]);
    let refusal =
        |found| Err(Rejection::WrongLength { name: "kept", found, wanted: 3 }.to_string());
    assert_eq!(with_length(4), refusal(4));
    assert_eq!(verdict(APP, &POLICY.replace("max_len", "len")), refusal(2));
}

#[test]
fn a_secret_that_waits_in_a_register_is_held_against_the_policy() {
    let public =
        |name| POLICY.replace(&format!("{name} = \"secret\""), &format!("{name} = \"public\""));
    assert_eq!(verdict(APP, POLICY), Ok(()));
    assert!(verdict(APP, &public("shown")).unwrap_err().contains("may flow to `shown`"));
}

/// A bundle's last row is the end of its name, its kind, two registers, its size and its type.
/// Only the count of signatures follows.
fn with_kind(app: &str, kind: u8) -> Result<(), Defect> {
    let mut bundle = assemble(&format!("{app}\nproc main() {{\n return\n}}"));
    let at = bundle.len() - 6;
    bundle[at] = kind;
    Bundle::decode(&bundle).map(drop).map_err(|malformed| malformed.defect)
}

#[test]
fn an_entry_is_a_scalar_of_format_3_and_only_a_policy_has_max_len() {
    assert_eq!(with_kind("format 3; input x: public;", 4), Ok(()));
    assert_eq!(with_kind("format 3; state x[2]: public;", 2), Ok(()));
    for (app, kind) in [
        ("format 2; input x: public;", 4),
        ("format 3; input x: u8 public;", 4),
        ("format 3; input x[1]: public;", 4),
        ("format 3; state x[2]: public;", 5),
        ("format 3; input x: public;", 6),
    ] {
        assert_eq!(with_kind(app, kind), Err(Defect::Port), "{app}");
    }
}

#[test]
fn slips_in_entries_and_max_len_are_named() {
    for (from, to, cause) in [
        ("\"spare\"", "\"add\"", "entry `add` is listed twice"),
        ("\"spare\"", "\"step\"", "`step` is in both `entries` and `[input]`"),
        ("\"spare\"", "\"on day\"", "is not a name"),
        ("\"spare\"", "3", "expected an entry's name in quotes"),
        ("len = 2", "max_len = 2", "only a state can have `max_len`"),
        ("max_len = 3", "max_len = 3, len = 3", "in place of `len`"),
        ("max_len = 3", "max_len = 0", "`max_len` to be an integer from 1"),
        ("[output]", "entries = [\"late\"]\n[output]", "`entries` stands inside `[state]`"),
    ] {
        let failure = PolicyFile::parse(&POLICY.replace(from, to)).unwrap_err();
        assert!(failure.message().contains(cause), "{}", failure.message());
    }
}

#[test]
fn a_released_port_or_role_may_be_named_entries() {
    let port = policy("[input]\nentries = \"public\"");
    assert!(!Policy::decode(&port).unwrap().port("entries").unwrap().is_entry);
    assert!(PolicyFile::parse("[signers]\nentries = [\"0123456789abcdef\"]").is_ok());
    let stray = PolicyFile::parse("[signers]\nentries = [\"tick\"]").unwrap_err();
    assert!(stray.message().contains("stands inside `[signers]`"));
}
