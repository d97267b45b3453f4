//! What an audit says of honest bundles, forged ones, source and updates.

use serde_json::json;
use stanch::Policy;
use stanch_tests::harness::{self, TYPINGS, options, policy};
use stanchc::audit::{Audit, Request};
use stanchc::signing::{PrivateKey, sign};
use stanchc::{Options, Typing};

use crate::forged::FORGERIES;
use crate::support::{asm, audit, build, cases, forgery, json, principal, rows, short, source};

/// It uses each kind of rule and of port.
pub const METER: &str = r#"bundle "meter", release 3;
levels public < home < secret;
input reading: home;
input key: secret;
input rate: public;
state total: home;
output bill: public;
output tag[2]: secret;
gate charge: home -> public, bits 4, times 2;

proc scaled() {
    load rate
    prim *
    return
}

proc main() {
    load reading
    if idle
    compute total = total + reading
    unless key < 0 goto idle
    set tag[0] = key
idle:
    load total
    call scaled
    release charge
    store bill
    return
}
"#;

pub fn meter(edits: &[(&str, &str)]) -> Vec<u8> {
    let text = edits.iter().fold(METER.to_owned(), |text, (old, new)| text.replace(old, new));
    build(&text).unwrap().bundle
}

#[test]
fn the_listing_is_the_table_of_example_21() {
    let case = cases("assembly").into_iter().find(|(name, _)| name.starts_with("public-after"));
    insta::assert_snapshot!(audit(&build(&case.unwrap().1).unwrap().bundle).to_text(false));
}

#[test]
fn text_and_dot_show_every_part() {
    let (old, new) = (meter(&[("bits 4", "bits 2")]), meter(&[]));
    let new = sign(&new, &PrivateKey::from_seed(&[1; 32])).unwrap();
    let mut audit = audit(&new);
    audit.against_source(&source(METER), &Options::default()).unwrap();
    audit.since("old.stb", &old).unwrap();
    insta::assert_snapshot!(audit.to_text(false) + "\n" + &audit.to_dot());
}

#[test]
fn the_page_shades_regions_and_marks_releases() {
    let page = audit(&meter(&[])).to_html();
    let row =
        |at: u32| page.lines().find(|it| it.starts_with(&format!("<tr id=\"L{at}\""))).unwrap();
    let bars =
        [3, 4, 5, 6, 7, 8].map(|at| (row(at).contains("shaded"), row(at).matches("<i ").count()));
    assert_eq!(bars, [(false, 0), (true, 1), (true, 1), (true, 2), (true, 2), (false, 0)]);
    assert_eq!(page.matches("<mark>release</mark>").count(), 1);
    assert!(row(10).contains("release charge <mark>"));
    // One for each edge of the DOT snapshot.
    assert_eq!(page.matches("<path class=\"flow").count(), 24);
}

#[test]
fn a_forgery_is_listed_up_to_the_instruction_that_fails() {
    let mut verdicts = String::new();
    for ((name, text), (_, cause, at, _)) in cases("forged").into_iter().zip(FORGERIES) {
        let bundle = asm(&text);
        let (audit, report) = (audit(&bundle), json(&audit(&bundle)));
        assert!(!audit.is_good() && report["flows"].is_null(), "{name}");
        assert_eq!(
            (&report["error"]["code"], &report["error"]["instruction"]),
            (&json!(cause), &json!(at))
        );
        let fails: Vec<bool> = rows(&report).iter().map(|row| row["fails"] == true).collect();
        assert_eq!(fails, (0..=at).map(|row| row == at).collect::<Vec<_>>(), "{name}");
        let text = audit.to_text(false);
        let row = text.lines().find(|line| line.contains("FAILS")).unwrap();
        verdicts += &format!("==== {name}\n{row}\n{}\n", text.rsplit("\n\n").next().unwrap());
    }
    insta::assert_snapshot!(verdicts);
}

