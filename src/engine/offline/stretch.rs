//! A minute or so of one track, and the echo of each source in it.
//!
//! Stretches do not depend on each other, so they can be worked on in any order, on any number of threads.

use super::{
    blend::Blend,
    map::TimeMap,
    source::Recording,
    sweep::{Excerpt, Moment},
};
use crate::dsp::mean_power;
use crate::engine::{
    audit::Loudness,
    geometry::{Geometry, HOPS_PER_SECOND, MAX_TAPS},
    path::Learning,
    reading::READING_HOPS,
    track::Tracks,
};
use std::{io, ops::Range};

/// A stretch is at most this long, and is swept with this much more on each side.
const STRETCH_SECONDS: usize = 60;
const RUN_UP_SECONDS: f64 = 6.0;
/// Neighbouring stretches are cross-faded over this many hops.
const SEAM_HOPS: usize = 10;
/// Hops of a source before and after the frames: the taps, and how far a path may stray.
const MARGIN_HOPS: i64 = MAX_TAPS as i64 + 16;

#[derive(Clone)]
pub struct Stretch {
    pub geometry: Geometry,
    /// The samples that it answers for, and the length of the whole track.
    pub own: Range<i64>,
    length: i64,
    pub frames: Range<i64>,
}

/// A source as one stretch hears it.
pub struct Feed<'a> {
    /// The source's place among the tracks.
    pub track: usize,
    pub source: Recording<'a>,
    /// 1 for the right one of two guests, and otherwise 0.
    pub side: usize,
    /// Whether this is the strongest of the source's paths.
    pub is_main: bool,
    /// Whether it hears another track through a room.
    pub hears_room: bool,
    pub map: &'a TimeMap,
    pub learning: Learning,
    /// The echo's power over the source's, roughly.
    pub gain: f32,
}

/// All samples start at the start of the stretch's first frame.
pub struct Cancelled {
    /// By channel that differs: the microphone, the echo in it, and by frame and group what should be left of that.
    pub heard: Vec<Vec<f32>>,
    pub echo: Vec<Vec<f32>>,
    pub residual: Vec<Vec<f32>>,
    /// The sum of the sources, each about as loud as its echo.
    pub played: Vec<f32>,
    /// By feed, then frame. Empty for a source whose echo was not borne out.
    pub moments: Vec<Vec<Moment>>,
    /// By feed: of its echo in the first channel.
    pub loudness: Vec<Loudness>,
    /// Whether a source may hold the microphone's own noise.
    pub shares_room: bool,
}

impl Cancelled {
    /// Whether any source's echo has an estimate in the frame with this index.
    pub fn is_engaged(&self, index: usize) -> bool {
        self.moments.iter().any(|moments| moments.get(index).is_some_and(|moment| moment.is_engaged()))
    }
}

impl Stretch {
    /// Stretches of about equal length that cover `track`.
    pub fn all_of(track: &Recording) -> Vec<Self> {
        let (geometry, length) = (Geometry::new(track.rate as u32, track.channels(), 1), track.length());
        let (hop, unit, run_up) = (geometry.hop as i64, READING_HOPS * geometry.hop, geometry.samples(RUN_UP_SECONDS));
        let units = (length as usize).div_ceil(unit);
        let count = (units * READING_HOPS).div_ceil(STRETCH_SECONDS * HOPS_PER_SECOND);
        let edge = |index: usize| ((units * index / count * unit) as i64).min(length);
        let stretch = |own: Range<i64>| {
            let end = (own.end + run_up).min(length) + geometry.frame as i64;
            Self { geometry, frames: (own.start - run_up).max(0) / hop..end / hop + 1, own, length }
        };
        (0..count).map(|index| stretch(edge(index)..edge(index + 1))).collect()
    }

    pub fn count(&self) -> usize {
        (self.frames.end - self.frames.start) as usize
    }

