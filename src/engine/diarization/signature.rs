//! Measures one window's shared sound: its level difference, its coherence and its dryness.
//!
//! Its level in one track over the other depends on their gains, so it only means something beside
//! another sound's. Its dryness stands alone: a room fills the gaps after each syllable, so the
//! track that is further from the mouth stands out wherever the sound is dying away.

use super::{
    levels::Bands,
    window::{FRAMES, FramePair, GROUPS, POOL},
};
use crate::dsp::{
    TINY,
    fast::{exp2, log2},
};
use std::array::from_fn;

/// A tile's decay is how far it lies under the loudest of this many frames before it: 60 ms.
const DECAY_FRAMES: usize = 3;
/// In octaves of power: a rise counts up to 9 dB, and a decay up to 17 dB.
const DECAYS: std::ops::RangeInclusive<f32> = -3.0..=5.8;
/// In octaves of power: one track's excess counts up to 13 dB, so that another sound cannot take over.
const LARGEST_EXCESS: f32 = 4.3;
/// In octaves of power: tiles count down to 17 dB under their group's peak, and 35 dB under the window's.
const GROUP_RANGE: f32 = 5.8;
const WINDOW_RANGE: f32 = 11.5;
/// In octaves of power: 60 dB under the window's peak is silence. Digital silence would else show the tracks' gains.
const SILENCE_RANGE: f32 = 20.0;
/// In octaves²: keeps what hardly varies, like the excess of a digital copy, from correlating.
const DOUBT: f32 = 0.2;
/// In octaves of power: a tile is the same in both tracks within 0.4 dB, and a copy's within half that.
const SAME: f32 = 0.14;
/// In octaves of power: tiles within 30 dB of the loudest are clear of the noise.
const CLEAR_RANGE: f32 = 10.0;
/// A held note is as steady through a room as in a copy, but only a copy is this coherent.
const COPY_COHERENCE: f32 = 0.88;
/// Frames that share nothing count as if they shared this much, so that an incoherent echo has a level too.
const LEAST_SHARED: f32 = 0.02;

/// Under this similarity, one track is mostly another sound.
const LEAST_SIMILARITY: f32 = 0.25;

/// Ratios are the microphone's power over the reference's, in octaves.
#[derive(Clone, Copy, Debug, Default)]
pub struct Signature {
    /// The ratio in each band, its mean, and the ratio of the whole powers.
    pub ratios: Bands,
    pub level: f32,
    pub gain: f32,
    /// The correlation of the microphone's excess with the decay: about 0.7 for a voice that is close
    /// to the reference's microphone, as much under zero for the microphone's own, and 0 if it is far from both.
    pub dryness: f32,
    /// The correlation of the two tracks' levels. It is near 0 if either is mostly another sound.
    pub similarity: f32,
    /// The mean coherence of its loud tiles, from about 0.3 by chance to 1.
    pub coherence: f32,
    /// The share of all tiles that are the same in both tracks, and of the clear ones that are as in a digital copy.
    pub same: f32,
    pub copied: f32,
    /// The powers of its loudest and its quietest frame, halfway between both tracks' levels.
    pub peak: f32,
    pub trough: f32,
}

/// One group of one frame, in octaves, with the shared sound at one level in both tracks.
#[derive(Clone, Copy, Default)]
struct Tile {
    /// The microphone's power over the reference's.
    excess: f32,
    /// The lower of the two.
    common: f32,
}

impl Tile {
    fn raise_to(&mut self, floor: f32) {
        let lift = (floor - self.common).max(0.0);
        *self = Self { excess: (self.excess.abs() - lift).max(0.0).copysign(self.excess), common: self.common + lift };
    }
}

type Tiles = [Tile; GROUPS];

impl Signature {
    pub fn new(frames: &[FramePair]) -> Self {
        let mut signature = Self::default();
        let ratios = signature.measure_ratios(frames);
        let mut tiles = [[Tile::default(); GROUPS]; FRAMES];
        for (tiles, frame) in tiles.iter_mut().zip(frames) {
            *tiles = from_fn(|group| {
                let heard = log2(frame.microphone[group]) - ratios[group] / 2.0;
                let played = log2(frame.reference[group]) + ratios[group] / 2.0;
                Tile { excess: heard - played, common: heard.min(played) }
            });
        }
        let tiles = &mut tiles[..frames.len()];
        let loudest = tiles.iter().flatten().map(|tile| tile.common).fold(f32::MIN, f32::max);
        tiles.iter_mut().flatten().for_each(|tile| tile.raise_to(loudest - SILENCE_RANGE));
        (signature.dryness, signature.similarity) = correlations(tiles, loudest);
        signature.measure_sameness(tiles, frames, loudest);
        signature
    }

    /// Whether the shared sound is the main one in both tracks. If not, the other figures are another sound's.
    pub fn is_clear(&self) -> bool {
        self.similarity > LEAST_SIMILARITY
    }

