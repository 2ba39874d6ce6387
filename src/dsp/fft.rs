//! A real FFT of one size, between samples and split spectra, that never allocates.

use super::lanes::{Bins, LANES, Lanes};
use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use std::sync::Arc;

/// Neither direction is scaled: a round trip multiplies by the size.
pub struct Fft {
    /// The input of `forward`, which spoils it, and the output of `inverse`.
    pub samples: Vec<f32>,
    /// Padded with zeros to whole groups.
    bands: Vec<Complex32>,
    scratch: Vec<Complex32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    pub level: Level,
}

impl Fft {
    pub fn new(size: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        Self {
            samples: vec![0.0; size],
            bands: vec![Complex32::ZERO; Self::groups(size) * LANES],
            scratch: vec![Complex32::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())],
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
        let (bands, padding) = self.bands.split_at_mut(self.samples.len() / 2 + 1);
        let done = self.forward.process_with_scratch(&mut self.samples, bands, &mut self.scratch);
        debug_assert!(done.is_ok());
        padding.fill(Complex32::ZERO);
        let numbers: &[f32] = bytemuck::cast_slice(&self.bands);
        dispatch!(self.level, simd => for (bins, pairs) in spectrum.iter_mut().zip(numbers.as_chunks::<{ 2 * LANES }>().0) {
            let (re, im) = f32x8::from_slice(simd, &pairs[..LANES]).deinterleave(f32x8::from_slice(simd, &pairs[LANES..]));
            *bins = Bins { re: Lanes::store(re), im: Lanes::store(im) };
        });
    }

    /// Bands past the end of a short `spectrum` are zero.
    pub fn inverse(&mut self, spectrum: &[Bins]) -> &[f32] {
        let numbers: &mut [f32] = bytemuck::cast_slice_mut(&mut self.bands);
        dispatch!(self.level, simd => for (bins, pairs) in spectrum.iter().zip(numbers.as_chunks_mut::<{ 2 * LANES }>().0) {
            let (low, high) = bins.re.load(simd).interleave(bins.im.load(simd));
            low.store_slice(&mut pairs[..LANES]);
            high.store_slice(&mut pairs[LANES..]);
        });
        self.bands[spectrum.len() * LANES..].fill(Complex32::ZERO);
        let nyquist = self.samples.len() / 2;
        self.bands[0].im = 0.0;
        self.bands[nyquist].im = 0.0;
        let done = self.inverse.process_with_scratch(&mut self.bands[..=nyquist], &mut self.samples, &mut self.scratch);
        debug_assert!(done.is_ok());
        &self.samples
    }
}
