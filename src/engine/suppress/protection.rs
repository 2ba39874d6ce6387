//! Protects the near end by holding the network back from any sound that is far over the echo that the filter knows.
//!
//! The network has met many bad paths, and suspects any sound that resembles the reference. The
//! host's first word does, if the reference holds it too.

use super::{filter_output::OutputMode, onset::Onset};
use crate::{
    dsp::{TINY, fast::exp2, lanes::Bins},
    engine::diarization::{Bands, band_of},
};
use std::f32::consts::LOG2_10;

/// Per frame: the expected echo's tail falls by 0.2 dB, and the filter's best is forgotten by 1.3 dB a second.
const TAIL_KEEP: f32 = 0.95;
const FORGETTING: f32 = 1.003;
/// A filter works if it has lately left under this share of its echo: -20 dB.
const WORKS: f32 = 0.01;
/// An error over this many times such a filter's whole echo is a sound of the near end's.
const LOUDEST_ECHO: f32 = 10.0;
/// A filter that has lately left under this share, -3 dB, at least knows its echo's level. Its bound is the second
/// number of times higher: 5 dB.
const KNOWS_LEVEL: f32 = 0.5;
const POOR_FILTER_MARGIN: f32 = 3.0;
/// While the filter fits, that bound falls with the share that it has left, to this power: by 27 dB at most.
const BOUND_EXPONENT: f32 = 1.5;
/// An error with this coherence with the echo is a change of its gain, so the bound stays. A voice's harmonics that
/// cross the echo's can reach 0.8.
const CHANGED_GAIN_COHERENCE: f32 = 0.9;
/// Such a filter cancels the echo of the reference's noise too. So the room's tone may lose only 3 dB, or it would pump.
const LEAST_TONE: f32 = 0.5;
/// Offline it may lose 6 dB: a higher floor there lets the tail of a live room's echo through.
const LEAST_TONE_OFFLINE: f32 = 0.25;
/// Live mode's ceiling falls with the share of the echo that the filter has left, from -23 dB down to -38 dB.
const FULL_CEILING_LEFT: f32 = 5e-3;
const LEAST_LEFT: f32 = 1.5e-4;
/// A frame over this many times all the bleed that the tracks' levels explain is the track's own: 18 dB.
const LOUDEST_BLEED: f32 = 64.0;

/// Offline: how much of the network's strength may act on a frame of the `microphone`, whatever the filter did.
/// `over_bleed` is in bels, as the diarization gives it.
pub fn strength_by_levels(microphone: &[Bins], over_bleed: &Bands) -> f32 {
    let shares = over_bleed.map(|bels| exp2(-LOG2_10 * bels.max(0.0)));
    let (mut heard, mut bleed) = (TINY, TINY);
    // The lowest group is mostly rumble.
    for (group, bins) in microphone.iter().enumerate().skip(1) {
        let power = bins.power().sum();
        heard += power;
        bleed += power * shares[band_of(group)];
    }
    (LOUDEST_BLEED * bleed / heard).min(1.0).powi(2)
}

/// One frame's powers. The residual is what the filter expects to have left.
#[derive(Clone, Copy)]
pub struct Powers {
    pub error: f32,
    pub echo: f32,
    pub residual: f32,
}

/// How the filter stands at one frame.
#[derive(Clone, Copy)]
pub struct FilterFit {
    /// Whether the echo was subtracted, and whether the newest frames show it to be off.
    pub is_subtracted: bool,
    pub misfits: bool,
    /// Of the error with the echo.
    pub coherence: f32,
    /// From 0 for a path that stands still to 1 for one that keeps moving.
    pub variability: f32,
}

/// How much of the network's strength, and of its ceiling, may act: each from 0 to 1.
#[derive(Clone, Copy)]
pub struct Limits {
    pub strength: f32,
    pub ceiling: f32,
    pub filter_works: bool,
}

impl Limits {
    /// In Live mode a poor filter's bound saves no voice, and lets more echo through.
    #[inline(always)]
    pub fn strength_in(&self, mode: OutputMode) -> f32 {
        if mode == OutputMode::Live && !self.filter_works { 1.0 } else { self.strength }
    }

    /// The least share of the steady noise that counts as the room's own, whatever the network says.
    #[inline(always)]
    pub fn least_tone(&self, mode: OutputMode) -> f32 {
        match (self.filter_works, mode) {
            (false, _) => 0.0,
            (true, OutputMode::Offline) => LEAST_TONE_OFFLINE,
            (true, _) => LEAST_TONE,
        }
    }
}

#[derive(Clone, Copy)]
pub struct NearEndProtection {
    expected: f32,
    least_left: f32,
    onset: Onset,
}

impl NearEndProtection {
    pub const NEW: Self = Self { expected: 0.0, least_left: 1.0, onset: Onset::NEW };

    /// Whether the filter has lately removed most of the echo.
    #[inline(always)]
    pub fn filter_works(&self) -> bool {
        self.least_left < WORKS
    }

