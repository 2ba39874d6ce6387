//! Purifies the sources in one or two rounds: first against the raw tracks, and then against what that gave.
//!
//! A source that holds other talkers would put them into the tracks that it is taken out of.

use super::super::{
    Stage,
    cancel::Cancelled,
    connection::Connection,
    diarization::Activity,
    purify,
    source::Store,
    sparse::Sparse,
    stretch::{Seam, Stretch},
};
use super::Plan;
use std::io;

/// A second round helps only where the first left a talker's sound going round at more than this: -24 dB.
const NOTABLE_LOOP: f32 = 4e-3;

impl Plan<'_> {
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
        activity.iter().filter(|&&activity| activity != Activity::Others).count() as f64 / activity.len().max(1) as f64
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
    pub(super) fn purify_all(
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
}
