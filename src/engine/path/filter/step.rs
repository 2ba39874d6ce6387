//! Computes the variable step size μ(n) of (16), and turns α and P into one frame's adaptation.
//!
//! [`kernels::update`](super::kernels::update) shares that step among the taps, by their uncertainty.

use crate::dsp::{TINY, complex::Complex, lanes::Bins};
use fearless_simd::{f32x8, prelude::*};

/// How a path learns.
#[derive(Clone, Copy, Debug)]
pub struct Learning {
    /// α, per frame.
    pub alpha: f32,
    /// P: how many rows of X(n) to learn from.
    pub order: usize,
    pub is_frozen: bool,
    /// Whether the reference may hold the near voice, so that frames full of it must be left out.
    pub has_crosstalk: bool,
    /// The echo's power gain as measured elsewhere, or 0. No frame within it is taken for the near voice.
    pub known_gain: f32,
    /// The most power gain that the taps are expected to have. A copy of the near voice could only be fitted with more.
    pub most_gain: f32,
    /// Whether it may move by itself to a delay nearby that fits better.
    pub may_move: bool,
}

impl Learning {
    /// For a reference that holds the guest alone, and whose echo nothing is known of.
    pub const fn new(alpha: f32, order: usize) -> Self {
        Self {
            alpha,
            order,
            is_frozen: false,
            has_crosstalk: false,
            known_gain: 0.0,
            most_gain: f32::MAX,
            may_move: true,
        }
    }

    /// The same, with the path held as it is.
    pub fn held(self) -> Self {
        Self { is_frozen: true, ..self }
    }
}

/// A path's [`Learning`] as it applies to one frame.
#[derive(Clone, Copy, Debug)]
pub struct Adaptation {
    pub learning: Learning,
    /// The share of its past that the error's power keeps in a frame, and that the mismatch detector keeps.
    pub power_keep: f32,
    pub mismatch_keep: f32,
    /// Whether to watch for a changed path.
    pub detects_changes: bool,
    /// Whether the estimate as a whole is off, which confirms what the mismatch detector finds.
    pub misfit: bool,
}

impl Adaptation {
    pub fn new(learning: Learning) -> Self {
        /// The error's power must follow syllables, so it gets this share of α's time constant.
        const POWER_SHARE: f32 = 1.0 / 6.0;
        /// With fewer frames than this, no correlation can stand out from chance.
        const FEWEST_MISMATCH_FRAMES: f32 = 5.0;
        let frames = -1.0 / learning.alpha.ln();
        Self {
            learning,
            power_keep: (-1.0 / (frames * POWER_SHARE)).exp(),
            mismatch_keep: (-1.0 / (frames + FEWEST_MISMATCH_FRAMES)).exp(),
            detects_changes: true,
            misfit: false,
        }
    }
}

/// The share of a whole step that each of `rows` rows takes.
///
/// On a steady tone the rows are all alike and their steps add up, so the sum must stay under 2.
pub fn share_per_row(rows: usize) -> f32 {
    (rows as f32).powf(-0.75)
}

/// The step of one row.
pub struct Step<S: Simd> {
    /// sgn(e), which for a complex error is e / |e|.
    pub sign: Complex<S>,
    /// |e|.
    pub magnitude: f32x8<S>,
    /// 1 / (E[v²] + the residual's power), with an upper bound for E[v²].
    pub trust: f32x8<S>,
    /// μ of (16), over the residual's power, which is the row's norm in (8).
    pub reach: f32x8<S>,
}

impl<S: Simd> Step<S> {
    #[inline(always)]
    pub fn new(error: Complex<S>, residual: f32x8<S>, error_power: f32x8<S>) -> Self {
        let (power, one) = (error.power() + TINY, f32x8::splat(residual.simd, 1.0));
        let (magnitude, near) = (power.sqrt(), error_power.max(power));
        let per_magnitude = one / magnitude;
        // (16): μ = √(r + v) - √v = r / (√(r + v) + √v). Halving that sum doubles μ, since v is an upper bound.
        // It never goes past the error.
        let reach = one / (((near + residual).sqrt() + near.sqrt()) * 0.5).max(residual * per_magnitude);
        Self { sign: error.scaled(per_magnitude), magnitude, trust: one / (near + residual), reach }
    }

    /// What (8) multiplies the row's reference by.
    #[inline(always)]
    pub fn push(&self, share: f32) -> Bins {
        self.sign.scaled(self.reach * share).store()
    }
}
