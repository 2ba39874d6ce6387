//! A real FFT of one even size, between samples and split spectra, that never allocates.
//!
//! Pairs of samples go through a complex FFT of half the size. The step between that and the real
//! spectrum is made here, eight bands at a time: done band by band, it costs as much as the FFT.

use super::lanes::{Bins, LANES, Lanes};
use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;
use rustfft::FftPlanner;
use std::{array::from_fn, f64::consts::TAU, sync::Arc};

/// Neither direction is scaled: a round trip multiplies by the size.
pub struct Fft {
    /// The input of `forward`, which spoils it, and the output of `inverse`.
    pub samples: Vec<f32>,
    /// The half-size spectrum, and the real one's two parts. Each has a group of padding at both ends.
    half: Vec<Complex32>,
    parts: [Vec<f32>; 2],
    /// By group: the weights of each band of the half-size spectrum, and of its mirror image's conjugate.
    weights: Vec<[Bins; 2]>,
    scratch: Vec<Complex32>,
    forward: Arc<dyn rustfft::Fft<f32>>,
    inverse: Arc<dyn rustfft::Fft<f32>>,
    pub level: Level,
}

type Pair<S> = (f32x8<S>, f32x8<S>);

#[inline(always)]
fn load_pairs<S: Simd>(simd: S, bands: &[Complex32]) -> Pair<S> {
    let numbers: &[f32] = bytemuck::cast_slice(&bands[..LANES]);
    f32x8::from_slice(simd, &numbers[..LANES]).deinterleave(f32x8::from_slice(simd, &numbers[LANES..]))
}

/// `own` times the first weight plus the conjugate of `mirror`, reversed, times the second.
/// With a `sign` of -1 the weights are conjugated.
#[inline(always)]
fn mix<S: Simd>(simd: S, own: Pair<S>, mirror: Pair<S>, [first, second]: &[Bins; 2], sign: f32) -> Pair<S> {
    let (re, im) = (mirror.0.reverse(), mirror.1.reverse());
    let (a, b, c, d) =
        (first.re.load(simd), first.im.load(simd) * sign, second.re.load(simd), second.im.load(simd) * sign);
    (own.0.mul_add(a, re.mul_add(c, im * d)) - own.1 * b, own.0.mul_add(b, own.1.mul_add(a, re * d)) - im * c)
}

impl Fft {
    pub fn new(size: usize) -> Self {
        let (mut planner, groups) = (FftPlanner::new(), Self::groups(size));
        let (forward, inverse) = (planner.plan_fft_forward(size / 2), planner.plan_fft_inverse(size / 2));
        // (1 ∓ j·exp(-j·2π·band / size)) / 2, and nothing past the last band.
        let weight = |group: usize, sign: f64| {
            let part = |lane: usize, of: &dyn Fn(f64) -> f64| {
                let band = group * LANES + lane;
                if 2 * band <= size { 0.5 * of(TAU * band as f64 / size as f64) as f32 } else { 0.0 }
            };
            Bins {
                re: Lanes(from_fn(|lane| part(lane, &|angle| 1.0 + sign * angle.sin()))),
                im: Lanes(from_fn(|lane| part(lane, &|angle| sign * angle.cos()))),
            }
        };
        Self {
            samples: vec![0.0; size],
            half: vec![Complex32::ZERO; (groups + 2) * LANES],
            parts: from_fn(|_| vec![0.0; (groups + 2) * LANES]),
            weights: (0..groups).map(|group| [-1.0, 1.0].map(|sign| weight(group, sign))).collect(),
            scratch: vec![
                Complex32::ZERO;
                forward.get_outofplace_scratch_len().max(inverse.get_outofplace_scratch_len())
            ],
            forward,
            inverse,
            level: Level::new(),
        }
    }

    /// The groups that hold a whole spectrum of this size.
    pub fn groups(size: usize) -> usize {
        (size / 2 + 1).div_ceil(LANES)
    }

