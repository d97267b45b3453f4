//! Rewriting for `timing`, against the interpreter's run of the plain program.

use fastrand::Rng;
use stanch::TrapKind;
use stanch_tests::generator::{Mode, inputs, nest, program, sized, words};
use stanch_tests::harness::{Installed, compile, execute, options, padded, source, values};
use stanch_tests::properties::{certified, interpreter};
use stanch_tests::search::{self, Outcome, require};
use stanchc::Typing::{self, Fixed, Flow, Path};
use stanchc::driver;

use crate::support::{printed, unoptimised};

/// Gives a generated program the `timing` of its first input, and puts all of `main` in a block.
fn enclosed(text: &str) -> Option<String> {
    let first = text.lines().find(|line| line.starts_with("input"))?;
    let level = first.split(';').next().unwrap().split_once(": ").unwrap().1;
    let level = level
        .split_once(' ')
        .filter(|it| stanch::Element::named(it.0).is_some())
        .map_or(level, |it| it.1);
    let text: String =
        text.split_inclusive('\n').filter(|line| !line.starts_with("timing")).collect();
    Some(format!("timing: {level};\n{}", in_block(&text)))
}

/// Whatever is accepted without `timing` is accepted with it, but for a loop or a release. It then
/// means the same, is admitted, and takes the same steps for every secret.
fn is_rewritten(text: &str, seed: u64, typing: Typing) -> Outcome {
    let Some(text) = &enclosed(text) else { return Ok(0) };
    let options = if seed % 4 == 3 { unoptimised(options(typing)) } else { options(typing) };
    let plain: String =
        text.split_inclusive('\n').filter(|line| !line.starts_with("timing")).collect();
    if let Err(errors) = stanchc::compile(&source(text), &options) {
        let shown = errors.to_string();
        // Exits to one place share a flag and the values that they bring, which joins their levels if
        // there are several secret ones.
        let is_shared = shown.contains("`has_left`") || shown.contains("`left_with`");
        let is_excused = text.contains("levels") && is_shared
            || errors.codes().any(|code| code == "unbounded-loop")
            || shown.contains("whether gate");
        // Path typing also accepts a leak in an arm that it shows is never taken, and that arm now runs.
        let weaker = if typing == Path { Flow } else { typing };
        require(is_excused || compile(&plain, weaker).is_err(), "rewriting made an error", || {
            shown
        })?;
    }
    let Some(installed) = certified(text, &options)? else { return Ok(0) };
    let (interpreter, verified, policy) =
        (interpreter(text), installed.verify().unwrap(), installed.policy());
    let (mut rng, mut finished) = (Rng::with_seed(seed), 0);
    for _ in 0..6 {
        let (first, mut second) = (inputs(&interpreter, &mut rng), inputs(&interpreter, &mut rng));
        for port in policy.interface().ports().filter(|port| port.kind.is_input()) {
            if port.source.flows_to(policy.timing().unwrap()) {
                second.insert(port.name.into(), first[port.name].clone());
            }
        }
        let meant = [&first, &second].map(|inputs| interpreter.run(inputs));
        if meant.iter().any(|run| run.outcome == Err(TrapKind::OutOfFuel)) {
            continue;
        }
        let [a, b] = [&first, &second].map(|inputs| execute(&verified, inputs));
        let detail = || format!("{first:?}\n{:?}\n{a:?}\n{second:?}\n{b:?}", meant[0].outcome);
        // An arm that is not taken may hold a public loop that runs for long.
        let is_long = a.outcome.as_ref().is_err_and(|trap| trap.kind == TrapKind::OutOfFuel);
        if let (Ok(outputs), false) = (&meant[0].outcome, is_long && text.contains("while")) {
            require(a.outcome.as_ref() == Ok(outputs), "the meaning changed", detail)?;
            finished += 1;
        }
        let release_alike =
            meant.iter().all(|run| run.outcome.is_ok()) && meant[0].released == meant[1].released;
        if release_alike || !text.contains("release(") {
            let is_alike = a.fuel == b.fuel && a.outcome.as_ref().err() == b.outcome.as_ref().err();
            require(is_alike, "a secret shows in the timing", detail)?;
        }
    }
    Ok(finished)
}

