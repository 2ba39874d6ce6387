//! Keeps every frame that the network sees, for the trainer. Only its command turns this on, so no audio
//! thread ever locks or allocates here.

use super::{features::NetworkInputs, filter_output::FilterOutput};
use crate::dsp::lanes::Bins;
use std::sync::{Mutex, OnceLock, PoisonError};

pub struct Noted {
    /// The frame ends at this many hops.
    pub frame: i64,
    pub inputs: NetworkInputs,
    /// The spectrum that the filter subtracted.
    pub echo: Vec<Bins>,
}

static FRAMES: OnceLock<Mutex<Vec<Noted>>> = OnceLock::new();

pub fn note(frame: i64, inputs: &NetworkInputs, output: &FilterOutput) {
    let Some(frames) = FRAMES.get() else { return };
    let echo = output.echo.iter().map(|&bins| bins * output.subtracted()).collect();
    frames.lock().unwrap_or_else(PoisonError::into_inner).push(Noted { frame, inputs: inputs.clone(), echo });
}

/// All that was noted since the last call. The first turns the recorder on.
pub fn take() -> Vec<Noted> {
    std::mem::take(&mut FRAMES.get_or_init(Mutex::default).lock().unwrap_or_else(PoisonError::into_inner))
}
