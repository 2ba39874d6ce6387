//! Holds the taps at one microphone, each with its uncertainty, like a Kalman filter's diagonal covariance.

use super::kernels::Tap;
use crate::{
    dsp::lanes::{Bins, Lanes},
    engine::{
        geometry::{Geometry, MAX_TAPS, tap_span},
        level::memory,
    },
};
use std::ops::Range;

/// Taps are young until they have learned from this many frames. They know only a few harmonics, which fit at many
/// delays, and are still in proportion to their prior.
pub const YOUNG_FRAMES: u32 = 50;
/// How much weaker each tap is expected to be than the one before: 25 dB over the tail.
const DECAY_PER_TAP: f32 = 0.83;

/// The share of an echo's power that is expected in each tap.
pub const SHAPE: [f32; MAX_TAPS] = {
    let mut shape = [1.0 - DECAY_PER_TAP; MAX_TAPS];
    let mut age = 1;
    while age < MAX_TAPS {
        shape[age] = shape[age - 1] * DECAY_PER_TAP;
        age += 1;
    }
    shape
};

/// The regression of microphone power on reference power around one group. It sets the first
/// uncertainty, so that no step depends on the level of either track.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GainPrior {
    pub heard_by_played: f64,
    pub played_squared: f64,
    /// The power gain that the taps' uncertainty now stands on.
    pub gain: f32,
    /// Frames of reference so far.
    pub age: u32,
}

impl GainPrior {
    const UNKNOWN: Self = Self { heard_by_played: 0.0, played_squared: 0.0, gain: 1.0, age: 0 };
    /// The range of an echo's power gain: -100 to +60 dB.
    const LEAST_GAIN: f64 = 1e-10;
    const MOST_GAIN: f64 = 1e6;
    /// An echo may be silent for a long turn.
    const KEEP: f64 = memory(30.0) as f64;
    /// A smaller change than this ratio is not worth a pass over the taps.
    const NOTABLE_CHANGE: f32 = 1.2;
}

#[derive(Clone, Debug, PartialEq)]
pub struct Taps {
    /// By reference channel; `tap_span` finds a group in each.
    pub by_reference: Vec<Vec<Tap>>,
    pub priors: Vec<GainPrior>,
}

impl Taps {
    pub fn new(geometry: &Geometry) -> Self {
        let mut taps = Self {
            by_reference: vec![vec![Tap::default(); tap_span(geometry.groups).start]; geometry.references],
            priors: vec![GainPrior::UNKNOWN; geometry.groups],
        };
        taps.forget(0..geometry.groups);
        taps
    }

    pub fn forget(&mut self, groups: Range<usize>) {
        for group in groups {
            self.priors[group] = GainPrior::UNKNOWN;
            self.for_each_tap(group, |tap, share| *tap = Tap { weight: Bins::ZERO, uncertainty: Lanes::splat(share) });
        }
    }

    /// Opens the paths from reference channel `first` on to their priors.
    pub fn forget_references_from(&mut self, first: usize) {
        for taps in self.by_reference.iter_mut().skip(first) {
            for (group, prior) in self.priors.iter().enumerate() {
                for (tap, share) in taps[tap_span(group)].iter_mut().zip(SHAPE) {
                    *tap = Tap { weight: Bins::ZERO, uncertainty: Lanes::splat(prior.gain * share) };
                }
            }
        }
    }

    /// How many reference channels, counting from the mid, anything has been learned of.
    pub fn learned_references(&self) -> usize {
        let is_learned = |taps: &Vec<Tap>| taps.iter().step_by(MAX_TAPS).any(|tap| tap.weight != Bins::ZERO);
        self.by_reference.iter().rposition(is_learned).map_or(1, |last| last + 1)
    }

    /// The power gain at each tap's age, as a mean over the heart of the speech band.
    pub fn profile(&self) -> [f32; MAX_TAPS] {
        /// 200 Hz to 3.4 kHz.
        const GROUPS: Range<usize> = 1..17;
        let mut profile = [0.0; MAX_TAPS];
        for group in GROUPS {
            for (sum, tap) in profile.iter_mut().zip(&self.by_reference[0][tap_span(group)]) {
                *sum += tap.weight.power().sum() / (GROUPS.len() * crate::dsp::lanes::LANES) as f32;
            }
        }
        profile
    }

    pub fn copy_groups(&mut self, from: &Self, groups: Range<usize>) {
        let span = tap_span(groups.start).start..tap_span(groups.end).start;
        for (taps, from) in self.by_reference.iter_mut().zip(&from.by_reference) {
            taps[span.clone()].copy_from_slice(&from[span.clone()]);
        }
        self.priors[groups.clone()].copy_from_slice(&from.priors[groups]);
    }

    pub fn copy_from(&mut self, from: &Self) {
        self.copy_groups(from, 0..from.priors.len());
    }

    /// Makes the paths from mid and side into the one from the left channel, or with a `sign` of -1 the right.
    pub fn narrow(&mut self, sign: f32) {
        if let [mid, side] = &mut self.by_reference[..] {
            for (mid, side) in mid.iter_mut().zip(side) {
                mid.weight = (mid.weight + side.weight * sign) * 0.5;
                mid.uncertainty = (mid.uncertainty + side.uncertainty) * 0.25;
                side.weight = Bins::ZERO;
            }
            self.rescale_priors(2.0);
        }
    }

