//! Fits one gain to a frame's echo estimate, by iteratively reweighted least squares.
//!
//! A recorder's limiter turns the echo down with each loud syllable of the near end's, far faster than the filter can
//! follow. Subtracting the whole estimate would then put some of the echo back, inverted.

use crate::{
    dsp::{
        TINY,
        lanes::{Bins, LANES},
        smooth,
    },
    engine::geometry::SPEECH_GROUPS,
};
use fearless_simd::{f32x8, prelude::*};

/// A near sound that is under this share of the echo, -7 dB, is too soft to work a limiter.
const LEAST_NEAR_SOUND: f32 = 0.2;
/// Each round finds more of the bins that the near end leaves free. A fourth gains little.
const ROUNDS: usize = 3;
/// No bin's error counts as under this share of its echo, -25 dB, or a few lucky bins would decide.
const LEAST_ERROR: f32 = 3e-3;
/// A voice shifts the fit by chance. A shift counts once its square is this many times its nominal variance, which
/// is too low since neighbouring bins are not independent.
const SIGNIFICANT: f32 = 20.0;

/// Per fitted frame: the usual shift is a mean over about a second of double talk.
const SHIFT_KEEP: f32 = 0.99;
/// A limiter shifts the gain by at least this on average. Two voices that cross in pitch do so for a moment only.
const LIMITER_SHIFT: f32 = 0.05;

#[derive(Clone, Copy)]
pub struct EchoGain {
    /// How far under 1 the fit has lately been.
    usual_shift: f32,
}

impl EchoGain {
    pub const NEW: Self = Self { usual_shift: 0.0 };

    /// The gain for a frame in which the near end talks: its fit, as far as a limiter has shown itself.
    #[inline(always)]
    pub fn observe<S: Simd>(&mut self, simd: S, microphone: &[Bins], echo: &[Bins]) -> f32 {
        let shift = 1.0 - fit(simd, microphone, echo);
        smooth(&mut self.usual_shift, shift, SHIFT_KEEP);
        1.0 - shift * (self.usual_shift / LIMITER_SHIFT).min(1.0)
    }
}

/// The gain on `echo` that best explains `microphone`. It is at most 1, so that an estimate which holds some of the
/// near voice never takes more of it.
#[inline(always)]
fn fit<S: Simd>(simd: S, microphone: &[Bins], echo: &[Bins]) -> f32 {
    // The lowest group is mostly rumble.
    let groups = || microphone.iter().zip(echo).take(SPEECH_GROUPS).skip(1);
    let mut excess = f32x8::splat(simd, 0.0);
    for (heard, echo) in groups() {
        excess += (heard.load(simd) - echo.load(simd)).power() - echo.load(simd).power() * LEAST_NEAR_SOUND;
    }
    if excess.reduce_sum() <= 0.0 {
        return 1.0;
    }
    let (mut gain, mut precision) = (1.0, 0.0);
    for _ in 0..ROUNDS {
        let (mut shared, mut power) = (f32x8::splat(simd, TINY), f32x8::splat(simd, TINY));
        for (heard, echo) in groups() {
            let (heard, echo) = (heard.load(simd), echo.load(simd));
            let (error, expected) = ((heard - echo.scaled(gain)).power(), echo.power());
            let variance = (error + error.reduce_sum() / LANES as f32) * 0.5 + expected * LEAST_ERROR + TINY;
            shared += heard.correlate(echo).re / variance;
            power += expected / variance;
        }
        precision = power.reduce_sum();
        gain = (shared.reduce_sum() / precision).clamp(0.0, 1.0);
    }
    // The non-negative garrote (Breiman, 1995) shrinks the shift towards none.
    let shift = 1.0 - gain;
    1.0 - shift * (1.0 - SIGNIFICANT / (shift * shift * precision + TINY)).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::lanes::Lanes;
    use fearless_simd::{Level, dispatch};

    /// A microphone and its echo, which comes at `gain` under a voice of this size in every fourth group.
    fn frame(seed: u64, gain: f32, voice: f32) -> [Vec<Bins>; 2] {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut lanes = || Lanes(std::array::from_fn(|_| random.f32() - 0.5));
        let mut spectrum = || Vec::from_iter((0..SPEECH_GROUPS).map(|_| Bins { re: lanes(), im: lanes() }));
        let (echo, near) = (spectrum(), spectrum());
        let heard = |group: usize| echo[group] * gain + near[group] * if group % 4 == 1 { voice } else { 0.2 * voice };
        [Vec::from_iter((0..SPEECH_GROUPS).map(heard)), echo]
    }

    fn fitted(seed: u64, gain: f32, voice: f32) -> f32 {
        let [microphone, echo] = frame(seed, gain, voice);
        dispatch!(Level::new(), simd => fit(simd, &microphone, &echo))
    }

    #[test]
    fn one_frame_s_shift_is_doubted_and_a_lasting_one_is_followed() {
        let mut echo_gain = EchoGain::NEW;
        let gains = Vec::from_iter((0..20).map(|seed| {
            let [microphone, echo] = frame(seed, 0.4, 2.0);
            dispatch!(Level::new(), simd => echo_gain.observe(simd, &microphone, &echo))
        }));
        assert!(gains[0] > 0.9 && gains[19] < 0.52, "{gains:?}");
    }

    #[test]
    fn an_echo_that_is_turned_down_under_a_voice_is_followed_and_no_other() {
        for seed in 0..50 {
            assert!((fitted(seed, 0.4, 2.0) - 0.4).abs() < 0.12);
            assert_eq!(fitted(seed, 1.0, 2.0), 1.0, "a voice alone is no change of gain");
            assert_eq!(fitted(seed, 2.0, 2.0), 1.0, "no more is ever subtracted");
            assert_eq!(fitted(seed, 0.7, 0.1), 1.0, "no voice turned it down");
        }
        let silence = [Bins::ZERO; SPEECH_GROUPS];
        assert_eq!(dispatch!(Level::new(), simd => fit(simd, &silence, &silence)), 1.0);
    }
}
