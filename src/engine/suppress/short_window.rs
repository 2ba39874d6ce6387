//! Measures the power in each group of a sound's last few milliseconds, under a short asymmetric window.

use crate::{
    dsp::{
        fft::Fft,
        lanes::{Bins, LANES},
    },
    engine::geometry::Geometry,
};
use std::f32::consts::FRAC_PI_2;

/// Shares of a hop over which the window rises and falls. The rise spans a low voice's period.
const RISE: f32 = 1.25;
const FALL: f32 = 0.25;

pub struct ShortWindow {
    fft: Fft,
    window: Vec<f32>,
    spectrum: Vec<Bins>,
    powers: Vec<f32>,
}

impl ShortWindow {
    pub fn new(geometry: &Geometry) -> Self {
        let (size, hop) = (2 * geometry.hop, geometry.hop as f32);
        let slope = |share: f32| (FRAC_PI_2 * share.clamp(0.0, 1.0)).sin().powi(2);
        let shape = |index: usize| {
            let age = (size - index) as f32 / hop;
            slope(age / FALL) * slope((FALL + RISE - age) / RISE)
        };
        let area: f32 = (0..size).map(shape).sum();
        Self {
            fft: Fft::new(size),
            window: (0..size).map(|index| shape(index) / area).collect(),
            spectrum: vec![Bins::ZERO; Fft::groups(size)],
            powers: vec![0.0; geometry.groups],
        }
    }

    /// Returns the power by group at the end of `samples`, which are two hops long.
    pub fn measure(&mut self, samples: &[f32]) -> &[f32] {
        self.fft
            .samples
            .iter_mut()
            .zip(samples.iter().zip(&self.window))
            .for_each(|(out, (sample, weight))| *out = sample * weight);
        self.fft.forward(&mut self.spectrum);
        for (powers, bins) in self.powers.chunks_mut(2).zip(&self.spectrum) {
            powers
                .iter_mut()
                .zip(bins.power().0.chunks(LANES / 2))
                .for_each(|(power, half)| *power = half.iter().sum());
        }
        &self.powers
    }
}
