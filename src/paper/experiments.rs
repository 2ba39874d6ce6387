//! The simulations of the paper's section 4.

use super::{
    baselines::{Apa, Apsa, Shao, Shin},
    projection::{Algorithm, Projection},
    proposed::Proposed,
};
use fastrand::Rng;
use rayon::prelude::*;

/// L, P, the input's pole, the signal-to-noise ratio (30 dB) and the impulses' probability, as published.
const TAPS: usize = 128;
const ORDER: usize = 5;
const POLE: f32 = 0.8;
const NOISE_POWER_SHARE: f32 = 1e-3;
const IMPULSE_PROBABILITY: f32 = 0.1;
pub const SAMPLES: usize = 20_000;
pub const CHANGE_AT: usize = 10_000;
/// The paper gives neither. This α tracks the change of path, and Shin's first step starts as fast.
const ALPHA: f64 = 0.99;
const SHIN_FIRST_STEP: f64 = 0.02;
/// Trials are summed in batches of this many, in order, so that the threads cannot change the result.
const BATCH: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Experiment {
    Noise,
    Impulses,
    PathChange,
}

impl Experiment {
    /// In the order of the paper's figures.
    pub const ALL: [Self; 3] = [Self::Noise, Self::Impulses, Self::PathChange];

    pub fn title(self) -> &'static str {
        match self {
            Self::Noise => "background noise, SNR 30 dB",
            Self::Impulses => "impulses, SIR 0 dB",
            Self::PathChange => "impulses, new path at sample 10,000",
        }
    }
}

type Make = fn() -> Box<dyn Algorithm>;

pub const ALGORITHMS: [(&str, Make); 6] = [
    ("APSA 0.01", || Box::new(Apsa(0.01))),
    ("APSA 0.001", || Box::new(Apsa(0.001))),
    ("APA 0.1", || Box::new(Apa(0.1))),
    ("Shin", || Box::new(Shin { alpha: ALPHA, step_size: SHIN_FIRST_STEP })),
    ("Shao", || Box::new(Shao::new(ALPHA))),
    ("Proposed", || Box::new(Proposed::new(1, TAPS, ALPHA))),
];

/// One algorithm through one experiment, as the mean over the trials.
#[derive(Clone)]
pub struct Curve {
    pub name: &'static str,
    /// 20·log₁₀(‖h - ĥ‖ / ‖h‖) at each sample.
    pub misalignment_db: Vec<f64>,
    pub step_size: Vec<f64>,
}

impl Curve {
    /// The mean misalignment over the thousand samples before `end`.
    pub fn level_before(&self, end: usize) -> f64 {
        self.misalignment_db[end - 1000..end].iter().sum::<f64>() / 1000.0
    }

    pub fn first_reaches(&self, decibels: f64) -> Option<usize> {
        self.misalignment_db.iter().position(|&level| level <= decibels)
    }
}

struct Trial {
    reference: Vec<f32>,
    echo: Vec<f32>,
    near: Vec<f32>,
    /// Before and after `CHANGE_AT`, each of norm 1.
    paths: [Vec<f32>; 2],
}

fn gaussian(random: &mut Rng) -> f32 {
    (-2.0 * (1.0 - random.f32()).ln()).sqrt() * (std::f32::consts::TAU * random.f32()).cos()
}

impl Trial {
    fn new(experiment: Experiment, random: &mut Rng) -> Self {
        let mut paths = [(); 2].map(|()| {
            let path: Vec<f32> = (0..TAPS).map(|_| gaussian(random)).collect();
            let norm = path.iter().map(|tap| tap * tap).sum::<f32>().sqrt();
            path.iter().map(|tap| tap / norm).collect::<Vec<f32>>()
        });
        if experiment != Experiment::PathChange {
            paths[1] = paths[0].clone();
        }
        let mut last = 0.0;
        let reference: Vec<f32> = std::iter::repeat_with(|| {
            last = POLE * last + gaussian(random);
            last
        })
        .take(SAMPLES)
        .collect();
        let echo_at = |n: usize| {
            paths[usize::from(n >= CHANGE_AT)].iter().zip(reference[..=n].iter().rev()).map(|(h, x)| h * x).sum()
        };
        let echo: Vec<f32> = (0..SAMPLES).map(echo_at).collect(); // (1)
        let power = echo.iter().map(|y| y * y).sum::<f32>() / SAMPLES as f32;
        let impulse = if experiment == Experiment::Noise { 0.0 } else { (power / IMPULSE_PROBABILITY).sqrt() };
        let near = (0..SAMPLES).map(|_| {
            let strikes = f32::from(random.f32() < IMPULSE_PROBABILITY);
            (NOISE_POWER_SHARE * power).sqrt() * gaussian(random) + strikes * impulse * gaussian(random)
        });
        Self { near: near.collect(), reference, echo, paths }
    }

    /// (‖h - ĥ‖², μ) at each sample.
    fn run(&self, algorithm: &mut dyn Algorithm) -> Vec<(f64, f64)> {
        let mut filter = Projection::new(1, TAPS, ORDER);
        let step = |n: usize| {
            filter.predict(&[self.reference[n]], self.echo[n] + self.near[n]); // (2)
            filter.adapt(algorithm, self.near[n]);
            let pairs = self.paths[usize::from(n >= CHANGE_AT)].iter().zip(&filter.weights[0]);
            (f64::from(pairs.map(|(h, estimate)| (h - estimate).powi(2)).sum::<f32>()), algorithm.step_size())
        };
        (0..SAMPLES).map(step).collect()
    }
}

/// A curve for each of [`ALGORITHMS`].
pub fn run(experiment: Experiment, trials: u32, seed: u64) -> Vec<Curve> {
    let mut sums = vec![vec![(0.0, 0.0); SAMPLES]; ALGORITHMS.len()];
    let mut seeds = Rng::with_seed(seed);
    for first in (0..u64::from(trials)).step_by(BATCH as usize) {
        let batch: Vec<Rng> = (first..(first + BATCH).min(trials.into())).map(|_| seeds.fork()).collect();
        let results: Vec<_> = batch
            .into_par_iter()
            .map(|mut random| {
                let trial = Trial::new(experiment, &mut random);
                ALGORITHMS.map(|(_, make)| trial.run(make().as_mut()))
            })
            .collect();
        for result in results {
            for (sum, value) in sums.iter_mut().flatten().zip(result.iter().flatten()) {
                *sum = (sum.0 + value.0, sum.1 + value.1);
            }
        }
    }
    let count = f64::from(trials);
    let curve = |((name, _), sums): (&(&'static str, Make), Vec<(f64, f64)>)| Curve {
        name,
        misalignment_db: sums.iter().map(|sum| 10.0 * (sum.0 / count).log10()).collect(),
        step_size: sums.iter().map(|sum| sum.1 / count).collect(),
    };
    ALGORITHMS.iter().zip(sums).map(curve).collect()
}