#[test]
fn generated_programs_keep_their_meaning_and_gain_constant_time() {
    for (mode, typing) in [(Mode::Flow, Flow), (Mode::Fixed, Path)] {
        let generate = |seed| {
            let text = program(mode, seed).text;
            if seed % 3 == 0 { sized(&text, seed) } else { text }
        };
        search::check_each(generate, 24, 15, |text, seed| is_rewritten(text, seed, typing));
    }
}

#[test]
fn exits_from_any_depth_become_masks() {
    search::check_each(nest, 40, 40, |text, seed| {
        is_rewritten(text, seed, [Flow, Fixed][seed as usize % 2])
    });
}

#[test]
fn secret_places_lengths_and_divisors_are_scanned() {
    let generate =
        |seed| words(seed).replace(" public;", " secret;").replacen("secret", "public", 1);
    search::check_each(generate, 30, 70, |text, seed| is_rewritten(text, seed, Flow));
}

fn installed(text: &str) -> Installed {
    Installed::new(&source(text), &options(Path)).unwrap()
}

fn boundaries(rng: &mut Rng) -> Vec<i64> {
    let around = |n: i64| [n.wrapping_sub(1), n, n.wrapping_add(1), n.wrapping_neg()];
    let powers = [0, 1, 7, 31, 32, 33, 62, 63].map(|bit| 1i64 << bit);
    let random = std::iter::repeat_with(|| rng.i64(..) >> rng.u8(..64)).take(8);
    powers.into_iter().chain([3, 10, 3600, 1_000_000]).chain(random).flat_map(around).collect()
}

#[test]
fn division_by_a_constant_needs_no_block_and_is_exact() {
    let mut rng = Rng::with_seed(0);
    let divisors: Vec<i64> = boundaries(&mut rng).into_iter().filter(|&it| it != 0).collect();
    let divide = |(at, d)| {
        format!("q[{at}] = n / {d:#x}; r[{at}] = n % {d:#x}; w[{at}] = (n & 0xffff_ffff) / {d:#x};")
    };
    let (body, len): (String, _) =
        (divisors.iter().enumerate().map(divide).collect(), divisors.len());
    let program = installed(&format!(
        "input n: secret; output q[{len}]: secret; output r[{len}]: secret; output w[{len}]: secret;
        timing: public; proc main() {{ {body} }}"
    ));
    assert_eq!(stanch::Bundle::decode(&program.bundle).unwrap().format, 1);
    // Quotients change beside the multiples of the divisor, and the largest are the hardest.
    let multiples =
        divisors.iter().flat_map(|&d| [0, -1].map(|less| (i64::MAX / d * d).wrapping_add(less)));
    for n in boundaries(&mut rng).into_iter().chain(multiples) {
        let found = program.run(&values(&format!("n={n}"))).unwrap();
        let each = |op: fn(i64, i64) -> i64| divisors.iter().map(|&d| op(n, d)).collect::<Vec<_>>();
        assert_eq!(found["q"], each(i64::wrapping_div), "{n}");
        assert_eq!(found["r"], each(i64::wrapping_rem), "{n}");
        assert_eq!(found["w"], each(|n, d| (n & 0xffff_ffff) / d), "{n}");
    }
}

const PORTS: &str = "input s: secret; input t: secret; input p: public; state a[8]: secret;
    output y: secret; output x: public; gate g: secret -> public, bits 8; timing: public;";

fn main(body: &str) -> String {
    format!("{PORTS} proc main() {{ {body} }}")
}

