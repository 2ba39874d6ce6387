//! Fits each run's delay to a small fraction of a sample, by weighted least squares on the phase slope.

use super::{
    frames::{Pairing, STRIDE},
    route::{RoutePoint, Run},
    template::{Template, frequencies},
};
use std::ops::Range;

/// A run of over this many frames, ten seconds, has a slope of its own.
const LONG_FRAMES: usize = 312;
/// A drift under 2 ppm, in samples per frame, is none.
const LEAST_DRIFT: f64 = 2e-6 * STRIDE as f64;
/// A run's own slope counts as much as the common one once its frames spread this far: about three seconds.
const SLOPE_FRAMES: f64 = 100.0;
const ROUNDS: usize = 4;

/// A run's lag in samples, as a straight line over the index of the frame. The path's drift tracker follows the rest.
pub struct DelayLine {
    /// The frames that confirm it.
    pub span: Range<usize>,
    /// At frame 0.
    lag: f64,
    pub slope: f64,
}

impl DelayLine {
    pub fn lag_at(&self, frame: f64) -> f64 {
        self.lag + self.slope * frame
    }
}

#[derive(Clone, Copy)]
struct Point {
    frame: f64,
    lag: f64,
    weight: f64,
}

/// Weighted means of some points, and sums about them.
#[derive(Default)]
struct Moments {
    weight: f64,
    frame: f64,
    lag: f64,
    spread: f64,
    together: f64,
}

impl Moments {
    fn of(points: impl Iterator<Item = Point> + Clone) -> Self {
        let sum = |term: &dyn Fn(Point) -> f64| points.clone().map(|point| point.weight * term(point)).sum::<f64>();
        let weight = sum(&|_| 1.0) + f64::MIN_POSITIVE;
        let (frame, lag) = (sum(&|point| point.frame) / weight, sum(&|point| point.lag) / weight);
        let (spread, together) =
            (sum(&|point| (point.frame - frame).powi(2)), sum(&|point| (point.frame - frame) * (point.lag - lag)));
        Self { weight, frame, lag, spread, together }
    }

    /// The slope, drawn towards `usual` the less the points spread.
    fn slope(&self, usual: f64) -> f64 {
        let pull = self.weight * SLOPE_FRAMES.powi(2) / 12.0;
        (self.together + pull * usual) / (self.spread + pull)
    }
}

/// The lines of `runs`, and the template that they give.
pub fn fit(
    pairing: &Pairing,
    route: &[RoutePoint],
    runs: &[Run],
    mut template: Template,
) -> (Vec<DelayLine>, Template) {
    let rough =
        |&frame: &usize| Point { frame: frame as f64, lag: route[frame].lag as f64, weight: route[frame].score.into() };
    let mut lines = lines_of(&runs.iter().map(|run| run.frames.iter().map(rough).collect()).collect::<Vec<_>>());
    for round in 0..ROUNDS {
        let places = |(run, line): (&Run, &DelayLine)| -> Vec<(usize, f64)> {
            run.frames.iter().map(|&frame| (frame, line.lag_at(frame as f64))).collect()
        };
        let places: Vec<_> = runs.iter().zip(&lines).map(places).collect();
        if round % 2 == 0 {
            template = Template::new(pairing, places.iter().flatten().copied());
        }
        let measured = places.iter().map(|run| run.iter().map(|&place| measure(pairing, &template, place)).collect());
        lines = lines_of(&measured.collect::<Vec<_>>());
    }
    (lines, template)
}

/// One step of Newton's method on the phase slope.
fn measure(pairing: &Pairing, template: &Template, (frame, lag): (usize, f64)) -> Point {
    /// In samples: past this the phase says nothing.
    const LARGEST_ERROR: f32 = 0.7;
    let Some(found) = template.compare_at(pairing, frame, lag) else {
        return Point { frame: frame as f64, lag, weight: 1e-6 };
    };
    let turn: f32 = found.cross.iter().enumerate().map(|(group, bins)| (bins.im * frequencies(group)).sum()).sum();
    let error = (-turn / (found.sharpness + 1e-6)).clamp(-LARGEST_ERROR, LARGEST_ERROR);
    Point { frame: frame as f64, lag: lag + f64::from(error), weight: f64::from(found.sharpness) + 1e-6 }
}

fn lines_of(runs: &[Vec<Point>]) -> Vec<DelayLine> {
    let moments: Vec<Moments> = runs.iter().map(|points| Moments::of(points.iter().copied())).collect();
    let sum = |part: fn(&Moments) -> f64| moments.iter().map(part).sum::<f64>();
    let usual = sum(|moments| moments.together) / (sum(|moments| moments.spread) + f64::MIN_POSITIVE);
    let settled = |slope: f64| if slope.abs() < LEAST_DRIFT { 0.0 } else { slope };
    let line = |(points, whole): (&Vec<Point>, &Moments)| {
        let span = points[0].frame as usize..points[points.len() - 1].frame as usize + 1;
        let slope = settled(if span.len() > LONG_FRAMES { whole.slope(usual) } else { usual });
        DelayLine { span, lag: whole.lag - slope * whole.frame, slope }
    };
    runs.iter().zip(&moments).map(line).collect()
}
