//! A case as tests/thumb writes it. Each part is a list of files, which each follow their length.

use stanch::Machine;
use stanch_firmware::board::Files;

pub struct Case {
    pub name: &'static str,
    pub policy: &'static [u8],
    pub bundle: &'static [u8],
    trials: &'static [u8],
}

/// Some calls in a row on one machine.
#[derive(Clone, Copy)]
pub struct Trial {
    /// The calls are made under each of these.
    limits: &'static [u8],
    calls: &'static [u8],
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most that each call has, of what the policy gives.
    pub fuel: u64,
    pub slice: u64,
}

pub struct Call {
    /// It is empty for a plain run.
    entry: &'static str,
    /// The name and then the bytes of each.
    inputs: &'static [u8],
}

fn parts<const N: usize>(bytes: &'static [u8]) -> [&'static [u8]; N] {
    let mut files = Files(bytes);
    [(); N].map(|()| files.next().unwrap())
}

fn text(bytes: &'static [u8]) -> &'static str {
    str::from_utf8(bytes).unwrap()
}

impl Case {
    pub fn decode(bytes: &'static [u8]) -> Case {
        let [name, policy, bundle, trials] = parts(bytes);
        Case { name: text(name), policy, bundle, trials }
    }

    pub fn trials(&self) -> impl Iterator<Item = Trial> + use<> {
        Files(self.trials).map(parts).map(|[limits, calls]| Trial { limits, calls })
    }
}

impl Trial {
    pub fn limits(self) -> impl Iterator<Item = Limits> {
        let numbers = self.limits.as_chunks().0.as_chunks().0;
        numbers.iter().map(|&[fuel, slice]| Limits {
            fuel: u64::from_le_bytes(fuel),
            slice: u64::from_le_bytes(slice),
        })
    }

    pub fn calls(self) -> impl Iterator<Item = Call> {
        Files(self.calls).map(parts).map(|[entry, inputs]| Call { entry: text(entry), inputs })
    }
}

impl Call {
    /// Sets up the run, and gives it its inputs.
    pub fn begin(&self, machine: &mut Machine<'_>) {
        if !self.entry.is_empty() {
            machine.call(machine.port(self.entry).unwrap()).unwrap();
        }
        for [name, bytes] in Files(self.inputs).map(parts) {
            machine.set_input_bytes(text(name), bytes).unwrap();
        }
    }
}
