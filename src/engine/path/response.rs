//! Turns the taps of every band into one impulse response.
//!
//! Analysis, a tap and synthesis act, but for aliasing, like the tap's inverse FFT under the
//! cross-correlation of the two windows, delayed by the tap's age.

use super::filter::taps::Taps;
use crate::{
    dsp::{
        bank::Bank,
        fft::Fft,
        lanes::{Bins, rotate},
    },
    engine::geometry::{Geometry, tap_span},
};
use fearless_simd::dispatch;
use std::f64::consts::TAU;

/// Groups 70 dB under the reference's loudest are left out. Their taps are fitted to noise and may
/// be huge, which is harmless in their own bands but leaks once the response is cut to length.
const UNPLAYED: f64 = 1e-7;

/// One hop's worth of the response from one reference channel to one microphone channel.
#[derive(Clone, Copy)]
pub struct Slice {
    pub microphone: usize,
    pub reference: usize,
    /// In hops, under `MAX_TAPS`.
    pub age: usize,
    /// Where in the response the direct sound is to fall, in samples.
    pub direct: f64,
}

pub struct Converter {
    geometry: Geometry,
    /// The window on each tap's response, from one frame before the tap's delay to one frame after.
    taper: Vec<f32>,
    spectrum: Vec<Bins>,
}

impl Converter {
    pub fn new(geometry: &Geometry, bank: &Bank) -> Self {
        let size = geometry.frame;
        let mut fft = Fft::new(2 * size);
        let [analysis, synthesis] = [&bank.analysis, &bank.synthesis].map(|window| {
            let mut spectrum = vec![Bins::ZERO; Fft::groups(2 * size)];
            fft.samples.fill(0.0);
            fft.samples[..size].copy_from_slice(window);
            fft.forward(&mut spectrum);
            spectrum
        });
        let cross: Vec<Bins> = synthesis.iter().zip(&analysis).map(|(a, b)| a.correlate(*b)).collect();
        let correlation = fft.inverse(&cross);
        let taper = (0..2 * size).map(|n| correlation[(n + size) % (2 * size)] / correlation[0] / size as f32);
        Self { geometry: *geometry, taper: taper.collect(), spectrum: vec![Bins::ZERO; geometry.groups] }
    }

    pub(super) fn add(
        &mut self,
        bank: &mut Bank,
        taps: &Taps,
        Slice { reference, age, direct, .. }: Slice,
        response: &mut [f32],
    ) {
        let size = self.geometry.frame;
        let least_played = UNPLAYED.powi(2) * taps.priors.iter().map(|prior| prior.played_squared).fold(0.0, f64::max);
        for (group, bins) in self.spectrum.iter_mut().enumerate() {
            let tap = taps.by_reference[reference][tap_span(group)]
                .get(age)
                .filter(|_| taps.priors[group].played_squared > least_played);
            *bins = tap.map_or(Bins::ZERO, |tap| tap.weight);
        }
        if direct != direct.round() {
            rotate(&mut self.spectrum, TAU * (direct.round() - direct) / size as f64);
        }
        let (level, periodic) = (bank.fft.level, bank.fft.inverse(&self.spectrum));
        let middle = (age * self.geometry.hop) as i64 - self.geometry.lead() + direct.round() as i64;
        for (taper, start) in self.taper.chunks_exact(size).zip([middle - size as i64, middle]) {
            let skipped = (-start).clamp(0, size as i64) as usize;
            let Some(response) = response.get_mut(start.max(0) as usize..) else { continue };
            dispatch!(level, _simd => for ((sum, sample), weight) in response.iter_mut().zip(&periodic[skipped..]).zip(&taper[skipped..]) {
                *sum += sample * weight;
            });
        }
    }
}
