//! Budgets from the command line. `tests/cli/kill` kills a run at each of its system calls.

use serde_json::json;

use crate::folder::Folder;

const GUESS: &str = "input key: secret; input at: public; output bit: public; timing: public;
    gate g: secret -> public, bits 5; proc main() { if at >= 0 { bit = release(g, key >> at); } }";
const RUN: &str = "stanch run p.stb --policy b.toml --allow-unsigned --input key=6";

fn with_budget(budget: &str) -> Folder {
    let folder = Folder::with_program(GUESS);
    folder.write("b.toml", folder.text("p.toml").replace("times = 1", budget));
    folder.run("stanch ledger init l --policy b.toml").succeeds();
    folder
}

#[test]
fn a_budget_runs_dry_and_is_refilled() {
    let folder = with_budget("budget = 2");
    let run = |at| folder.run(&format!("{RUN} --ledger l --input at={at}"));
    let show = || folder.run("stanch ledger show l --policy b.toml");
    run(1).prints(r#"{"bit": 3}"#);
    show().prints("g: 1 of 2 uses left, until the owner refills\n");
    run(0).prints(r#"{"bit": 6}"#);
    run(0).fails(3, "a gate's budget is spent");
    run(-1).prints(r#"{"bit": 0}"#);
    folder
        .run("stanchc run p.stn --policy b.toml --ledger l --input key=6 --input at=0")
        .fails(3, "budget is spent");

    let spent = folder.read("l");
    folder.run("stanch ledger init l --policy b.toml").fails(2, "`init` replaces nothing");
    folder.run("stanch ledger refill l h --policy b.toml").fails(2, "no gate `h` has a budget");
    assert_eq!(folder.read("l"), spent);
    folder.run("stanchc compile-policy b.toml --key a.pub -o b.stp").succeeds();
    folder.run("stanch ledger refill l g --policy b.stp").succeeds();
    show().prints("2 of 2 uses left");
    #[cfg(unix)]
    assert_eq!(folder.mode("l"), 0o600);
}

#[test]
fn a_window_goes_by_the_clock_or_by_now() {
    let folder = with_budget("budget = 1, per = '1d'");
    let run = |now| folder.run(&format!("{RUN} --ledger l --input at=0 {now}"));
    let show = |flags| folder.run(&format!("stanch ledger show l --policy b.toml {flags}"));
    run("--now 100").succeeds();
    run("--now 86499").fails(3, "budget is spent");
    show("--now 86440").prints("g: 0 of 1 use left, renewed at 86500, in 60 seconds");
    show("--now 86500").prints("g: 1 of 1 use left, renewed once a day");
    assert_eq!(
        show("--now 0 --format json").json(),
        json!({ "version": 1, "now": 0, "gates": [
            { "name": "g", "budget": 1, "per": 86400, "aligned": false, "left": 0, "renews": 86500 },
        ] })
    );
    run("").succeeds();
    run("").fails(3, "budget is spent");
    run("--now 86500").fails(3, "budget is spent");
}

#[test]
fn an_aligned_window_is_shown_and_outlasts_a_change_of_policy() {
    let folder = with_budget("budget = 1, per = '1d', aligned = true");
    let run = |now| folder.run(&format!("{RUN} --ledger l --input at=0 --now {now}"));
    let show = |flags| folder.run(&format!("stanch ledger show l --policy b.toml {flags}"));
    show("--now 100").prints("g: 1 of 1 use left, renewed at the start of each aligned day\n");
    run(100).succeeds();
    run(86_399).fails(3, "budget is spent");
    run(86_499).succeeds();
    show("--now 172740").prints("g: 0 of 1 use left, renewed at 172800, in 60 seconds");
    assert_eq!(
        show("--now 0 --format json").json()["gates"],
        json!([{
            "name": "g", "budget": 1, "per": 86400, "aligned": true, "left": 0, "renews": 172_800,
        }])
    );
    folder.write("b.toml", folder.text("b.toml").replace("true", "false"));
    show("--now 172800").prints("g: 0 of 1 use left, renewed at 172899");
}

#[test]
fn aligned_budgets_add_up_apart_from_others_of_the_same_period() {
    let gates = ["a", "b", "c"].map(|name| format!("gate {name}: secret -> public, bits 2;"));
    let folder = Folder::with_program(&format!(
        "input key: secret; output y: public; timing: public; {}
        proc main() {{ y = release(a, key) + release(b, key) + release(c, key); }}",
        gates.concat()
    ));
    let policy = folder.text("p.toml").replace("times = 1", "budget = 1, per = '1d'");
    folder.write("x.toml", policy.replacen("'1d'", "'1d', aligned = true", 2));
    let verify = "stanch verify p.stb --policy x.toml --allow-unsigned";
    folder.run(verify).prints("at most 2 bits a day, and 4 bits in each aligned day\n");
    let report = folder.run(&format!("{verify} --format json")).json();
    let gates = report["bundles"][0]["total"]["gates"].as_array().unwrap();
    assert_eq!(Vec::from_iter(gates.iter().map(|gate| &gate["aligned"])), [true, true, false]);
}

#[test]
fn nothing_runs_without_a_sound_ledger_of_its_own() {
    let folder = with_budget("budget = 9");
    let run = |flags| folder.run(&format!("{RUN} --input at=0 {flags}"));
    run("").fails(2, "the policy has budgets, so a run needs a ledger");
    folder
        .run("stanchc run p.stn --policy b.toml --input key=6 --input at=0")
        .fails(2, "needs a ledger");
    run("--now 5").fails(2, "--ledger");
    run("--ledger gone").fails(2, "gone: can't read it").says("stanch ledger init");
    run("--ledger -").fails(2, "`--ledger` needs a file");
    run("--ledger l --state l").fails(2, "`--state` would replace a file that the command reads");
    folder.write("cut", &folder.read("l")[..16]);
    run("--ledger cut").fails(2, "cut: this is a damaged ledger");
    folder.run("stanch ledger refill cut g --policy b.toml").fails(2, "damaged ledger");
    folder.run("stanch ledger init x --policy p.toml").fails(2, "no gate has a budget");
    assert!(!folder.has("gone") && !folder.has("x"));

    let mut permissions =
        folder.write("fixed", folder.read("l")).path("fixed").metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(folder.path("fixed"), permissions).unwrap();
    run("--ledger fixed").fails(2, "fixed: can't write it");
    run("--ledger l").succeeds();
}

#[test]
fn a_new_policy_keeps_the_counts_and_a_new_budget_waits_for_the_owner() {
    let folder = with_budget("budget = 2");
    let run = || folder.run(&format!("{RUN} --input at=0 --ledger l"));
    run().succeeds();
    folder.write(
        "b.toml",
        folder.text("b.toml") + "a = { from = 'secret', to = 'public', bits = 1, budget = 7 }",
    );
    run().fails(2, "the ledger has no row for gate `a`");
    folder.run("stanch ledger refill l a --policy b.toml").succeeds();
    folder.run("stanch ledger show l --policy b.toml").prints("a: 7 of 7").prints("g: 1 of 2");
    run().succeeds();
}

#[test]
fn runs_at_the_same_time_share_one_budget() {
    let folder = with_budget("budget = 5");
    let start = |_| folder.command(&format!("{RUN} --input at=0 --ledger l")).spawn().unwrap();
    let runs = Vec::from_iter((0..16).map(start)).into_iter();
    let mut statuses =
        Vec::from_iter(runs.map(|run| run.wait_with_output().unwrap().status.code().unwrap()));
    statuses.sort();
    assert_eq!(statuses, [&[0; 5][..], &[3; 11]].concat());
}

#[test]
fn verify_and_audit_state_the_total_or_why_it_does_not_hold() {
    let folder = with_budget("budget = 1, per = '1d'");
    let daily = folder.text("b.toml");
    for (policy, holds, total) in [
        (daily.clone(), true, "at most 5 bits a day\n"),
        (daily.replace("1, per = '1d'", "3"), true, "at most 15 bits until the owner refills\n"),
        (
            daily.replace("1d", "90m").replace("bits = 5", "bits = 8"),
            true,
            "at most 8 bits every 90 minutes\n",
        ),
        (
            daily.replace("'1d'", "'90m', aligned = true"),
            true,
            "at most 5 bits in each aligned period of 90 minutes\n",
        ),
        (folder.text("p.toml"), false, "gate `g` has no budget"),
        (daily.replace("timing = \"public\"", ""), false, "neither `ending` nor `timing`"),
        (daily.replace("timing =", "ending ="), true, "at most 5 bits a day"),
        (daily.replace("timing =", "ending ="), true, "hold what lower levels see until"),
        (
            daily.replace("timing = \"public\"", "ending = 'secret'"),
            false,
            "`ending` is secret, so traps can tell public more than gate `g` does",
        ),
        (
            daily.replace("timing = \"public\"", "timing = 'secret'"),
            false,
            "`timing` is secret, so traps can tell public",
        ),
    ] {
        folder.write("x.toml", policy);
        let (verify, audit) = (
            "stanch verify p.stb --policy x.toml --allow-unsigned",
            "stanchc audit p.stb --policy x.toml",
        );
        folder.run(verify).prints(total);
        folder.run(audit).prints(total);
        let report = folder.run(&format!("{audit} --format json")).json();
        assert_eq!(report["total"]["holds"], holds);
        assert_eq!(
            folder.run(&format!("{verify} --format json")).json()["bundles"][0]["total"],
            report["total"]
        );
    }
}

#[test]
fn a_bad_budget_is_placed_and_explained() {
    let folder = with_budget("budget = 4294967295, per = '49710d'");
    for (budget, cause) in [
        ("budget = 0", "`budget` to be an integer from 1 to 4294967295"),
        ("budget = 4294967296", "`budget` to be an integer from 1"),
        ("per = '1d'", "`per` needs a `budget`"),
        ("budget = 1, per = 60", "expected a period such as"),
        ("budget = 1, per = '1w'", "`s`, `m`, `h` or `d`"),
        ("budget = 1, per = '0s'", "expected a period"),
        ("budget = 1, per = '49711d'", "expected a period"),
        ("aligned = true", "`aligned` needs a `per`"),
        ("budget = 1, aligned = false", "`aligned` needs a `per`"),
        ("budget = 1, per = '1d', aligned = 'true'", "`aligned` to be `true` or `false`"),
        ("budget = 1, per = '1d', aligned = 1", "`aligned` to be `true` or `false`"),
        ("budget = 1, per = '1d', align = true", "did you mean `aligned`?"),
        ("budgit = 1", "did you mean `budget`?"),
    ] {
        folder.write("x.toml", folder.text("p.toml").replace("times = 1", budget));
        folder.run("stanch ledger init x --policy x.toml").fails(2, cause).says("x.toml:13:");
    }
}

#[test]
fn a_total_does_not_hold_where_traps_can_leak_without_a_gate() {
    let text = "input key: secret; output ok: public; timing: public; proc main() { ok = 1; }";
    let folder = Folder::with_program(text);
    let verify = "stanch verify p.stb --policy p.toml --allow-unsigned";
    folder.run(verify).prints("nothing, however often it runs");

    let leaks =
        text.replace("timing: public", "timing: secret").replace("ok =", "assert(key); ok =");
    let folder = Folder::with_program(&leaks);
    folder.run(verify).prints("`timing` is secret, so traps can tell public more than `ok` does");
    let report = folder.run(&format!("{verify} --format json")).json();
    assert_eq!(report["bundles"][0]["total"]["holds"], false);
}

#[test]
fn a_level_that_sees_either_setting_sees_the_ending() {
    let folder = Folder::with_program("output a: public; output b: public; proc main() {}");
    let ports = "[output]\na = 'clinic'\nb = 'vendor'";
    for (ending, timing, gap, needs_deadline) in [
        ("clinic", "vendor", None, true),
        ("vendor", "clinic", None, true),
        ("public", "patient", None, true),
        ("patient", "public", None, false),
        ("public", "public", None, false),
        ("clinic", "patient", Some("vendor more than `b` does"), true),
        ("patient", "vendor", Some("clinic more than `a` does"), false),
    ] {
        let levels = "levels = ['public < clinic < patient', 'public < vendor < patient']";
        folder.write(
            "x.toml",
            format!("{levels}\nending = '{ending}'\ntiming = '{timing}'\n{ports}"),
        );
        let verify = "stanch verify p.stb --policy x.toml --allow-unsigned --format json";
        let settings = format!("`ending` is {ending} and `timing` is {timing}");
        let gaps = Vec::from_iter(gap.map(|gap| format!("{settings}, so traps can tell {gap}")));
        assert_eq!(
            folder.run(verify).succeeds().json()["bundles"][0]["total"],
            json!({ "holds": gap.is_none(), "gaps": gaps, "needs_deadline": needs_deadline, "gates": [] }),
            "{settings}"
        );
    }
}
