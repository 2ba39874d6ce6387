//! Who is heard in which track, and each source made fit to cancel with. From that, any track can be cleaned.
//!
//! A source that holds other talkers would put them into the tracks that it is taken out of. So it
//! is purified first: against the raw tracks, and then against what that gave.

use super::{
    Stage, Workshop,
    connection::Connection,
    finish::Finish,
    map::sketch::Sketch,
    purify,
    readings::{self, Share},
    source::{Recording, Store},
    stretch::{Feed, Seam, Stretch},
    survey::Survey,
    turns::Turns,
};
use crate::engine::{
    path::Learning,
    reading::{READING_HOPS, Reading},
    suppress,
};
use std::io;

/// A second round helps only where the first left a talker's sound going round at more than this: -24 dB.
const NOTABLE_LOOP: f32 = 4e-3;

/// Of the stage of separating, for its progress.
const UNMIXING_SHARE: f64 = 0.1;

pub struct Plan<'a> {
    workshop: Workshop<'a>,
    tracks: &'a [Recording<'a>],
    /// By track, the strongest first.
    connections: Vec<Vec<Connection>>,
    turns: Vec<Option<Turns<'a>>>,
    purified: Vec<Option<Box<dyn Store>>>,
}

impl<'a> Plan<'a> {
    pub(super) fn new(workshop: Workshop<'a>, tracks: &'a [Recording<'a>]) -> Self {
        let (connections, purified) = tracks.iter().map(|_| (Vec::new(), None)).unzip();
        Self { workshop, tracks, connections, turns: tracks.iter().map(|_| None).collect(), purified }
    }

    #[cfg(feature = "cli")]
    pub fn connections(&self, track: usize) -> &[Connection] {
        &self.connections[track]
    }

    pub(super) fn find_turns(&mut self, survey: &mut Survey, tracks: &[usize]) {
        for &track in tracks {
            self.turns[track] =
                survey.find_turns(track, tracks).map(|own_steps| Turns { recording: self.tracks[track], own_steps });
        }
    }

    /// A track in which nobody else is heard is a source all through.
    pub(super) fn drop_needless_turns(&mut self) {
        for (turns, connections) in self.turns.iter_mut().zip(&self.connections) {
            turns.take_if(|_| !connections.iter().any(Connection::is_heard));
        }
    }

    pub(super) fn set(&mut self, track: usize, mut connections: Vec<Connection>) {
        connections.sort_by(|a, b| b.score().total_cmp(&a.score()));
        self.connections[track] = connections;
    }

    pub(super) fn heard_in(&self, track: usize) -> impl Iterator<Item = &Connection> {
        self.connections[track].iter().filter(|connection| connection.is_heard())
    }

    /// A mix of a microphone and its guest matches the microphone better than the guest does. So
    /// each copy that was made in a computer is taken out of the sources of the `wanted` tracks.
    /// Returns each such source with the share of its power that was left.
    pub(super) fn unmix(&mut self, survey: &mut Survey, wanted: &[usize]) -> io::Result<Vec<(usize, f32)>> {
        let is_source = |track: &usize| {
            wanted.iter().any(|&other| self.connections[other].iter().any(|found| found.source == *track))
        };
        let mixed: Vec<usize> = (0..self.tracks.len())
            .filter(is_source)
            .filter(|&track| self.heard_in(track).any(Connection::is_digital))
            .collect();
        self.purify_all(&mixed, Connection::is_digital, |share| UNMIXING_SHARE * share)?;
        let left = |track: usize| {
            let before = survey.sketch(track)?.powers.iter().sum::<f32>();
            survey.resketch(track, &self.source(track))?;
            Ok((track, survey.sketch(track)?.powers.iter().sum::<f32>() / before))
        };
        mixed.into_iter().map(left).collect()
    }

    /// If most of the sources of `track` come at one delay: the share of its power that is left without them.
    ///
    /// In a mix of microphones that hear each other, no part looks like a copy made in a computer.
    pub(super) fn try_as_mix(&mut self, survey: &mut Survey, track: usize) -> io::Result<Option<f32>> {
        let together = |one: &Connection| self.heard_in(track).filter(|other| one.comes_with(other)).count();
        if self.heard_in(track).map(together).all(|count| count < 2 || 2 * count <= self.heard_in(track).count()) {
            return Ok(None);
        }
        self.purify_all(&[track], |_| true, |_| 0.0)?;
        let rest = Sketch::new(&self.source(track), self.workshop.scratch, self.workshop.crew)?;
        self.purified[track] = None;
        Ok(Some(rest.powers.iter().sum::<f32>() / survey.sketch(track)?.powers.iter().sum::<f32>()))
    }

    pub(super) fn keep_sources(&mut self, track: usize, counts: impl Fn(usize) -> bool) {
        self.connections[track].retain(|connection| counts(connection.source));
    }

    /// Charts `track` again, against those of its sources that `counts`.
    pub(super) fn rechart(
        &mut self,
        survey: &mut Survey,
        track: usize,
        counts: impl Fn(usize) -> bool,
    ) -> io::Result<()> {
        self.keep_sources(track, counts);
        let sources: Vec<usize> = self.connections[track].iter().map(|connection| connection.source).collect();
        let mut found = survey.connect(track, &sources, |_| {})?;
        found.iter_mut().zip(&self.connections[track]).for_each(|(new, old)| new.leak = old.leak);
        self.set(track, found);
        Ok(())
    }

    /// Leaves `track` as it is, and returns the connections that it had.
    pub(super) fn spare(&mut self, track: usize) -> Vec<Connection> {
        self.purified[track] = None;
        std::mem::take(&mut self.connections[track])
    }

    /// Purifies the sources of the `wanted` tracks.
    pub(super) fn purify(&mut self, wanted: &[usize]) -> io::Result<()> {
        let sources_of = |tracks: &[usize]| -> Vec<usize> {
            let is_source = |source: usize| {
                tracks
                    .iter()
                    .flat_map(|&track| self.heard_in(track))
                    .any(|found| found.source == source && !found.is_digital())
            };
            let has_room = |track: usize| self.heard_in(track).any(|connection| !connection.is_digital());
            (0..self.tracks.len()).filter(|&source| is_source(source) && has_room(source)).collect()
        };
        let last = sources_of(wanted);
        let first = if self.loudest_loop() > NOTABLE_LOOP { sources_of(&last) } else { Vec::new() };
        let middle =
            UNMIXING_SHARE + (1.0 - UNMIXING_SHARE) * first.len() as f64 / (first.len() + last.len()).max(1) as f64;
        self.purify_all(&first, |_| true, |share| UNMIXING_SHARE + (middle - UNMIXING_SHARE) * share)?;
        self.purify_all(&last, |_| true, |share| middle + (1.0 - middle) * share)
    }

    /// The largest power gain from one track to another and back.
    fn loudest_loop(&self) -> f32 {
        let gain = |track: usize, source: usize| {
            let links = self
                .heard_in(track)
                .filter(|found| found.source == source)
                .flat_map(|found| found.links.iter().flatten());
            links.max_by(|a, b| a.score.total_cmp(&b.score)).map_or(0.0, |link| link.finding.echo_gain())
        };
        let pairs = (0..self.tracks.len()).flat_map(|track| (0..track).map(move |other| (track, other)));
        pairs.map(|(track, other)| gain(track, other) * gain(other, track)).fold(0.0, f32::max)
    }

    /// All against the same sources, so that their order does not matter. `of_stage` scales the progress.
    fn purify_all(
        &mut self,
        tracks: &[usize],
        uses: fn(&Connection) -> bool,
        of_stage: impl Fn(f64) -> f64,
    ) -> io::Result<()> {
        let mut stores = Vec::new();
        for (done, &track) in tracks.iter().enumerate() {
            let (recording, mut seam) = (&self.tracks[track], Seam::default());
            let (mut store, stretches) = ((self.workshop.scratch)(recording.channels())?, Stretch::all_of(recording));
            let work = |(index, stretch): (usize, &'_ Stretch)| {
                let cancelled = stretch.cancel(recording, &self.feeds(track, index, uses))?;
                Ok((
                    index,
                    cancelled.map(|cancelled| stretch.trim(purify::removed(stretch, cancelled))).unwrap_or_default(),
                ))
            };
            self.workshop.crew.each(stretches.iter().enumerate(), work, |(index, removed)| {
                let share = (done as f64 + (index + 1) as f64 / stretches.len() as f64) / tracks.len() as f64;
                (self.workshop.progress)(Stage::Separating, of_stage(share));
                store.append(&seam.join(recording, &stretches[index], removed)?)
            })?;
            stores.push(store);
        }
        tracks.iter().zip(stores).for_each(|(&track, store)| self.purified[track] = Some(store));
        Ok(())
    }

    /// The purest that there is of `track`.
    fn source(&self, track: usize) -> Recording<'_> {
        let raw = self.tracks[track];
        match (&self.purified[track], &self.turns[track]) {
            (Some(store), _) => Recording { samples: store.as_ref(), channel: None, ..raw },
            (None, Some(turns)) => Recording { samples: turns, ..raw },
            (None, None) => raw,
        }
    }

