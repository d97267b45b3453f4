//! What it costs to import published libraries. `tests/corpus/build` must have made them.

use anyhow::Result;
use stanch_corpus::{CASES, Figures};

use crate::report::{Report, count, greatest, size, time, times};

/// Below this many bytes of code, or of stack and data, a ratio shows only the fixed costs.
const SMALL: u64 = 128;

pub fn libraries() -> Result<Report> {
    let header = &[
        "Call",
        "Build",
        "Bundle",
        "Beside the module",
        "Memory",
        "Linear, beside the module",
        "Fuel",
    ];
    let mut report = Report::new("Importing libraries", header);
    let (mut seconds, mut growths, mut spreads) =
        ([Vec::new(), Vec::new()], Vec::new(), Vec::new());
    for case in CASES {
        for (build, module) in case.modules() {
            let figures = Figures::measure(case, &module, case.has_length());
            let (footprint, taken) = (&figures.footprint, figures.time.as_secs_f64());
            seconds[usize::from(case.export.contains("25519"))].push(taken);
            growths.extend((footprint.code >= SMALL).then(|| figures.growth()));
            spreads.extend((footprint.stack + footprint.data >= SMALL).then(|| figures.spread()));
            report.line([
                format!("`{}`, {build}", case.export),
                time(taken),
                size(figures.bundle),
                times(figures.growth()),
                size(figures.memory),
                times(figures.spread()),
                count(figures.fuel as usize),
            ]);
        }
    }
    let [others, curves] = seconds.map(greatest);
    report.ratio("Certifying a library, beside 5 s", others / 5.0, 1.0);
    report.ratio("Certifying a curve, beside 30 s", curves / 30.0, 1.0);
    report.ratio("A bundle, beside the WebAssembly that it reaches", greatest(growths), 3.0);
    report.ratio("Linear memory, beside the stack and data in use", greatest(spreads), 2.0);
    Ok(report)
}
