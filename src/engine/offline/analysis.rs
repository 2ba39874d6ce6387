//! Analyses the tracks before any is cleaned, and keeps their proxies, rough offsets and voices.

use super::{
    Resources, Stage,
    connection::{Connection, Link},
    diarization::{self, Activity, Clustering, Hints, SharedVoices, Turns, VoiceGroup},
    map::{
        build::ReferenceProxy,
        levels::BandLevels,
        proxy::Proxy,
        search::{self, Anchor},
    },
    segment::Segment,
    timeline::{self, overlap::Overlap},
    track::Track,
};
use crate::engine::diarization::Leak;
use std::{
    borrow::Cow,
    collections::{BTreeMap, BTreeSet},
    io,
};

/// Two tracks that are to be diarized, and what the user has said of them.
#[derive(Clone, Copy)]
pub struct Pair {
    pub track: usize,
    pub reference: usize,
    pub hints: Hints,
}

impl Pair {
    fn key(&self) -> (usize, usize) {
        (self.track, self.reference)
    }

    fn mirrored(&self) -> Self {
        Self { track: self.reference, reference: self.track, hints: self.hints.mirrored() }
    }
}

/// Where a reference seems to be heard in a track.
#[derive(Default)]
struct RoughOffsets {
    anchors: Vec<Anchor>,
    /// The reference's true rate and its proxy at that, if the file misstates it.
    retimed: Option<(f64, Proxy)>,
}

pub struct Analysis<'a> {
    pub resources: Resources<'a>,
    pub tracks: &'a [Track<'a>],
    proxies: BTreeMap<usize, Proxy>,
    /// By (track, reference).
    rough_offsets: BTreeMap<(usize, usize), RoughOffsets>,
    /// The voices of each (track, reference) pair. Most pairs are stored one way round only.
    voices: BTreeMap<(usize, usize), SharedVoices>,
    /// The timeline of each of those pairs that shares a sound.
    overlaps: BTreeMap<(usize, usize), Overlap>,
    /// The pairs that plainly share a sound, and have none of it on the timeline.
    pub apart: Vec<[usize; 2]>,
}

