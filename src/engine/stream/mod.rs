//! Cleaning as the audio comes: the canceller, its modes and engines, and its memory.

pub mod canceller;
mod forward;
mod full_band;
mod inputs;
mod last_check;
mod latency;
mod live;
pub mod memory;
mod mixer;
mod other_guest;
mod piece;
mod recognition;
mod removal_meter;
mod reverse;
mod router;
mod sides;
mod studio;
mod subband;
mod transport;
mod voices;
