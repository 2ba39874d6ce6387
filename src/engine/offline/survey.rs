//! What is known of the tracks before any is cleaned: their sketches, rough offsets, voices and maps.

use super::{
    Stage, Workshop,
    connection::{Connection, Link},
    diarization::{self, Activity, Clustering, Hints, Path, Turns, Voices},
    map::{
        chart::Source,
        levels::Levels,
        search::{self, Anchor},
        sketch::Sketch,
    },
    source::Recording,
    stretch::Stretch,
};
use crate::engine::diarization::Leak;
use std::{borrow::Cow, collections::BTreeMap, io};

/// Where a source seems to be heard in a track.
#[derive(Default)]
struct Lead {
    anchors: Vec<Anchor>,
    /// The source's true rate and its sketch at that, if the file misstates it.
    retimed: Option<(f64, Sketch)>,
}

pub struct Survey<'a> {
    pub workshop: Workshop<'a>,
    pub tracks: &'a [Recording<'a>],
    sketches: BTreeMap<usize, Sketch>,
    /// By (track, source).
    leads: BTreeMap<(usize, usize), Lead>,
    /// The same, one way round for most pairs.
    voices: BTreeMap<(usize, usize), Voices>,
}

impl<'a> Survey<'a> {
    pub fn new(workshop: Workshop<'a>, tracks: &'a [Recording<'a>]) -> Self {
        Self { workshop, tracks, sketches: BTreeMap::new(), leads: BTreeMap::new(), voices: BTreeMap::new() }
    }

    pub fn sketch(&mut self, track: usize) -> io::Result<&Sketch> {
        if !self.sketches.contains_key(&track) {
            self.resketch(track, &self.tracks[track])?;
        }
        Ok(&self.sketches[&track])
    }

    pub fn forget(&mut self, track: usize) {
        self.sketches.remove(&track);
    }

    /// Those of a track that has not been sketched are silent.
    pub fn levels(&self, track: usize) -> Levels {
        self.sketches.get(&track).map(|sketch| sketch.levels.clone()).unwrap_or_default()
    }

    pub fn fingerprints(&self, track: usize) -> Vec<u64> {
        self.sketches.get(&track).map(|sketch| sketch.fingerprints.clone()).unwrap_or_default()
    }

    /// From now on `recording` stands for `track`.
    pub fn resketch(&mut self, track: usize, recording: &Recording) -> io::Result<()> {
        self.sketches.insert(track, Sketch::new(recording, self.workshop.scratch, self.workshop.crew)?);
        self.leads.retain(|pair, _| pair.0 != track && pair.1 != track);
        self.voices.retain(|pair, _| pair.0 != track && pair.1 != track);
        Ok(())
    }

    /// Looks for each of the (track, source) `pairs` that has not been looked for.
    fn search(&mut self, pairs: &[(usize, usize)]) -> io::Result<()> {
        pairs.iter().flat_map(|&(track, source)| [track, source]).try_for_each(|track| self.sketch(track).map(drop))?;
        let pairs: Vec<_> = pairs.iter().filter(|pair| !self.leads.contains_key(pair)).copied().collect();
        let mut leads = Vec::new();
        let take = |lead| {
            leads.push(lead);
            (self.workshop.progress)(Stage::Searching, leads.len() as f64 / pairs.len() as f64);
            io::Result::Ok(())
        };
        self.workshop.crew.each(&pairs, |&(track, source)| self.lead(track, source), take)?;
        self.leads.extend(pairs.into_iter().zip(leads));
        Ok(())
    }

    fn lead(&self, track: usize, source: usize) -> io::Result<Lead> {
        let (heard, sketch) = (&self.sketches[&track], &self.sketches[&source]);
        let anchors = search::anchors(heard, sketch)?;
        let rate = match search::is_convincing(&anchors) {
            true => None,
            false => search::true_rate(heard, &self.tracks[source], sketch, search::weight(&anchors))?,
        };
        let Some(rate) = rate else { return Ok(Lead { anchors, retimed: None }) };
        let sketch =
            Sketch::new(&Recording { rate, ..self.tracks[source] }, self.workshop.scratch, self.workshop.crew)?;
        Ok(Lead { anchors: search::anchors(heard, &sketch)?, retimed: Some((rate, sketch)) })
    }

    fn retimed(&self, track: usize, source: usize) -> Option<&(f64, Sketch)> {
        self.leads.get(&(track, source))?.retimed.as_ref()
    }

    /// The sketch of `source` as `track` hears it.
    fn sketch_for(&self, track: usize, source: usize) -> &Sketch {
        self.retimed(track, source).map_or(&self.sketches[&source], |retimed| &retimed.1)
    }

    /// What the searches have found of `source` in `track`, and the other way round.
    fn anchors(&self, track: usize, source: usize) -> Vec<Anchor> {
        let mut anchors = self.leads.get(&(track, source)).map(|lead| lead.anchors.clone()).unwrap_or_default();
        if self.retimed(track, source).or(self.retimed(source, track)).is_none() {
            anchors
                .extend(self.leads.get(&(source, track)).iter().flat_map(|lead| &lead.anchors).map(Anchor::mirrored));
        }
        anchors
    }

    /// Finds the voices of each of `pairs` that has none yet.
    pub fn diarize(&mut self, pairs: &[(usize, usize, Hints)]) -> io::Result<()> {
        let mut pairs =
            Vec::from_iter(pairs.iter().copied().filter(|pair| !self.voices.contains_key(&(pair.0, pair.1))));
        let back = pairs.iter().filter(|pair| !pair.2.is_ordered).map(|pair| (pair.1, pair.0));
        self.search(&Vec::from_iter(pairs.iter().map(|pair| (pair.0, pair.1)).chain(back)))?;
        // With a wrong rate between them, neither way round mirrors the other.
        let retimed =
            pairs.iter().filter(|pair| self.retimed(pair.0, pair.1).or(self.retimed(pair.1, pair.0)).is_some());
        let back: Vec<_> = retimed.map(|&(track, source, hints)| (source, track, hints.mirrored())).collect();
        self.search(&Vec::from_iter(back.iter().map(|pair| (pair.0, pair.1))))?;
        pairs.extend(back);

        let anchors = Vec::from_iter(pairs.iter().map(|pair| self.anchors(pair.0, pair.1)));
        let sketches = |pair: usize| [&self.sketches[&pairs[pair].0], self.sketch_for(pairs[pair].0, pairs[pair].1)];
        let stretches =
            |pair: usize| Stretch::all_of(&self.tracks[pairs[pair].0]).into_iter().map(move |stretch| (pair, stretch));
        let jobs: Vec<_> = (0..pairs.len()).flat_map(stretches).collect();
        let (mut clusterings, mut done) = (Vec::from_iter(pairs.iter().map(|_| Clustering::default())), 0);
        self.workshop.crew.each(
            &jobs,
            |&(pair, ref stretch)| {
                Ok((
                    pair,
                    diarization::observe(sketches(pair), &anchors[pair], &stretch.seconds(), stretch.own_seconds())?,
                ))
            },
            |(pair, observations)| {
                observations.into_iter().for_each(|observation| clusterings[pair].add(observation));
                done += 1;
                (self.workshop.progress)(Stage::Diarizing, f64::from(done) / jobs.len() as f64);
                io::Result::Ok(())
            },
        )?;
        let finish = |(pair, clustering): (usize, Clustering)| {
            (
                (pairs[pair].0, pairs[pair].1),
                clustering.finish(sketches(pair).map(|sketch| &sketch.levels), pairs[pair].2),
            )
        };
        let found: Vec<_> = clusterings.into_iter().enumerate().map(finish).collect();
        self.voices.extend(found);
        Ok(())
    }

    /// What `track` shares with `other`. The pair has been diarized, either way round.
    pub fn voices(&self, track: usize, other: usize) -> Cow<'_, Voices> {
        self.voices
            .get(&(track, other))
            .map_or_else(|| Cow::Owned(self.voices[&(other, track)].mirrored()), Cow::Borrowed)
    }

