//! Line charts as SVG, for the report and for the paper's figures.

use anyhow::Result;
use plotters::{coord::Shift, prelude::*};
use std::ops::Range;

pub const FONT: &str = "sans-serif";
/// Okabe and Ito's palette, which stays distinct with colour blindness.
const COLOURS: [RGBColor; 6] = [
    RGBColor(86, 180, 233),
    RGBColor(230, 159, 0),
    RGBColor(0, 114, 178),
    RGBColor(204, 121, 167),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
];
/// Longer lines are averaged down to this many points.
const MAX_POINTS: usize = 800;
/// An exponent this close under a whole number is that number, and adds no decade to the axis.
const ROUNDING: f64 = 1e-6;
/// In pixels.
const LEGEND_WIDTH: u32 = 130;

pub struct Series<'a> {
    pub name: &'a str,
    /// A `y` of NaN breaks the line.
    pub points: Vec<(f64, f64)>,
}

pub struct Chart<'a> {
    pub title: &'a str,
    pub x_label: &'a str,
    pub y_label: &'a str,
    pub x: Range<f64>,
    /// The least that the y axis spans.
    pub least_span: f64,
    /// Whether each `y` is an exponent of ten.
    pub logarithmic: bool,
    pub series: Vec<Series<'a>>,
}

fn thinned(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let mean = |chunk: &[(f64, f64)]| {
        let known = || chunk.iter().map(|point| point.1).filter(|y| y.is_finite());
        (chunk[0].0, known().sum::<f64>() / known().count() as f64)
    };
    points.chunks(points.len().div_ceil(MAX_POINTS).max(1)).map(mean).collect()
}

impl Chart<'_> {
    pub fn draw(&self, area: &DrawingArea<SVGBackend, Shift>) -> Result<()> {
        let lines: Vec<_> = self.series.iter().map(|series| thinned(&series.points)).collect();
        let heights = || lines.iter().flatten().map(|point| point.1).filter(|y| y.is_finite());
        let (low, high) = (heights().reduce(f64::min).unwrap_or(0.0), heights().reduce(f64::max).unwrap_or(0.0));
        let margin = (0.05 * (high - low)).max((self.least_span - (high - low)) / 2.0);
        let y = if self.logarithmic {
            let lowest_decade = (low + ROUNDING).floor();
            lowest_decade..high.ceil().max(lowest_decade + 1.0)
        } else {
            low - margin..high + margin
        };

        // The legend gets a column of its own, so that it hides no line.
        let (plot, legend) = area.split_horizontally(area.dim_in_pixel().0 - LEGEND_WIDTH);
        let mut chart = ChartBuilder::on(&plot)
            .caption(self.title, (FONT, 20))
            .margin(14)
            .x_label_area_size(42)
            .y_label_area_size(78)
            .build_cartesian_2d(self.x.clone(), y.clone())?;
        let tidy = |value: &f64| format!("{}", (value * 1e3).round() / 1e3 + 0.0);
        let y_text = |value: &f64| if self.logarithmic { format!("1e{value:.0}") } else { tidy(value) };
        let mut mesh = chart.configure_mesh();
        mesh.y_labels(if self.logarithmic { (y.end - y.start) as usize + 1 } else { 8 })
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1));
        mesh.x_desc(self.x_label)
            .y_desc(self.y_label)
            .label_style((FONT, 15))
            .x_label_formatter(&tidy)
            .y_label_formatter(&y_text)
            .draw()?;
        for (((line, series), colour), row) in lines.iter().zip(&self.series).zip(COLOURS).zip(0..) {
            let style = colour.stroke_width(2);
            for piece in line.split(|point| !point.1.is_finite()) {
                chart.draw_series(LineSeries::new(piece.iter().copied(), style))?;
            }
            if self.series.len() > 1 {
                let height = 60 + 22 * row;
                legend.draw(&PathElement::new([(0, height), (22, height)], colour.stroke_width(4)))?;
                legend.draw(&Text::new(series.name, (28, height - 6), (FONT, 15)))?;
            }
        }
        Ok(())
    }
}

/// An SVG of `size` pixels on white.
pub fn svg(size: (u32, u32), draw: impl FnOnce(&DrawingArea<SVGBackend, Shift>) -> Result<()>) -> Result<String> {
    let mut text = String::new();
    {
        let page = SVGBackend::with_string(&mut text, size).into_drawing_area();
        page.fill(&WHITE)?;
        draw(&page)?;
        page.present()?;
    }
    Ok(text)
}
