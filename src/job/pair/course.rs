//! The course of one echo's delay: its offset, its drift and its jumps.

use crate::{engine::reading::Timing, job::log::Point};

/// A change of delay beyond the drift, in seconds, that counts as a jump.
const JUMP_SECONDS: f64 = 1e-3;
/// A new delay must last this many points, a second, to count.
const LASTING_POINTS: usize = 4;

pub struct Course {
    /// How long after the reference the echo first came, in seconds.
    pub offset: f64,
    /// Whether it was cancelled. If it was only turned down, the offset is rough, and all that is known.
    pub cancels: bool,
    pub drift_ppm: f64,
    /// (when, by how much), in seconds.
    pub jumps: Vec<(f64, f64)>,
}

impl Course {
    /// Of the guest on this side of the reference, if their echo was found.
    pub fn new(points: &[Point], side: usize) -> Option<Self> {
        let mut timed: Vec<(f64, Timing)> =
            points.iter().filter_map(|point| Some((point.seconds, point.gauges.timings[side]?))).collect();
        let traced = timed.iter().filter(|point| !point.1.cancels).map(|point| point.1.delay).collect::<Vec<_>>();
        if 2 * traced.len() > timed.len() {
            return Some(Self { offset: traced[traced.len() / 2], cancels: false, drift_ppm: 0.0, jumps: Vec::new() });
        }
        timed.retain(|point| point.1.cancels);
        let mut drifts: Vec<f64> = timed.iter().map(|point| point.1.drift).collect();
        drifts.sort_by(f64::total_cmp);
        let drift = *drifts.get(drifts.len() / 2)?;
        let leap = |a: &(f64, Timing), b: &(f64, Timing)| b.1.delay - a.1.delay - drift * (b.0 - a.0);
        let runs: Vec<_> =
            timed.chunk_by(|a, b| leap(a, b).abs() < JUMP_SECONDS).filter(|run| run.len() >= LASTING_POINTS).collect();
        let leaps = runs.windows(2).map(|pair| (pair[1][0].0, leap(&pair[0][pair[0].len() - 1], &pair[1][0])));
        Some(Self {
            offset: runs.first().map_or(timed[0], |run| run[0]).1.delay,
            cancels: true,
            drift_ppm: drift * 1e6,
            jumps: leaps.filter(|leap| leap.1.abs() >= JUMP_SECONDS).collect(),
        })
    }
}
