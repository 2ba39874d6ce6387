//! Estimates how much echo went, and where some is probably left, from the levels before and after.
//!
//! It counts all the time in which others talk alone, whether or not the engine managed. Where the filter fitted, the
//! network says who talks. Where it did not, what is left counts as echo unless it is far louder than the echo that was
//! due, or is short and does not rise and fall with it, or that echo has been taken out already.

use super::{
    bleed::CLEANED,
    geometry::{Geometry, MAX_CHANNELS, SYLLABLE_HOPS},
    level::{LOUD, OVER_NOISE, PAUSE, TAIL_KEEP, noise_floor},
    reading::{Hop, READING_HOPS, Reading, Reason, Sound},
};
use crate::dsp::{TINY, around, decibels, quantile, widened};
use std::{array::from_fn, ops::Range};

/// Rumble and hum under this are no part of any voice.
const LOWEST_HERTZ: f64 = 100.0;
/// In hops: the room's tone is measured in blocks that are long enough to even out a fan's rumble.
const TONE_HOPS: usize = 8;
/// In hops: what was left is one place over gaps of a second. A voice counts from half a second of it.
const PLACE_GAP: usize = 100;
const SPARED_VOICE: usize = 50;
/// A voice with no track is far from the microphone, and so under this share of its talker: -6 dB.
const FAR: f32 = 0.25;
/// In hops: whose a sound is that its reference did not record is judged two seconds at a time.
const PHRASE_HOPS: usize = 200;
/// In hops: a misfit takes this long to show, and a sound's soft ends are as long.
const DOUBT_REACH: usize = 8;
/// Over half a second, an echo stays under this many times the power that was due: 7 dB.
const OVER_DUE: f32 = 5.0;
/// The level of an echo has at least this correlation with that which was due, over so many hops on either side,
/// unless that varies by under the third number of decibels.
const FOLLOWING: f32 = 0.25;
const FOLLOWING_HOPS: usize = 50;
const STEADY_DB: f32 = 2.0;
/// In hops: a sound that does not is a reply of the near end's, if it is shorter than this.
const REPLY_HOPS: usize = 75;
/// An echo has been taken out if the track lost this share of the power that was due: -3 dB.
const TAKEN_SHARE: f32 = 0.5;
/// Whether the echo has gone is judged over this many readings on either side: five seconds.
const GONE_READINGS: usize = 20;
/// The echo has gone if the microphone is mostly under this share of the echo that was due: -15 dB.
const GONE_SHARE: f32 = 0.03;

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
    /// Whether all that was loud in the track has been taken out.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub fn is_nearly_empty(&self) -> bool {
        self.kept.power() < LOUD * self.lost.power()
    }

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

/// The upper quartile of what was heard in those of the `entries` that hold this `sound`, or 0 if none does.
fn level_of(entries: &[Entry], sound: Sound) -> f32 {
    let held = entries.iter().filter(|entry| entry.hop.sound == sound);
    -quantile(&mut Vec::from_iter(held.map(|entry| -entry.heard)), 4)
}

/// Whether more is left in these `entries` than their echo explains.
fn exceeds_echo(entries: &[Entry]) -> bool {
    let (due, left) = (total(entries, |entry| entry.hop.played), total(entries, |entry| entry.left));
    left > if is_taken(entries) { due } else { OVER_DUE * due }
}

/// Whether the echo that was due has been taken out.
fn is_taken(entries: &[Entry]) -> bool {
    total(entries, |entry| entry.heard - entry.left) >= TAKEN_SHARE * total(entries, |entry| entry.hop.played)
}

