//! How the producer's time and memory grow with its input.

use anyhow::{Result, anyhow};
use stanch::Bundle;
use stanchc::{Options, Source, Typing, driver};

use crate::measure::{contestant, peak_heap, race};
use crate::programs::{families, generated, modules};
use crate::report::{Report, count, greatest, size, time, times};

/// The text of a program of any size.
type Family = fn(usize) -> String;

const GROWTH: &[&str] =
    &["Input", "Time", "Heap", "Time, ten times the input", "Heap", "Time grows", "Heap grows"];

fn options(typing: Typing) -> Options {
    let mut options = Options::default();
    options.typing = typing;
    options
}

fn build(source: &Source, options: &Options) -> Result<Vec<u8>> {
    stanchc::compile(source, options).map_err(|errors| anyhow!("{errors}"))
}

/// Adds a line for a source and one ten times its size. Gives how the time and the heap grow.
fn growth(
    report: &mut Report,
    name: &str,
    sources: [Source; 2],
    options: &Options,
) -> Result<[f64; 2]> {
    let mut heap = Vec::new();
    for source in &sources {
        let mut built = Ok(());
        heap.push(peak_heap(|| built = build(source, options).map(drop)));
        built?;
    }
    // The small one is built ten times over, so that both rounds are as exposed to a busy machine.
    let mut seconds = race(&mut [
        contestant(|| (0..10).for_each(|_| drop(build(&sources[0], options)))),
        contestant(|| build(&sources[1], options)),
    ]);
    seconds[0] /= 10.0;
    let grows = [seconds[1] / seconds[0], heap[1] as f64 / heap[0] as f64];
    let measured = [0, 1].map(|which| [time(seconds[which]), size(heap[which])]).concat();
    report.line([name.to_owned()].into_iter().chain(measured).chain(grows.map(times)));
    Ok(grows)
}

pub fn long_programs() -> Result<Report> {
    let mut report = Report::new("Building", GROWTH);
    for typing in [Typing::Fixed, Typing::Flow, Typing::Path] {
        let name = format!("{typing:?}").to_lowercase();
        let source = |lines| Source::new("generated.stn", generated::program(lines, typing));
        let (line, sources) = (format!("10,000 lines, `{name}`"), [10_000, 100_000].map(source));
        let grows = growth(&mut report, &line, sources, &options(typing))?;
        report.ratio(
            format!("Building ten times the lines, {name}: time or heap"),
            greatest(grows),
            12.0,
        );
    }
    Ok(report)
}

pub fn inference() -> Result<Report> {
    let mut report = Report::new("Inferring a certificate", GROWTH);
    let shapes: [(_, Family); 2] = [
        ("one procedure", families::one_procedure),
        ("many procedures", families::many_procedures),
    ];
    let mut grows = Vec::new();
    for (name, assembly) in shapes {
        let sources = [20_000, 200_000].map(|size| Source::new("generated.sasm", assembly(size)));
        let line = format!("20,000 instructions, {name}");
        grows.extend(growth(&mut report, &line, sources, &Options::default())?);
    }
    report.ratio("Inferring for ten times the code: time or heap", greatest(grows), 12.0);
    Ok(report)
}

pub fn instances() -> Result<Report> {
    let mut report = Report::new("Building an instance", GROWTH);
    let shapes: [(_, Family); 4] = [
        ("one function", modules::one_function),
        ("a tree of calls", modules::call_tree),
        ("one cycle of calls", modules::cycle),
        ("calls through a table", modules::table),
    ];
    let mut grows = Vec::new();
    for (name, module) in shapes {
        let sources = [as_instance(&module(300))?, as_instance(&module(3000))?];
        let line = format!("300 pieces, {name}");
        grows.extend(growth(&mut report, &line, sources, &Options::default())?);
    }
    report.ratio("Building ten times the WebAssembly: time or heap", greatest(grows), 12.0);
    Ok(report)
}

fn as_instance(module: &str) -> Result<Source> {
    let module = wat::parse_str(module)?;
    let text = "import \"lib.wasm\": secret { proc f(n); }
        input n: secret; output y: secret; proc main() { y = lib.f(n); }";
    Ok(Source::new("generated.stn", text).with_reader(move |_| Ok(module.clone())))
}

pub fn hard_typing() -> Result<Report> {
    let mut report = Report::new(
        "Flow typing on its hard cases",
        &["Program", "n", "Typing", "Whole build", "Heap", "Instructions"],
    );
    let cases: [(_, Family, _); 3] = [
        ("n nested loops", families::nested_loops, [30, 300]),
        ("A chain of n calls", families::call_chain, [500, 5000]),
        ("n variables raised in n branches", families::quadratic, [50, 500]),
    ];
    let options = options(Typing::Flow);
    for (name, family, sizes) in cases {
        for n in sizes {
            let source = Source::new("family.stn", family(n));
            let instructions = Bundle::decode(&build(&source, &options)?)?.code.len();
            let seconds = race(&mut [
                contestant(|| driver::translate(&source, &options)),
                contestant(|| build(&source, &options)),
            ]);
            let heap = size(peak_heap(|| build(&source, &options)));
            let (typing, whole) = (time(seconds[0]), time(seconds[1]));
            report.line([name.to_owned(), count(n), typing, whole, heap, count(instructions)]);
        }
    }
    Ok(report)
}
