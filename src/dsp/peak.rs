//! The place of a correlation's peak between samples.

use super::lanes::{Bins, LANES, Lanes};
use std::f64::consts::TAU;

pub struct Peak {
    /// In samples.
    pub shift: f64,
    /// The sum of the cross-spectrum's real parts at that shift.
    pub height: f32,
}

/// Newton's method on the phase slope of `cross`, from a spectrum of `size` samples, starting at `shift`.
pub fn refine(cross: &[Bins], size: usize, mut shift: f64) -> Peak {
    let mut height = 0.0;
    for _ in 0..3 {
        let (mut slope, mut curve) = (0.0, 0.0);
        height = 0.0;
        for ((group, bins), turn) in cross.iter().enumerate().zip(super::lanes::turns(TAU * shift / size as f64)) {
            let (bins, radians) =
                (bins.times(turn), (Lanes::RAMP + (group * LANES) as f32) * (TAU / size as f64) as f32);
            height += bins.re.sum();
            slope += (bins.im * radians).sum();
            curve += (bins.re * radians * radians).sum();
        }
        if curve != 0.0 {
            shift -= f64::from(slope / curve).clamp(-0.5, 0.5);
        }
    }
    Peak { shift, height }
}
