use std::fs;

use serde_json::Value;
use stanch::{Bundle, Rejection};
use stanch_tests::binaries::root;
use stanch_tests::handmade::Rules;
use stanch_tests::harness::Installed;
use stanchc::audit::{Audit, Request};
use stanchc::front::assembly::{self, Certificate};
use stanchc::ir::bytecode::Module;
use stanchc::{Errors, Options, Source};

pub fn source(text: &str) -> Source {
    Source::new("test.sasm", text)
}

/// With the certificate as written.
pub fn asm(text: &str) -> Vec<u8> {
    stanchc::driver::assemble(&source(text)).unwrap().0.bundle
}

/// The policy that a bundle's own labels make, with this much fuel.
pub fn own_rules(bundle: &[u8], fuel: u64) -> Rules {
    Rules { fuel, ..Rules::of(&module(bundle)) }
}

pub fn module(bundle: &[u8]) -> Module {
    Module::decode(&Bundle::decode(bundle).unwrap()).unwrap()
}

/// With an inferred certificate, under the policy that it declares.
pub fn build(text: &str) -> Result<Installed, Errors> {
    Installed::new(&source(text), &Options::default())
}

pub fn principal() -> Options {
    let mut options = Options::default();
    options.principal = true;
    options
}

pub fn disasm(bundle: &[u8], certificate: Certificate) -> String {
    assembly::disassemble(&Bundle::decode(bundle).unwrap(), certificate).unwrap()
}

pub fn check(bundle: &[u8]) -> Result<(), Rejection<'static>> {
    stanch::check(&Bundle::decode(bundle)?, |_| {}).map(drop)
}

/// The name and the text of each file in a folder of `tests/cases`.
pub fn cases(folder: &str) -> Vec<(String, String)> {
    let files = fs::read_dir(root().join("tests/cases").join(folder)).unwrap();
    let case = |file: fs::DirEntry| {
        let name = file.path().file_stem().unwrap().to_string_lossy().into_owned();
        (name, fs::read_to_string(file.path()).unwrap())
    };
    let mut cases: Vec<_> = files.map(|file| case(file.unwrap())).collect();
    cases.sort();
    cases
}

pub fn forgery(name: &str) -> String {
    fs::read_to_string(root().join(format!("tests/cases/forged/{name}.sasm"))).unwrap()
}

/// Assembly in which `/` between spaces ends a line, with a public `x` and a secret `y`.
pub fn short(procedures: &str) -> String {
    format!("state x: public;\nstate y: secret;\n{}\n", procedures.replace(" / ", "\n"))
}

pub fn audit(bundle: &[u8]) -> Audit<'_> {
    Audit::new(Request { file: "test.stb", bundle, ..Request::default() })
}

pub fn json(audit: &Audit<'_>) -> Value {
    serde_json::from_str(&audit.to_json()).unwrap()
}

/// Each listed instruction of an audit's JSON.
pub fn rows(report: &Value) -> Vec<&Value> {
    let procedures = report["listing"]["procedures"].as_array().unwrap();
    procedures.iter().flat_map(|it| it["instructions"].as_array().unwrap()).collect()
}
