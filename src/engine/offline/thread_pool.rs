//! Runs jobs on several threads and takes their results in order, so that the number of threads changes nothing.

use super::track::Track;
use crate::Error;
use std::{
    collections::VecDeque,
    io,
    sync::{Mutex, mpsc},
    thread,
};

#[derive(Clone, Copy)]
pub struct ThreadPool {
    pub threads: usize,
}

impl ThreadPool {
    /// As many threads as there are cores, and memory for segments of the largest of `tracks` with a reference like it.
    pub fn for_tracks<'a>(cores: usize, tracks: impl Iterator<Item = Track<'a>>) -> Self {
        const BUDGET_BYTES: usize = 2 << 30;
        /// About what one segment takes for each sample a second of each channel.
        const SEGMENT_BYTES: usize = 2400;
        let samples_per_second = tracks.map(|track| track.rate as usize * track.channels()).fold(1, usize::max);
        Self { threads: cores.min(BUDGET_BYTES / (SEGMENT_BYTES * samples_per_second)) }
    }

    /// Does `work` on each job, and hands the results to `take` while the next are under way.
    pub fn each<Job: Send, Done: Send, Failure: From<io::Error>>(
        self,
        jobs: impl IntoIterator<Item = Job>,
        work: impl Fn(Job) -> io::Result<Done> + Sync,
        mut take: impl FnMut(Done) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let work = &work;
        with_workers(self.threads.max(1), |queue| {
            let submit = |job| {
                let (sender, result) = mpsc::channel();
                // Nobody waits for the result after an error.
                let task: Task = Box::new(move || drop(sender.send(work(job))));
                queue.send(task).map(|()| result).map_err(|_| io::Error::other(Error::Threads))
            };
            // One job more than the threads, so that none idles while the oldest takes longer.
            let mut jobs = jobs.into_iter();
            let mut pending: VecDeque<_> = jobs.by_ref().take(self.threads.max(1) + 1).map(submit).collect();
            while let Some(oldest) = pending.pop_front() {
                // It is missing only after a panic, which the scope passes on.
                let done = oldest?.recv().map_err(io::Error::other)??;
                pending.extend(jobs.next().map(submit));
                take(done)?;
            }
            Ok(())
        })?
    }
}

/// Boxed, so that the threads and their queue are compiled once for all kinds of job.
type Task<'a> = Box<dyn FnOnce() + Send + 'a>;

/// Runs `lead`, while so many threads do the tasks that it sends.
fn with_workers<'a, Outcome>(
    threads: usize,
    lead: impl FnOnce(&mpsc::Sender<Task<'a>>) -> Outcome,
) -> io::Result<Outcome> {
    let (queue, queued) = mpsc::channel();
    let queued = Mutex::new(queued);
    thread::scope(|scope| {
        // The workers end when this is dropped.
        let queue = queue;
        spawn_workers(scope, threads, &queued)?;
        Ok(lead(&queue))
    })
}

fn spawn_workers<'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    threads: usize,
    queued: &'scope Mutex<mpsc::Receiver<Task>>,
) -> io::Result<()> {
    let next_task = move || queued.lock().ok()?.recv().ok();
    for _ in 0..threads {
        thread::Builder::new()
            .spawn_scoped(scope, move || std::iter::from_fn(next_task).for_each(|task| task()))
            .map_err(|_| io::Error::other(Error::Threads))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn results_come_in_order_and_end_at_the_first_error() {
        for threads in [0, 1, 2, 5] {
            let work = |job: u64| {
                thread::sleep(Duration::from_millis(job * 7 % 3));
                if job == 15 { Err(io::Error::other("the disk is full")) } else { Ok(job) }
            };
            let mut results = Vec::new();
            let end = ThreadPool { threads }.each(0..30, work, |job| {
                results.push(job);
                io::Result::Ok(())
            });
            assert_eq!((results, end.unwrap_err().to_string()), (Vec::from_iter(0..15), "the disk is full".into()));
        }
    }

    #[test]
    #[should_panic(expected = "panicked")]
    fn a_panic_is_passed_on() {
        let _ = ThreadPool { threads: 2 }.each(0..9, |_| -> io::Result<()> { panic!() }, io::Result::Ok);
    }
}
