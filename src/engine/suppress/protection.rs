//! Holds the network back from a sound that is far over all the echo that the filter knows.
//!
//! The network suspects any sound that resembles the reference. The host's first word does, if the reference holds it
//! too, and scenes have too few such words to teach it better.

use super::{bands::Sums, filter_output::FilterOutput};
use crate::dsp::{TINY, fast::exp2};
use std::f32::consts::LOG2_10;

/// In bels: a filter works if it has lately left under this much of its echo, and from the second number on it at least
/// knows its echo's level.
pub const WORKS: f32 = -2.0;
const KNOWS_LEVEL: f32 = -0.3;
/// An error over this many times a working filter's whole echo is a sound of the near end's. Under a poor filter, it
/// takes the second number of times more: 5 dB.
const LOUDEST_ECHO: f32 = 10.0;
const POOR_FILTER_MARGIN: f32 = 3.0;
/// While the filter fits, that bound falls with the share that it has left, to this power: by 30 dB at most.
const BOUND_EXPONENT: f32 = 1.5;
/// An error with this coherence with the echo is a change of its gain, so the bound stays. A voice's harmonics that
/// cross the echo's can reach 0.8.
const CHANGED_GAIN_COHERENCE: f32 = 0.9;

/// The share of its strength with which the network may act. The filter has lately left `least_left` bels of its echo
/// at best, and `expected` is the power that this echo may have now.
#[inline(always)]
pub fn strength(output: &FilterOutput, sums: &Sums, least_left: f32, expected: f32) -> f32 {
    // In the lowest band a room may ring for longer than the taps, and no voice lies there alone.
    let [error, residual] = [sums.error, sums.residual].map(|powers| powers[1..].iter().sum::<f32>() + TINY);
    let coherent: f32 = sums.error.iter().zip(&sums.coherence[0]).skip(1).map(|(power, share)| power * share).sum();
    let share = match () {
        () if least_left > KNOWS_LEVEL || output.is_incoherent || output.unknown.share > 0.0 => return 1.0,
        () if least_left > WORKS => POOR_FILTER_MARGIN,
        () if output.misfits || coherent > CHANGED_GAIN_COHERENCE * error => 1.0,
        // A path that serves two talkers in turn fits each at times, and its best says little of the next frame.
        () => exp2(LOG2_10 * BOUND_EXPONENT * (least_left - WORKS)).max(output.variability),
    };
    (LOUDEST_ECHO * (share * expected).max(residual) / error).min(1.0).powi(2)
}
