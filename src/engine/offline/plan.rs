//! Who is heard in which track, and each source made fit to cancel with. From that, any track can be cleaned.
//!
//! A source that holds other talkers would put them into the tracks that it is taken out of. So it
//! is purified first: against the raw tracks, and then against what that gave.

use super::{
    Stage, Workshop,
    audibility::audible_steps,
    cancel::{Buffers, Cancelled, Feed},
    connection::Connection,
    diarization::{Hints, Turns},
    finish::Finish,
    leftovers,
    map::{
        levels::Levels,
        sketch::{RATE, STEP, step_at},
    },
    purify,
    readings::{self, Share},
    safeguard,
    source::{Gate, Recording, Store},
    sparse::Sparse,
    stretch::{Seam, Stretch},
    survey::Survey,
};
use crate::engine::{diarization::Leak, path::Learning, reading::Reading};
use std::{
    io,
    sync::{Mutex, OnceLock, PoisonError},
};

/// A second round helps only where the first left a talker's sound going round at more than this: -24 dB.
const NOTABLE_LOOP: f32 = 4e-3;

/// The tracks that `pairs` have with `track`.
fn partners(pairs: &[(usize, usize, Hints)], track: usize) -> Vec<usize> {
    pairs.iter().filter(|pair| pair.0 == track || pair.1 == track).map(|pair| pair.0 + pair.1 - track).collect()
}

/// What cleaning a stretch gives.
#[derive(Default)]
struct Finished {
    /// By channel that differs.
    removed: Vec<Vec<f32>>,
    verdicts: Vec<safeguard::Verdict>,
    readings: Vec<Reading>,
    shares: Vec<Share>,
}

pub struct Plan<'a> {
    workshop: Workshop<'a>,
    tracks: &'a [Recording<'a>],
    /// Those that are to be cleaned.
    wanted: Vec<usize>,
    /// By track, the strongest first.
    connections: Vec<Vec<Connection>>,
    turns: Vec<Turns>,
    purified: Vec<Option<Sparse>>,
    /// By track: its levels as it came, and those of its output once it has been cleaned.
    inputs: Vec<Levels>,
    prints: Vec<Vec<u64>>,
    outputs: Vec<OnceLock<Levels>>,
    /// Those that no thread is using.
    buffers: Mutex<Vec<Buffers>>,
}

impl<'a> Plan<'a> {
    /// For cleaning the `wanted` tracks. `pairs` are those that may hear each other, and have been diarized.
    /// It must be [purified](Self::purify) first.
    pub(super) fn new(mut survey: Survey<'a>, pairs: &[(usize, usize, Hints)], wanted: &[usize]) -> io::Result<Self> {
        let (workshop, tracks) = (survey.workshop, survey.tracks);
        let (connections, purified) = tracks.iter().map(|_| (Vec::new(), None)).unzip();
        let (inputs, outputs) = (0..tracks.len()).map(|track| (survey.levels(track), OnceLock::new())).unzip();
        let prints = (0..tracks.len()).map(|track| survey.prints(track)).collect();
        let mut plan = Self {
            workshop,
            tracks,
            wanted: wanted.to_vec(),
            connections,
            turns: Vec::new(),
            purified,
            inputs,
            prints,
            outputs,
            buffers: Mutex::default(),
        };
        let partners = Vec::from_iter((0..tracks.len()).map(|track| partners(pairs, track)));
        let turns_of = |survey: &Survey, track: usize| match &partners[track][..] {
            [] => Turns::default(),
            others => survey.turns(track, others),
        };
        plan.turns = (0..tracks.len()).map(|track| turns_of(&survey, track)).collect();

        // A mix of a microphone and its guest matches the microphone better than the guest does. So each
        // copy that was made in a computer is taken out of the sources, and their pairs are diarized again.
        let is_mixed = |&track: &usize| {
            partners[track].iter().any(|other| wanted.contains(other))
                && partners[track].iter().any(|&other| survey.voices(track, other).holds_digital_copy())
        };
        let (mixed, unmixed): (Vec<usize>, Vec<usize>) = (0..tracks.len()).partition(is_mixed);
        if !mixed.is_empty() {
            plan.connect(&survey, &mixed, &partners)?;
            // Until then the levels cannot tell when a mix has a sound of its own.
            mixed.iter().for_each(|&track| plan.turns[track].is_source.clear());
            plan.purify_all(&mixed, Connection::is_digital, |_| 0.0)?;
            mixed.iter().try_for_each(|&track| survey.resketch(track, &plan.source(track)))?;
            survey.diarize(pairs)?;
            unmixed.iter().for_each(|&track| plan.turns[track] = turns_of(&survey, track));
            for &track in &mixed {
                plan.turns[track] =
                    Turns { activity: std::mem::take(&mut plan.turns[track].activity), ..turns_of(&survey, track) };
            }
        }
        plan.connect(&survey, &unmixed, &partners)?;
        Ok(plan)
    }