    /// Takes the powers of the whole spectrum, and of that above the bass, where a room rings longest.
    #[inline(always)]
    pub fn observe(&mut self, whole: Powers, above_bass: Powers, fit: FilterFit) -> Limits {
        let FilterFit { is_subtracted, misfits, coherence, variability } = fit;
        let Powers { error, echo, residual } = whole;
        let left = if is_subtracted { (error + TINY) / (echo + TINY) } else { 1.0 };
        self.expected = (echo + residual + TINY).max(TAIL_KEEP * self.expected);
        self.least_left = (FORGETTING * self.least_left).min(left).clamp(LEAST_LEFT, 1.0);
        let works = self.filter_works();
        let has_onset =
            self.onset.observe(above_bass.error, above_bass.echo + above_bass.residual + TINY, works && !misfits);
        let share = if !works {
            POOR_FILTER_MARGIN
        } else if misfits || coherence > CHANGED_GAIN_COHERENCE {
            1.0
        } else {
            // A path that serves two talkers in turn fits each at times, and its best says little of the next frame.
            (self.least_left / WORKS).powf(BOUND_EXPONENT).max(variability)
        };
        let bound = LOUDEST_ECHO * (share * self.expected).max(residual);
        let explained = if has_onset { 0.0 } else { (bound / (error + TINY)).min(1.0) };
        Limits {
            strength: if self.least_left < KNOWS_LEVEL { explained * explained } else { 1.0 },
            ceiling: (self.least_left / FULL_CEILING_LEFT).min(1.0),
            filter_works: works,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::lanes::Lanes;

    const STEADY: FilterFit = FilterFit { is_subtracted: true, misfits: false, coherence: 0.5, variability: 0.0 };

    /// For a frame with this error, after one in which the filter left `left` of an echo of power 1.
    fn limits(left: f32, is_subtracted: bool, error: f32) -> Limits {
        let mut protection = NearEndProtection::NEW;
        let [before, now] = [left, error].map(|error| Powers { error, echo: 1.0, residual: 0.0 });
        let fit = FilterFit { is_subtracted, misfits: true, ..STEADY };
        protection.observe(before, before, fit);
        protection.observe(now, now, fit)
    }

    #[test]
    fn a_frame_far_over_the_bleed_holds_the_network_back_unless_a_loud_band_is_bleed() {
        let microphone = [Bins { re: Lanes::splat(1.0), im: Lanes::ZERO }; 20];
        let mut over_bleed: Bands = std::array::from_fn(|_| 3.0);
        assert!(strength_by_levels(&microphone, &over_bleed) < 0.01);
        over_bleed[2] = 0.0;
        assert_eq!(strength_by_levels(&microphone, &over_bleed), 1.0);
        assert_eq!(strength_by_levels(&microphone, &Bands::default()), 1.0);
    }

    #[test]
    fn the_better_a_filter_fits_the_softer_a_sound_that_is_left_alone() {
        let strength = |left: f32, residual: f32, fit: FilterFit| {
            let mut protection = NearEndProtection::NEW;
            let [before, now] = [left, 0.3].map(|error| Powers { error, echo: 1.0, residual });
            protection.observe(before, before, STEADY);
            protection.observe(now, now, fit).strength
        };
        assert!(strength(1e-4, 0.0, STEADY) < 0.01);
        assert_eq!(strength(5e-3, 0.0, STEADY), 1.0, "a poorer filter may have left it");
        assert_eq!(strength(1e-4, 0.1, STEADY), 1.0, "the filter expects to have left it");
        assert_eq!(strength(1e-4, 0.0, FilterFit { misfits: true, ..STEADY }), 1.0, "the path has changed");
        assert_eq!(strength(1e-4, 0.0, FilterFit { coherence: 0.95, ..STEADY }), 1.0, "the echo's gain has changed");
        assert_eq!(strength(1e-4, 0.0, FilterFit { variability: 0.2, ..STEADY }), 1.0, "the path keeps changing");
    }

    #[test]
    fn only_a_filter_that_has_removed_some_echo_holds_the_network_back() {
        assert!(limits(1e-4, true, 100.0).strength < 0.02 && limits(1e-4, true, 100.0).ceiling < 0.04);
        assert_eq!(limits(1e-4, true, 3.0).strength, 1.0);
        assert_eq!(limits(1e-4, true, 3.0).least_tone(OutputMode::Offline), LEAST_TONE_OFFLINE);
        for free in [limits(0.7, true, 100.0), limits(1e-4, false, 100.0)] {
            assert_eq!((free.strength, free.ceiling, free.least_tone(OutputMode::Offline)), (1.0, 1.0, 0.0));
        }
    }

    #[test]
    fn a_poor_filter_leaves_a_sound_far_over_its_echo_alone_except_in_live_mode() {
        let poor = limits(0.1, true, 200.0);
        assert!(poor.strength_in(OutputMode::Studio) < 0.03 && poor.strength_in(OutputMode::Live) == 1.0);
        assert_eq!((poor.ceiling, poor.least_tone(OutputMode::Offline)), (1.0, 0.0));
        assert_eq!(limits(0.1, true, 20.0).strength, 1.0);
    }
}
