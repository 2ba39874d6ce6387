//! The progress bar, which shows only on a terminal.

use crate::{
    engine::offline::Stage,
    job::{progress::Watcher, schedule::Part},
};
use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::{ops::ControlFlow, sync::Arc};

fn name(part: Part) -> &'static str {
    match part {
        Part::Reading => "Reading",
        Part::Planning(Stage::Listening) => "Listening",
        Part::Planning(Stage::Searching) => "Searching",
        Part::Planning(Stage::Diarizing) => "Diarizing",
        Part::Planning(Stage::Mapping) => "Aligning",
        Part::Planning(Stage::Isolating) => "Separating",
        Part::Cleaning => "Cleaning",
    }
}

pub fn bar() -> Result<Watcher> {
    const STEPS: f64 = 1e4;
    let style = ProgressStyle::with_template("{msg:10} {wide_bar} {percent:>3}%  {prefix:>10}")?;
    let bar = ProgressBar::new(STEPS as u64).with_style(style).with_finish(ProgressFinish::AndClear);
    Ok(Arc::new(move |status| {
        let position = (STEPS * status.share) as u64;
        if position > bar.position() {
            let left = status.seconds_left.map(|seconds| seconds.ceil() as u64);
            bar.set_prefix(left.map_or_else(String::new, |left| format!("{}:{:02} left", left / 60, left % 60)));
            bar.set_message(name(status.part));
            bar.set_position(position);
        }
        ControlFlow::Continue(())
    }))
}
