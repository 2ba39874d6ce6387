//! Models a voice by the mean of the signatures that recur at one delay and about one level.

use super::{
    levels::{BANDS, Bands, Envelope},
    signature::Signature,
    window::Window,
};
use crate::dsp::{
    TINY,
    fast::{exp2, log2},
};
use std::{array::from_fn, ops::Range};

/// In seconds: delays this close are one voice's, since a head sways by a few centimetres.
const SAME_DELAY: f64 = 4e-4;
/// In seconds: two voices whose delays differ by this much sit in different places of one room.
const ACROSS_ROOM: Range<f64> = 5e-4..0.04;
/// In octaves of power: a sound that is 9 dB louder or quieter is another voice, whatever its delay.
const SAME_LEVEL: f32 = 3.0;
/// A voice is set beside others once it has been heard for this many seconds.
const COMPARABLE_SECONDS: f32 = 0.5;
/// One track sounds alone if it is this many times what the voice would make it: 12 dB.
const ALONE: f32 = 16.0;
/// A track that sounds alone counts only within 15 dB of the voice's own peak.
const LOUD: f32 = 0.03;

/// Sounding alone is remembered this many times as long as the voice itself.
const ALONE_MEMORIES: f32 = 5.0;

/// The voices that one track has sooner than this one, or later.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Neighbours {
    pub seconds: f32,
    /// The mean of their levels.
    pub level: f32,
}

/// Seconds in which each track held a loud sound that this voice cannot explain.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Alone {
    pub microphone: f32,
    pub reference: f32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Voice {
    /// How long it has been heard, up to `memory`.
    pub(super) seconds: f32,
    memory: f32,
    /// The mean of its signatures, but for `copied`, which is the highest.
    pub(super) mean: Signature,
    pub(super) alone: Alone,
    /// In octaves: the mean power of that sound over the voice's own peak, in the microphone and in the reference.
    pub(super) alone_levels: [f32; 2],
    /// By when the microphone has them, against the reference.
    pub(super) earlier: Neighbours,
    pub(super) later: Neighbours,
}

/// Moves `mean` the share `share` of the way to `value`.
fn blend(mean: &mut f32, value: f32, share: f32) {
    *mean += share * (value - *mean);
}

impl Voice {
    /// A voice that remembers about `memory` seconds of its own sound.
    pub fn with_memory(memory: f32) -> Self {
        Self { memory, ..Self::default() }
    }

    pub fn seconds(&self) -> f32 {
        self.seconds
    }

    /// The voice's power in the microphone over that in the reference, in octaves.
    pub fn level(&self) -> f32 {
        self.mean.level
    }

    /// How far a sound lies from this voice, if its delay is `gap` seconds off. Up to 1 it is this voice.
    pub fn distance(&self, signature: &Signature, gap: f64) -> f32 {
        ((gap / SAME_DELAY) as f32).abs().max(self.level_distance(signature))
    }

    /// Whether a sound whose delay is `gap` seconds off comes from the same place.
    pub fn shares_place(gap: f64) -> bool {
        gap.abs() <= SAME_DELAY
    }

    /// Whether it has about the level and the dryness of `other`, and was never heard in turns with another voice.
    pub fn resembles(&self, other: &Self) -> bool {
        /// Half of what one window's dryness varies by.
        const SAME_DRYNESS: f32 = 0.25;
        /// In units of `level_distance`: half as far as one voice's windows may lie from it.
        const NEAR_LEVEL: f32 = 0.5;
        let (own, its) = (self.mean.dryness, other.mean.dryness);
        let is_alike =
            self.level_distance(&other.mean) < NEAR_LEVEL && (own - its).abs() < SAME_DRYNESS && own * its > 0.0;
        is_alike && self.earlier.seconds + self.later.seconds == 0.0
    }

