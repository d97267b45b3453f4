//! What a row of the benchmark finds.

use std::fmt;

/// A table in Markdown, the figures in it that have a target, and what the chart shows of it.
pub struct Report {
    pub title: &'static str,
    header: &'static [&'static str],
    lines: Vec<Vec<String>>,
    pub figures: Vec<Figure>,
    pub contests: Vec<Contest>,
}

/// Each peer's time on some work, as a multiple of ours.
pub struct Contest {
    pub name: String,
    pub peers: Vec<(&'static str, f64)>,
}

/// A figure for which less is better.
pub struct Figure {
    pub name: String,
    pub value: f64,
    pub target: f64,
    /// What follows the value: `×` or `%`.
    pub unit: &'static str,
}

impl Report {
    pub fn new(title: &'static str, header: &'static [&'static str]) -> Report {
        Report { title, header, lines: Vec::new(), figures: Vec::new(), contests: Vec::new() }
    }

    pub fn line(&mut self, cells: impl IntoIterator<Item = String>) {
        self.lines.push(cells.into_iter().collect());
    }

    pub fn ratio(&mut self, name: impl Into<String>, value: f64, target: f64) {
        self.figures.push(Figure { name: name.into(), value, target, unit: "×" });
    }

    /// Takes our time as a multiple of each peer's.
    pub fn contest(&mut self, name: impl Into<String>, ratios: &[(&'static str, f64)]) {
        let peers = ratios.iter().map(|&(peer, ratio)| (peer, ratio.recip())).collect();
        self.contests.push(Contest { name: name.into(), peers });
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "## {}\n\n| {} |", self.title, self.header.join(" | "))?;
        writeln!(f, "| --- |{}", " ---: |".repeat(self.header.len() - 1))?;
        for line in &self.lines {
            writeln!(f, "| {} |", line.join(" | "))?;
        }
        writeln!(f)?;
        for Figure { name, value, target, unit } in &self.figures {
            let verdict = if value <= target { "met" } else { "MISSED" };
            writeln!(f, "- {name}: {}{unit} (at most {target}{unit}: {verdict})", short(*value))?;
        }
        Ok(())
    }
}

/// Two or three significant digits.
pub fn short(value: f64) -> String {
    let decimals = [0.1, 1.0, 30.0].iter().filter(|&&limit| value < limit).count();
    format!("{value:.decimals$}")
}

pub fn times(ratio: f64) -> String {
    short(ratio) + "×"
}

pub fn time(seconds: f64) -> String {
    scaled(seconds * 1e9, 1000.0, &["ns", "µs", "ms", "s"])
}

pub fn size(bytes: usize) -> String {
    match bytes {
        ..1024 => format!("{bytes} B"),
        _ => scaled(bytes as f64 / 1024.0, 1024.0, &["KiB", "MiB", "GiB"]),
    }
}

fn scaled(value: f64, step: f64, units: &[&str]) -> String {
    match units {
        [_, larger @ ..] if value >= step && !larger.is_empty() => {
            scaled(value / step, step, larger)
        }
        _ => format!("{} {}", short(value), units[0]),
    }
}

/// With commas between the thousands.
pub fn count(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", count(number / 1000), number % 1000),
    }
}

pub fn greatest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, f64::max)
}

pub fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(f64::ln).sum::<f64>() / count).exp()
}