    pub fn turns(&self, track: usize, others: &[usize]) -> Turns {
        let voices: Vec<_> =
            others.iter().map(|&other| (&self.sketch_for(track, other).levels, self.voices(track, other))).collect();
        Turns::new(&self.sketches[&track].levels, voices.iter().map(|(levels, voices)| (*levels, &**voices)))
    }

    /// `None` if `track` has a voice that none of `others` explains. Else the share of its energy that is their
    /// talkers'.
    pub fn borrowed_share(&self, track: usize, others: &[usize]) -> Option<f32> {
        let (turns, powers) = (self.turns(track, others), &self.sketches[&track].powers);
        (!turns.has_talker(powers)).then(|| turns.share_of(Activity::Others, powers))
    }

    /// Puts `tracks`, which have been sketched, in an order that only their sound decides: the shortest first.
    pub fn sort_by_sound(&self, tracks: &mut [usize]) {
        tracks.sort_by_key(|track| (self.sketches[track].fingerprints.len(), &self.sketches[track].fingerprints));
    }

    /// Each way by which `source`, which has these `turns`, is heard in `track`: at least one, which may be silent.
    /// `done` is told the share of the work as it grows.
    pub fn connect(
        &self,
        track: usize,
        source: usize,
        turns: &Turns,
        done: impl Fn(f64),
    ) -> io::Result<Vec<Connection>> {
        let (voices, anchors, sketch) =
            (self.voices(track, source), self.anchors(track, source), self.sketch_for(track, source));
        let (stretches, stated) = (Stretch::all_of(&self.tracks[track]), self.tracks[source].rate);
        let rate = self.retimed(track, source).map_or(stated, |retimed| retimed.0);
        // Like voices coincide here and there.
        let leak = voices.leak().filter(|&leak| leak != Leak::Unclear || search::is_convincing(&anchors));
        let connection = |path: &Path| {
            let is_turn = |step: i64| turns.is_source.get((step as f64 * rate / stated) as usize) != Some(&false);
            let is_open = |step: i64| is_turn(step) && path.is_open.get(step as usize) != Some(&false);
            let is_open: Vec<bool> = (0..sketch.levels.steps()).map(is_open).collect();
            let played = Source { sketch, anchors: &anchors, is_source: &is_open };
            let link = |stretch: &Stretch| {
                Ok((stretch.seconds(), Link::new(&self.sketches[&track], stretch.seconds(), played, &voices, path)?))
            };
            let mut links = Vec::new();
            self.workshop.crew.each(&stretches, link, |link| {
                links.push(link);
                done(links.len() as f64 / stretches.len() as f64);
                io::Result::Ok(())
            })?;
            Ok(Connection { source, rate, links: Connection::links_from(&links), is_open: path.is_open.clone(), leak })
        };
        diarization::paths(&voices, [&self.sketches[&track], sketch])?.iter().map(connection).collect()
    }
}
