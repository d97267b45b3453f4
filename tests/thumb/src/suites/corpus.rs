//! Every program that the repository has, and the published libraries that tests/corpus builds.

use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use stanch::Bundle;
use stanch_corpus::instances::{Calls, LIBRARIES};
use stanch_corpus::{CASES, Timing};
use stanch_tests::binaries::root;
use stanch_tests::examples;
use stanch_tests::harness::with_library;
use stanchc::Source;
use stanchc::ir::bytecode::Module;

use super::Effort;
use super::compiled::{add_random_trials, builds};
use crate::case::{Case, Limits, Trial};

/// A signature on a curve takes far more, and then runs out.
const FUEL: u64 = 4_000_000;

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let mut paths =
        Vec::from_iter(fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()));
    paths.sort();
    paths
        .into_iter()
        .flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] })
        .collect()
}

pub fn programs(effort: Effort) -> impl Iterator<Item = Case> {
    let folders =
        ["examples", "tests/fixtures", "tests/cases", "tests/bench", "consumer/ffi/tests"];
    let fuel = effort.of(100_000, 100_000, FUEL);
    folders
        .into_iter()
        .take(effort.of(2, 2, usize::MAX))
        .flat_map(|folder| files_under(&root().join(folder)))
        .flat_map(move |path| program(&path, fuel))
}

/// Many files are there to be refused, and give no case.
fn program(path: &Path, fuel: u64) -> Vec<Case> {
    let name = format!("programs/{}", path.strip_prefix(root()).unwrap().display());
    let mut cases = match path.extension().and_then(|it| it.to_str()) {
        Some("stn" | "sasm") => {
            let source = Source::new(path.to_str().unwrap(), fs::read_to_string(path).unwrap());
            builds(&name, &source.with_reader(|path| fs::read(path)), fuel)
        }
        Some("stb") => {
            let bundle = fs::read(path).unwrap();
            let module = Module::decode(&Bundle::decode(&bundle).unwrap()).unwrap();
            vec![Case { bundle, ..Case::of(name, &module, fuel) }]
        }
        _ => Vec::new(),
    };
    let stem = path.file_stem().unwrap().to_str().unwrap();
    let is_example = path.parent() == Some(&root().join("examples").join(stem));
    for case in &mut cases {
        if is_example && path.with_file_name("inputs.json").exists() {
            case.trials.push(Trial::once(examples::inputs(stem)));
        }
        add_random_trials(case, &mut Rng::with_seed(1));
    }
    cases
}

pub fn libraries() -> impl Iterator<Item = Case> {
    let with_labels = CASES.iter().flat_map(|call| {
        call.modules().into_iter().flat_map(move |(module, bytes)| {
            let timing = if call.leak.is_some() { Timing::Free } else { Timing::Public };
            let name = format!("libraries/{module}/{}", call.export);
            let inputs = call.inputs(false, &mut Rng::with_seed(1));
            runs(&name, &call.source(&bytes, false, timing), &inputs)
        })
    });
    let instances = LIBRARIES.iter().flat_map(|library| {
        let calls = Calls::new(library);
        let module = fs::read(calls.file("wasm")).expect("run tests/corpus/instances/build first");
        let in_block = calls.program_in_block().replace("3_000_000_000", &(FUEL - 100).to_string());
        [("outside", calls.program()), ("within", in_block)].into_iter().flat_map(
            move |(form, text)| {
                let name = format!("libraries/{}/{form}", library.name);
                runs(&name, &with_library(&text, module.clone()), &calls.inputs())
            },
        )
    });
    with_labels.chain(instances)
}

fn runs(name: &str, source: &Source, inputs: &stanch_tests::Values) -> Vec<Case> {
    let mut cases = builds(name, source, FUEL);
    assert!(!cases.is_empty(), "{name} does not build");
    for case in &mut cases {
        case.trials
            .push(Trial { limits: vec![Limits::slice(5003)], ..Trial::once(inputs.clone()) });
    }
    cases
}
