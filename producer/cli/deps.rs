//! `stanchc deps`.

use std::path::PathBuf;

use serde_json::{Map, Value, json};
use stanch::Label;
use stanch_host::Failure;
use stanch_host::terminal::{self, Format};
use stanchc::flow::dependencies::{Dependencies, Dependent};

use crate::program;

/// List the inputs and gates that each output and gate, the timing and the ending may depend on
#[derive(clap::Args)]
#[command(after_help = "\
The program's own labels play no part, so this works on a program that they would refuse.

Examples:
  stanchc deps meter.stn
  stanchc deps meter.stn --independence
  stanchc deps meter.stn --least --greatest --format json")]
pub struct Args {
    /// Source (.stn) or assembly (.sasm)
    file: PathBuf,
    /// How to print them
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Also list what each is independent of, as Amtoft and Banerjee do
    #[arg(long)]
    independence: bool,
    /// Also give the least level that each could have, given the inputs' levels
    #[arg(long)]
    least: bool,
    /// Also give the greatest level that each input and gate could have, given the outputs' levels
    #[arg(long)]
    greatest: bool,
}

/// Gives a list of names for each sink.
type View = for<'d> fn(&'d Dependencies, &Dependent) -> Vec<&'d str>;

pub fn run(args: Args) -> Result<(), Failure> {
    let deps =
        stanchc::driver::dependencies(&program::read(&args.file)?).map_err(program::report)?;
    match args.format {
        Format::Json => terminal::print_json(&to_json(&deps, &args)),
        Format::Text => terminal::print(to_text(&deps, &args)),
    }
}

fn to_json(deps: &Dependencies, args: &Args) -> Value {
    let mut report = object(deps, Dependencies::names);
    if args.independence {
        report.insert("independent".to_owned(), object(deps, independent).into());
    }
    if args.least {
        report.insert("least".to_owned(), object(deps, least).into());
    }
    if args.greatest {
        report.insert("greatest".to_owned(), greatest(deps).into_iter().collect());
    }
    report.into()
}

fn to_text(deps: &Dependencies, args: &Args) -> String {
    let mut tables = vec![table("May depend on", rows(deps, Dependencies::names), ", ", "nothing")];
    if args.independence {
        tables.push(table("Is independent of", rows(deps, independent), ", ", "nothing"));
    }
    if args.least {
        tables.push(table("Least level", rows(deps, least), " or ", "no level is high enough"));
    }
    if args.greatest {
        tables.push(table("Greatest level", greatest(deps), " or ", "no level is low enough"));
    }
    tables.join("\n")
}

fn independent<'d>(deps: &'d Dependencies, sink: &Dependent) -> Vec<&'d str> {
    let others = deps.sources.iter().filter(|&(id, _)| !sink.depends_on(id));
    others.map(|(_, source)| source.name.as_str()).collect()
}

fn least<'d>(deps: &'d Dependencies, sink: &Dependent) -> Vec<&'d str> {
    level_names(deps, deps.least(sink))
}

/// A row for each source.
fn greatest(deps: &Dependencies) -> Vec<(String, Vec<&str>)> {
    deps.sources
        .iter()
        .map(|(id, source)| (source.name.clone(), level_names(deps, deps.greatest(id))))
        .collect()
}

fn level_names(deps: &Dependencies, levels: Vec<Label>) -> Vec<&str> {
    levels
        .into_iter()
        .map(|level| deps.order.name(level).expect("it is a level of this order"))
        .collect()
}

fn object(deps: &Dependencies, view: View) -> Map<String, Value> {
    let group = |sinks: &[Dependent]| -> Value {
        sinks.iter().map(|sink| (sink.name.clone(), view(deps, sink))).collect()
    };
    let mut object = Map::from_iter([("outputs".to_owned(), group(&deps.outputs))]);
    if !deps.gates.is_empty() {
        object.insert("gates".to_owned(), group(&deps.gates));
        object.insert("gate_uses".to_owned(), group(&deps.uses));
    }
    object.insert("timing".to_owned(), json!(view(deps, &deps.timing)));
    object.insert("ending".to_owned(), json!(view(deps, &deps.ending)));
    object
}

fn rows(deps: &Dependencies, view: View) -> Vec<(String, Vec<&str>)> {
    let groups = [("output ", &deps.outputs), ("gate ", &deps.gates), ("use of gate ", &deps.uses)];
    let named = groups.into_iter().flat_map(|(kind, sinks)| {
        sinks.iter().map(move |sink| (format!("{kind}{}", sink.name), view(deps, sink)))
    });
    let promises = [&deps.timing, &deps.ending].map(|sink| (sink.name.clone(), view(deps, sink)));
    named.chain(promises).collect()
}

fn table(heading: &str, rows: Vec<(String, Vec<&str>)>, separator: &str, empty: &str) -> String {
    let width = rows.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    let line = |(name, list): (String, Vec<&str>)| {
        format!(
            "  {name:width$}  {}\n",
            if list.is_empty() { format!("({empty})") } else { list.join(separator) }
        )
    };
    format!("{heading}\n{}", rows.into_iter().map(line).collect::<String>())
}
