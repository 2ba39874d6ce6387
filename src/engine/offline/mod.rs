//! Cleaning with whole tracks at hand: any offset, any number of tracks, and the future as well as the past.
//!
//! A survey finds who is heard in which track, and draws a [`map`] of time for each pair. The
//! [`Plan`] purifies the sources, and then cleans a track a stretch at a time: each source is put on
//! its timeline, swept forwards and backwards, and blended, and what is left is suppressed.

pub mod align;
mod audibility;
mod blend;
mod cancel;
pub mod channels;
mod connection;
mod crew;
mod diarization;
pub mod episode;
mod finish;
mod leftovers;
mod map;
pub mod pair;
mod plan;
mod purify;
mod readings;
mod roles;
mod safeguard;
mod source;
mod sparse;
mod stretch;
mod survey;
mod sweep;
#[cfg(test)]
mod testing;
pub mod witness;

pub use crew::Crew;
pub use plan::Plan;
pub use roles::Role;
pub use source::Source;
pub use source::{Recording, Scratch, Store};

use super::config::Settings;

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
    Aligning,
    Separating,
}

/// What the work is done with.
#[derive(Clone, Copy)]
pub struct Workshop<'a> {
    pub settings: Settings,
    pub scratch: &'a Scratch<'a>,
    pub crew: Crew,
    /// It is told how much of a stage is done, from 0 to 1.
    pub progress: &'a (dyn Fn(Stage, f64) + Sync),
}
