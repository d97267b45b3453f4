//! A bundle with the runs to try on it, in the form that the firmware `lockstep` reads.

use stanch::{Policy, Verified};
use stanch_certificate::isa::{Instr, Word};
use stanch_certificate::wire::VERSION;
use stanch_tests::Values;
use stanch_tests::handmade::Rules;
use stanch_tests::harness::{execute, execute_calls};
use stanchc::ir::bytecode::{Module, pack};

#[derive(Clone)]
pub struct Case {
    /// It starts with its suite's name.
    pub name: String,
    pub policy: Vec<u8>,
    pub bundle: Vec<u8>,
    pub trials: Vec<Trial>,
}

/// Some calls in a row on one machine, which are made again under each of the limits.
#[derive(Clone)]
pub struct Trial {
    pub calls: Vec<Call>,
    pub limits: Vec<Limits>,
}

#[derive(Clone)]
pub struct Call {
    /// A plain run has none.
    pub entry: Option<String>,
    pub inputs: Values,
}

#[derive(Clone, Copy)]
pub struct Limits {
    /// The most that each call has, of what the policy gives.
    pub fuel: u64,
    pub slice: u64,
}

impl Limits {
    pub const NONE: Limits = Limits { fuel: u64::MAX, slice: u64::MAX };

    pub fn fuel(fuel: u64) -> Limits {
        Limits { fuel, ..Limits::NONE }
    }

    pub fn slice(slice: u64) -> Limits {
        Limits { slice, ..Limits::NONE }
    }
}

impl Trial {
    /// One plain run.
    pub fn once(inputs: Values) -> Trial {
        Trial { calls: vec![Call { entry: None, inputs }], limits: vec![Limits::NONE] }
    }
}

/// Each part follows its length.
pub fn files<Part: AsRef<[u8]>>(parts: impl IntoIterator<Item = Part>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for part in parts {
        bytes.extend((part.as_ref().len() as u32).to_le_bytes());
        bytes.extend(part.as_ref());
    }
    bytes
}

impl Case {
    /// A module under its own declarations, with no trial yet.
    pub fn of(name: String, module: &Module, fuel: u64) -> Case {
        let policy = Rules { fuel, ..Rules::of(module) }.encode();
        Case { name, policy, bundle: module.encode(), trials: Vec::new() }
    }

    pub fn verify(&self) -> Verified<'_> {
        let verdict = stanch::verify_unsigned(&self.bundle, &Policy::decode(&self.policy).unwrap());
        verdict.unwrap_or_else(|rejection| panic!("{}: {rejection}", self.name))
    }

    pub fn has_floats(&self) -> bool {
        let is_float = |word| matches!(Word(word).instruction(VERSION), Some(Instr::Compute { op, .. } | Instr::Binary(op)) if op.is_float());
        stanch::Bundle::decode(&self.bundle).unwrap().code.iter().any(is_float)
    }

    /// The most fuel that one of these calls takes. The policy must have no budget.
    pub fn fuel_of(&self, calls: &[Call]) -> u64 {
        let verified = self.verify();
        let named = |call: &Call| Some((call.entry.clone()?, call.inputs.clone()));
        match calls.iter().map(named).collect::<Option<Vec<_>>>() {
            Some(calls) => execute_calls(&verified, &calls).iter().map(|it| it.fuel).max().unwrap(),
            None => execute(&verified, &calls[0].inputs).fuel,
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let bundle = stanch::Bundle::decode(&self.bundle).unwrap();
        let encode_call = |call: &Call| {
            // The bundle need not use an input.
            let inputs = bundle.ports().filter_map(|port| {
                let values = call.inputs.get(port.name)?;
                Some(files([port.name.as_bytes(), &pack(values, port.element)]))
            });
            files([call.entry.as_deref().unwrap_or_default().as_bytes(), &files(inputs)])
        };
        let encode_trial = |trial: &Trial| {
            let numbers = trial.limits.iter().flat_map(|limits| [limits.fuel, limits.slice]);
            files([
                numbers.flat_map(u64::to_le_bytes).collect(),
                files(trial.calls.iter().map(encode_call)),
            ])
        };
        files([
            self.name.as_bytes(),
            &self.policy,
            &self.bundle,
            &files(self.trials.iter().map(encode_trial)),
        ])
    }
}
