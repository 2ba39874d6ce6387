//! Takes the echo of each source out of one stretch, in buffers that serve one stretch after another.

use super::{
    blend::{Blend, Sink},
    map::{
        TimeMap,
        sketch::{RATE, STEP},
    },
    silence,
    source::{Gate, Recording},
    stretch::Stretch,
    sweep::{Excerpt, Moment, Sweep},
};
use crate::{
    dsp::{bank::HOPS_PER_FRAME, is_silent, mean_power},
    engine::{
        geometry::MAX_TAPS,
        history::{Histories, sanitised},
        path::Learning,
        removal::Loudness,
    },
};
use std::{io, ops::Range};

/// Hops of a source before and after the frames: the taps, and how far a path may stray.
const MARGIN_HOPS: usize = MAX_TAPS + 16;
/// Samples that are read at a time, which stay in the cache.
const BLOCK: usize = 1 << 14;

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
    /// By step from the stretch's first sample: whether its echo may be heard. Beyond either end it may.
    pub is_audible: Vec<bool>,
    pub learning: Learning,
    /// The echo's power over the source's, roughly.
    pub gain: f32,
}

/// All samples start at the start of the stretch's first frame.
#[derive(Default)]
pub struct Cancelled {
    /// By channel that differs: the microphone, the echo in it, and by frame and group what should be left of that.
    pub heard: Vec<Vec<f32>>,
    pub echo: Vec<Vec<f32>>,
    pub residual: Vec<Vec<f32>>,
    /// The sum of the sources, each about as loud as its echo.
    pub played: Vec<f32>,
    /// By feed, then frame. Empty for a source whose echo was not confirmed.
    pub moments: Vec<Vec<Moment>>,
    /// By feed: of its echo in the first channel.
    pub loudness: Vec<Loudness>,
    /// Whether a source may hold the microphone's own noise.
    pub shares_room: bool,
}

impl Cancelled {
    /// Whether any source's echo has an estimate in the frame with this index.
    pub fn is_engaged(&self, index: usize) -> bool {
        self.moments_at(index).any(Moment::is_engaged)
    }

    /// Each source's at the frame with this index.
    pub fn moments_at(&self, index: usize) -> impl Iterator<Item = &Moment> {
        self.moments.iter().filter_map(move |moments| moments.get(index))
    }

    /// Reads the `stretch` of `track`, with no echo found so far.
    fn begin(&mut self, stretch: &Stretch, track: &Recording) -> io::Result<()> {
        let (samples, length) = (stretch.samples(), stretch.sample_count());
        self.heard.resize_with(track.channels(), Vec::new);
        for heard in &mut self.heard {
            heard.clear();
            heard.reserve_exact(length);
        }
        for start in samples.clone().step_by(BLOCK) {
            let block = track.read(start, BLOCK.min((samples.end - start) as usize))?;
            self.heard.iter_mut().zip(block).for_each(|(heard, block)| heard.extend(block));
        }
        self.heard.dedup();
        for (channels, length) in
            [(&mut self.echo, length), (&mut self.residual, stretch.count() * stretch.geometry.groups)]
        {
            channels.resize_with(self.heard.len(), Vec::new);
            channels.iter_mut().for_each(|channel| silence(channel, length));
        }
        silence(&mut self.played, length);
        self.moments.clear();
        self.loudness.clear();
        Ok(())
    }
}

/// Adds one source's echo to those before it.
struct Adder<'a> {
    cancelled: &'a mut Cancelled,
    /// The samples that lie within the track. Nothing is heard beyond its ends.
    within: Range<usize>,
    loudness: Loudness,
}

impl Sink for Adder<'_> {
    fn add_echo(&mut self, channel: usize, hop: usize, echo: &[f32]) {
        if channel == 0 {
            self.loudness.add(mean_power(echo));
        }
        let start = hop * echo.len();
        let [from, to] = [self.within.start, self.within.end].map(|edge| edge.clamp(start, start + echo.len()));
        let sums = self.cancelled.echo[channel].iter_mut().take(to).skip(from);
        sums.zip(&echo[from - start..]).for_each(|(sum, echo)| *sum += echo);
    }

    fn add_residual(&mut self, channel: usize, frame: usize, residual: &[f32]) {
        let sums = &mut self.cancelled.residual[channel][frame * residual.len()..];
        sums.iter_mut().zip(residual).for_each(|(sum, power)| *sum += power);
    }
}

/// About 100 MB for mono at 48 kHz. Allocating that for each stretch and source would take a fifth of the time.
#[derive(Default)]
pub struct Buffers {
    cancelled: Cancelled,
    /// What is left of the microphone, and the source in hand.
    tracks: Option<Histories>,
    forward: Sweep,
}