/// Whether the first of each pair of `levels` rises and falls with the second, or nothing shows that it does not.
fn follows(levels: &[[f32; 2]]) -> bool {
    let mean = |side: usize| levels.iter().map(|pair| pair[side]).sum::<f32>() / levels.len() as f32;
    let means = [mean(0), mean(1)];
    let product =
        |a: usize, b: usize| levels.iter().map(|pair| (pair[a] - means[a]) * (pair[b] - means[b])).sum::<f32>();
    product(1, 1) < STEADY_DB.powi(2) * levels.len() as f32
        || product(0, 1) > FOLLOWING * (product(0, 0) * product(1, 1)).sqrt()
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

    /// Takes the samples of one reading, before and with all their echo gone.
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
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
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
        self.settle_unrecorded();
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

    /// Each phrase that a reference did not record is its echo if it is nearer in level to that than to the talker.
    fn settle_unrecorded(&mut self) {
        let [echo, talker] = [Sound::Echo, Sound::Turn].map(|sound| level_of(&self.entries, sound));
        for run in self.runs_of(Sound::Unrecorded, DOUBT_REACH) {
            let size = run.len().div_ceil(run.len().div_ceil(PHRASE_HOPS));
            for phrase in self.entries[run].chunks_mut(size) {
                let power = level_of(phrase, Sound::Unrecorded);
                let is_echo = (power / echo).ln().abs() < (power / talker).ln().abs();
                for entry in phrase.iter_mut().filter(|entry| entry.hop.sound == Sound::Unrecorded) {
                    entry.hop.sound = if is_echo { Sound::Missed } else { Sound::Turn };
                }
            }
        }
    }

    fn runs_of(&self, sound: Sound, gap: usize) -> Vec<Range<usize>> {
        runs((0..self.entries.len()).filter(|&index| self.entries[index].hop.sound == sound), gap)
    }

    /// By hop: how much of it counts as echo alone.
    fn echo_shares(&self, usual: f32) -> Vec<f32> {
        let is_due = |entry: &Entry| entry.hop.played > PAUSE * usual;
        let (has_gone, has_near_end) = (self.has_gone(is_due), self.has_near_end());
        let least = (OVER_NOISE * self.tone(|entry| entry.heard)).min(usual / 2.0);
        let levels = |entry: &Entry| [entry.left, entry.hop.played].map(|power| decibels(power + PAUSE * usual));
        let levels = Vec::from_iter(self.entries.iter().map(levels));
        let is_left = |entry: &Entry| entry.heard >= least && entry.left > CLEANED * entry.heard;
        let is_reply = |index: usize| {
            is_left(&self.entries[index])
                && around(&self.entries, index, 2 * FOLLOWING_HOPS).iter().filter(|entry| is_left(entry)).count()
                    < REPLY_HOPS
                && !follows(around(&levels, index, FOLLOWING_HOPS))
        };
        let share = |(index, entry): (usize, &Entry)| {
            let is_heard = || is_due(entry) && !has_gone[index / READING_HOPS];
            let holds_echo = || match entry.hop.sound {
                Sound::Own => false,
                Sound::Missed => true,
                Sound::Echo => is_heard(),
                _ => is_heard() && !is_reply(index),
            };
            f32::from(!has_near_end[index] && entry.heard >= least && holds_echo())
        };
        self.entries.iter().enumerate().map(share).collect()
    }

    /// By reading: whether the microphone has stopped hearing the reference, as when the host puts on headphones.
    fn has_gone(&self, is_due: impl Fn(&Entry) -> bool) -> Vec<bool> {
        let vote = |reading: &[Entry]| match reading.iter().all(&is_due) {
            true if total(reading, |entry| entry.heard) < GONE_SHARE * total(reading, |entry| entry.hop.played) => 1,
            true => -1,
            false => 0,
        };
        let votes = Vec::from_iter(self.entries.chunks(READING_HOPS).map(vote));
        (0..votes.len()).map(|index| around(&votes, index, GONE_READINGS).iter().sum::<i32>() > 0).collect()
    }

    /// By hop: whether a sound of the near end's is in it or just beside it.
    fn has_near_end(&self) -> Vec<bool> {
        let sounds = Vec::from_iter(self.entries.iter().map(|entry| entry.hop.sound));
        let is_doubt = |sound: Sound| matches!(sound, Sound::Doubt | Sound::Kept(Reason::Unexplained));
        let is_doubted = widened(&sounds, DOUBT_REACH, DOUBT_REACH, is_doubt);
        // A filter soon stops saying that it misfits, so a doubt lasts until the echo is taken out again.
        let is_still_doubted = Vec::from_iter(is_doubted.iter().enumerate().scan(false, |lasts, (index, &is_new)| {
            *lasts = is_new || (*lasts && !is_taken(around(&self.entries, index, READING_HOPS)));
            Some(*lasts)
        }));
        let is_talk = |index: usize| match sounds[index] {
            Sound::Talk => !is_still_doubted[index],
            Sound::Turn => !is_doubted[index],
            sound => sound == Sound::Kept(Reason::NoTrack),
        };
        let is_too_loud = |index: usize| {
            (matches!(sounds[index], Sound::Talk | Sound::Turn) || is_doubt(sounds[index]))
                && exceeds_echo(around(&self.entries, index, READING_HOPS))
        };
        let (hops, syllable) = (Vec::from_iter(0..sounds.len()), SYLLABLE_HOPS as usize);
        let by_network = widened(&hops, syllable, syllable, is_talk);
        let by_level = widened(&hops, DOUBT_REACH, DOUBT_REACH, is_too_loud);
        by_network.into_iter().zip(by_level).map(|(by_network, by_level)| by_network || by_level).collect()
    }

    /// The power of the room's tone in that `part` of the entries.
    fn tone(&self, part: fn(&Entry) -> f32) -> f32 {
        noise_floor(self.entries.chunks(TONE_HOPS).map(|block| total(block, part) / block.len() as f32))
    }

    fn spared(&self) -> Vec<(Range<f64>, Reason)> {
        let seconds = |hops: usize| (hops * self.hop) as f64 / self.rate;
        let (mut spared, talker) = (Vec::new(), level_of(&self.entries, Sound::Turn));
        let is_far = |run: &Range<usize>| {
            talker == 0.0 || level_of(&self.entries[run.clone()], Sound::Kept(Reason::NoTrack)) < FAR * talker
        };
        for (reason, fewest) in [(Reason::NoTrack, SPARED_VOICE), (Reason::Unexplained, 1)] {
            let count = |run: &Range<usize>| {
                self.entries[run.clone()].iter().filter(|entry| entry.hop.sound == Sound::Kept(reason)).count()
            };
            let runs = self
                .runs_of(Sound::Kept(reason), PLACE_GAP)
                .into_iter()
                .filter(|run| count(run) >= fewest && is_far(run));
            spared.extend(runs.map(|run| (seconds(run.start)..seconds(run.end), reason)));
        }
        spared.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
        spared
    }

    /// Finds where echo is left, from its power in each hop.
    fn places(&self, left: &[f32], usual: f32) -> Vec<Place> {
        let least = (LOUD * usual).max(OVER_NOISE * self.tone(|entry| entry.left));
        let blocks: Vec<f32> =
            left.chunks(READING_HOPS).map(|block| block.iter().sum::<f32>() / READING_HOPS as f32).collect();
        let seconds = |block: usize| ((block * READING_HOPS).min(left.len()) * self.hop) as f64 / self.rate;
        let place = |run: Range<usize>| Place {
            seconds: seconds(run.start)..seconds(run.end),
            level_db: decibels(blocks[run.clone()].iter().fold(0.0, |most, &power| power.max(most))),
            energy: blocks[run].iter().sum::<f32>(),
        };
        let mut places: Vec<Place> =
            runs((0..blocks.len()).filter(|&block| blocks[block] > least), PLACE_GAP / READING_HOPS)
                .into_iter()
                .map(place)
                .collect();
        places.sort_by(|a, b| b.energy.total_cmp(&a.energy));
        places
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten seconds of an echo of power 1, of which -30 dB is left. But for the sixth, the engine says `sound`, and
    /// the power `left` stays in the output.
    fn removal(sound: Sound, left: f32) -> Removal {
        removal_from(sound, left.max(1.0), left)
    }

    /// The same, where the microphone has the power `heard` in the sixth.
    fn removal_from(sound: Sound, heard: f32, left: f32) -> Removal {
        let entry = |index: usize| match index / 100 {
            5 => Entry { hop: Hop { sound, played: 1.0 }, heard, left },
            _ => Entry { hop: Hop { sound: Sound::Echo, played: 1.0 }, heard: 1.0, left: 1e-3 },
        };
        RemovalEstimator { entries: (0..1_000).map(entry).collect(), ..RemovalEstimator::new(8_000) }.finish()
    }

    #[test]
    fn what_is_left_in_doubt_is_echo_at_the_level_that_was_due_and_a_voice_far_over_it() {
        for sound in [Sound::Doubt, Sound::Kept(Reason::Unexplained)] {
            let (missed, voice) = (removal(sound, 1.0), removal(sound, 20.0));
            assert!((missed.removed_db.unwrap() - 10.0).abs() < 0.1 && missed.places[0].seconds == (5.0..6.0));
            assert!((voice.removed_db.unwrap() - 30.0).abs() < 0.1 && voice.places.is_empty());
        }
    }

    #[test]
    fn a_reply_in_doubt_is_no_echo_once_the_echo_under_it_has_been_taken_out() {
        let [reply, louder_echo] = [3.0, 2.0].map(|heard| removal_from(Sound::Doubt, heard, 2.0));
        assert!((reply.removed_db.unwrap() - 30.0).abs() < 0.1 && reply.places.is_empty());
        assert!(louder_echo.removed_db.unwrap() < 8.0 && louder_echo.places.len() == 1);
    }

    #[test]
    fn a_voice_that_the_network_is_sure_of_is_no_echo_at_any_level() {
        for left in [0.1, 1.0, 20.0] {
            assert!((removal(Sound::Talk, left).removed_db.unwrap() - 30.0).abs() < 0.1, "{left}");
        }
    }
}
