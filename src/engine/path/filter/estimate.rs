//! The results of one step of the filter: the echo estimate, its levels, and sums for the meters and the drift.

use crate::dsp::{
    complex::Complex,
    lanes::{Bins, Lanes},
};
use fearless_simd::{Level, dispatch, f32x8, prelude::*};

/// The powers in one group at one frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct Levels {
    pub microphone: f32,
    pub echo: f32,
    pub error: f32,
    /// What the filter expects to have left of the echo.
    pub residual: f32,
}

#[inline(always)]
pub fn group_power<S: Simd>(group: usize, power: f32x8<S>) -> f32 {
    /// Bands under 75 Hz hold DC and rumble, which must not pass for the level of the track.
    const ABOVE_RUMBLE: Lanes = Lanes([0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0]);
    if group == 0 { power * ABOVE_RUMBLE.load(power.simd) } else { power }.reduce_sum()
}

impl Levels {
    /// Measures the `microphone` and an estimate of its `echo`, which should leave the power `residual`.
    #[inline(always)]
    pub fn new<S: Simd>(group: usize, microphone: Complex<S>, echo: Complex<S>, residual: f32) -> Self {
        Self {
            microphone: group_power(group, microphone.power()),
            echo: group_power(group, echo.power()),
            error: group_power(group, (microphone - echo).power()),
            residual,
        }
    }

    /// The sums over `groups`.
    #[inline(always)]
    pub fn total(groups: &[Self]) -> Self {
        groups.iter().fold(Self::default(), |sum, group| Self {
            microphone: sum.microphone + group.microphone,
            echo: sum.echo + group.echo,
            error: sum.error + group.error,
            residual: sum.residual + group.residual,
        })
    }
}

/// By group. The vectors are as long as the groups in use, and have room for all.
pub struct Estimate {
    pub echo: Vec<Bins>,
    pub residual: Vec<Lanes>,
    pub levels: Vec<Levels>,
    /// From 0 for a path that stands still to 1 for one that keeps moving, like a laptop on a knee.
    pub variability: f32,
}

impl Estimate {
    pub fn new(groups: usize) -> Self {
        Self {
            echo: vec![Bins::ZERO; groups],
            residual: vec![Lanes::ZERO; groups],
            levels: vec![Levels::default(); groups],
            variability: 0.0,
        }
    }

    /// Becomes the sum of two estimates of `microphone`.
    pub fn add_up(&mut self, level: Level, microphone: &[Bins], [first, second]: [&Self; 2]) {
        self.use_groups(first.echo.len().min(second.echo.len()));
        dispatch!(level, simd => for (group, levels) in self.levels.iter_mut().enumerate() {
            let (echo, residual) =
                (first.echo[group] + second.echo[group], first.residual[group] + second.residual[group]);
            (self.echo[group], self.residual[group]) = (echo, residual);
            let residual = group_power(group, residual.load(simd));
            *levels = Levels::new(group, microphone[group].load(simd), echo.load(simd), residual);
        });
        self.variability = first.variability.max(second.variability);
    }

    pub fn use_groups(&mut self, groups: usize) {
        self.echo.resize(groups, Bins::ZERO);
        self.residual.resize(groups, Lanes::ZERO);
        self.levels.resize(groups, Levels::default());
    }
}

/// Sums over the bands of one step.
#[derive(Clone, Copy, Debug, Default)]
pub struct StepSums {
    /// Over `timing_weight`, how many seconds later the echo came than its estimate.
    pub timing: f32,
    pub timing_weight: f32,
    /// Divided by `step_weight`, this is μ(n) as a share of the error.
    pub step: f32,
    pub step_weight: f32,
    /// Speech groups whose path has changed.
    pub changed_groups: usize,
}
