//! Diarization of whole tracks, before anything is cancelled: the voices, whose track each is, and when each talks.
//!
//! Each pair of tracks is cut into [`windows`] of shared sound, which are clustered into [`voices`].
//! A track's [`turns`] are the times in which it holds more than the voices of all its pairs explain.

mod activity;
mod paths;
mod turns;
mod voices;
mod windows;

pub use activity::Activity;
pub use paths::{VoiceGroup, paths};
pub use turns::Turns;
pub use voices::{Clustering, Hints, SharedVoices};
pub use windows::observe;
