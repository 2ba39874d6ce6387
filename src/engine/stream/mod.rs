//! Cleaning as the audio comes: the canceller, its modes and engines, and its memory.

mod arbiter;
pub mod canceller;
mod delays;
mod full_band;
mod guests;
mod inputs;
mod live;
pub mod memory;
mod mixer;
mod other_guest;
mod piece;
mod reduction;
mod reverse;
mod safeguard;
mod sides;
mod studio;
mod subband;
mod voices;
