//! One run of a verified bundle, on the heap.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use stanch_layers::{
    Element, Kind, Ledger, Machine, Metered, Policy, PortError, Trap, TrapKind, Verified,
};

use crate::cli::inputs::{self, InputArgs, wrong_length};
use crate::files::{self, Access};
use crate::ledger::{self, ClockArgs};
use crate::text::{printable, to_hex};
use crate::{Failure, Status, Turn, number, terminal};

/// The values of ports by name. A scalar has one, and that of an `f32` is its bits.
pub type Values = BTreeMap<String, Vec<i64>>;

/// A trap is the inner error.
type Ending = Result<Result<Values, Trap>, Failure>;

/// Runs a bundle and gives its outputs and states. Every input must be given, a state that is not
/// given is zero, and other names are passed over.
pub fn run(verified: &Verified<'_>, inputs: &Values) -> Ending {
    plain(verified, inputs, &mut 0)
}

fn plain(verified: &Verified<'_>, inputs: &Values, fuel: &mut u64) -> Ending {
    let mut memory = vec![0; verified.report().cells()];
    let mut machine = Machine::new(verified, &mut memory).ok_or_else(no_ledger)?;
    give(verified, inputs, |name, values| machine.set_input(name, values))?;
    let ending = machine.run();
    *fuel = machine.fuel_used();
    Ok(ending.map(|()| outputs(verified, &machine)))
}

/// A run that charges a ledger, and stores it in its turn.
fn metered(
    verified: &Verified<'_>,
    policy: &Policy<'_>,
    inputs: &Values,
    fuel: &mut u64,
    (turn, ledger): (&Turn, Ledger<'_>),
    now: u64,
) -> Ending {
    if let Some((gate, _)) =
        policy.budgets().find(|it| ledger.balance(policy, it.0.name, now).is_none())
    {
        return Err(Failure::mistake(format!("the ledger has no row for gate `{}`", gate.name))
            .in_file(turn.path())
            .help("if its budget is new, the owner adds one with `stanch ledger refill`"));
    }
    let mut memory = vec![0; verified.report().cells()];
    let mut machine =
        Metered::new(verified, &mut memory, ledger, now).expect("the report gives the memory");
    give(verified, inputs, |name, values| machine.set_input(name, values))?;
    let mut stored = Ok(());
    let ending = machine.resume(u64::MAX, |bytes| {
        stored = stored.clone().and_then(|()| turn.write(bytes, Access::OwnerOnly));
        stored.is_ok()
    });
    stored?;
    *fuel = machine.fuel_used();
    Ok(ending.map(|_| outputs(verified, &machine)))
}

fn no_ledger() -> Failure {
    Failure::mistake("the policy has budgets, so a run needs a ledger")
        .help("give `--ledger FILE`, which `stanch ledger init FILE --policy POLICY` makes")
}

fn give(
    verified: &Verified<'_>,
    inputs: &Values,
    mut set: impl FnMut(&str, &[i64]) -> Result<(), PortError>,
) -> Result<(), Failure> {
    for port in verified.bundle().ports().filter(|port| port.kind.is_input()) {
        let name = port.name;
        match inputs.get(name) {
            Some(values) => set(name, values).map_err(|error| match error {
                PortError::WrongLength { wanted } => wrong_length(name, wanted, values.len()),
                error => Failure::mistake(format!("`{name}`: {error}")),
            })?,
            None if port.kind == Kind::State => {}
            None => {
                let values = match port.size {
                    0 | 1 => "VALUE".into(),
                    len => format!("V1,...,V{len}"),
                };
                return Err(Failure::mistake(format!("input `{name}` is missing"))
                    .help(format!("give `--input {name}={values}`")));
            }
        }
    }
    Ok(())
}

fn outputs(verified: &Verified<'_>, machine: &Machine<'_>) -> Values {
    let output = |name: &str| Some((name.to_owned(), machine.values(name)?.collect()));
    verified.bundle().ports().filter_map(|port| output(port.name)).collect()
}

/// The flags of both `run` commands.
#[derive(clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    inputs: InputArgs,
    /// Read the states from this file if it exists, and replace it when the run ends well
    #[arg(long, value_name = "FILE.json")]
    state: Option<PathBuf>,
    /// Charge the gates' budgets to this ledger, which a policy with budgets needs
    #[arg(long, value_name = "FILE")]
    ledger: Option<PathBuf>,
    #[command(flatten)]
    clock: ClockArgs,
    /// How to print arrays of u8
    #[arg(long, value_enum, value_name = "FORM", default_value = "list")]
    bytes: Bytes,
    /// Tell the fuel and the memory that the run took, on standard error
    #[arg(long)]
    pub stats: bool,
}

/// A run that has ended.
#[derive(Clone, Copy)]
pub struct Ran<'r> {
    /// With the states that it started from.
    pub inputs: &'r Values,
    pub trap: Option<Trap>,
    /// What it was charged.
    pub fuel: u64,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Bytes {
    /// As a list of numbers
    List,
    /// As {"hex": ".."}
    Hex,
}