    /// For a reference whose side is its mid times `sign`: makes both paths into one from the mid.
    pub fn gather_in_mid(&mut self, sign: f32) {
        if let [mid, side] = &mut self.by_reference[..] {
            for (mid, side) in mid.iter_mut().zip(side) {
                *mid = Tap { weight: mid.weight + side.weight * sign, uncertainty: mid.uncertainty + side.uncertainty };
                side.weight = Bins::ZERO;
            }
            self.rescale_priors(0.5);
        }
    }

    /// Undoes that, so that a sound on the other channel is given no echo.
    pub fn share_with_side(&mut self, sign: f32) {
        if let [mid, side] = &mut self.by_reference[..] {
            for (mid, side) in mid.iter_mut().zip(side) {
                *mid = Tap { weight: mid.weight * 0.5, uncertainty: mid.uncertainty * 0.5 };
                *side = Tap { weight: mid.weight * sign, ..*mid };
            }
            self.rescale_priors(2.0);
        }
    }

    /// For buffers that hold the same sound with this `ratio` of its power.
    fn rescale_priors(&mut self, ratio: f32) {
        for prior in &mut self.priors {
            prior.played_squared *= f64::from(ratio * ratio);
            prior.heard_by_played *= f64::from(ratio);
            prior.gain /= ratio;
        }
    }

    /// Follows a change of the echo's gain or polarity.
    pub fn scale(&mut self, gain: f32) {
        for tap in self.by_reference.iter_mut().flatten() {
            *tap = Tap { weight: tap.weight * gain, uncertainty: tap.uncertainty * (gain * gain) };
        }
        for prior in &mut self.priors {
            prior.heard_by_played *= f64::from(gain * gain);
            prior.gain *= gain * gain;
        }
    }

    /// Adds one frame's powers over `groups` to their priors, whose gain stays under `most_gain`.
    #[inline(always)]
    pub fn observe_levels(&mut self, groups: Range<usize>, heard: f32, played: f32, most_gain: f32) {
        let (heard, played, mut prior) = (f64::from(heard), f64::from(played), self.priors[groups.start]);
        prior.heard_by_played = GainPrior::KEEP * prior.heard_by_played + heard * played;
        prior.played_squared = GainPrior::KEEP * prior.played_squared + played * played;
        prior.age = prior.age.saturating_add(1);
        let gain =
            (prior.heard_by_played / prior.played_squared).clamp(GainPrior::LEAST_GAIN, GainPrior::MOST_GAIN) as f32;
        let gain = gain.min(most_gain);
        for group in groups {
            let old_gain = self.priors[group].gain;
            self.priors[group] = GainPrior { gain: old_gain, ..prior };
            if gain > old_gain * GainPrior::NOTABLE_CHANGE || gain * GainPrior::NOTABLE_CHANGE < old_gain {
                self.revise_prior(group, gain);
            }
        }
    }

    /// Swaps the prior under the uncertainty and keeps the evidence: 1/u = evidence + 1/prior.
    ///
    /// The weights follow it down, or the first frames' wild guesses would stay for good.
    /// They follow it up only while young: an older path would diverge.
    #[inline(always)]
    fn revise_prior(&mut self, group: usize, gain: f32) {
        /// Keeps rounding from passing for evidence.
        const ALMOST_ONE: f32 = 0.9999;
        let GainPrior { gain: old_gain, age, .. } = self.priors[group];
        let most = Lanes::splat(if age < YOUNG_FRAMES { f32::MAX } else { 1.0 });
        self.for_each_tap(group, |tap, share| {
            let old = tap.uncertainty.min(Lanes::splat(old_gain * share));
            let of_prior = old * (1.0 / (old_gain * share));
            let evidence = (Lanes::splat(ALMOST_ONE) - of_prior).max(Lanes::ZERO);
            let change = Lanes::splat(1.0) / (evidence + of_prior * (old_gain / gain));
            *tap = Tap { weight: tap.weight * change.min(most), uncertainty: old * change };
        });
        self.priors[group].gain = gain;
    }

    /// Admits that the group's path may be off by the power gain `mismatch`, or by all of its prior.
    #[inline(always)]
    pub fn raise_uncertainty(&mut self, group: usize, mismatch: f32) {
        let gain = mismatch.min(self.priors[group].gain);
        self.for_each_tap(group, |tap, share| tap.uncertainty = tap.uncertainty.max(Lanes::splat(gain * share)));
    }

    /// Admits that every tap may be off by all of its prior.
    pub fn doubt(&mut self) {
        (0..self.priors.len()).for_each(|group| self.raise_uncertainty(group, f32::MAX));
    }

    #[inline(always)]
    fn for_each_tap(&mut self, group: usize, mut visit: impl FnMut(&mut Tap, f32)) {
        for taps in &mut self.by_reference {
            for (tap, share) in taps[tap_span(group)].iter_mut().zip(SHAPE) {
                visit(tap, share);
            }
        }
    }
}
