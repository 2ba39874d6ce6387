//! Runs a filter for each microphone channel, on reference frames that are aligned by the tracked delay.

use super::{
    delay::drift_tracker::DriftTracker,
    filter::{Adaptation, Filter, Levels, StepSums},
    frames::Frames,
};
use crate::{
    dsp::{bank::Bank, line::Line},
    engine::{
        geometry::{Geometry, MAX_TAPS},
        history::Signals,
    },
};

/// A microphone whose channels differed counts as stereo for this long after.
const STEREO_HOLD_SECONDS: f64 = 3.0;

pub(super) struct AlignedFilters {
    pub(super) geometry: Geometry,
    pub(super) bank: Bank,
    pub(super) frames: Frames,
    pub(super) filters: Vec<Filter>,
    pub(super) drift_tracker: DriftTracker,
    /// The filters at work: 1 while both microphone channels are the same.
    pub(super) channels: usize,
    pub(super) second_is_recalled: bool,
    pub(super) sums: StepSums,
}

impl AlignedFilters {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            geometry: *geometry,
            bank: Bank::new(geometry.hop),
            frames: Frames::new(geometry),
            filters: (0..geometry.microphones).map(|_| Filter::new(geometry)).collect(),
            drift_tracker: DriftTracker::new(geometry, Line::default()),
            channels: 1,
            second_is_recalled: false,
            sums: StepSums::default(),
        }
    }

    /// The middle of the current microphone frame.
    pub fn position(&self) -> i64 {
        self.frames.now() * self.geometry.hop as i64 - self.geometry.frame as i64 / 2
    }

    /// The timing, held at the current frame.
    pub fn line(&self) -> Line {
        self.drift_tracker.line().at(self.position())
    }

    pub fn delay(&self) -> f64 {
        self.line().delay
    }

    /// Moves on one frame and estimates its echo, unless the reference is silent and none `is_due` all the same.
    pub fn step(&mut self, signals: Signals, adaptation: Adaptation, is_due: bool) -> bool {
        self.frames.advance(&mut self.bank, signals.reference, &self.drift_tracker.line());
        let since = self.position() - self.geometry.samples(STEREO_HOLD_SECONDS);
        let channels = signals.microphone.distinct_channels_since(since);
        if channels > self.channels
            && let [first, second] = &mut self.filters[..]
        {
            // A second channel that was recalled keeps its own path.
            if !std::mem::take(&mut self.second_is_recalled) {
                second.copy_from(first);
            }
            self.frames.break_rows();
        }
        self.channels = channels;
        self.sums = StepSums::default();
        if self.frames.sounding_references() == 0 {
            self.frames.break_rows();
            if !is_due {
                return false;
            }
        }
        self.frames.read_microphone(&mut self.bank, signals.microphone, channels);
        for (channel, filter) in self.filters.iter_mut().enumerate().take(channels) {
            filter.step(&self.frames, channel, adaptation, &mut self.sums);
        }
        true
    }

    /// The levels in the speech groups of each filter at work.
    pub fn speech_levels(&self) -> impl Iterator<Item = &[Levels]> {
        self.filters[..self.channels].iter().map(|filter| &filter.estimate().levels[..self.geometry.speech_groups()])
    }

    /// Whether the next frame, or its reference, reaches over `position`.
    pub fn spans(&self, position: i64) -> bool {
        let Geometry { hop, frame, .. } = self.geometry;
        let (heard, delay) = (self.position() + hop as i64, self.delay() as i64);
        let first = heard.min(heard - delay - (MAX_TAPS * hop) as i64) - frame as i64;
        (first..heard.max(heard - delay) + frame as i64).contains(&position)
    }

    /// Expects this share of the last step's estimate to be wrong.
    pub fn distrust(&mut self, share: f32) {
        self.filters.iter_mut().for_each(|filter| filter.distrust(share));
    }

    /// Corrects the timing by what the last step measured.
    pub fn track_drift(&mut self) {
        self.drift_tracker.observe(self.position(), &self.sums);
    }

    /// Forgets the taps and the drift's certainty.
    pub fn start_afresh(&mut self, line: Line) {
        for filter in &mut self.filters[..self.channels] {
            filter.taps_mut().forget(0..self.geometry.groups);
        }
        (self.drift_tracker, self.second_is_recalled) = (DriftTracker::new(&self.geometry, line), false);
    }

    /// Reads the history again, after the drift tracker's line was replaced.
    pub fn realign(&mut self, signals: Signals) {
        self.frames.reread(&mut self.bank, signals.reference, &self.drift_tracker.line());
        self.filters.iter_mut().for_each(Filter::settle);
    }
}