impl<'a> Analysis<'a> {
    pub fn new(resources: Resources<'a>, tracks: &'a [Track<'a>]) -> Self {
        let (proxies, rough_offsets, voices, overlaps, apart) = Default::default();
        Self { resources, tracks, proxies, rough_offsets, voices, overlaps, apart }
    }

    pub fn proxy(&mut self, track: usize) -> io::Result<&Proxy> {
        if !self.proxies.contains_key(&track) {
            self.replace_proxy(track, &self.tracks[track])?;
        }
        Ok(&self.proxies[&track])
    }

    /// That of a track which has been given one.
    pub fn proxy_of(&self, track: usize) -> &Proxy {
        &self.proxies[&track]
    }

    pub fn forget(&mut self, track: usize) {
        self.proxies.remove(&track);
    }

    /// The levels of `track`. They are silent if it has no proxy.
    pub fn levels(&self, track: usize) -> BandLevels {
        self.proxies.get(&track).map(|proxy| proxy.levels.clone()).unwrap_or_default()
    }

    pub fn fingerprints(&self, track: usize) -> Vec<u64> {
        self.proxies.get(&track).map(|proxy| proxy.fingerprints.clone()).unwrap_or_default()
    }

    /// Makes the proxy of `track` from `audio`, and forgets what was found with the old one.
    pub fn replace_proxy(&mut self, track: usize, audio: &Track) -> io::Result<()> {
        self.proxies.insert(track, Proxy::new(audio, self.resources.scratch, self.resources.pool)?);
        let is_other = |(first, second)| first != track && second != track;
        self.rough_offsets.retain(|&pair, _| is_other(pair));
        self.overlaps.retain(|&pair, _| is_other(pair));
        self.voices.retain(|&pair, _| is_other(pair));
        Ok(())
    }

    /// Looks for each of the (track, reference) `pairs` that has not been looked for.
    fn search(&mut self, pairs: &[(usize, usize)]) -> io::Result<()> {
        pairs
            .iter()
            .flat_map(|&(track, reference)| [track, reference])
            .try_for_each(|track| self.proxy(track).map(drop))?;
        let pairs: Vec<_> = pairs.iter().filter(|pair| !self.rough_offsets.contains_key(pair)).copied().collect();
        let mut rough_offsets = Vec::new();
        let take = |rough| {
            rough_offsets.push(rough);
            (self.resources.progress)(Stage::Searching, rough_offsets.len() as f64 / pairs.len() as f64)
        };
        self.resources.pool.each(&pairs, |&(track, reference)| self.rough(track, reference), take)?;
        self.rough_offsets.extend(pairs.into_iter().zip(rough_offsets));
        Ok(())
    }

    /// Those of `tracks` that plainly share a sound with another, or all of them if over `most` do. Each has a proxy.
    pub fn sharing(&self, tracks: &[usize], most: usize) -> io::Result<Vec<usize>> {
        let mut found = BTreeSet::new();
        for (done, &track) in tracks.iter().enumerate() {
            let is_open = |other: &usize| *other != track && !(found.contains(other) && found.contains(&track));
            let others = Vec::from_iter(tracks.iter().copied().filter(is_open));
            let is_heard = |other| {
                Ok((other, search::is_convincing(&search::anchors(&self.proxies[&track], &self.proxies[&other])?)))
            };
            self.resources.pool.each(others, is_heard, |(other, is_heard)| {
                found.extend([track, other].into_iter().filter(|_| is_heard));
                (self.resources.progress)(Stage::Listening, done as f64 / tracks.len() as f64)
            })?;
            if found.len() > most {
                return Ok(tracks.to_vec());
            }
        }
        Ok(Vec::from_iter(found))
    }

    fn rough(&self, track: usize, reference: usize) -> io::Result<RoughOffsets> {
        let (heard, proxy) = (&self.proxies[&track], &self.proxies[&reference]);
        let anchors = search::anchors(heard, proxy)?;
        let rate = match search::is_convincing(&anchors) {
            true => None,
            false => search::true_rate(heard, &self.tracks[reference], proxy, search::weight(&anchors))?,
        };
        let Some(rate) = rate else { return Ok(RoughOffsets { anchors, retimed: None }) };
        let proxy = Proxy::new(&Track { rate, ..self.tracks[reference] }, self.resources.scratch, self.resources.pool)?;
        Ok(RoughOffsets { anchors: search::anchors(heard, &proxy)?, retimed: Some((rate, proxy)) })
    }

    fn retimed(&self, track: usize, reference: usize) -> Option<&(f64, Proxy)> {
        self.rough_offsets.get(&(track, reference))?.retimed.as_ref()
    }

    fn is_retimed(&self, track: usize, other: usize) -> bool {
        self.retimed(track, other).or(self.retimed(other, track)).is_some()
    }

    fn proxies_of(&self, track: usize, reference: usize) -> [&Proxy; 2] {
        [&self.proxies[&track], self.proxy_for(track, reference)]
    }

    /// The proxy of `reference` as `track` hears it.
    pub fn proxy_for(&self, track: usize, reference: usize) -> &Proxy {
        self.retimed(track, reference).map_or(&self.proxies[&reference], |(_, proxy)| proxy)
    }

    /// What the searches have found of `reference` in `track`, and the other way round.
    fn anchors(&self, track: usize, reference: usize) -> Vec<Anchor> {
        let mut anchors =
            self.rough_offsets.get(&(track, reference)).map(|rough| rough.anchors.clone()).unwrap_or_default();
        if !self.is_retimed(track, reference) {
            anchors.extend(
                self.rough_offsets
                    .get(&(reference, track))
                    .iter()
                    .flat_map(|rough| &rough.anchors)
                    .map(Anchor::mirrored),
            );
        }
        anchors
    }

    /// Finds the voices of each of `pairs` that has none yet.
    pub fn diarize(&mut self, pairs: &[Pair]) -> io::Result<()> {
        let mut pairs = Vec::from_iter(pairs.iter().copied().filter(|pair| !self.voices.contains_key(&pair.key())));
        let back = pairs.iter().filter(|pair| !pair.hints.is_ordered).map(Pair::mirrored);
        self.search(&Vec::from_iter(pairs.iter().copied().chain(back).map(|pair| pair.key())))?;
        // With a wrong rate between them, neither way round mirrors the other.
        let retimed = pairs.iter().filter(|pair| self.is_retimed(pair.track, pair.reference));
        let back = Vec::from_iter(retimed.map(Pair::mirrored));
        self.search(&Vec::from_iter(back.iter().map(Pair::key)))?;
        pairs.extend(back);

        let anchors = Vec::from_iter(pairs.iter().map(|pair| self.anchors(pair.track, pair.reference)));
        let proxies = |index: usize| self.proxies_of(pairs[index].track, pairs[index].reference);
        let segments = |pair: usize| {
            Segment::all_of(&self.tracks[pairs[pair].track]).into_iter().map(move |segment| (pair, segment))
        };
        let jobs: Vec<_> = (0..pairs.len()).flat_map(segments).collect();
        let (mut clusterings, mut done) = (Vec::from_iter(pairs.iter().map(|_| Clustering::default())), 0);
        self.resources.pool.each(
            &jobs,
            |&(pair, ref segment)| {
                Ok((
                    pair,
                    diarization::observe(proxies(pair), &anchors[pair], &segment.seconds(), segment.own_seconds())?,
                ))
            },
            |(pair, observations)| {
                observations.into_iter().for_each(|observation| clusterings[pair].add(observation));
                done += 1;
                (self.resources.progress)(Stage::Diarizing, f64::from(done) / jobs.len() as f64)
            },
        )?;
        let finish = |(pair, clustering): (usize, Clustering)| {
            (pairs[pair].key(), clustering.finish(proxies(pair).map(|proxy| &proxy.levels), pairs[pair].hints))
        };
        let found: Vec<_> = clusterings.into_iter().enumerate().map(finish).collect();
        self.voices.extend(found);
        if !self.resources.settings.guest_only {
            pairs.iter().for_each(|pair| self.find_overlap(pair.track, pair.reference));
            self.settle();
        }
        Ok(())
    }

    /// Drops the matches and the anchors of a pair that are not on its timeline.
    fn find_overlap(&mut self, track: usize, reference: usize) {
        let mut voices = self.voices.remove(&(track, reference)).unwrap_or_default();
        let proxies = self.proxies_of(track, reference);
        let (overlap, mut elsewhere) = (Overlap::find(&mut voices, proxies), self.anchors(track, reference));
        elsewhere.retain(|anchor| overlap.as_ref().is_some_and(|overlap| !overlap.admits_anchor(anchor, proxies)));
        self.voices.insert((track, reference), voices);
        if let Some(rough) = self.rough_offsets.get_mut(&(track, reference)) {
            rough.anchors.retain(|anchor| !elsewhere.contains(anchor));
        }
        if let Some(rough) = self.rough_offsets.get_mut(&(reference, track)) {
            rough.anchors.retain(|anchor| !elsewhere.contains(&anchor.mirrored()));
        }
        // With a wrong rate, no offset holds for both.
        let is_retimed = self.is_retimed(track, reference);
        self.overlaps.extend(overlap.filter(|_| !is_retimed).map(|overlap| ((track, reference), overlap)));
    }

    /// Drops all that a pair shares if that is not on the timeline of the rest.
    fn settle(&mut self) {
        let overlaps = Vec::from_iter(self.overlaps.iter().map(|(&pair, overlap)| (pair.into(), overlap)));
        for pair in timeline::settle(self.tracks.len(), &overlaps) {
            self.apart.extend(search::is_convincing(&self.anchors(pair[0], pair[1])).then_some(pair));
            self.overlaps.remove(&pair.into());
            self.voices.insert(pair.into(), SharedVoices::default());
        }
    }

    /// The timeline of a pair, either way round.
    pub fn overlap(&self, track: usize, other: usize) -> Option<&Overlap> {
        self.overlaps.get(&(track, other)).or(self.overlaps.get(&(other, track)))
    }

    /// In seconds: how much later `track` has what it shares with `other`, if it does.
    pub fn offset(&self, track: usize, other: usize) -> f64 {
        let offset = |pair| self.overlaps.get(&pair).map(Overlap::offset);
        offset((track, other)).or(offset((other, track)).map(|offset| -offset)).unwrap_or(0.0)
    }

    /// From now on, `track` is taken to hold the whole of `part`, whatever the diarization has found.
    pub fn take_as_held(&mut self, track: usize, part: usize) {
        self.voices.insert((track, part), self.voices(track, part).as_held());
    }

    /// What `track` shares with `other`. The pair has been diarized, either way round.
    pub fn voices(&self, track: usize, other: usize) -> Cow<'_, SharedVoices> {
        self.voices
            .get(&(track, other))
            .map_or_else(|| Cow::Owned(self.voices[&(other, track)].mirrored()), Cow::Borrowed)
    }

