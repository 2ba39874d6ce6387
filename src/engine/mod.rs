//! Audio in, audio out. The engine knows nothing of hosts, windows or files.

mod align;
pub mod canceller;
pub mod config;
pub mod dsp;
mod filter;
mod frames;
mod full_band;
pub mod geometry;
mod learner;
pub mod memory;
pub mod meters;
mod mixer;
#[cfg(feature = "cli")]
pub mod offline;
mod output;
mod subband;
mod suppress;
mod tracker;
mod tracks;