#[test]
fn a_secret_divisor_gives_the_quotient_or_zero() {
    let (program, all) = (
        installed(&main("oblivious { y = s / t; a[0] = s % t; }")),
        boundaries(&mut Rng::with_seed(1)),
    );
    for (s, t) in all.iter().flat_map(|&s| all.iter().step_by(5).map(move |&t| (s, t))) {
        let found = program.run(&values(&format!("s={s} t={t}"))).unwrap();
        let meant = if t == 0 { (0, 0) } else { (s.wrapping_div(t), s.wrapping_rem(t)) };
        assert_eq!((found["y"][0], found["a"][0]), meant, "{s} / {t}");
    }
}

#[test]
fn only_a_trap_that_would_tell_a_secret_is_dropped() {
    let run = |body: &str, inputs: &str| {
        let outputs = installed(&main(&format!("oblivious {{ {body} }}")))
            .run(&values(&format!("a=1,2,3,4,5,6,7,8 {inputs}")));
        outputs.map(|it| (it["y"][0], it["a"].iter().sum::<i64>()))
    };
    assert_eq!(run("y = a[s] + 100; a[s] = 0;", "s=2"), Ok((103, 33)));
    assert_eq!(run("y = a[s] + 100; a[s] = 0;", "s=8"), Ok((100, 36)));
    assert_eq!(
        run("if s { y = a[p] + 7 / (p - 9); a[p] = 0; assert(p < 9); }", "s=1 p=9"),
        Ok((0, 36))
    );
    assert_eq!(run("assert(s); y = s && a[p];", "s=0 p=9"), Ok((0, 36)));
    assert_eq!(run("y = a[s] + a[p];", "p=9"), Err(TrapKind::IndexOutOfRange));
    assert_eq!(run("y = s / p;", "p=0"), Err(TrapKind::DivisionByZero));
    assert_eq!(run("y = a[s]; assert(p);", "p=0"), Err(TrapKind::AssertionFailed));
}

#[test]
fn leaks_releases_and_unbounded_loops_are_still_errors() {
    for (accepted, refused, code, words) in [
        ("if s { y = 1; }", "if s { x = 1; }", "illegal-flow", "to `x`"),
        (
            "if s { y = 1; } x = release(g, y);",
            "if s { x = release(g, y); }",
            "illegal-flow",
            "whether gate `g`",
        ),
        (
            "for i in 0..9 { if !(y < s) { break; } y += 1; }",
            "while y < s { y += 1; }",
            "unbounded-loop",
            "for i in 0..MOST",
        ),
        (
            "var n = 0; while n < p { n += 1; if s { break; } }",
            "while p { if s { break; } }",
            "unbounded-loop",
            "public bound",
        ),
        (
            "for i in 0..s { if i >= 9 { break; } y += 1; }",
            "for i in 0..s { if i & p { break; } y += 1; }",
            "unbounded-loop",
            "public bound",
        ),
    ] {
        let [accepted, refused] =
            [accepted, refused].map(|it| compile(&main(&format!("oblivious {{ {it} }}")), Path));
        let errors = accepted.map(|_| refused.unwrap_err()).unwrap();
        assert!(
            errors.codes().eq([code]) && errors.is_refusal() && errors.to_string().contains(words),
            "{errors}"
        );
    }
}

#[test]
fn a_store_that_no_exit_lets_run_raises_nothing() {
    let build = |otherwise: &str| {
        let arms = format!("if t {{ y = 1; break outer; }} else {{ {otherwise} }}");
        let body = format!("oblivious {{ if s {{ outer: {{ inner: {{ {arms} x = 1; }} }} }} }}");
        compile(&main(&body), Flow)
    };
    build("break inner;").unwrap();
    assert!(build("").unwrap_err().to_string().contains("to `x`"));
}

/// The first walk takes `b` to be public, and so meets the loop under one branch fewer.
#[test]
fn a_loop_is_rewritten_under_a_branch_that_turns_out_to_be_secret() {
    let program = installed(&main(
        "var b[1]; b[0] = p; oblivious {
            if b[0] { for i in 0..8 { if i == s { break; } y += 1; } }
            y += 100;
            b[0] = t;
        }",
    ));
    for (inputs, y) in [("p=0 s=3", 100), ("p=1 s=3", 103), ("p=1 s=9", 108)] {
        assert_eq!(program.run(&values(inputs)).unwrap()["y"], [y], "{inputs}");
    }
}

