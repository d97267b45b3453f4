//! Inference on ten times the code takes about ten times the steps, on shapes that would make a
//! plain fixpoint quadratic.

use stanchc::audit::code::Code;
use stanchc::flow::inference;
use stanchc::front::assembly::{Purpose, assemble};

use crate::support::{build, short, source};

fn each(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(|n| part(n) + "\n").collect()
}

fn main(body: String) -> String {
    format!("proc main() {{\n{body}\nmove x = 1\nreturn }}")
}

/// Makes a program with about `n` branches or calls.
type Shape = fn(usize) -> String;

const SHAPES: [(&str, Shape); 7] = [
    ("branches in a row", |n| main(each(n, |n| format!("load y / if a{n} / move y = 1 / a{n}:")))),
    ("nested branches", |n| {
        let ends = each(n, |at| format!("a{}: move y = 1", n - 1 - at));
        main(each(n, |n| format!("load y / if a{n}")) + &ends)
    }),
    ("nested loops", |n| {
        let tests = each(n, |at| format!("load y / if a{}", n - 1 - at));
        main(each(n, |n| format!("a{n}: move y = 1")) + &tests)
    }),
    ("one loop with many back edges", |n| {
        main(format!("top:\n{}", each(n, |_| "move y = 1 / load y / if top".into())))
    }),
    ("each guard chosen under the one before", |n| {
        let link = |n| format!("if a{n} / prim 1 / goto b{n} / a{n}: prim 0 / b{n}:");
        main(format!("load y\n{}store y", each(n, link)))
    }),
    ("regions that all share a dead end", |n| {
        let tests = each(n, |_| "load y / if hang / move y = 1".into());
        main(tests + "goto on / hang: goto hang / on:")
    }),
    ("calls that each make two more", |n| {
        let callers =
            each(n, |n| format!("proc f{}() {{ call f{n} / call f{n} / return }}", n + 1));
        let calls = format!("load y / call f{n} / store y / load x / call f{n} / store x");
        format!("proc f0() {{ prim neg / return }}\n{callers}{}", main(calls))
    }),
];

#[test]
fn ten_times_the_code_takes_about_ten_times_the_steps() {
    for (name, shape) in SHAPES {
        let [small, large] =
            [200, 2000].map(|n| inference_steps(&source(&short(&shape(n)))).unwrap());
        let ratio = large as f64 / small as f64;
        println!("{name}: {small} and {large} steps, {ratio:.1} times");
        assert!((8.0..14.0).contains(&ratio), "{name}: {ratio}");
        build(&short(&shape(200))).unwrap().verify().unwrap();
    }
}

#[test]
fn so_does_recovering_it_for_an_audit() {
    // In these two, each block depends on every later branch, and the list of that is quadratic.
    for (name, shape) in SHAPES.into_iter().filter(|it| !it.0.contains("loop")) {
        let [small, large] = [200, 2000].map(|n| {
            let bundle = build(&short(&shape(n))).unwrap().bundle;
            Code::new(&stanch::Bundle::decode(&bundle).unwrap()).unwrap().work
        });
        let ratio = large as f64 / small as f64;
        assert!((8.0..14.0).contains(&ratio), "{name}: {ratio}");
    }
}

#[test]
fn code_that_is_too_tangled_is_not_recovered() {
    let (_, many_back_edges) = SHAPES[3];
    let is_recovered = |count| {
        let bundle = build(&short(&many_back_edges(count))).unwrap().bundle;
        Code::new(&stanch::Bundle::decode(&bundle).unwrap()).is_some()
    };
    assert!(is_recovered(1_000));
    assert!(!is_recovered(10_000));
}

#[test]
fn a_leak_through_exponentially_many_calls_is_explained() {
    let text = short(&SHAPES[6].1(100).replace("store y", "store x"));
    assert_eq!(build(&text).err().unwrap().codes().collect::<Vec<_>>(), ["illegal-flow"]);
}

fn inference_steps(source: &stanchc::Source) -> Result<u64, stanchc::Errors> {
    stanchc::driver::run(source, |_| {
        Ok(inference::certify(&assemble(source.text(), Purpose::Infer)?)?.1)
    })
}
