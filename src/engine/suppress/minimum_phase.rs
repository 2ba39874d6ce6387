//! Applies the network's gains with no latency, as a minimum-phase filter on the error, and adds the comfort noise.
//!
//! The gains foretell the coming hop from the frame before it. A voice that begins in that hop is
//! protected by a ceiling on how much may be taken out.

use super::{spectral, suppressor::Suppression};
use crate::{
    dsp::{
        TINY,
        bank::{Bank, FRAME_POWER},
        dot::{CONVOLVED, convolve},
        fast::{exp2, log2},
        lanes::{Bins, Lanes},
        overlap::Overlap,
    },
    engine::geometry::Geometry,
};
use fearless_simd::{Level, dispatch};
use std::f32::consts::LN_2;

/// The filter is a hop long, which parts a voice's harmonics. Its cepstrum is faded out over this many hops.
const CEPSTRUM_HOPS: f32 = 1.5;
/// A hop's filter takes over from the last in this share of the hop.
const FADE_SHARE: f32 = 0.49;
/// 50 dB. A deeper cut would need a longer filter.
const LEAST_GAIN: f32 = 3e-3;
/// The time constants with which the limiter measures the power that is taken out, and lets go of it.
const ATTACK_SECONDS: f64 = 0.0015;
const RELEASE_SECONDS: f64 = 0.01;

/// What one hop is to be filtered by.
#[derive(Clone)]
struct Shape {
    /// The response of what is taken out, reversed. It is unused while `is_open`.
    taps: Vec<f32>,
    is_open: bool,
    ceiling: f32,
}

pub struct MinimumPhaseFilter {
    hop: usize,
    level: Level,
    /// What the cepstrum is multiplied by.
    fold: Vec<f32>,
    spectrum: Vec<Bins>,
    /// At the start of the hop, and at its end.
    shapes: [Shape; 2],
    /// The error: the last hop, then this one.
    errors: Vec<f32>,
    blocks: [Vec<f32>; 2],
    power: f32,
    held_power: f32,
    keeps: (f32, f32),
    comfort_noise: Overlap,
    noise_spectrum: Vec<Bins>,
}

impl MinimumPhaseFilter {
    pub fn new(geometry: &Geometry) -> Self {
        let fold = |index: usize| {
            let fade = (1.0 - (index as f32 / (CEPSTRUM_HOPS * geometry.hop as f32)).powi(2)).max(0.0).powi(2);
            fade * if index == 0 { 1.0 } else { 2.0 } / geometry.frame as f32
        };
        let keep = |seconds: f64| (-1.0 / (seconds * geometry.rate)).exp() as f32;
        let open = Shape { taps: vec![0.0; geometry.hop], is_open: true, ceiling: 0.0 };
        Self {
            hop: geometry.hop,
            level: Level::new(),
            fold: (0..geometry.frame).map(fold).collect(),
            spectrum: vec![Bins::ZERO; geometry.groups],
            shapes: [open.clone(), open],
            errors: vec![0.0; 2 * geometry.hop + CONVOLVED],
            blocks: [(); 2].map(|()| vec![0.0; geometry.cell()]),
            power: 0.0,
            held_power: 0.0,
            keeps: (keep(ATTACK_SECONDS), keep(RELEASE_SECONDS)),
            comfort_noise: Overlap::new(geometry.hop),
            noise_spectrum: vec![Bins::ZERO; geometry.groups],
        }
    }

    /// The error in the last two hops.
    pub fn errors(&self) -> &[f32] {
        &self.errors[..2 * self.hop]
    }

    pub fn clear(&mut self) {
        self.errors.fill(0.0);
        self.shapes.iter_mut().for_each(|shape| shape.is_open = true);
        self.comfort_noise.clear();
    }

    /// Begins a hop in which nothing is suppressed.
    pub fn rest(&mut self, bank: &mut Bank) {
        self.turn();
        self.comfort_noise.advance(bank, None);
    }

    fn turn(&mut self) {
        self.errors.copy_within(self.hop.., 0);
        self.shapes.swap(0, 1);
        (self.shapes[1].is_open, self.shapes[1].ceiling) = (true, self.shapes[0].ceiling);
    }

