//! Cleaning as the audio comes: the canceller, its modes and engines, and its memory.

pub mod canceller;
mod delays;
mod full_band;
mod live;
pub mod memory;
mod mixer;
mod piece;
mod studio;
mod subband;
