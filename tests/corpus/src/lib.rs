//! Calls of published libraries, as programs. `build` makes the modules.

mod cases;
mod figures;
pub mod instances;

use std::fmt::Write;
use std::path::Path;

pub use cases::CASES;
pub use figures::Figures;
use stanch_tests::Values;
use stanchc::Source;

/// One export, with a port for each of its parameters.
pub struct Case {
    /// `rust` or `c`.
    pub language: &'static str,
    pub export: &'static str,
    pub params: &'static [(&'static str, Param)],
    pub has_result: bool,
    /// Part of the file name and line that an error must give under `timing`, if it leaks.
    pub leak: Option<&'static str>,
    /// A standard's inputs and outputs, in hexadecimal. A short input is padded with zeros.
    pub vector: &'static [(&'static str, &'static str)],
}

/// All but the last two are arrays of bytes.
#[derive(Clone, Copy)]
pub enum Param {
    Public(usize),
    Secret(usize),
    /// A secret that is changed in place.
    State(usize),
    Output(usize),
    PublicOutput(usize),
    /// The length of another parameter, which may be a public input.
    Length(&'static str),
    Constant(u32),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Timing {
    Free,
    Public,
    /// Public, with the call inside `oblivious`.
    Oblivious,
    /// Free, with a public `ending` and the call inside `within`.
    Within,
}

impl Param {
    pub fn bytes(self) -> Option<usize> {
        use Param::*;
        match self {
            Public(n) | Secret(n) | State(n) | Output(n) | PublicOutput(n) => Some(n),
            Length(_) | Constant(_) => None,
        }
    }
}

impl Case {
    /// The name and the bytes of each build of its library.
    pub fn modules(&self) -> [(String, Vec<u8>); 2] {
        let levels = if self.language == "rust" { ["3", "s"] } else { ["2", "z"] };
        levels.map(|level| {
            let name = format!("{}-{level}", self.language);
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../target/corpus");
            let bytes = std::fs::read(folder.join(&name).with_extension("wasm"));
            (name, bytes.expect("run tests/corpus/build first"))
        })
    }

    pub fn has_length(&self) -> bool {
        self.params.iter().any(|(_, param)| matches!(param, Param::Length(_)))
    }

    /// The bytes in an array parameter.
    pub fn size(&self, array: &str) -> usize {
        self.params.iter().find(|it| it.0 == array).and_then(|it| it.1.bytes()).unwrap()
    }

    /// A program that makes the call. With `is_variable`, its lengths are inputs.
    pub fn source(&self, module: &[u8], is_variable: bool, timing: Timing) -> Source {
        let (mut text, mut formals, mut args) = (String::new(), Vec::new(), Vec::new());
        for &(name, param) in self.params {
            let (port, arg) = match param {
                Param::Public(n) => (format!("input {name}[{n}]: u8 public;"), name.into()),
                Param::Secret(n) => (format!("input {name}[{n}]: u8 secret;"), name.into()),
                Param::State(n) => (format!("state {name}[{n}]: u8 secret;"), name.into()),
                Param::Output(n) => (format!("output {name}[{n}]: u8 secret;"), name.into()),
                Param::PublicOutput(n) => (format!("output {name}[{n}]: u8 public;"), name.into()),
                Param::Length(_) if is_variable => (format!("input {name}: public;"), name.into()),
                Param::Length(array) => (String::new(), format!("len({array})")),
                Param::Constant(value) => (String::new(), value.to_string()),
            };
            writeln!(text, "{port}").unwrap();
            formals.push(format!("{name}{}", if param.bytes().is_some() { "[]: u8" } else { "" }));
            args.push(arg);
        }
        let (export, formals, args) = (self.export, formals.join(", "), args.join(", "));
        let (promise, block) = match timing {
            Timing::Free => ("", "call:"),
            Timing::Public => ("timing: public;\n", "call:"),
            Timing::Oblivious => ("timing: public;\n", "oblivious"),
            Timing::Within => ("ending: public;\n", "within 50_000_000"),
        };
        text += promise;
        text += if self.has_result { "output result: secret;\n" } else { "" };
        let target = if self.has_result { "result = " } else { "" };
        writeln!(text, "import \"lib.wasm\" {{ proc {export}({formals}); }}").unwrap();
        writeln!(text, "proc main() {{ {block} {{ {target}lib.{export}({args}); }} }}").unwrap();
        stanch_tests::harness::with_library(&text, module.to_vec())
    }

    /// Random inputs, with random lengths if `is_variable`.
    pub fn inputs(&self, is_variable: bool, random: &mut fastrand::Rng) -> Values {
        let input = |&(name, param): &(&str, Param)| {
            let values = match param {
                Param::Public(n) | Param::Secret(n) | Param::State(n) => {
                    (0..n).map(|_| random.u8(..).into()).collect()
                }
                Param::Length(array) if is_variable => {
                    vec![random.i64(0..=self.size(array) as i64)]
                }
                _ => return None,
            };
            Some((name.to_owned(), values))
        };
        self.params.iter().filter_map(input).collect()
    }
}
