//! Estimates how much echo went, and where some is probably left, from the levels before and after.
//!
//! It counts all the time in which others talk alone, whether or not the engine managed. Where the
//! filter fitted, the network says who talks. Where it did not, a sound about as loud as the echo
//! that was due is taken for that echo.

use super::{
    geometry::{Geometry, MAX_CHANNELS},
    reading::{Hop, READING_HOPS, Reading, Reason, Sound},
};
use crate::dsp::{TINY, decibels, quantile};
use std::{array::from_fn, ops::Range};

/// Rumble and hum under this are no part of any voice.
const LOWEST_HERTZ: f64 = 100.0;
/// The room's tone is the level that one block in so many is under.
const QUIET_BLOCKS: usize = 20;
/// In hops: such a block is long enough to even out a fan's rumble.
const TONE_HOPS: usize = 8;
/// Echo counts from this many times the tone.
const OVER_TONE: f32 = 10.0;
/// In hops: what was left on purpose is one place over gaps of a second. A voice counts from half a second of it.
const SPARED_GAP: usize = 100;
const SPARED_VOICE: usize = 50;
/// Per hop: an echo's tail falls by 1 dB. It counts down to 30 dB under the echo's usual level.
const TAIL_KEEP: f32 = 0.8;
const AUDIBLE: f32 = 1e-3;
/// In hops: talk goes on over gaps this long, and is taken to reach as far past its ends.
const TALK_GAP: usize = 8;
/// Talk that is shorter than this may be a blip of echo, if there is doubt nearby or it is faint.
const BLIP_HOPS: usize = 20;
/// A blip is faint if it keeps under this share of the microphone's power.
const FAINT_BLIP: f32 = 0.05;
/// In doubt, the microphone is the echo alone if it is within these ratios of what was due.
const AS_DUE: Range<f32> = 0.1..5.0;
/// Whether the echo has gone is judged over this many blocks on either side: five seconds.
const GONE_BLOCKS: usize = 20;
/// The echo has gone if the microphone is mostly under this share of the echo that was due: -15 dB.
const GONE_SHARE: f32 = 0.03;
/// Echo is left in a block that keeps this share of the echo's usual power: -20 dB.
const LEFT_SHARE: f32 = 0.01;
/// Echo is left only in a block that is also this many times the room's tone.
const LEFT_OVER_TONE: f32 = 10.0;
/// Blocks with echo left are one place if no more than this many others lie between them.
const PLACE_GAP: usize = 4;

/// The power of a sound while it is loud: the mean of its hops' powers, weighted by themselves.
#[derive(Clone, Copy, Debug, Default)]
pub struct Loudness {
    sum: f64,
    squares: f64,
}

impl Loudness {
    pub fn add(&mut self, power: f32) {
        (self.sum, self.squares) = (self.sum + f64::from(power), self.squares + f64::from(power).powi(2));
    }

    pub fn power(&self) -> f32 {
        (self.squares / (self.sum + f64::from(TINY))) as f32
    }
}

impl std::iter::Sum for Loudness {
    fn sum<Parts: Iterator<Item = Self>>(parts: Parts) -> Self {
        parts.fold(Self::default(), |a, b| Self { sum: a.sum + b.sum, squares: a.squares + b.squares })
    }
}

/// Where echo is probably left.
#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub seconds: Range<f64>,
    /// The level of the loudest quarter of a second of what is left, in dBFS.
    pub level_db: f32,
    energy: f32,
}

#[derive(Clone, Debug, Default)]
pub struct Removal {
    /// Over all the time in which others talk alone, if there is any.
    pub removed_db: Option<f32>,
    /// The worst first.
    pub places: Vec<Place>,
    /// What was left on purpose, in seconds and in order.
    pub spared: Vec<(Range<f64>, Reason)>,
    /// The loudness of the output, and of what was taken out of it.
    pub kept: Loudness,
    pub lost: Loudness,
}

impl Removal {
    /// The level of `echo` over that of the output.
    pub fn level_db(&self, echo: Loudness) -> f32 {
        decibels(echo.power()) - decibels(self.kept.power())
    }
}

/// The power of the reference whose echo is due in a hop, and the part of it whose delay was found only later.
#[derive(Clone, Copy, Default)]
pub struct Played {
    pub power: f32,
    pub unfound: f32,
}