    /// The samples under its frames.
    pub fn samples(&self) -> Range<i64> {
        let hop = self.geometry.hop as i64;
        self.frames.start * hop - self.geometry.frame as i64..self.frames.end * hop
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

    /// Takes each feed's echo out of what the ones before it left. `None` if there was none.
    pub fn cancel(&self, track: &Recording, feeds: &[Feed]) -> io::Result<Option<Cancelled>> {
        if feeds.is_empty() {
            return Ok(None);
        }
        let samples = self.samples();
        let length = (samples.end - samples.start) as usize;
        let mut heard = track.read(samples.start, length)?;
        heard.dedup();
        let mut cancelled = Cancelled {
            echo: vec![vec![0.0; length]; heard.len()],
            residual: vec![vec![0.0; self.count() * self.geometry.groups]; heard.len()],
            heard,
            played: vec![0.0; length],
            moments: Vec::new(),
            loudness: Vec::new(),
            shares_room: feeds.iter().any(|feed| feed.hears_room),
        };
        feeds.iter().try_for_each(|feed| self.cancel_one(feed, &mut cancelled))?;
        Ok(Some(cancelled).filter(|cancelled| cancelled.moments.iter().any(|moments| !moments.is_empty())))
    }

    fn cancel_one(&self, feed: &Feed, cancelled: &mut Cancelled) -> io::Result<()> {
        let geometry =
            Geometry { microphones: cancelled.heard.len(), references: feed.source.channels(), ..self.geometry };
        let (samples, margin) = (self.samples(), MARGIN_HOPS * geometry.hop as i64);
        let mut tracks = Tracks::new(&geometry, (samples.end - samples.start + 2 * margin) as usize);
        tracks.microphone.restart_at(samples.start);
        tracks.reference.restart_at(samples.start - margin);
        {
            let played = feed.map.warp(&feed.source, geometry.rate, samples.start - margin..samples.end + margin)?;
            tracks.reference.write(&played[0], &played[played.len() - 1]);
            let rest = |(heard, echo): (&Vec<f32>, &Vec<f32>)| {
                heard.iter().zip(echo).map(|(heard, echo)| heard - echo).collect()
            };
            let rest: Vec<Vec<f32>> = cancelled.heard.iter().zip(&cancelled.echo).map(rest).collect();
            tracks.microphone.write(&rest[0], &rest[rest.len() - 1]);
        }
        let frame_at = |time: f64| ((time * geometry.rate) as i64 + geometry.frame as i64 / 2) / geometry.hop as i64;
        let steps = feed.map.steps().map(frame_at).collect();
        let excerpt =
            Excerpt { geometry: &geometry, tracks: &tracks, frames: self.frames.clone(), steps, end: self.length };
        let (mut moments, mut loudness) = (Vec::new(), Loudness::default());
        if let Some(sweeps) = &excerpt.sweep(feed.learning) {
            let mut echo = vec![0.0; cancelled.played.len()];
            for channel in (0..geometry.microphones).rev() {
                echo.fill(0.0);
                moments =
                    Blend { geometry: &geometry, sweeps, channel }.add_to(&mut echo, &mut cancelled.residual[channel]);
                // Nothing is heard beyond the track's ends.
                let within = (-samples.start).max(0) as usize..(self.length.min(samples.end) - samples.start) as usize;
                cancelled.echo[channel][within.clone()]
                    .iter_mut()
                    .zip(&echo[within])
                    .for_each(|(sum, echo)| *sum += echo);
            }
            echo.chunks(geometry.hop).for_each(|hop| loudness.add(mean_power(hop)));
            tracks.reference.tapes()[0].read(samples.start, &mut echo);
            cancelled.played.iter_mut().zip(echo).for_each(|(sum, sample)| *sum += feed.gain.sqrt() * sample);
        }
        cancelled.moments.push(moments);
        cancelled.loudness.push(loudness);
        Ok(())
    }

    /// Cuts what is removed from each channel that differs to the stretch's own samples and one
    /// seam more, for every channel, and fades it at its seams.
    pub fn trim(&self, mut removed: Vec<Vec<f32>>) -> Vec<Vec<f32>> {
        let (seam, first) = (SEAM_HOPS * self.geometry.hop, self.samples().start);
        let ramp = (0..seam).map(|n| n as f32 / seam as f32);
        for channel in &mut removed {
            channel.truncate(((self.own.end + seam as i64).min(self.length) - first) as usize);
            channel.drain(..(self.own.start - first) as usize);
            if self.own.start > 0 {
                channel.iter_mut().zip(ramp.clone()).for_each(|(sample, gain)| *sample *= gain);
            }
            let rest = &mut channel[(self.own.end - self.own.start) as usize..];
            rest.iter_mut().zip(ramp.clone()).for_each(|(sample, gain)| *sample *= 1.0 - gain);
        }
        if removed.len() < self.geometry.microphones {
            removed.extend(removed.first().cloned());
        }
        removed
    }
}

/// Joins what is removed from one stretch after another.
#[derive(Default)]
pub struct Seam(Vec<Vec<f32>>);

impl Seam {
    /// The stretch's own samples of `track`, less what `trim` gave, which may be nothing.
    pub fn join(&mut self, track: &Recording, stretch: &Stretch, removed: Vec<Vec<f32>>) -> io::Result<Vec<Vec<f32>>> {
        let length = (stretch.own.end - stretch.own.start) as usize;
        let mut block = track.read_whole(stretch.own.start, length)?;
        for parts in [&self.0, &removed] {
            for (samples, part) in block.iter_mut().zip(parts) {
                samples
                    .iter_mut()
                    .zip(part)
                    .for_each(|(sample, part)| *sample = if *part == 0.0 { *sample } else { *sample - part });
            }
        }
        self.0 = removed.iter().map(|channel| channel[length..].to_vec()).collect();
        Ok(block)
    }
}
