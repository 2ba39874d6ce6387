//! Measures a track's level: by a peak hold as the audio comes, and by quantiles over a whole recording.

use super::geometry::HOPS_PER_SECOND;
use crate::dsp::{TINY, quantile};
use std::f32::consts::LN_10;

/// A track's peak, and a meter's reading.
pub const PEAK_KEEP: f32 = memory(10.0);
pub const METER_KEEP: f32 = memory(0.5);
/// A usual room's tail, with a reverberation time of 0.6 s, and the longest that is allowed for, with 0.8 s.
pub const TAIL_KEEP: f32 = falling(97.0);
pub const LONG_TAIL_KEEP: f32 = falling(77.5);
/// A sound is loud from this share of its peak, -20 dB, and pauses under the second, -30 dB.
pub const LOUD: f32 = 0.01;
pub const PAUSE: f32 = 1e-3;
/// A group under this share of its frame's whole power is mostly leakage from the others: -40 dB.
pub const FAINT_GROUP: f32 = 1e-4;
/// Steady noise seldom reaches this many times its floor: 9 dB.
pub const OVER_NOISE: f32 = 8.0;
/// In steps of 20 ms: a phrase lies within two seconds, and its words fill half a second of those.
pub const PHRASE_STEPS: usize = 100;
pub const WORDS_STEPS: usize = 25;
/// Speech pauses, and is loud, for more than one moment in so many.
const MOMENTS: usize = 10;

/// The share of its past that a running mean keeps in a hop, if it has a time constant of so many `seconds`.
pub const fn memory(seconds: f32) -> f32 {
    // The Padé approximant of the exponential, which a constant cannot call. It is right to five digits from 20 ms on.
    let x = 1.0 / (seconds * HOPS_PER_SECOND as f32);
    (12.0 - 6.0 * x + x * x) / (12.0 + 6.0 * x + x * x)
}

/// The same for a power that falls by so many `decibels` a second.
pub const fn falling(decibels: f32) -> f32 {
    memory(10.0 / (LN_10 * decibels))
}

/// Moves a peak hold on to a frame of this `power`. It keeps the share `keep` of its past, and is never zero.
#[inline(always)]
pub fn hold_peak(peak: &mut f32, power: f32, keep: f32) -> f32 {
    *peak = power.max(keep * *peak).max(TINY);
    *peak
}

/// The noise floor under speech of these `powers`, by quantile-based noise estimation. It is 0 if there are none.
pub fn noise_floor(powers: impl Iterator<Item = f32>) -> f32 {
    quantile(&mut Vec::from_iter(powers), MOMENTS)
}

/// The power of the same speech while it is loud.
pub fn loud_power(powers: impl Iterator<Item = f32>) -> f32 {
    -noise_floor(powers.map(|power| -power))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peak_rises_at_once_and_fades_to_no_less_than_tiny() {
        let mut peak = 0.0;
        assert_eq!([1.0, 0.0, 0.1, 2.0].map(|power| hold_peak(&mut peak, power, 0.5)), [1.0, 0.5, 0.25, 2.0]);
        assert_eq!((0..200).map(|_| hold_peak(&mut peak, 0.0, 0.5)).fold(f32::MAX, f32::min), TINY);
    }

    #[test]
    fn neither_a_dropout_nor_a_click_moves_the_quantiles() {
        let speech = [[1e-6; 20], [1e-3; 20], [1.0; 20]].into_iter().flatten().chain([0.0, 1e3]);
        assert_eq!([noise_floor(speech.clone()), loud_power(speech)], [1e-6, 1.0]);
    }
}
