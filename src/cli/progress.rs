//! One progress bar for a whole run. It shows only on a terminal.

use crate::engine::offline::Stage;
use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const STEPS: f64 = 1e4;

/// A part of the run: its name, and where it starts and ends in the time of a usual one.
pub struct Part(&'static str, f64, f64);

pub const READING: Part = Part("Reading", 0.0, 0.04);
const CLEANING: Part = Part("Cleaning", 0.3, 1.0);
/// Where sources had to be separated first.
const CLEANING_SEPARATED: Part = Part("Cleaning", 0.65, 1.0);
pub const STREAMING: Part = Part("Cleaning", READING.2, 1.0);

pub struct Progress(ProgressBar);

impl Progress {
    pub fn new() -> Result<Self> {
        let style = ProgressStyle::with_template("{msg:10} {wide_bar} {percent:>3}%  {eta} left")?;
        Ok(Self(ProgressBar::new(STEPS as u64).with_style(style).with_finish(ProgressFinish::AndClear)))
    }

    /// `share` of the part is done. The bar never goes back.
    pub fn show(&self, Part(name, start, end): &Part, share: f64) {
        let position = (STEPS * (start + (end - start) * share.clamp(0.0, 1.0))) as u64;
        if position > self.0.position() {
            self.0.set_message(*name);
            self.0.set_position(position);
        }
    }

    pub fn show_stage(&self, stage: Stage, share: f64) {
        let part = match stage {
            Stage::Listening => Part("Listening", READING.2, 0.07),
            Stage::Searching => Part("Searching", 0.07, 0.1),
            Stage::Diarizing => Part("Diarizing", 0.1, 0.22),
            Stage::Aligning => Part("Aligning", 0.22, CLEANING.1),
            Stage::Separating => Part("Separating", CLEANING.1, CLEANING_SEPARATED.1),
        };
        self.show(&part, share);
    }

    /// The part that follows the stages so far.
    pub fn cleaning(&self) -> Part {
        if self.0.position() as f64 > STEPS * CLEANING.1 + 1.0 { CLEANING_SEPARATED } else { CLEANING }
    }
}
