//! What has been learned, in a form that suits any layout and mode, and any usual sample rate.

#[cfg(feature = "plugin")]
pub mod format;
pub mod timeline;

use super::{
    align::Line,
    filter::path::Path,
    geometry::{Geometry, MAX_CHANNELS},
    learner::Learner,
    tracks::Tracks,
};
use timeline::Knot;

/// The bands of this rate are kept: up to 24 kHz.
const KEPT_RATE: u32 = 48_000;

/// Always of the largest size, so that filling it never allocates.
#[derive(Clone, Debug, PartialEq)]
pub struct Memory {
    /// How much of `paths` is in use. No microphones means that nothing has been learned.
    microphones: usize,
    references: usize,
    groups: usize,
    /// 10 ms at every usual rate. Taps mean nothing at another hop.
    hop_seconds: f64,
    /// The timing at the moment of saving, for hosts that give no position.
    timing: Knot,
    /// Room for the most knots, and how many of them there are.
    knots: Vec<Knot>,
    knot_count: usize,
    paths: Vec<Path>,
}

impl Memory {
    pub fn new() -> Self {
        Self {
            microphones: 0,
            references: 0,
            groups: 0,
            hop_seconds: 0.0,
            timing: Knot::default(),
            knots: vec![Knot::default(); timeline::MAX_KNOTS],
            knot_count: 0,
            paths: vec![Path::new(&Self::largest()); MAX_CHANNELS],
        }
    }

    fn largest() -> Geometry {
        Geometry::new(KEPT_RATE, MAX_CHANNELS, MAX_CHANNELS)
    }

    fn knots(&self) -> &[Knot] {
        &self.knots[..self.knot_count]
    }

    pub fn is_empty(&self) -> bool {
        self.microphones == 0
    }

    pub(super) fn suits(&self, geometry: &Geometry) -> bool {
        self.is_empty() || (self.hop_seconds * geometry.rate - geometry.hop as f64).abs() < 1e-6
    }

    fn clear(&mut self) {
        self.microphones = 0;
    }

    pub(super) fn store(&mut self, learner: &Learner, knots: &[Knot]) {
        let (geometry, kept) = (&learner.tracker.geometry, &learner.kept);
        let Some(line) = kept.line else { return self.clear() };
        (self.microphones, self.references) = (kept.channels, geometry.references);
        self.groups = geometry.groups.min(Self::largest().groups);
        self.hop_seconds = geometry.hop as f64 / geometry.rate;
        self.timing = Knot::of(geometry, &line, 0.0);
        self.knot_count = knots.len();
        self.knots[..knots.len()].copy_from_slice(knots);
        for (path, kept) in self.paths.iter_mut().zip(&kept.paths).take(kept.channels) {
            path.copy_groups(kept, 0..self.groups);
        }
    }

    /// Hands the path to `learner` and returns the knots, or makes it start afresh.
    pub(super) fn restore(&self, learner: &mut Learner, tracks: &Tracks) -> &[Knot] {
        let geometry = learner.tracker.geometry;
        if self.is_empty() || !self.suits(&geometry) {
            learner.forget(tracks);
            return &[];
        }
        let (kept, groups) = (&mut learner.kept, self.groups.min(geometry.groups));
        kept.channels = self.microphones.min(geometry.microphones);
        for (kept, path) in kept.paths.iter_mut().zip(&self.paths).take(self.microphones) {
            kept.copy_groups(path, 0..groups);
            kept.forget(groups..geometry.groups);
            kept.forget_references_from(self.references);
        }
        let line: Line = self.timing.line(&geometry, 0.0, learner.tracker.position());
        learner.recall(tracks, line);
        self.knots()
    }
}
