//! Programs whose comments state their verdicts, runs and dependencies:
//!
//! ```text
//! // fixed: reject                 `accept`, `reject` or `either`, for each typing
//! // run: a=1 b=2,3 => c=4         every output and state
//! // deps: c=a,b                   what each output may depend on
//! ```

use stanch_tests::binaries::root;
use stanch_tests::harness::{Installed, TYPINGS, compile, options, source, values};
use stanch_tests::interpreter::Interpreter;
use stanch_tests::properties::is_sound;
use stanchc::{Options, Typing};

struct Case {
    name: String,
    text: String,
}

impl Case {
    fn all() -> Vec<Case> {
        let read = |folder| std::fs::read_dir(root().join("tests/cases").join(folder)).unwrap();
        let paths =
            ["source", "regressions"].into_iter().flat_map(read).map(|file| file.unwrap().path());
        let case = |path: std::path::PathBuf| Case {
            name: path.file_name().unwrap().display().to_string(),
            text: std::fs::read_to_string(path).unwrap(),
        };
        let cases: Vec<Case> = paths.map(case).collect();
        assert!(cases.len() >= 28);
        cases
    }

    fn lines(&self, key: &str) -> impl Iterator<Item = &str> {
        let prefix = format!("// {key}:");
        self.text.lines().filter_map(move |line| Some(line.strip_prefix(&prefix)?.trim()))
    }

    fn verdict(&self, typing: Typing) -> &str {
        self.lines(&format!("{typing:?}").to_lowercase()).next().expect(&self.name)
    }

    fn runs(&self) -> impl Iterator<Item = [stanch_tests::Values; 2]> {
        self.lines("run").map(|line| <[&str; 2]>::from(line.split_once("=>").unwrap()).map(values))
    }

    /// Every way to compile it that must succeed.
    fn accepted(&self) -> impl Iterator<Item = Options> {
        let typings = TYPINGS.into_iter().filter(|&typing| self.verdict(typing) == "accept");
        typings.map(options).flat_map(|plain| {
            let mut ways = [(); 5].map(|()| plain.clone());
            ways[4].native = true;
            (ways[1].unoptimised, ways[2].always_float, ways[3].principal) = (true, true, true);
            ways
        })
    }
}

#[test]
fn each_typing_gives_the_stated_verdict() {
    let mut wrong = Vec::new();
    for case in Case::all() {
        for typing in TYPINGS {
            let errors = compile(&case.text, typing).err();
            // The one refusal that is no flow from a source to a sink.
            let changes_a_label = |code| typing == Typing::Path && code == "live-label";
            let is_right = match (case.verdict(typing), &errors) {
                ("accept" | "either", None) => true,
                ("reject" | "either", Some(errors)) => {
                    errors.codes().all(|code| code == "illegal-flow" || changes_a_label(code))
                }
                _ => false,
            };
            if !is_right {
                let errors = errors.map_or("accepted".into(), |errors| errors.to_string());
                wrong.push(format!("{}, {typing:?}: {errors}", case.name));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

/// Refused programs have a meaning too.
#[test]
fn the_interpreter_gives_the_stated_outputs() {
    for case in Case::all() {
        assert!(case.runs().count() > 0, "{}", case.name);
        for [inputs, outputs] in case.runs() {
            assert_eq!(
                Interpreter::new(&case.text).run(&inputs).outcome,
                Ok(outputs),
                "{}",
                case.name
            );
        }
    }
}

#[test]
fn the_machine_gives_the_stated_outputs() {
    for case in Case::all() {
        for options in case.accepted() {
            let installed = Installed::new(&source(&case.text), &options).expect(&case.name);
            for [inputs, outputs] in case.runs() {
                assert_eq!(installed.run(&inputs), Ok(outputs), "{}, {options:?}", case.name);
            }
        }
    }
}

#[test]
fn accepted_cases_keep_their_meaning_and_secrets_on_other_inputs() {
    for case in Case::all() {
        for (options, seed) in case.accepted().zip(0..) {
            if let Err(failure) = is_sound(&case.text, seed, &options) {
                panic!("{}, {options:?}: {}\n{}", case.name, failure.kind, failure.detail);
            }
        }
    }
}

#[test]
fn deps_gives_the_stated_sources() {
    let mut checked = 0;
    for case in Case::all() {
        let Some(stated) = case.lines("deps").next() else { continue };
        let deps = stanchc::driver::dependencies(&source(&case.text)).unwrap();
        let entry = |output: &stanchc::flow::dependencies::Dependent| {
            format!("{}={}", output.name, deps.names(output).join(","))
        };
        let found: Vec<String> = deps.outputs.iter().map(entry).collect();
        assert_eq!(found.join(" "), stated, "{}", case.name);
        checked += 1;
    }
    assert!(checked >= 4);
}
