//! VSS-APSA in every band of one microphone channel. Numbers in brackets are the paper's equations.
//!
//! Liu and Grant, "An improved variable step-size affine projection sign algorithm for echo
//! cancellation". `docs/algorithm.md` says where this departs from the paper, and why.

mod change;
mod crosstalk;
mod estimate;
pub mod kernels;
mod mismatch;
mod step;
pub mod taps;

pub use estimate::{Estimate, Levels, StepSums, group_power};
pub use step::{Adaptation, Learning};

use super::frames::Frames;
use crate::{
    dsp::{
        TINY,
        complex::Complex,
        lanes::{LANES, Lanes},
    },
    engine::geometry::{BAND_HERTZ, Geometry, TONAL_GROUPS, tap_span},
    parameters::MAX_ORDER,
};
use change::{ChangeDetector, Groups};
use crosstalk::CrosstalkDetector;
use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use kernels::{Ageing, Row};
use mismatch::{Mismatch, MismatchDetector};
use std::{f32::consts::TAU, ops::Range};
use step::Step;
use taps::{SHAPE, Taps};

/// Frames overlap, so each lowers the taps' uncertainty by only this share of what an independent one would.
const UNCERTAINTY_FALL: f32 = 0.5;
/// Groups are worked on four at a time: 800 Hz, over which levels and findings are pooled, and
/// whose taps fit in the fastest cache.
const POOL: usize = 4;
/// A frame this many times louder than its expected echo is the near voice, and is not watched.
const NEAR_VOICE: f32 = 6.0;
/// Above the tonal groups, a pool has little to teach while its echo, and what may have been missed of it, are under
/// this share of the microphone.
const FAINT: f32 = 0.1;
/// One such frame in so many is learned from all the same. Else taps that are wrongly sure of no echo would stay so.
const FAINT_STRIDE: i64 = 8;

pub struct Filter {
    taps: Taps,
    estimate: Estimate,
    speech_groups: usize,
    error_power: Vec<Lanes>,
    detectors: Vec<MismatchDetector>,
    mismatches: Vec<Mismatch>,
    change: ChangeDetector,
    /// By group: the reference's power within the taps, weighted by their expected shares.
    played: Vec<f32>,
    /// The power of the echo in the last frame, with what may have been missed of it.
    expected: f32,
    crosstalk: CrosstalkDetector,
    level: Level,
}

/// One frame's work.
struct Job<'a> {
    frames: &'a Frames,
    channel: usize,
    references: usize,
    adaptation: Adaptation,
    detects_changes: bool,
    /// The rows at hand, and the share of a step that each takes.
    rows: usize,
    share: f32,
}

impl Filter {
    pub fn new(geometry: &Geometry) -> Self {
        let groups = geometry.groups;
        Self {
            taps: Taps::new(geometry),
            estimate: Estimate::new(groups),
            speech_groups: geometry.speech_groups(),
            error_power: vec![Lanes::ZERO; groups],
            detectors: vec![MismatchDetector::default(); groups],
            mismatches: vec![Mismatch::default(); groups],
            change: ChangeDetector::NONE,
            played: vec![0.0; groups],
            expected: 0.0,
            crosstalk: CrosstalkDetector::default(),
            level: Level::new(),
        }
    }

    pub fn taps(&self) -> &Taps {
        &self.taps
    }

