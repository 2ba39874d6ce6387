//! Clusters one pair's windows into voices, by leader clustering in order of time, and decides whose each is.

use super::windows::Observation;
use crate::{
    dsp::{TINY, line::Line, quantile},
    engine::{
        diarization::{Finding, Leak, Owner, Prior, Voice},
        geometry::SEARCHED_SECONDS,
        offline::map::{
            STRIDE,
            levels::BandLevels,
            matches::{LEAST_SCORE, Match},
            proxy::{RATE, STEP},
        },
    },
};
use std::ops::Range;

/// In seconds since a voice was heard: a window may still join it, and its delay may still be compared.
const JOINABLE_SECONDS: f64 = 60.0;
const COMPARABLE_SECONDS: f64 = 12.0;
/// In seconds per second: how far two recorders' clocks may carry a room's delays apart.
const CLOCKS_APART: f64 = 2e-4;
/// A track's talker can go unmatched for this long, under another.
const UNMATCHED_SECONDS: f64 = 0.8;

/// What the user has said of a pair.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    /// Whether the first is a microphone and the second its reference, as opposed to two tracks of an episode.
    pub is_ordered: bool,
    pub is_guest_only: bool,
    /// Whether each track is known to have a talker.
    pub has_talker: [bool; 2],
}

impl Hints {
    /// With the two tracks swapped, and only what holds either way round.
    pub fn mirrored(self) -> Self {
        Self { has_talker: [self.has_talker[1], self.has_talker[0]], ..Self::default() }
    }
}

struct Cluster {
    voice: Voice,
    /// The delay at each of its windows, in order.
    lines: Vec<Line>,
    has_fingerprint_match: bool,
}

impl Cluster {
    fn last(&self) -> Line {
        self.lines[self.lines.len() - 1]
    }

    /// Whether it seems to be the voice of `other`, after a change of level or a cut.
    fn continues(&self, other: &Self) -> bool {
        let (own, next) = (self.lines[0], other.lines.partition_point(|line| line.position < self.lines[0].position));
        let gap = (other.lines[next.min(other.lines.len() - 1)].delay_at(own.position) - own.delay) / RATE;
        other.voice.seconds() > self.voice.seconds() / 2.0
            && (Voice::shares_place(gap) || self.voice.resembles(&other.voice))
    }

    /// The steps of both tracks around its windows, each at the delay of the nearest.
    fn compare(&mut self, [microphone, reference]: [&BandLevels; 2]) {
        let reach = (COMPARABLE_SECONDS * RATE) as i64;
        for (index, line) in self.lines.iter().enumerate() {
            let halfway = |other: &Line| line.position.midpoint(other.position);
            let start = self.lines[..index].last().map_or(i64::MIN, halfway).max(line.position - reach);
            let end = self.lines.get(index + 1).map_or(i64::MAX, halfway).min(line.position + reach);
            let (first, shift) = (start.max(0) / STEP as i64, (line.delay / STEP as f64).round() as i64);
            // Beyond either track's ends, the other would seem to have a sound of its own.
            let steps = first.max(shift)..(end / STEP as i64).min(microphone.steps()).min(reference.steps() + shift);
            self.voice.compare(
                microphone.envelopes(steps.clone()).zip(reference.envelopes(steps.start - shift..steps.end - shift)),
            );
        }
    }
}

#[derive(Default)]
pub struct Clustering {
    clusters: Vec<Cluster>,
    /// The clusters that can still be joined.
    recent: Vec<usize>,
    matches: Vec<(Match, u32)>,
}

