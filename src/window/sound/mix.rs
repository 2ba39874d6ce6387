//! What is heard: some tracks, each in its place on the episode's timeline.

use super::speaker::Frame;
use crate::{
    dsp::resampler::Resampler,
    engine::offline::Track,
    job::{
        fixes::{Fixed, Fixes},
        sound::Sound,
    },
};
use std::{io, sync::Arc};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Version {
    Before,
    #[default]
    After,
    Removed,
}

#[derive(Clone)]
pub struct Voice {
    pub sound: Sound,
    pub fixes: Arc<Fixes>,
}

impl Voice {
    /// What `read` makes of the track before, and after. One that was not cleaned is the same in both.
    pub fn read<Read>(&self, version: Version, read: impl Fn(Track) -> Read) -> Read {
        let input = self.sound.input();
        match self.sound.cleaned.as_deref().filter(|_| version == Version::After) {
            Some(cleaned) => read(Track::new(&Fixed { input, cleaned, fixes: &self.fixes }, input.rate as u32)),
            None => read(input),
        }
    }
}

#[derive(Clone, Default)]
pub struct Mix {
    pub voices: Vec<Voice>,
    pub version: Version,
}

/// A mix, at a device's rate.
#[derive(Default)]
pub struct Mixer {
    mix: Mix,
    rate: f64,
    /// By voice, each with the samples that go to a frame.
    resamplers: Vec<(Resampler, f64)>,
}

impl Mixer {
    pub fn new(mix: Mix, rate: f64) -> Self {
        let steps = mix.voices.iter().map(|Voice { sound, .. }| sound.input().rate / sound.timeline.speed / rate);
        Self { resamplers: steps.map(|step| (Resampler::new(step), step)).collect(), mix, rate }
    }

    /// From the frame at this `position` on the timeline.
    pub fn render(&self, position: i64, length: usize) -> io::Result<Vec<Frame>> {
        let mut frames = vec![Frame::default(); length];
        let parts: &[(Version, f32)] = match self.mix.version {
            Version::Removed => &[(Version::Before, 1.0), (Version::After, -1.0)],
            version => &[(version, 1.0)],
        };
        for (voice, (resampler, step)) in self.mix.voices.iter().zip(&self.resamplers) {
            // Half a frame off cannot be heard, and a track at the device's rate then keeps its samples.
            let first = (position as f64 - (voice.sound.timeline.start * self.rate).round()) * step;
            for &(version, sign) in parts {
                let channels = voice.read(version, |track| track.resample(resampler, first, *step, length))?;
                for (side, samples) in [&channels[0], &channels[channels.len() - 1]].into_iter().enumerate() {
                    frames.iter_mut().zip(samples).for_each(|(frame, sample)| frame[side] += sign * sample);
                }
            }
        }
        Ok(frames)
    }
}