    /// Charts how each of `tracks` hears each of its `partners`.
    fn connect(&mut self, survey: &Survey, tracks: &[usize], partners: &[Vec<usize>]) -> io::Result<()> {
        let pairs =
            Vec::from_iter(tracks.iter().flat_map(|&track| partners[track].iter().map(move |&source| (track, source))));
        for (done, &(track, source)) in pairs.iter().enumerate() {
            let progress =
                |share| (self.workshop.progress)(Stage::Aligning, (done as f64 + share) / pairs.len() as f64);
            let mut connections = survey.connect(track, source, &self.turns[source], progress)?;
            if self.heard_in(source).any(|back| back.source == track && back.is_digital()) {
                connections.iter_mut().for_each(|connection| connection.leak = Some(Leak::Mixed));
            }
            self.connections[track].extend(connections);
            self.connections[track].sort_by(|a, b| b.score().total_cmp(&a.score()));
        }
        Ok(())
    }

    pub fn connections(&self, track: usize) -> &[Connection] {
        &self.connections[track]
    }

    pub(super) fn heard_in(&self, track: usize) -> impl Iterator<Item = &Connection> {
        self.connections[track].iter().filter(|connection| connection.is_heard())
    }

    /// The tracks that each round purifies.
    pub fn rounds(&self) -> [Vec<usize>; 2] {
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
        let last = sources_of(&self.wanted);
        let first = if self.loudest_loop() > NOTABLE_LOOP { sources_of(&last) } else { Vec::new() };
        [first, last]
    }

    /// About the share of `track` that is not silent once it has been purified, and so takes room.
    pub fn purified_share(&self, track: usize) -> f64 {
        let activity = &self.turns[track].activity;
        activity.iter().filter(|&&activity| activity != super::diarization::Activity::Others).count() as f64
            / activity.len().max(1) as f64
    }

    /// Purifies the sources of the tracks that are wanted.
    pub fn purify(&mut self) -> io::Result<()> {
        let [first, last] = self.rounds();
        let middle = first.len() as f64 / (first.len() + last.len()).max(1) as f64;
        self.purify_all(&first, |_| true, |share| middle * share)?;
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
        let stretches = |place: usize| {
            let stretches = Stretch::all_of(&self.tracks[tracks[place]]).into_iter().enumerate();
            stretches.map(move |(index, stretch)| (place, index, stretch))
        };
        let jobs = Vec::from_iter((0..tracks.len()).flat_map(stretches));
        let store = |&track: &usize| {
            Ok((Sparse::new((self.workshop.scratch)(self.tracks[track].channels())?), Seam::default()))
        };
        let mut stores = tracks.iter().map(store).collect::<io::Result<Vec<_>>>()?;
        let work = |job: usize| {
            let (place, index, stretch) = &jobs[job];
            let (track, feeds) = (tracks[*place], self.feeds(tracks[*place], *index, stretch, uses));
            let removed = |cancelled: &Cancelled| Ok(purify::removed(stretch, cancelled, &self.turns[track].is_source));
            Ok((job, self.cancel(track, stretch, &feeds, removed)?.unwrap_or_default()))
        };
        self.workshop.crew.each(0..jobs.len(), work, |(job, removed)| {
            (self.workshop.progress)(Stage::Separating, of_stage((job + 1) as f64 / jobs.len() as f64));
            let (place, _, stretch) = &jobs[job];
            let (store, seam) = &mut stores[*place];
            seam.join(&self.tracks[tracks[*place]], stretch, removed, |block| store.append(block))
        })?;
        tracks.iter().zip(stores).for_each(|(&track, (store, _))| self.purified[track] = Some(store));
        Ok(())
    }

    /// Takes the echo of `feeds` out of a `stretch` of `track`, and hands the result to `finish` if there was any.
    fn cancel<Done>(
        &self,
        track: usize,
        stretch: &Stretch,
        feeds: &[Feed],
        finish: impl FnOnce(&Cancelled) -> io::Result<Done>,
    ) -> io::Result<Option<Done>> {
        let spare = || self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        let mut buffers = spare().pop().unwrap_or_default();
        let done = buffers.cancel(stretch, &self.tracks[track], feeds)?.map(finish).transpose();
        spare().push(buffers);
        done
    }