#[test]
fn a_parameter_keeps_its_label_when_it_is_passed_on() {
    let procs = "proc inner(b[]) { return b[b[0]]; } proc outer(b[]: secret) { y = inner(b); }";
    let text = main("var b[3]; b[0] = p; b[2] = 7; oblivious { outer(b); }") + procs;
    assert_eq!(installed(&text).run(&values("p=2")).unwrap()["y"], [7]);
}

#[test]
fn a_loop_takes_no_label_from_an_earlier_mask() {
    let program = installed(
        "levels red < top, blue < top; timing: red;
        input r: red; input b: blue; input t: top; output y: blue; output z: top;
        proc main() { oblivious {
            if r { if t { z = 1; } }
            for i in 0..4 { if i == b { break; } y += 1; }
        } }",
    );
    assert_eq!(program.run(&values("r=1 b=2 t=1")), Ok(values("y=2 z=1")));
}

#[test]
fn the_block_is_suggested_only_where_it_would_work() {
    let suggests = |body: &str| {
        let is_suggested =
            compile(&main(body), Path).unwrap_err().to_string().contains("`oblivious { .. }`");
        assert_eq!(
            compile(&main(&format!("oblivious {{ {body} }}")), Path).is_ok(),
            is_suggested,
            "{body}"
        );
        is_suggested
    };
    assert!(suggests("y = a[s];") && suggests("if s { y = t / p; }"));
    assert!(!suggests("while y < s { y += 1; }") && !suggests("if s { x = release(g, 1); }"));
}

#[test]
fn the_suggestion_says_when_it_would_skip_an_assertion() {
    let warns = |body| compile(&main(body), Path).unwrap_err().to_string().contains("by skipping");
    assert!(warns("assert(s);") && !warns("y = a[s];"));
}

#[test]
fn code_that_needs_no_rewriting_keeps_its_bytes() {
    let bytes = |text: &str, body: &str| compile(&text.replace("BODY", body), Path).unwrap();
    let (timed, untimed) = (main("BODY"), main("BODY").replace("timing: public;", ""));
    for (text, body) in [
        (&timed, "for i in 0..p { if i & 1 { continue; } y += a[i / 3] * s; }"),
        (&untimed, "while y < s { if t { break; } y += a[y] / 3; }"),
    ] {
        assert_eq!(bytes(text, body), bytes(text, &format!("oblivious {{ {body} }}")));
    }
    let core = printed(
        &main("oblivious { if p { x = a[0] * 0 + p / 3; x = 1; } y = a[s]; }"),
        &options(Flow),
    )
    .unwrap();
    assert!(core.contains("if p {") && core.contains("p / 3"), "{core}");
}

#[test]
fn a_scan_covers_only_what_its_index_can_reach() {
    let notes = |body: &str| {
        let text = main(&format!("var big[1000]; big[1] = s; oblivious {{ {body} }}"));
        let notes = driver::build(&source(&text), &options(Path)).unwrap().notes;
        notes.into_iter().map(|(_, words)| words).collect::<Vec<_>>().join("; ")
    };
    for (body, count) in [
        ("y = big[s];", 1000),
        ("y = big[s & 15];", 16),
        ("y = big[(s & 15) * 4];", 16),
        ("var at = p + (s >>> 61); y = big[at + 3];", 8),
        ("var q = p; var at = q + (s & 7); q += 1; y = big[at];", 1000),
    ] {
        assert_eq!(
            notes(body),
            format!("a secret index: this reads {count} elements of `big`"),
            "{body}"
        );
    }
    assert_eq!(notes("y = (s & 255) / t;"), "a secret division: this takes 8 steps");
}

