//! Running a verified bundle on the heap: once, or for each of some calls.
//!
//! `session` makes the calls on one machine, and `batch` holds back what they show until `states` has
//! saved what they left. `account` keeps the ledger's file.

mod account;
mod batch;
mod json;
mod session;
mod states;
mod stats;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use stanch_layers::{Kind, Ledger, Metered, Policy, Trap, TrapKind, Verified};

use super::calls::{CallArgs, Calls};
use super::inputs::{InputArgs, Ports};
use super::progress::Progress;
use crate::ledger::{self, ClockArgs};
use crate::text::printable;
use crate::{Failure, Status, Turn, terminal};
use account::Account;
pub use batch::Batch;
use json::{Bytes, Printer};
use session::Session;
use states::States;

/// The values of ports by name. A scalar has one, and that of an `f32` is its bits.
pub type Values = BTreeMap<String, Vec<i64>>;

/// The flags of both `run` commands.
#[derive(clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    inputs: InputArgs,
    #[command(flatten)]
    calls: CallArgs,
    /// Read the states from this file if it exists, and replace it when a run ends well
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
    /// `None` for a plain run.
    pub call: Option<CallName<'r>>,
    /// Whether it started from zero. Its inputs then include the states.
    pub is_fresh: bool,
    pub inputs: &'r Values,
    pub trap: Option<Trap>,
    /// What it was charged.
    pub fuel: u64,
}

/// `Display` gives such as ``call 3 (`tick`, at day.jsonl:4)``.
#[derive(Clone, Copy)]
pub struct CallName<'r> {
    pub entry: &'r str,
    /// From 1.
    number: u64,
    file: Option<&'r Path>,
    line: Option<usize>,
}

impl fmt::Display for CallName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "call {} (`{}`", self.number, self.entry)?;
        if let (Some(file), Some(line)) = (self.file, self.line) {
            write!(f, ", at {}:{line}", printable(&file.to_string_lossy()))?;
        }
        f.write_str(")")
    }
}

/// What a command tells of the runs, beside their results.
pub trait Observer {
    /// Follows each run, and turns its trap into an error.
    fn ended(&mut self, ran: Ran<'_>, batch: &mut Batch<'_>) -> Result<(), Failure>;

    /// Follows the last run, and the lines of `--stats`.
    fn finish(&mut self, _: &mut Batch<'_>) {}
}

impl RunArgs {
    /// Makes each run, saves the ledger and the states, and prints a line of outputs and states.
    pub fn run(
        &self,
        verified: &Verified<'_>,
        policy: &Policy<'_>,
        observer: &mut dyn Observer,
    ) -> Result<(), Failure> {
        let ports = Ports::of(policy);
        self.calls.check(&ports)?;
        self.check_ledger_flag(verified)?;
        let given = self.inputs.read(&ports, self.calls.has_windows())?;
        let mut calls = self.calls.open(&ports, given.recordings)?;

        // Commands at the same time would all start from one value of a budget or a retry counter.
        let ledger_turn = take_turn(&self.ledger, "`--ledger`")?;
        let mut ledger_bytes = Vec::new();
        let ledger = self.open_ledger(policy, &mut ledger_bytes)?;
        let account = ledger_turn.map(|turn| Account::new(turn, &ledger));
        let state_turn = take_turn(&self.state, "`--state`")?;
        let states = States::read(verified, &ports, state_turn, given.states)?;
        if matches!(calls, Calls::Plain(_)) {
            require_inputs(verified, &given.inputs)?;
        }

        let progress = Progress::new(calls.total() != Some(1) && !self.calls.are_typed());
        let mut memory = vec![0; verified.report().cells()];
        let machine = Metered::new(verified, &mut memory, ledger, self.clock.now());
        let session = Session {
            args: self,
            verified,
            machine: machine.expect("the report gives the memory"),
            common_inputs: given.inputs,
            printer: Printer::new(verified, Kind::is_output, self.bytes),
            batch: Batch::new(states, account, calls.total(), progress),
            observer,
            entries: BTreeMap::new(),
            stats: Default::default(),
            now: None,
        };
        session.run(&mut calls)
    }

    fn check_ledger_flag(&self, verified: &Verified<'_>) -> Result<(), Failure> {
        if self.ledger.is_none() && verified.needs_ledger() {
            return Err(Failure::mistake("the policy has budgets, so a run needs a ledger").help(
                "give `--ledger FILE`, which `stanch ledger init FILE --policy POLICY` makes",
            ));
        } else if self.ledger.is_some() && !verified.needs_ledger() {
            terminal::warn("the policy has no budget, so the ledger bounds nothing");
        }
        Ok(())
    }

    /// A policy with no budgets gets a ledger with no rows, which is never stored.
    fn open_ledger<'l>(
        &self,
        policy: &Policy<'_>,
        bytes: &'l mut Vec<u8>,
    ) -> Result<Ledger<'l>, Failure> {
        let Some(path) = &self.ledger else {
            bytes.resize(Ledger::size(policy), 0);
            return Ok(Ledger::create(policy, bytes).expect("it has the size"));
        };
        let ledger = ledger::read(path, bytes)?;
        for (gate, _) in policy.budgets() {
            if ledger.balance(policy, gate.name, 0).is_none() {
                let message = format!("the ledger has no row for gate `{}`", gate.name);
                return Err(Failure::mistake(message)
                    .in_file(path)
                    .help("if its budget is new, the owner adds one with `stanch ledger refill`"));
            }
        }
        Ok(ledger)
    }
}

fn take_turn(path: &Option<PathBuf>, flag: &str) -> Result<Option<Turn>, Failure> {
    path.as_ref().map(|path| Turn::take(path, flag)).transpose()
}

/// A call may leave an input out, and a plain run may not.
fn require_inputs(verified: &Verified<'_>, inputs: &Values) -> Result<(), Failure> {
    let mut ports = verified.bundle().ports();
    let Some(port) = ports.find(|it| it.kind == Kind::Input && !inputs.contains_key(it.name))
    else {
        return Ok(());
    };
    let values = match port.size {
        0 | 1 => "VALUE".into(),
        len => format!("V1,...,V{len}"),
    };
    Err(Failure::mistake(format!("input `{}` is missing", port.name))
        .help(format!("give `--input {}={values}`", port.name)))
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
