//! Cleans one track of a plan. [`Plan::clean_segment`] is the whole signal flow.

use super::super::{
    last_check::{self, SharesLeft},
    map::levels::BandLevels,
    readings::{self, Contribution},
    residual,
    segment::{Crossfade, Segment},
    suppressor::SegmentSuppressor,
};
use super::Plan;
use crate::engine::reading::Reading;
use std::io;

/// What cleaning a segment gives.
#[derive(Default)]
struct Finished {
    /// By channel that differs.
    removed: Vec<Vec<f32>>,
    shares_left: SharesLeft,
    readings: Vec<Reading>,
    contributions: Vec<Contribution>,
}

impl Plan<'_> {
    /// Hands `deliver` the `track` with all its echo gone, in order, and says who was taken out of it, the loudest first.
    pub fn clean<Error: From<io::Error>>(
        &self,
        track: usize,
        mut deliver: impl FnMut(&[Vec<f32>], &Reading) -> Result<(), Error>,
    ) -> Result<Vec<Contribution>, Error> {
        let audio = &self.tracks[track];
        let segments = Segment::all_of(audio);
        let (mut crossfade, mut contributions, mut levels) = (Crossfade::default(), Vec::new(), BandLevels::default());
        let work = |index: usize| Ok((&segments[index], self.clean_segment(track, index, &segments[index])?));
        self.resources.pool.each(0..segments.len(), work, |(segment, finished)| {
            levels.extend(finished.shares_left.levels(segment, &self.inputs[track]));
            contributions.extend(finished.contributions);
            let mut readings = finished.readings.into_iter();
            crossfade
                .join(audio, segment, finished.removed, |block| deliver(block, &readings.next().unwrap_or_default()))
        })?;
        self.outputs[track].get_or_init(|| levels);
        Ok(Contribution::of_whole_track(contributions))
    }

    /// Cancels, suppresses, checks, and measures the `segment` of `track` that has this `index`.
    fn clean_segment(&self, track: usize, index: usize, segment: &Segment) -> io::Result<Finished> {
        let (settings, turns) = (self.resources.settings, &self.turns[track]);
        let references = self.references(track, index, segment, |_| true);
        let sources = Vec::from_iter(self.heard_in(track).map(|connection| self.source(track, connection)));
        let finished = self.cancel(track, segment, &references, |cancelled| {
            let suppress = |channel| SegmentSuppressor::new(segment, cancelled, channel, turns, settings).run();
            let (mut removed, frame_results): (Vec<_>, Vec<_>) = (0..cancelled.heard.len()).map(suppress).unzip();
            let (shares_left, is_restored) = if settings.guest_only {
                Default::default()
            } else {
                last_check::check((index, segment), &self.inputs[track], &sources, cancelled, &mut removed)
            };
            let residuals = residual::find((index, segment), turns, &sources, [&cancelled.heard[0], &removed[0]]);
            let (readings, contributions) =
                readings::of(segment, &references, cancelled, (&frame_results[0], &is_restored, &residuals), turns);
            Ok(Finished { removed, shares_left, readings, contributions })
        })?;
        Ok(finished
            .unwrap_or_else(|| Finished { readings: readings::of_unchanged(segment, turns), ..Finished::default() }))
    }
}