    /// `spectrum` may be short, to take only the low bands.
    pub fn forward(&mut self, spectrum: &mut [Bins]) {
        let (count, pairs) = (self.samples.len() / 2, bytemuck::cast_slice_mut(&mut self.samples));
        self.forward.process_outofplace_with_scratch(pairs, &mut self.half[LANES..][..count], &mut self.scratch);
        self.half[LANES + count] = self.half[LANES];
        let half = &self.half[..];
        dispatch!(self.level, simd => for ((bins, weights), band) in spectrum.iter_mut().zip(&self.weights).zip((0..).step_by(LANES)) {
            let (re, im) = mix(simd, load_pairs(simd, &half[LANES + band..]), load_pairs(simd, &half[count + 1 - band..]), weights, 1.0);
            *bins = Bins { re: Lanes::store(re), im: Lanes::store(im) };
        });
    }

    /// Bands past the end of a short `spectrum` are zero.
    pub fn inverse(&mut self, spectrum: &[Bins]) -> &[f32] {
        let (count, [re, im]) = (self.samples.len() / 2, &mut self.parts);
        let numbers: &mut [f32] = bytemuck::cast_slice_mut(&mut self.half[LANES..]);
        dispatch!(self.level, simd => {
            for (bins, (re, im)) in spectrum.iter().zip(re[LANES..].chunks_exact_mut(LANES).zip(im[LANES..].chunks_exact_mut(LANES))) {
                (bins.re.load(simd) * 2.0).store_slice(re);
                (bins.im.load(simd) * 2.0).store_slice(im);
            }
            re[(spectrum.len() + 1) * LANES..].fill(0.0);
            im[(spectrum.len() + 1) * LANES..].fill(0.0);
            (im[LANES], im[LANES + count]) = (0.0, 0.0);
            for ((pairs, weights), band) in numbers.chunks_exact_mut(2 * LANES).zip(&self.weights).zip((0..).step_by(LANES)) {
                let [own, mirror] = [LANES + band, count + 1 - band];
                let own = (f32x8::from_slice(simd, &re[own..own + LANES]), f32x8::from_slice(simd, &im[own..own + LANES]));
                let mirror = (f32x8::from_slice(simd, &re[mirror..mirror + LANES]), f32x8::from_slice(simd, &im[mirror..mirror + LANES]));
                let (re, im) = mix(simd, own, mirror, weights, -1.0);
                let (low, high) = re.interleave(im);
                low.store_slice(&mut pairs[..LANES]);
                high.store_slice(&mut pairs[LANES..]);
            }
        });
        let pairs = bytemuck::cast_slice_mut(&mut self.samples);
        self.inverse.process_outofplace_with_scratch(&mut self.half[LANES..][..count], pairs, &mut self.scratch);
        &self.samples
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_matches_the_plain_transform_and_comes_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for size in [16, 30, 160, 442, 882] {
            let (mut fft, mut spectrum) = (Fft::new(size), vec![Bins::ZERO; Fft::groups(size)]);
            let samples: Vec<f32> = (0..size).map(|_| random.f32() - 0.5).collect();
            fft.samples.copy_from_slice(&samples);
            fft.forward(&mut spectrum);
            for band in 0..spectrum.len() * LANES {
                let turn = |n: usize| Complex32::cis(-(TAU * (band * n % size) as f64 / size as f64) as f32);
                let wanted = (0..size).filter(|_| 2 * band <= size).map(|n| turn(n) * samples[n]).sum::<Complex32>();
                let bins = spectrum[band / LANES];
                assert!(
                    (Complex32::new(bins.re.0[band % LANES], bins.im.0[band % LANES]) - wanted).norm() < 1e-4,
                    "{size}: {band}"
                );
            }
            assert!(
                fft.inverse(&spectrum)
                    .iter()
                    .zip(&samples)
                    .all(|(back, sample)| (back / size as f32 - sample).abs() < 1e-6)
            );
        }
    }
}
