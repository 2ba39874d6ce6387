//! Signal-processing parts that know nothing of echo.

pub mod bank;
pub mod dot;
pub mod fast;
pub mod fft;
pub mod interpolator;
pub mod lanes;
pub mod line;
pub mod overlap;
pub mod peak;
pub mod resampler;
pub mod tape;

/// Added to powers before dividing by them: 200 dB under full scale, yet far from the denormals.
pub const TINY: f32 = 1e-20;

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

/// The value that one of `values` in so many is under, or 0 if there are none. It reorders them.
pub fn quantile(values: &mut [f32], one_in: usize) -> f32 {
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(values.len() / one_in, f32::total_cmp).1 }
}

/// The index of the one of `items`, which are in order, whose position is nearest to `position`.
pub fn nearest<Item>(items: &[Item], position: i64, position_of: impl Fn(&Item) -> i64) -> Option<usize> {
    let next = items.partition_point(|item| position_of(item) < position);
    let distance = |&index: &usize| position_of(&items[index]).abs_diff(position);
    (next.saturating_sub(1)..items.len().min(next + 1)).min_by_key(distance)
}

pub fn decibels(power_ratio: f32) -> f32 {
    10.0 * power_ratio.max(TINY).log10()
}

/// The Kaiser window of shape `beta`, at `position` from -1 to 1.
pub fn kaiser(position: f64, beta: f64) -> f64 {
    fn bessel_i0(x: f64) -> f64 {
        let terms = (1..30).scan(1.0, |term, k| {
            *term *= (x / f64::from(2 * k)).powi(2);
            Some(*term)
        });
        1.0 + terms.sum::<f64>()
    }
    bessel_i0(beta * (1.0 - position * position).max(0.0).sqrt()) / bessel_i0(beta)
}

pub fn sinc(x: f64) -> f64 {
    let angle = std::f64::consts::PI * x;
    if angle == 0.0 { 1.0 } else { angle.sin() / angle }
}
