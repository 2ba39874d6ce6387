//! The meters of how well the filter does.

use super::residual::Residual;
use crate::{
    dsp::{TINY, decibels, smooth},
    engine::path::Levels,
};

/// Smooths μ(n) and ERLE.
#[derive(Clone, Copy, Default)]
pub struct Gauge {
    heard: f32,
    left: f32,
    step_size: f32,
}

impl Gauge {
    /// Per frame: memories of half a second for ERLE, and of 30 ms for μ(n).
    const ERLE_KEEP: f32 = 0.98;
    const STEP_KEEP: f32 = 0.7;

    /// Counts a frame towards ERLE if it holds echo, and either nothing else or a misfit.
    /// Says whether it did.
    pub fn observe_levels(&mut self, levels: &[Levels], residual: &Residual, believed: bool) -> bool {
        let Levels { microphone: heard, echo, error, .. } = Levels::total(levels);
        let audible = echo > 4.0 * residual.tone().power().iter().sum::<f32>();
        let counts = audible && (!believed || (!residual.has_talker() && residual.voice() < 0.5));
        if counts {
            self.observe_powers(heard, if believed { error } else { heard });
        }
        counts
    }

    pub fn observe_powers(&mut self, heard: f32, left: f32) {
        smooth(&mut self.heard, heard, Self::ERLE_KEEP);
        smooth(&mut self.left, left, Self::ERLE_KEEP);
    }

    pub fn observe_step(&mut self, step_size: f32) {
        smooth(&mut self.step_size, step_size, Self::STEP_KEEP);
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
