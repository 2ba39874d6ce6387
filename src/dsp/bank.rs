//! The filter bank: short-time spectra of four hops, and their overlap-add.

use super::{
    buffer::RingBuffer,
    fft::Fft,
    is_silent, kaiser,
    lanes::{Bins, rotate},
};
use fearless_simd::dispatch;
use std::f64::consts::TAU;

pub const HOPS_PER_FRAME: usize = 4;
/// A frame's power over that of its samples: half the window's bandwidth in bands.
pub const FRAME_POWER: f32 = 0.79;
/// A sine window leaks between bands, which caps cancellation near 38 dB.
const KAISER_BETA: f64 = 7.0;

pub struct Bank {
    pub fft: Fft,
    /// Sums to 1, so that a sound has the same spectrum at every sample rate.
    pub analysis: Vec<f32>,
    /// The dual of `analysis`, with the FFT's scaling folded in.
    pub synthesis: Vec<f32>,
    /// For a frame that does not lie in its buffer in one piece.
    frame: Vec<f32>,
}

impl Bank {
    pub fn new(hop: usize) -> Self {
        let size = hop * HOPS_PER_FRAME;
        let shape: Vec<f64> = (0..size).map(|n| kaiser(2.0 * n as f64 / size as f64 - 1.0, KAISER_BETA)).collect();
        let area: f64 = shape.iter().sum();
        let overlap = |n: usize| shape[n % hop..].iter().step_by(hop).map(|w| w * w).sum::<f64>();
        Self {
            fft: Fft::new(size),
            analysis: shape.iter().map(|w| (w / area) as f32).collect(),
            synthesis: (0..size).map(|n| (shape[n] * area / overlap(n) / size as f64) as f32).collect(),
            frame: vec![0.0; size],
        }
    }

    /// The spectrum of the frame that ends at `end`, which may lie between samples.
    /// Returns whether there was any sound in it.
    pub fn analyse(&mut self, buffer: &RingBuffer, end: f64, spectrum: &mut [Bins]) -> bool {
        let size = self.analysis.len();
        let start = end.round() as i64 - size as i64;
        let sounding = !buffer.is_silent_since(start)
            && match buffer.view(start, size) {
                Some(samples) => self.apply_window(samples),
                None => {
                    let mut samples = std::mem::take(&mut self.frame);
                    buffer.read(start, &mut samples);
                    let sounding = self.apply_window(&samples);
                    self.frame = samples;
                    sounding
                }
            };
        if !sounding {
            spectrum.fill(Bins::ZERO);
            return false;
        }
        self.fft.forward(spectrum);
        let fraction = end - end.round();
        if fraction != 0.0 {
            dispatch!(self.fft.level, _simd => rotate(spectrum, TAU * fraction / size as f64));
        }
        true
    }

    /// Puts `samples` under the window into the FFT, unless they are silent. Says whether it did.
    fn apply_window(&mut self, samples: &[f32]) -> bool {
        let (windowed, weights) = (&mut self.fft.samples[..], &self.analysis[..]);
        dispatch!(self.fft.level, _simd => !is_silent(samples) && {
            for ((windowed, sample), weight) in windowed.iter_mut().zip(samples).zip(weights) {
                *windowed = sample * weight;
            }
            true
        })
    }

    /// The spectrum of `samples`, which is a frame long. Returns whether there was any sound in it.
    pub fn analyse_samples(&mut self, samples: &[f32], spectrum: &mut [Bins]) -> bool {
        let sounding = self.apply_window(samples);
        if sounding {
            self.fft.forward(spectrum);
        } else {
            spectrum.fill(Bins::ZERO);
        }
        sounding
    }

    /// Adds to `overlap` what the analysis and the synthesis of `samples` would, with no FFT.
    pub fn pass(&self, samples: &[f32], overlap: &mut [f32]) {
        let (weights, size) = (self.analysis.iter().zip(&self.synthesis), samples.len() as f32);
        dispatch!(self.fft.level, _simd => for ((sum, sample), (first, second)) in overlap.iter_mut().zip(samples).zip(weights) {
            *sum += sample * (size * first * second);
        });
    }

    /// Adds one frame to `overlap`, which is a frame long.
    pub fn synthesise(&mut self, spectrum: &[Bins], overlap: &mut [f32]) {
        let (level, samples) = (self.fft.level, self.fft.inverse(spectrum));
        dispatch!(level, _simd => for ((sum, sample), weight) in overlap.iter_mut().zip(samples).zip(&self.synthesis) {
            *sum += sample * weight;
        });
    }
}
