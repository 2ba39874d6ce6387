//! Finds the one timeline of two tracks, and drops the sound that they share elsewhere.
//!
//! A cut moves the offset for all that follows it. A sound that was played again lies at another offset while the
//! usual one goes on.

use crate::{
    dsp::{ByStep, DEVIATION_PER_MEAN, median, quantile},
    engine::{
        diarization::Owner,
        fingerprint::{CHANCE_DEVIATION, similarity},
        level::{LOUD, loud_power},
        offline::{
            diarization::SharedVoices,
            map::{
                STRIDE,
                matches::{LEAST_SCORE, Match},
                proxy::{Proxy, RATE, STEP, step_at},
                search::Anchor,
            },
        },
    },
};
use std::{cmp::Reverse, ops::RangeInclusive};

/// Offsets that differ by less than this many seconds are one, since an echo may come that late.
pub const ONE_OFFSET_SECONDS: f64 = 2.5;
/// In standard deviations: fingerprints are this alike by chance at none of the lags of one offset.
const HEARD: f32 = 5.0;
/// Sound that is shared through this much of the shorter track places the tracks, whatever else speaks against it.
const MUCH_OF_TRACK: f64 = 1.0 / 3.0;
/// Few sounds that are played again last this many seconds.
const LONG_SECONDS: f64 = 30.0;

/// Matches at about one offset, in order. There is at least one.
#[derive(Clone)]
struct Stretch(Vec<Match>);

impl Stretch {
    fn all_of(matches: impl Iterator<Item = Match>) -> Vec<Self> {
        let mut stretches: Vec<Self> = Vec::new();
        for found in matches {
            match stretches.iter_mut().rfind(|stretch| is_one_offset(stretch.last().shift(), found.shift())) {
                Some(stretch) => stretch.0.push(found),
                None => stretches.push(Self(vec![found])),
            }
        }
        stretches
    }

    fn last(&self) -> Match {
        self.0[self.0.len() - 1]
    }

    fn mirrored(&self) -> Self {
        Self(self.0.iter().map(|found| found.mirrored()).collect())
    }

    fn halves(&self) -> impl Iterator<Item = Self> {
        self.0.chunks(self.0.len().div_ceil(2)).map(|half| Self(half.to_vec()))
    }

    fn steps(&self) -> RangeInclusive<i64> {
        self.0[0].step()..=self.last().step()
    }

    fn seconds(&self) -> f64 {
        (self.last().position() - self.0[0].position()) as f64 / RATE
    }

    /// In how many of its seconds there is a match. A faint leak has a lower score than a short copy, but more of these.
    fn weight(&self) -> usize {
        self.0.chunk_by(|a, b| a.position() / RATE as i64 == b.position() / RATE as i64).count()
    }

    fn shift(&self) -> i64 {
        self.0[self.0.len() / 2].shift()
    }

    /// Whether the first track, in these moments, also has what the second has at about `shift` steps.
    fn is_also_at(&self, shift: i64, [first, second]: [&Proxy; 2]) -> bool {
        let alike = |found: &Match, shift: i64| {
            let heard = first.fingerprints.at(found.step())?;
            Some(similarity(heard, second.fingerprints.at(found.step() - shift)?))
        };
        let reach = step_at(ONE_OFFSET_SECONDS);
        let others = (shift - reach..=shift + reach).filter(|&other| !is_one_offset(other, self.shift()));
        let mut sums = Vec::from_iter(
            others.map(|other| self.0.iter().filter_map(|found| alike(found, other)).sum::<i32>() as f32),
        );
        // One person's words are a little alike at any lag.
        let usual = quantile(&mut sums, 2);
        let deviation = (DEVIATION_PER_MEAN * sums.iter().map(|sum| (sum - usual).abs()).sum::<f32>()
            / sums.len().max(1) as f32)
            .max(CHANCE_DEVIATION * (self.0.len() as f32).sqrt());
        sums.iter().any(|sum| sum - usual > HEARD * deviation)
    }

    /// Whether one of the `stronger` goes on through it in the first track: it is heard in both its halves, or comes
    /// just before and just after.
    fn is_elsewhere(&self, stronger: &[Self], proxies: [&Proxy; 2]) -> bool {
        let (start, end) = self.steps().into_inner();
        let others = || stronger.iter().map(|other| &other.0).enumerate();
        let before = others().filter_map(|(index, other)| {
            Some((index, *other[..other.partition_point(|found| found.step() < start)].last()?))
        });
        let after = others().filter_map(|(index, other)| {
            Some((index, *other.get(other.partition_point(|found| found.step() <= end))?))
        });
        let (before, after) =
            (before.max_by_key(|(_, found)| found.step()), after.min_by_key(|(_, found)| found.step()));
        // Between the old and the new place of a piece that was moved, all is shifted by less than its own length.
        let is_enclosed = before.zip(after).is_some_and(|((one, found), (other, _))| {
            one == other && (found.shift() - self.shift()).abs() > end - start
        });
        is_enclosed
            || before
                .iter()
                .chain(&after)
                .any(|(_, found)| self.halves().all(|half| half.is_also_at(found.shift(), proxies)))
    }
}

fn is_one_offset(shift: i64, other: i64) -> bool {
    (shift - other).abs() < step_at(ONE_OFFSET_SECONDS)
}

