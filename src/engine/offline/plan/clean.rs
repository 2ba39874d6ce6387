//! Cleans one track of a plan. [`Plan::clean_stretch`] is the whole signal flow.

use super::super::{
    finish::Finish,
    leftovers,
    readings::{self, Share},
    safeguard,
    stretch::{Seam, Stretch},
};
use super::Plan;
use crate::engine::reading::Reading;
use std::io;

/// What cleaning a stretch gives.
#[derive(Default)]
struct Finished {
    /// By channel that differs.
    removed: Vec<Vec<f32>>,
    verdicts: Vec<safeguard::Verdict>,
    readings: Vec<Reading>,
    shares: Vec<Share>,
}

impl Plan<'_> {
    /// Hands `deliver` the cleaned `track`, in order, and says who was taken out of it, the loudest first.
    pub fn clean<Error: From<io::Error>>(
        &self,
        track: usize,
        mut deliver: impl FnMut(&[Vec<f32>], &Reading) -> Result<(), Error>,
    ) -> Result<Vec<Share>, Error> {
        let recording = &self.tracks[track];
        let stretches = Stretch::all_of(recording);
        let (mut seam, mut shares, mut left) = (Seam::default(), Vec::new(), Vec::new());
        let work = |index: usize| Ok((&stretches[index], self.clean_stretch(track, index, &stretches[index])?));
        self.workshop.crew.each(0..stretches.len(), work, |(stretch, finished)| {
            left.extend(safeguard::left_by_step(stretch, &finished.verdicts));
            shares.extend(finished.shares);
            let mut readings = finished.readings.into_iter();
            seam.join(recording, stretch, finished.removed, |block| {
                deliver(block, &readings.next().unwrap_or_default())
            })
        })?;
        self.outputs[track].get_or_init(|| self.inputs[track].times(&left));
        Ok(Share::of_whole_track(shares))
    }

    /// Cancels, suppresses, checks and measures the `stretch` of `track` that has this `index`.
    fn clean_stretch(&self, track: usize, index: usize, stretch: &Stretch) -> io::Result<Finished> {
        let (settings, turns) = (self.workshop.settings, &self.turns[track]);
        let feeds = self.feeds(track, index, stretch, |_| true);
        let sources = Vec::from_iter(self.heard_in(track).map(|connection| self.as_checked(connection)));
        let finished = self.cancel(track, stretch, &feeds, |cancelled| {
            let suppress = |channel| Finish::new(stretch, cancelled, channel, turns, settings).run();
            let (mut removed, heard): (Vec<_>, Vec<_>) = (0..cancelled.heard.len()).map(suppress).unzip();
            let verdicts = if settings.guest_only {
                Vec::new()
            } else {
                safeguard::check((index, stretch), &self.inputs[track], &sources, &cancelled.heard, &mut removed)
            };
            let left = leftovers::find((index, stretch), turns, &sources, [&cancelled.heard[0], &removed[0]]);
            let (readings, shares) = readings::of(stretch, &feeds, cancelled, (&heard[0], &verdicts, &left), turns)?;
            Ok(Finished { removed, verdicts, readings, shares })
        })?;
        Ok(finished
            .unwrap_or_else(|| Finished { readings: readings::of_unchanged(stretch, turns), ..Finished::default() }))
    }
}
