//! One progress bar for a whole run. It shows only on a terminal.

use super::schedule::{Part, Schedule};
use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::sync::{Mutex, MutexGuard, PoisonError};

const STEPS: f64 = 1e4;

pub struct Progress {
    bar: ProgressBar,
    schedule: Mutex<Schedule>,
}

impl Progress {
    pub fn new(schedule: Schedule) -> Result<Self> {
        let style = ProgressStyle::with_template("{msg:10} {wide_bar} {percent:>3}%  {prefix:>10}")?;
        let bar = ProgressBar::new(STEPS as u64).with_style(style).with_finish(ProgressFinish::AndClear);
        Ok(Self { bar, schedule: Mutex::new(schedule) })
    }

    pub fn schedule(&self) -> MutexGuard<'_, Schedule> {
        self.schedule.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `share` of the part is done. The bar never goes back.
    pub fn show(&self, part: Part, share: f64) {
        let (mut schedule, now) = (self.schedule(), self.bar.elapsed().as_secs_f64());
        schedule.note(part, share, now);
        let position = (STEPS * schedule.share_done()) as u64;
        if position > self.bar.position() {
            let left = schedule.seconds_left(now).map(|seconds| seconds.ceil() as u64);
            self.bar.set_prefix(left.map_or_else(String::new, |left| format!("{}:{:02} left", left / 60, left % 60)));
            self.bar.set_message(schedule.part().name());
            self.bar.set_position(position);
        }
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

    /// To be told the seconds that are done of the track with this `index`, and its total if that is known.
    pub fn reader(&self, index: usize) -> impl Fn(f64, Option<f64>) {
        move |done, total| {
            let mut shares = self.shares.lock().unwrap_or_else(PoisonError::into_inner);
            shares[index] = total.map_or(0.0, |total| done / total);
            self.progress.show(Part::Reading, shares.iter().sum::<f64>() / shares.len() as f64);
        }
    }
}
