//! Every figure against its target, as SVG.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::report::{Figure, greatest, short};

const MET: RGBColor = RGBColor(0x2b, 0x6c, 0xb0);
const MISSED: RGBColor = RGBColor(0xd9, 0x62, 0x1e);
const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);

/// Pixels.
const LINE: u32 = 26;
const NAMES: u32 = 400;

/// A bar is its figure as a share of its target, so that one line stands for every target.
pub fn draw(figures: &[Figure], path: &Path) -> Result<()> {
    let rows = figures.len() as f64;
    let share = |figure: &Figure| figure.value / figure.target;
    let longest = greatest(figures.iter().map(share)).clamp(1.0, 1.5);
    let canvas = SVGBackend::new(path, (960, LINE * figures.len() as u32 + 70)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let text = |side| ("sans-serif", 17).into_font().color(&INK).pos(Pos::new(side, VPos::Center));
    let mut chart = ChartBuilder::on(&canvas)
        .margin(10)
        .margin_top(50)
        .margin_left(NAMES)
        .margin_right(170)
        .build_cartesian_2d(0.0..longest, rows..0.0)?;
    let title = "Each figure as a share of its target. Shorter is better, and a bar stops at 1.5.";
    canvas.draw(&Text::new(title, (10, 16), text(HPos::Left)))?;

    for (row, figure) in figures.iter().enumerate() {
        let (top, colour) = (row as f64, if figure.is_met() { MET } else { MISSED });
        let bar = [(0.0, top + 0.15), (share(figure).min(longest), top + 0.85)];
        chart.draw_series([Rectangle::new(bar, colour.filled())])?;
        let (left, middle) = chart.backend_coord(&(0.0, top + 0.5));
        let (right, _) = chart.backend_coord(&(longest, top));
        let Figure { name, value, target, unit } = figure;
        canvas.draw(&Text::new(name.as_str(), (left - 10, middle), text(HPos::Right)))?;
        let numbers = format!("{}{unit} (target {target}{unit})", short(*value));
        canvas.draw(&Text::new(numbers, (right + 10, middle), text(HPos::Left)))?;
    }
    chart.draw_series([PathElement::new([(1.0, 0.0), (1.0, rows)], INK.stroke_width(2))])?;
    let (x, y) = chart.backend_coord(&(1.0, 0.0));
    canvas.draw(&Text::new("target", (x, y - 12), text(HPos::Center)))?;
    Ok(canvas.present()?)
}