/// How sure it is that two tracks were recorded side by side at their offset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Support {
    Sure,
    /// They share one short sound. It came through a room, and is most of what its source has: 0 for the first track,
    /// and 1 for the second.
    Leak {
        source: usize,
    },
    /// They share one short sound, which may have been played again.
    Unsure,
}

/// The timeline of two tracks.
#[derive(Clone)]
pub struct Overlap {
    /// At least one, the strongest first, and the same as the second track sees them.
    on_timeline: Vec<Stretch>,
    mirrored: Vec<Stretch>,
    elsewhere: Vec<Stretch>,
    pub support: Support,
}

impl Overlap {
    /// Drops those of the `voices`' matches that lie elsewhere. `None` if there are none at all.
    pub fn find(voices: &mut SharedVoices, proxies: [&Proxy; 2]) -> Option<Self> {
        let mut stretches = Stretch::all_of(voices.matches.iter().map(|(found, _)| *found));
        stretches.sort_by_cached_key(|stretch| Reverse(stretch.weight()));
        let (on_timeline, mirrored, elsewhere) = Default::default();
        let mut overlap = Self { on_timeline, mirrored, elsewhere, support: Support::Unsure };
        for stretch in stretches {
            if overlap.has_room_for(&stretch, proxies) {
                overlap.mirrored.push(stretch.mirrored());
                overlap.on_timeline.push(stretch);
            } else {
                overlap.elsewhere.push(stretch);
            }
        }
        overlap.on_timeline.first()?;
        voices.matches.retain(|(found, _)| overlap.admits(found.step()..=found.step(), found.shift()));
        Some(Self { support: overlap.weigh(voices, proxies), ..overlap })
    }

    fn weigh(&self, voices: &SharedVoices, proxies: [&Proxy; 2]) -> Support {
        let (main, lengths) = (&self.on_timeline[0], proxies.map(|proxy| proxy.levels.steps()));
        let shorter = (lengths[0].min(lengths[1]) * STEP as i64) as f64 / RATE;
        if is_one_offset(main.shift(), 0)
            || self.on_timeline.iter().map(Stretch::seconds).sum::<f64>() > MUCH_OF_TRACK * shorter
        {
            return Support::Sure;
        }
        // Files of one length come from one recorder, and start together.
        if lengths[0] == lengths[1] {
            return Support::Unsure;
        }
        if main.seconds() > LONG_SECONDS {
            return Support::Sure;
        }
        let is_leak_of = |source: usize, owner: Owner, stretch: &Stretch| {
            let powers = &proxies[source].powers;
            let least = LOUD * loud_power(stretch.0.iter().filter_map(|found| powers.at(found.step())));
            let loud = (0..).zip(powers).filter(|(_, power)| **power > least);
            let balance = loud.map(|(step, _)| if stretch.steps().contains(&step) { 1 } else { -1 }).sum::<i64>();
            balance > 0 && voices.score(|finding| finding.owner == owner && !finding.is_copy) > LEAST_SCORE
        };
        match () {
            () if is_leak_of(0, Owner::Microphone, main) => Support::Leak { source: 0 },
            () if is_leak_of(1, Owner::Reference, &self.mirrored[0]) => Support::Leak { source: 1 },
            () => Support::Unsure,
        }
    }

    /// Whether a sound in these `steps` of the first track, which the second has `shift` steps sooner, may lie on it.
    fn admits(&self, steps: RangeInclusive<i64>, shift: i64) -> bool {
        let is_near = |found: &Match| is_one_offset(found.shift(), shift);
        let meets =
            |stretch: &Stretch| stretch.steps().start() <= steps.end() && steps.start() <= stretch.steps().end();
        !self.elsewhere.iter().any(|stretch| meets(stretch) && stretch.0.iter().any(is_near))
    }

    /// A frame has one match only, so a sound that was played again may show in an anchor alone.
    pub fn admits_anchor(&self, anchor: &Anchor, proxies: [&Proxy; 2]) -> bool {
        let frames = [anchor.steps.start, anchor.steps.end].map(|step| (step * STEP as i64 / STRIDE as i64) as i32);
        let found = |frame| Match { frame, lag: (anchor.offset * STEP as i64) as i32, score: anchor.score };
        let stretch = Stretch((frames[0]..=frames[1]).map(found).collect());
        let is_known = |other: &Stretch| other.0.iter().any(|found| is_one_offset(found.shift(), anchor.offset));
        self.admits(stretch.steps(), anchor.offset)
            && (self.on_timeline.iter().any(is_known) || self.has_room_for(&stretch, proxies))
    }

    fn has_room_for(&self, stretch: &Stretch, [first, second]: [&Proxy; 2]) -> bool {
        !stretch.is_elsewhere(&self.on_timeline, [first, second])
            && !stretch.mirrored().is_elsewhere(&self.mirrored, [second, first])
    }

    /// In seconds: how much later the first track has most of what they share.
    pub fn offset(&self) -> f64 {
        f64::from(median(self.on_timeline[0].0.iter().map(|found| found.lag), i32::cmp).unwrap_or(0)) / RATE
    }

    pub fn weight(&self) -> usize {
        self.on_timeline[0].weight()
    }

    /// Whether some of what they share lies at another offset.
    pub fn is_cut(&self) -> bool {
        let usual = self.on_timeline[0].shift();
        self.on_timeline.iter().flat_map(|stretch| &stretch.0).any(|found| !is_one_offset(found.shift(), usual))
    }
}