#[test]
fn the_rewritten_code_is_printed() {
    let text =
        main("oblivious { for i in 0..8 { if a[i] == s { break; } y += 1; } a[t & 3] = y; }");
    let core = printed(&text, &options(Flow)).unwrap();
    compile(&core, Fixed).unwrap();
    insta::assert_snapshot!("core", core);
}

fn case(name: &str) -> String {
    std::fs::read_to_string(stanch_tests::binaries::root().join("tests/cases/oblivious").join(name))
        .unwrap()
}

fn in_block(text: &str) -> String {
    text.replace("proc main() {", "proc main() { oblivious { plain(); } }\nproc plain() {")
}

#[test]
fn a_plain_one_time_password_costs_little_more_than_one_written_for_timing() {
    let mut inputs = values("time=59");
    inputs.insert("key".into(), padded("12345678901234567890", 20));
    assert!(compile(&case("totp-plain.stn"), Path).unwrap_err().is_refusal());
    let [by_hand, rewritten] = [case("totp.stn"), in_block(&case("totp-plain.stn"))]
        .map(|text| execute(&installed(&text).verify().unwrap(), &inputs));
    assert_eq!(
        (&rewritten.outcome, &by_hand.outcome),
        (&Ok(values("code=287082")), &rewritten.outcome)
    );
    assert!(
        rewritten.fuel * 10 <= by_hand.fuel * 13,
        "{} against {}",
        rewritten.fuel,
        by_hand.fuel
    );
}

#[test]
fn path_typing_does_not_split_the_result_of_a_call_again_in_each_round() {
    // Splitting those again takes over 1,000 obligations.
    let obligations = driver::obligations(&source(&case("totp-plain.stn"))).unwrap();
    let count = obligations.matches("check-sat").count();
    assert!((1..400).contains(&count), "{count}");
}

#[test]
fn a_plain_geofence_needs_only_a_bound() {
    let text = in_block(&case("geofence-plain.stn"));
    assert!(compile(&text, Path).unwrap_err().codes().eq(["unbounded-loop"]));
    let bounded = "for round in 1..MAX - 3 { if nmea[round] == 42 { break; }";
    let text = text.replace("while i < MAX - 3 && nmea[i] != 42 {", bounded);
    let (fence, mut fuels) = (installed(&text), Vec::new());
    for (sentence, inside) in [
        ("$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47", 1),
        ("$GPGGA,123519,4807.038,S,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*5A", 0),
        ("$GPGGA*00", 0),
    ] {
        let mut inputs = values(
            "plat=2882000,2881000,2887000,2892000,2888000,2891000 plon=685000,695000,698000,694000,690000,684000",
        );
        inputs.insert("nmea".into(), padded(sentence, 82));
        let run = execute(&fence.verify().unwrap(), &inputs);
        assert_eq!(run.outcome, Ok(values(&format!("inside={inside}"))));
        fuels.push(run.fuel);
    }
    assert_eq!(fuels, [fuels[0]; 3]);
}

#[test]
fn code_after_an_exit_raises_nothing() {
    let program = |arm: &str| {
        let body = format!("var v = p; for i in 0..2 {{ if s {{ {arm} }} }} x = v;");
        compile(&format!("{PORTS} proc main() {{ oblivious {{ {body} }} }}"), Flow)
    };
    program("continue; v = 1;").unwrap();
    assert_eq!(program("v = 1; continue;").unwrap_err().codes().next(), Some("illegal-flow"));
}

#[test]
fn a_copy_in_brackets_is_not_secret_by_its_label() {
    let program = |assign: &str| {
        let arms = "if w { x = 7; continue; } else { if s { continue; } y += 1; }";
        main(&format!("var w: secret = s; oblivious {{ for i in 0..3 {{ {assign}; {arms} }} }}"))
    };
    let copied = installed(&program("[[w = p]]"));
    for (inputs, x, y) in [("p=1 s=1", 7, 0), ("p=0 s=1", 0, 0), ("p=0 s=0", 0, 3)] {
        let found = copied.run(&values(inputs)).unwrap();
        assert_eq!((found["x"][0], found["y"][0]), (x, y), "{inputs}");
    }
    assert!(compile(&program("w = p"), Flow).unwrap_err().to_string().contains("to `x`"));
}

