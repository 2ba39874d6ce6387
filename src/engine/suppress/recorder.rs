//! Keeps the features of every frame that the network sees, for the trainer. No build for users has it.

use super::features::NetworkInputs;
use std::sync::{Mutex, PoisonError};

static FRAMES: Mutex<Vec<(i64, NetworkInputs)>> = Mutex::new(Vec::new());

/// Keeps the features of the frame that ends at `frame` hops.
pub fn note(frame: i64, inputs: &NetworkInputs) {
    FRAMES.lock().unwrap_or_else(PoisonError::into_inner).push((frame, inputs.clone()));
}

/// All that was noted since the last call.
pub fn take() -> Vec<(i64, NetworkInputs)> {
    std::mem::take(&mut FRAMES.lock().unwrap_or_else(PoisonError::into_inner))
}
