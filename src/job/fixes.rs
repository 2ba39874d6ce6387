//! Applies a track's choices to its cleaned sound. Each sample depends on its position alone, so what is played from
//! anywhere is what is saved.

use super::{
    choices::{Fix, Span, TrackChoices},
    sheet::Sheet,
};
use crate::{
    dsp::{Ramp, mean_power},
    engine::{
        config::Reduction,
        offline::{Samples, Track},
    },
    parameters::REDUCTION,
};
use std::{f32::consts::PI, io, ops::Range, sync::OnceLock};

/// Each end of a span fades for so long, inside it. That is no click, and no part of a word.
const FADE_SECONDS: f64 = 0.01;
/// The room's tone is the quietest stretch of this length, which fits between two phrases.
const TONE_SECONDS: f64 = 0.24;
/// It is sought so far on each side of the span's start, since a room changes.
const TONE_REACH_SECONDS: f64 = 15.0;
/// It is played as overlapping grains from random places, since a loop would throb. So many fit in it, end to end.
const GRAINS: usize = 6;

/// By channel.
struct RoomTone(Vec<Vec<f32>>);

impl RoomTone {
    fn near(input: &Track, seconds: f64) -> io::Result<Self> {
        let (length, end) = ((TONE_SECONDS * input.rate) as i64, input.length());
        let [first, last] = [seconds - TONE_REACH_SECONDS, seconds + TONE_REACH_SECONDS]
            .map(|seconds| ((seconds * input.rate) as i64).min(end - length).max(0));
        let mut quietest = (f32::INFINITY, first);
        for start in (first..=last).step_by(length as usize / 2) {
            let power: f32 = input.read(start, length as usize)?.iter().map(|channel| mean_power(channel)).sum();
            quietest = if power < quietest.0 { (power, start) } else { quietest };
        }
        input.read(quietest.1, length as usize).map(Self)
    }

    fn at(&self, channel: usize, position: usize) -> f32 {
        let (tone, hop) = (&self.0[channel], self.0[channel].len() / (2 * GRAINS));
        let grain = |number: usize, offset: usize| {
            let mut random = fastrand::Rng::with_seed(number as u64);
            let sample = tone[random.u32(..(tone.len() - 2 * hop) as u32) as usize + offset];
            // The squares of two such windows add up to one.
            (if random.bool() { sample } else { -sample }) * (PI * offset as f32 / (2 * hop) as f32).sin()
        };
        grain(position / hop, position % hop + hop) + grain(position / hop + 1, position % hop)
    }
}

pub struct Fixes {
    reduction: Reduction,
    spans: Vec<(Span, OnceLock<RoomTone>)>,
}

impl Fixes {
    pub fn new(choices: &TrackChoices) -> Self {
        Self {
            reduction: Reduction(choices.reduction_db.unwrap_or(REDUCTION.max)),
            spans: choices.spans.iter().map(|&span| (span, OnceLock::new())).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.reduction.share() == 1.0 && self.spans.is_empty()
    }

    /// Echo that the reduction leaves lowers a `sheet`'s figures. A place that lies within a span has been seen to.
    pub fn allow_for(&self, Sheet { points, removal, .. }: &mut Sheet) {
        /// A span that was made from a place has its ends rounded by less.
        const SLACK_SECONDS: f64 = 0.002;
        let left = (1.0 - self.reduction.share()).powi(2);
        points.iter_mut().for_each(|point| point.left += left * (point.heard - point.left));
        let is_open = |place: &Range<f64>| {
            let mut spans = self.spans.iter().map(|(span, _)| span);
            !spans.any(|span| span.start - SLACK_SECONDS <= place.start && place.end <= span.end + SLACK_SECONDS)
        };
        removal.removed_db = removal.removed_db.map(|removed| self.reduction.limit(removed));
        removal.places.retain(|place| is_open(&place.seconds));
        removal.spared.retain(|(seconds, _)| is_open(seconds));
    }

    /// `block` is the cleaned `input` from `start` on, with all its echo gone.
    pub fn apply(&self, input: &Track, start: i64, block: &mut [Vec<f32>]) -> io::Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        let end = start + block[0].len() as i64;
        let heard = input.read_whole(start, block[0].len())?;
        self.reduction.apply(&heard, block);
        for (span, tone) in &self.spans {
            let [from, to] = [span.start, span.end].map(|seconds| (seconds * input.rate).round() as i64);
            let positions = from.max(start)..to.min(end).min(input.length());
            if !positions.is_empty() && span.fix == Fix::RoomTone && tone.get().is_none() {
                _ = tone.set(RoomTone::near(input, span.start)?);
            }
            for position in positions {
                let depth = (position - from + 1).min(to - position) as f64 / input.rate;
                let (weight, index) = ((depth / FADE_SECONDS) as f32, (position - start) as usize);
                for (channel, samples) in block.iter_mut().enumerate() {
                    let wanted = tone.get().map_or(heard[channel][index], |tone| tone.at(channel, position as usize));
                    samples[index] =
                        if weight < 1.0 { Ramp { from: samples[index], to: wanted }.at(weight) } else { wanted };
                }
            }
        }
        Ok(())
    }
}