    pub fn taps_mut(&mut self) -> &mut Taps {
        &mut self.taps
    }

    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }

    /// Whether the last frame was the near voice, of which the reference holds a copy.
    pub fn is_crosstalk(&self) -> bool {
        self.crosstalk.is_under_way()
    }

    /// Expects this share of the estimate to be wrong, besides what the taps are unsure of.
    pub fn distrust(&mut self, share: f32) {
        let Estimate { echo, residual, levels, .. } = &mut self.estimate;
        for ((echo, residual), levels) in echo.iter().zip(residual).zip(levels) {
            (*residual, levels.residual) = (*residual + echo.power() * share, levels.residual + levels.echo * share);
        }
    }

    /// Drops the running statistics, after the path or the timing was replaced.
    pub fn settle(&mut self) {
        self.crosstalk = CrosstalkDetector::default();
        self.error_power.fill(Lanes::ZERO);
        self.detectors.fill(MismatchDetector::default());
        self.mismatches.fill(Mismatch::default());
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.taps.copy_from(&other.taps);
        self.error_power.copy_from_slice(&other.error_power);
        self.detectors.copy_from_slice(&other.detectors);
    }

    /// Estimates the echo in the current frame of `channel`, then learns from it.
    pub fn step(&mut self, frames: &Frames, channel: usize, adaptation: Adaptation, sums: &mut StepSums) {
        dispatch!(self.level, simd => self.step_with(simd, frames, channel, adaptation, sums));
    }

    #[inline(always)]
    fn step_with<S: Simd>(
        &mut self,
        simd: S,
        frames: &Frames,
        channel: usize,
        adaptation: Adaptation,
        sums: &mut StepSums,
    ) {
        let (groups, microphone) = (frames.groups_in_use(), frames.microphone(channel, frames.now()));
        self.estimate.use_groups(groups);
        let mut heard = 0.0;
        for (group, (levels, bins)) in self.estimate.levels.iter_mut().zip(microphone).enumerate() {
            levels.microphone = group_power(group, bins.load(simd).power());
            heard += levels.microphone;
        }
        self.played.fill(0.0);
        for (age, share) in (0..).zip(SHAPE) {
            for (played, power) in self.played[..groups].iter_mut().zip(frames.reference_power(frames.now() - age)) {
                *played += share * power;
            }
        }
        let known = adaptation.learning.known_gain * self.played.iter().sum::<f32>();
        // A near voice that leaks into the reference correlates with it, like a changed path.
        let is_near_voice = heard > self.expected * NEAR_VOICE;
        let is_crosstalk = adaptation.learning.has_crosstalk && self.crosstalk.bars(heard, self.expected.max(known));
        // A muted microphone says nothing about the room.
        let learns = heard > 0.0 && !is_crosstalk && !adaptation.learning.is_frozen;
        let rows = if learns { adaptation.learning.order.min(frames.rows()) } else { 0 };
        let (references, detects_changes) =
            (frames.sounding_references(), adaptation.detects_changes && rows > 0 && !is_near_voice);
        let job = Job {
            frames,
            channel,
            references,
            adaptation,
            detects_changes,
            rows,
            share: step::share_per_row(rows.max(1)),
        };

        let mut scratch = [Row::default(); MAX_ORDER];
        for first in (0..groups).step_by(POOL) {
            self.step_pool(simd, &job, first..(first + POOL).min(groups), &mut scratch, sums);
        }
        if detects_changes {
            let groups = Groups { mismatches: &self.mismatches, levels: &self.estimate.levels, played: &self.played };
            sums.changed_groups +=
                self.change.raise_uncertainty(&mut self.taps, groups, self.speech_groups, adaptation);
        }
        self.estimate.variability = self.change.variability();
        let total = Levels::total(&self.estimate.levels);
        self.expected = total.echo + total.residual;
        self.crosstalk.observe(&self.estimate.levels, known, adaptation.learning.has_crosstalk);
    }

    #[inline(always)]
    fn step_pool<S: Simd>(&mut self, simd: S, job: &Job, pool: Range<usize>, rows: &mut [Row], sums: &mut StepSums) {
        let now = job.frames.now();
        let played: f32 = self.played[pool.clone()].iter().sum();
        if job.rows > 0 && played > TINY {
            self.taps.observe_levels(
                pool.clone(),
                Levels::total(&self.estimate.levels[pool.clone()]).microphone,
                played,
                job.adaptation.learning.most_gain,
            );
        }
        let mut errors = [Complex::splat(simd, 0.0); POOL];
        for (group, error) in pool.clone().zip(&mut errors) {
            let (echo, residual) = self.predict(simd, job, group, now);
            *error = job.frames.microphone(job.channel, now)[group].load(simd) - echo; // (3)
            (self.estimate.echo[group], self.estimate.residual[group]) = (echo.store(), Lanes::store(residual));
            let (levels, power, keep) = (&mut self.estimate.levels[group], error.power(), job.adaptation.power_keep);
            levels.echo = group_power(group, echo.power());
            levels.error = group_power(group, power);
            levels.residual = group_power(group, residual);
            self.error_power[group] =
                Lanes::store(self.error_power[group].load(simd) * keep + (power + TINY) * (1.0 - keep));
        }
        let (levels, is_tonal) = (Levels::total(&self.estimate.levels[pool.clone()]), pool.start < TONAL_GROUPS);
        let is_faint = !is_tonal && levels.echo + levels.residual < FAINT * levels.microphone && !job.adaptation.misfit;
        // Frames overlap by three quarters, so above the speech groups every other one will do.
        let stride = match is_faint {
            true => FAINT_STRIDE,
            false if pool.start >= self.speech_groups => 2,
            false => 1,
        };
        if (now + (pool.start / POOL) as i64 + 1) % stride != 0 {
            return;
        }

        for (group, error) in pool.zip(errors) {
            let step = Step::new(error, self.estimate.residual[group].load(simd), self.error_power[group].load(simd));
            if group < self.speech_groups {
                self.add_to_sums(simd, group, error, &step, job, sums);
            }
            if job.rows > 0 {
                self.learn(simd, job, group, &step, rows);
            }
        }
    }

    /// The echo of one group at `frame`, and the power expected to be left: E[e²] - E[v²], in
    /// place of (17).
    #[inline(always)]
    fn predict<S: Simd>(&self, simd: S, job: &Job, group: usize, frame: i64) -> (Complex<S>, f32x8<S>) {
        let (mut echo, mut residual) = (Complex::splat(simd, 0.0), f32x8::splat(simd, TINY));
        for (taps, rings) in self.taps.by_reference.iter().zip(job.frames.reference()).take(job.references) {
            let part = kernels::predict(simd, &taps[tap_span(group)], &rings[group], frame);
            (echo, residual) = (echo + part.0.load(simd), residual + part.1.load(simd));
        }
        (echo, residual)
    }

    #[inline(always)]
    fn learn<S: Simd>(&mut self, simd: S, job: &Job, group: usize, newest: &Step<S>, rows: &mut [Row]) {
        let frames = job.frames;
        // With no steady tones to learn, one row does as well as many.
        let (order, share) = if group < TONAL_GROUPS { (job.rows, job.share) } else { (1, 1.0) };
        rows[0] = Row { frame: frames.now(), push: newest.push(share) };
        for (index, row) in rows.iter_mut().enumerate().take(order).skip(1) {
            let frame = frames.row_frame(index);
            let (echo, residual) = self.predict(simd, job, group, frame);
            let error = frames.microphone(job.channel, frame)[group].load(simd) - echo;
            *row = Row { frame, push: Step::new(error, residual, self.error_power[group].load(simd)).push(share) };
        }
        let ageing = Ageing {
            learned: Lanes::store(newest.trust * UNCERTAINTY_FALL),
            process_noise: self.change.process_noise(),
        };
        for (taps, rings) in self.taps.by_reference.iter_mut().zip(frames.reference()).take(job.references) {
            kernels::update(simd, &mut taps[tap_span(group)], &rings[group], &rows[..order], ageing); // (8)
        }
        if job.detects_changes {
            let rings = frames.reference()[..job.references].iter().map(|rings| &rings[group]);
            let size = newest.magnitude + self.estimate.residual[group].load(simd).sqrt();
            self.mismatches[group] =
                self.detectors[group].observe(rings, frames.now(), newest.sign, size, job.adaptation);
        }
    }

    #[inline(always)]
    fn add_to_sums<S: Simd>(
        &self,
        simd: S,
        group: usize,
        error: Complex<S>,
        step: &Step<S>,
        job: &Job,
        sums: &mut StepSums,
    ) {
        let (echo, played) = (self.estimate.echo[group].load(simd), self.played[group]);
        let radians_per_second = (Lanes::RAMP.load(simd) + (group * LANES) as f32) * (TAU * BAND_HERTZ);
        let weight = radians_per_second * step.trust;
        sums.timing -= (error.correlate(echo).im * weight).reduce_sum();
        sums.timing_weight += (echo.power() * weight * radians_per_second).reduce_sum();
        sums.step_weight += played * LANES as f32;
        if job.rows > 0 {
            sums.step += (step.reach * self.estimate.residual[group].load(simd) / step.magnitude).reduce_sum() * played;
        }
    }
}
