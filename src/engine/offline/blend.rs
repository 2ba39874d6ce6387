//! Blends the sweeps of a stretch, and suppresses what is left.
//!
//! Every sweep's error holds the same voice, so the one that is locally quieter holds less echo.

use super::{READING_HOPS, Reading, sweep::Sweep};
use crate::engine::{
    config::Settings,
    dsp::{
        TINY,
        bank::Bank,
        lanes::{Bins, LANES, Lanes},
    },
    filter::{Estimate, group_power},
    geometry::Geometry,
    meters::Gauge,
    output::guard::Guard,
    suppress::{
        self,
        residual::Residual,
        spectral::{Frame, Suppressor},
        tone::Noise,
    },
    tracks::Tracks,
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
    bank: Bank,
    microphone: Vec<Bins>,
    spectrum: Vec<Bins>,
    estimate: Estimate,
    /// By frame, then group: the microphone's power, which is the error of a sweep that is idle.
    heard: Vec<f32>,
    /// By sweep, then group.
    weights: Vec<Vec<f32>>,
}

impl Blender<'_> {
    fn weigh(&mut self, channel: usize, index: usize) {
        let groups = self.geometry.groups;
        for (weights, sweep) in self.weights.iter_mut().zip(self.sweeps) {
            weights.fill(TINY);
            for near in index.saturating_sub(REACH)..(index + REACH + 1).min(sweep.moments.len()) {
                let span = near * groups..(near + 1) * groups;
                if sweep.moments[near].engaged {
                    weights
                        .iter_mut()
                        .zip(&sweep.channels[channel].powers[span])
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
    fn estimate(&mut self, channel: usize, index: usize) {
        self.weigh(channel, index);
        let Geometry { hop, frame, groups, .. } = *self.geometry;
        self.estimate.echo.fill(Bins::ZERO);
        self.estimate.residual.fill(Lanes::splat(f32::MAX));
        for (weights, sweep) in self.weights.iter().zip(self.sweeps).filter(|(_, sweep)| sweep.moments[index].engaged) {
            let channel = &sweep.channels[channel];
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

    /// The sweep that counts for most at the frame last weighed.
    fn leader(&self) -> &Sweep {
        let share = |weights: &[f32]| weights[..self.geometry.speech_groups()].iter().sum::<f32>();
        let best = self.weights.iter().zip(self.sweeps).max_by(|a, b| share(a.0).total_cmp(&share(b.0)));
        best.map_or(&self.sweeps[0], |(_, sweep)| sweep)
    }
}

/// What is to be removed from each channel over the samples `span`, and the readings from its start.
pub fn blend(
    geometry: &Geometry,
    settings: &Settings,
    tracks: &Tracks,
    sweeps: &[Sweep],
    (frames, span): (Range<i64>, Range<i64>),
) -> (Vec<Vec<f32>>, Vec<Reading>) {
    let Geometry { hop, frame, groups, .. } = *geometry;
    let mut blender = Blender {
        geometry,
        sweeps,
        bank: Bank::new(hop),
        microphone: vec![Bins::ZERO; groups],
        spectrum: vec![Bins::ZERO; groups],
        estimate: Estimate::new(groups),
        heard: Vec::new(),
        weights: vec![vec![0.0; groups]; sweeps.len()],
    };
    let first_sample = frames.start * hop as i64 - frame as i64;
    let (noise, strength) = (Noise::new(), suppress::strength(settings.suppression));
    let (mut channels, mut readings): (Vec<Vec<f32>>, _) = (Vec::new(), Vec::new());
    for (channel, tape) in tracks.microphone.iter().enumerate().take(tracks.distinct_microphones_since(first_sample)) {
        let read = |blender: &mut Blender, number: i64| {
            blender.bank.analyse(tape, (number * hop as i64) as f64, &mut blender.microphone)
        };
        blender.heard.clear();
        for number in frames.clone() {
            read(&mut blender, number);
            blender.heard.extend(blender.microphone.iter().map(|bins| bins.power().sum()));
        }
        let (mut residual, mut suppressor, mut gauge) =
            (Residual::new(geometry), Suppressor::new(groups), Gauge::default());
        let mut removed = vec![0.0; sweeps[0].channels[channel].echo.len()];
        let numbered = frames.clone().enumerate();
        let visits =
            numbered.clone().take(TONE_FRAMES).map(|visit| (visit, true)).chain(numbered.map(|visit| (visit, false)));
        for ((index, number), tone_only) in visits {
            let sounding = read(&mut blender, number);
            let engaged = sounding && sweeps.iter().any(|sweep| sweep.moments[index].engaged);
            if engaged {
                blender.estimate(channel, index);
            }
            let Estimate { echo, levels, .. } = &blender.estimate;
            if number * hop as i64 >= frame as i64 && index + 2 * frame / hop < sweeps[0].moments.len() {
                residual.hear_tone(&blender.microphone, engaged.then_some((echo, levels)), 1);
            }
            if tone_only {
                continue;
            }
            let mut reading = Reading::default();
            if engaged {
                residual.observe(levels);
                let moment = blender.leader().moments[index];
                reading.echo_hops = gauge.observe_levels(levels, &residual, true).into();
                reading.talk_hops = residual.has_talker().into();
                (reading.delay, reading.drift) = (moment.believed.then_some(moment.delay), moment.drift);
                reading.step_size = moment.step_size;
                let input = Frame { microphone: &blender.microphone, estimate: &blender.estimate, believed: true };
                suppressor.remove(&input, &residual, strength, noise.frame(number, channel), &mut blender.spectrum);
                blender.bank.synthesise(&blender.spectrum, &mut removed[index * hop..][..frame]);
            } else {
                // With no echo to judge, the microphone may hold anything.
                reading.talk_hops = 1;
                residual.rest();
            }
            let hops = number - span.start / hop as i64 - 2;
            if channel == 0 && hops >= 0 {
                reading.erle_db = gauge.erle_db();
                match readings.get_mut(hops as usize / READING_HOPS) {
                    Some(so_far) => *so_far = Reading::then(so_far, reading),
                    None => readings.push(reading),
                }
            }
        }
        Guard::apply(geometry, tape, first_sample, &mut removed);
        removed.truncate((span.end - first_sample) as usize);
        removed.drain(..(span.start - first_sample) as usize);
        channels.push(removed);
    }
    if channels.len() < geometry.microphones {
        channels.push(channels[0].clone());
    }
    (channels, readings)
}
