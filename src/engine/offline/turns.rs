//! When each track's own talker speaks, from the tracks' levels alone.
//!
//! Two microphones that hear a third talker share that sound, and neither is its source. So among
//! three or more, a raw track counts as a source only while it holds more than the others explain.

use super::{
    map::{
        search::Anchor,
        sketch::{RATE, STEP},
    },
    source::{Recording, Source},
};
use crate::{dsp::TINY, engine::audit::Loudness};
use std::io;

/// In steps: levels are summed this far either way, and a turn reaches so far before and after its loud steps.
const REACH: usize = 3;
const MARGINS: (usize, usize) = (4, 8);
/// Per step: a room's tail falls by 1 dB.
const TAIL_KEEP: f32 = 0.8;
/// Another track is plainly talking within 10 dB of its own loud level.
const TALKING: f32 = 0.1;
/// The share of those steps in which this track's talker is taken to be quiet, at the least.
const QUIET_SHARE: f32 = 0.4;
/// A bleed over this, in each track's own levels, is as loud as a talker, and cannot be told from one: -4 dB.
const LOUDEST_BLEED: f32 = 0.4;
/// A track has its own sound if it is this many times over the bleed, or halfway to a talker.
const OVER_BLEED: f32 = 6.0;
/// A talker is within 27 dB of their loud level.
const FAINTEST: f32 = 2e-3;

/// By step: over the track's own loud level.
fn levels(powers: &[f32]) -> Vec<f32> {
    let sums: Vec<f32> =
        (0..powers.len()).map(|step| powers[step.saturating_sub(REACH)..].iter().take(2 * REACH + 1).sum()).collect();
    let mut loudness = Loudness::default();
    sums.iter().for_each(|&sum| loudness.add(sum));
    sums.into_iter().map(|sum| sum / (loudness.power() + TINY)).collect()
}

/// The levels of another track, with their tail, on the timeline of the `count` steps that `anchors` are for.
fn as_heard(powers: &[f32], anchors: &[Anchor], count: usize) -> Vec<f32> {
    let (levels, sure, mut tail) =
        (levels(powers), Vec::from_iter(anchors.iter().filter(|anchor| anchor.is_sure())), 0.0);
    let level = |step: i64| {
        let next = sure.partition_point(|anchor| anchor.steps.start < step);
        let nearest = sure[next.saturating_sub(2)..]
            .iter()
            .take(3)
            .min_by_key(|anchor| step.abs_diff(anchor.steps.start.midpoint(anchor.steps.end)));
        tail = nearest
            .and_then(|anchor| levels.get((step - anchor.offset) as usize))
            .map_or(0.0, |&level| level)
            .max(TAIL_KEEP * tail)
            .max(TINY);
        tail
    };
    (0..count as i64).map(level).collect()
}

/// By step of the track with these `powers`. Each of `others` has its own, and where this track hears it.
pub fn own_steps<'a>(powers: &[f32], others: impl Iterator<Item = (&'a [f32], &'a [Anchor])>) -> Vec<bool> {
    let (own, mut bar) = (levels(powers), vec![0.0; powers.len()]);
    for (powers, anchors) in others {
        let other = as_heard(powers, anchors, own.len());
        let mut ratios: Vec<f32> =
            own.iter().zip(&other).filter(|(_, other)| **other > TALKING).map(|(own, other)| own / other).collect();
        ratios.sort_by(f32::total_cmp);
        if let Some(&bleed) =
            ratios.get((QUIET_SHARE * ratios.len() as f32) as usize).filter(|&&bleed| bleed < LOUDEST_BLEED)
        {
            let share = (OVER_BLEED * bleed).min(bleed.sqrt());
            bar.iter_mut().zip(other).for_each(|(bar, level)| *bar = (share * level).max(*bar));
        }
    }
    // In a pause it is over every bar, and must not open for the others' first and last sounds.
    let is_loud: Vec<bool> = own.iter().zip(&bar).map(|(&own, &bar)| own > bar.max(FAINTEST)).collect();
    (0..own.len())
        .map(|step| {
            is_loud[step.saturating_sub(MARGINS.1)..].iter().take(MARGINS.0 + 1 + MARGINS.1).any(|&is_loud| is_loud)
        })
        .collect()
}

/// A track that is silent between its own talker's turns.
pub struct Turns<'a> {
    pub recording: Recording<'a>,
    pub own_steps: Vec<bool>,
}

impl Source for Turns<'_> {
    fn channels(&self) -> usize {
        self.recording.samples.channels()
    }

    fn length(&self) -> i64 {
        self.recording.length()
    }

    fn read(&self, start: i64, channels: &mut [Vec<f32>]) -> io::Result<()> {
        self.recording.samples.read(start, channels)?;
        let (length, step) = (channels[0].len() as i64, self.recording.rate * STEP as f64 / RATE);
        let gain = |number: i64| f32::from(self.own_steps.get(number as usize) == Some(&true));
        for number in (start as f64 / step).floor() as i64..=((start + length) as f64 / step) as i64 {
            let [from, to] = [number, number + 1].map(|number| (number as f64 * step).ceil() as i64 - start);
            let (first, slope) = (gain(number - 1), (gain(number) - gain(number - 1)) / (to - from) as f32);
            for channel in channels.iter_mut().filter(|_| (first, slope) != (1.0, 0.0)) {
                let span = from.clamp(0, length)..to.clamp(0, length);
                let samples = channel[span.start as usize..span.end as usize].iter_mut();
                samples
                    .zip((span.start - from) as i32..)
                    .for_each(|(sample, done)| *sample *= first + slope * done as f32);
            }
        }
        Ok(())
    }
}
