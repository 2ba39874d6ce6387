//! Detects a changed echo path in one group, with the running correlation of (25).
//!
//! Residual echo correlates with the reference and a near voice does not: the idea behind (17).

use super::Adaptation;
use crate::{
    dsp::{
        TINY,
        complex::Complex,
        lanes::{Bins, LANES},
    },
    engine::{geometry::MAX_CHANNELS, path::frames::Ring},
};
use fearless_simd::{f32x8, prelude::*};

/// A change shows first around the direct sound, which lies at tap 1.8.
const FIRST_TAP: i64 = 1;
const TAPS: usize = 4;
/// The mismatch may be this many times the frame's own |e|² / |x|², however a voice happens to correlate.
const CEILING_MARGIN: f32 = 2.0;

#[derive(Clone, Copy, Default)]
pub struct MismatchDetector {
    with_sign: [[Bins; TAPS]; MAX_CHANNELS],
    /// The power that `with_sign` would have if the error were unrelated to the reference.
    by_chance: f32,
    /// The mean of |x| / |e|, which turns the correlation back into a gain.
    excitation: f32,
}

#[derive(Clone, Copy, Default)]
pub struct Mismatch {
    /// The correlation's power over what chance gives.
    pub significance: f32,
    /// The power gain by which a watched tap is off.
    pub mismatch: f32,
}

impl MismatchDetector {
    /// `sign` is sgn(e), and `size` is |e| with the expected residual added.
    #[inline(always)]
    pub fn observe<'a, S: Simd>(
        &mut self,
        rings: impl Iterator<Item = &'a Ring> + Clone,
        frame: i64,
        sign: Complex<S>,
        size: f32x8<S>,
        adaptation: Adaptation,
    ) -> Mismatch {
        let (simd, keep, take) = (size.simd, adaptation.mismatch_keep, 1.0 - adaptation.mismatch_keep);
        let watched = |ring: &'a Ring, tap: usize| ring.at(frame - FIRST_TAP - tap as i64);
        let mut played = f32x8::splat(simd, TINY);
        for ring in rings.clone() {
            for tap in 0..TAPS {
                played += watched(ring, tap).load(simd).power();
            }
        }
        let error_gain = (size * size).reduce_sum() / played.reduce_sum();
        let played = played.sqrt();
        // The offset keeps a correlation that nothing feeds from decaying into denormals.
        let (unit_sign, offset) = (sign.scaled(f32x8::splat(simd, take) / played), Complex::splat(simd, 1e-12));
        let mut power = f32x8::splat(simd, 0.0);
        for (ring, with_sign) in rings.zip(&mut self.with_sign) {
            for (tap, with_sign) in with_sign.iter_mut().enumerate() {
                let news = unit_sign.correlate(watched(ring, tap).load(simd));
                let mean = with_sign.load(simd).scaled(keep) + news + offset; // (25)
                *with_sign = mean.store();
                power += mean.power();
            }
        }
        let power = power.reduce_sum() / LANES as f32;
        self.by_chance = keep * keep * self.by_chance + take * take;
        self.excitation = keep * self.excitation + take * (played / size).reduce_sum() / LANES as f32;
        Mismatch {
            significance: power / self.by_chance,
            mismatch: (TAPS as f32 * power / (self.excitation * self.excitation + TINY))
                .min(CEILING_MARGIN * error_gain),
        }
    }
}
