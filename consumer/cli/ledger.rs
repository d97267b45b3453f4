//! `stanch ledger`.

use std::path::PathBuf;

use serde_json::json;
use stanch::host::ledger::{self, ClockArgs};
use stanch::host::terminal::{self, Format};
use stanch::host::text::{counted, printable};
use stanch::host::{Failure, PolicyFile, period, view_policy};
use stanch::{Balance, Budget, Policy};

/// Make, show or refill the ledger that counts gates' uses across runs
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stanch ledger init pin.ledger --policy policy.toml
  stanch run pin.stb --policy policy.toml --key vendor.pub --inputs pin.json --ledger pin.ledger
  stanch ledger show pin.ledger --policy policy.toml
  stanch ledger refill pin.ledger verdict --policy policy.toml")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a ledger with every budget full; no file is ever replaced
    Init(Files),
    /// Say what is left of each budget
    Show {
        #[command(flatten)]
        files: Files,
        #[command(flatten)]
        clock: ClockArgs,
        /// The form of the report
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Give a gate its whole budget again
    Refill {
        #[command(flatten)]
        files: Files,
        /// The gate's name
        gate: String,
    },
}

#[derive(clap::Args)]
struct Files {
    /// The ledger
    #[arg(value_name = "FILE")]
    ledger: PathBuf,
    /// Your policy: TOML, or the binary form, signed or not
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
}

pub fn run(Args { action }: Args) -> Result<(), Failure> {
    let (Action::Init(files) | Action::Show { files, .. } | Action::Refill { files, .. }) = &action;
    let policy = PolicyFile::load_unsigned(&files.policy)?;
    let policy = view_policy(&policy)?;
    if policy.budgets().next().is_none() {
        return Err(Failure::mistake("no gate has a budget, so a ledger has nothing to count")
            .in_file(&files.policy)
            .help("add one to a gate, such as `budget = 3`"));
    }
    let done = match &action {
        Action::Init(_) => ledger::create(&files.ledger, &policy).map(|()| "every budget".into()),
        Action::Refill { gate, .. } => {
            ledger::refill(&files.ledger, &policy, gate).map(|()| format!("the budget of `{gate}`"))
        }
        Action::Show { clock, format, .. } => return show(files, &policy, clock.now(), *format),
    }?;
    terminal::tell(format_args!("{}: {done} is full", printable(&files.ledger.to_string_lossy())));
    Ok(())
}

fn show(files: &Files, policy: &Policy<'_>, now: u64, format: Format) -> Result<(), Failure> {
    let mut bytes = Vec::new();
    let ledger = ledger::read(&files.ledger, &mut bytes)?;
    let gates = policy
        .budgets()
        .map(|(gate, budget)| (gate.name, budget, ledger.balance(policy, gate.name, now)));
    if format == Format::Text {
        return terminal::print(String::from_iter(gates.map(|(name, budget, balance)| {
            format!("{name}: {}\n", describe(budget, balance, now))
        })));
    }
    let gates = gates.map(|(name, budget, balance)| {
        let (left, renews) = balance.map_or((0, None), |it| (it.left, it.renews));
        json!({
            "name": name,
            "budget": budget.uses,
            "per": budget.period,
            "aligned": budget.is_aligned,
            "left": left,
            "renews": renews,
        })
    });
    let gates = Vec::from_iter(gates);
    terminal::print_json(&json!({ "version": terminal::JSON_VERSION, "now": now, "gates": gates }))
}

fn describe(budget: Budget, balance: Option<Balance>, now: u64) -> String {
    let Some(Balance { left, renews, .. }) = balance else {
        return "no row, and so no use until the owner refills".into();
    };
    let uses = format!("{left} of {} left", counted(budget.uses.into(), "use"));
    match (budget.period, renews) {
        (None, _) => format!("{uses}, until the owner refills"),
        (Some(seconds), None) if budget.is_aligned => {
            format!("{uses}, renewed at the start of each {}", period::aligned(seconds))
        }
        (Some(seconds), None) => format!("{uses}, renewed once {}", period::spoken(seconds)),
        (_, Some(at)) => {
            format!("{uses}, renewed at {at}, in {}", counted(at.saturating_sub(now), "second"))
        }
    }
}
