//! The progress of a whole run, for a watcher that shows it and may cancel the run.

use super::{
    input::ReadProgress,
    schedule::{Part, Schedule},
};
use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::{
    io,
    ops::ControlFlow,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Instant,
};

#[derive(Clone, Copy)]
pub struct Status {
    pub part: Part,
    /// Of the whole run, from 0 to 1. It falls if the run turns out longer.
    pub share: f64,
    pub seconds_left: Option<f64>,
}

/// Is told each status, from any thread. To cancel the run, it breaks.
pub type Watcher = Box<dyn Fn(Status) -> ControlFlow<()> + Send + Sync>;

/// A bar that shows only on a terminal, and never goes back.
pub fn bar() -> Result<Watcher> {
    const STEPS: f64 = 1e4;
    let style = ProgressStyle::with_template("{msg:10} {wide_bar} {percent:>3}%  {prefix:>10}")?;
    let bar = ProgressBar::new(STEPS as u64).with_style(style).with_finish(ProgressFinish::AndClear);
    Ok(Box::new(move |status| {
        let position = (STEPS * status.share) as u64;
        if position > bar.position() {
            let left = status.seconds_left.map(|seconds| seconds.ceil() as u64);
            bar.set_prefix(left.map_or_else(String::new, |left| format!("{}:{:02} left", left / 60, left % 60)));
            bar.set_message(status.part.name());
            bar.set_position(position);
        }
        ControlFlow::Continue(())
    }))
}

pub struct Progress {
    watcher: Watcher,
    began: Instant,
    schedule: Mutex<Schedule>,
}

impl Progress {
    pub fn new(schedule: Schedule, watcher: Watcher) -> Self {
        Self { watcher, began: Instant::now(), schedule: Mutex::new(schedule) }
    }

    pub fn schedule(&self) -> MutexGuard<'_, Schedule> {
        self.schedule.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `share` of the part is done. Fails if the run has been cancelled.
    pub fn show(&self, part: Part, share: f64) -> io::Result<()> {
        let (mut schedule, now) = (self.schedule(), self.began.elapsed().as_secs_f64());
        schedule.note(part, share, now);
        let status =
            Status { part: schedule.part(), share: schedule.share_done(), seconds_left: schedule.seconds_left(now) };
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
