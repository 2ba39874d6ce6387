//! The network's bands, and what one frame measures in each of them.

use super::filter_output::FilterOutput;
pub use super::{BANDS, ByBand};
use crate::{
    dsp::{
        TINY,
        complex::Complex,
        lanes::{Bins, LANES, Lanes},
    },
    engine::{geometry::SPEECH_GROUPS, level::memory},
};
use fearless_simd::{f32x8, prelude::*};
use std::{array::from_fn, ops::Range};

/// In these groups, which reach to 4 kHz, a band is one group, and each bin gets a gain of its own.
pub const FINE_GROUPS: usize = 20;
pub const FINE_BINS: usize = FINE_GROUPS * LANES;
/// The first group of each band above those, and the end of the last.
const WIDE_EDGES: [usize; BANDS - FINE_GROUPS + 1] = [20, 22, 24, 26, 28, 31, 34, 37, 40, 50, 65, 90, usize::MAX];
/// Coherence is measured in this many groups of a band at most.
pub const PROBED: usize = 3;
/// For the running means of [`Recent`].
pub const RECENT_KEEP: f32 = memory(0.03476);

pub type ByBin = [f32; FINE_BINS];

#[inline(always)]
fn first_group(band: usize) -> usize {
    band.checked_sub(FINE_GROUPS).map_or(band, |wide| WIDE_EDGES[wide])
}

/// The groups of `band`, of a spectrum that has so many.
#[inline(always)]
pub fn groups_of(band: usize, groups: usize) -> Range<usize> {
    first_group(band).min(groups)..first_group(band + 1).min(groups)
}

/// Gives each band the value of its first group.
pub fn by_band(of_group: impl Fn(usize) -> f32) -> ByBand {
    from_fn(|band| of_group(first_group(band)))
}

/// One group's running sums.
#[derive(Clone, Copy, Default)]
pub struct Recent {
    error_by_echo: Bins,
    error_by_reference: Bins,
    microphone: Lanes,
    pub error: Lanes,
    pub echo: Lanes,
    pub reference: Lanes,
}

impl Recent {
    /// Takes the powers of the microphone, the error, the echo and the reference, and the error's cross-spectra.
    #[inline(always)]
    fn observe<S: Simd>(&mut self, powers: [f32x8<S>; 4], by_echo: Complex<S>, by_reference: Complex<S>) {
        /// Keeps the running sums clear of the denormals.
        const OFFSET: f32 = 1e-30;
        let simd = by_echo.re.simd;
        for (mean, cross) in [(&mut self.error_by_echo, by_echo), (&mut self.error_by_reference, by_reference)] {
            *mean = (mean.load(simd).scaled(RECENT_KEEP) + cross + Complex::splat(simd, OFFSET)).store();
        }
        let means = [&mut self.microphone, &mut self.error, &mut self.echo, &mut self.reference];
        for (mean, power) in means.into_iter().zip(powers) {
            *mean = Lanes::store(mean.load(simd) * RECENT_KEEP + power + TINY);
        }
    }

    /// For each coherence of [`Sums`]: the power of the cross-spectrum, and the most that it could be. That multiplies
    /// powers, so `scales` first brings the microphone's and the reference's to about 1.
    #[inline(always)]
    fn coherences<S: Simd>(&self, simd: S, scales: [f32; 2], subtracted: f32) -> [(f32x8<S>, f32x8<S>); 3] {
        /// Keeps the products clear of the denormals.
        const LEAST_POWER: f32 = 1e-10;
        let least_cross = Complex::splat(simd, 1e-15);
        let heard = self.microphone.load(simd) * scales[0] + LEAST_POWER;
        let error = self.error.load(simd) * scales[0] + LEAST_POWER;
        let played = self.reference.load(simd) * scales[1] + LEAST_POWER;
        let echo = self.echo.load(simd) * scales[0];
        let by_echo = self.error_by_echo.load(simd).scaled(scales[0]) + least_cross;
        let by_reference = self.error_by_reference.load(simd).scaled(scales[0].sqrt() * scales[1].sqrt()) + least_cross;
        [
            (by_echo.power(), error * (echo + LEAST_POWER)),
            (Complex { re: by_echo.re + echo * subtracted, ..by_echo }.power(), heard * (echo + LEAST_POWER)),
            (by_reference.power(), error * played),
        ]
    }
}

/// Adds one group to the sums of a regression of the `error` on the `echo`, in which the bins that a voice leaves free
/// count most: the slope times its precision, and that precision.
#[inline(always)]
fn regress<S: Simd>(error: Complex<S>, echo: Complex<S>, sums: &mut [f32x8<S>; 2]) {
    /// No bin's error counts as under this share of its echo, -25 dB, or a few lucky bins would decide.
    const LEAST_ERROR: f32 = 3e-3;
    let variance =
        (error.power() + error.power().reduce_sum() / LANES as f32) * 0.5 + echo.power() * LEAST_ERROR + TINY;
    *sums = [sums[0] + error.correlate(echo).re / variance, sums[1] + echo.power() / variance];
}

