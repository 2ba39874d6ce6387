//! Cleaning with whole tracks at hand: any offset, any number of tracks, and the future as well as the past.
//!
//! An analysis finds who is heard in which track, and draws a [`map`] of time for each pair. The
//! [`Plan`] isolates the references, and then cleans a track a segment at a time: each reference is put on
//! its timeline, swept forwards and backwards, and blended, and what is left is suppressed.

mod analysis;
mod audibility;
mod blend;
mod cancel;
pub mod channels;
mod connection;
pub mod continuity;
mod copies;
mod diarization;
pub mod episode;
mod isolate;
mod last_check;
mod map;
pub mod pair;
mod plan;
mod readings;
mod residual;
mod roles;
mod segment;
mod source;
mod sparse;
mod suppressor;
mod sweep;
#[cfg(test)]
mod testing;
mod thread_pool;
pub mod timeline;
mod track;

pub use plan::Plan;
pub use roles::Role;
pub use thread_pool::ThreadPool;
pub use track::{Scratch, Store, Track};
#[cfg(feature = "cli")]
pub use {plan::SpanPowers, track::Samples};

use super::config::Settings;
use std::io;

/// Makes `buffer` so many zeros, with no more room than that takes.
fn silence(buffer: &mut Vec<f32>, length: usize) {
    buffer.clear();
    buffer.reserve_exact(length);
    buffer.resize(length, 0.0);
}

/// The work that comes before any track is cleaned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Listening,
    Searching,
    Diarizing,
    Mapping,
    Isolating,
}

/// What the work is done with.
#[derive(Clone, Copy)]
pub struct Resources<'a> {
    pub settings: Settings,
    pub scratch: &'a Scratch<'a>,
    pub pool: ThreadPool,
    /// A callback that is told how much of a stage is done, from 0 to 1. An error from it stops the work.
    pub progress: &'a (dyn Fn(Stage, f64) -> io::Result<()> + Sync),
}