/// A track as it is saved.
pub struct Fixed<'a> {
    pub input: Track<'a>,
    pub cleaned: &'a dyn Samples,
    pub fixes: &'a Fixes,
}

impl Samples for Fixed<'_> {
    fn channels(&self) -> usize {
        self.cleaned.channels()
    }

    fn length(&self) -> i64 {
        self.cleaned.length()
    }

    fn read(&self, start: i64, channels: &mut [Vec<f32>]) -> io::Result<()> {
        self.cleaned.read(start, channels)?;
        self.fixes.apply(&self.input, start, channels)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATE: u32 = 8_000;

    /// A room 60 dB under a sound that pauses once, and the same at half the level.
    fn tracks(random: &mut fastrand::Rng) -> [Vec<Vec<f32>>; 2] {
        let level = |index: u32| if (2 * RATE..3 * RATE).contains(&index) { 1e-3 } else { 1.0 };
        let input = Vec::from_iter((0..10 * RATE).map(|index| level(index) * (random.f32() - 0.5)));
        [vec![input.clone()], vec![input.iter().map(|sample| 0.5 * sample).collect()]]
    }

    fn fixed([input, cleaned]: &[Vec<Vec<f32>>; 2], choices: &TrackChoices, start: usize, length: usize) -> Vec<f32> {
        let mut block = [vec![0.0; length]];
        let fixed = Fixed { input: Track::new(input, RATE), cleaned, fixes: &Fixes::new(choices) };
        fixed.read(start as i64, &mut block).unwrap();
        block[0].clone()
    }

    #[test]
    fn the_room_s_tone_has_the_level_of_a_pause_and_does_not_repeat() {
        let tracks = tracks(&mut fastrand::Rng::with_seed(1));
        let choices =
            TrackChoices { reduction_db: None, spans: vec![Span { start: 5.0, end: 9.0, fix: Fix::RoomTone }] };
        let tone = fixed(&tracks, &choices, 40_100, 31_800);
        assert!((mean_power(&tone) / mean_power(&tracks[0][0][16_000..24_000]) - 1.0).abs() < 0.15);
        for lag in 1..4_000 {
            let likeness = tone.iter().zip(&tone[lag..]).map(|(a, b)| a * b).sum::<f32>() / tone.len() as f32;
            assert!(likeness.abs() < 0.1 * mean_power(&tone), "{lag}");
        }
    }

    #[test]
    fn any_choices_give_the_same_samples_from_anywhere_and_change_none_outside_their_spans() {
        let mut random = fastrand::Rng::with_seed(2);
        let tracks = tracks(&mut random);
        for _ in 0..20 {
            let mut span = |_| {
                let (start, fix) = (11.0 * random.f64(), if random.bool() { Fix::Original } else { Fix::RoomTone });
                Span { start, end: start + random.f64().powi(3) + 1e-4, fix }
            };
            let choices = TrackChoices { reduction_db: None, spans: (0..6).map(&mut span).collect() };
            let (whole, start) = (fixed(&tracks, &choices, 0, 80_000), random.usize(..70_000));
            assert_eq!(fixed(&tracks, &choices, start, 10_000), whole[start..][..10_000]);
            for (index, &sample) in whole.iter().enumerate() {
                let time = index as f64 / f64::from(RATE);
                let is_in = |span: &Span, margin: f64| span.start + margin < time && time < span.end - margin;
                match choices.spans.iter().rfind(|span| is_in(span, -2e-4)) {
                    None => assert_eq!(sample, tracks[1][0][index]),
                    Some(span) if span.fix == Fix::Original && is_in(span, 0.011) => {
                        assert_eq!(sample, tracks[0][0][index])
                    }
                    Some(_) => assert!(sample.is_finite()),
                }
            }
        }
    }
}
