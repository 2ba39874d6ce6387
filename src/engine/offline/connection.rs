//! Describes how one reference is heard in one track: a map of the delay for each segment.

use super::{
    diarization::{SharedVoices, VoiceGroup},
    map::{
        DelayPiece, TimeMap,
        build::{self, Evidence, ReferenceProxy},
        matches::{LEAST_SCORE, Match},
        proxy::{Proxy, RATE},
    },
};
use crate::engine::diarization::{Finding, Leak};
use std::{io, ops::Range};

/// In seconds: an echo this far from the map's delay is out of the filter's reach, or soon will be.
const STRAY_SECONDS: f64 = 0.1;

/// How a reference is heard in one segment.
#[derive(Clone, Debug)]
pub struct Link {
    pub map: TimeMap,
    pub finding: Finding,
    pub score: f32,
    /// The times in seconds at which the reference is plainly heard, a frame each.
    pub heard_at: Vec<f64>,
    /// In seconds: the other delays at which the tracks share a sound. No filter works there.
    pub strays: Vec<f64>,
}

impl Link {
    /// Maps the voices of `reference` that reach `microphone` by `path` in these seconds, if there is enough of them.
    pub fn new(
        microphone: &Proxy,
        seconds: Range<f64>,
        reference: ReferenceProxy,
        voices: &SharedVoices,
        path: &VoiceGroup,
    ) -> io::Result<Option<Self>> {
        let is_copy = |voice: u32| path.has_voice[voice as usize] && voices.finding(voice).is_digital;
        let copies = voices.within(&seconds).iter().filter(|&&(_, voice)| is_copy(voice));
        // A copy made in a computer holds all the time. What else matches is the microphone's own echo in that copy.
        let is_digital = copies.map(|(found, _)| found.score).sum::<f32>() > LEAST_SCORE;
        let is_echo =
            |&&(_, voice): &&(Match, u32)| if is_digital { is_copy(voice) } else { path.has_voice[voice as usize] };
        let (mut echoes, others): (Vec<_>, Vec<_>) = voices.within(&seconds).iter().partition(is_echo);
        let [found, others] =
            [&echoes, &others].map(|matches| Vec::from_iter(matches.iter().map(|found: &&(Match, u32)| found.0)));
        let score = found.iter().map(|found| found.score).sum();
        if score < LEAST_SCORE {
            return Ok(None);
        }
        echoes.sort_by(|a, b| voices.voices[a.1 as usize].level.total_cmp(&voices.voices[b.1 as usize].level));
        let (middle, voice) = (echoes[echoes.len() / 2].0, voices.voices[echoes[echoes.len() / 2].1 as usize]);
        let evidence = Evidence { reference, echoes: &found, others: &others, is_digital };
        let mapped = if voice.has_fingerprint_match { None } else { build::build_map(microphone, &seconds, evidence)? };
        // An echo may match in scraps that no one path explains.
        let (map, heard_at) = mapped.unwrap_or_else(|| {
            let heard_at = found.iter().map(|found| found.position() as f64 / RATE).collect();
            (TimeMap::straight(&seconds, f64::from(middle.lag) / RATE, 0.0), heard_at)
        });
        let map = if is_digital { map } else { map.extended(microphone, reference.proxy, &seconds) };
        let delay_of = |found: &Match| f64::from(found.lag) / RATE;
        let is_stray = |found: &&Match| {
            let time = found.position() as f64 / RATE;
            map.piece_near(time).is_some_and(|piece| (piece.delay_at(time) - delay_of(found)).abs() > STRAY_SECONDS)
        };
        let mut strays = Vec::from_iter(found.iter().chain(&others).filter(is_stray));
        strays.sort_by_key(|found| found.lag);
        let strays = strays.chunk_by(|a, b| a.shift() == b.shift());
        let strays = strays.filter(|stray| stray.iter().map(|found| found.score).sum::<f32>() > LEAST_SCORE);
        let strays = strays.map(|stray| delay_of(stray[0])).collect();
        Ok(Some(Self { map, finding: voice.finding, score, heard_at, strays }))
    }

    /// A segment with too little of a reference to map is tried on the line of the nearest that had more.
    fn carried_to(&self, seconds: &Range<f64>) -> Option<Self> {
        let piece = self.map.piece_near(seconds.start)?;
        let map = TimeMap::straight(seconds, piece.delay_at(seconds.start), piece.drift);
        Some(Self { map, finding: self.finding, score: 0.0, heard_at: Vec::new(), strays: Vec::new() })
    }
}

