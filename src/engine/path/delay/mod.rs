//! Where the echo lies against its reference: finding it, following it, and recognising it again.

mod correlator;
pub mod drift_tracker;
mod fast_drift;
pub mod fingerprint_search;
pub mod peak_search;
pub mod refit;
pub mod step_detector;

pub use fast_drift::FAST_DRIFT;