    fn feeds(&self, track: usize, stretch: usize, uses: fn(&Connection) -> bool) -> Vec<Feed<'_>> {
        fn feed<'p>(plan: &'p Plan, connection: &'p Connection, stretch: usize) -> Option<Feed<'p>> {
            let (link, source) = (connection.links[stretch].as_ref()?, connection.source);
            // A copy made in a computer is of the raw track, with all that this hears.
            let is_raw = connection.is_digital() || plan.purified[source].is_none();
            let wary = is_raw && (connection.leak.is_some() || plan.heard_in(source).next().is_some());
            let (settings, gain) = (plan.workshop.settings, link.finding.echo_gain());
            let learning =
                Learning { alpha: settings.alpha, order: settings.order, wary, known_gain: gain, may_move: !wary };
            let recording = if connection.is_digital() { plan.tracks[source] } else { plan.source(source) };
            let source = Recording { rate: connection.rate, ..recording };
            Some(Feed {
                track: connection.source,
                source,
                side: plan.tracks[connection.source].channel.unwrap_or(0),
                map: &link.map,
                learning,
                gain,
            })
        }
        self.heard_in(track)
            .filter(|connection| uses(connection))
            .filter_map(|connection| feed(self, connection, stretch))
            .collect()
    }

    /// Hands `deliver` the cleaned `track`, in order, and says who was taken out of it, the loudest first.
    pub fn clean<Error: From<io::Error>>(
        &self,
        track: usize,
        mut deliver: impl FnMut(&[Vec<f32>], &Reading) -> Result<(), Error>,
    ) -> Result<Vec<Share>, Error> {
        let (recording, mut seam, mut shares) = (&self.tracks[track], Seam::default(), Vec::new());
        let (strength, stretches) =
            (suppress::strength(self.workshop.settings.suppression), Stretch::all_of(recording));
        let work = |(index, stretch): (usize, &'_ Stretch)| {
            let feeds = &self.feeds(track, index, |_| true);
            let Some(cancelled) = stretch.cancel(recording, feeds)? else {
                return Ok((index, Vec::new(), Default::default()));
            };
            let finish = |channel| Finish::new(stretch, &cancelled, channel, strength).run();
            let (removed, heard): (Vec<_>, Vec<_>) = (0..cancelled.heard.len()).map(finish).unzip();
            Ok((index, stretch.trim(removed), readings::of(stretch, feeds, &cancelled, &heard[0])?))
        };
        self.workshop.crew.each(stretches.iter().enumerate(), work, |(index, removed, (readings, found))| {
            shares.extend(found);
            let (cleaned, size) =
                (seam.join(recording, &stretches[index], removed)?, READING_HOPS * stretches[index].geometry.hop);
            let readings = readings.into_iter().chain(std::iter::repeat(Reading::default()));
            (0..cleaned[0].len()).step_by(size).zip(readings).try_for_each(|(start, reading)| {
                deliver(
                    &Vec::from_iter(
                        cleaned.iter().map(|channel| channel[start..channel.len().min(start + size)].to_vec()),
                    ),
                    &reading,
                )
            })
        })?;
        Ok(Share::of_whole_track(shares))
    }
}
