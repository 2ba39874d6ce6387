//! Plain signal helpers that share no code with the engine.

use fastrand::Rng;
use realfft::RealFftPlanner;
use std::f64::consts::PI;

pub fn gain(decibels: f32) -> f32 {
    10f32.powf(decibels / 20.0)
}

pub fn energy(samples: &[f32]) -> f64 {
    samples.iter().map(|&sample| f64::from(sample).powi(2)).sum()
}

pub fn ratio_db(above: f64, below: f64) -> f64 {
    10.0 * (above / (below + 1e-30)).log10()
}

pub fn scaled(samples: &[f32], by: f32) -> Vec<f32> {
    samples.iter().map(|sample| sample * by).collect()
}

pub fn at_level(samples: &[f32], dbfs: f32) -> Vec<f32> {
    scaled(samples, gain(dbfs) / (energy(samples) / samples.len() as f64 + 1e-30).sqrt() as f32)
}

pub fn sum(a: &[f32], b: &[f32]) -> Vec<f32> {
    a.iter().zip(b).map(|(a, b)| a + b).collect()
}

pub fn difference(a: &[f32], b: &[f32]) -> Vec<f32> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Close to Gaussian, with unit power.
pub fn white(random: &mut Rng) -> f32 {
    (random.f32() + random.f32() + random.f32() - 1.5) * 2.0
}

/// White noise through one pole: 0 leaves it white, and near 1 makes it a rumble.
pub fn noise(random: &mut Rng, length: usize, pole: f32, dbfs: f32) -> Vec<f32> {
    let mut last = 0.0;
    let next = |_| {
        last = pole * last + white(random);
        last
    };
    at_level(&(0..length).map(next).collect::<Vec<_>>(), dbfs)
}

/// As long as `samples`.
pub fn convolve(samples: &[f32], response: &[f32]) -> Vec<f32> {
    let size = (4 * response.len()).next_power_of_two();
    let mut planner = RealFftPlanner::new();
    let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
    let transform = |part: &[f32]| {
        let (mut padded, mut spectrum) = (part.to_vec(), forward.make_output_vec());
        padded.resize(size, 0.0);
        forward.process(&mut padded, &mut spectrum).unwrap();
        spectrum
    };
    let (filter, step) = (transform(response), size - response.len());
    let (mut output, mut block) = (vec![0.0; samples.len()], vec![0.0; size]);
    for (index, part) in samples.chunks(step).enumerate() {
        let mut product: Vec<_> = transform(part).iter().zip(&filter).map(|(a, b)| a * b / size as f32).collect();
        inverse.process(&mut product, &mut block).unwrap();
        output[index * step..].iter_mut().zip(&block).for_each(|(sum, sample)| *sum += sample);
    }
    output
}

/// `length` samples, of which sample `n` is `samples` at the position `source(n)`.
pub fn resample(samples: &[f32], length: usize, source: impl Fn(usize) -> f64) -> Vec<f32> {
    const REACH: usize = 12;
    const PHASES: usize = 2048;
    let weight = |distance: f64| {
        let sinc = if distance == 0.0 { 1.0 } else { (PI * distance).sin() / (PI * distance) };
        (sinc * (PI * distance / (2.0 * REACH as f64)).cos().powi(4)) as f32
    };
    let kernel = |phase: usize| {
        std::array::from_fn(|tap| weight(tap as f64 + 1.0 - REACH as f64 - phase as f64 / PHASES as f64))
    };
    let kernels: Vec<[f32; 2 * REACH]> = (0..=PHASES).map(kernel).collect();
    let padded = [&[0.0; REACH - 1][..], samples, &[0.0; REACH]].concat();
    let sample = |n: usize| match source(n) {
        at if at < 0.0 || at >= samples.len() as f64 => 0.0,
        at if at.fract() == 0.0 => samples[at as usize],
        at => kernels[(at.fract() * PHASES as f64).round() as usize]
            .iter()
            .zip(&padded[at as usize..])
            .map(|(a, b)| a * b)
            .sum(),
    };
    (0..length).map(sample).collect()
}

/// `before` until sample `at`, and then `after`.
pub fn spliced(before: &[f32], after: &[f32], at: usize) -> Vec<f32> {
    [&before[..at], &after[at..]].concat()
}

/// The energy of the difference between two magnitude spectrograms, so that phase costs nothing.
pub fn magnitude_error(a: &[f32], b: &[f32], rate: u32) -> f64 {
    let size = (rate as usize / 50).next_power_of_two();
    let fft = RealFftPlanner::new().plan_fft_forward(size);
    let window: Vec<f32> = (0..size).map(|n| (PI * (n as f64 + 0.5) / size as f64).sin() as f32).collect();
    let spectrum = |samples: &[f32]| {
        let (mut windowed, mut spectrum): (Vec<f32>, _) =
            (samples.iter().zip(&window).map(|(a, b)| a * b).collect(), fft.make_output_vec());
        fft.process(&mut windowed, &mut spectrum).unwrap();
        spectrum
    };
    // Under 100 Hz is left out, since some cancellers filter it away.
    let lowest = (100 * size).div_ceil(rate as usize);
    let frame_error = |(a, b): (&[f32], &[f32])| {
        let pairs = spectrum(a).into_iter().zip(spectrum(b)).skip(lowest);
        pairs.map(|(a, b)| f64::from(a.norm_sqr().sqrt() - b.norm_sqr().sqrt()).powi(2)).sum::<f64>()
    };
    a.windows(size).zip(b.windows(size)).step_by(size / 2).map(frame_error).sum::<f64>() * 2.0 / size as f64
}