impl Clustering {
    /// Takes the next window.
    pub fn add(&mut self, Observation { matches, signature, line, has_fingerprint_match }: Observation) {
        let Self { clusters, recent, .. } = self;
        let age = |cluster: &Cluster| (line.position - cluster.last().position) as f64 / RATE;
        let gap = |cluster: &Cluster| {
            (Line { drift: line.drift, ..cluster.last() }.delay_at(line.position) - line.delay) / RATE
        };
        recent.retain(|&index| age(&clusters[index]) < JOINABLE_SECONDS);
        let Some(signature) = signature else {
            let there = recent.iter().filter(|&&index| Voice::shares_place(gap(&clusters[index])));
            if let Some(&index) =
                there.max_by(|&&a, &&b| clusters[a].voice.seconds().total_cmp(&clusters[b].voice.seconds()))
            {
                self.matches.extend(matches.into_iter().map(|found| (found, index as u32)));
            }
            return;
        };
        let distances =
            recent.iter().map(|&index| (index, clusters[index].voice.distance(&signature, gap(&clusters[index]))));
        let nearest = distances.filter(|&(_, distance)| distance <= 1.0).min_by(|a, b| a.1.total_cmp(&b.1));
        let index = nearest.map_or(clusters.len(), |(index, _)| index);
        if nearest.is_none() {
            clusters.push(Cluster { voice: Voice::with_memory(f32::MAX), lines: Vec::new(), has_fingerprint_match });
            recent.push(index);
        }
        let seconds = (matches.len() * STRIDE) as f32 / RATE as f32;
        clusters[index].voice.add(&signature, seconds);
        clusters[index].lines.push(line);
        for &other in recent.iter() {
            if let Ok([own, other]) = clusters.get_disjoint_mut([index, other])
                && age(other) < COMPARABLE_SECONDS
            {
                let gap = gap(other);
                own.voice.meet(&mut other.voice, gap, seconds);
            }
        }
        self.matches.extend(matches.into_iter().map(|found| (found, index as u32)));
    }

    pub fn finish(mut self, levels: [&BandLevels; 2], hints: Hints) -> SharedVoices {
        self.clusters.iter_mut().for_each(|cluster| cluster.compare(levels));
        let judged: Vec<JudgedVoice> = self.clusters.iter().map(|cluster| self.judge(cluster, hints)).collect();
        // Two who talk at once seem to be one who is far from both microphones.
        let is_settled = |cluster: &Cluster, judged: &JudgedVoice| match judged.finding.owner {
            Owner::Unclear => false,
            Owner::Nobody => !cluster.voice.is_overlapped(),
            Owner::Reference | Owner::Microphone => true,
        };
        let settled = |(cluster, own): (&Cluster, &JudgedVoice)| {
            let kin = self.clusters.iter().zip(&judged).filter(|(other, judged)| {
                !is_settled(cluster, own) && is_settled(other, judged) && cluster.continues(other)
            });
            let longest = kin.max_by(|a, b| a.0.voice.seconds().total_cmp(&b.0.voice.seconds()));
            longest.map_or(*own, |(_, kin)| JudgedVoice { finding: own.finding.owned_by(kin.finding.owner), ..*own })
        };
        let mut voices =
            SharedVoices { voices: self.clusters.iter().zip(&judged).map(settled).collect(), matches: self.matches };
        voices.rejoin_overlaps();
        voices
    }

    fn judge(&self, cluster: &Cluster, hints: Hints) -> JudgedVoice {
        let (own, delay) = (cluster.lines[0], cluster.lines[0].delay / RATE);
        let prior = match hints {
            Hints { is_guest_only: true, .. } => Prior::GuestOnly,
            Hints { is_ordered: true, .. } if SEARCHED_SECONDS.contains(&delay) => Prior::of_delay(delay),
            _ => Prior::Unknown,
        };
        let shares_room = |other: &&Cluster| {
            let apart = CLOCKS_APART * own.position.abs_diff(other.lines[0].position) as f64;
            Voice::shares_room(((own.delay - other.lines[0].delay).abs() - apart).max(0.0) / RATE)
        };
        let by_itself = cluster.voice.finding(prior, [].into_iter());
        let finding = match (by_itself.owner, hints.has_talker) {
            (Owner::Microphone, [true, _]) | (Owner::Reference, [_, true]) => by_itself,
            _ => cluster.voice.finding(prior, self.clusters.iter().filter(shares_room).map(|other| &other.voice)),
        };
        JudgedVoice { finding, level: cluster.voice.level(), has_fingerprint_match: cluster.has_fingerprint_match }
    }
}

#[derive(Clone, Copy)]
pub struct JudgedVoice {
    pub finding: Finding,
    /// The voice's power in the first track over that in the second, in octaves.
    pub level: f32,
    pub has_fingerprint_match: bool,
}

/// The first track of the pair has the part of the microphone.
#[derive(Clone, Default)]
pub struct SharedVoices {
    pub voices: Vec<JudgedVoice>,
    /// The frames that the tracks share, in order of time, each with the index of its voice.
    pub matches: Vec<(Match, u32)>,
}