impl Buffers {
    /// Takes each feed's echo out of what the ones before it left of `track`. `None` if there was none.
    pub fn cancel(&mut self, stretch: &Stretch, track: &Recording, feeds: &[Feed]) -> io::Result<Option<&Cancelled>> {
        if feeds.is_empty() {
            return Ok(None);
        }
        let (cancelled, start) = (&mut self.cancelled, stretch.samples().start);
        cancelled.begin(stretch, track)?;
        cancelled.shares_room = feeds.iter().any(|feed| feed.hears_room);
        let margin = MARGIN_HOPS * stretch.geometry.hop;
        let (mut geometry, capacity) = (stretch.geometry, stretch.sample_count() + 2 * margin);
        geometry.microphones = cancelled.heard.len();
        let tracks = self.tracks.get_or_insert_with(|| Histories::new(&geometry, capacity));
        tracks.microphone.renew(geometry.microphones, capacity, start);
        tracks.microphone.write(&cancelled.heard[0], &cancelled.heard[geometry.microphones - 1]);
        for feed in feeds {
            if let Some(moments) = cancelled.moments.last() {
                subtract_echo(stretch, cancelled, moments, tracks);
            }
            geometry.references = feed.source.channels();
            tracks.reference.renew(geometry.references, capacity, start - margin as i64);
            read_source(stretch, feed, capacity, tracks)?;
            sweep(&Stretch { geometry, ..stretch.clone() }, feed, tracks, &mut self.forward, cancelled);
        }
        Ok(Some(&*cancelled).filter(|cancelled| cancelled.moments.iter().any(|moments| !moments.is_empty())))
    }
}

/// Writes so many samples of the source, as the stretch hears it, to the reference.
fn read_source(stretch: &Stretch, feed: &Feed, count: usize, tracks: &mut Histories) -> io::Result<()> {
    let (rate, end) = (stretch.geometry.rate, tracks.reference.end() + count as i64);
    let (gate, origin) = (Gate { is_open: &feed.is_audible, step: rate * STEP as f64 / RATE }, stretch.samples().start);
    let warp = feed.map.warp(feed.source, rate);
    for start in (tracks.reference.end()..end).step_by(BLOCK) {
        let length = BLOCK.min((end - start) as usize);
        let block = if gate.is_shut(start - origin, length) { None } else { Some(warp.read(start, length)?) };
        match block.filter(|block| !block.iter().all(|channel| is_silent(channel))) {
            Some(mut block) => {
                block.iter_mut().for_each(|channel| gate.apply(start - origin, channel));
                tracks.reference.write(&block[0], &block[block.len() - 1]);
            }
            None => tracks.reference.buffers_mut().iter_mut().for_each(|buffer| buffer.end_at(start + length as i64)),
        }
    }
    Ok(())
}

/// Sweeps both ways, and adds what that finds to `cancelled`.
fn sweep(stretch: &Stretch, feed: &Feed, tracks: &Histories, forward: &mut Sweep, cancelled: &mut Cancelled) {
    let geometry = &stretch.geometry;
    let frame_at = |time: f64| ((time * geometry.rate) as i64 + geometry.frame as i64 / 2) / geometry.hop as i64;
    let excerpt = Excerpt {
        geometry,
        tracks,
        learning: feed.learning,
        frames: stretch.frames.clone(),
        steps: feed.map.steps().map(frame_at).collect(),
        end: stretch.length,
    };
    let start = stretch.samples().start;
    let within = (-start).max(0) as usize..(stretch.length - start) as usize;
    let (mut adder, mut moments) = (Adder { cancelled, within, loudness: Loudness::default() }, Vec::new());
    if let Some((path, log)) = excerpt.sweep_forwards(forward) {
        let mut blend = Blend::new(geometry, forward, &mut adder);
        excerpt.sweep_backwards(path, log, |index, echo| blend.take(index, echo));
        moments = blend.finish();
        let source = tracks.reference.buffers()[0].slices(start, stretch.sample_count());
        let (first, second) = adder.cancelled.played.split_at_mut(source[0].len());
        for (sums, source) in [first, second].into_iter().zip(source) {
            sums.iter_mut().zip(source).for_each(|(sum, sample)| *sum += feed.gain.sqrt() * sample);
        }
    }
    adder.cancelled.loudness.push(adder.loudness);
    cancelled.moments.push(moments);
}

/// Brings the microphone up to date with the echo so far, which has changed only where `moments` are engaged.
fn subtract_echo(stretch: &Stretch, cancelled: &Cancelled, moments: &[Moment], tracks: &mut Histories) {
    let (hop, mut rest) = (stretch.geometry.hop, Vec::new());
    let has_changed = |&index: &usize| {
        moments.iter().take(index + 1).skip(index.saturating_sub(HOPS_PER_FRAME - 1)).any(Moment::is_engaged)
    };
    for start in (0..stretch.sample_count() / hop).filter(has_changed).map(|index| index * hop) {
        for (channel, buffer) in tracks.microphone.buffers_mut().iter_mut().enumerate() {
            let samples = cancelled.heard[channel][start..][..hop].iter().zip(&cancelled.echo[channel][start..]);
            rest.clear();
            rest.extend(samples.map(|(heard, echo)| sanitised(heard - echo)));
            buffer.overwrite(stretch.samples().start + start as i64, &rest);
        }
    }
}
