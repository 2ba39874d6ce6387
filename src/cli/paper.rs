//! `unecho paper`: the paper's three figures, their data, and a table.

use crate::{
    media::{
        chart::{self, Chart, Series},
        output::pending::Pending,
    },
    paper::experiments::{self, CHANGE_AT, Curve, Experiment, SAMPLES},
};
use anyhow::{Context, Result};
use std::{fmt::Write, path::Path};

/// In pixels.
const WIDTH: u32 = 900;
const HEIGHT: u32 = 440;
/// Steps are drawn down to this.
const SMALLEST_STEP: f64 = 1e-5;

fn write(path: &Path, text: &str) -> Result<()> {
    Pending::finish_all([Pending::create(path, true)?.holding(text)?])
}

pub fn run(folder: &Path, trials: u32, seed: u64) -> Result<String> {
    std::fs::create_dir_all(folder).with_context(|| format!("{}: cannot make this folder", folder.display()))?;
    let mut table = format!("Misalignment in dB, the mean of {trials} trials with seed {seed}\n");
    for (number, experiment) in (1..).zip(Experiment::ALL) {
        let curves = experiments::run(experiment, trials, seed);
        let figure = |part: char, y_label: &str, logarithmic: bool, values: fn(&Curve) -> Vec<f64>| {
            let series = curves
                .iter()
                .map(|curve| Series { name: curve.name, points: (0..).map(f64::from).zip(values(curve)).collect() });
            let title = &format!("Figure {number} ({part}): {}", experiment.title());
            let chart = Chart {
                title,
                x_label: "Sample",
                y_label,
                x: 0.0..SAMPLES as f64,
                least_span: 1.0,
                logarithmic,
                series: series.collect(),
            };
            write(
                &folder.join(format!("figure-{number}{part}.svg")),
                &chart::svg((WIDTH, HEIGHT), |page| chart.draw(page))?,
            )
        };
        figure('a', "Misalignment (dB)", false, |curve| curve.misalignment_db.clone())?;
        figure('b', "Step size μ(n)", true, |curve| {
            curve.step_size.iter().map(|step| step.max(SMALLEST_STEP).log10()).collect()
        })?;
        write(&folder.join(format!("figure-{number}.csv")), &csv(&curves)?)?;

        writeln!(table, "\nFigure {number}: {}", experiment.title())?;
        writeln!(table, "  {:12}{:>16}{:>16}{:>18}", "", "before 10,000", "before 20,000", "-20 dB at sample")?;
        for curve in &curves {
            let reached = curve.first_reaches(-20.0).map_or("never".into(), |sample| sample.to_string());
            writeln!(
                table,
                "  {:12}{:16.1}{:16.1}{reached:>18}",
                curve.name,
                curve.level_before(CHANGE_AT),
                curve.level_before(SAMPLES)
            )?;
        }
    }
    writeln!(table, "\nThe figures and their data are in {}", folder.display())?;
    Ok(table)
}

fn csv(curves: &[Curve]) -> Result<String> {
    let mut text = String::from("sample");
    for curve in curves {
        write!(text, ",{0} misalignment (dB),{0} step size", curve.name)?;
    }
    for sample in 0..SAMPLES {
        write!(text, "\n{sample}")?;
        for curve in curves {
            write!(text, ",{:.3},{:.4e}", curve.misalignment_db[sample], curve.step_size[sample])?;
        }
    }
    Ok(text + "\n")
}