    pub fn turns(&self, track: usize, others: &[usize]) -> Turns {
        let voices: Vec<_> =
            others.iter().map(|&other| (&self.proxy_for(track, other).levels, self.voices(track, other))).collect();
        Turns::new(&self.proxies[&track].levels, voices.iter().map(|(levels, voices)| (*levels, &**voices)))
    }

    /// `None` if `track` has a voice that none of `others` explains. Else the share of its energy that is their
    /// talkers'.
    pub fn borrowed_share(&self, track: usize, others: &[usize]) -> Option<f32> {
        let (turns, powers) = (self.turns(track, others), &self.proxies[&track].powers);
        (!turns.has_talker(powers)).then(|| turns.share_of(Activity::Others, powers))
    }

    /// Puts `tracks`, which have been given a proxy, in an order that only their sound decides: the shortest first.
    pub fn sort_by_sound(&self, tracks: &mut [usize]) {
        tracks.sort_by_key(|track| (self.proxies[track].fingerprints.len(), &self.proxies[track].fingerprints));
    }

    /// Each way by which `reference`, which has these `turns`, is heard in `track`: at least one, which may be silent.
    /// `done` is told the share of the work as it grows.
    pub fn connect(
        &self,
        track: usize,
        reference: usize,
        turns: &Turns,
        done: impl Fn(f64) -> io::Result<()>,
    ) -> io::Result<Vec<Connection>> {
        let (voices, anchors, proxy) =
            (self.voices(track, reference), self.anchors(track, reference), self.proxy_for(track, reference));
        let (segments, stated) = (Segment::all_of(&self.tracks[track]), self.tracks[reference].rate);
        let rate = self.retimed(track, reference).map_or(stated, |&(rate, _)| rate);
        // Like voices coincide here and there.
        let leak = voices.leak().filter(|&leak| leak != Leak::Unclear || search::is_convincing(&anchors));
        let connection = |path: &VoiceGroup| {
            let is_turn = |step: i64| turns.is_reference.get((step as f64 * rate / stated) as usize) != Some(&false);
            let is_open = |step: i64| is_turn(step) && path.is_open.get(step as usize) != Some(&false);
            let is_open: Vec<bool> = (0..proxy.levels.steps()).map(is_open).collect();
            let played = ReferenceProxy { proxy, anchors: &anchors, is_reference: &is_open };
            let link = |segment: &Segment| {
                Ok((segment.seconds(), Link::new(&self.proxies[&track], segment.seconds(), played, &voices, path)?))
            };
            let mut links = Vec::new();
            self.resources.pool.each(&segments, link, |link| {
                links.push(link);
                done(links.len() as f64 / segments.len() as f64)
            })?;
            Ok(Connection {
                reference,
                rate,
                links: Connection::links_from(&links),
                is_open: path.is_open.clone(),
                leak,
            })
        };
        diarization::paths(&voices, proxy.levels.steps()).iter().map(connection).collect()
    }
}
