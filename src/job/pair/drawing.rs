//! The report as a drawing: levels, ERLE, μ(n) and delay over time.

use super::summary::Summary;
use crate::{
    dsp::decibels,
    engine::reading::READING_HOPS,
    job::log::Point,
    media::chart::{self, Chart, FONT, Series},
};
use anyhow::Result;
use plotters::prelude::Text;

/// In pixels.
const WIDTH: u32 = 1100;
const HEIGHT: u32 = 1040;
const HEADING: u32 = 84;
/// Digital silence is drawn at this level.
const QUIETEST_DB: f32 = -100.0;
/// A smaller step learns nothing, and a step of 0 has no place on a logarithmic axis.
const SMALLEST_STEP: f32 = 1e-3;
/// Longer tracks are measured in minutes.
const LONGEST_IN_SECONDS: f64 = 300.0;

/// `played` is the reference's power by hop.
pub fn draw(title: &str, summary: &Summary, played: &[f32]) -> Result<String> {
    let (points, seconds) = (&summary.sheet.points, summary.sheet.seconds);
    let (unit, x_label) = if seconds > LONGEST_IN_SECONDS { (60.0, "Time (min)") } else { (1.0, "Time (s)") };
    let series = |name, value: &dyn Fn(&Point) -> Option<f64>| Series {
        name,
        points: points.iter().map(|point| (point.seconds / unit, value(point).unwrap_or(f64::NAN))).collect(),
    };
    let level = |name, powers: &mut dyn Iterator<Item = f32>| Series {
        name,
        points: points
            .iter()
            .zip(powers)
            .map(|(point, power)| (point.seconds / unit, decibels(power).max(QUIETEST_DB).into()))
            .collect(),
    };
    let levels = vec![
        level("Microphone", &mut points.iter().map(|point| point.heard)),
        level("Reference", &mut played.chunks(READING_HOPS).map(|hops| hops.iter().sum::<f32>() / READING_HOPS as f32)),
        level("Output", &mut points.iter().map(|point| point.left)),
    ];
    let chart = |title, y_label, least_span, series| Chart {
        title,
        x_label,
        y_label,
        x: 0.0..seconds / unit,
        least_span,
        logarithmic: false,
        series,
    };
    let step_size =
        |point: &Point| point.gauges.timing().map(|_| f64::from(point.gauges.step_size.max(SMALLEST_STEP)).log10());
    let charts = [
        chart("Levels", "dBFS", 20.0, levels),
        chart(
            "Echo removed by the filter (ERLE)",
            "dB",
            10.0,
            vec![series("", &|point| point.gauges.timing().map(|_| point.gauges.erle_db.into()))],
        ),
        Chart {
            logarithmic: true, ..chart("Step size μ(n)", "Share of the error", 1.0, vec![series("", &step_size)])
        },
        chart(
            "Delay of the echo",
            "ms",
            2.0,
            vec![series("", &|point| point.gauges.timing().map(|timing| timing.delay * 1e3))],
        ),
    ];
    chart::svg((WIDTH, HEIGHT), |page| {
        let (heading, body) = page.split_vertically(HEADING);
        heading.draw(&Text::new(title, (24, 18), (FONT, 26)))?;
        heading.draw(&Text::new(summary.headline(), (24, 52), (FONT, 19)))?;
        charts.iter().zip(body.split_evenly((charts.len(), 1))).try_for_each(|(chart, area)| chart.draw(&area))
    })
}