    /// From the loud tiles that are most coherent, so that another sound counts for little. Returns each group's ratio.
    fn measure_ratios(&mut self, frames: &[FramePair]) -> [f32; GROUPS] {
        let [mut sums, mut weights, mut heard] = [[0.0; GROUPS]; 3];
        let (mut coherence, mut sizes) = (0.0, TINY);
        for frame in frames {
            let shared = (frame.shared() + LEAST_SHARED).powi(2);
            for group in 0..GROUPS {
                let (microphone, reference) = (frame.microphone[group], frame.reference[group]);
                let size = (microphone.sqrt() * reference.sqrt()).sqrt();
                let weight = frame.coherence[group / POOL].powi(4) * shared * size.sqrt() + TINY;
                sums[group] += weight * (log2(microphone) - log2(reference));
                weights[group] += weight;
                heard[group] += weight * microphone;
                (coherence, sizes) = (coherence + size * frame.coherence[group / POOL], sizes + size);
            }
        }
        let ratios: [f32; GROUPS] = from_fn(|group| sums[group] / (weights[group] + TINY));
        let played: f32 = heard.iter().zip(ratios).map(|(heard, ratio)| heard * exp2(-ratio)).sum();
        self.ratios = from_fn(|band| ratios[2 * band].midpoint(ratios[2 * band + 1]));
        self.level = self.ratios.iter().sum::<f32>() / self.ratios.len() as f32;
        self.gain = log2(heard.iter().sum::<f32>() + f32::MIN_POSITIVE) - log2(played + f32::MIN_POSITIVE);
        self.coherence = coherence / sizes;
        ratios
    }

    fn measure_sameness(&mut self, tiles: &[Tiles], frames: &[FramePair], loudest: f32) {
        let (mut all, mut same, mut clear, mut copied) = (0, 0, GROUPS, 0);
        self.trough = f32::MAX;
        // A muted microphone says nothing.
        for (tiles, frame) in tiles.iter().zip(frames).filter(|(_, frame)| frame.microphone[0] > TINY) {
            all += GROUPS;
            same += tiles.iter().filter(|tile| tile.excess.abs() < SAME).count();
            let clear_tiles = || tiles.iter().filter(|tile| tile.common > loudest - CLEAR_RANGE);
            clear += clear_tiles().count();
            copied += clear_tiles().filter(|tile| tile.excess.abs() < SAME / 2.0).count();
            if frame.shared() > 0.0 {
                self.trough = self.trough.min(power_of(tiles));
            }
        }
        self.peak = tiles.iter().map(power_of).fold(0.0, f32::max);
        self.same = same as f32 / all.max(1) as f32;
        self.copied = if self.coherence > COPY_COHERENCE { copied as f32 / clear as f32 } else { 0.0 };
    }
}

fn power_of(tiles: &Tiles) -> f32 {
    tiles.iter().map(|tile| exp2(tile.common)).sum()
}

/// Pearson's correlation of pairs that come in groups, about each group's own means.
#[derive(Default)]
struct Correlation {
    /// The sums of the products, and of each one's squares.
    moments: [f32; 3],
    /// The number of pairs in the group under way, and the sums of their two values.
    count: f32,
    sums: [f32; 2],
}

impl Correlation {
    fn add(&mut self, a: f32, b: f32) {
        self.moments = [self.moments[0] + a * b, self.moments[1] + a * a + DOUBT, self.moments[2] + b * b + DOUBT];
        (self.count, self.sums) = (self.count + 1.0, [self.sums[0] + a, self.sums[1] + b]);
    }

    fn end_group(&mut self) {
        let (count, [a, b]) = (std::mem::take(&mut self.count).max(1.0), std::mem::take(&mut self.sums));
        self.moments =
            [self.moments[0] - a * b / count, self.moments[1] - a * a / count, self.moments[2] - b * b / count];
    }

    fn value(&self) -> f32 {
        self.moments[0] / (self.moments[1] * self.moments[2]).max(1.0).sqrt()
    }
}

/// The dryness and the similarity.
fn correlations(tiles: &[Tiles], loudest: f32) -> (f32, f32) {
    let (mut dryness, mut similarity) = (Correlation::default(), Correlation::default());
    for group in 0..GROUPS {
        let highest = |tiles: &[Tiles]| tiles.iter().map(|tiles| tiles[group].common).fold(f32::MIN, f32::max);
        let peak = highest(tiles);
        let least = (peak - GROUP_RANGE).max(loudest - WINDOW_RANGE);
        for frame in (0..tiles.len()).filter(|_| peak > least) {
            let Tile { excess, common } = tiles[frame][group];
            let level = |excess: f32| (common + excess.max(0.0) - peak).max(-GROUP_RANGE);
            similarity.add(level(excess), level(-excess));
            let before = highest(&tiles[frame.saturating_sub(DECAY_FRAMES)..frame]);
            if frame + 1 >= DECAY_FRAMES && before.max(common) > least {
                let decay = (before - common).clamp(*DECAYS.start(), *DECAYS.end());
                dryness.add(excess.clamp(-LARGEST_EXCESS, LARGEST_EXCESS), decay);
            }
        }
        dryness.end_group();
        similarity.end_group();
    }
    (dryness.value(), similarity.value())
}
