//! Applies the network's gains with no latency, as a short minimum-phase filter on the error.
//!
//! The gains foretell the coming hop from the frame before it. A voice that begins in that hop is
//! protected by a ceiling on how much may be taken out.

use super::{
    features::{BANDS, Bands, groups_of},
    network::Gains,
    tone::{Noise, Tone},
};
use crate::{
    dsp::{
        TINY,
        bank::Bank,
        dot::{CONVOLVED, convolve},
        fast::{exp2, log2},
        fft::Fft,
        lanes::{Bins, LANES, Lanes},
        overlap::Overlap,
    },
    engine::geometry::{GROUP_HERTZ, Geometry},
};
use fearless_simd::dispatch;
use std::f32::consts::LN_2;

/// The filter is this long, which parts bands about 300 Hz apart.
const FILTER_SECONDS: f64 = 0.0026;
/// A hop's filter takes over from the last in this share of the hop.
const FADE_SHARE: f32 = 0.49;
/// 50 dB. A deeper cut would need a longer filter.
const LEAST_GAIN: f32 = 3e-3;
/// The time constant in seconds with which the power that is taken out is measured, and falls again.
const POWER_SECONDS: (f64, f64) = (0.0015, 0.01);
/// A frame's power over that of its samples: half the window's bandwidth in bands.
const FRAME_POWER: f32 = 0.79;

/// What one hop is to be filtered by.
#[derive(Clone)]
struct Shape {
    /// The response of what is taken out, reversed. It is unused while `is_open`.
    taps: Vec<f32>,
    is_open: bool,
    ceiling: f32,
}

pub struct Instant {
    hop: usize,
    fft: Fft,
    /// For each bin of that: its band.
    bands: Vec<usize>,
    spectrum: Vec<Bins>,
    /// At the start of the hop, and at its end.
    shapes: [Shape; 2],
    /// The error: the last hop, then this one.
    errors: Vec<f32>,
    blocks: [Vec<f32>; 2],
    power: f32,
    held_power: f32,
    keeps: (f32, f32),
    tone: Overlap,
    tone_spectrum: Vec<Bins>,
}

impl Instant {
    pub fn new(geometry: &Geometry) -> Self {
        let taps = (geometry.samples(FILTER_SECONDS) as usize).next_multiple_of(16);
        let size = (2 * taps).next_power_of_two();
        let band = |bin: usize| {
            let group = (bin as f64 * geometry.rate / size as f64 / f64::from(GROUP_HERTZ)) as usize;
            (0..BANDS).find(|&band| groups_of(band, usize::MAX).contains(&group.min(geometry.groups - 2))).unwrap_or(0)
        };
        let keep = |seconds: f64| (-1.0 / (seconds * geometry.rate)).exp() as f32;
        let open = Shape { taps: vec![0.0; taps], is_open: true, ceiling: 0.0 };
        Self {
            hop: geometry.hop,
            fft: Fft::new(size),
            bands: (0..Fft::groups(size) * LANES).map(band).collect(),
            spectrum: vec![Bins::ZERO; Fft::groups(size)],
            shapes: [open.clone(), open],
            errors: vec![0.0; 2 * geometry.hop + CONVOLVED],
            blocks: [(); 2].map(|()| vec![0.0; geometry.cell()]),
            power: 0.0,
            held_power: 0.0,
            keeps: (keep(POWER_SECONDS.0), keep(POWER_SECONDS.1)),
            tone: Overlap::new(geometry.hop),
            tone_spectrum: vec![Bins::ZERO; geometry.groups],
        }
    }

    /// The error in the last two hops.
    pub fn errors(&self) -> &[f32] {
        &self.errors[..2 * self.hop]
    }

    pub fn clear(&mut self) {
        self.errors.fill(0.0);
        self.shapes.iter_mut().for_each(|shape| shape.is_open = true);
        self.tone.clear();
    }

    /// Begins a hop in which nothing is suppressed.
    pub fn rest(&mut self, bank: &mut Bank) {
        self.turn();
        self.tone.advance(bank, None);
    }

    fn turn(&mut self) {
        self.errors.copy_within(self.hop.., 0);
        self.shapes.swap(0, 1);
        (self.shapes[1].is_open, self.shapes[1].ceiling) = (true, self.shapes[0].ceiling);
    }

