//! The progress of a whole run, for a watcher that shows it and may cancel the run.

use super::schedule::{Part, Schedule};
use crate::media::input::audio_file::ReadProgress;
use std::{
    io,
    ops::ControlFlow,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Instant,
};

#[derive(Clone, Copy)]
pub struct Status {
    pub part: Part,
    /// Of the whole run, from 0 to 1. It never falls.
    pub share: f64,
    pub seconds_left: Option<f64>,
}

/// Is told each status, from any thread. To cancel the run, it breaks.
pub type Watcher = Arc<dyn Fn(Status) -> ControlFlow<()> + Send + Sync>;

struct State {
    schedule: Schedule,
    began: Instant,
    share: f64,
}

pub struct Progress {
    watcher: Watcher,
    state: Mutex<State>,
}

impl Progress {
    pub fn new(schedule: Schedule, watcher: Watcher) -> Self {
        Self { watcher, state: Mutex::new(State { schedule, began: Instant::now(), share: 0.0 }) }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts from now, as after a wait for the user.
    pub fn restart(&self, schedule: Schedule) {
        *self.state() = State { schedule, began: Instant::now(), share: 0.0 };
    }

    /// As [`Schedule::expect`].
    pub fn expect(&self, isolated: f64, cleaned: f64) {
        self.state().schedule.expect(isolated, cleaned);
    }

    /// `share` of the part is done. Fails if the run has been cancelled.
    pub fn show(&self, part: Part, share: f64) -> io::Result<()> {
        let State { schedule, began, share: whole } = &mut *self.state();
        let now = began.elapsed().as_secs_f64();
        schedule.note(part, share, now);
        *whole = whole.max(schedule.share_done());
        let status = Status { part: schedule.part(), share: *whole, seconds_left: schedule.seconds_left(now) };
        (self.watcher)(status).continue_value().ok_or_else(|| io::Error::other("the run was cancelled"))
    }
}

/// The progress of several sound tracks that are read side by side.
pub struct Shares<'a> {
    progress: &'a Progress,
    shares: Mutex<Vec<f64>>,
}

impl<'a> Shares<'a> {
    pub fn new(progress: &'a Progress, count: usize) -> Self {
        Self { progress, shares: Mutex::new(vec![0.0; count]) }
    }

    /// For the track with this `index`.
    pub fn reader(&self, index: usize) -> impl ReadProgress {
        move |done: f64, total: Option<f64>| {
            let mut shares = self.shares.lock().unwrap_or_else(PoisonError::into_inner);
            shares[index] = total.map_or(0.0, |total| done / total);
            self.progress.show(Part::Reading, shares.iter().sum::<f64>() / shares.len() as f64)
        }
    }
}