#[test]
fn a_flow_is_listed_just_when_a_policy_can_refuse_it() {
    let bundle = stanchc::compile(&source(METER), &principal()).unwrap();
    let report = json(&audit(&bundle));
    let mut listed = 0;
    for flow in report["flows"].as_array().unwrap() {
        let (kind, name) = (flow["sink"]["kind"].as_str().unwrap(), flow["sink"]["name"].as_str());
        for source in ["reading", "key", "rate"] {
            // The one source is above the one sink, and nothing else is out of order.
            let input = |it| if it == source { "high" } else { "low" };
            let sink = |its_kind, it| if (kind, name) == (its_kind, it) { "low" } else { "high" };
            let (total, to) = (sink("output", Some("total")), sink("gate-to", Some("charge")));
            let text = format!(
                "levels = ['low < high']\ntiming = '{}'\nending = '{}'\n\
                 input = {{ reading = '{}', key = '{}', rate = '{}' }}\nstate.total = '{total}'\n\
                 output = {{ bill = '{}', tag = {{ level = '{}', len = 2 }} }}\n\
                 gate.charge = {{ from = '{}', to = '{to}', bits = 4, times = 2 }}",
                sink("timing", None),
                sink("ending", None),
                input("reading"),
                input("key"),
                input("rate"),
                sink("output", Some("bill")),
                sink("output", Some("tag")),
                sink("gate-from", Some("charge")),
            );
            // A state or a gate is a source too, which would be refused first.
            let sources = flow["sources"].as_array().unwrap();
            if sources.iter().any(|it| (it == "total" || it == "charge") && it.as_str() != name) {
                continue;
            }
            let bytes = policy(&text);
            let is_refused = stanch::verify(&bundle, &Policy::decode(&bytes).unwrap()).is_err();
            assert_eq!(is_refused, sources.contains(&json!(source)), "{source} to {flow}");
            listed += usize::from(is_refused);
        }
    }
    assert_eq!(listed, 7);
}

#[test]
fn a_policy_gives_the_consumers_verdict_and_its_flow_is_marked() {
    let (bundle, declared) = (meter(&[]), stanchc::policy::text(&source(METER)).unwrap());
    let under = |text: &str| {
        let bytes = policy(text);
        let policy = Policy::decode(&bytes).unwrap();
        let policy = Some(("p.toml", &policy));
        let audit = Audit::new(Request { file: "m", bundle: &bundle, policy, instructions: None });
        let marks =
            [audit.to_html().contains(" forbidden\""), audit.to_dot().contains("forbidden")];
        (json(&audit)["error"].clone(), marks)
    };
    assert_eq!(under(&declared), (json!(null), [false; 2]));
    let (error, marks) = under(&format!("timing = 'home'\n{declared}"));
    assert_eq!((&error["code"], &error["source"]), (&json!("policy-flow"), &json!("key")));
    assert_eq!(marks, [true; 2]);
}

/// Only the block's traps depend on `key`, and only the float's time on `gain`.
const BLOCK: &str = "levels public < home < secret;
input key: secret;
input rate: home;
input gain: home;
state t[4]: secret;
output done: secret;
output level: home;

inner proc share() at secret {
    get done = t[key]
    compute done = done / key
    return
}

inner proc work() at secret {
    set t[0] = rate
    unless key > 0 goto end
    call share
end:
    frame []
    assert key
    return
}

proc main() {
    assert rate
    call work within 40
    store done
    compute level = gain fmul gain
    return
}
";

#[test]
fn a_block_is_listed_with_its_premises_and_recovered_whole() {
    let bundle = asm(BLOCK);
    let mut audit = audit(&bundle);
    let whole = audit.to_text(false);
    let inner = json(&audit)["listing"]["procedures"].as_array().unwrap().clone();
    assert_eq!(Vec::from_iter(inner.iter().map(|it| &it["inner"])), [true, true, false]);
    assert!(audit.to_html().contains(">inner proc p1() at secret</th>"));
    audit.explain("level").unwrap();
    insta::assert_snapshot!(whole + "\n" + audit.to_text(false).split_once("What").unwrap().1);
}

#[test]
fn a_flow_to_ending_that_the_policy_forbids_is_marked() {
    let (bundle, declared) = (asm(BLOCK), stanchc::policy::text(&source(BLOCK)).unwrap());
    let under = |setting: &str| {
        let bytes = policy(&format!("{setting}\n{declared}"));
        let policy = Policy::decode(&bytes).unwrap();
        let policy = Some(("p.toml", &policy));
        let audit = Audit::new(Request { file: "m", bundle: &bundle, policy, instructions: None });
        let dot = audit.to_dot();
        let marked = dot.lines().find(|line| line.contains("\"forbidden\""))?;
        let node = format!("{} [label=\"", marked.split_whitespace().nth(2).unwrap());
        assert!(!audit.is_good() && audit.to_html().contains(" forbidden\""));
        Some(dot.split_once(&node).unwrap().1.split('\\').next().unwrap().to_owned())
    };
    assert_eq!(under("ending = 'home'"), None);
    assert_eq!(under("ending = 'public'").as_deref(), Some("ending"));
    assert_eq!(under("timing = 'home'").as_deref(), Some("timing"));
}

#[test]
fn a_signature_that_does_not_match_is_a_refusal() {
    let key = PrivateKey::from_seed(&[1; 32]);
    let mut bundle = sign(&meter(&[]), &key).unwrap();
    let id = key.public_key().id().to_string();
    assert_eq!(json(&audit(&bundle))["signatures"], json!([{ "key": id, "genuine": true }]));
    assert!(audit(&bundle).is_good());
    let middle = bundle.len() - 20;
    bundle[middle] ^= 1;
    let report = json(&audit(&bundle));
    assert_eq!(report["signatures"][0]["genuine"], false);
    assert_eq!(report["error"]["code"], "bad-signature");
}

