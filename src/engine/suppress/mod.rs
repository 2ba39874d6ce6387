//! Turns down the echo that no linear filter can reach, and fills in with the room's own tone.

pub mod gauge;
pub mod guard;
pub mod instant;
pub mod residual;
pub mod spectral;
pub mod tone;

/// What the Suppression setting multiplies the expected residual by: 1 at 50%, 4 at 100%.
pub fn strength(percent: f32) -> f32 {
    (percent / 50.0).powi(2)
}