    pub fn begin_hop(&mut self, bank: &mut Bank, wish: Wish, tone: &Tone, mut noise: impl Iterator<Item = Bins>) {
        let mut gains = wish.gains.by_band;
        self.tone_spectrum.fill(Bins::ZERO);
        let mut needs_tone = false;
        for (band, (gain, kept_tone)) in gains.iter_mut().zip(wish.gains.tone).enumerate() {
            let groups = groups_of(band, wish.errors.len());
            let [room, error] = [tone.power(), wish.errors].map(|powers| powers[groups.clone()].iter().sum::<f32>());
            // As in a frame: the tone stays, unless it is lost in the echo, and then noise stands in for it.
            let (share, faked) = super::spectral::tone_in(room * kept_tone, error);
            *gain = gain.max((share * (1.0 - faked)).sqrt()).max(LEAST_GAIN);
            let missing = (1.0 - *gain * *gain / (share + TINY)).max(0.0) * (1.0 - *gain) * faked;
            for (group, noise) in groups.zip(&mut noise).filter(|_| missing > 0.0) {
                (self.tone_spectrum[group], needs_tone) =
                    (noise * ((tone.bands(group) * (kept_tone * missing)).sqrt() * Noise::GAIN), true);
            }
        }
        self.turn();
        self.tone.advance(bank, needs_tone.then_some(&self.tone_spectrum));
        if gains.iter().any(|&gain| gain < 1.0) {
            self.design(&gains);
            (self.shapes[1].is_open, self.shapes[1].ceiling) = (false, wish.ceiling / FRAME_POWER);
        }
    }

    /// By the folded cepstrum of the gains.
    fn design(&mut self, gains: &Bands) {
        let (size, logs) = (self.fft.samples.len(), gains.map(log2));
        for (bins, bands) in self.spectrum.iter_mut().zip(self.bands.as_chunks::<LANES>().0) {
            *bins = Bins { re: Lanes(bands.map(|band| logs[band])), im: Lanes::ZERO };
        }
        self.fft.inverse(&self.spectrum);
        // The window smooths the steps between bands, so that the response dies within its taps.
        for (sample, index) in self.fft.samples.iter_mut().zip(0_i32..) {
            let fade = (1.0 - (2.0 * index as f32 / size as f32).powi(2)).max(0.0).powi(2);
            *sample *= fade * if index == 0 { 1.0 } else { 2.0 } / size as f32;
        }
        self.fft.forward(&mut self.spectrum);
        dispatch!(self.fft.level, _simd => for bins in &mut self.spectrum {
            let size = bins.re.zip(bins.re, |log, _| exp2(log));
            *bins = Bins::turned_by(bins.im * LN_2) * size;
        });
        let (response, taps) = (self.fft.inverse(&self.spectrum), &mut self.shapes[1].taps);
        taps.iter_mut().rev().zip(response).for_each(|(tap, sample)| *tap = -sample / size as f32);
        taps.last_mut().into_iter().for_each(|newest| *newest += 1.0);
    }

    /// Adds what is suppressed to `removed`, which holds the echo from `offset` in the hop.
    pub fn process(&mut self, microphone: &[f32], offset: usize, removed: &mut [f32]) {
        let (taps, length) = (self.shapes[0].taps.len(), removed.len());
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
                dispatch!(self.fft.level, simd => convolve(simd, &shape.taps, &self.errors[self.hop - taps + offset + 1..], &mut block[..length]));
            }
        }
        let ceiling = self.shapes[0].ceiling.max(self.shapes[1].ceiling);
        let [old, new] = &mut self.blocks;
        for ((old, new), done) in old[..length].iter_mut().zip(new).zip(offset as i32..) {
            *old = *new + (*old - *new) * (1.0 - done as f32 * step).max(0.0);
            self.power = self.keeps.0 * self.power + ((1.0 - self.keeps.0) * *old * *old + TINY);
            self.held_power =
                if self.power > self.keeps.1 * self.held_power { self.power } else { self.keeps.1 * self.held_power };
            *new = self.held_power;
        }
        let [taken, powers] = &self.blocks;
        for (((removed, taken), power), tone) in
            removed.iter_mut().zip(taken).zip(powers).zip(&self.tone.complete()[offset..])
        {
            *removed += (ceiling / power.max(ceiling).max(TINY)).sqrt() * (taken - tone);
        }
    }
}

/// What the network asks of a hop.
pub struct Wish<'a> {
    pub gains: &'a Gains,
    /// The most power that may be taken out, as a frame's.
    pub ceiling: f32,
    /// By group: the power of the last frame's error.
    pub errors: &'a [f32],
}
