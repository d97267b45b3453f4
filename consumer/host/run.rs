//! One run of a verified bundle, on the heap.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::files::{self, Access};
use super::inputs::{self, InputArgs, wrong_length};
use super::{Failure, Status, terminal};
use crate::{Kind, Machine, Policy, Trap, TrapKind, Verified};

/// The values of ports by name. A scalar has one.
pub type Values = BTreeMap<String, Vec<i64>>;

/// Runs a bundle and gives its outputs and states. Every input must be given, a state that is not
/// given is zero, and other names are passed over. A trap is the inner error.
pub fn run(verified: &Verified<'_>, inputs: &Values) -> Result<Result<Values, Trap>, Failure> {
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

/// The flags of both `run` commands.
#[derive(clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    inputs: InputArgs,
    /// Read the states from this file if it exists, and replace it when the run ends well
    #[arg(long, value_name = "FILE.json")]
    state: Option<PathBuf>,
}

impl RunArgs {
    /// Runs a bundle, saves its states, and prints its outputs and states.
    pub fn run(
        &self,
        verified: &Verified<'_>,
        policy: &Policy<'_>,
        on_trap: impl Fn(Trap) -> Failure,
    ) -> Result<(), Failure> {
        let given = self.inputs.read(policy)?;
        let outputs = match &self.state {
            None => run(verified, &given)?.map_err(on_trap)?,
            Some(path) if files::is_standard(path) => {
                return Err(Failure::mistake("`--state` needs a file, since it is written too"));
            }
            Some(path) => {
                // Runs at the same time would all start from one value of a retry counter.
                let _lock = files::lock(path)?;
                let mut values = inputs::read_state(path, policy)?;
                values.extend(given);
                let outputs = run(verified, &values)?.map_err(on_trap)?;
                // The states are saved first, so that nobody learns a result and dodges its cost.
                let states = to_json(verified, &outputs, |kind| kind == Kind::State);
                files::write(path, states.as_bytes(), Access::OwnerOnly)?;
                outputs
            }
        };
        terminal::print(to_json(verified, &outputs, Kind::is_output))
    }
}

/// One line with an object of the chosen ports. Their names are identifiers, and need no escapes.
fn to_json(verified: &Verified<'_>, values: &Values, is_chosen: fn(Kind) -> bool) -> String {
    let ports = verified.bundle().ports().filter(|port| is_chosen(port.kind));
    let members = ports.map(|port| match (port.size, &values[port.name][..]) {
        (0, [scalar]) => format!("\"{}\": {scalar}", port.name),
        (_, array) => format!("\"{}\": {array:?}", port.name),
    });
    format!("{{{}}}\n", members.collect::<Vec<_>>().join(", "))
}

impl From<Trap> for Failure {
    fn from(trap: Trap) -> Failure {
        let failure = Failure::new(Status::Trapped, format!("the run trapped {trap}"));
        match trap.kind {
            TrapKind::OutOfFuel => failure.help("a policy's `fuel` sets how long a run may be"),
            _ => failure,
        }
    }
}
