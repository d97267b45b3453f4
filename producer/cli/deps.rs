//! `stanchc deps`.

use std::path::PathBuf;

use serde_json::{Map, Value, json};
use stanch::Label;
use stanch_host::Failure;
use stanch_host::terminal::{self, Format};
use stanchc::flow::dependencies::{Dependencies, Dependent};

use crate::program;

/// List the inputs and gates that each output, gate and the timing may depend on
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

/// A list of names for each sink.
type View<'d> = Box<dyn Fn(&Dependent) -> Vec<&'d str> + 'd>;

pub fn run(args: Args) -> Result<(), Failure> {
    let deps =
        &stanchc::driver::dependencies(&program::read(&args.file)?).map_err(program::report)?;
    let sources = |wanted: bool| -> View<'_> {
        Box::new(move |sink| {
            let chosen = (0..deps.sources.len())
                .filter(|source| sink.sources.binary_search(source).is_ok() == wanted);
            chosen.map(|source| deps.sources[source].0.as_str()).collect()
        })
    };
    let levels = |labels: Vec<Label>| -> Vec<&str> {
        labels.into_iter().filter_map(|label| deps.order.name(label)).collect()
    };
    let least: View<'_> = Box::new(move |sink| levels(deps.least(sink)));
    let greatest = deps
        .sources
        .iter()
        .enumerate()
        .map(|(index, (name, _))| (name.clone(), levels(deps.greatest(index))));

    if args.format == Format::Json {
        let mut report = object(deps, &sources(true));
        report.extend(
            args.independence
                .then(|| ("independent".to_owned(), object(deps, &sources(false)).into())),
        );
        report.extend(args.least.then(|| ("least".to_owned(), object(deps, &least).into())));
        report.extend(args.greatest.then(|| ("greatest".to_owned(), greatest.collect())));
        return terminal::print_json(&report.into());
    }
    let mut tables = vec![table("May depend on", rows(deps, &sources(true)), ", ", "nothing")];
    tables.extend(
        args.independence
            .then(|| table("Is independent of", rows(deps, &sources(false)), ", ", "nothing")),
    );
    tables.extend(
        args.least
            .then(|| table("Least level", rows(deps, &least), " or ", "no level is high enough")),
    );
    tables
        .extend(args.greatest.then(|| {
            table("Greatest level", greatest.collect(), " or ", "no level is low enough")
        }));
    terminal::print(tables.join("\n"))
}

fn object(deps: &Dependencies, view: &View<'_>) -> Map<String, Value> {
    let group = |sinks: &[Dependent]| -> Value {
        sinks.iter().map(|sink| (sink.name.clone(), view(sink))).collect()
    };
    let mut object = Map::from_iter([("outputs".to_owned(), group(&deps.outputs))]);
    if !deps.gates.is_empty() {
        object.insert("gates".to_owned(), group(&deps.gates));
        object.insert("gate_uses".to_owned(), group(&deps.uses));
    }
    object.insert("timing".to_owned(), json!(view(&deps.timing)));
    object
}

fn rows<'d>(deps: &Dependencies, view: &View<'d>) -> Vec<(String, Vec<&'d str>)> {
    let groups = [("output ", &deps.outputs), ("gate ", &deps.gates), ("use of gate ", &deps.uses)];
    let named = groups.into_iter().flat_map(|(kind, sinks)| {
        sinks.iter().map(move |sink| (format!("{kind}{}", sink.name), view(sink)))
    });
    named.chain([("timing".to_owned(), view(&deps.timing))]).collect()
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