impl RunArgs {
    /// Runs a bundle, saves its ledger and its states, and prints its outputs and states. `ended`
    /// turns a trap into an error.
    pub fn run(
        &self,
        verified: &Verified<'_>,
        policy: &Policy<'_>,
        ended: impl FnOnce(Ran<'_>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        match (&self.ledger, verified.needs_ledger()) {
            (None, true) => return Err(no_ledger()),
            (Some(_), false) => {
                terminal::warn("the policy has no budget, so the ledger bounds nothing")
            }
            _ => {}
        }
        let (mut inputs, mut fuel) = (self.inputs.read(policy)?, 0);
        let ending = self.take_turn(verified, policy, &mut inputs, &mut fuel)?;
        if self.stats {
            terminal::tell(format_args!(
                "fuel: {fuel} of {}\nmemory: {} bytes",
                verified.fuel(),
                verified.report().memory()
            ));
        }
        ended(Ran { inputs: &inputs, trap: ending.as_ref().err().copied(), fuel })?;
        let outputs = ending?;
        terminal::print(to_json(verified, &outputs, Kind::is_output, self.bytes))
    }

    /// Runs at the same time would all start from one value of a budget or a retry counter.
    fn take_turn(
        &self,
        verified: &Verified<'_>,
        policy: &Policy<'_>,
        inputs: &mut Values,
        fuel: &mut u64,
    ) -> Ending {
        let take =
            |path: &Option<PathBuf>, flag| path.as_ref().map(|it| Turn::take(it, flag)).transpose();
        let (ledger_turn, mut bytes) = (take(&self.ledger, "`--ledger`")?, Vec::new());
        let ledger = self.ledger.as_ref().map(|path| ledger::read(path, &mut bytes)).transpose()?;
        let state = take(&self.state, "`--state`")?;
        if let Some(state) = &state {
            *inputs = with_saved(std::mem::take(inputs), state.path(), policy)?;
        }
        let ending = match ledger_turn.as_ref().zip(ledger) {
            None => plain(verified, inputs, fuel)?,
            Some((turn, ledger)) => {
                metered(verified, policy, inputs, fuel, (turn, ledger), self.clock.now())?
            }
        };
        // The states are saved first, so that nobody learns a result and dodges its cost.
        if let (Some(state), Ok(outputs)) = (state, &ending) {
            let states = to_json(verified, outputs, |kind| kind == Kind::State, Bytes::List);
            if states.len() as u64 > files::TEXT_BYTES {
                let message =
                    format!("the states take more than {} bytes as text", files::TEXT_BYTES);
                return Err(Failure::mistake(message).in_file(state.path()));
            }
            state.write(states.as_bytes(), Access::OwnerOnly)?;
        }
        Ok(ending)
    }
}

fn with_saved(given: Values, path: &Path, policy: &Policy<'_>) -> Result<Values, Failure> {
    let mut values = inputs::read_state(path, policy)?;
    for name in given.keys().filter(|&name| values.contains_key(name)) {
        let file = printable(&path.to_string_lossy());
        terminal::warn(format_args!("{file}: an input overrides the saved state `{name}`"));
    }
    values.extend(given);
    Ok(values)
}

/// One line with an object of the chosen ports. Their names are identifiers, and need no escapes.
fn to_json(
    verified: &Verified<'_>,
    values: &Values,
    is_chosen: fn(Kind) -> bool,
    bytes: Bytes,
) -> String {
    let ports = verified.bundle().ports().filter(|port| is_chosen(port.kind));
    let members = ports.map(|port| match (port.size, &values[port.name][..]) {
        (0, [scalar]) => {
            format!("\"{}\": {}", port.name, number::to_json(port.element, *scalar))
        }
        (_, array) if bytes == Bytes::Hex && port.element == Element::U8 => {
            let bytes: Vec<u8> = array.iter().map(|&value| value as u8).collect();
            format!("\"{}\": {{\"hex\": \"{}\"}}", port.name, to_hex(&bytes))
        }
        (_, array) => {
            let numbers = array.iter().map(|&value| number::to_json(port.element, value));
            format!("\"{}\": [{}]", port.name, Vec::from_iter(numbers).join(", "))
        }
    });
    format!("{{{}}}\n", members.collect::<Vec<_>>().join(", "))
}

impl From<Trap> for Failure {
    fn from(trap: Trap) -> Failure {
        let failure = Failure::new(Status::Trapped, format!("the run trapped {trap}"));
        match trap.kind {
            TrapKind::OutOfFuel => failure.help("a policy's `fuel` sets how long a run may be"),
            TrapKind::BudgetSpent => {
                failure.help("`stanch ledger show` says what is left, and when it is renewed")
            }
            _ => failure,
        }
    }
}
