//! Cuts a track into segments of about a minute, and crossfades what is removed from one into the next.
//!
//! Segments do not depend on each other, so they can be worked on in any order, on any number of threads.

use super::track::Track;
use crate::engine::{
    geometry::{Geometry, HOPS_PER_SECOND},
    reading::READING_HOPS,
};
use std::{io, ops::Range};

/// A segment is at most this long, and is swept with this much more before and after it. The backward sweep starts with
/// the forward one's taps, and so needs less.
const SEGMENT_SECONDS: usize = 60;
const RUN_UP_SECONDS: f64 = 6.0;
const RUN_OUT_SECONDS: f64 = 3.0;
/// Neighbouring segments are cross-faded over this many hops.
const CROSSFADE_HOPS: usize = 10;

#[derive(Clone)]
pub struct Segment {
    pub geometry: Geometry,
    /// The samples that it answers for, and the length of the whole track.
    pub own: Range<i64>,
    pub length: i64,
    pub frames: Range<i64>,
}

impl Segment {
    /// Segments of about equal length that cover `track`.
    pub fn all_of(track: &Track) -> Vec<Self> {
        let (geometry, length) = (Geometry::new(track.rate as u32, track.channels(), 1), track.length());
        let (hop, unit, run_up) = (geometry.hop as i64, READING_HOPS * geometry.hop, geometry.samples(RUN_UP_SECONDS));
        let units = (length as usize).div_ceil(unit);
        let count = (units * READING_HOPS).div_ceil(SEGMENT_SECONDS * HOPS_PER_SECOND);
        let edge = |index: usize| ((units * index / count * unit) as i64).min(length);
        let segment = |own: Range<i64>| {
            let end = (own.end + geometry.samples(RUN_OUT_SECONDS)).min(length) + geometry.frame as i64;
            Self { geometry, frames: (own.start - run_up).max(0) / hop..end / hop + 1, own, length }
        };
        (0..count).map(|index| segment(edge(index)..edge(index + 1))).collect()
    }

    pub fn count(&self) -> usize {
        (self.frames.end - self.frames.start) as usize
    }

    /// The samples under its frames.
    pub fn samples(&self) -> Range<i64> {
        let hop = self.geometry.hop as i64;
        self.frames.start * hop - self.geometry.frame as i64..self.frames.end * hop
    }

    pub fn sample_count(&self) -> usize {
        self.count() * self.geometry.hop + self.geometry.frame
    }

    pub fn seconds(&self) -> Range<f64> {
        let samples = self.samples();
        samples.start.max(0) as f64 / self.geometry.rate..samples.end.min(self.length) as f64 / self.geometry.rate
    }

    pub fn own_seconds(&self) -> Range<f64> {
        self.own.start as f64 / self.geometry.rate..self.own.end as f64 / self.geometry.rate
    }

    /// The time at the middle of the frame with this index.
    pub fn time_of(&self, index: usize) -> f64 {
        (self.samples().start + (index * self.geometry.hop + self.geometry.frame / 2) as i64) as f64
            / self.geometry.rate
    }
}

/// Joins what is removed from one segment after another.
#[derive(Default)]
pub struct Crossfade {
    /// By channel that differs: what the last segment removes after its end, faded out.
    overhang: Vec<Vec<f32>>,
}

impl Crossfade {
    /// Hands `deliver` the segment's own samples of `track`, less `removed`, a reading at a time. That is by channel
    /// that differs, and starts at the segment's first frame. It may be empty.
    pub fn join<Error: From<io::Error>>(
        &mut self,
        track: &Track,
        segment: &Segment,
        mut removed: Vec<Vec<f32>>,
        mut deliver: impl FnMut(&[Vec<f32>]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (own, crossfade) = (&segment.own, CROSSFADE_HOPS * segment.geometry.hop);
        let [first, end] = [own.start, own.end].map(|position| (position - segment.samples().start) as usize);
        let ramp = (0..crossfade).map(|n| n as f32 / crossfade as f32);
        for channel in removed.iter_mut().filter(|_| own.start > 0) {
            channel[first..].iter_mut().zip(ramp.clone()).for_each(|(sample, gain)| *sample *= gain);
        }
        let size = READING_HOPS * segment.geometry.hop;
        for done in (0..end - first).step_by(size) {
            let mut block = track.read_whole(own.start + done as i64, size.min(end - first - done))?;
            subtract(&mut block, &self.overhang, done);
            subtract(&mut block, &removed, first + done);
            deliver(&block)?;
        }
        let faded = |channel: &Vec<f32>| {
            channel[end..].iter().zip(ramp.clone()).map(|(sample, gain)| sample * (1.0 - gain)).collect()
        };
        self.overhang = removed.iter().map(faded).collect();
        Ok(())
    }
}

/// Takes `parts` from their sample `start` on out of `block`. A single one serves both channels.
fn subtract(block: &mut [Vec<f32>], parts: &[Vec<f32>], start: usize) {
    for (samples, part) in block.iter_mut().zip(parts.iter().cycle()) {
        for (sample, &part) in samples.iter_mut().zip(part.get(start..).unwrap_or_default()) {
            // A negative zero keeps its sign.
            *sample = if part == 0.0 { *sample } else { *sample - part };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_all_segments_remove_alike_comes_through_the_seams_unchanged() {
        let mut random = fastrand::Rng::with_seed(1);
        for seconds in [0.01, 59.9, 60.1, 150.0] {
            let samples = vec![vec![1.0; (seconds * 8_000.0) as usize + random.usize(..80)]];
            let (track, mut crossfade, mut output) =
                (Track::new(&samples, 8_000), Crossfade::default(), Vec::<f32>::new());
            for segment in Segment::all_of(&track) {
                let deliver = |block: &[Vec<f32>]| {
                    output.extend(&block[0]);
                    io::Result::Ok(())
                };
                crossfade.join(&track, &segment, vec![vec![0.25; segment.sample_count()]], deliver).unwrap();
            }
            assert_eq!(output.len(), samples[0].len());
            assert!(output.iter().all(|sample| (sample - 0.75).abs() < 1e-6), "{seconds} s");
        }
    }
}