#[derive(Clone, Copy)]
struct Entry {
    hop: Hop,
    heard: f32,
    left: f32,
}

pub struct RemovalEstimator {
    hop: usize,
    rate: f64,
    entries: Vec<Entry>,
    filters: [HighPass; MAX_CHANNELS],
}

/// Two poles at [`LOWEST_HERTZ`], each for a channel before and after. Both go through one loop, since it is bound by
/// the poles' latency.
#[derive(Clone, Copy, Default)]
struct HighPass([[f64; 2]; 2]);

impl HighPass {
    fn mean_powers(&mut self, heard: &[f32], left: &[f32], rate: f64) -> [f32; 2] {
        let (share, mut sums, mut poles) = (std::f64::consts::TAU * LOWEST_HERTZ / rate, [0.0; 2], self.0);
        for (&heard, &left) in heard.iter().zip(left) {
            let mut values = [heard, left].map(f64::from);
            for lows in &mut poles {
                *lows = from_fn(|which| (1.0 - share) * lows[which] + (share * values[which] + f64::from(TINY)));
                values = from_fn(|which| values[which] - lows[which]);
            }
            sums = from_fn(|which| sums[which] + values[which] * values[which]);
        }
        self.0 = poles;
        sums.map(|sum| (sum / heard.len() as f64) as f32)
    }
}

fn total(entries: &[Entry], part: impl Fn(&Entry) -> f32) -> f32 {
    entries.iter().map(|entry| f64::from(part(entry))).sum::<f64>() as f32
}

/// The runs of `indices`, which are in order, across gaps of up to `gap`.
fn runs(indices: impl Iterator<Item = usize>, gap: usize) -> Vec<Range<usize>> {
    let indices: Vec<usize> = indices.collect();
    indices.chunk_by(|a, b| b - a <= gap + 1).map(|run| run[0]..run[run.len() - 1] + 1).collect()
}

impl RemovalEstimator {
    pub fn new(rate: u32) -> Self {
        Self { hop: Geometry::new(rate, 1, 1).hop, rate: rate.into(), entries: Vec::new(), filters: Default::default() }
    }

    /// Takes the samples of one reading, before and after.
    pub fn take(&mut self, reading: &Reading, heard: &[Vec<f32>], left: &[Vec<f32>]) {
        for (start, &hop) in (0..heard[0].len()).step_by(self.hop).zip(&reading.hops) {
            let (span, mut sums) = (start..heard[0].len().min(start + self.hop), [0.0; 2]);
            for ((heard, left), filter) in heard.iter().zip(left).zip(&mut self.filters) {
                let powers = filter.mean_powers(&heard[span.clone()], &left[span.clone()], self.rate);
                sums = from_fn(|which| sums[which] + powers[which]);
            }
            let [heard, left] = sums.map(|sum: f32| (sum / heard.len() as f32).min(f32::MAX.sqrt()));
            self.entries.push(Entry { hop, heard, left });
        }
    }

    /// For a stream, which knows its delays only afterwards: what was due in each hop.
    pub fn set_played(&mut self, played: &[Played]) {
        /// A guest who was not yet found passes for the near end, if they are this share of what is due: -10 dB.
        const NOTABLE: f32 = 0.1;
        for (Entry { hop, .. }, played) in self.entries.iter_mut().zip(played) {
            hop.played = played.power;
            if played.unfound > NOTABLE * played.power && hop.sound != Sound::Echo {
                hop.sound = Sound::Doubt;
            }
        }
    }

    pub fn finish(mut self) -> Removal {
        let mut removal = Removal::default();
        for entry in &self.entries {
            removal.kept.add(entry.left);
            removal.lost.add((entry.heard - entry.left).max(0.0));
        }
        removal.spared = self.spared();
        let Some(usual) = self.scale_played() else { return removal };
        self.settle_unrecorded(usual);
        let shares = self.echo_shares(usual);
        let counted =
            |part: fn(&Entry) -> f32| self.entries.iter().zip(&shares).map(move |(entry, share)| part(entry) * share);
        let [heard, left] = [counted(|entry| entry.heard), counted(|entry| entry.left)].map(Iterator::sum::<f32>);
        let left_by_hop: Vec<f32> = counted(|entry| entry.left).collect();
        Removal {
            removed_db: (heard > 0.0).then(|| decibels(heard / (left + 1e-15))),
            places: self.places(&left_by_hop, usual),
            ..removal
        }
    }