    pub fn begin_hop(&mut self, bank: &mut Bank, suppression: &Suppression) {
        let (mut noise, mut cuts, mut fills) = (suppression.noise(), false, false);
        self.spectrum.fill(Bins::ZERO);
        self.noise_spectrum.fill(Bins::ZERO);
        dispatch!(self.level, simd => spectral::each_cut(simd, &suppression.output, &suppression.gains, suppression.tone, #[inline(always)] |group, _, cut| {
            if let Some((cut, noise)) = cut.zip(noise.next()) {
                self.spectrum[group].re = cut.gain.zip(Lanes::splat(LEAST_GAIN), |gain, least| log2(if gain > least { gain } else { least }));
                self.noise_spectrum[group] = noise * cut.fill;
                (cuts, fills) = (true, fills || cut.fill != Lanes::ZERO);
            }
        }));
        self.turn();
        self.comfort_noise.advance(bank, fills.then_some(&self.noise_spectrum));
        if cuts {
            self.design(bank);
            (self.shapes[1].is_open, self.shapes[1].ceiling) = (false, suppression.ceiling / FRAME_POWER);
        }
    }

    /// By the folded cepstrum of the logarithms in `spectrum`.
    fn design(&mut self, bank: &mut Bank) {
        bank.fft.inverse(&self.spectrum);
        bank.fft.samples.iter_mut().zip(&self.fold).for_each(|(sample, weight)| *sample *= weight);
        bank.fft.forward(&mut self.spectrum);
        dispatch!(self.level, _simd => for bins in &mut self.spectrum {
            *bins = Bins::turned_by(bins.im * LN_2) * bins.re.zip(bins.re, |log, _| exp2(log));
            // Keeps the compiler from vectorising across groups, which gathers every lane.
            std::hint::black_box(());
        });
        let (response, taps) = (bank.fft.inverse(&self.spectrum), &mut self.shapes[1].taps);
        let scale = -1.0 / response.len() as f32;
        taps.iter_mut().rev().zip(response).for_each(|(tap, sample)| *tap = sample * scale);
        taps[self.hop - 1] += 1.0;
    }

    /// Adds what is suppressed to `removed`, which holds the echo from `offset` in the hop.
    pub fn process(&mut self, microphone: &[f32], offset: usize, removed: &mut [f32]) {
        let length = removed.len();
        for ((error, heard), echo) in self.errors[self.hop + offset..].iter_mut().zip(microphone).zip(&*removed) {
            *error = heard - echo;
        }
        if self.shapes.iter().all(|shape| shape.is_open) {
            (self.power, self.held_power) = (0.0, 0.0);
            return;
        }
        let step = 1.0 / (FADE_SHARE * self.hop as f32);
        for ((block, shape), counts) in self.blocks.iter_mut().zip(&self.shapes).zip([offset as f32 * step < 1.0, true])
        {
            block[..length].fill(0.0);
            if counts && !shape.is_open {
                dispatch!(self.level, simd => convolve(simd, &shape.taps, &self.errors[offset + 1..], &mut block[..length]));
            }
        }
        let ceiling = self.shapes[0].ceiling.max(self.shapes[1].ceiling);
        let [old, new] = &mut self.blocks;
        let (mut power, mut held_power, (attack, release)) = (self.power, self.held_power, self.keeps);
        for ((old, new), done) in old[..length].iter_mut().zip(new).zip(offset as i32..) {
            *old = *new + (*old - *new) * (1.0 - done as f32 * step).max(0.0);
            power = attack * power + ((1.0 - attack) * *old * *old + TINY);
            held_power = if power > release * held_power { power } else { release * held_power };
            *new = held_power;
        }
        (self.power, self.held_power) = (power, held_power);
        let [taken, powers] = &self.blocks;
        for (((removed, taken), power), tone) in
            removed.iter_mut().zip(taken).zip(powers).zip(&self.comfort_noise.complete()[offset..])
        {
            *removed += (ceiling / power.max(ceiling).max(TINY)).sqrt() * (taken - tone);
        }
    }
}