const SOURCE: &str = "input a: secret;\ninput b: public;\noutput y: secret;\n\
    proc main() {\n    if a > 3 {\n        y = b + 1;\n    }\n}\n";

#[test]
fn source_is_matched_however_it_was_built() {
    for (typing, principal) in TYPINGS.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let mut options = options(typing);
        (options.principal, options.name, options.release) = (principal, "n".into(), 9);
        options.native = typing == stanchc::Typing::Flow;
        let bundle = stanchc::compile(&harness::source(SOURCE), &options).unwrap();
        let bundle = sign(&bundle, &PrivateKey::from_seed(&[2; 32])).unwrap();
        let mut audit = audit(&bundle);
        audit.against_source(&harness::source(SOURCE), &Options::default()).unwrap();
        let report = json(&audit);
        assert!(audit.is_good(), "{report:#}");
        assert_eq!(report["source"]["command"].to_string().contains("--principal"), principal);
        assert_eq!(report["source"]["command"].to_string().contains("--native"), options.native);
        let line = json!({ "line": 6, "text": "y = b + 1;" });
        assert!(rows(&report).iter().any(|row| row["source"] == line), "{report:#}");
    }
}

#[test]
fn other_source_is_told_apart_and_its_lines_are_not_shown() {
    let bundle = harness::compile(SOURCE, Typing::Path).unwrap();
    let differs = |text: String| {
        let mut audit = audit(&bundle);
        audit.against_source(&harness::source(&text), &Options::default()).unwrap();
        let report = json(&audit);
        assert_eq!(rows(&report).iter().any(|row| !row["source"].is_null()), audit.is_good());
        report["source"]["differs"].clone()
    };
    assert_eq!(differs(format!("// The same.\n{SOURCE}")), json!([]));
    assert_eq!(differs(SOURCE.replace("b + 1", "b ^ 1")), json!(["code"]));
    assert_eq!(differs(SOURCE.replace('y', "z")), json!(["interface"]));
    assert_eq!(differs(SOURCE.replace("b: public", "b: secret")), json!(["registers"]));
    let leaky = harness::source(&SOURCE.replace("y: secret", "y: public"));
    assert!(audit(&bundle).against_source(&leaky, &Options::default()).unwrap_err().is_refusal());
}

#[test]
fn assembly_is_matched_with_its_certificate_as_written() {
    let text = short("proc main() { / frame [] / move y = x / return }");
    let against = |text: &str| {
        let bundle = asm(&short("proc main() { / frame [] / move y = x / return }"));
        let mut audit = audit(&bundle);
        audit.against_source(&source(text), &Options::default()).unwrap();
        json(&audit)["source"].clone()
    };
    assert_eq!(against(&text)["command"], "stanchc asm");
    assert_eq!(against(&text.replace("frame []", ""))["differs"], json!(["certificate"]));
}

#[test]
fn an_update_lists_what_it_adds_and_removes() {
    let since = |old: &[u8], new: &[u8]| {
        let mut audit = audit(new);
        audit.since("old.stb", old).unwrap();
        let text = audit.to_text(false);
        let section = text.split("\n\n").find(|it| it.starts_with("Since")).unwrap().to_owned();
        (json(&audit)["since"].clone(), section)
    };
    let old = meter(&[]);
    let new = meter(&[
        ("release 3", "release 2"),
        ("times 2", "times 3"),
        ("state total: home", "state total: home; input place: home"),
        ("tag[2]", "tag[3]"),
        ("unless key < 0 goto idle", ""),
    ]);
    let (report, text) = since(&old, &new);
    assert_eq!(report["released_bits"], json!({ "old": 8, "new": 12 }));
    let from_key = |kind| json!({ "sink": { "kind": kind, "name": null }, "sources": ["key"] });
    assert_eq!(report["flows"]["removed"], json!([from_key("timing"), from_key("ending")]));
    assert_eq!(report["flows"]["added"], since(&new, &old).0["flows"]["removed"]);
    insta::assert_snapshot!(text);

    // Other bits and other names for the same levels are no change.
    let renamed = meter(&[("levels public", "levels spare, public"), ("home", "house")]);
    let text = since(&old, &renamed).1;
    assert!(text.starts_with("Since old.stb\n  no flow, gate, port or limit changes\n"), "{text}");
    assert!(text.contains("are identical") && !text.contains(['~', '+']), "{text}");
    let forged = asm(&forgery("callee-reads-callers-stack"));
    assert!(since(&old, &forged).0["flows"].is_null());
    assert_eq!(audit(&old).since("old.stb", &forged).unwrap_err().code(), "stack-underflow");
}
