//! Each example under its own policy, against a calculation in Rust, and its leaky twin refused.

use std::process::Command;

use fastrand::Rng;
use serde_json::Value;
use stanch::{Rejection, Sink, TrapKind};
use stanch_tests::binaries::{self, root};
use stanch_tests::examples::{inputs, program, read, source};
use stanch_tests::harness::{self, Installed, compile, execute, options, values};
use stanch_tests::interpreter::Interpreter;
use stanch_tests::walk::{RATE, Walk};
use stanch_tests::{Values, properties};
use stanchc::Typing;

fn install(example: &str) -> Installed {
    let mut options = options(Typing::Path);
    options.principal = example == "telematics";
    let bundle = stanchc::compile(&program(example), &options).unwrap();
    Installed {
        bundle,
        policy: harness::policy(&harness::without_budgets(&read(example, "policy.toml"))),
    }
}

fn with(mut inputs: Values, changes: &str) -> Values {
    inputs.extend(values(changes));
    inputs
}

/// The outputs, on which the machine and the interpreter must agree.
fn run(example: &str, installed: &Installed, inputs: &Values) -> Values {
    let outputs = installed.run(inputs).unwrap();
    assert_eq!(Interpreter::of(&program(example)).run(inputs).outcome.unwrap(), outputs);
    outputs
}

/// What the wearable printed for some calls.
struct Worn {
    status: Option<i32>,
    results: Vec<Value>,
    told: String,
}

impl Worn {
    /// Runs `source` beside the wearer's policy and a new ledger.
    fn run(source: &str, calls: &str, flags: &str) -> Worn {
        let folder = tempfile::tempdir().unwrap();
        for file in ["steps.wasm", "policy.toml"] {
            let path = root().join("examples/wearable").join(file);
            std::fs::copy(path, folder.path().join(file)).unwrap();
        }
        std::fs::write(folder.path().join("app.stn"), source).unwrap();
        std::fs::write(folder.path().join("calls"), calls).unwrap();
        let init = "ledger init ledger --policy policy.toml".split(' ');
        assert!(
            binaries::stanch().args(init).current_dir(&folder).output().unwrap().status.success()
        );
        let run = format!("run app.stn --calls calls {flags}");
        Worn::of(binaries::stanchc().args(run.split_whitespace()).current_dir(&folder))
    }