impl SharedVoices {
    /// While two talk at once, or a gate opens, a voice's level is no longer its own. It keeps its delay, so
    /// matches without an owner go to a voice that had the same delay just before or after.
    fn rejoin_overlaps(&mut self) {
        /// In matches: about a second.
        const REACH: usize = 24;
        let is_owned = |voice: u32| self.finding(voice).is_owned();
        let rejoined = |(index, &(own, voice)): (usize, &(Match, u32))| {
            let near =
                self.matches[index.saturating_sub(REACH)..].iter().take(2 * REACH + 1).filter(|_| !is_owned(voice));
            let mut kin = near.filter(|&&(other, voice)| {
                is_owned(voice)
                    && other.frame.abs_diff(own.frame) as usize <= REACH
                    && Voice::shares_place(f64::from(other.lag - own.lag) / RATE)
            });
            (own, kin.next().map_or(voice, |kin| kin.1))
        };
        self.matches = self.matches.iter().enumerate().map(rejoined).collect();
    }

    /// The voices with the two tracks swapped.
    pub fn mirrored(&self) -> Self {
        let voices = self.voices.iter().map(|voice| JudgedVoice {
            finding: voice.finding.mirrored(),
            level: -voice.level,
            ..*voice
        });
        let mut matches = Vec::from_iter(self.matches.iter().map(|&(found, voice)| (found.mirrored(), voice)));
        matches.sort_by_key(|(found, _)| found.frame);
        Self { voices: voices.collect(), matches }
    }

    /// The voices as they would be if the first track held the whole of the second, at one gain. Those that are
    /// lowest in it are then the second's, and any that is louder there is its own.
    pub fn as_held(&self) -> Self {
        /// The lowest level is the one that one part in so many of the score is under.
        const PARTS: f32 = 10.0;
        /// In octaves of power: one source's voices lie within 4.5 dB, half of what two close talkers differ by.
        const ONE_GAIN: f32 = 1.5;
        let mut levels =
            Vec::from_iter(self.matches.iter().map(|&(found, voice)| (self.voices[voice as usize].level, found.score)));
        levels.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut rest = self.score(|_| true) / PARTS;
        let lowest = levels.into_iter().find(|(_, score)| {
            rest -= score;
            rest <= 0.0
        });
        let judged = |voice: &JudgedVoice| {
            let is_held = lowest.is_some_and(|(lowest, _)| voice.level < lowest + ONE_GAIN);
            let owner = if is_held { Owner::Reference } else { Owner::Microphone };
            JudgedVoice { finding: voice.finding.owned_by(owner), ..*voice }
        };
        Self { voices: self.voices.iter().map(judged).collect(), matches: self.matches.clone() }
    }

    /// `pairs` all have one track first. A voice that is neither track's in one of them may be the other
    /// track's in another, and is then known better there. This leaves it out of the first.
    pub fn without_third_tracks(pairs: &[Self]) -> Vec<Self> {
        /// Two matches this close are of one sound.
        const SAME_SECONDS: f64 = 0.26;
        /// If this share of a voice is another track's, so is all of it that lies in that track's turns.
        const MOSTLY: f32 = 0.7;
        let without = |(index, pair): (usize, &Self)| {
            let is_third = |&(found, voice): &(Match, u32), seconds: f64| {
                let others = pairs.iter().enumerate().filter(|(other, _)| *other != index);
                let mut near = others.flat_map(|(_, other)| other.around(found, seconds));
                !pair.finding(voice).is_owned() && near.any(|finding| finding.owner == Owner::Reference)
            };
            let mut balances = vec![0.0; pair.voices.len()];
            for found in &pair.matches {
                balances[found.1 as usize] += if is_third(found, SAME_SECONDS) { 1.0 - MOSTLY } else { -MOSTLY };
            }
            let reach = |voice: u32| if balances[voice as usize] < 0.0 { SAME_SECONDS } else { UNMATCHED_SECONDS };
            let kept = pair.matches.iter().filter(|found| !is_third(found, reach(found.1)));
            Self { voices: pair.voices.clone(), matches: kept.copied().collect() }
        };
        pairs.iter().enumerate().map(without).collect()
    }

