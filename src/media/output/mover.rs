//! Moves a track onto another timeline on its way to its file.

use super::sequence::{Layout, Sequence};
use crate::{
    dsp::resampler::Resampler,
    engine::offline::{Samples, timeline::Timeline},
    media::input::track::DecodedTrack,
};
use anyhow::Result;
use std::ops::Range;

pub struct Mover {
    /// In the output's samples: where the track starts, where it ends, and where the next to be written lies.
    start: f64,
    length: u64,
    written: u64,
    speed: f64,
    /// Unless the track keeps its speed, and so its samples.
    resampler: Option<Resampler>,
    /// The samples that may still be read, and the position of the first.
    waiting: Vec<Vec<f32>>,
    first: i64,
}

impl Mover {
    pub fn new(timeline: Timeline, track: &DecodedTrack) -> Self {
        let (rate, channels, length) = (track.rate, track.channels(), track.samples.length());
        let (speed, start) = (timeline.speed, timeline.start * f64::from(rate));
        let resampler = (speed != 1.0).then(|| Resampler::fine(1.0 / speed));
        let (start, lead) = resampler.as_ref().map_or((start.round(), 0), |resampler| (start, resampler.reach()));
        let length = (start + speed * length as f64).ceil() as u64;
        Self {
            start,
            length,
            written: start.ceil() as u64,
            speed,
            resampler,
            waiting: vec![vec![0.0; lead]; channels],
            first: -(lead as i64),
        }
    }

    /// By part of `track`: its span in the output, and the silence before it.
    pub fn layout(&self, track: &DecodedTrack, is_aligned: bool) -> Vec<Layout> {
        let part = |span: Range<i64>| {
            let span = self.position_of(span.start)..self.position_of(span.end);
            let silence = if is_aligned { span.start } else { 0 };
            // Its time stamp and its markers would be wrong on another timeline.
            Layout { span, silence, keeps_metadata: silence == 0 && self.resampler.is_none() }
        };
        track.spans().map(part).collect()
    }

    /// In the output: the first sample at or after this one of the track.
    fn position_of(&self, position: i64) -> u64 {
        (self.start + self.speed * position as f64).ceil() as u64
    }

    /// `original` is what `block` was before it was cleaned.
    pub fn write(&mut self, writer: &mut Sequence, block: &[Vec<f64>], original: &[Vec<f64>]) -> Result<()> {
        let Some(resampler) = &self.resampler else { return writer.write(block, Some(original)) };
        self.waiting
            .iter_mut()
            .zip(block)
            .for_each(|(waiting, block)| waiting.extend(block.iter().map(|&sample| sample as f32)));
        let readable = (self.first + self.waiting[0].len() as i64 - resampler.reach() as i64 - 1) as f64;
        let count =
            ((self.start + self.speed * readable) as u64).min(self.length).saturating_sub(self.written) as usize;
        let first = (self.written as f64 - self.start) / self.speed - self.first as f64;
        let at = |index: usize| first + index as f64 / self.speed;
        let used = (at(count) as usize).saturating_sub(resampler.reach()).min(self.waiting[0].len());
        let moved = |waiting: &mut Vec<f32>| {
            let mut output = vec![0.0; count];
            resampler.read(waiting, |index| (at(index) as usize, at(index).fract()), &mut output);
            waiting.drain(..used);
            output.into_iter().map(f64::from).collect()
        };
        writer.write(&Vec::from_iter(self.waiting.iter_mut().map(moved)), None)?;
        (self.first, self.written) = (self.first + used as i64, self.written + count as u64);
        Ok(())
    }

    pub fn finish(mut self, writer: &mut Sequence) -> Result<()> {
        let Some(resampler) = &self.resampler else { return Ok(()) };
        let silence = vec![vec![0.0; 2 * resampler.reach()]; self.waiting.len()];
        self.write(writer, &silence, &silence)
    }
}