/// The slope of such sums, drawn towards none.
#[inline(always)]
pub fn slope(shared: f32, precision: f32) -> f32 {
    /// The precision of the belief that the estimate is right: a slope of one half is no surprise.
    const PRIOR: f32 = 4.0;
    shared / (precision + PRIOR)
}

/// A slope, and one over its variance.
#[derive(Clone, Copy, Default)]
pub struct Slope {
    pub value: f32,
    pub precision: f32,
}

/// The whole frame's slope, by iteratively reweighted least squares from its `first` value. Each round finds more of
/// the free bins.
#[inline(always)]
pub fn refined<S: Simd>(simd: S, output: &FilterOutput, first: f32) -> Slope {
    const ROUNDS: usize = 3;
    /// A slope of under this, -36 dB, is not worth a round.
    const SLIGHT: f32 = 0.015;
    let mut found = Slope { value: first, precision: 0.0 };
    for _ in 0..if first.abs() < SLIGHT { 0 } else { ROUNDS } {
        let mut sums = [f32x8::splat(simd, 0.0); 2];
        for (heard, echo) in output.microphone.iter().zip(output.echo).take(SPEECH_GROUPS) {
            let echo = echo.load(simd);
            regress(heard.load(simd) - echo.scaled(output.subtracted() + found.value), echo, &mut sums);
        }
        found.precision = sums[1].reduce_sum();
        found.value += slope(sums[0].reduce_sum(), found.precision);
    }
    found
}

/// One frame's sums over each band.
#[derive(Default)]
pub struct Sums {
    pub microphone: ByBand,
    pub error: ByBand,
    pub echo: ByBand,
    pub reference: ByBand,
    pub ahead: ByBand,
    pub residual: ByBand,
    pub tone: ByBand,
    pub latest: ByBand,
    /// The coherence of the error with the echo, the microphone with the echo, and the error with the reference.
    pub coherence: [ByBand; 3],
    /// As [`regress`] gives them.
    pub shared: ByBand,
    pub precision: ByBand,
    /// In each fine bin: the coherence of the error with the echo.
    pub fine_coherence: [Lanes; FINE_GROUPS],
}

impl Sums {
    /// Also brings `recent` up to date, which has [`PROBED`] places for each band. `levels` are the mean powers of the
    /// microphone and of the reference.
    #[inline(always)]
    pub fn of<S: Simd>(simd: S, output: &FilterOutput, recent: &mut [Recent], levels: [f32; 2]) -> Self {
        let (mut sums, subtracted) = (Self::default(), output.subtracted());
        let scales = levels.map(|level| 1.0 / (level + 1e-14));
        let zero = f32x8::splat(simd, 0.0);
        for band in 0..BANDS {
            let groups = groups_of(band, output.echo.len());
            let (mut powers, mut shared, mut possible, mut fit) = ([zero; 4], [zero; 3], [zero; 3], [zero; 2]);
            for (index, group) in groups.clone().enumerate() {
                let (heard, echo) = (output.microphone[group].load(simd), output.echo[group].load(simd));
                let (played, error) = (output.reference[group].load(simd), heard - echo.scaled(subtracted));
                let now = [heard.power(), error.power(), echo.power(), played.power()];
                for (sum, power) in powers.iter_mut().zip(now) {
                    *sum += power;
                }
                if index < PROBED {
                    let (recent, by_echo) = (&mut recent[band * PROBED + index], error.correlate(echo));
                    recent.observe(now, by_echo, error.correlate(played));
                    for (kind, (cross, product)) in recent.coherences(simd, scales, subtracted).into_iter().enumerate()
                    {
                        shared[kind] += cross;
                        possible[kind] += product;
                    }
                    regress(error, echo, &mut fit);
                }
            }
            let totals = [&mut sums.microphone, &mut sums.error, &mut sums.echo, &mut sums.reference];
            for (totals, powers) in totals.into_iter().zip(powers) {
                totals[band] = powers.reduce_sum();
            }
            for kind in 0..3 {
                sums.coherence[kind][band] = shared[kind].reduce_sum() / (possible[kind].reduce_sum() + TINY);
            }
            if let Some(coherence) = sums.fine_coherence.get_mut(band) {
                *coherence = Lanes::store(shared[0] / (possible[0] + TINY));
            }
            (sums.shared[band], sums.precision[band]) = (fit[0].reduce_sum(), fit[1].reduce_sum());
            sums.ahead[band] = output.ahead[groups.clone()].iter().sum();
            sums.residual[band] = output.residual[groups.clone()].iter().sum();
            sums.latest[band] = output.latest.get(groups.clone()).map_or(0.0, |powers| powers.iter().sum());
            sums.tone[band] = output.tone[groups].iter().sum();
        }
        sums
    }
}
