//! Work on several threads whose results come in order, so that their number changes nothing.

use super::source::Recording;
use std::{collections::VecDeque, io, panic, thread};

#[derive(Clone, Copy)]
pub struct Crew {
    pub threads: usize,
}

impl Crew {
    /// As many threads as there are cores, and memory for stretches of the largest of `tracks` with a source like it.
    pub fn for_tracks<'a>(cores: usize, tracks: impl Iterator<Item = Recording<'a>>) -> Self {
        const BUDGET_BYTES: usize = 2 << 30;
        /// About what one stretch takes for each sample a second of each channel.
        const STRETCH_BYTES: usize = 2400;
        let samples_per_second = tracks.map(|track| track.rate as usize * track.channels()).fold(1, usize::max);
        Self { threads: cores.min(BUDGET_BYTES / (STRETCH_BYTES * samples_per_second)) }
    }

    /// Does `work` on each job, and hands the results to `take` while the next are under way.
    pub fn each<Job: Send, Done: Send, Error: From<io::Error>>(
        self,
        jobs: impl IntoIterator<Item = Job>,
        work: impl Fn(Job) -> io::Result<Done> + Sync,
        mut take: impl FnMut(Done) -> Result<(), Error>,
    ) -> Result<(), Error> {
        thread::scope(|scope| {
            let (work, mut jobs) = (&work, jobs.into_iter());
            let start = |job| thread::Builder::new().spawn_scoped(scope, move || work(job));
            let mut running: VecDeque<_> = jobs.by_ref().take(self.threads.max(1)).map(start).collect();
            while let Some(oldest) = running.pop_front() {
                let done = oldest?.join().unwrap_or_else(|cause| panic::resume_unwind(cause))?;
                running.extend(jobs.next().map(start));
                take(done)?;
            }
            Ok(())
        })
    }
}