    fn of(command: &mut Command) -> Worn {
        let output = command.output().unwrap();
        let results = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
        Worn {
            status: output.status.code(),
            results: results.map(Result::unwrap).collect(),
            told: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// The results of calls that neither trapped nor had a block cut short.
    fn sound(self) -> Vec<Value> {
        assert_eq!((self.status, self.told.as_str()), (Some(0), ""));
        self.results
    }
}

fn wear(calls: &str) -> Worn {
    Worn::run(program("wearable").text(), calls, "--policy policy.toml --ledger ledger")
}

#[test]
fn wearable_counts_the_steps_of_its_recording() {
    let walk = Walk::example();
    let help = "`cargo run -p stanch-tests --example walk` writes it again";
    assert!(read("wearable", "walk.csv") == walk.csv(), "{help}");
    assert!(read("wearable", "calls.jsonl") == walk.calls(1), "{help}");

    let results = wear(&walk.calls(1)).sound();
    assert_eq!(results.len(), 1 + 3 * 61 + 1);
    // The first minute ends in a walk, the second in a run, and the third at rest.
    for (minute, cadence) in [(1, 110), (2, 165), (3, 0)] {
        let shown = results[61 * minute]["screen"][1].as_i64().unwrap();
        assert!((shown - cadence).abs() <= 4, "minute {minute}: {shown}");
    }
    assert_eq!(results[183]["screen"][0], walk.steps);
    assert_eq!((&results[184]["upload"], &results[184]["today"]), (&2.into(), &0.into()));

    let flags = "run wearable.stn --call configure --input threshold=70 --call on_samples \
                 --call on_minute --windows=on_samples --csv samples=walk.csv";
    let mut command = binaries::stanchc();
    command.args(flags.split_whitespace()).current_dir(root().join("examples/wearable"));
    assert_eq!(Worn::of(&mut command).sound().last(), Some(&results[183]));
}

#[test]
fn wearable_counts_other_days_to_within_two_in_a_hundred() {
    let walks = [1, 2, 3].map(|day| Walk::random(day, 3 * day as usize));
    let calls: String = (1..).zip(&walks).map(|(day, walk)| walk.calls(day)).collect();
    let mut results = wear(&calls).sound().into_iter();
    for walk in walks {
        let day = Vec::from_iter(results.by_ref().take(walk.calls(0).lines().count()));
        let [.., last_minute, evening] = &day[..] else { panic!("a day has more calls") };
        let counted = last_minute["screen"][0].as_u64().unwrap();
        assert!(counted.abs_diff(walk.steps.into()) * 50 <= counted, "{counted} of {}", walk.steps);
        assert_eq!(evening["upload"], (counted / 125).checked_ilog2().map_or(0, |it| it + 1));
    }
}

#[test]
fn wearable_uploads_once_a_day() {
    let at = |now: u32| format!("{{\"call\": \"on_day\", \"now\": {now}}}\n");
    let worn = wear(&[at(100), at(86_499), at(86_500)].concat());
    let traps = Vec::from_iter(worn.results.iter().map(|it| it["trap"]["code"].as_str()));
    assert_eq!((worn.status, traps), (Some(3), vec![None, Some("budget-spent"), None]));
}

#[test]
fn wearable_has_fuel_for_any_samples() {
    let mut rng = Rng::with_seed(1);
    let mut shaken = Walk::example();
    for (second, samples) in shaken.samples.chunks_mut(RATE).enumerate() {
        // Noise, and then square waves, of which some make a peak as often as one can count.
        let half_period = second / 20;
        for (at, sample) in samples.iter_mut().enumerate() {
            *sample = match (second * RATE + at).checked_div(half_period) {
                None => rng.i16(..).into(),
                Some(half) => [-32_768, 32_767][half % 2],
            };
        }
    }
    let results = wear(&shaken.calls(1)).sound();
    assert!(results[183]["screen"][0].as_u64().unwrap() > 300);
}

#[test]
fn wearable_goes_on_counting_after_its_library_is_cut_short() {
    // The 30th second is given far more samples than there are.
    let source = program("wearable").text().replace("gate ", "static seconds: vendor;\ngate ");
    let source = source.replace("var counted = 0;", "var counted = 0;\nseconds += 1;");
    let source = source.replace("len(samples)); }", "select(seconds == 30, 1 << 20, 25)); }");
    let worn = Worn::run(&source, &Walk::example().calls(1), "");
    assert!(
        worn.told.contains("cut short in call 31 ") && !worn.told.contains("in all"),
        "{}",
        worn.told
    );
    let counted = worn.results[183]["screen"][0].as_u64().unwrap();
    assert!(worn.status == Some(0) && (270..280).contains(&counted), "{counted}");
}

#[test]
fn wearable_passes_its_own_test() {
    let path = root().join("examples/wearable/wearable.stn");
    let output = binaries::stanchc().arg("test").arg(path).output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains("1 passed, 0 failed"));
}

/// Two days with the same steps, of which one has them an hour later.
#[test]
fn the_wearables_twin_leaks_when_its_labels_are_lowered() {
    let early = Walk::example().calls(1);
    let late = "{\"call\": \"on_minute\"}\n".repeat(60) + &early;
    let upload = |file: &str, calls: &str| {
        let lowered = read("wearable", file).replace(" wearer", " vendor");
        let worn = Worn::run(&lowered.replace("vendor < vendor", "vendor < wearer"), calls, "");
        worn.results.last().expect(&worn.told)["upload"].clone()
    };
    assert_eq!(upload("wearable.stn", &early), upload("wearable.stn", &late));
    assert_ne!(upload("leaky.stn", &early), upload("leaky.stn", &late));
}

#[test]
fn pin_unlocks_counts_failures_and_locks_out() {
    let pin = install("pin");
    let attempt = |changes| run("pin", &pin, &with(inputs("pin"), changes));
    assert_eq!(attempt(""), values("unlocked=1 failures=0 tries_left=3"));
    assert_eq!(attempt("failures=2"), values("unlocked=1 failures=0 tries_left=3"));
    assert_eq!(attempt("guess=0,9,2,7"), values("unlocked=0 failures=1 tries_left=2"));
    assert_eq!(attempt("guess=4,9,2,0 failures=2"), values("unlocked=0 failures=3 tries_left=0"));
    assert_eq!(attempt("failures=3"), values("unlocked=0 failures=3 tries_left=0"));

    let fuel = |guess| execute(&pin.verify().unwrap(), &with(inputs("pin"), guess)).fuel;
    assert_eq!(fuel("guess=0,0,0,0"), fuel("guess=4,9,2,0"));
}

fn readings() -> Vec<i64> {
    inputs("meter").remove("readings").unwrap()
}

fn meter_outputs(readings: &[i64]) -> Values {
    let inputs = inputs("meter");
    let cost: i64 = readings.iter().zip(&inputs["tariff"]).map(|(wh, price)| wh * price).sum();
    let bill = inputs["standing_charge"][0] + ((cost as f64 / 1e4).round() as i64).min(65_535);
    let busiest = readings.iter().position(|wh| Some(wh) == readings.iter().max()).unwrap();
    values(&format!("bill={bill} used={} busiest_slot={busiest}", readings.iter().sum::<i64>()))
}

#[test]
fn meter_bills_to_the_nearest_penny() {
    let (meter, mut rng) = (install("meter"), Rng::with_seed(1));
    let random =
        [1, 100, 3000, 30_000, 65_536].map(|most| (0..48).map(|_| rng.i64(0..most)).collect());
    for readings in random.into_iter().chain([readings(), vec![65_535; 48]]) {
        let mut inputs = inputs("meter");
        inputs.insert("readings".into(), readings);
        assert_eq!(run("meter", &meter, &inputs), meter_outputs(&inputs["readings"]));
    }
}

/// Runs an example under its own policy and a ledger in `folder`, which is made if it is not there.
fn metered(example: &str, folder: &std::path::Path, flags: &str) -> (Option<i32>, String) {
    let (here, ledger) = (root().join("examples").join(example), folder.join("ledger"));
    let mut init = binaries::stanch();
    init.args(["ledger", "init", "--policy", "policy.toml"]).arg(&ledger).current_dir(&here);
    assert!(ledger.exists() || init.output().unwrap().status.success());
    let line =
        format!("run {example}.stn --policy policy.toml --inputs inputs.json {flags} --ledger");
    let output =
        binaries::stanchc().args(line.split(' ')).arg(ledger).current_dir(here).output().unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn meter_bills_each_day_of_a_week_in_kilowatt_hours_once() {
    let (export, folder) = (read("meter", "week.csv"), tempfile::tempdir().unwrap());
    let wh =
        |row: &str| (row.split(',').next().unwrap().parse::<f64>().unwrap() * 1e3).round() as i64;
    let week: Vec<i64> = export.lines().skip(1).map(wh).collect();
    assert_eq!(week.len(), 7 * 48);
    for (day, readings) in week.chunks(48).enumerate() {
        let rows = format!("--rows readings={}-{}", 48 * day + 1, 48 * day + 48);
        let flags = format!(
            "--csv readings=week.csv:1 --scale readings=1000 {rows} --now {}",
            day * 86_400
        );
        let (_, printed) = metered("meter", folder.path(), &flags);
        for (name, value) in meter_outputs(readings) {
            assert_eq!(serde_json::from_str::<Value>(&printed).unwrap()[name], value[0]);
        }
        let (status, printed) = metered("meter", folder.path(), &flags);
        assert!(status == Some(3) && printed.contains("budget is spent"), "{printed}");
    }
}

#[test]
fn pin_allows_three_guesses_even_if_its_counter_is_lost() {
    let folder = tempfile::tempdir().unwrap();
    let statuses = [(); 4].map(|()| metered("pin", folder.path(), "--input guess=0,0,0,0").0);
    assert_eq!(statuses, [0, 0, 0, 3].map(Some));
}

#[test]
fn heart_alerts_on_a_sustained_episode() {
    let heart = install("heart");
    let shipped = inputs("heart")["intervals"].clone();
    let stray = [[800; 14].as_slice(), &[400; 4], &[800; 14]].concat();
    let sparse = [[0; 17].as_slice(), &[800; 15]].concat();
    let mut alerts = Vec::new();
    for intervals in [stray, vec![1500; 32], shipped, sparse] {
        let beats: Vec<f64> = intervals.iter().filter(|&&t| t > 0).map(|&t| t as f64).collect();
        let rate = |ticks: f64| (60_060.0 / ticks).round();
        let lasts =
            |is_out: fn(f64) -> bool| beats.windows(5).any(|w| w.iter().all(|&t| is_out(rate(t))));
        let (pulse, alert) = match rate(beats.iter().sum::<f64>() / beats.len() as f64) {
            _ if beats.len() < 16 => (0.0, 3),
            pulse if lasts(|rate| rate < 45.0) => (pulse, 1),
            pulse if lasts(|rate| rate > 130.0) => (pulse, 2),
            pulse => (pulse, 0),
        };
        let mut inputs = inputs("heart");
        inputs.insert("intervals".into(), intervals);
        let expected = format!("pulse={pulse} alert={alert} needs_service=0 low_battery_runs=0");
        assert_eq!(run("heart", &heart, &inputs), values(&expected));
        alerts.push(alert);
    }
    assert_eq!(alerts, [0, 1, 2, 3]);

    let worn = run("heart", &heart, &with(inputs("heart"), "battery=2600 low_battery_runs=2"));
    assert_eq!((worn["needs_service"][0], worn["low_battery_runs"][0]), (1, 3));
}

#[test]
fn chacha20_gives_the_ciphertext_of_rfc_8439() {
    const SECTION_2_4_2: &str = "\
        6e2e359a2568f98041ba0728dd0d6981e97e7aec1d4360c20a27afccfd9fae0b\
        f91b65c5524733ab8f593dabcd62b3571639d624e65152ab8f530c359f0861d8\
        07ca0dbf500d6a6156a38e088a22b65e52bc514d16ccf806818ce91ab7793736\
        5af90bbf74a35be6b40b8eedf2785e42874d";
    let (chacha, inputs) = (install("chacha20"), inputs("chacha20"));
    let ciphertext = &run("chacha20", &chacha, &inputs)["ciphertext"];
    let hex: String = ciphertext.iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(hex, format!("{SECTION_2_4_2:0<256}"));

    let mut other_key = inputs.clone();
    other_key.insert("key".into(), vec![0xff; 32]);
    let [a, b] = [&inputs, &other_key].map(|inputs| execute(&chacha.verify().unwrap(), inputs));
    assert!(a.fuel == b.fuel && a.outcome != b.outcome);
    assert_eq!(chacha.run(&with(inputs, "length=129")), Err(TrapKind::IndexOutOfRange));
}

#[test]
fn totp_gives_the_codes_of_rfc_6238() {
    let totp = install("totp");
    // Appendix B has eight digits, of which these are the last six.
    for (time, code) in [
        (59i64, 287082),
        (1111111109, 81804),
        (1111111111, 50471),
        (1234567890, 5924),
        (2000000000, 279037),
        (20000000000, 353130),
    ] {
        let inputs = with(inputs("totp"), &format!("time={time}"));
        assert_eq!(run("totp", &totp, &inputs), values(&format!("code={code}")));
    }
}

#[test]
fn valve_follows_a_request_one_step_a_run() {
    let (valve, mut rng) = (install("valve"), Rng::with_seed(1));
    assert_eq!(run("valve", &valve, &inputs("valve")), values("setpoint=210 opening=7 reply=240"));
    let (mut setpoint, mut opening) = (400i64, 0);
    for _ in 0..60 {
        let (pressure, request, is_intact) = (rng.i64(100..800), rng.i64(1..900), rng.u8(..4) > 0);
        let check = (request ^ 0xffff) + i64::from(!is_intact);
        let inputs = values(&format!(
            "pressure={pressure} packet={request},0,{check} setpoint={setpoint} opening={opening}"
        ));
        let wanted = if is_intact { request.clamp(200, 600) } else { setpoint };
        setpoint += 10 * ((wanted - setpoint) / 10).signum();
        let moved = (opening + ((setpoint - pressure) / 8).clamp(-15, 15)).clamp(0, 100);
        opening = if pressure < 750 { moved } else { 0 };
        let expected = format!("setpoint={setpoint} opening={opening} reply={}", wanted - setpoint);
        assert_eq!(run("valve", &valve, &inputs), values(&expected));
    }
}

#[test]
fn one_principal_bundle_suits_two_policies_and_not_a_third() {
    let under = |bundle: &[u8], file| Installed {
        bundle: bundle.to_vec(),
        policy: harness::policy(&read("telematics", file)),
    };
    let (principal, inputs) = (install("telematics").bundle, inputs("telematics"));
    // Five seconds at each speed, and one sample over the limit in the first zone and two in the second.
    let distance = inputs["speed"].iter().sum::<i64>() * 25 / 18;
    let expected = format!("distance={distance} overheated=0 seconds_speeding=15 last_zone=2");
    for file in ["policy.toml", "fleet.toml"] {
        assert_eq!(run("telematics", &under(&principal, file), &inputs), values(&expected));
    }
    let tracking = Rejection::Flow { source: "position", sink: Sink::Output("seconds_speeding") };
    assert_eq!(under(&principal, "rental.toml").verify().err(), Some(tracking));

    let plain = compile(program("telematics").text(), Typing::Path).unwrap();
    for file in ["policy.toml", "fleet.toml", "rental.toml"] {
        assert!(matches!(under(&plain, file).verify(), Err(Rejection::Flow { .. })), "{file}");
    }
}

#[test]
fn router_sends_each_packet_its_own_way() {
    let router = install("router");
    for flags in 0..4 {
        let inputs = with(inputs("router"), &format!("flags={flags}"));
        let (from, to) = if flags & 1 == 1 { ("inside", "tunnel") } else { ("guest", "uplink") };
        let mut packet = [&[flags << 8 | 63], &inputs[from][..]].concat();
        // Ones' complement addition is addition modulo 0xffff.
        packet.push(0xffff - packet.iter().sum::<i64>() % 0xffff);
        let mut expected = values(&format!("queue={} dropped=0", flags >> 1));
        expected.extend(["tunnel", "uplink"].map(|port| (port.into(), vec![0; 10])));
        expected.insert(to.into(), packet);
        assert_eq!(run("router", &router, &inputs), expected);
    }
    let expired = run("router", &router, &with(inputs("router"), "hops_left=1 dropped=4"));
    assert_eq!((&expired["dropped"], &expired["tunnel"]), (&vec![5], &vec![0; 10]));
    assert!(compile(program("router").text(), Typing::Flow).unwrap_err().is_refusal());
}

#[test]
fn each_leaky_twin_is_refused_for_its_leak() {
    for (example, sources, sink) in [
        ("wearable", &["last_walk"][..], "upload"),
        ("pin", &["pin"], "timing"),
        ("meter", &["readings"], "bill"),
        ("heart", &["intervals", "slowest", "fastest"], "needs_service"),
        ("chacha20", &["key"], "timing"),
        ("totp", &["key"], "timing"),
        ("valve", &["packet"], "opening"),
        ("telematics", &["position"], "distance"),
        ("router", &["inside", "buffer"], "uplink"),
    ] {
        for error in stanchc::compile(&source(example, "leaky.stn"), &options(Typing::Path))
            .unwrap_err()
            .to_json()
        {
            let names: Vec<&str> =
                error["message"].as_str().unwrap().split('`').skip(1).step_by(2).collect();
            assert_eq!(error["code"], "illegal-flow", "{example}");
            assert!(sources.contains(&names[0]) && names.contains(&sink), "{example}: {error}");
        }
    }
}

/// The twins are refused for real leaks, and not for a weakness of the typing.
#[test]
fn the_twins_leak_when_interpreted() {
    let zeros = |count| vec!["0"; count].join(",");
    let evening = |wh| format!("readings={},{wh},{}", zeros(38), zeros(9));
    for (example, both, first, second, sink) in [
        ("meter", format!("tariff={}", zeros(48)), evening(0), evening(300), "bill"),
        ("heart", "".into(), "".into(), format!("intervals={}", zeros(32)), "needs_service"),
        ("valve", "".into(), "packet=0,0,0".into(), "packet=0,128,0".into(), "opening"),
        ("telematics", "".into(), "".into(), format!("position={}", zeros(12)), "distance"),
        ("router", "".into(), "".into(), format!("inside={}", zeros(8)), "uplink"),
    ] {
        let is_seen = |text: &str| {
            let [a, b] = [&first, &second].map(|changes| {
                Interpreter::new(text).run(&with(inputs(example), &format!("{both} {changes}")))
            });
            a.outcome.unwrap()[sink] != b.outcome.unwrap()[sink]
        };
        assert!(
            is_seen(&read(example, "leaky.stn")) && !is_seen(program(example).text()),
            "{example}"
        );
    }
}

#[test]
fn the_examples_keep_their_meaning_and_secrets_on_random_inputs() {
    for example in ["pin", "meter", "heart", "valve", "telematics", "router"] {
        let (text, installed) = (program(example).text().to_owned(), install(example));
        properties::keeps_meaning(&text, &installed, 1, 8).expect(example);
        assert!(
            properties::keeps_secrets(&text, &installed, 1, 12).expect(example) > 0,
            "{example}"
        );
    }
}

#[cfg(unix)]
#[test]
fn the_demo_runs_from_anywhere_and_leaves_nothing() {
    let elsewhere = tempfile::tempdir().unwrap();
    let mut demo = Command::new(root().join("examples/demo"));
    demo.env("STANCH_BIN", binaries::folder()).env("TMPDIR", elsewhere.path());
    let output = demo.current_dir(&elsewhere).output().unwrap();
    let shown = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{shown}{}", String::from_utf8_lossy(&output.stderr));
    let bill = format!("\"bill\": {}", meter_outputs(&readings())["bill"][0]);
    for expected in [
        &bill,
        "at most 16 bits a day",
        "budget is spent",
        "error[illegal-flow]",
        "at most 3 bits a day",
        "\"screen\": [280, 0]",
        "\"upload\": 2",
        "`samples` may flow to `upload`",
    ] {
        assert!(shown.contains(expected), "{expected}\n{shown}");
    }
    assert_eq!(std::fs::read_dir(&elsewhere).unwrap().count(), 0);
}
