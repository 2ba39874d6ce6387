//! Takes the echo of each reference out of one segment, in buffers that serve one segment after another.

use super::{
    blend::{Blend, Sink},
    map::{
        TimeMap,
        proxy::{RATE, STEP},
    },
    segment::Segment,
    silence,
    sweep::{FrameStatus, Sweep, find_incoherence},
    track::{Mask, Track},
};
use crate::{
    dsp::{add_scaled, bank::HOPS_PER_FRAME, is_silent, mean_power},
    engine::{
        geometry::MAX_TAPS,
        history::{Histories, sanitised},
        path::{Learning, MappedPath},
        removal::Loudness,
    },
};
use std::{io, ops::Range};

/// Hops of a reference before and after the frames: the taps, and how far a path may stray.
const MARGIN_HOPS: usize = MAX_TAPS + 16;
/// Samples that are read at a time, which stay in the cache.
const BLOCK: usize = 1 << 14;

/// A reference as one segment hears it.
pub struct MappedReference<'a> {
    /// The reference's place among the tracks.
    pub track: usize,
    pub audio: Track<'a>,
    /// 1 for the right one of two guests, and otherwise 0.
    pub side: usize,
    /// Whether this is the strongest of the reference's paths.
    pub is_main: bool,
    /// Whether it hears another track through a room.
    pub hears_room: bool,
    pub map: &'a TimeMap,
    /// By step from the segment's first sample: whether its echo may be heard. Beyond either end it may.
    pub is_audible: Vec<bool>,
    pub learning: Learning,
    /// The backward sweep begins where the forward one had fitted for so many frames, or else at the end.
    pub learning_frames: Option<usize>,
    /// The echo's power over the reference's, roughly.
    pub gain: f32,
}

/// A segment after the linear filters. All samples start at the start of its first frame.
#[derive(Default)]
pub struct Cancelled {
    /// By channel that differs: the microphone, the echo in it, and by frame and group what should be left of that.
    pub heard: Vec<Vec<f32>>,
    pub echo: Vec<Vec<f32>>,
    pub residual: Vec<Vec<f32>>,
    /// The sum of the references, each about as loud as its echo.
    pub played: Vec<f32>,
    /// By reference, then frame. Empty for a reference whose echo was not confirmed.
    pub statuses: Vec<Vec<FrameStatus>>,
    /// By reference: of its echo in the first channel.
    pub loudness: Vec<Loudness>,
    /// Whether any reference hears another track through a room.
    pub shares_room: bool,
}

impl Cancelled {
    /// Whether any reference's echo has an estimate in the frame with this index.
    pub fn is_engaged(&self, index: usize) -> bool {
        self.statuses_at(index).any(FrameStatus::is_engaged)
    }

    /// Each reference's status at the frame with this index.
    pub fn statuses_at(&self, index: usize) -> impl Iterator<Item = &FrameStatus> {
        self.statuses.iter().filter_map(move |statuses| statuses.get(index))
    }

    /// Reads the `segment` of `track`, with no echo found so far.
    fn begin(&mut self, segment: &Segment, track: &Track) -> io::Result<()> {
        let (samples, length) = (segment.samples(), segment.sample_count());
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
            [(&mut self.echo, length), (&mut self.residual, segment.count() * segment.geometry.groups)]
        {
            channels.resize_with(self.heard.len(), Vec::new);
            channels.iter_mut().for_each(|channel| silence(channel, length));
        }
        silence(&mut self.played, length);
        self.statuses.clear();
        self.loudness.clear();
        Ok(())
    }
}

/// Adds one reference's echo to those before it.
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
        add_scaled(self.cancelled.echo[channel].get_mut(from..to).unwrap_or_default(), &echo[from - start..], 1.0);
    }

    fn add_residual(&mut self, channel: usize, frame: usize, residual: &[f32]) {
        add_scaled(&mut self.cancelled.residual[channel][frame * residual.len()..], residual, 1.0);
    }
}

/// About 100 MB for mono at 48 kHz. Allocating that for each segment and reference would take a fifth of the time.
#[derive(Default)]
pub struct Buffers {
    cancelled: Cancelled,
    /// What is left of the microphone, and the reference in hand.
    histories: Option<Histories>,
    forward: Sweep,
}

