//! Isolates the references in one or two rounds: first against the raw tracks, and then against what that gave.
//!
//! A reference that holds other talkers would put them into the tracks that it is taken out of.

use super::super::{
    Stage,
    cancel::Cancelled,
    connection::Connection,
    diarization::Activity,
    isolate,
    last_check::SharesLeft,
    map::levels::BandLevels,
    segment::{Crossfade, Segment},
    sparse::Sparse,
    track::Store,
};
use super::{Isolated, Plan};
use crate::engine::diarization::Gate;
use std::io;

/// A second round helps only where the first left a talker's sound going round at more than this: -24 dB.
const NOTABLE_LOOP: f32 = 4e-3;
/// A reference need not be as clean as an output. So it is swept backwards only over the first three seconds of an echo,
/// in which the forward sweep was learning.
const LEARNING_FRAMES: usize = 300;

impl Plan<'_> {
    /// The tracks that each round isolates.
    pub fn rounds(&self) -> [Vec<usize>; 2] {
        let references_of = |tracks: &[usize]| -> Vec<usize> {
            let is_reference = |reference: usize| {
                tracks
                    .iter()
                    .flat_map(|&track| self.heard_in(track))
                    .any(|found| found.reference == reference && !found.is_digital())
            };
            let has_room = |track: usize| self.heard_in(track).any(|connection| !connection.is_digital());
            (0..self.tracks.len()).filter(|&reference| is_reference(reference) && has_room(reference)).collect()
        };
        let last = references_of(&self.wanted);
        let mut pairs = (0..self.tracks.len()).flat_map(|track| (0..track).map(move |other| (track, other)));
        let first = if pairs.any(|(track, other)| self.loop_gain(track, other) > NOTABLE_LOOP) {
            references_of(&last)
        } else {
            Vec::new()
        };
        [first, last]
    }

    /// About the share of `track` that is not silent once it has been isolated, and so takes room.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub fn isolated_share(&self, track: usize) -> f64 {
        let activity = &self.turns[track].activity;
        activity.iter().filter(|&&activity| activity != Activity::Others).count() as f64 / activity.len().max(1) as f64
    }

    /// Isolates the references of the tracks that are wanted.
    pub fn isolate(&mut self) -> io::Result<()> {
        let [first, last] = self.rounds();
        let middle = first.len() as f64 / (first.len() + last.len()).max(1) as f64;
        self.isolate_all(&first, |_| true, |share| middle * share)?;
        self.isolate_all(&last, |_| true, |share| middle + (1.0 - middle) * share)
    }

    /// The power gain from one track to the other and back, through rooms.
    pub(super) fn loop_gain(&self, track: usize, other: usize) -> f32 {
        let gain = |track: usize, reference: usize| {
            let links = self
                .heard_in(track)
                .filter(|found| found.reference == reference && !found.is_digital())
                .flat_map(|found| found.links.iter().flatten());
            links.max_by(|a, b| a.score.total_cmp(&b.score)).map_or(0.0, |link| link.finding.echo_gain())
        };
        gain(track, other) * gain(other, track)
    }

    /// All against the same references, so that their order does not matter. `of_stage` scales the progress.
    pub(super) fn isolate_all(
        &mut self,
        tracks: &[usize],
        uses: fn(&Connection) -> bool,
        of_stage: impl Fn(f64) -> f64,
    ) -> io::Result<()> {
        let segments = |place: usize| {
            let segments = Segment::all_of(&self.tracks[tracks[place]]).into_iter().enumerate();
            segments.map(move |(index, segment)| (place, index, segment))
        };
        let jobs = Vec::from_iter((0..tracks.len()).flat_map(segments));
        let store = |&track: &usize| {
            let samples = Sparse::new((self.resources.scratch)(self.tracks[track].channels())?);
            Ok((Isolated { samples, levels: BandLevels::default() }, Crossfade::default()))
        };
        let mut stores = tracks.iter().map(store).collect::<io::Result<Vec<_>>>()?;
        let work = |job: usize| {
            let (place, index, segment) = &jobs[job];
            let (track, mut references) = (tracks[*place], self.references(tracks[*place], *index, segment, uses));
            references.iter_mut().for_each(|mapped| mapped.learning_frames = Some(LEARNING_FRAMES));
            let gate = Gate::new(self.heard_in(track).filter(|heard| uses(heard)).all(Connection::is_digital));
            let removed = |cancelled: &Cancelled| {
                let removed = isolate::removed(segment, cancelled, &self.turns[track].is_reference, gate);
                Ok((SharesLeft::new(segment, &cancelled.heard, &removed), removed))
            };
            Ok((job, self.cancel(track, segment, &references, removed)?.unwrap_or_default()))
        };
        self.resources.pool.each(0..jobs.len(), work, |(job, (shares, removed))| {
            (self.resources.progress)(Stage::Isolating, of_stage((job + 1) as f64 / jobs.len() as f64))?;
            let (place, _, segment) = &jobs[job];
            let (store, crossfade) = &mut stores[*place];
            store.levels.extend(shares.levels(segment, &self.inputs[tracks[*place]]));
            crossfade.join(&self.tracks[tracks[*place]], segment, removed, |block| store.samples.append(block))
        })?;
        tracks.iter().zip(stores).for_each(|(&track, (store, _))| self.isolated[track] = Some(store));
        Ok(())
    }
}
