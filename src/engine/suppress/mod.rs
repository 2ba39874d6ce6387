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
pub mod meter;
pub mod minimum_phase;
pub mod network;
#[cfg(any(test, feature = "training"))]
pub mod proof;
mod protection;
#[cfg(feature = "training")]
pub mod recorder;
pub mod room_tone;
pub mod short_window;
pub mod spectral;
pub mod suppressor;

/// The power that the network's gains are raised to: 0 at 0% of the Suppression setting.
pub fn strength(percent: f32, is_live: bool) -> f32 {
    /// At the default of 50%. Over 1, since what is left of an echo is heard more than it measures. Live mode's gains
    /// are guesses at the coming hop, and stay as they were trained.
    const USUAL: f32 = 1.5;
    (if is_live { 1.0 } else { USUAL }) * percent / 50.0
}
