//! The plan for cleaning: who is heard in which track, when each talks, and each reference made fit to cancel with.

mod clean;
mod isolate;
mod overview;
mod references;

#[cfg(feature = "cli")]
pub use overview::SpanPowers;

use super::{
    Resources, Stage,
    analysis::{Analysis, Pair},
    cancel::{Buffers, Cancelled, MappedReference},
    connection::Connection,
    diarization::Turns,
    map::levels::BandLevels,
    segment::Segment,
    sparse::Sparse,
    track::Track,
};
use crate::{Settings, engine::diarization::Leak};
use std::{
    io,
    sync::{Mutex, OnceLock, PoisonError},
};

/// A track without the others' bleed, and silent while only they talk.
struct Isolated {
    samples: Sparse,
    levels: BandLevels,
}

pub struct Plan<'a> {
    resources: Resources<'a>,
    tracks: &'a [Track<'a>],
    /// The tracks that are to be cleaned.
    wanted: Vec<usize>,
    /// By track, the strongest first.
    connections: Vec<Vec<Connection>>,
    turns: Vec<Turns>,
    isolated: Vec<Option<Isolated>>,
    /// By track: its levels as it came, and those of its output once it has been cleaned.
    inputs: Vec<BandLevels>,
    fingerprints: Vec<Vec<u64>>,
    outputs: Vec<OnceLock<BandLevels>>,
    /// The pairs that plainly share a sound, and have none of it on the timeline.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub apart: Vec<[usize; 2]>,
    /// The buffers that no thread is using.
    buffers: Mutex<Vec<Buffers>>,
}

impl<'a> Plan<'a> {
    /// For cleaning the `wanted` tracks. `partners` has, by track, those that are taken out of it, and `pairs` those
    /// that have been diarized. It must be [isolated](Self::isolate) first.
    pub(super) fn new(
        mut analysis: Analysis<'a>,
        pairs: &[Pair],
        partners: &[Vec<usize>],
        wanted: &[usize],
    ) -> io::Result<Self> {
        let (resources, tracks) = (analysis.resources, analysis.tracks);
        let (connections, isolated) = tracks.iter().map(|_| (Vec::new(), None)).unzip();
        let (inputs, outputs) = (0..tracks.len()).map(|track| (analysis.levels(track), OnceLock::new())).unzip();
        let fingerprints = (0..tracks.len()).map(|track| analysis.fingerprints(track)).collect();
        let mut plan = Self {
            resources,
            tracks,
            wanted: wanted.to_vec(),
            connections,
            turns: Vec::new(),
            isolated,
            inputs,
            fingerprints,
            outputs,
            apart: analysis.apart.clone(),
            buffers: Mutex::default(),
        };
        let turns_of = |analysis: &Analysis, track: usize| match &partners[track][..] {
            [] => Turns::default(),
            others => analysis.turns(track, others),
        };
        plan.turns = (0..tracks.len()).map(|track| turns_of(&analysis, track)).collect();

        // A mix of a microphone and its guest matches the microphone better than the guest does. So each
        // copy that was made in a computer is taken out of the references, and their pairs are diarized again.
        let is_mixed = |&track: &usize| {
            partners[track].iter().any(|other| wanted.contains(other))
                && partners[track].iter().any(|&other| analysis.voices(track, other).holds_digital_copy())
        };
        let (mixed, unmixed): (Vec<usize>, Vec<usize>) = (0..tracks.len()).partition(is_mixed);
        if !mixed.is_empty() {
            plan.connect(&analysis, &mixed, partners)?;
            // Until then the levels cannot tell when a mix has a sound of its own.
            mixed.iter().for_each(|&track| plan.turns[track].is_reference.clear());
            plan.isolate_all(&mixed, Connection::is_digital, |_| 0.0)?;
            mixed.iter().try_for_each(|&track| analysis.replace_proxy(track, &plan.reference(track)))?;
            analysis.diarize(pairs)?;
            unmixed.iter().for_each(|&track| plan.turns[track] = turns_of(&analysis, track));
            for &track in &mixed {
                plan.turns[track] =
                    Turns { activity: std::mem::take(&mut plan.turns[track].activity), ..turns_of(&analysis, track) };
            }
        }
        plan.connect(&analysis, &unmixed, partners)?;
        Ok(plan)
    }

    /// Maps how each of `tracks` hears each of its `partners`.
    fn connect(&mut self, analysis: &Analysis, tracks: &[usize], partners: &[Vec<usize>]) -> io::Result<()> {
        let pairs = Vec::from_iter(
            tracks.iter().flat_map(|&track| partners[track].iter().map(move |&reference| (track, reference))),
        );
        for (done, &(track, reference)) in pairs.iter().enumerate() {
            let progress =
                |share| (self.resources.progress)(Stage::Mapping, (done as f64 + share) / pairs.len() as f64);
            let mut connections = analysis.connect(track, reference, &self.turns[reference], progress)?;
            if self.heard_in(reference).any(|back| back.reference == track && back.is_digital()) {
                connections.iter_mut().for_each(|connection| connection.leak = Some(Leak::Mixed));
            }
            self.connections[track].extend(connections);
            self.connections[track].sort_by(|a, b| b.score().total_cmp(&a.score()));
        }
        Ok(())
    }

    pub fn settings(&self) -> Settings {
        self.resources.settings
    }

    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub fn connections(&self, track: usize) -> &[Connection] {
        &self.connections[track]
    }

    pub(super) fn heard_in(&self, track: usize) -> impl Iterator<Item = &Connection> {
        self.connections[track].iter().filter(|connection| connection.is_heard())
    }

    /// Takes the echo of `references` out of a `segment` of `track`, and hands the result to `finish` if there was any.
    fn cancel<Done>(
        &self,
        track: usize,
        segment: &Segment,
        references: &[MappedReference],
        finish: impl FnOnce(&Cancelled) -> io::Result<Done>,
    ) -> io::Result<Option<Done>> {
        let spare = || self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        let mut buffers = spare().pop().unwrap_or_default();
        let done = buffers.cancel(segment, &self.tracks[track], references)?.map(finish).transpose();
        spare().push(buffers);
        done
    }
}
