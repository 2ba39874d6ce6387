//! The plan for cleaning: who is heard in which track, when each talks, and each source made fit to cancel with.

mod clean;
mod feeds;
mod purify;

use super::{
    Stage, Workshop,
    cancel::{Buffers, Cancelled, Feed},
    connection::Connection,
    diarization::{Hints, Turns},
    map::levels::Levels,
    source::Recording,
    sparse::Sparse,
    stretch::Stretch,
    survey::Survey,
};
use crate::engine::diarization::Leak;
use std::{
    io,
    sync::{Mutex, OnceLock, PoisonError},
};

/// The tracks that `pairs` have with `track`.
fn partners(pairs: &[(usize, usize, Hints)], track: usize) -> Vec<usize> {
    pairs.iter().filter(|pair| pair.0 == track || pair.1 == track).map(|pair| pair.0 + pair.1 - track).collect()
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
    fingerprints: Vec<Vec<u64>>,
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
        let fingerprints = (0..tracks.len()).map(|track| survey.fingerprints(track)).collect();
        let mut plan = Self {
            workshop,
            tracks,
            wanted: wanted.to_vec(),
            connections,
            turns: Vec::new(),
            purified,
            inputs,
            fingerprints,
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
}
