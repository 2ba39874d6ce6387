//! Reads samples at any positions, through a windowed sinc.

use super::{dot::dot, kaiser, sinc};
use fearless_simd::{Level, dispatch};

/// Kernels are multiples of this long, which is what the dot product takes at a time.
const SHORTEST: usize = 32;

/// (fractions of a sample in the table, the window's shape, kernel lengths).
/// The nearest fraction is within -50 dB at a quarter of the rate, which does for a reference.
const QUICK: (usize, f64, usize) = (512, 6.0, 1);
/// Within -85 dB there, and flat to 95% of the band.
#[cfg(feature = "cli")]
const FINE: (usize, f64, usize) = (16_384, 10.0, 4);

pub struct Resampler {
    taps: usize,
    phases: usize,
    kernels: Vec<f32>,
    level: Level,
}

impl Resampler {
    /// For positions that lie about `step` samples apart. What would alias at that is filtered out.
    pub fn new(step: f64) -> Self {
        Self::with(step, QUICK)
    }

    /// The same for sound that will be listened to.
    #[cfg(feature = "cli")]
    pub fn fine(step: f64) -> Self {
        Self::with(step, FINE)
    }

    fn with(step: f64, (phases, beta, lengths): (usize, f64, usize)) -> Self {
        /// A drift is no change of rate.
        const SAME_RATE: f64 = 1.01;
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
            let phase = (fraction * self.phases as f64 + 0.5) as i32 as usize;
            *sample = dot(simd, &self.kernels[phase * self.taps..][..self.taps], &input[first..][..self.taps]);
        });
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
    fn tones_pass_at_any_step_and_what_would_alias_does_not() {
        for step in [1.0 / 3.0, 0.91875, 1.005, 1.0884, 2.0, 6.0] {
            assert!(error(step, 0.1 / step.max(1.0), 1.0) < 3e-3, "{step}");
        }
        assert!(error(6.0, 0.13, 0.0) < 3e-3 && error(2.0, 0.35, 0.0) < 3e-3);
    }
}