impl Buffers {
    /// Takes each reference's echo out of what the ones before it left of `track`. `None` if there was none.
    pub fn cancel(
        &mut self,
        segment: &Segment,
        track: &Track,
        references: &[MappedReference],
    ) -> io::Result<Option<&Cancelled>> {
        if references.is_empty() {
            return Ok(None);
        }
        let (cancelled, start) = (&mut self.cancelled, segment.samples().start);
        cancelled.begin(segment, track)?;
        cancelled.shares_room = references.iter().any(|mapped| mapped.hears_room);
        let margin = MARGIN_HOPS * segment.geometry.hop;
        let (mut geometry, capacity) = (segment.geometry, segment.sample_count() + 2 * margin);
        geometry.microphones = cancelled.heard.len();
        let histories = self.histories.get_or_insert_with(|| Histories::new(&geometry, capacity));
        histories.microphone.renew(geometry.microphones, capacity, start);
        histories.microphone.write(&cancelled.heard[0], &cancelled.heard[geometry.microphones - 1]);
        for mapped in references {
            if let Some(statuses) = cancelled.statuses.last() {
                subtract_echo(segment, cancelled, statuses, histories);
            }
            geometry.references = mapped.audio.channels();
            histories.reference.renew(geometry.references, capacity, start - margin as i64);
            read_reference(segment, mapped, capacity, histories)?;
            sweep(&Segment { geometry, ..segment.clone() }, mapped, histories, &mut self.forward, cancelled);
        }
        Ok(Some(&*cancelled).filter(|cancelled| cancelled.statuses.iter().any(|statuses| !statuses.is_empty())))
    }
}

/// Writes `count` samples of `mapped`, as the segment hears it, to the reference's history.
fn read_reference(
    segment: &Segment,
    mapped: &MappedReference,
    count: usize,
    histories: &mut Histories,
) -> io::Result<()> {
    let (rate, end) = (segment.geometry.rate, histories.reference.end() + count as i64);
    let (mask, origin) =
        (Mask { is_open: &mapped.is_audible, step: rate * STEP as f64 / RATE }, segment.samples().start);
    let warp = mapped.map.warp(mapped.audio, rate);
    for start in (histories.reference.end()..end).step_by(BLOCK) {
        let length = BLOCK.min((end - start) as usize);
        let block = if mask.is_shut(start - origin, length) { None } else { Some(warp.read(start, length)?) };
        match block.filter(|block| !block.iter().all(|channel| is_silent(channel))) {
            Some(mut block) => {
                block.iter_mut().for_each(|channel| mask.apply(start - origin, channel));
                histories.reference.write(&block[0], &block[block.len() - 1]);
            }
            None => {
                histories.reference.buffers_mut().iter_mut().for_each(|buffer| buffer.end_at(start + length as i64))
            }
        }
    }
    Ok(())
}

/// Sweeps both ways, and adds what that finds to `cancelled`.
fn sweep(
    segment: &Segment,
    mapped: &MappedReference,
    histories: &Histories,
    forward: &mut Sweep,
    cancelled: &mut Cancelled,
) {
    let geometry = &segment.geometry;
    let frame_at = |time: f64| ((time * geometry.rate) as i64 + geometry.frame as i64 / 2) / geometry.hop as i64;
    let cuts = mapped.map.steps().map(frame_at).collect();
    let mut path = MappedPath::new(geometry, histories.signals(), mapped.learning, cuts, segment.length);
    let start = segment.samples().start;
    let within = (-start).max(0) as usize..(segment.length - start) as usize;
    let (mut adder, mut statuses) = (Adder { cancelled, within, loudness: Loudness::default() }, Vec::new());
    if forward.go_forwards(geometry, &mut path, segment.frames.clone()) {
        let count = mapped.learning_frames.map_or(segment.count(), |frames| forward.proven_for(frames));
        let frames = segment.frames.start..segment.frames.start + count as i64;
        let mut blend = Blend::new(geometry, forward, &mut adder);
        forward.go_backwards(geometry, path, frames, |index, echo, status| blend.take(index, echo, status));
        statuses = blend.finish();
        find_incoherence(&mut statuses);
        let reference = histories.reference.buffers()[0].slices(start, segment.sample_count());
        let (first, second) = adder.cancelled.played.split_at_mut(reference[0].len());
        for (sums, reference) in [first, second].into_iter().zip(reference) {
            add_scaled(sums, reference, mapped.gain.sqrt());
        }
    }
    adder.cancelled.loudness.push(adder.loudness);
    cancelled.statuses.push(statuses);
}

/// Brings the microphone up to date with the echo so far, which has changed only where `statuses` are engaged.
fn subtract_echo(segment: &Segment, cancelled: &Cancelled, statuses: &[FrameStatus], histories: &mut Histories) {
    let (hop, mut rest) = (segment.geometry.hop, Vec::new());
    let has_changed = |&index: &usize| {
        statuses.iter().take(index + 1).skip(index.saturating_sub(HOPS_PER_FRAME - 1)).any(FrameStatus::is_engaged)
    };
    for start in (0..segment.sample_count() / hop).filter(has_changed).map(|index| index * hop) {
        for (channel, buffer) in histories.microphone.buffers_mut().iter_mut().enumerate() {
            let samples = cancelled.heard[channel][start..][..hop].iter().zip(&cancelled.echo[channel][start..]);
            rest.clear();
            rest.extend(samples.map(|(heard, echo)| sanitised(heard - echo)));
            buffer.overwrite(segment.samples().start + start as i64, &rest);
        }
    }
}
