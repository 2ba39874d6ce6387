//! Reads whole tracks at any position and rate, through traits that hide where their samples lie.

use crate::{
    dsp::{
        ByStep, is_silent,
        resampler::{BLOCK, Resampler, SLOW_DRIFT},
    },
    engine::history::sanitised,
};
use fearless_simd::{Level, dispatch};
use std::io;

/// A track that can be read anywhere.
pub trait Samples: Sync {
    fn channels(&self) -> usize;
    fn length(&self) -> i64;
    /// Fills a buffer for each channel from `start` on. Beyond either end there is silence.
    fn read(&self, start: i64, channels: &mut [Vec<f32>]) -> io::Result<()>;
}

/// A track that is being written.
pub trait Store: Samples + Send {
    /// What is appended can be read at once.
    fn append(&mut self, block: &[Vec<f32>]) -> io::Result<()>;
}

/// Makes an empty store of so many channels.
pub type Scratch<'a> = dyn Fn(usize) -> io::Result<Box<dyn Store>> + Sync + 'a;

impl<Channel: AsRef<[f32]> + Sync> Samples for Vec<Channel> {
    fn channels(&self) -> usize {
        self.len()
    }

    fn length(&self) -> i64 {
        self[0].as_ref().len() as i64
    }

    fn read(&self, start: i64, channels: &mut [Vec<f32>]) -> io::Result<()> {
        for (block, samples) in channels.iter_mut().zip(self) {
            let [from, to] = [start, start + block.len() as i64].map(|at| at.clamp(0, self.length()));
            block.fill(0.0);
            if from < to {
                block[(from - start) as usize..(to - start) as usize]
                    .copy_from_slice(&samples.as_ref()[from as usize..to as usize]);
            }
        }
        Ok(())
    }
}

impl Store for Vec<Vec<f32>> {
    fn append(&mut self, block: &[Vec<f32>]) -> io::Result<()> {
        self.iter_mut().zip(block).for_each(|(samples, block)| samples.extend_from_slice(block));
        Ok(())
    }
}

/// A track, or one of its channels, and the rate at which it runs.
#[derive(Clone, Copy)]
pub struct Track<'a> {
    pub samples: &'a dyn Samples,
    pub rate: f64,
    pub channel: Option<usize>,
    /// For a reference: its turns, and those of one of its echo paths.
    pub masks: Option<[Mask<'a>; 2]>,
}

/// Mutes a track in some of its steps.
#[derive(Clone, Copy)]
pub struct Mask<'a> {
    /// By step. Beyond the last it is open.
    pub is_open: &'a [bool],
    /// Samples of the track in a step.
    pub step: f64,
}

impl Mask<'_> {
    /// Whether it mutes all of `length` samples from `start` on.
    pub fn is_shut(&self, start: i64, length: usize) -> bool {
        let [first, last] = [start, start + length as i64].map(|position| (position as f64 / self.step).floor() as i64);
        (first - 1..=last).all(|step| self.is_open.at(step) == Some(false))
    }

    /// `samples` begin at the position `start`. The gain takes a step to change.
    pub fn apply(&self, start: i64, samples: &mut [f32]) {
        let length = samples.len() as i64;
        let gain = |number: i64| if self.is_open.at(number) == Some(false) { 0.0 } else { 1.0_f32 };
        for number in (start as f64 / self.step).floor() as i64..=((start + length) as f64 / self.step) as i64 {
            let [from, to] = [number, number + 1].map(|number| (number as f64 * self.step).ceil() as i64 - start);
            let (first, slope) = (gain(number - 1), (gain(number) - gain(number - 1)) / (to - from) as f32);
            if (first, slope) != (1.0, 0.0) {
                let span = from.clamp(0, length)..to.clamp(0, length);
                let samples = samples[span.start as usize..span.end as usize].iter_mut();
                samples
                    .zip((span.start - from) as i32..)
                    .for_each(|(sample, done)| *sample *= first + slope * done as f32);
            }
        }
    }
}

impl<'a> Track<'a> {
    pub fn new(samples: &'a dyn Samples, rate: u32) -> Self {
        Self { samples, rate: rate.into(), channel: None, masks: None }
    }

    pub fn channels(&self) -> usize {
        if self.channel.is_some() { 1 } else { self.samples.channels() }
    }

    pub fn length(&self) -> i64 {
        self.samples.length()
    }

