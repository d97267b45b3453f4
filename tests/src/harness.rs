//! From source text to a run on the real consumer, in one process.

use std::ops::Deref;

use stanch::host::{PolicyFile, Trust};
use stanch::{Bundle, Machine, Policy, Trap, TrapKind, Verified};
use stanchc::front::syntax::{self, ast::Item};
use stanchc::ir::{diagnostic::Diagnostic, source::FileId};
use stanchc::{Errors, Options, Source, Typing, driver};

use crate::Values;

pub const TYPINGS: [Typing; 3] = [Typing::Fixed, Typing::Flow, Typing::Path];

pub fn source(text: &str) -> Source {
    Source::new("test.stn", text)
}

/// Source for which every import is one module.
pub fn with_library(text: &str, module: Vec<u8>) -> Source {
    source(text).with_reader(move |_| Ok(module.clone()))
}

/// The syntax tree, if the text has no error of syntax.
pub fn parse(text: &str) -> Result<Vec<Item>, Vec<Diagnostic>> {
    syntax::parse(FileId::MAIN, text).whole()
}

/// Whether its syntax and its names are right.
pub fn is_well_formed(text: &str) -> bool {
    driver::run(&source(text), |files| driver::read(files, &Options::default()).map(drop)).is_ok()
}

pub fn options(typing: Typing) -> Options {
    let mut options = Options::default();
    options.typing = typing;
    options
}

pub fn native(mut options: Options) -> Options {
    options.native = true;
    options
}

pub fn compile(text: &str, typing: Typing) -> Result<Vec<u8>, Errors> {
    stanchc::compile(&source(text), &options(typing))
}

/// The binary form of a TOML policy that asks for no signature.
pub fn policy(toml: &str) -> Vec<u8> {
    PolicyFile::parse(toml).unwrap_or_else(|error| panic!("{error}\n{toml}")).compile(Trust::Anyone)
}

/// A TOML policy without its budgets, for tests that run a program many times.
pub fn without_budgets(toml: &str) -> String {
    let line = |line: &str| {
        line.split_once(", budget =").map_or(line.into(), |(rest, _)| format!("{rest} }}")) + "\n"
    };
    toml.lines().map(line).collect()
}

/// Reads `a=1 b=2,3`.
pub fn values(text: &str) -> Values {
    let port = |pair: &str| {
        let (name, list) = pair.split_once('=').unwrap();
        (name.to_owned(), list.split(',').map(|value| value.parse().unwrap()).collect())
    };
    text.split_whitespace().map(port).collect()
}

/// A bundle, and the policy under which it is to run.
pub struct Installed {
    pub bundle: Vec<u8>,
    pub policy: Vec<u8>,
}

impl Installed {
    /// Compiles source or assembly, and takes the policy from its declarations.
    pub fn new(source: &Source, options: &Options) -> Result<Installed, Errors> {
        let bundle = stanchc::compile(source, options)?;
        Ok(Installed { bundle, policy: policy(&stanchc::policy::text(source)?) })
    }

    pub fn policy(&self) -> Policy<'_> {
        Policy::decode(&self.policy).unwrap()
    }

    pub fn verify(&self) -> Result<Verified<'_>, stanch::Rejection<'_>> {
        stanch::verify(&self.bundle, &self.policy())
    }

    /// Panics if the consumer refuses the bundle.
    pub fn run(&self, inputs: &Values) -> Result<Values, TrapKind> {
        execute(&self.verify().unwrap(), inputs).outcome.map_err(|trap| trap.kind)
    }
}

/// A program that is built both as asked and with `--native`. It stands for the first.
pub struct Twins {
    pub usual: Installed,
    pub native: Installed,
}

impl Twins {
    pub fn new(source: &Source, options: &Options) -> Result<Twins, Errors> {
        Twins::beside(Installed::new(source, options)?, source, options)
    }

    /// Adds the native build, under the same policy.
    pub fn beside(usual: Installed, source: &Source, options: &Options) -> Result<Twins, Errors> {
        let bundle = match Bundle::decode(&usual.bundle).unwrap().format {
            3 => usual.bundle.clone(),
            _ => stanchc::compile(source, &native(options.clone()))?,
        };
        Ok(Twins { native: Installed { bundle, policy: usual.policy.clone() }, usual })
    }

    /// Panics unless both end alike.
    #[track_caller]
    pub fn run(&self, inputs: &Values) -> Result<Values, TrapKind> {
        let outcome = self.usual.run(inputs);
        if self.native.bundle != self.usual.bundle && outcome != Err(TrapKind::OutOfFuel) {
            assert_eq!(self.native.run(inputs), outcome, "the native build differs on {inputs:?}");
        }
        outcome
    }
}

impl Deref for Twins {
    type Target = Installed;

    fn deref(&self) -> &Installed {
        &self.usual
    }
}

/// All that the machine tells of a run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Execution {
    pub outcome: Result<Values, Trap>,
    pub fuel: u64,
}

/// Runs in exactly the memory that the check reported. What `inputs` leaves out is zero.
pub fn execute(verified: &Verified<'_>, inputs: &Values) -> Execution {
    let mut memory = vec![-1; verified.report().cells()];
    run_on(&mut Machine::new(verified, &mut memory).unwrap(), verified, inputs)
}

/// An entry, and what it is given.
pub type Call = (String, Values);

/// Makes the calls on one machine. What a call leaves out is zero, or for a state what it holds.
pub fn execute_calls(verified: &Verified<'_>, calls: &[Call]) -> Vec<Execution> {
    let mut memory = vec![-1; verified.report().cells()];
    let mut machine = Machine::new(verified, &mut memory).unwrap();
    let execute = |(entry, inputs): &Call| {
        machine.call(machine.port(entry).unwrap()).unwrap();
        run_on(&mut machine, verified, inputs)
    };
    calls.iter().map(execute).collect()
}

fn run_on(machine: &mut Machine<'_>, verified: &Verified<'_>, inputs: &Values) -> Execution {
    for (name, value) in inputs {
        let set = machine.set_input(name, value);
        assert!(matches!(set, Ok(()) | Err(stanch::PortError::Unavailable)), "`{name}`: {set:?}");
    }
    let outcome = machine.run().map(|()| {
        let outputs = verified.bundle().ports().filter(|port| port.kind.is_output());
        outputs
            .map(|port| (port.name.into(), machine.values(port.name).unwrap().collect()))
            .collect()
    });
    Execution { outcome, fuel: machine.fuel_used() }
}

/// The values of a port of bytes, from hexadecimal.
pub fn hex(digits: &str) -> Vec<i64> {
    stanch::host::text::hex_bytes(digits).unwrap().into_iter().map(i64::from).collect()
}

/// The same from a text, with zeros after it.
pub fn padded(text: &str, len: usize) -> Vec<i64> {
    text.bytes().map(i64::from).chain(std::iter::repeat(0)).take(len).collect()
}
