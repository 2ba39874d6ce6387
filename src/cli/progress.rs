//! A progress bar that shows only on a terminal.

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub struct Progress(ProgressBar);

impl Progress {
    pub fn new() -> Result<Self> {
        let style = ProgressStyle::with_template("{msg:8} {wide_bar} {percent:>3}%  {eta} left")?;
        Ok(Self(ProgressBar::new(1).with_style(style).with_finish(ProgressFinish::AndClear)))
    }

    pub fn begin(&self, stage: &'static str) {
        self.0.reset();
        self.0.set_message(stage);
    }

    /// In seconds of audio.
    pub fn show(&self, done: f64, total: Option<f64>) {
        if let Some(total) = total {
            if self.0.length() != Some(total as u64) {
                self.0.set_length(total as u64);
            }
            self.0.set_position(done as u64);
        }
    }
}