    /// Makes `played` the power of the echo that was due, with its tail. Returns the echo's usual power, if it
    /// was ever heard.
    fn scale_played(&mut self) -> Option<f32> {
        let is_plain = |entry: &&Entry| entry.hop.sound == Sound::Echo;
        let (mut usual, mut sums) = (Loudness::default(), (0.0, 0.0));
        for entry in self.entries.iter().filter(is_plain) {
            usual.add(entry.heard);
            sums = (sums.0 + f64::from(entry.heard), sums.1 + f64::from(entry.hop.played));
        }
        let (gain, mut due) = (Some((sums.0 / sums.1) as f32).filter(|gain| gain.is_normal())?, 0.0);
        for entry in &mut self.entries {
            due = (TAIL_KEEP * due + (1.0 - TAIL_KEEP) * gain * entry.hop.played).max(TINY);
            entry.hop.played = due;
        }
        Some(usual.power())
    }

    /// Each spell that a reference did not record is its echo if it is nearer to the `usual` power of that than to
    /// the talker's.
    fn settle_unrecorded(&mut self, usual: f32) {
        let loudness = |entries: &[Entry], sound: Sound| {
            let mut loudness = Loudness::default();
            entries.iter().filter(|entry| entry.hop.sound == sound).for_each(|entry| loudness.add(entry.heard));
            loudness.power()
        };
        let talker = loudness(&self.entries, Sound::Turn);
        for run in self.runs_of(&[Sound::Unrecorded], TALK_GAP) {
            let power = loudness(&self.entries[run.clone()], Sound::Unrecorded);
            let is_echo = (power / usual).ln().abs() < (power / talker).ln().abs();
            for entry in self.entries[run].iter_mut().filter(|entry| entry.hop.sound == Sound::Unrecorded) {
                entry.hop.sound = if is_echo { Sound::Missed } else { Sound::Turn };
            }
        }
    }

    fn runs_of(&self, sounds: &[Sound], gap: usize) -> Vec<Range<usize>> {
        runs((0..self.entries.len()).filter(|&index| sounds.contains(&self.entries[index].hop.sound)), gap)
    }

    fn around(&self, span: &Range<usize>, reach: usize) -> Range<usize> {
        span.start.saturating_sub(reach)..self.entries.len().min(span.end + reach)
    }

    /// By hop: how much of it counts as echo alone.
    fn echo_shares(&self, usual: f32) -> Vec<f32> {
        let is_due = |entry: &Entry| entry.hop.played > AUDIBLE * usual;
        let mut shares: Vec<f32> = self
            .entries
            .iter()
            .map(
                |entry| {
                    if is_due(entry) && !matches!(entry.hop.sound, Sound::Own | Sound::Kept(_)) { 1.0 } else { 0.0 }
                },
            )
            .collect();
        let ratio = |block: &[Entry]| {
            Some(total(block, |entry| entry.heard) / total(block, |entry| entry.hop.played))
                .filter(|_| block.iter().all(is_due))
        };
        let ratios: Vec<Option<f32>> = self.entries.chunks(READING_HOPS).map(ratio).collect();
        for (index, (shares, block)) in
            shares.chunks_mut(READING_HOPS).zip(self.entries.chunks(READING_HOPS)).enumerate()
        {
            let near = ratios[index.saturating_sub(GONE_BLOCKS)..].iter().take(2 * GONE_BLOCKS).flatten();
            let has_gone = near.map(|&ratio| if ratio < GONE_SHARE { 1 } else { -1 }).sum::<i32>() > 0;
            let is_echo = !has_gone
                && AS_DUE.contains(&(total(block, |entry| entry.heard) / total(block, |entry| entry.hop.played)));
            for (share, entry) in shares.iter_mut().zip(block) {
                if has_gone || (!is_echo && entry.hop.sound == Sound::Doubt) {
                    *share = 0.0;
                }
            }
        }
        self.runs_of(&[Sound::Missed], 0).into_iter().for_each(|run| shares[run].fill(1.0));
        let talk =
            self.runs_of(&[Sound::Talk, Sound::Turn], TALK_GAP).into_iter().filter(|run| !self.is_blip(run, usual));
        for run in talk.chain(self.runs_of(&[Sound::Kept(Reason::NoTrack)], TALK_GAP)) {
            shares[self.around(&run, TALK_GAP)].fill(0.0);
        }
        for run in self.runs_of(&[Sound::Unplaced], 0) {
            let (due, heard) = (
                total(&self.entries[run.clone()], |entry| entry.hop.played),
                total(&self.entries[run.clone()], |entry| entry.heard),
            );
            let left = total(&self.entries[run.clone()], |entry| entry.left);
            // Unless it was turned down all the same.
            shares[run].fill(if due > usual && left > LEFT_SHARE * heard { (due / heard).min(1.0) } else { 0.0 });
        }
        let mut levels: Vec<f32> = self
            .entries
            .chunks(TONE_HOPS)
            .map(|block| total(block, |entry| entry.heard) / block.len() as f32)
            .collect();
        let tone = quantile(&mut levels, QUIET_BLOCKS);
        let least = (OVER_TONE * tone).min(usual / 2.0);
        shares
            .iter_mut()
            .zip(&self.entries)
            .filter(|(_, entry)| entry.heard < least)
            .for_each(|(share, _)| *share = 0.0);
        shares
    }