    /// The purest that there is of `track`.
    fn source(&self, track: usize) -> Recording<'_> {
        let raw = self.tracks[track];
        match &self.purified[track] {
            Some(store) => Recording { samples: store, channel: None, ..raw },
            None => raw,
        }
    }

    /// The sources that are heard in the `stretch` of `track` with this `index`, and that it `uses`.
    fn feeds(&self, track: usize, index: usize, stretch: &Stretch, uses: fn(&Connection) -> bool) -> Vec<Feed<'_>> {
        let connections = self.heard_in(track).filter(|connection| uses(connection));
        connections.filter_map(|connection| self.feed(track, connection, index, stretch)).collect()
    }

    fn feed<'p>(
        &'p self,
        track: usize,
        connection: &'p Connection,
        index: usize,
        stretch: &Stretch,
    ) -> Option<Feed<'p>> {
        let (link, source) = (connection.links[index].as_ref()?, connection.source);
        // A copy made in a computer is of the raw track, with all that this hears.
        let is_raw = connection.is_digital() || self.purified[source].is_none();
        let wary = is_raw && (connection.leak.is_some() || self.heard_in(source).next().is_some());
        let (settings, gain) = (self.workshop.settings, link.finding.echo_gain());
        let learning =
            Learning { alpha: settings.alpha, order: settings.order, wary, known_gain: gain, may_move: !wary };
        // The purifier hears a talker under another's bleed better than the levels do, but knows no third voice.
        let turns = &self.turns[source];
        let is_open = if is_raw { &turns.is_source } else { &turns.is_owned };
        let gate = |is_open, rate: f64| Gate { is_open, step: rate * STEP as f64 / RATE };
        let gates = Some([gate(is_open, self.tracks[source].rate), gate(&connection.is_open, connection.rate)]);
        let recording =
            if connection.is_digital() { self.tracks[source] } else { Recording { gates, ..self.source(source) } };
        let source = Recording { rate: connection.rate, ..recording };
        let (checked, samples) = (self.as_checked(connection), stretch.samples());
        let played_at = |time: f64| checked.input.at(step_at(checked.time_heard_at(link, time)));
        let seconds = samples.start as f64 / stretch.geometry.rate..samples.end as f64 / stretch.geometry.rate;
        Some(Feed {
            track: connection.source,
            source,
            side: self.tracks[connection.source].channel.unwrap_or(0),
            is_main: self
                .heard_in(track)
                .find(|other| other.source == connection.source)
                .is_some_and(|first| std::ptr::eq(first, connection)),
            hears_room: !is_raw,
            map: &link.map,
            is_audible: audible_steps(&self.inputs[track], seconds, gain, played_at),
            learning,
            gain,
        })
    }

    /// Hands `deliver` the cleaned `track`, in order, and says who was taken out of it, the loudest first.
    pub fn clean<Error: From<io::Error>>(
        &self,
        track: usize,
        mut deliver: impl FnMut(&[Vec<f32>], &Reading) -> Result<(), Error>,
    ) -> Result<Vec<Share>, Error> {
        let (recording, mut seam, mut shares) = (&self.tracks[track], Seam::default(), Vec::new());
        let (settings, stretches) = (self.workshop.settings, Stretch::all_of(recording));
        let source = |connection| self.as_checked(connection);
        let (sources, mut left) = (Vec::from_iter(self.heard_in(track).map(source)), Vec::new());
        let work = |(index, stretch): (usize, &'_ Stretch)| {
            let (feeds, turns) = (&self.feeds(track, index, stretch, |_| true), &self.turns[track]);
            let finished = self.cancel(track, stretch, feeds, |cancelled| {
                let finish = |channel| Finish::new(stretch, cancelled, channel, turns, settings).run();
                let (mut removed, heard): (Vec<_>, Vec<_>) = (0..cancelled.heard.len()).map(finish).unzip();
                let verdicts = match settings.guest_only {
                    true => Vec::new(),
                    false => safeguard::check(
                        (index, stretch),
                        &self.inputs[track],
                        &sources,
                        &cancelled.heard,
                        &mut removed,
                    ),
                };
                let left = leftovers::find((index, stretch), turns, &sources, [&cancelled.heard[0], &removed[0]]);
                let (readings, shares) = readings::of(stretch, feeds, cancelled, (&heard[0], &verdicts, &left), turns)?;
                Ok(Finished { removed, verdicts, readings, shares })
            })?;
            let unchanged = || Finished { readings: readings::of_unchanged(stretch, turns), ..Finished::default() };
            Ok((index, finished.unwrap_or_else(unchanged)))
        };
        self.workshop.crew.each(stretches.iter().enumerate(), work, |(index, finished)| {
            left.extend(safeguard::left_by_step(&stretches[index], &finished.verdicts));
            shares.extend(finished.shares);
            let mut readings = finished.readings.into_iter();
            let deliver = |block: &[Vec<f32>]| deliver(block, &readings.next().unwrap_or_default());
            seam.join(recording, &stretches[index], finished.removed, deliver)
        })?;
        self.outputs[track].get_or_init(|| self.inputs[track].times(&left));
        Ok(Share::of_whole_track(shares))
    }

    fn as_checked<'p>(&'p self, connection: &'p Connection) -> safeguard::Source<'p> {
        let (input, speed) = (&self.inputs[connection.source], connection.rate / self.tracks[connection.source].rate);
        safeguard::Source {
            connection,
            input,
            prints: &self.prints[connection.source],
            turns: &self.turns[connection.source],
            output: self.outputs[connection.source].get().unwrap_or(input),
            speed,
        }
    }
}
