//! A copy of the path and its timeline, which can be handed to another thread or another canceller.

use super::timeline::{Knot, MAX_KNOTS};
use crate::engine::{
    geometry::Geometry,
    path::{EchoPath, SavedPath},
    track::Signals,
};

/// Always of the largest size, so that filling it never allocates.
#[derive(Clone, Debug, PartialEq)]
pub struct Memory {
    pub(super) path: SavedPath,
    /// 10 ms at every usual rate. Taps mean nothing at another hop.
    pub(super) hop_seconds: f64,
    /// The timing at the moment of saving, for hosts that give no position.
    pub(super) timing: Knot,
    /// Room for the most knots, and how many of them there are.
    pub(super) knots: Vec<Knot>,
    pub(super) knot_count: usize,
}

impl Memory {
    pub fn new() -> Self {
        let knots = vec![Knot::default(); MAX_KNOTS];
        Self { path: SavedPath::new(), hop_seconds: 0.0, timing: Knot::default(), knots, knot_count: 0 }
    }

    pub(super) fn knots(&self) -> &[Knot] {
        &self.knots[..self.knot_count]
    }

    pub fn is_empty(&self) -> bool {
        self.path.shape().microphones == 0
    }

    pub fn suits(&self, geometry: &Geometry) -> bool {
        self.is_empty() || (self.hop_seconds * geometry.rate - geometry.hop as f64).abs() < 1e-6
    }

    pub fn store(&mut self, geometry: &Geometry, path: &EchoPath, knots: &[Knot]) {
        let Some(line) = path.save(&mut self.path) else { return };
        self.hop_seconds = geometry.hop as f64 / geometry.rate;
        self.timing = Knot::of(geometry, &line, 0.0);
        self.knot_count = knots.len();
        self.knots[..knots.len()].copy_from_slice(knots);
    }

    /// Hands the taps to `path` and returns the knots, or makes it start afresh.
    pub fn restore(&self, geometry: &Geometry, path: &mut EchoPath, signals: Signals) -> &[Knot] {
        if self.is_empty() || !self.suits(geometry) {
            path.forget(signals);
            return &[];
        }
        path.restore(signals, &self.path, self.timing.line(geometry, 0.0, path.timing().line.position));
        self.knots()
    }
}
