//! One run of a verified bundle, on the heap.

use std::collections::BTreeMap;

use super::text::counted;
use super::{Failure, Status};
use crate::{Kind, Machine, TrapKind, Verified};

/// The values of ports by name. A scalar has one.
pub type Values = BTreeMap<String, Vec<i64>>;

/// Runs a bundle and gives its outputs and states. Every input must be given, a state that is not
/// given is zero, and other names are passed over. A trap is the inner error.
pub fn run(
    verified: &Verified<'_>,
    inputs: &Values,
) -> Result<Result<Values, crate::Trap>, Failure> {
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = Machine::new(verified, &mut memory).expect("the report gives the memory");
    for port in verified.bundle().ports().filter(|port| port.kind.is_input()) {
        let name = port.name;
        let cells = machine.input(name).expect("a fresh machine has every input");
        match inputs.get(name) {
            Some(values) if values.len() == cells.len() => cells.copy_from_slice(values),
            Some(values) => return Err(wrong_length(name, cells.len(), values.len())),
            None if port.kind == Kind::State => {}
            None => {
                let values = match cells.len() {
                    1 => "VALUE".into(),
                    len => format!("V1,...,V{len}"),
                };
                return Err(Failure::mistake(format!("input `{name}` is missing"))
                    .help(format!("give `--input {name}={values}`")));
            }
        }
    }
    Ok(machine.run().map(|()| {
        let output = |name: &str| Some((name.to_owned(), machine.output(name)?.to_vec()));
        verified.bundle().ports().filter_map(|port| output(port.name)).collect()
    }))
}

pub(super) fn wrong_length(name: &str, wanted: usize, found: usize) -> Failure {
    let wanted = counted(wanted as u64, "value");
    Failure::mistake(format!("`{name}` takes {wanted}, and is given {found}"))
}

impl From<crate::Trap> for Failure {
    fn from(trap: crate::Trap) -> Failure {
        let failure = Failure::new(Status::Trapped, format!("the run trapped {trap}"));
        match trap.kind {
            TrapKind::OutOfFuel => failure.help("a policy's `fuel` sets how long a run may be"),
            _ => failure,
        }
    }
}
