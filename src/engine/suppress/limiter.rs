//! Tells when a recorder's limiter is at work, which turns the echo down with each loud syllable of the near end's.
//!
//! The network follows that only halfway, since two voices that cross in pitch look the same for a moment.

use super::bands::Slope;
use crate::{
    dsp::{TINY, smooth},
    engine::level::memory,
};

/// A voice shifts the fit by chance. A shift counts once its square is this many times its nominal variance, which
/// is too low since neighbouring bins are not independent.
const SIGNIFICANT: f32 = 20.0;
/// The usual shift is a mean over the time of talk.
const SHIFT_KEEP: f32 = memory(1.0);
/// A limiter shifts the gain by at least this on average.
const LIMITER_SHIFT: f32 = 0.05;

#[derive(Clone, Copy)]
pub struct Limiter {
    /// How far under 1 the echo's gain is in the newest frame, and has lately been.
    shift: f32,
    usual_shift: f32,
    /// From 0 to 1: how far that frame's gain is believed.
    belief: f32,
}

impl Limiter {
    pub const NONE: Self = Self { shift: 0.0, usual_shift: 0.0, belief: 0.0 };

    /// Takes a frame's shortfall, if the near end talks in it over a filter that works.
    #[inline(always)]
    pub fn observe(&mut self, shortfall: Option<Slope>) {
        self.belief = 0.0;
        if let Some(Slope { value, precision }) = shortfall {
            // The non-negative garrote (Breiman, 1995) shrinks the shift towards none.
            self.shift = (-value).clamp(0.0, 1.0) * (1.0 - SIGNIFICANT / (value * value * precision + TINY)).max(0.0);
            smooth(&mut self.usual_shift, self.shift, SHIFT_KEEP);
            self.belief = (self.usual_shift / LIMITER_SHIFT).min(1.0).powi(2);
        }
    }

    /// The share of the estimate that is subtracted where the network would take `share`.
    #[inline(always)]
    pub fn overrule(&self, share: f32) -> f32 {
        share + self.belief * (1.0 - self.shift - share)
    }
}
