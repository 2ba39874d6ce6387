//! Turns down the echo that no linear filter can reach, and fills in with the room's own tone.
//!
//! Each frame's [`features`] go through the [`network`]. Its gains are applied to the frame itself
//! ([`spectral`]), or in Live mode to the samples that follow it ([`minimum_phase`]).

pub mod channel;
pub mod comfort_noise;
mod echo_gain;
pub mod features;
pub mod filter_output;
pub mod guard;
mod layers;
pub mod meter;
pub mod minimum_phase;
pub mod network;
mod onset;
pub mod protection;
#[cfg(feature = "training")]
pub mod recorder;
pub mod room_tone;
pub mod short_window;
pub mod spectral;
pub mod suppressor;

/// The power that the network's gains are raised to: 0 at 0% of the Suppression setting.
pub fn strength(percent: f32) -> f32 {
    /// At the default of 50%. Over 1, since what is left of an echo is heard more than it measures.
    const USUAL: f32 = 1.5;
    USUAL * percent / 50.0
}
