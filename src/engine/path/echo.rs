//! What an echo path gives its users: the estimate, its expected residual, the delay, and the confidence in them.

use super::{
    Estimate, LockStatus,
    aligned::AlignedFilters,
    splice::{Splice, Unknown},
};
use crate::{
    dsp::{TINY, lanes::Bins, line::Line},
    engine::geometry::Geometry,
};

/// The echo at one frame.
#[derive(Clone, Copy)]
pub struct Echo<'a> {
    pub(super) aligned: &'a AlignedFilters,
    /// By channel: stands in for the estimates in `aligned`.
    pub(super) sum: Option<&'a [Estimate]>,
    pub(super) splice: Splice,
    pub confidence: Confidence,
}

/// How far an estimate can be trusted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Confidence {
    pub lock_status: LockStatus,
    /// Whether the frame had a reference, and so an estimate.
    pub has_estimate: bool,
    /// Whether subtracting the estimate helps.
    pub helps: bool,
    /// Whether the newest frames confirm it, and whether they show it to be off.
    pub is_proven: bool,
    pub misfits: bool,
    /// Whether the path was recalled, and has yet to be seen to fit.
    pub is_unverified: bool,
    /// Whether the echo's fingerprints are heard at this delay, and whether its waveform cannot be learned all the
    /// same.
    pub has_fingerprint_match: bool,
    pub is_incoherent: bool,
}

impl Confidence {
    pub fn is_locked(&self) -> bool {
        self.lock_status == LockStatus::Locked
    }

    /// Whether there is an estimate of an echo that has been found.
    pub fn is_engaged(&self) -> bool {
        self.has_estimate && self.is_locked()
    }
}

impl<'a> Echo<'a> {
    /// The frame ends at this many hops.
    pub fn frame(&self) -> i64 {
        self.aligned.frames.now()
    }

    /// The delay and the drift, held at the middle of the frame.
    pub fn line(&self) -> Line {
        self.aligned.line()
    }

    /// The delay and the drift, held where they were last measured.
    pub fn measured_line(&self) -> Line {
        self.aligned.drift_tracker.line()
    }

    /// 1 while both of the microphone's channels are the same.
    pub fn channels(&self) -> usize {
        self.aligned.channels
    }

    /// The spectrum that the estimate is for. It is stale without one.
    pub fn microphone(&self, channel: usize) -> &'a [Bins] {
        self.aligned.frames.microphone(channel, self.frame())
    }

    pub fn estimate(&self, channel: usize) -> &'a Estimate {
        self.sum.map_or(self.aligned.filters[channel].estimate(), |sum| &sum[channel])
    }

    /// For a path with crosstalk: whether the frame is too loud to be the echo.
    pub fn hears_near_voice(&self) -> bool {
        self.aligned.filters[0].is_crosstalk()
    }

    /// The power of the reference's newest frame.
    pub fn reference_power(&self) -> f32 {
        self.reference_powers().iter().sum()
    }

    /// The power of the reference's newest frame, by group.
    pub fn reference_powers(&self) -> &'a [f32] {
        self.aligned.frames.reference_power(self.frame())
    }

    /// Writes the reference's first channel as it was `age` frames before the newest.
    pub fn read_reference(&self, age: i64, spectrum: &mut [Bins]) {
        spectrum
            .iter_mut()
            .zip(&self.aligned.frames.reference()[0])
            .for_each(|(bins, ring)| *bins = *ring.at(self.frame() - age));
    }

    /// Of the sound that ends at so many `hops`.
    pub fn unknown(&self, hops: i64) -> Unknown {
        let geometry = &self.aligned.geometry;
        self.splice.unknown(geometry, hops * geometry.hop as i64, self.line().delay)
    }

    /// Whether some of this frame's reference may be missing.
    pub fn follows_splice(&self) -> bool {
        let geometry = &self.aligned.geometry;
        self.splice.reaches(geometry, self.frame() * geometry.hop as i64, self.line().delay)
    }

    /// μ(n) as a share of the error.
    pub fn step_size(&self) -> f32 {
        self.aligned.sums.step / (self.aligned.sums.step_weight + TINY)
    }
}

/// Room for the echo of two references in one microphone.
pub struct Sum(Vec<Estimate>);

impl Sum {
    pub fn new(geometry: &Geometry) -> Self {
        Self((0..geometry.microphones).map(|_| Estimate::new(geometry.groups)).collect())
    }

    /// Both are at the same frame. If only one is to be subtracted, or has an estimate, it is that one.
    pub fn of<'a>(&'a mut self, first: Echo<'a>, second: Echo<'a>) -> Echo<'a> {
        let rank = |echo: &Echo| {
            let confidence = echo.confidence;
            (
                confidence.is_engaged() && !confidence.is_unverified,
                confidence.is_engaged() && confidence.helps,
                confidence.is_locked(),
            )
        };
        if rank(&first) != rank(&second) || !first.confidence.is_engaged() {
            return if rank(&second) > rank(&first) { second } else { first };
        }
        for (channel, sum) in self.0.iter_mut().enumerate().take(first.channels()) {
            sum.add_up(
                first.aligned.bank.fft.level,
                first.microphone(channel),
                [first.estimate(channel), second.estimate(channel)],
            );
        }
        let louder = if second.reference_power() > first.reference_power() { second } else { first };
        Echo { sum: Some(&self.0), ..louder }
    }
}

/// Where a path stands in time, for those who keep a map of its delay.
#[derive(Clone, Copy, Debug, Default)]
pub struct Alignment {
    /// The delay and the drift, held at the current frame.
    pub line: Line,
    /// The step in the delay that this frame took with the same taps, in samples.
    pub shift: f64,
    pub is_locked: bool,
    /// Whether the newest frame confirms the delay.
    pub is_sure: bool,
    /// The position just before the estimate last stopped fitting.
    pub broke_at: i64,
}

/// How a path's taps are changing, for those who keep a copy of them.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// Counts the times that the taps or their delay were replaced, and those that they started afresh.
    pub generation: u32,
    pub starts: u32,
    /// Whether the path is new or has just changed, and whether its taps are changing quickly just now.
    pub is_unsettled: bool,
    pub is_moving: bool,
    /// Whether it has ever worked.
    pub is_known: bool,
}