#[test]
fn a_port_called_timing_gets_no_suggestion() {
    let refusal = |text| compile(text, Flow).unwrap_err().to_string();
    let port = refusal("input s: secret; output timing: public; proc main() { timing = s; }");
    assert!(port.contains(" to `timing` (") && !port.contains("oblivious"), "{port}");
    let level = refusal(
        "input s: secret; output y: secret; timing: public; proc main() { if s { y = 1; } }",
    );
    assert!(level.contains(" to `timing` (") && level.contains("oblivious"), "{level}");
}

#[test]
fn a_counter_may_run_past_a_secret_end() {
    let program = installed(
        "input s: secret; input a[4]: public; output y: secret; timing: public;
        proc main() { oblivious { for i in 0..(s & 3) { if i >= 8 { break; } y += a[i]; } } }",
    );
    assert_eq!(program.run(&values("s=3 a=1,2,3,4")), Ok(values("y=6")));
}

#[test]
fn a_scan_covers_the_zero_that_a_division_by_zero_gives() {
    let program = installed(&main("oblivious { y = a[(4 | s & 3) / (t & 1)]; }"));
    let y = |inputs: &str| {
        program.run(&values(&format!("a=1,2,3,4,5,6,7,8 {inputs}"))).unwrap()["y"][0]
    };
    assert_eq!((y("s=1 t=1"), y("s=1 t=0")), (6, 1));
}

#[test]
fn a_real_exit_takes_an_earlier_masked_one_with_it() {
    let scans = |arm: &str| {
        let body = format!("var v = 0; b: {{ if p {{ {arm} }} v = 1; }} y = a[v];");
        let text = main(&format!("oblivious {{ {body} }}"));
        driver::build(&source(&text), &options(Flow)).unwrap().notes.len()
    };
    assert_eq!(scans("if s { break b; } break b;"), 0);
    assert_eq!(scans("if s { break b; }"), 1);
}

#[test]
fn a_value_that_a_masked_exit_leaves_behind_is_scanned_for() {
    let program = installed(&main(
        "oblivious { var v = 0; b: { if s { if p { v = t; break b; } y = a[v]; } } }",
    ));
    let y = |inputs: &str| {
        program.run(&values(&format!("a=1,2,3,4,5,6,7,8 {inputs}"))).unwrap()["y"][0]
    };
    assert_eq!((y("s=1 p=0 t=5"), y("s=1 p=1 t=5")), (1, 0));
}

#[test]
fn under_fixed_typing_a_copy_in_brackets_does_not_raise_the_other_arm() {
    let arms = "if s { [[v = t]]; y = v; } else { y = a[v]; }";
    let text = main(&format!("oblivious {{ var v = p; {arms} }}"));
    assert_eq!(driver::build(&source(&text), &options(Fixed)).unwrap().notes, []);
}

#[test]
fn an_exit_that_no_later_round_follows_masks_nothing_above_it() {
    let counts = |first: &str, end: &str| {
        let second = "if s { for j in 0..(v + a[0]) { y += 1; } }";
        let body =
            format!("var v = 0; for i in 0..2 {{ {first} if s {{ break; }} {end} }} {second}");
        let text = format!(
            "input s: secret; input p: public; output y: secret; var a[1]; timing: public;
            proc main() {{ oblivious {{ {body} }} }}"
        );
        compile(&text, Flow).map_err(|errors| errors.codes().collect::<Vec<_>>())
    };
    for (first, end) in [("a[0] = p;", "break;"), ("v = 3; if p { continue; }", "return;")] {
        counts(first, end).unwrap();
        assert_eq!(counts(first, "").unwrap_err(), ["unbounded-loop"], "{first}");
    }
}
