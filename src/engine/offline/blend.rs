//! Blends the sweeps of a stretch, and suppresses what is left.
//!
//! Every sweep's error holds the same voice, so the one that is locally quieter holds less echo.

use super::{READING_HOPS, Reading, sweep::Sweep};
use crate::{
    dsp::{
        TINY,
        bank::{Bank, HOPS_PER_FRAME},
        lanes::{Bins, LANES, Lanes},
        tape::Tape,
    },
    engine::{
        config::Settings,
        geometry::Geometry,
        path::{Estimate, group_power},
        suppress::{
            self,
            gauge::Gauge,
            guard::Guard,
            residual::Residual,
            spectral::{Frame, Suppressor},
            tone::Noise,
        },
        track::Track,
    },
};
use std::ops::Range;

/// "Locally" is this many frames either side, in one group.
const REACH: usize = 7;
/// The room's tone is first listened for in this many frames, so that it is known from the start.
const TONE_FRAMES: usize = 300;
/// A sweep's weight is its error's power to the minus this: 1 dB louder is 4 dB less weight.
const SHARPNESS: i32 = 4;
/// A sweep that subtracts nothing must be 7.5 dB quieter to count alike.
const IDLE_STANDING: f32 = 1e-3;

struct Blender<'a> {
    geometry: &'a Geometry,
    sweeps: &'a [Sweep],
    tape: &'a Tape,
    channel: usize,
    first_frame: i64,
    bank: Bank,
    microphone: Vec<Bins>,
    spectrum: Vec<Bins>,
    estimate: Estimate,
    /// By frame, then group: the microphone's power, which is the error of a sweep that is idle.
    heard: Vec<f32>,
    /// By sweep, then group.
    weights: Vec<Vec<f32>>,
}

impl<'a> Blender<'a> {
    fn new(blend: &Blend<'a>, channel: usize) -> Self {
        let (geometry, groups) = (blend.geometry, blend.geometry.groups);
        let mut blender = Self {
            geometry,
            sweeps: blend.sweeps,
            tape: &blend.microphone.tapes()[channel],
            channel,
            first_frame: blend.frames.start,
            bank: Bank::new(geometry.hop),
            microphone: vec![Bins::ZERO; groups],
            spectrum: vec![Bins::ZERO; groups],
            estimate: Estimate::new(groups),
            heard: Vec::new(),
            weights: vec![vec![0.0; groups]; blend.sweeps.len()],
        };
        for index in 0..blend.count() {
            blender.read(index);
            blender.heard.extend(blender.microphone.iter().map(|bins| bins.power().sum()));
        }
        blender
    }

    /// Fills `microphone`, and says whether it has sound.
    fn read(&mut self, index: usize) -> bool {
        let end = (self.first_frame + index as i64) * self.geometry.hop as i64;
        self.bank.analyse(self.tape, end as f64, &mut self.microphone)
    }

    /// Reads a frame, lets `residual` hear the room in it, and says whether it has an estimate.
    fn visit(&mut self, index: usize, residual: &mut Residual) -> bool {
        let engaged = self.read(index) && self.sweeps.iter().any(|sweep| sweep.moments[index].engaged);
        if engaged {
            self.estimate(index);
        }
        // Frames that reach past either end would pass for a silent room.
        if self.first_frame + index as i64 >= HOPS_PER_FRAME as i64
            && index + 2 * HOPS_PER_FRAME < self.sweeps[0].moments.len()
        {
            residual.hear_tone(&self.microphone, engaged.then_some(&self.estimate), 1);
        }
        engaged
    }

    fn weigh(&mut self, index: usize) {
        let groups = self.geometry.groups;
        for (weights, sweep) in self.weights.iter_mut().zip(self.sweeps) {
            weights.fill(TINY);
            for near in index.saturating_sub(REACH)..(index + REACH + 1).min(sweep.moments.len()) {
                let span = near * groups..(near + 1) * groups;
                if sweep.moments[near].engaged {
                    weights
                        .iter_mut()
                        .zip(&sweep.channels[self.channel].powers[span])
                        .for_each(|(sum, powers)| *sum += powers[0]);
                } else {
                    weights.iter_mut().zip(&self.heard[span]).for_each(|(sum, power)| *sum += power);
                }
            }
        }
        for group in 0..groups {
            let least = self.weights.iter().map(|weights| weights[group]).fold(f32::MAX, f32::min);
            let mut sum = 0.0;
            for (weights, sweep) in self.weights.iter_mut().zip(self.sweeps) {
                // Under a loud voice all sweeps look alike, and one that subtracts nothing must not count.
                let standing = if sweep.moments[index].believed { 1.0 } else { IDLE_STANDING };
                weights[group] = standing * (least / weights[group]).max(1e-4).powi(SHARPNESS);
                sum += weights[group];
            }
            self.weights.iter_mut().for_each(|weights| weights[group] /= sum);
        }
    }

