//! Spares the near voice when the reference holds it too.
//!
//! Even the right path then puts a faint copy of that voice into the estimate. Its share of the
//! microphone is learned while the near end talks alone, and estimates no larger are faded out.

use super::{Estimate, Levels};
use crate::dsp::{TINY, lanes::Bins};

/// An estimate 23 dB under the microphone is taken for the copy alone.
const ALONE: f32 = 5e-3;
/// Per frame: the share follows the median by steps of this ratio.
const NUDGE: f32 = 1.1;
/// The share differs from band to band, so a multiple of its median is assumed.
const MARGIN: f32 = 3.0;

pub struct OwnVoice {
    /// By group: the copy's power over the microphone's.
    shares: Vec<f32>,
}

impl OwnVoice {
    pub fn new(groups: usize) -> Self {
        Self { shares: vec![ALONE / 25.0; groups] }
    }

    #[inline(always)]
    pub fn spare(&mut self, microphone: &[Bins], estimate: &mut Estimate) {
        let Levels { microphone: heard, echo: estimated, .. } = Levels::total(&estimate.levels);
        if heard < 2.0 * estimated {
            return;
        }
        let mut kept = 0.0;
        for (((share, levels), echo), microphone) in
            self.shares.iter_mut().zip(&estimate.levels).zip(&mut estimate.echo).zip(microphone)
        {
            if estimated < ALONE * heard {
                let nudge = if levels.echo > *share * levels.microphone { NUDGE } else { 1.0 / NUDGE };
                *share = (*share * nudge).clamp(1e-8, ALONE);
            }
            let power = echo.power() + TINY;
            *echo = *echo * (power / (power + microphone.power() * (MARGIN * *share)));
            kept += echo.power().sum();
        }
        estimate.kept = (kept / (estimated + TINY)).sqrt().min(1.0);
    }
}
