//! What the engine tells about itself.

use super::{
    dsp::{TINY, decibels, smooth},
    filter::{Levels, Tally},
    suppress::residual::Residual,
};

/// What the canceller is doing, and why.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The reference is silent, so the microphone passes through.
    #[default]
    NoReference,
    /// The reference has sound, and the search for its echo has just begun.
    Listening,
    /// Nothing of the reference has been heard in the microphone, which passes through.
    NoEcho,
    /// The echo is being removed.
    Cancelling,
    /// The echo comes earlier than this mode can reach, so the microphone passes through.
    EchoTooEarly,
    /// The echo comes more than two seconds late, so the microphone passes through.
    EchoTooLate,
    /// The learned path is held.
    Frozen,
    /// The microphone passes through on request.
    Bypassed,
}

/// A reading of the engine, renewed every 10 ms.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Meters {
    /// What the canceller is doing.
    pub status: Status,
    /// μ(n): how far the last update moved the estimate, as a share of the error, from 0 to 1.
    pub step_size: f32,
    /// How much echo the filter removes before suppression, in dB. It holds its value while the
    /// reference is silent or someone near is talking.
    pub erle_db: f32,
    /// How long after the reference the echo comes, once it has been found.
    pub delay_ms: Option<f32>,
    /// How fast that delay grows, in parts per million.
    pub drift_ppm: f32,
}

/// Smooths μ(n) and ERLE.
#[derive(Clone, Copy, Default)]
pub struct Gauge {
    heard: f32,
    left: f32,
    pub step_size: f32,
}

impl Gauge {
    /// Per frame: memories of half a second for ERLE, and of 30 ms for μ(n).
    const ERLE_KEEP: f32 = 0.98;
    const STEP_KEEP: f32 = 0.7;

    /// Counts a frame towards ERLE if it holds echo, and either nothing else or a misfit.
    /// Says whether it did.
    pub fn observe_levels(&mut self, levels: &[Levels], residual: &Residual, believed: bool) -> bool {
        let Levels { microphone: heard, echo, error, .. } = Levels::total(levels);
        let audible = echo > 4.0 * residual.tone.power.iter().sum::<f32>();
        let counts = audible && (!believed || (!residual.has_talker() && residual.voice < 0.5));
        if counts {
            self.observe_powers(heard, if believed { error } else { heard });
        }
        counts
    }

    pub fn observe_powers(&mut self, heard: f32, left: f32) {
        smooth(&mut self.heard, heard, Self::ERLE_KEEP);
        smooth(&mut self.left, left, Self::ERLE_KEEP);
    }

    pub fn observe_step(&mut self, tally: &Tally) {
        smooth(&mut self.step_size, tally.step / (tally.step_weight + TINY), Self::STEP_KEEP);
    }

    pub fn forget_erle(&mut self) {
        (self.heard, self.left) = (0.0, 0.0);
    }

    pub fn erle_db(&self) -> f32 {
        decibels(self.heard / (self.left + TINY)).max(0.0)
    }
}
