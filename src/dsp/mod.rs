//! Signal-processing parts that know nothing of echo.

pub mod bank;
pub mod buffer;
pub mod complex;
pub mod dot;
pub mod fast;
pub mod fft;
pub mod interpolator;
pub mod lanes;
pub mod line;
pub mod overlap;
pub mod peak;
pub mod resampler;

use fearless_simd::{Level, dispatch};
use std::cmp::Ordering;

/// Added to powers before dividing by them: 200 dB under full scale, yet far from the denormals.
pub const TINY: f32 = 1e-20;
/// √(π/2): a Gaussian's standard deviation over its mean size.
pub const DEVIATION_PER_MEAN: f32 = 1.25;

/// One step of a running mean that keeps the share `keep` of its past.
#[inline(always)]
pub fn smooth(mean: &mut f32, value: f32, keep: f32) {
    let next = value + keep * (*mean - value);
    *mean = if next.abs() < TINY * 1e-6 { 0.0 } else { next };
}

pub fn mean_power(samples: &[f32]) -> f32 {
    let (blocks, rest) = samples.as_chunks::<{ lanes::LANES }>();
    let sums = blocks.iter().fold(lanes::Lanes::ZERO, |sums, &block| sums + lanes::Lanes(block) * lanes::Lanes(block));
    (sums.sum() + rest.iter().map(|sample| sample * sample).sum::<f32>()) / samples.len().max(1) as f32
}

/// Adds `terms` times `gain` to `sums`, as far as both reach.
pub fn add_scaled(sums: &mut [f32], terms: &[f32], gain: f32) {
    dispatch!(Level::new(), _simd => sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += gain * term));
}

/// The highest of `values`, or `least` if that is higher.
#[inline(always)]
pub fn highest(values: &[f32], least: f32) -> f32 {
    let (blocks, rest) = values.as_chunks::<{ lanes::LANES }>();
    let by_lane = blocks.iter().fold(lanes::Lanes::splat(least), |most, &block| lanes::Lanes(block).max(most));
    by_lane.0.iter().chain(rest).fold(least, |most, &value| if value > most { value } else { most })
}

/// Whether every sample is zero.
#[inline(always)]
pub fn is_silent(samples: &[f32]) -> bool {
    /// Samples that are tested at a time, which vectorises.
    const BLOCK: usize = 64;
    samples.chunks(BLOCK).all(|block| block.iter().fold(0, |bits, sample| bits | sample.to_bits()) << 1 == 0)
}

/// The value that one of `values` in so many is under, or 0 if there are none. It reorders them.
pub fn quantile(values: &mut [f32], one_in: usize) -> f32 {
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(values.len() / one_in, f32::total_cmp).1 }
}

/// The middle one of `values` in this `order`, or the upper of the middle two.
pub fn median<T: Copy>(values: impl IntoIterator<Item = T>, order: fn(&T, &T) -> Ordering) -> Option<T> {
    let mut values = Vec::from_iter(values);
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, order).1)
}

/// The index of the one of `items`, which are in order, whose position is nearest to `position`.
pub fn nearest<Item>(items: &[Item], position: i64, position_of: impl Fn(&Item) -> i64) -> Option<usize> {
    let next = items.partition_point(|item| position_of(item) < position);
    let distance = |&index: &usize| position_of(&items[index]).abs_diff(position);
    (next.saturating_sub(1)..items.len().min(next + 1)).min_by_key(distance)
}

/// A track's steps, by a number that may lie before the first or after the last.
pub trait ByStep<Step> {
    fn at(&self, number: i64) -> Option<Step>;
}

impl<Step: Copy> ByStep<Step> for [Step] {
    #[inline(always)]
    fn at(&self, number: i64) -> Option<Step> {
        self.get(usize::try_from(number).ok()?).copied()
    }
}

/// A gain that moves in a straight line through a hop, or a cell.
#[derive(Clone, Copy, Default)]
pub struct Ramp {
    pub from: f32,
    pub to: f32,
}

impl Ramp {
    /// Begins the next, from where this one ends.
    pub fn aim(&mut self, to: f32) {
        *self = Self { from: self.to, to };
    }

    pub fn stays_at(&self, gain: f32) -> bool {
        self.from == gain && self.to == gain
    }

    /// At `progress`, from 0 to 1.
    #[inline(always)]
    pub fn at(&self, progress: f32) -> f32 {
        self.from + (self.to - self.from) * progress
    }
}

/// Those of `items` that lie within `reach` of the one with this `index`.
pub fn around<Item>(items: &[Item], index: usize, reach: usize) -> &[Item] {
    &items[index.saturating_sub(reach)..items.len().min(index + reach + 1)]
}

/// By step: whether one that is `wanted` lies up to `after` steps before it, or `before` steps after it.
pub fn widened<Step: Copy>(steps: &[Step], before: usize, after: usize, wanted: impl Fn(Step) -> bool) -> Vec<bool> {
    let (mut is_near, mut filled) = (vec![false; steps.len()], 0);
    for index in (0..steps.len()).filter(|&index| wanted(steps[index])) {
        let end = steps.len().min(index + after + 1);
        is_near[index.saturating_sub(before).max(filled)..end].fill(true);
        filled = end;
    }
    is_near
}

/// The index before which the sum of `scores` is highest, the last of equals, and that sum.
pub fn best_end(scores: impl Iterator<Item = f32>) -> (usize, f32) {
    /// A score this near the best is as good, as where nothing sounds.
    const TIE: f32 = 1e-3;
    let (mut sum, mut best) = (0.0, (0, 0.0));
    for (score, end) in scores.zip(1..) {
        sum += score;
        if sum >= best.1 - TIE {
            best = (end, sum.max(best.1));
        }
    }
    best
}

pub fn decibels(power_ratio: f32) -> f32 {
    10.0 * power_ratio.max(TINY).log10()
}

/// The Kaiser window of shape `beta`, at `position` from -1 to 1.
pub fn kaiser(position: f64, beta: f64) -> f64 {
    /// Enough for a `beta` of 12, to ten digits.
    const TERMS: usize = 22;
    /// The power series of I₀ in (x / 2)²: 1 / k!².
    const SERIES: [f64; TERMS] = {
        let (mut series, mut k) = ([1.0; TERMS], 1);
        while k < TERMS {
            series[k] = series[k - 1] / (k * k) as f64;
            k += 1;
        }
        series
    };
    let bessel_i0 = |x: f64| SERIES.iter().rfold(0.0, |sum, term| sum * (0.25 * x * x) + term);
    bessel_i0(beta * (1.0 - position * position).max(0.0).sqrt()) / bessel_i0(beta)
}

pub fn sinc(x: f64) -> f64 {
    let angle = std::f64::consts::PI * x;
    if angle == 0.0 { 1.0 } else { angle.sin() / angle }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn widened_steps_are_those_with_a_wanted_one_in_reach() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let (steps, before, after) =
                (Vec::from_iter((0..60).map(|_| random.u8(..15))), random.usize(..9), random.usize(..9));
            let is_near =
                |step: usize| steps[step.saturating_sub(after)..steps.len().min(step + before + 1)].contains(&0);
            assert_eq!(widened(&steps, before, after, |step| step == 0), Vec::from_iter((0..60).map(is_near)));
        }
    }

    #[test]
    fn the_kaiser_window_ends_at_one_over_i0_of_beta() {
        for (beta, bessel) in [(4.0, 11.301_921_952), (10.0, 2_815.716_628_5)] {
            assert!((kaiser(1.0, beta) * bessel - 1.0).abs() < 1e-9 && kaiser(0.0, beta) == 1.0);
        }
    }
}