pub struct Connection {
    pub reference: usize,
    /// The rate at which the reference is heard, which its file may misstate.
    pub rate: f64,
    /// By segment.
    pub links: Vec<Option<Link>>,
    /// By step of the reference: whether its sound comes this way. Beyond the last it does.
    pub is_open: Vec<bool>,
    /// What the reference holds of the track.
    pub leak: Option<Leak>,
}

impl Connection {
    /// A link for each segment, from those that were `found`, each with its seconds.
    pub fn links_from(found: &[(Range<f64>, Option<Link>)]) -> Vec<Option<Link>> {
        let link = |(index, (seconds, link)): (usize, &(Range<f64>, Option<Link>))| {
            let mapped = found.iter().enumerate().filter_map(|(other, (_, link))| Some((other, link.as_ref()?)));
            link.clone().or_else(|| mapped.min_by_key(|(other, _)| other.abs_diff(index))?.1.carried_to(seconds))
        };
        found.iter().enumerate().map(link).collect()
    }

    pub fn is_heard(&self) -> bool {
        self.links.iter().any(Option::is_some)
    }

    pub fn score(&self) -> f32 {
        self.links.iter().flatten().map(|link| link.score).sum()
    }

    /// Each time at which it is plainly heard, with its piece of the map.
    pub fn moments(&self) -> impl Iterator<Item = (f64, &DelayPiece)> {
        let links = self.links.iter().flatten();
        links.flat_map(|link| link.heard_at.iter().filter_map(|&time| Some((time, link.map.piece_near(time)?))))
    }

    /// In seconds, where it is first plainly heard.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub fn delay(&self) -> Option<f64> {
        self.moments().next().map(|(time, piece)| piece.delay_at(time))
    }

    /// How many times the delay leaps.
    pub fn steps(&self) -> usize {
        self.links.iter().flatten().map(|link| link.map.steps().count()).sum()
    }

    /// The times in which it is not plainly heard, and after which its delay has changed by over so many `seconds`.
    pub fn leaps(&self, seconds: f64) -> Vec<Range<f64>> {
        let mut moments = Vec::from_iter(self.moments().filter(|(time, piece)| piece.span.contains(time)));
        moments.sort_by(|a, b| a.0.total_cmp(&b.0));
        let is_leap = |[before, after]: &&[(f64, &DelayPiece); 2]| {
            (after.1.delay_at(after.0) - before.1.delay_at(after.0)).abs() > seconds
        };
        moments.array_windows().filter(is_leap).map(|[before, after]| before.0..after.0).collect()
    }

    /// Whether both references mostly come at one delay, as the parts of a mix do.
    pub fn comes_with(&self, other: &Self) -> bool {
        /// In seconds: sound travels 3 cm.
        const SAME_DELAY: f64 = 1e-4;
        let agrees = |(own, other): (&Option<Link>, &Option<Link>)| {
            let time = *own.as_ref()?.heard_at.first()?;
            let [own, other] = [own, other].map(|link| Some(link.as_ref()?.map.piece_near(time)?.delay_at(time)));
            Some(if (own? - other?).abs() < SAME_DELAY { 1 } else { -1 })
        };
        self.links.iter().zip(&other.links).filter_map(agrees).sum::<i32>() > 0
    }

    /// Whether the copy was made in a computer.
    pub fn is_digital(&self) -> bool {
        2.0 * self.links.iter().flatten().filter(|link| link.finding.is_digital).map(|link| link.score).sum::<f32>()
            > self.score()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::offline::testing::connection;

    #[test]
    fn a_segment_with_no_map_is_tried_on_the_line_of_the_nearest() {
        let link = |delay: f64| connection(|_| delay, false).links.remove(0);
        let found = [link(0.1), None, None, link(0.4)].map(|link| (0.0..60.0, link));
        let links = Connection::links_from(&found);
        let delays = links.iter().flatten().map(|link| link.map.piece_near(30.0).unwrap().delay_at(30.0));
        assert_eq!(Vec::from_iter(delays), [0.1, 0.1, 0.4, 0.4]);
        assert!(Connection::links_from(&[(0.0..60.0, None)])[0].is_none());
    }
}
