//! Short signals for the tests beside the engine's parts.

use super::{geometry::Geometry, track::Tracks};

pub const RATE: usize = 8_000;

pub fn geometry() -> Geometry {
    Geometry::new(RATE as u32, 1, 1)
}

pub fn noise(seed: u64, length: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..length).map(|_| random.f32() - 0.5).collect()
}

pub fn delayed(samples: &[f32], delay: i64, gain: f32) -> Vec<f32> {
    (0..samples.len() as i64).map(|at| samples.get((at - delay) as usize).map_or(0.0, |sample| gain * sample)).collect()
}

/// Both, whole.
pub fn tracks(microphone: &[f32], reference: &[f32]) -> Tracks {
    let mut tracks = Tracks::new(&geometry(), microphone.len());
    tracks.microphone.write(microphone, microphone);
    tracks.reference.write(reference, reference);
    tracks
}
