//! Follows clock drift: a Kalman filter over the delay and its slope.
//!
//! An echo that comes later than its estimate turns the error's phase in proportion to frequency.
//! The filter measures that turn, and this moves the reference to undo it.

use crate::{
    dsp::line::Line,
    engine::{
        geometry::{Geometry, HOPS_PER_SECOND},
        level::memory,
        path::filter::StepSums,
    },
};

/// The largest drift that is followed: a little past the ±5,000 ppm that is promised.
const MAX_DRIFT: f64 = 5.8e-3;
/// What is assumed of the drift before anything is known, and once it has been followed.
const UNKNOWN_DRIFT: f64 = 3e-4;
const KNOWN_DRIFT: f64 = 1e-5;
/// How far the drift, and the delay in seconds, may stray in one frame.
const DRIFT_WANDER: f64 = 5e-7;
const DELAY_WANDER: f64 = 1e-7;
/// A young filter takes up most of a timing error itself and hides it, so the drift is allowed to
/// stray by this much more for its first second or so.
const YOUTH: f64 = 2e-5;
const YOUTH_KEEP: f64 = memory(1.0) as f64;
/// A longer pause adds no more doubt.
const LONGEST_GAP_SECONDS: f64 = 3.0;
/// How far off a delay in seconds may be just after a jump or a seek.
const MOVED_DELAY: f64 = 2e-5;
/// Overlapping frames and neighbouring bands repeat each other this many times over.
const REPETITION: f64 = 4.0;
/// A correction takes some frames to reach the taps, so a larger share than this would ring.
const MAX_GAIN: f64 = 0.25;

#[derive(Clone, Copy, Debug)]
pub struct DriftTracker {
    line: Line,
    rate: f64,
    /// The covariance of (delay in seconds, drift).
    delay_variance: f64,
    covariance: f64,
    drift_variance: f64,
    youth: f64,
}

impl DriftTracker {
    /// For a path that is yet to be learned, which takes up any error in the delay itself.
    pub fn new(geometry: &Geometry, line: Line) -> Self {
        let drift_variance = UNKNOWN_DRIFT.powi(2);
        Self { line, rate: geometry.rate, delay_variance: 0.0, covariance: 0.0, drift_variance, youth: YOUTH }
    }

    pub fn line(&self) -> Line {
        self.line
    }

    /// Takes a better measure of the same timing.
    pub fn correct(&mut self, line: Line) {
        self.line = line;
    }

    /// Moves a known path to a new delay.
    pub fn move_to(&mut self, line: Line) {
        self.line = line;
        (self.delay_variance, self.covariance, self.drift_variance) = (MOVED_DELAY.powi(2), 0.0, KNOWN_DRIFT.powi(2));
    }

    /// Takes the present drift as measured already.
    pub fn settle(&mut self) {
        (self.drift_variance, self.youth) = (KNOWN_DRIFT.powi(2), 0.0);
    }

    /// For a step of `shift` samples in a delay that keeps its drift.
    pub fn step(&mut self, shift: f64) {
        self.line.delay += shift;
        (self.delay_variance, self.covariance) = (self.delay_variance.max(MOVED_DELAY.powi(2)), 0.0);
    }

    /// Takes the measurement of the frame at `position`.
    pub fn observe(&mut self, position: i64, sums: &StepSums) {
        let seconds = ((position - self.line.position) as f64 / self.rate).clamp(0.0, LONGEST_GAP_SECONDS);
        self.line = self.line.at(position);
        self.youth *= YOUTH_KEEP;
        if self.delay_variance < (10.0 * MOVED_DELAY).powi(2) {
            let frames = seconds * HOPS_PER_SECOND as f64;
            self.drift_variance += frames * (DRIFT_WANDER + self.youth).powi(2);
            self.delay_variance +=
                seconds * (2.0 * self.covariance + seconds * self.drift_variance) + frames * DELAY_WANDER.powi(2);
            self.covariance += seconds * self.drift_variance;
        }
        if self.youth < 1e-3 * DRIFT_WANDER {
            self.youth = 0.0;
        }
        let weight = f64::from(sums.timing_weight);
        if weight < 1.0 {
            return;
        }
        let lateness = f64::from(sums.timing) / weight;
        let spread = (self.delay_variance + REPETITION / (2.0 * weight)).max(self.delay_variance / MAX_GAIN);
        let (delay_gain, drift_gain) = (self.delay_variance / spread, self.covariance / spread);
        self.line.delay += delay_gain * lateness * self.rate;
        self.line.drift = (self.line.drift + drift_gain * lateness).clamp(-MAX_DRIFT, MAX_DRIFT);
        self.drift_variance -= drift_gain * self.covariance;
        self.covariance *= 1.0 - delay_gain;
        self.delay_variance *= 1.0 - delay_gain;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATE: f64 = 16_000.0;

    /// Follows the true `delay` in samples for `frames` frames, with exact measurements.
    fn follow(drift_tracker: &mut DriftTracker, frames: i64, delay: impl Fn(i64) -> f64) {
        for position in (1..=frames).map(|frame| frame * 160) {
            let lateness = (delay(position) - drift_tracker.line().delay_at(position)) / RATE;
            drift_tracker.observe(
                position,
                &StepSums { timing: 1e11 * lateness as f32, timing_weight: 1e11, ..StepSums::default() },
            );
        }
    }

    fn drift_tracker() -> DriftTracker {
        DriftTracker::new(&Geometry::new(RATE as u32, 1, 1), Line { position: 0, delay: 500.0, drift: 0.0 })
    }

    #[test]
    fn any_promised_drift_is_found_within_two_seconds() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let (mut drift_tracker, drift) = (drift_tracker(), 2e-3 * (random.f64() - 0.5));
            follow(&mut drift_tracker, 200, |position| 500.0 + drift * position as f64);
            assert!((drift_tracker.line().drift - drift).abs() < 2e-6, "{drift} read as {:?}", drift_tracker.line());
            assert!((drift_tracker.line().delay - 500.0 - drift * 32_000.0).abs() < 0.01);
        }
    }

    #[test]
    fn a_wild_drift_is_followed_no_further_than_a_saved_state_can_hold() {
        let mut drift_tracker = drift_tracker();
        follow(&mut drift_tracker, 200, |position| 500.0 + 0.05 * position as f64);
        assert!((5e-3..0.01).contains(&drift_tracker.line().drift));
    }

    #[test]
    fn a_frame_with_no_weight_only_carries_the_line_on() {
        let (mut drift_tracker, line) = (drift_tracker(), Line { position: 0, delay: 100.0, drift: 1e-4 });
        drift_tracker.move_to(line);
        drift_tracker.observe(10_000, &StepSums { timing: 0.5, timing_weight: 0.5, ..StepSums::default() });
        assert_eq!(drift_tracker.line(), line.at(10_000));
    }
}