    pub fn seconds(&self) -> f64 {
        self.length() as f64 / self.rate
    }

    /// `length` samples of each channel from `start` on, made safe to compute with.
    pub fn read(&self, start: i64, length: usize) -> io::Result<Vec<Vec<f32>>> {
        self.read_as(start, length, sanitised)
    }

    /// As [`read`](Self::read), but with every sample as it is, except NaN and infinity.
    pub fn read_whole(&self, start: i64, length: usize) -> io::Result<Vec<Vec<f32>>> {
        self.read_as(start, length, |sample| if sample.is_finite() { sample } else { 0.0 })
    }

    /// `block`, which stands for this from `start` on, with the other channel of its `samples` unchanged.
    pub fn with_other_side(&self, start: i64, block: &[Vec<f32>]) -> io::Result<Vec<Vec<f32>>> {
        let Some(channel) = self.channel else { return Ok(block.to_vec()) };
        let mut both = Self { channel: None, ..*self }.read_whole(start, block[0].len())?;
        both[channel].copy_from_slice(&block[0]);
        Ok(both)
    }

    fn read_as(&self, start: i64, length: usize, fit: impl Fn(f32) -> f32) -> io::Result<Vec<Vec<f32>>> {
        if self.masks.iter().flatten().any(|mask| mask.is_shut(start, length)) {
            return Ok(vec![vec![0.0; length]; self.channels()]);
        }
        let mut block = vec![vec![0.0; length]; self.samples.channels()];
        self.samples.read(start, &mut block)?;
        if let Some(channel) = self.channel {
            block = vec![block.swap_remove(channel)];
        }
        dispatch!(Level::new(), _simd => for channel in &mut block {
            channel.iter_mut().for_each(|sample| *sample = fit(*sample));
        });
        for mask in self.masks.iter().flatten().filter(|mask| !mask.is_open.is_empty()) {
            block.iter_mut().for_each(|channel| mask.apply(start, channel));
        }
        Ok(block)
    }

    /// Samples that are safe to compute with, from the position `first` on and `step` samples apart.
    pub fn resample(&self, resampler: &Resampler, first: f64, step: f64, length: usize) -> io::Result<Vec<Vec<f32>>> {
        if step == 1.0 && first.fract() == 0.0 {
            return self.read(first as i64, length);
        }
        let start = first.floor() as i64 - resampler.reach() as i64 - 1;
        let input = self.read(start, (step * (length + BLOCK) as f64) as usize + 2 * resampler.reach() + BLOCK)?;
        let first = first - start as f64;
        let split = |at: f64| (at as i32 as usize, at - f64::from(at as i32));
        let resampled = |input: Vec<f32>| {
            if is_silent(&input) {
                return vec![0.0; length];
            }
            let mut output = vec![0.0; length.next_multiple_of(BLOCK)];
            if (step - 1.0).abs() <= SLOW_DRIFT {
                let middle = (BLOCK / 2) as f64;
                let of_block = |index: usize| split(first + step * ((index * BLOCK) as i32 as f64 + middle) - middle);
                resampler.read_blocks(&input, of_block, output.as_chunks_mut().0);
            } else if step.fract() == 0.0 && first.fract() == 0.0 {
                resampler.decimate(&input, first as usize, step as usize, &mut output[..length]);
            } else {
                resampler.read(&input, |index| split(first + step * index as i32 as f64), &mut output[..length]);
            }
            output.truncate(length);
            output
        };
        Ok(input.into_iter().map(resampled).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gate_is_shut_only_where_it_mutes_every_sample_and_blocks_change_nothing() {
        let mut random = fastrand::Rng::with_seed(1);
        let is_open = Vec::from_iter((0..100).map(|_| random.u8(..4) == 0));
        let (mask, mut whole, mut shut) = (Mask { is_open: &is_open, step: 14.7 }, vec![1.0; 1_600], 0);
        mask.apply(0, &mut whole);
        for _ in 0..300 {
            let (start, mut block) = (random.usize(..1_500), vec![1.0; random.usize(1..60)]);
            mask.apply(start as i64, &mut block);
            assert_eq!(block, whole[start..][..block.len()]);
            if mask.is_shut(start as i64, block.len()) {
                assert!(is_silent(&block));
                shut += 1;
            }
        }
        assert!(shut > 30, "{shut}");
    }
}
