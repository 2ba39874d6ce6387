//! Keeps every frame that the network sees, for the trainer. No build for users has it.

use super::{features::NetworkInputs, filter_output::FilterOutput};
use crate::dsp::lanes::Bins;
use std::sync::{Mutex, PoisonError};

pub struct Noted {
    /// The frame ends at this many hops.
    pub frame: i64,
    pub inputs: NetworkInputs,
    /// The spectrum that the filter subtracted.
    pub echo: Vec<Bins>,
}

static FRAMES: Mutex<Vec<Noted>> = Mutex::new(Vec::new());

pub fn note(frame: i64, inputs: &NetworkInputs, output: &FilterOutput) {
    let echo = output.echo.iter().map(|&bins| bins * output.subtracted()).collect();
    FRAMES.lock().unwrap_or_else(PoisonError::into_inner).push(Noted { frame, inputs: inputs.clone(), echo });
}

/// All that was noted since the last call.
pub fn take() -> Vec<Noted> {
    std::mem::take(&mut FRAMES.lock().unwrap_or_else(PoisonError::into_inner))
}
