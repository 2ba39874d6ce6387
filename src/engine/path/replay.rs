//! Learns from the buffered past after a lock, backwards and a frame at a time.

use super::{
    aligned::AlignedFilters,
    filter::{Adaptation, StepSums},
    fit_monitor::FitMonitor,
    frames::{Direction, Frames},
};
use crate::engine::{
    geometry::{Geometry, MAX_TAPS},
    history::Signals,
};
use std::ops::RangeInclusive;

/// How much of the past is kept for that.
pub const PAST_SECONDS: f64 = 2.0;
/// Reference frames read per call while the taps' history is being filled.
const PRIMED_PER_CALL: i64 = 8;

pub(super) struct Replay {
    /// The frames that are to be learned from, unless it rests.
    span: Option<RangeInclusive<i64>>,
    frames: Frames,
    fit_monitor: FitMonitor,
}

impl Replay {
    pub fn new(geometry: &Geometry) -> Self {
        Self { span: None, frames: Frames::new(geometry), fit_monitor: FitMonitor::default() }
    }

    pub fn rest(&mut self) {
        self.span = None;
    }

    /// Begins at the present frame, and goes back no further than the position `earliest`.
    pub fn begin(&mut self, aligned: &AlignedFilters, earliest: i64) {
        let (now, hop) = (aligned.frames.now(), aligned.geometry.hop as i64);
        let first = (earliest / hop).max(now - aligned.geometry.samples(PAST_SECONDS) / hop);
        (self.span, self.fit_monitor) = (Some(first..=now), FitMonitor::default());
        // The first steps back fill the history.
        self.frames.stand_at(now + MAX_TAPS as i64, Direction::Backward);
    }

    pub fn work(&mut self, aligned: &mut AlignedFilters, signals: Signals, adaptation: Adaptation) {
        let Some(span) = &self.span else { return };
        for _ in 0..(self.frames.now() - span.end()).clamp(1, PRIMED_PER_CALL) {
            self.frames.advance(&mut aligned.bank, signals.reference, &aligned.drift_tracker.line());
        }
        let now = self.frames.now();
        if now > *span.end() {
            return;
        }
        self.frames.read_microphone(&mut aligned.bank, signals.microphone, aligned.channels);
        if self.frames.sounding_references() > 0 {
            let adaptation = Adaptation { detects_changes: false, ..adaptation };
            for (channel, filter) in aligned.filters[..aligned.channels].iter_mut().enumerate() {
                filter.step(&self.frames, channel, adaptation, &mut StepSums::default());
            }
            self.fit_monitor.observe(aligned.speech_levels());
        }
        // Where the path stops fitting, the echo was another one, or none.
        let is_at_start = now <= *span.start() || now * aligned.geometry.hop as i64 <= signals.microphone.start();
        if is_at_start || self.fit_monitor.fit() < 0.5 {
            self.rest();
        }
    }
}
