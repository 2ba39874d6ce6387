//! Measures a clock drift that is too fast for the correlation to build up under, from the cross-spectrum's phase
//! advance.
//!
//! From one moment to a later one, the cross-spectrum turns by the delay that was gained, whatever
//! the delay and the room are.

use crate::dsp::{TINY, fft::Fft, lanes::Bins};

/// Steps between the two moments: their frames do not overlap, and a syllable's pitch has changed.
pub const SPAN_STEPS: i64 = 4;
/// In decimated samples: what the largest drift gains in that time, and a little more.
const REACH: i64 = 13;
/// In standard deviations of chance.
const SURE_SCORE: f32 = 7.0;
/// The drift tracker finds a smaller drift than this by itself, and more exactly.
pub const FAST_DRIFT: f64 = 7e-4;

/// The drift in `phase_advance`, a sum over several steps, if it stands out from chance. A slow one is given as none at
/// all.
pub fn drift_of(phase_advance: &[Bins], fft: &mut Fft) -> Option<f64> {
    let correlation = fft.inverse(phase_advance);
    // Frames are half their length apart.
    let step = correlation.len() / 2;
    let at = |shift: i64| correlation[shift.rem_euclid(correlation.len() as i64) as usize];
    let spread = (correlation[step / 8..step / 2].iter().map(|value| value * value).sum::<f32>()
        / (step / 2 - step / 8) as f32)
        .sqrt();
    let shift = (-REACH..=REACH).max_by(|&a, &b| at(a).total_cmp(&at(b)))?;
    let (before, peak, after) = (at(shift - 1), at(shift), at(shift + 1));
    let between = (0.5 * (after - before) / (2.0 * peak - before - after + TINY)).clamp(-0.5, 0.5);
    let drift = (shift as f64 + f64::from(between)) / (SPAN_STEPS * step as i64) as f64;
    (peak > SURE_SCORE * spread).then_some(if drift.abs() < FAST_DRIFT { 0.0 } else { drift })
}