    /// Fills `estimate` for the frame in `microphone`.
    fn estimate(&mut self, index: usize) {
        self.weigh(index);
        let Geometry { hop, frame, groups, .. } = *self.geometry;
        self.estimate.echo.fill(Bins::ZERO);
        self.estimate.residual.fill(Lanes::splat(f32::MAX));
        for (weights, sweep) in self.weights.iter().zip(self.sweeps).filter(|(_, sweep)| sweep.moments[index].engaged) {
            let channel = &sweep.channels[self.channel];
            self.bank.analyse_samples(&channel.echo[index * hop..][..frame], &mut self.spectrum);
            for (group, (echo, residual)) in self.estimate.echo.iter_mut().zip(&mut self.estimate.residual).enumerate()
            {
                *echo = *echo + self.spectrum[group] * weights[group];
                *residual = residual.min(Lanes::splat(channel.powers[index * groups + group][1] / LANES as f32));
            }
        }
        for (group, levels) in self.estimate.levels.iter_mut().enumerate() {
            let (microphone, echo) = (self.microphone[group], self.estimate.echo[group]);
            levels.microphone = group_power(group, microphone.power());
            levels.measure(group, echo, microphone - echo, self.estimate.residual[group]);
        }
    }

    fn reading(&self, index: usize, residual: &Residual, gauge: &mut Gauge) -> Reading {
        let moment = self.leader().moments[index];
        Reading {
            delay: moment.believed.then_some(moment.delay),
            drift: moment.drift,
            step_size: moment.step_size,
            echo_hops: gauge.observe_levels(&self.estimate.levels, residual, true).into(),
            talk_hops: residual.has_talker().into(),
            ..Reading::default()
        }
    }

    /// The sweep that counts for most at the frame last weighed.
    fn leader(&self) -> &Sweep {
        let share = |weights: &[f32]| weights[..self.geometry.speech_groups()].iter().sum::<f32>();
        let best = self.weights.iter().zip(self.sweeps).max_by(|a, b| share(a.0).total_cmp(&share(b.0)));
        best.map_or(&self.sweeps[0], |(_, sweep)| sweep)
    }
}

/// The sweeps over `frames`, of which the samples `span` are wanted.
pub struct Blend<'a> {
    pub geometry: &'a Geometry,
    pub microphone: &'a Track,
    pub sweeps: &'a [Sweep],
    pub frames: Range<i64>,
    pub span: Range<i64>,
}

impl Blend<'_> {
    /// What is to be removed from each channel, and the readings from the start of the span.
    pub fn finish(&self, settings: &Settings) -> (Vec<Vec<f32>>, Vec<Reading>) {
        let (first, readings) = self.finish_channel(0, settings);
        let second = match self.microphone.distinct_channels_since(self.first_sample()) {
            1 => (self.geometry.microphones > 1).then(|| first.clone()),
            _ => Some(self.finish_channel(1, settings).0),
        };
        ([first].into_iter().chain(second).collect(), readings)
    }

    fn count(&self) -> usize {
        (self.frames.end - self.frames.start) as usize
    }

    fn first_sample(&self) -> i64 {
        self.frames.start * self.geometry.hop as i64 - self.geometry.frame as i64
    }

    fn finish_channel(&self, channel: usize, settings: &Settings) -> (Vec<f32>, Vec<Reading>) {
        let Geometry { hop, frame, groups, .. } = *self.geometry;
        let (mut blender, mut residual) = (Blender::new(self, channel), Residual::new(self.geometry));
        for index in 0..self.count().min(TONE_FRAMES) {
            blender.visit(index, &mut residual);
        }
        let (noise, strength) = (Noise::new(), suppress::strength(settings.suppression));
        let (mut suppressor, mut gauge) = (Suppressor::new(groups), Gauge::default());
        let (mut removed, mut readings) = (vec![0.0; self.sweeps[0].channels[channel].echo.len()], Vec::new());
        for (index, number) in self.frames.clone().enumerate() {
            // With no echo to judge, the microphone may hold anything.
            let mut reading = Reading { talk_hops: 1, ..Reading::default() };
            if blender.visit(index, &mut residual) {
                residual.observe(&blender.estimate.levels);
                reading = blender.reading(index, &residual, &mut gauge);
                let input = Frame { microphone: &blender.microphone, estimate: &blender.estimate, believed: true };
                suppressor.remove(&input, &residual, strength, noise.frame(number, channel), &mut blender.spectrum);
                blender.bank.synthesise(&blender.spectrum, &mut removed[index * hop..][..frame]);
            } else {
                residual.rest();
            }
            self.note(&mut readings, number, Reading { erle_db: gauge.erle_db(), ..reading });
        }
        Guard::apply(self.geometry, blender.tape, self.first_sample(), &mut removed);
        removed.truncate((self.span.end - self.first_sample()) as usize);
        removed.drain(..(self.span.start - self.first_sample()) as usize);
        (removed, readings)
    }

    /// Adds the reading of frame `number` to that of its quarter second.
    fn note(&self, readings: &mut Vec<Reading>, number: i64, reading: Reading) {
        let middle = number - HOPS_PER_FRAME as i64 / 2;
        if let Ok(hops) = usize::try_from(middle - self.span.start / self.geometry.hop as i64) {
            match readings.get_mut(hops / READING_HOPS) {
                Some(so_far) => *so_far = so_far.then(reading),
                None => readings.push(reading),
            }
        }
    }
}
