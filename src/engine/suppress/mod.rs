//! Turns down the echo that no linear filter can reach, and fills in with the room's own tone.
//!
//! Each frame's [`features`] go through the [`network`]. Its gains are applied to the frame itself
//! ([`spectral`]), or in Live mode to the samples that follow it ([`minimum_phase`]).

pub mod bands;
pub mod channel;
pub mod comfort_noise;
pub mod features;
pub mod filter_output;
pub mod guard;
mod layers;
mod limiter;
pub mod meter;
pub mod minimum_phase;
pub mod network;
#[cfg(any(test, feature = "cli"))]
pub mod proof;
mod protection;
#[cfg(feature = "cli")]
pub mod recorder;
pub mod room_tone;
pub mod short_window;
pub mod spectral;
pub mod suppressor;

/// The power that the network's gains are raised to. At the Suppression setting's default of 50% they are as trained.
pub fn strength(percent: f32) -> f32 {
    percent / 50.0
}

/// The network's.
pub const BANDS: usize = 32;
pub type ByBand = [f32; BANDS];
