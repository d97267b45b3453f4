//! Programs that make any series of calls of one instance. Every value is its bits.

use std::fmt::Write;

use stanch::TrapKind;
use stanch_tests::Values;
use stanch_tests::harness::{Installed, Twins, execute_calls, with_library};
use stanchc::{Errors, Options};
use wasmi::ValType;

use crate::peer::{self, Export};

#[derive(Clone, Debug)]
pub struct Call {
    /// Its place among the script's exports.
    pub export: usize,
    pub args: Vec<i64>,
}

/// Makes all the calls in one run.
pub struct Script {
    installed: Twins,
    most_calls: usize,
    most_args: usize,
}

impl Script {
    /// `options` follow the import's label.
    pub fn new(
        module: &[u8],
        exports: &[Export],
        options: &str,
        most_calls: usize,
    ) -> Result<Script, Errors> {
        let most_args = most_args(exports);
        let mut cases = String::new();
        for (index, export) in exports.iter().enumerate() {
            let args: Vec<String> =
                (0..export.params.len()).map(|n| format!("args[at + {n}]")).collect();
            let call = export.call(&format!("f{index}"), &args, "results[i]");
            writeln!(cases, "if which[i] == {index} {{ {call} }}").unwrap();
        }
        let program = format!(
            "input count: public; input which[{most_calls}]: public;
            input args[{most_calls} * {most_args}]: secret; output results[{most_calls}]: secret;
            proc main() {{ for i in 0..count {{ var at = i * {most_args}; {cases} }} }}"
        );
        let installed = install(module, exports, options, &program)?;
        Ok(Script { installed, most_calls, most_args })
    }

    /// The result of each call, which is 0 if it has none.
    pub fn run(&self, calls: &[Call]) -> Result<Vec<i64>, TrapKind> {
        let mut which = vec![0; self.most_calls];
        let mut args = vec![0; self.most_calls * self.most_args];
        for (index, call) in calls.iter().enumerate() {
            which[index] = call.export as i64;
            args[index * self.most_args..][..call.args.len()].copy_from_slice(&call.args);
        }
        let count = vec![calls.len() as i64];
        let inputs =
            Values::from([("count".into(), count), ("which".into(), which), ("args".into(), args)]);
        Ok(self.installed.run(&inputs)?["results"][..calls.len()].to_vec())
    }
}

/// Makes each call in a run of its own, through an entry.
pub struct App {
    installed: Twins,
    most_args: usize,
}

impl App {
    /// `options` follow the import's label.
    pub fn new(module: &[u8], exports: &[Export], options: &str) -> Result<App, Errors> {
        let most_args = most_args(exports);
        let mut program = format!("input args[{most_args}]: secret; output result: secret;");
        for (index, export) in exports.iter().enumerate() {
            let args: Vec<String> =
                (0..export.params.len()).map(|n| format!("args[{n}]")).collect();
            let call = export.call(&format!("f{index}"), &args, "result");
            writeln!(program, "entry e{index} {{ {call} }}").unwrap();
        }
        Ok(App { installed: install(module, exports, options, &program)?, most_args })
    }

    /// The result of each call, which is 0 if it has none. They share one machine.
    pub fn run(&self, calls: &[Call]) -> Vec<Result<i64, TrapKind>> {
        let mut runs = Vec::new();
        for call in calls {
            let mut args = call.args.clone();
            args.resize(self.most_args, 0);
            runs.push((format!("e{}", call.export), Values::from([("args".into(), args)])));
        }
        let runs = execute_calls(&self.installed.verify().unwrap(), &runs);
        let outcomes = runs.into_iter().map(|run| run.outcome.map_err(|trap| trap.kind));
        outcomes.map(|outcome| Ok(outcome?["result"][0])).collect()
    }
}

/// An array has at least one element.
fn most_args(exports: &[Export]) -> usize {
    exports.iter().map(|it| it.params.len()).fold(1, usize::max)
}

/// Builds a program for which the exports are `lib.f0`, `lib.f1` and so on.
fn install(
    module: &[u8],
    exports: &[Export],
    options: &str,
    program: &str,
) -> Result<Twins, Errors> {
    let mut list = String::new();
    for (index, export) in exports.iter().enumerate() {
        writeln!(list, "{}", export.declaration(&format!("f{index}"))).unwrap();
    }
    let text = format!(
        "import std.machine; import \"lib.wasm\": secret, {options} {{ {list} }} {program}"
    );
    let names: Vec<&str> = exports.iter().map(|it| it.name.as_str()).collect();
    let source = with_library(&text, peer::exporting(module, &names));
    let policy =
        stanchc::policy::text(&source)?.replace("\nfuel", "\n#").replace("\nmemory", "\n#");
    let policy =
        stanch_tests::harness::policy(&format!("fuel = 1000000000\nmemory = 134217728\n{policy}"));
    let usual = Installed { bundle: stanchc::compile(&source, &Options::default())?, policy };
    Twins::beside(usual, &source, &Options::default())
}

/// Whether two results agree. The bits of a NaN that an operation gives may differ between engines.
pub fn agree(ty: Option<ValType>, ours: i64, theirs: i64) -> bool {
    match ty {
        Some(ValType::F32) if f32::from_bits(theirs as u32).is_nan() => {
            f32::from_bits(ours as u32).is_nan()
        }
        Some(ValType::F64) if f64::from_bits(theirs as u64).is_nan() => {
            f64::from_bits(ours as u64).is_nan()
        }
        _ => ours == theirs,
    }
}
