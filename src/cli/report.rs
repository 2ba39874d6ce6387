//! `--report`: levels, ERLE, μ(n) and delay over time.

use super::{
    chart::{self, Chart, FONT, Series},
    output::pending::Pending,
    summary::{Point, Summary},
};
use crate::dsp::decibels;
use anyhow::{Result, ensure};
use plotters::prelude::Text;
use std::{fs::File, path::Path};

/// In pixels.
const SIZE: (u32, u32) = (1100, 1040);
const HEADING: u32 = 84;
/// Digital silence is drawn at this level.
const QUIETEST_DB: f32 = -100.0;
/// A smaller step learns nothing, and a step of 0 has no place on a logarithmic axis.
const SMALLEST_STEP: f32 = 1e-3;
/// Longer tracks are measured in minutes.
const LONGEST_IN_SECONDS: f64 = 300.0;

pub fn destination(path: &Path, replace: bool) -> Result<(Pending, File)> {
    ensure!(
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")),
        "{}: the report's name must end in .svg",
        path.display()
    );
    Pending::create(path, replace)
}

pub fn draw(microphone: &Path, reference: &Path, points: &[Point], summary: &Summary) -> Result<String> {
    let (unit, x_label) = if summary.seconds > LONGEST_IN_SECONDS { (60.0, "Time (min)") } else { (1.0, "Time (s)") };
    let series = |name, value: &dyn Fn(&Point) -> Option<f64>| Series {
        name,
        points: points.iter().map(|point| (point.seconds / unit, value(point).unwrap_or(f64::NAN))).collect(),
    };
    let level = |name, track: usize| series(name, &|point| Some(decibels(point.powers[track]).max(QUIETEST_DB).into()));
    let chart = |title, y_label, least_span, series| Chart {
        title,
        x_label,
        y_label,
        x: 0.0..summary.seconds / unit,
        least_span,
        logarithmic: false,
        series,
    };
    let step_size =
        |point: &Point| point.reading.timing().map(|_| f64::from(point.reading.step_size.max(SMALLEST_STEP)).log10());
    let charts = [
        chart("Levels", "dBFS", 20.0, vec![level("Microphone", 0), level("Reference", 1), level("Output", 2)]),
        chart(
            "Echo removed by the filter (ERLE)",
            "dB",
            10.0,
            vec![series("", &|point| point.reading.timing().map(|_| point.reading.erle_db.into()))],
        ),
        Chart {
            logarithmic: true, ..chart("Step size μ(n)", "Share of the error", 1.0, vec![series("", &step_size)])
        },
        chart(
            "Delay of the echo",
            "ms",
            2.0,
            vec![series("", &|point| point.reading.timing().map(|timing| timing.delay * 1e3))],
        ),
    ];
    // The backend escapes markup, but XML has no way to hold control characters.
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().replace(char::is_control, "?");
    chart::svg(SIZE, |page| {
        let (heading, body) = page.split_vertically(HEADING);
        heading.draw(&Text::new(format!("{}, against {}", name(microphone), name(reference)), (24, 18), (FONT, 26)))?;
        heading.draw(&Text::new(summary.headline(), (24, 52), (FONT, 19)))?;
        charts.iter().zip(body.split_evenly((charts.len(), 1))).try_for_each(|(chart, area)| chart.draw(&area))
    })
}
