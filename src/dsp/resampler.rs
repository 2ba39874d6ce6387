//! Reads samples at any positions, through a windowed sinc.

use super::{
    dot::{decimate, dot},
    kaiser, sinc,
};
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use std::sync::{Arc, LazyLock};

/// Kernels are multiples of this long, which is what the dot product takes at a time.
const SHORTEST: usize = 32;

/// How a table of windowed sinc kernels is made.
struct Design {
    /// Fractions of a sample in the table.
    phases: usize,
    /// The Kaiser window's shape.
    beta: f64,
    /// A kernel's length, in units of [`SHORTEST`].
    lengths: usize,
}

/// The nearest fraction is within -50 dB at a quarter of the rate, which does for a reference.
const QUICK: Design = Design { phases: 512, beta: 6.0, lengths: 1 };
/// Within -85 dB there, and flat to 95% of the band.
const FINE: Design = Design { phases: 16_384, beta: 10.0, lengths: 4 };

/// A drift is no change of rate: steps up to this need no filter against aliasing.
const SAME_RATE: f64 = 1.01;
/// Samples that [`Resampler::read_blocks`] takes at one fraction.
pub const BLOCK: usize = 16;
/// The largest drift for that. A block's ends are then 0.003 samples off, which is -55 dB at a tenth of the rate.
pub const SLOW_DRIFT: f64 = 4e-4;

/// Every echo path has some of these, and the table takes a millisecond to make.
static SAME_RATE_RESAMPLER: LazyLock<Resampler> = LazyLock::new(|| Resampler::with(1.0, QUICK));

#[derive(Clone)]
pub struct Resampler {
    taps: usize,
    phases: usize,
    kernels: Arc<[f32]>,
    level: Level,
}

impl Resampler {
    /// For positions that lie about `step` samples apart. What would alias at that is filtered out.
    pub fn new(step: f64) -> Self {
        if step <= SAME_RATE { SAME_RATE_RESAMPLER.clone() } else { Self::with(step, QUICK) }
    }

    /// The same for sound that will be listened to.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub fn fine(step: f64) -> Self {
        Self::with(step, FINE)
    }

    fn with(step: f64, Design { phases, beta, lengths }: Design) -> Self {
        let cutoff = if step > SAME_RATE { 1.0 / step } else { 1.0 };
        let taps = lengths * SHORTEST * (step / 2.0).round().max(1.0) as usize;
        let reach = (taps / 2) as f64;
        let weight = |index: usize| {
            let distance = (index % taps) as f64 + 1.0 - reach - (index / taps) as f64 / phases as f64;
            if cutoff == 1.0 && distance.fract() == 0.0 {
                f32::from(distance == 0.0)
            } else {
                (cutoff * sinc(cutoff * distance) * kaiser(distance / reach, beta)) as f32
            }
        };
        Self { taps, phases, kernels: (0..(phases + 1) * taps).map(weight).collect(), level: Level::new() }
    }

    /// How many samples to either side of a position are read.
    pub fn reach(&self) -> usize {
        self.taps / 2
    }

    /// Fills `output` from the positions that `source` gives for its indices: whole samples of `input`, and a fraction.
    #[inline(always)]
    pub fn read(&self, input: &[f32], source: impl Fn(usize) -> (usize, f64), output: &mut [f32]) {
        dispatch!(self.level, simd => for (index, sample) in output.iter_mut().enumerate() {
            let (whole, fraction) = source(index);
            let first = (whole + 1).saturating_sub(self.reach()).min(input.len() - self.taps);
            *sample = dot(simd, self.kernel(fraction), &input[first..][..self.taps]);
        });
    }

    /// The same, many times faster, for positions that lie one sample apart within each block. `source` gives the first
    /// position of the block with its index.
    #[inline(always)]
    pub fn read_blocks(&self, input: &[f32], source: impl Fn(usize) -> (usize, f64), output: &mut [[f32; BLOCK]]) {
        dispatch!(self.level, simd => for (index, block) in output.iter_mut().enumerate() {
            let (whole, fraction) = source(index);
            let first = (whole + 1).saturating_sub(self.reach()).min(input.len() - self.taps - BLOCK);
            let mut sums = [f32x16::splat(simd, 0.0); 4];
            let samples = input[first..].array_windows::<{ BLOCK + 3 }>().step_by(sums.len());
            for (weights, samples) in self.kernel(fraction).as_chunks::<4>().0.iter().zip(samples) {
                for (tap, sum) in sums.iter_mut().enumerate() {
                    *sum = f32x16::from_slice(simd, &samples[tap..tap + BLOCK]).mul_add(weights[tap], *sum);
                }
            }
            ((sums[0] + sums[1]) + (sums[2] + sums[3])).store_array(block);
        });
    }

    /// The same for positions that lie a whole `step` apart, from `input[first]` on.
    pub fn decimate(&self, input: &[f32], first: usize, step: usize, output: &mut [f32]) {
        dispatch!(self.level, simd => decimate(simd, self.kernel(0.0), &input[first + 1 - self.reach()..], step, output));
    }

    #[inline(always)]
    fn kernel(&self, fraction: f64) -> &[f32] {
        let phase = (fraction * self.phases as f64 + 0.5) as i32 as usize;
        &self.kernels[phase * self.taps..][..self.taps]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest error in a tone of `cycles` per sample, read at `step`, against that tone times `gain`.
    fn error(step: f64, cycles: f64, gain: f64) -> f64 {
        let tone = |at: f64| (std::f64::consts::TAU * cycles * at).sin();
        let (input, mut output): (Vec<f32>, _) = ((0..2_000).map(|n| tone(n.into()) as f32).collect(), [0.0; 100]);
        let at = |index: usize| 300.3 + step * index as f64;
        Resampler::new(step).read(&input, |index| (at(index) as usize, at(index).fract()), &mut output);
        output
            .iter()
            .enumerate()
            .map(|(index, &got)| (f64::from(got) - gain * tone(at(index))).abs())
            .fold(0.0, f64::max)
    }

    #[test]
    fn blocks_match_single_samples() {
        let mut random = fastrand::Rng::with_seed(1);
        let (input, resampler) = (Vec::from_iter((0..200).map(|_| random.f32() - 0.5)), Resampler::new(1.0));
        for fraction in [0.0, 0.3, 0.9999] {
            let (mut single, mut blocks) = ([0.0; 3 * BLOCK], [[0.0; BLOCK]; 3]);
            resampler.read(&input, |index| (40 + index, fraction), &mut single);
            resampler.read_blocks(&input, |index| (40 + index * BLOCK, fraction), &mut blocks);
            assert!(single.iter().zip(blocks.as_flattened()).all(|(a, b)| (a - b).abs() < 1e-6), "{fraction}");
        }
    }

    #[test]
    fn tones_pass_at_any_step_and_what_would_alias_does_not() {
        for step in [1.0 / 3.0, 0.91875, 1.005, 1.0884, 2.0, 6.0] {
            assert!(error(step, 0.1 / step.max(1.0), 1.0) < 3e-3, "{step}");
        }
        assert!(error(6.0, 0.13, 0.0) < 3e-3 && error(2.0, 0.35, 0.0) < 3e-3);
    }
}