    fn spared(&self) -> Vec<(Range<f64>, Reason)> {
        let seconds = |hops: usize| (hops * self.hop) as f64 / self.rate;
        let mut spared = Vec::new();
        for (reason, fewest) in [(Reason::NoTrack, SPARED_VOICE), (Reason::Unexplained, 1)] {
            let count = |run: &Range<usize>| {
                self.entries[run.clone()].iter().filter(|entry| entry.hop.sound == Sound::Kept(reason)).count()
            };
            let runs = self.runs_of(&[Sound::Kept(reason)], SPARED_GAP).into_iter().filter(|run| count(run) >= fewest);
            spared.extend(runs.map(|run| (seconds(run.start)..seconds(run.end), reason)));
        }
        spared.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
        spared
    }

    fn is_blip(&self, run: &Range<usize>, usual: f32) -> bool {
        let (entries, near) = (&self.entries[run.clone()], &self.entries[self.around(run, TALK_GAP)]);
        let count = |entries: &[Entry], sound: Sound| entries.iter().filter(|entry| entry.hop.sound == sound).count();
        let is_faint = total(entries, |entry| entry.left) < FAINT_BLIP * total(entries, |entry| entry.heard);
        // A turn that is far louder than the echo ever is cannot be a blip of it.
        let is_loud = total(entries, |entry| entry.heard) > AS_DUE.end * usual * entries.len() as f32;
        let is_doubted = count(near, Sound::Doubt) > 0 && !(is_loud && count(entries, Sound::Turn) > 0);
        count(entries, Sound::Talk) + count(entries, Sound::Turn) < BLIP_HOPS && (is_faint || is_doubted)
    }

    /// Finds where echo is left, from its power in each hop.
    fn places(&self, left: &[f32], usual: f32) -> Vec<Place> {
        let mut levels: Vec<f32> = self
            .entries
            .chunks(READING_HOPS)
            .map(|block| total(block, |entry| entry.left) / block.len() as f32)
            .collect();
        let least = (LEFT_SHARE * usual).max(LEFT_OVER_TONE * quantile(&mut levels, QUIET_BLOCKS));
        let blocks: Vec<f32> =
            left.chunks(READING_HOPS).map(|block| block.iter().sum::<f32>() / READING_HOPS as f32).collect();
        let seconds = |block: usize| ((block * READING_HOPS).min(left.len()) * self.hop) as f64 / self.rate;
        let place = |run: Range<usize>| Place {
            seconds: seconds(run.start)..seconds(run.end),
            level_db: decibels(blocks[run.clone()].iter().fold(0.0, |most, &power| power.max(most))),
            energy: blocks[run].iter().sum::<f32>(),
        };
        let mut places: Vec<Place> =
            runs((0..blocks.len()).filter(|&block| blocks[block] > least), PLACE_GAP).into_iter().map(place).collect();
        places.sort_by(|a, b| b.energy.total_cmp(&a.energy));
        places
    }
}