    /// Whether it has the level of `other` in every band, as one echo has before and after its delay jumps.
    pub fn has_colour_of(&self, other: &Self) -> bool {
        /// In octaves of power: the bands differ by under 2.5 dB on average.
        const SAME_COLOUR: f32 = 0.8;
        let gaps = self.mean.ratios.iter().zip(other.mean.ratios).map(|(own, its)| (own - its).abs());
        self.seconds.min(other.seconds) > 0.0 && gaps.sum::<f32>() < SAME_COLOUR * BANDS as f32
    }

    /// As [`distance`](Self::distance), by its level alone.
    pub fn level_distance(&self, signature: &Signature) -> f32 {
        (signature.level - self.mean.level).abs() / SAME_LEVEL
    }

    /// Takes a window in which it sounded for so many seconds.
    pub fn add(&mut self, signature: &Signature, seconds: f32) {
        let (share, mean) = (seconds / (self.seconds + seconds + TINY), &mut self.mean);
        for (mean, ratio) in mean.ratios.iter_mut().zip(signature.ratios) {
            blend(mean, ratio, share);
        }
        blend(&mut mean.level, signature.level, share);
        blend(&mut mean.gain, signature.gain, share);
        blend(&mut mean.dryness, signature.dryness, share);
        blend(&mut mean.similarity, signature.similarity, share);
        blend(&mut mean.coherence, signature.coherence, share);
        blend(&mut mean.same, signature.same, share);
        blend(&mut mean.peak, signature.peak, share);
        blend(&mut mean.trough, signature.trough.min(signature.peak), share);
        mean.copied = mean.copied.max(signature.copied);
        self.seconds = (self.seconds + seconds).min(self.memory);
        // An exact copy is no news of who else has talked.
        let keep = 1.0 - (1.0 - signature.same) * seconds / (ALONE_MEMORIES * self.memory);
        self.alone = Alone { microphone: keep * self.alone.microphone, reference: keep * self.alone.reference };
    }

    /// Whether a voice whose delay is `gap` seconds off is in the same room.
    pub fn shares_room(gap: f64) -> bool {
        gap.abs() < ACROSS_ROOM.end
    }

    /// Notes that it sounded for so many seconds while the delay of `other` was `gap` seconds longer.
    pub fn meet(&mut self, other: &mut Self, gap: f64, seconds: f32) {
        if ACROSS_ROOM.contains(&gap.abs()) && self.seconds.min(other.seconds) > COMPARABLE_SECONDS {
            self.note_neighbour(other.level(), gap, seconds);
            other.note_neighbour(self.level(), -gap, seconds);
        }
    }

    fn note_neighbour(&mut self, level: f32, gap: f64, seconds: f32) {
        let neighbours = if gap < 0.0 { &mut self.earlier } else { &mut self.later };
        blend(&mut neighbours.level, level, seconds / (neighbours.seconds + seconds + TINY));
        neighbours.seconds = (neighbours.seconds + seconds).min(self.memory);
    }

    /// Takes steps of the microphone and of the reference at its delay, whoever sounds in them.
    pub fn compare(&mut self, steps: impl Iterator<Item = (Envelope, Envelope)>) {
        let [heard_weights, played_weights]: [Bands; 2] =
            [-0.5, 0.5].map(|half| from_fn(|band| exp2(half * self.mean.ratios[band])));
        let total = |powers: Bands, weights: Bands| powers.iter().zip(weights).map(|(a, b)| a * b).sum::<f32>();
        for (heard, played) in steps {
            let sides = [
                (&mut self.alone.microphone, total(heard.now, heard_weights), total(played.with_tail, played_weights)),
                (&mut self.alone.reference, total(played.now, played_weights), total(heard.with_tail, heard_weights)),
            ];
            for ((seconds, own, other), level) in sides.into_iter().zip(&mut self.alone_levels) {
                if own > (ALONE * other).max(LOUD * self.mean.peak) {
                    *seconds += Window::seconds_of(1);
                    blend(level, log2(own / (self.mean.peak + TINY)), Window::seconds_of(1) / *seconds);
                }
            }
        }
    }
}
