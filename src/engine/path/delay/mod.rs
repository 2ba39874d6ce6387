//! Finds and follows the delay from a reference to its echo. Each part serves another case:
//!
//! | The delay | Part | Method |
//! | --- | --- | --- |
//! | Is unknown, or has jumped far | [`peak_search`] | GCC-PHAT over all delays, which [`correlator`] keeps |
//! | Is unknown, and the waveforms do not match | [`fingerprint_search`] | Correlation of fingerprints, good to 10 ms |
//! | Drifts too fast for a peak to build up | [`fast_drift`] | The cross-spectrum's phase advance |
//! | Is known, and drifts | [`drift_tracker`] | A Kalman filter on the error's phase slope |
//! | Is known, and is about to step | [`step_detector`] | Correlation with the estimate, ahead of the filter |
//! | Has changed, or the gain has, while the room has not | [`refit`] | Correlation with the backup's estimate |
//!
//! The [`lock`](super::lock) acts on what they find, except that [`steps`](super::steps) takes the small steps.
//! In a stream, the router holds a peak back from a path that is locked until it knows the sound for an echo.

mod correlator;
pub mod drift_tracker;
mod fast_drift;
pub mod fingerprint_search;
pub mod peak_search;
pub mod refit;
pub mod step_detector;

pub use fast_drift::FAST_DRIFT;
