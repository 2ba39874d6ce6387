//! Turns down the echo that no linear filter can reach, and fills in with the room's own tone.
//!
//! Each frame's [`features`] go through the [`network`]. Its gains are applied to the frame itself
//! ([`spectral`]), or in Live mode to the samples that follow it ([`instant`]).

pub mod comfort_noise;
pub mod features;
pub mod gauge;
pub mod guard;
pub mod instant;
pub mod latest;
mod layers;
pub mod listener;
pub mod loss;
pub mod network;
mod onset;
#[cfg(feature = "training")]
pub mod recorder;
pub mod restraint;
pub mod scene;
pub mod spectral;
pub mod tone;

/// The power that the network's gains are raised to: 0 at 0% of the Suppression setting.
pub fn strength(percent: f32) -> f32 {
    /// At the default of 50%. Over 1, since what is left of an echo is heard more than it measures.
    const USUAL: f32 = 1.55;
    USUAL * percent / 50.0
}
