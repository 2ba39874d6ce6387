//! Meters the filter: its echo return loss enhancement (ERLE), and its step size μ(n).

use crate::{
    dsp::{TINY, decibels, smooth},
    engine::{
        diarization::Gate,
        level::{METER_KEEP, memory},
        path::Levels,
    },
};

/// For μ(n).
const STEP_KEEP: f32 = memory(0.03);
/// An echo counts while it is this many times the room's tone.
const AUDIBLE: f32 = 4.0;
/// A sound of the near end's counts from 17 dB under the echo's peak.
const TALKER_SHARE: f32 = 0.02;
/// A sound of the near end's is taken to go on for a second.
const TALKER_FRAMES: u32 = 100;

/// Smooths μ(n) and ERLE.
#[derive(Clone)]
pub struct FilterMeter {
    heard: f32,
    left: f32,
    step_size: f32,
    /// Detects what is in the error besides residual echo.
    near_end_gate: Gate,
    talker_frames: u32,
}

impl FilterMeter {
    pub const NEW: Self = Self { heard: 0.0, left: 0.0, step_size: 0.0, near_end_gate: Gate::NEW, talker_frames: 0 };

    /// Counts a frame towards ERLE if it holds echo over the room's `tone`, and either nothing else
    /// or a misfit. Says whether it did.
    pub fn observe_levels(&mut self, levels: &[Levels], tone: f32, is_subtracted: bool) -> bool {
        let Levels { microphone: heard, echo, error, .. } = Levels::total(levels);
        self.near_end_gate.admits(levels, true);
        let is_talking =
            is_subtracted && self.near_end_gate.own_share() > TALKER_SHARE && error > AUDIBLE * AUDIBLE * tone;
        self.talker_frames = if is_talking { TALKER_FRAMES } else { self.talker_frames.saturating_sub(1) };
        let counts = echo > AUDIBLE * tone && (!is_subtracted || self.talker_frames == 0);
        if counts {
            self.observe_powers(heard, if is_subtracted { error } else { heard });
        }
        counts
    }

    pub fn observe_powers(&mut self, heard: f32, left: f32) {
        smooth(&mut self.heard, heard, METER_KEEP);
        smooth(&mut self.left, left, METER_KEEP);
    }

    pub fn observe_step(&mut self, step_size: f32) {
        smooth(&mut self.step_size, step_size, STEP_KEEP);
    }

    pub fn forget_erle(&mut self) {
        (self.heard, self.left) = (0.0, 0.0);
    }

    pub fn step_size(&self) -> f32 {
        self.step_size
    }

    pub fn erle_db(&self) -> f32 {
        decibels(self.heard / (self.left + TINY)).max(0.0)
    }
}
