//! Stanch beside its peers, as SVG.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::report::{Contest, greatest, short};

const OURS: RGBColor = RGBColor(0x2b, 0x6c, 0xb0);
const PEER: RGBColor = RGBColor(0xa8, 0xae, 0xb5);
const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);

/// Pixels.
const LINE: u32 = 22;
const NAMES: u32 = 290;

/// A contest has a bar for Stanch, one for each peer, and an empty line.
pub fn draw(contests: &[Contest], path: &Path) -> Result<()> {
    let lines: u32 = contests.iter().map(|contest| contest.peers.len() as u32 + 2).sum();
    let longest = greatest(contests.iter().flat_map(|it| &it.peers).map(|&(_, time)| time));
    let canvas = SVGBackend::new(path, (860, LINE * lines + 50)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let font = ("sans-serif", 18).into_font().color(&INK).pos(Pos::new(HPos::Left, VPos::Center));
    let mut chart = ChartBuilder::on(&canvas)
        .margin_top(50)
        .margin_left(NAMES)
        .margin_right(150)
        .build_cartesian_2d(0.0..longest.max(1.0), f64::from(lines)..0.0)?;
    let title = "Time as a multiple of Stanch's, by the geometric mean. Shorter is faster.";
    canvas.draw(&Text::new(title, (10, 20), &font))?;

    let mut top = 0.0;
    for Contest { name, peers } in contests {
        let (_, middle) = chart.backend_coord(&(0.0, top + 0.5));
        canvas.draw(&Text::new(name.as_str(), (10, middle), &font))?;
        let peers = peers.iter().map(|&(peer, time)| (peer, time, PEER));
        for (who, time, colour) in [("Stanch", 1.0, OURS)].into_iter().chain(peers) {
            let bar = [(0.0, top + 0.1), (time, top + 0.9)];
            chart.draw_series([Rectangle::new(bar, colour.filled())])?;
            let (end, middle) = chart.backend_coord(&(time, top + 0.5));
            canvas.draw(&Text::new(format!("{who} {}", short(time)), (end + 8, middle), &font))?;
            top += 1.0;
        }
        top += 1.0;
    }
    Ok(canvas.present()?)
}