    /// Without a fan's matches, since that is no voice: it has no track, and sounds on while the first track,
    /// which has these `levels`, is at its quietest.
    pub fn without_steady_noise(&self, levels: &BandLevels) -> Self {
        /// A step is quiet up to this many times the power that one step in so many is under.
        const OVER_FLOOR: f32 = 2.0;
        const QUIET_STEPS: usize = 20;
        /// The share of a noise's score that lies in such steps. A fan has about half there, and a voice under a tenth.
        const QUIET_SHARE: f32 = 0.3;
        let power = |step: i64| levels.at(step).iter().sum::<f32>();
        let mut powers = Vec::from_iter((0..levels.steps().max(1)).map(power));
        let quiet = OVER_FLOOR * quantile(&mut powers, QUIET_STEPS);
        let mut balances = vec![0.0; self.voices.len()];
        for &(found, voice) in &self.matches {
            let weight = if power(found.step()) < quiet { 1.0 - QUIET_SHARE } else { -QUIET_SHARE };
            balances[voice as usize] += found.score * weight;
        }
        // A voice may come from the fan's direction. It is then loud while no track's talker is.
        let is_voice = |&(found, voice): &(Match, u32)| {
            let is_alone = || !self.around(found, UNMATCHED_SECONDS).any(|finding| finding.is_owned());
            self.finding(voice).is_owned()
                || balances[voice as usize] < 0.0
                || (power(found.step()) > OVER_FLOOR * quiet && is_alone())
        };
        Self { voices: self.voices.clone(), matches: self.matches.iter().copied().filter(is_voice).collect() }
    }

    /// The matches in these seconds.
    pub fn within(&self, seconds: &Range<f64>) -> &[(Match, u32)] {
        let index = |time: f64| self.matches.partition_point(|(found, _)| (found.position() as f64) < time * RATE);
        &self.matches[index(seconds.start)..index(seconds.end)]
    }

    /// The findings of the matches that lie within so many `seconds` of `found`.
    fn around(&self, found: Match, seconds: f64) -> impl Iterator<Item = Finding> + use<'_> {
        let time = found.position() as f64 / RATE;
        self.within(&(time - seconds..time + seconds)).iter().map(|&(_, voice)| self.finding(voice))
    }

    pub fn finding(&self, voice: u32) -> Finding {
        self.voices[voice as usize].finding
    }

    /// The score of the matches whose finding `counts`.
    pub fn score(&self, counts: impl Fn(&Finding) -> bool) -> f32 {
        self.matches.iter().filter(|&&(_, voice)| counts(&self.finding(voice))).map(|(found, _)| found.score).sum()
    }

    /// The mean of a `figure` of the findings, weighted by their matches' scores.
    pub fn mean(&self, figure: impl Fn(&Finding) -> f32) -> f32 {
        let sum: f32 = self.matches.iter().map(|&(found, voice)| found.score * figure(&self.finding(voice))).sum();
        sum / (self.score(|_| true) + TINY)
    }

    pub fn matches_of(&self, owner: Owner) -> impl Iterator<Item = Match> {
        self.matches.iter().filter(move |&&(_, voice)| self.finding(voice).owner == owner).map(|(found, _)| *found)
    }

    /// Whether the first track mostly holds the second as a copy that was made in a computer.
    pub fn holds_digital_copy(&self) -> bool {
        let is_echo = |finding: &Finding| finding.owner == Owner::Reference;
        2.0 * self.score(|finding| is_echo(finding) && finding.is_digital) > self.score(is_echo)
    }

    /// What the second track holds of the first, or may.
    pub fn leak(&self) -> Option<Leak> {
        /// A doubt is worth telling if it has this share of all that the tracks share.
        const NOTABLE: f32 = 0.1;
        let score = |leak: Leak| self.score(|finding| finding.leak() == Some(leak));
        let strongest =
            |leaks: [Leak; 2]| leaks.map(|leak| (leak, score(leak))).into_iter().max_by(|a, b| a.1.total_cmp(&b.1));
        let sure = strongest([Leak::Mixed, Leak::Echoed]).filter(|&(_, score)| score > LEAST_SCORE);
        let doubt = strongest([Leak::Itself, Leak::Unclear])
            .filter(|&(_, score)| score > LEAST_SCORE.max(NOTABLE * self.score(|_| true)));
        sure.or(doubt).map(|(leak, _)| leak)
    }
}
