//! A ledger in a file.

use std::path::Path;
use std::time::SystemTime;

use stanch_layers::{Ledger, Policy};

use crate::files::{self, Access};
use crate::{Failure, Turn};

/// Bytes in a ledger. It has room for the budgets of many policies.
const BYTES: u64 = 1 << 20;
/// A ledger has a header, and then a row for each gate.
pub(super) const HEADER_BYTES: usize = 16;
pub(super) const ROW_BYTES: usize = 24;

/// The flag that stands in for the clock.
#[derive(clap::Args)]
pub struct ClockArgs {
    /// The time for the ledger, in seconds [default: the system's, since 1970]
    #[arg(long, value_name = "SECONDS", requires = "ledger")]
    now: Option<u64>,
}

impl ClockArgs {
    pub fn now(&self) -> u64 {
        self.now.unwrap_or_else(|| SystemTime::UNIX_EPOCH.elapsed().map_or(0, |it| it.as_secs()))
    }
}

/// Writes a new ledger, and replaces nothing.
pub fn create(path: &Path, policy: &Policy<'_>) -> Result<(), Failure> {
    if files::is_standard(path) {
        return Err(Failure::mistake("a ledger needs a file"));
    } else if path.symlink_metadata().is_ok() {
        return Err(Failure::mistake("it exists already, and `init` replaces nothing")
            .in_file(path)
            .help("`stanch ledger refill` gives a gate its budget again"));
    }
    let mut bytes = vec![0; Ledger::size(policy)];
    let ledger = Ledger::create(policy, &mut bytes).expect("it has the size");
    files::create(path, ledger.bytes(), Access::OwnerOnly)
}

/// Reads a ledger into `bytes`.
pub fn read<'l>(path: &Path, bytes: &'l mut Vec<u8>) -> Result<Ledger<'l>, Failure> {
    *bytes = files::read(path, BYTES).map_err(|failure| {
        failure.help("without a ledger no budget allows anything; the owner makes one with `stanch ledger init`")
    })?;
    Ledger::open(bytes).ok_or_else(|| {
        Failure::mistake("this is a damaged ledger, or none, and it allows nothing")
            .in_file(path)
            .help("the owner can remove it, and make another with `stanch ledger init`")
    })
}

/// Gives a gate its whole budget, and a row if its budget is newer than the ledger.
pub fn refill(path: &Path, policy: &Policy<'_>, gate: &str) -> Result<(), Failure> {
    if !policy.budgets().any(|(known, _)| known.name == gate) {
        let message = format!("no gate {} has a budget", crate::text::quoted(gate));
        return Err(Failure::mistake(message).suggest(gate, policy.budgets().map(|it| it.0.name)));
    }
    let (turn, mut bytes) = (Turn::take(path, "a ledger")?, Vec::new());
    if !read(path, &mut bytes)?.refill(gate) {
        let size = bytes.len();
        bytes.resize(size + ROW_BYTES, 0);
        Ledger::add_row(&mut bytes, size, gate).expect("it has room for a row");
    }
    turn.write(&bytes, Access::OwnerOnly)
}
