//! How many instructions a call takes.

use stanch_tests::harness::{Installed, execute_calls, source};
use stanchc::Options;

use crate::{all_options, call};

/// The fuel of each call, which is one for each instruction here.
fn fuel(text: &str, options: &Options, calls: &[&str]) -> Vec<u64> {
    let installed = Installed::new(&source(text), options).unwrap();
    let calls: Vec<_> = calls.iter().map(|text| call(text)).collect();
    let runs = execute_calls(&installed.verify().unwrap(), &calls);
    assert!(runs.iter().all(|run| run.outcome.is_ok()));
    runs.into_iter().map(|run| run.fuel).collect()
}

/// A small entry, and another with `count` of each kind of variable.
fn beside_others(count: usize) -> String {
    let mut items = String::new();
    let mut body = String::new();
    for n in 0..count {
        items += &format!(
            "input i{n}: secret; output o{n}: secret; state z{n}: secret;
            var v{n} = 1; var a{n}[9]; static s{n} = 2;"
        );
        body +=
            &format!("v{n} += i{n}; a{n}[x] += v{n}; s{n} += a{n}[0]; z{n} += s{n}; o{n} = z{n};");
    }
    format!(
        "input x: public; output y: public; static gain = 3; {items}
        entry large {{ {body} }} entry small {{ y = x * gain; }} entry tune {{ gain = x; }}"
    )
}

#[test]
fn a_small_entry_costs_the_same_however_many_ports_the_others_use() {
    let calls = ["large", "small x=1", "small x=2", "tune x=4", "small"];
    for options in all_options().iter().filter(|it| !it.unoptimised) {
        // Under `--principal` each state has a bit of its own.
        let many = if options.principal { 20 } else { 170 };
        let [few, many] = [1, many].map(|count| fuel(&beside_others(count), options, &calls));
        // The second call clears the outputs of the first.
        assert_eq!(few[2..], many[2..]);
        assert!(many[2..].iter().all(|&fuel| fuel <= 10), "{many:?}");
    }
}

#[test]
fn a_local_array_is_cleared_once_and_the_stack_of_a_recursion_never() {
    let text = |head: &str| {
        format!(
            "input k: u8 public; output y: public;
            proc sum(n) depth 4000 {{ if n == 0 {{ return 0; }} return sum(n - 1) + n; }}
            {head} {{ for i in 0..1 {{ var own[500]; own[k] = 1; y = sum(k) + own[3]; }} }}"
        )
    };
    let build = Installed::new(&source(&text("proc main()")), &Options::default()).unwrap();
    let as_main =
        stanch_tests::harness::execute(&build.verify().unwrap(), &Default::default()).fuel;
    let as_entry = fuel(&text("entry run"), &Options::default(), &["run", "run"])[1];
    assert!(as_entry <= as_main + 3, "{as_entry} against {as_main}");
}

const STEPS: &str = "input samples[LENGTH]: i16 secret; output screen: u32 secret; timing: public;
    state steps: u32 secret; static threshold: u16 public = 300; static filter[2]: i32 secret; static above: u8 secret;
    entry on_samples {
        oblivious {
            for i in 0..len(samples) {
                filter[0] += (samples[i] * 256 - filter[0]) >> 5;
                filter[1] += (samples[i] * 256 - filter[0] - filter[1]) >> 1;
                if filter[1] > threshold * 256 {
                    if !above { steps += 1; }
                    above = 1;
                } else if filter[1] < 0 {
                    above = 0;
                }
            }
        }
    }";

#[test]
fn a_step_counter_in_constant_time_takes_23_instructions_for_a_sample() {
    let tick = |length: &str| {
        fuel(&STEPS.replace("LENGTH", length), &Options::default(), &["on_samples"])[0]
    };
    // A loop with an even count would be written out twice, and so differ in more than its length.
    assert!(tick("25") - tick("23") <= 2 * 23, "{} and {}", tick("23"), tick("25"));
}

#[test]
fn an_entry_does_not_pay_for_ports_whose_conditions_are_inferred() {
    let text = |count: usize| {
        let each = |line: &str| -> String {
            (0..count).map(|n| line.replace('#', &n.to_string())).collect()
        };
        format!(
            "input k: public; input s: secret; output y: public; {}
            entry small {{ y = k; }} entry large {{ if k {{ {} }} if k {{ {} }} }}",
            each("output o#: public; state z#: public;"),
            each("o# = s; z# = s;"),
            each("o# = 1; z# = 2;"),
        )
    };
    let [few, many] =
        [1, 12].map(|count| fuel(&text(count), &Options::default(), &["small k=1"; 2])[1]);
    assert_eq!(few, many);
}
