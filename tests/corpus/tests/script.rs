//! A program that makes any series of calls of one instance. Every value is its bits.

use std::fmt::Write;

use stanch::TrapKind;
use stanch_tests::Values;
use stanch_tests::harness::{Installed, with_library};
use stanchc::{Errors, Options};
use wasmi::ValType;

use crate::peer::{self, Export};

#[derive(Clone, Debug)]
pub struct Call {
    /// Its place among the script's exports.
    pub export: usize,
    pub args: Vec<i64>,
}

pub struct Script {
    installed: Installed,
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
        let most_args = exports.iter().map(|it| it.params.len()).fold(1, usize::max);
        let mut list = String::new();
        let mut cases = String::new();
        for (index, export) in exports.iter().enumerate() {
            let args: Vec<String> =
                (0..export.params.len()).map(|n| format!("args[at + {n}]")).collect();
            let call = export.call(&format!("f{index}"), &args, "results[i]");
            writeln!(list, "{}", export.declaration(&format!("f{index}"))).unwrap();
            writeln!(cases, "if which[i] == {index} {{ {call} }}").unwrap();
        }
        let text = format!(
            "import std.machine; import \"lib.wasm\": secret, {options} {{ {list} }}
            input count: public; input which[{most_calls}]: public;
            input args[{most_calls} * {most_args}]: secret; output results[{most_calls}]: secret;
            proc main() {{ for i in 0..count {{ var at = i * {most_args}; {cases} }} }}"
        );
        let names: Vec<&str> = exports.iter().map(|it| it.name.as_str()).collect();
        let source = with_library(&text, peer::exporting(module, &names));
        let policy =
            stanchc::policy::text(&source)?.replace("\nfuel", "\n#").replace("\nmemory", "\n#");
        let policy = stanch_tests::harness::policy(&format!(
            "fuel = 1000000000\nmemory = 134217728\n{policy}"
        ));
        let installed =
            Installed { bundle: stanchc::compile(&source, &Options::default())?, policy };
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
